//! Several sinks that are written in step.
//!
//! Where two or more are pipes, each has a thread and a [`Backlog`], and none holds up another.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::thread::{self, JoinHandle};
use std::time::Instant;

use crossbeam::channel::{Sender, unbounded};

use super::{Backlog, Outgoing, Sink, Stall};
use crate::error::{About, Result, RunError};
use crate::messages;
use crate::pipeline::NO_PANIC;
use crate::progress::Destination;
use crate::scale::Scale;

/// The bytes written at a time: as many as a pipe holds, so that even a slow reader is seen to
/// move.
const PIECE_BYTES: usize = 64 << 10;

/// How a sink is written: by the caller's thread, or by a thread of its own.
enum Outlet {
    Direct(Sink),
    Queued(Queue),
}

/// A pipe's writing thread, and the texts that wait for it.
struct Queue {
    name: String,
    texts: Sender<Vec<u8>>,
    backlog: Arc<Backlog>,
    thread: JoinHandle<Result<()>>,
}

pub struct Outputs {
    outlets: Vec<Outlet>,
    /// The indexes of each two sinks that get the two reads of the same pairs.
    mates: Vec<[usize; 2]>,
    /// Tells the writing threads whether the run succeeded, so that they may finish their sinks.
    is_whole: Arc<AtomicBool>,
    /// Whether the last write gave up waiting for a pipe.
    has_stalled: bool,
}

impl Outputs {
    /// Opens the sinks. `mates` has the indexes of each two that get the two reads of the same
    /// pairs.
    pub fn new(sinks: Vec<Sink>, mates: &[[usize; 2]], scale: Scale) -> Result<Self> {
        let is_pipe = |sink: &Sink| matches!(sink.destination(), Destination::Pipe);
        let has_several_pipes = sinks.iter().filter(|sink| is_pipe(sink)).count() > 1;
        let is_whole = Arc::<AtomicBool>::default();
        let outlet = |sink| match has_several_pipes && is_pipe(&sink) {
            true => Queue::start(sink, is_whole.clone(), scale).map(Outlet::Queued),
            false => sink.opened().map(Outlet::Direct),
        };
        let outlets = sinks.into_iter().map(outlet).collect::<Result<_>>()?;
        Ok(Self { outlets, mates: mates.to_vec(), is_whole, has_stalled: false })
    }

    /// Writes or queues each sink's share of a batch, and then waits for room in every queue.
    /// `text` is the batch's, which the shares borrow from.
    pub fn write(&mut self, shares: &[Outgoing], text: &[u8]) -> Result<()> {
        for (outlet, share) in self.outlets.iter_mut().zip(shares) {
            match outlet {
                Outlet::Direct(sink) => sink.write_pieces(&share.pieces(text))?,
                Outlet::Queued(queue) => queue.push(share.pieces(text).concat())?,
            }
        }
        let outcome = self.queues().try_for_each(|(number, queue)| self.wait_for(number, queue));
        self.has_stalled = outcome.is_err();
        outcome
    }

    /// Writes all that is queued. The sinks are marked as finished only if `is_whole`.
    pub fn close(self, is_whole: bool) -> Result<()> {
        self.is_whole.store(is_whole, SeqCst);
        let mut outcomes = Vec::new();
        let mut threads = Vec::new();
        for outlet in self.outlets {
            match outlet {
                Outlet::Direct(sink) => outcomes.extend(is_whole.then(|| sink.finish())),
                Outlet::Queued(queue) => threads.push(queue.thread),
            }
        }
        // A thread that has failed gives the cause, and then the others may be stuck for good.
        if self.has_stalled {
            threads.retain(JoinHandle::is_finished);
        }

        outcomes.extend(threads.into_iter().map(|thread| thread.join().expect(NO_PANIC)));
        outcomes.into_iter().collect()
    }

    /// Waits until `queue`, which is that of sink `number`, has room. Its backlog grows meanwhile
    /// if another pipe has run dry, as one program may be reading both.
    fn wait_for(&self, number: usize, queue: &Queue) -> Result<()> {
        let started = Instant::now();
        while !queue.backlog.wait_for_room() {
            for (other, starved) in self.queues() {
                if starved.thread.is_finished() {
                    return Err(RunError::about(&starved.name, "its writer has stopped"));
                } else if !starved.backlog.is_empty() {
                    continue;
                }
                let Err(Stall(seconds)) = queue.backlog.give_way(started.elapsed()) else {
                    continue;
                };
                let stall = format!(
                    "{}: nothing has been taken for {seconds} seconds, and {} is far ahead; a program that reads both must read them in step",
                    queue.name, starved.name
                );
                if self.mates.iter().any(|mates| mates.contains(&number) && mates.contains(&other))
                {
                    return Err(RunError::Failure(stall));
                }
                // Outputs that are not mates may well go to two programs, of which one is still
                // loading its database.
                messages::warn(stall);
            }
        }
        Ok(())
    }

    fn queues(&self) -> impl Iterator<Item = (usize, &Queue)> {
        self.outlets.iter().enumerate().filter_map(|(number, outlet)| match outlet {
            Outlet::Queued(queue) => Some((number, queue)),
            Outlet::Direct(_) => None,
        })
    }
}

impl Queue {
    fn start(sink: Sink, is_whole: Arc<AtomicBool>, scale: Scale) -> Result<Self> {
        let name = sink.name().to_owned();
        let (texts, to_write) = unbounded::<Vec<u8>>();
        let backlog = Arc::new(Backlog::new(scale));
        let own_backlog = backlog.clone();
        let write = move || {
            let mut sink = sink.opened()?;
            for text in to_write {
                // An empty write notices a reader that has gone.
                sink.write(&[])?;
                for piece in text.chunks(PIECE_BYTES) {
                    sink.write(piece)?;
                    own_backlog.remove(piece.len());
                }
            }
            if is_whole.load(SeqCst) { sink.finish() } else { Ok(()) }
        };
        let thread = thread::Builder::new().name("writer".to_owned()).spawn(write);
        Ok(Self { name, texts, backlog, thread: thread.about("cannot start a thread")? })
    }

    fn push(&self, text: Vec<u8>) -> Result<()> {
        if text.is_empty() && !self.texts.is_empty() {
            return Ok(());
        }
        self.backlog.add(text.len());
        // Sending fails only if the thread has stopped, and `close` then gives the cause.
        self.texts.send(text).about("an output failed")
    }
}

#[cfg(test)]
mod tests {
    use std::fs::File;
    use std::io;
    use std::process::Command;

    use super::*;

    /// Writes so many kilobytes to each of two FIFOs, whose reader takes all of the first before
    /// any of the second. Gives the bytes that it read.
    fn read_one_after_the_other(kilobytes: usize) -> Result<u64> {
        let folder = tempfile::tempdir().unwrap();
        let paths = ["1", "2"].map(|name| folder.path().join(name));
        assert!(Command::new("mkfifo").args(&paths).status().unwrap().success());
        let sinks = paths.iter().map(|path| Sink::open(Some(path))).collect::<Result<_>>()?;
        let mut outputs = Outputs::new(sinks, &[[0, 1]], Scale::Miniature)?;
        let drain = |path| io::copy(&mut File::open(path).unwrap(), &mut io::sink()).unwrap();
        let own_paths = paths.clone();
        let reader = thread::spawn(move || own_paths.into_iter().map(drain).sum());
        let mut share = Outgoing::default();
        share.borrow(0..1000);
        let shares = [share.clone(), share];
        let outcome = (0..kilobytes).try_for_each(|_| outputs.write(&shares, &[b'A'; 1000]));
        outputs.close(outcome.is_ok())?;
        let bytes = reader.join().unwrap();
        outcome.map(|()| bytes)
    }

    #[test]
    fn a_backlog_grows_while_its_mate_is_starved_and_then_stalls() {
        assert_eq!(read_one_after_the_other(200), Ok(400_000));
        let error = read_one_after_the_other(2000).unwrap_err().to_string();
        assert!(error.contains("2: nothing has been taken") && error.contains("1 is far ahead"));
    }
}
