//! The bytes that wait between a pipe and the pipeline.
//!
//! One program may serve two pipes in turn, in pieces of its own choosing, and it waits on either
//! until its piece is done. So while one pipe is starved, the other's backlog must grow. Inputs and
//! outputs both do that by this rule.

use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use super::PATIENCE;

const USUAL_BYTES: usize = if cfg!(test) { 1 << 10 } else { 4 << 20 };
const MOST_BYTES: usize = if cfg!(test) { 1 << 18 } else { 512 << 20 };
/// How long a pipe may stay starved once the other's backlog can grow no more.
pub const LONGEST_STALL: Duration = Duration::from_secs(if cfg!(test) { 1 } else { 300 });

pub struct Backlog {
    level: Mutex<Level>,
    eased: Condvar,
}

struct Level {
    held: usize,
    limit: usize,
}

/// Growing has not helped.
pub struct Stall;

impl Default for Backlog {
    fn default() -> Self {
        Self { level: Mutex::new(Level { held: 0, limit: USUAL_BYTES }), eased: Condvar::new() }
    }
}

impl Backlog {
    pub fn add(&self, bytes: usize) {
        self.level().held += bytes;
    }

    pub fn remove(&self, bytes: usize) {
        self.level().held -= bytes;
        self.eased.notify_one();
    }

    pub fn is_empty(&self) -> bool {
        self.level().held == 0
    }

    /// False if it is full, and nothing has been taken for [`PATIENCE`].
    pub fn wait_for_room(&self) -> bool {
        let mut level = self.level();
        while level.held >= level.limit {
            let wait;
            (level, wait) =
                self.eased.wait_timeout(level, PATIENCE).unwrap_or_else(PoisonError::into_inner);
            if wait.timed_out() {
                break;
            }
        }
        level.held < level.limit
    }

    /// Grows if it is full, as another pipe has been starved for so long.
    pub fn give_way(&self, starved_for: Duration) -> Result<(), Stall> {
        let mut level = self.level();
        if level.held >= MOST_BYTES && starved_for > LONGEST_STALL {
            return Err(Stall);
        } else if level.held >= level.limit {
            level.limit = (2 * level.held).min(MOST_BYTES);
            self.eased.notify_one();
        }
        Ok(())
    }

    fn level(&self) -> MutexGuard<'_, Level> {
        self.level.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
