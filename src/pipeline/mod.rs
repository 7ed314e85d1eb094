//! One reader, many workers and an ordered writer, passing batches round bounded rings.
//!
//! ```text
//!   reader --filled--> workers --done--> writer
//!      ^------------------free-------------'
//! ```
//!
//! The rings are crossbeam's bounded channels: lock-free arrays on which an idle thread parks. A
//! bounded number of batches goes round, so a stalled writer stalls the reader. A stage that stops
//! drops its ends of the rings, and its neighbours find them closed.

mod crew;
mod pin;
mod side_by_side;
mod sort;
mod spread;

use std::thread::{self, Scope, ScopedJoinHandle};
use std::time::{Duration, Instant};

pub use crew::Crew;
use crossbeam::channel::{Receiver, Sender, TryRecvError, bounded};

use crate::error::{About, Result};
use crate::scale::Scale;
use crate::sys::process::thread_cpu_time;

/// Why a thread that is joined, or waited for, cannot have crashed.
pub const NO_PANIC: &str = "a panic aborts the program";
/// Extra batches that join the round once batches prove quick. They keep the workers going while
/// the reader or the writer sleeps, or waits for a busy host. Slow batches need none, and may be
/// huge.
const SPARE_BATCHES: usize = 4;
/// A batch is quick if its worker took less time than this.
const QUICK: Duration = Duration::from_millis(10);
/// The longest that the writer sleeps at a time; see [`collect`].
const LONGEST_NAP: Duration = Duration::from_millis(2);

/// How a run uses threads. This is only the settings: each call starts threads of its own.
#[derive(Clone, Copy, Debug)]
pub struct Pipeline {
    pub workers: usize,
    /// Whether threads are pinned to CPUs.
    pub pinned: bool,
    /// The scale of the tasks that the work is cut into.
    pub scale: Scale,
}

/// The CPU time that each stage took; the workers' is their sum.
#[derive(Clone, Copy, Debug, Default)]
pub struct StageTimes {
    pub reader: Duration,
    pub workers: Duration,
    pub writer: Duration,
}

/// A batch on its way, with its number in the order of reading and the worker's outcome.
struct Parcel<B> {
    number: usize,
    batch: Box<B>,
    outcome: Result<()>,
    worked_for: Duration,
}

impl Pipeline {
    #[cfg(any(test, fuzzing))]
    pub const ALONE: Self = Self { workers: 1, pinned: false, scale: Scale::Miniature };

    /// Runs until `read` returns false, without filling its batch, or a stage fails.
    ///
    /// Errors keep their place in the stream: every batch before a reader's error is written, and
    /// so is whatever a failing worker left in its batch. Other stages stop only when `read`
    /// returns, so it must not wait long; it may hand over an empty batch instead.
    pub fn run<B, W>(
        self,
        read: impl FnMut(&mut B) -> Result<bool> + Send,
        new_worker: impl Fn() -> W + Sync,
        write: impl FnMut(&mut B) -> Result<()> + Send,
    ) -> Result<StageTimes>
    where
        B: Default + Send,
        W: FnMut(&mut B) -> Result<()>,
    {
        // Two batches for each worker, so that none waits while the writer waits for a slower one.
        let at_first = 2 * self.workers + 2;
        let batches = at_first + SPARE_BATCHES;
        let cpus = if self.pinned { pin::allowed_cpus() } else { Vec::new() };
        // The reader and writer get CPUs of their own if the workers leave any. Tied to a busy
        // worker's CPU, they would hold up every other worker too.
        let cpus_if_more_than = |taken| if cpus.len() > taken { &cpus[..] } else { &[] };

        thread::scope(|scope| {
            let (to_reader, free) = bounded(batches);
            let (to_workers, filled) = bounded(batches);
            let (to_writer, done) = bounded(batches);
            for _ in 0..at_first {
                to_reader.send(Box::default()).expect("the ring is open and has room");
            }

            let mut workers = Vec::new();
            for _ in 0..self.workers {
                let filled = filled.clone();
                let to_writer = to_writer.clone();
                let new_worker = &new_worker;
                let work = move || work_on(&filled, new_worker(), &to_writer);
                workers.push(start(scope, "worker", &cpus, work)?);
            }
            drop((filled, to_writer));
            let unused = free.clone();
            let write = move || {
                let outcome = write_in_order(&done, batches, write, &to_reader);
                // A reader with idle input would wait a while over each free batch before it saw
                // the end.
                unused.try_iter().for_each(drop);
                outcome
            };
            let writer = start(scope, "writer", cpus_if_more_than(self.workers + 1), write)?;
            let read = move || read_into(&free, read, &to_workers);
            let reader = start(scope, "reader", cpus_if_more_than(self.workers), read)?;

            let (written, writer) = finish(writer);
            let (read, reader) = finish(reader);
            let workers = workers.into_iter().map(finish).map(|((), time)| time).sum();
            // The writer's error comes first in the stream, so it is the one to report.
            written.and(read).map(|()| StageTimes { reader, workers, writer })
        })
    }
}

/// A thread that returns its result, and the CPU time that it took.
type Stage<'scope, R> = ScopedJoinHandle<'scope, (R, Duration)>;

/// Starts a stage on a thread that is pinned to one of `cpus`, if any is unclaimed.
fn start<'scope, R: Send + 'scope>(
    scope: &'scope Scope<'scope, '_>,
    name: &str,
    cpus: &'scope [usize],
    stage: impl FnOnce() -> R + Send + 'scope,
) -> Result<Stage<'scope, R>> {
    let pinned_stage = move || {
        let _claim = pin::to_unclaimed(cpus);
        (stage(), thread_cpu_time())
    };
    let thread = thread::Builder::new().name(name.to_owned());
    thread.spawn_scoped(scope, pinned_stage).about("cannot start a thread (try a lower -t)")
}

fn finish<R>(stage: Stage<R>) -> (R, Duration) {
    stage.join().expect(NO_PANIC)
}

fn read_into<B>(
    free: &Receiver<Box<B>>,
    mut read: impl FnMut(&mut B) -> Result<bool>,
    to_workers: &Sender<Parcel<B>>,
) -> Result<()> {
    for (number, mut batch) in free.iter().enumerate() {
        let has_more = read(&mut batch)?;
        let parcel = Parcel { number, batch, outcome: Ok(()), worked_for: Duration::ZERO };
        if !has_more || to_workers.send(parcel).is_err() {
            break;
        }
    }
    Ok(())
}

fn work_on<B>(
    filled: &Receiver<Parcel<B>>,
    mut work: impl FnMut(&mut B) -> Result<()>,
    to_writer: &Sender<Parcel<B>>,
) {
    for mut parcel in filled {
        let start = Instant::now();
        parcel.outcome = work(&mut parcel.batch);
        parcel.worked_for = start.elapsed();
        if to_writer.send(parcel).is_err() {
            break;
        }
    }
}

/// The writer's stage: writes the batches in the order of reading, and sends each back to the
/// reader. `batches` is the most that can be in flight.
fn write_in_order<B: Default>(
    done: &Receiver<Parcel<B>>,
    batches: usize,
    mut write: impl FnMut(&mut B) -> Result<()>,
    to_reader: &Sender<Box<B>>,
) -> Result<()> {
    // The batches in flight have consecutive numbers, so no two share a slot.
    let mut early: Vec<Option<Parcel<B>>> = (0..batches).map(|_| None).collect();
    let mut next = 0;
    let mut nap = Duration::ZERO;
    let mut spares = (0..SPARE_BATCHES).map(|_| Box::default());
    while let Some(parcel) = collect(done, nap) {
        nap = parcel.worked_for.min(LONGEST_NAP);
        let slot = parcel.number % batches;
        early[slot] = Some(parcel);
        while let Some(Parcel { mut batch, outcome, worked_for, .. }) = early[next % batches].take()
        {
            write(&mut batch)?;
            outcome?;
            next += 1;
            let spare = if worked_for < QUICK { spares.next() } else { None };
            for batch in spare.into_iter().chain([batch]) {
                to_reader.send(batch).expect("the ring is open and has room");
            }
        }
    }
    Ok(())
}

/// Receives the next finished batch, or `None` once the workers have stopped.
///
/// Waking a parked thread costs a worker a system call, which in a virtual machine can be a tenth
/// of a quick batch. So before it parks, the writer sleeps up to twice for a `nap`, which is about
/// as long as a batch takes.
fn collect<T>(done: &Receiver<T>, nap: Duration) -> Option<T> {
    for _ in 0..2 {
        match done.try_recv() {
            Err(TryRecvError::Empty) => thread::sleep(nap),
            ready => return ready.ok(),
        }
    }
    done.recv().ok()
}

#[cfg(test)]
mod tests;
