//! Reads an input on a thread of its own, as far ahead of its consumer as a [`Backlog`] allows.

use std::io::ErrorKind::WouldBlock;
use std::sync::{Arc, Weak};
use std::thread;
use std::time::Instant;

use crossbeam::channel::{Receiver, RecvTimeoutError, Sender, bounded, unbounded};

use super::format::Origin;
use super::{Batch, Reader};
use crate::error::{About, Result, RunError};
use crate::scale::Scale;
use crate::stream::{Backlog, Drain, Stall};
use crate::sys::process;

/// The most used batches that are kept to be filled again.
const SPARE_BATCHES: usize = 4;

/// What the reading thread sends: a batch that is not empty, or `None` at the end of the input.
type Delivery = Result<Option<(Batch, Origin)>>;

/// The outcome of waiting for a record.
pub enum Status {
    Ready,
    /// The deadline passed before a record came.
    Waiting,
    Ended,
}

/// The consumer's end of an input that another thread reads: a cursor over its records.
pub struct ReadAhead {
    pub name: String,
    /// The kind of file, as of the last batch received.
    pub origin: Origin,
    /// Whether the input is a regular file, which has no writer that could be held up.
    is_file: bool,
    filled: Receiver<Delivery>,
    spare: Sender<Batch>,
    /// Counts the bytes in `filled`. The reading thread stops once this backlog is dropped.
    backlog: Arc<Backlog>,
    /// The batch being consumed; `None` after the end of the input.
    current: Option<Batch>,
    /// The index in `current` of the next record.
    next: usize,
    /// When the last batch was received.
    last_heard: Instant,
}

impl ReadAhead {
    /// Starts the reading thread. `drain` is the raw input, or `None` for a regular file.
    pub fn start(reader: Reader, drain: Option<Drain>, scale: Scale) -> Result<Self> {
        let (to_user, filled) = unbounded();
        let (spare, to_fill) = bounded(SPARE_BATCHES);
        let ahead = Self {
            name: reader.name().to_owned(),
            origin: Origin::default(),
            is_file: drain.is_none(),
            filled,
            spare,
            backlog: Arc::new(Backlog::new(scale)),
            current: Some(Batch::default()),
            next: 0,
            last_heard: Instant::now(),
        };
        let backlog = Arc::downgrade(&ahead.backlog);
        let read = move || read_ahead(reader, drain, &to_fill, &to_user, &backlog);
        thread::Builder::new()
            .name("mates".to_owned())
            .spawn(read)
            .about("cannot start a thread")?;
        Ok(ahead)
    }

    /// Waits until the next record is ready, the input ends, or the deadline passes.
    #[inline]
    pub fn wait(&mut self, deadline: Instant) -> Result<Status> {
        match &self.current {
            Some(batch) if self.next < batch.len() => Ok(Status::Ready),
            Some(_) => self.wait_for_batch(deadline),
            None => Ok(Status::Ended),
        }
    }

    /// The next record, as a batch and an index in it. [`Self::wait`] must have said `Ready`.
    pub fn record(&self) -> (&Batch, usize) {
        (self.current.as_ref().expect("a record is ready"), self.next)
    }

    pub fn advance(&mut self) {
        self.next += 1;
    }

    /// Lets this input be read further ahead, as one program may write both inputs and be stuck on
    /// this one. Fails if `starved` has had nothing for minutes, and the backlog can grow no more.
    pub fn make_way_for(&self, starved: &Self) -> Result<()> {
        if self.is_file || starved.is_file {
            return Ok(());
        }
        self.backlog.give_way(starved.last_heard.elapsed()).map_err(|Stall(seconds)| {
            let cause = format_args!(
                "nothing has come for {seconds} seconds, and {} is far ahead; a program that writes both must write the mates in step",

                self.name
            );
            RunError::about(&starved.name, cause)
        })
    }

    fn wait_for_batch(&mut self, deadline: Instant) -> Result<Status> {
        let (batch, origin) = match self.filled.recv_deadline(deadline) {
            Ok(delivery) => delivery?.unzip(),
            Err(RecvTimeoutError::Timeout) => return Ok(Status::Waiting),
            Err(RecvTimeoutError::Disconnected) => {
                return Err(RunError::about(&self.name, "its reader crashed; this is a bug"));
            }
        };
        self.backlog.remove(batch.as_ref().map_or(0, Batch::bytes));
        let status = if batch.is_some() { Status::Ready } else { Status::Ended };
        let _ =
            self.spare.try_send(std::mem::replace(&mut self.current, batch).unwrap_or_default());
        self.origin = origin.unwrap_or(self.origin);
        self.next = 0;
        self.last_heard = Instant::now();
        Ok(status)
    }
}

/// The body of the reading thread: sends batches until the input ends or the consumer has gone.
fn read_ahead(
    mut reader: Reader,
    drain: Option<Drain>,
    to_fill: &Receiver<Batch>,
    to_user: &Sender<Delivery>,
    backlog: &Weak<Backlog>,
) {
    process::unpin();
    let is_wanted = || backlog.strong_count() > 0;
    while let Some(has_room) = backlog.upgrade().map(|backlog| backlog.wait_for_room()) {
        if !has_room {
            continue;
        }
        let mut batch = to_fill.try_recv().unwrap_or_default();
        let outcome = loop {
            let outcome =
                reader.next_batch_by_need(&mut batch, || to_user.is_empty() || !is_wanted());
            if outcome != Ok(true) || batch.len() > 0 || !is_wanted() {
                break outcome;
            }
        };
        let is_last = outcome != Ok(true);
        if let Some(backlog) = backlog.upgrade().filter(|_| !is_last) {
            backlog.add(batch.bytes());
        }
        let delivery = outcome.map(|more| more.then(|| (batch, reader.origin())));
        if to_user.send(delivery).is_err() || is_last {
            break;
        }
    }
    // After a fault, keep emptying the pipe: a program that writes both inputs must live to deliver
    // the earlier mates on the other one.
    let Some(mut drain) = drain else { return };
    let mut waste = vec![0; 1 << 16];
    while is_wanted()
        && drain.read(&mut waste).map_or_else(|error| error.kind() == WouldBlock, |len| len > 0)
    {
    }
}
