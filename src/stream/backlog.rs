//! The bytes that wait between a pipe and the pipeline.
//!
//! One program may serve two pipes in turn, in pieces of its own choosing, and it waits on either
//! until its piece is done. So while one pipe is starved, the other's backlog must grow. Inputs and
//! outputs both do that by this rule.

use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use super::PATIENCE;
use crate::scale::{Scale, Scaled};

/// The limit that a backlog starts with.
const USUAL_BYTES: Scaled<usize> = Scaled { real: 4 << 20, miniature: 1 << 10 };
/// The limit beyond which a backlog never grows.
const MOST_BYTES: Scaled<usize> = Scaled { real: 512 << 20, miniature: 1 << 18 };
/// How long a pipe may stay starved once the other's backlog can grow no more.
const LONGEST_STALL_SECONDS: Scaled<u64> = Scaled { real: 300, miniature: 1 };

/// A count of the bytes queued for one pipe, with a limit that its producer waits on.
pub struct Backlog {
    level: Mutex<Level>,
    /// Signalled when bytes are taken, or the limit is raised.
    eased: Condvar,
    scale: Scale,
}

/// The bytes that are queued, and how many may be before the producer waits.
struct Level {
    held: usize,
    limit: usize,
}

/// The error of a backlog that can grow no more, while another pipe has been starved for over this
/// many seconds.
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

    /// Waits until the backlog is below its limit. Returns false if it is still full, and nothing
    /// has been taken for [`PATIENCE`].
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

    /// Raises the limit if the backlog is full, because another pipe is starved. `starved_for` is
    /// how long that pipe has had nothing.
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
