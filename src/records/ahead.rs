//! Reads an input on a thread of its own, a [`Backlog`] ahead of where it is used.

use std::io::ErrorKind::WouldBlock;
use std::sync::{Arc, Weak};
use std::thread;
use std::time::Instant;

use crossbeam::channel::{Receiver, RecvTimeoutError, Sender, bounded, unbounded};

use super::format::Origin;
use super::{Batch, Reader};
use crate::error::{About, Error, Result};
use crate::scale::Scale;
use crate::stream::{Backlog, Drain, Stall};
use crate::sys::process;

/// Used batches that are kept to be filled again.
const SPARE_BATCHES: usize = 4;

/// `None` is the end.
type Delivery = Result<Option<(Batch, Origin)>>;

pub enum Status {
    Ready,
    Waiting,
    Ended,
}

pub struct ReadAhead {
    pub name: String,
    pub origin: Origin,
    is_file: bool,
    filled: Receiver<Delivery>,
    spare: Sender<Batch>,
    /// The thread stops when this is gone.
    backlog: Arc<Backlog>,
    /// `None` after the end.
    current: Option<Batch>,
    next: usize,
    last_heard: Instant,
}

impl ReadAhead {
    /// A regular file has no `drain`.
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
    pub fn make_way_for(&self, starved: &Self) -> Result<()> {
        if self.is_file || starved.is_file {
            return Ok(());
        }
        self.backlog.give_way(starved.last_heard.elapsed()).map_err(|Stall(seconds)| {
            let cause = format_args!(
                "nothing has come for {seconds} seconds, and {} is far ahead; a program that writes both must write the mates in step",

                self.name
            );
            Error::about(&starved.name, cause)
        })
    }

    fn wait_for_batch(&mut self, deadline: Instant) -> Result<Status> {
        let (batch, origin) = match self.filled.recv_deadline(deadline) {
            Ok(delivery) => delivery?.unzip(),
            Err(RecvTimeoutError::Timeout) => return Ok(Status::Waiting),
            Err(RecvTimeoutError::Disconnected) => {
                return Err(Error::about(&self.name, "its reader crashed; this is a bug"));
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
    // After a fault, the program that writes both inputs must live to give the earlier mates.
    let Some(mut drain) = drain else { return };
    let mut waste = vec![0; 1 << 16];
    while is_wanted()
        && drain.read(&mut waste).map_or_else(|error| error.kind() == WouldBlock, |len| len > 0)
    {
    }
}
