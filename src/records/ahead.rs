//! Reads an input on a thread of its own, a few batches ahead of where it is used.

use std::io::ErrorKind::WouldBlock;
use std::sync::{Arc, Weak};
use std::thread;
use std::time::{Duration, Instant};

use crossbeam::channel::{Receiver, RecvTimeoutError, Sender, bounded};

use super::{Batch, Reader};
use crate::error::{About, Error, Result};
use crate::stream::Drain;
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
    /// A regular file has no `drain`.
    pub fn start(reader: Reader, drain: Option<Drain>) -> Result<Self> {
        let (to_user, filled) = bounded(MOST_BATCHES);
        let (free, to_fill) = bounded(MOST_BATCHES);
        let interest = Arc::new(());
        let user = Arc::downgrade(&interest);
        let name = reader.name().to_owned();
        let is_file = drain.is_none();
        let read = move || read_ahead(reader, drain, &to_fill, &to_user, &user);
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

fn read_ahead(
    mut reader: Reader,
    drain: Option<Drain>,
    to_fill: &Receiver<Batch>,
    to_user: &Sender<Result<Option<Batch>>>,
    user: &Weak<()>,
) {
    process::unpin();
    let is_wanted = || user.strong_count() > 0;
    for mut batch in to_fill {
        let outcome = loop {
            let outcome =
                reader.next_batch_by_need(&mut batch, || to_user.is_empty() || !is_wanted());
            if outcome != Ok(true) || batch.len() > 0 || !is_wanted() {
                break outcome;
            }
        };
        let is_last = outcome != Ok(true);
        if to_user.send(outcome.map(|more| more.then_some(batch))).is_err() || is_last {
            break;
        }
    }
    // After a fault, the program that writes both inputs must live to give the earlier mates.
    let Some(mut drain) = drain else { return };
    let mut waste = vec![0; 1 << 16];
    while is_wanted()
        && drain.read(&mut waste).map_or_else(|error| error.kind() == WouldBlock, |len| len > 0)
    {
    }
}
