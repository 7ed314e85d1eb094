//! Reads an input on a thread of its own, a few batches ahead of where it is used.

use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use crossbeam::channel::{Receiver, RecvTimeoutError, Sender, bounded};

use super::{Batch, Reader};
use crate::error::{About, Error, Result};
use crate::sys::process;

const USUAL_BATCHES: usize = 4;
const MOST_BATCHES: usize = 512;
/// How long one input may be silent once the other is as far ahead as it can get.
const LONGEST_STALL: Duration = Duration::from_secs(if cfg!(test) { 1 } else { 300 });

pub enum Status {
    Ready,
    Waiting,
    Ended,
}

pub struct ReadAhead {
    pub name: String,
    is_file: bool,
    /// `None` is the end.
    filled: Receiver<Result<Option<Batch>>>,
    free: Sender<Batch>,
    batches: usize,
    /// `None` after the end.
    current: Option<Batch>,
    next: usize,
    last_heard: Instant,
    /// The thread stops when this is gone.
    _interest: Arc<()>,
}

impl ReadAhead {
    pub fn start(mut reader: Reader, is_file: bool) -> Result<Self> {
        let (to_user, filled) = bounded(MOST_BATCHES);
        let (free, to_fill) = bounded(MOST_BATCHES);
        let interest = Arc::new(());
        let user = Arc::downgrade(&interest);
        let name = reader.name().to_owned();
        let read = move || {
            process::unpin();
            for mut batch in to_fill {
                let mut outcome = reader.next_batch(&mut batch);
                while outcome == Ok(true) && batch.len() == 0 && user.strong_count() > 0 {
                    outcome = reader.next_batch(&mut batch);
                }
                let is_last = outcome != Ok(true);
                if to_user.send(outcome.map(|more| more.then_some(batch))).is_err() || is_last {
                    break;
                }
            }
        };
        thread::Builder::new()
            .name("mates".to_owned())
            .spawn(read)
            .about("cannot start a thread")?;
        let mut ahead = Self {
            name,
            is_file,
            filled,
            free,
            batches: 1,
            current: Some(Batch::default()),
            next: 0,
            last_heard: Instant::now(),
            _interest: interest,
        };
        ahead.allow(USUAL_BATCHES);
        Ok(ahead)
    }

    /// Waits for the next record.
    #[inline]
    pub fn wait(&mut self, deadline: Instant) -> Result<Status> {
        match &self.current {
            Some(batch) if self.next < batch.len() => Ok(Status::Ready),
            Some(_) => self.wait_for_batch(deadline),
            None => Ok(Status::Ended),
        }
    }

    /// The record that is [`Status::Ready`].
    pub fn record(&self) -> (&Batch, usize) {
        (self.current.as_ref().expect("a record is ready"), self.next)
    }

    pub fn advance(&mut self) {
        self.next += 1;
    }

    /// Reads further ahead if that could be what the writer of `starved` is waiting for.
    pub fn make_way_for(&mut self, starved: &Self) -> Result<()> {
        let is_held_up = self.filled.len() + 1 >= self.batches;
        if self.is_file || starved.is_file || !is_held_up {
            return Ok(());
        } else if self.batches == MOST_BATCHES && starved.last_heard.elapsed() > LONGEST_STALL {
            let cause = format_args!(
                "nothing has come for {} seconds, and {} is far ahead; a program that writes both must write the mates in step",
                LONGEST_STALL.as_secs(),
                self.name
            );
            return Err(Error::about(&starved.name, cause));
        }
        self.allow((2 * self.batches).min(MOST_BATCHES));
        Ok(())
    }

    fn wait_for_batch(&mut self, deadline: Instant) -> Result<Status> {
        let batch = match self.filled.recv_deadline(deadline) {
            Ok(outcome) => outcome?,
            Err(RecvTimeoutError::Timeout) => return Ok(Status::Waiting),
            Err(RecvTimeoutError::Disconnected) => {
                return Err(Error::about(&self.name, "its reader crashed; this is a bug"));
            }
        };
        let status = if batch.is_some() { Status::Ready } else { Status::Ended };
        // A thread that has reached the end needs no more.
        let _ = self.free.send(std::mem::replace(&mut self.current, batch).unwrap_or_default());
        self.next = 0;
        self.last_heard = Instant::now();
        Ok(status)
    }

    fn allow(&mut self, batches: usize) {
        (self.batches..batches).for_each(|_| _ = self.free.send(Batch::default()));
        self.batches = batches;
    }
}
