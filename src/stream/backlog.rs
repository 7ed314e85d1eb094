//! The bytes that wait between a pipe and the pipeline.
//!
//! One program may serve two pipes in turn, in pieces of its own choosing, and it waits on either
//! until its piece is done. So while one pipe is starved, the other's backlog must grow. Inputs and
//! outputs both do that by this rule.

use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use super::PATIENCE;
use crate::scale::{Scale, Scaled};

const USUAL_BYTES: Scaled<usize> = Scaled { real: 4 << 20, miniature: 1 << 10 };
const MOST_BYTES: Scaled<usize> = Scaled { real: 512 << 20, miniature: 1 << 18 };
/// How long a pipe may stay starved once the other's backlog can grow no more.
const LONGEST_STALL_SECONDS: Scaled<u64> = Scaled { real: 300, miniature: 1 };

pub struct Backlog {
    level: Mutex<Level>,
    eased: Condvar,
    scale: Scale,
}

struct Level {
    held: usize,
    limit: usize,
}

/// Growing has not helped, and a pipe has been starved for over so many seconds.
pub struct Stall(pub u64);

impl Backlog {
    pub fn new(scale: Scale) -> Self {
        let level = Mutex::new(Level { held: 0, limit: USUAL_BYTES.at(scale) });
        Self { level, eased: Condvar::new(), scale }
    }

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
        let (most, seconds) = (MOST_BYTES.at(self.scale), LONGEST_STALL_SECONDS.at(self.scale));
        if level.held >= most && starved_for > Duration::from_secs(seconds) {
            return Err(Stall(seconds));
        } else if level.held >= level.limit {
            level.limit = (2 * level.held).min(most);
            self.eased.notify_one();
        }
        Ok(())
    }

    fn level(&self) -> MutexGuard<'_, Level> {
        self.level.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
