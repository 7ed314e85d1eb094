//! Several sinks that are written in step.
//!
//! One program may read two pipes in turn, in pieces of its own choosing. So where there are two,
//! each has a thread and a queue, and neither holds up the other.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::thread::{self, JoinHandle};

use crossbeam::channel::{Sender, bounded};

use super::{Outgoing, Sink};
use crate::error::{About, Error, Result};
use crate::progress::Destination;

const QUEUED_TEXTS: usize = 8;

enum Outlet {
    Direct(Sink),
    Queued(Sender<Vec<u8>>),
}

pub struct Outputs {
    outlets: Vec<Outlet>,
    threads: Vec<JoinHandle<Result<()>>>,
    is_whole: Arc<AtomicBool>,
}

impl Outputs {
    pub fn new(sinks: Vec<Sink>) -> Result<Self> {
        let is_pipe = |sink: &Sink| matches!(sink.destination(), Destination::Pipe);
        let has_several_pipes = sinks.iter().filter(|sink| is_pipe(sink)).count() > 1;
        let mut outputs =
            Self { outlets: Vec::new(), threads: Vec::new(), is_whole: Arc::default() };
        for sink in sinks {
            let outlet = if has_several_pipes && is_pipe(&sink) {
                outputs.queue_for(sink)?
            } else {
                Outlet::Direct(sink.opened()?)
            };
            outputs.outlets.push(outlet);
        }
        Ok(outputs)
    }

    /// Gives each sink its share of a batch with this `text`.
    pub fn write(&mut self, shares: &mut [Outgoing], text: &[u8]) -> Result<()> {
        self.outlets.iter_mut().zip(shares).try_for_each(|(outlet, share)| match outlet {
            Outlet::Direct(sink) => sink.write_pieces(&share.pieces(text)),
            // `close` gives the cause.
            Outlet::Queued(queue) => {
                queue.send(std::mem::take(share.flatten(text))).about("an output failed")
            }
        })
    }

    /// Writes all that is queued. The sinks are marked as finished only if `is_whole`.
    pub fn close(self, is_whole: bool) -> Result<()> {
        self.is_whole.store(is_whole, SeqCst);
        let finish = |outlet| match outlet {
            Outlet::Direct(sink) if is_whole => sink.finish(),
            _ => Ok(()),
        };
        let mut outcomes: Vec<_> = self.outlets.into_iter().map(finish).collect();
        let crashed = |_| Err(Error::Failure("a writer crashed; this is a bug".to_owned()));
        outcomes
            .extend(self.threads.into_iter().map(|thread| thread.join().unwrap_or_else(crashed)));
        outcomes.into_iter().collect()
    }

    fn queue_for(&mut self, sink: Sink) -> Result<Outlet> {
        let (queue, texts) = bounded::<Vec<u8>>(QUEUED_TEXTS);
        let is_whole = self.is_whole.clone();
        let write = move || {
            let mut sink = sink.opened()?;
            texts.iter().try_for_each(|text| sink.write(&text))?;
            if is_whole.load(SeqCst) { sink.finish() } else { Ok(()) }
        };
        let thread = thread::Builder::new().name("writer".to_owned()).spawn(write);
        self.threads.push(thread.about("cannot start a thread")?);
        Ok(Outlet::Queued(queue))
    }
}
