//! Reads an input on a thread of its own, as far ahead of its consumer as a [`Backlog`] allows.

use std::io::ErrorKind::WouldBlock;
use std::sync::{Arc, Weak};
use std::thread;
use std::time::Instant;

use crossbeam::channel::{Receiver, RecvTimeoutError, Sender, bounded, unbounded};

use super::{Batch, Reader};
use crate::error::{About, Result, RunError};
use crate::pipeline::NO_PANIC;
use crate::scale::Scale;
use crate::stream::{Backlog, Drain, Stall};
use crate::sys::process;

/// The most used batches that are kept to be filled again.
const SPARE_BATCHES: usize = 4;

/// What the reading thread sends: a batch that is not empty, or `None` at the end of the input.
type Delivery = Result<Option<Batch>>;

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
    /// Whether the input is a regular file, which has no writer that could be held up.
    is_file: bool,
    filled: Receiver<Delivery>,
    spare: Sender<Batch>,
    /// Counts the bytes in `filled`. The reading thread stops once this backlog is dropped.
    backlog: Arc<Backlog>,
    /// The last batch received, which is being consumed.
    pub batch: Batch,
    /// The index in `batch` of the next record, once [`Self::wait`] has said `Ready`.
    pub next: usize,
    has_ended: bool,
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
            is_file: drain.is_none(),
            filled,
            spare,
            backlog: Arc::new(Backlog::new(scale)),
            batch: Batch::default(),
            next: 0,
            has_ended: false,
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
        if self.next < self.batch.len() { Ok(Status::Ready) } else { self.wait_for_batch(deadline) }
    }

    /// The name of the next record. [`Self::wait`] must have said `Ready`.
    pub fn next_name(&self) -> &[u8] {
        self.batch.name(self.next)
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
        if self.has_ended {
            return Ok(Status::Ended);
        }
        let delivery = match self.filled.recv_deadline(deadline) {
            Err(RecvTimeoutError::Timeout) => return Ok(Status::Waiting),
            received => received.expect(NO_PANIC)?,
        };
        self.last_heard = Instant::now();
        let Some(batch) = delivery else {
            self.has_ended = true;
            return Ok(Status::Ended);
        };
        self.backlog.remove(batch.bytes());
        let _ = self.spare.try_send(std::mem::replace(&mut self.batch, batch));
        self.next = 0;
        Ok(Status::Ready)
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
        if to_user.send(outcome.map(|more| more.then_some(batch))).is_err() || is_last {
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
