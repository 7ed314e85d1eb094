//! Lends the CPUs of idle workers to one whose batch is a whole chromosome.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread;

use crossbeam::channel::{Receiver, Sender, bounded};

use crate::sys::process;

/// A counting semaphore with a seat for each worker. Every busy worker or helper holds a seat, so
/// together they never keep more CPUs busy than there are workers.
pub struct Crew {
    /// The number of seats.
    pub size: usize,
    /// The sending end of a channel that holds a token for each seat in use.
    take: Sender<()>,
    /// The receiving end of that channel.
    give_back: Receiver<()>,
}

/// The right to keep one CPU busy, until it is dropped.
pub struct Seat<'a>(&'a Crew);

impl Drop for Seat<'_> {
    fn drop(&mut self) {
        self.0.give_back.recv().expect("the seat's token is in the ring");
    }
}

impl Crew {
    pub fn new(size: usize) -> Self {
        let (take, give_back) = bounded(size);
        Self { size, take, give_back }
    }

    /// Takes a seat, waiting if all are in use.
    pub fn seat(&self) -> Seat<'_> {
        self.take.send(()).expect("the crew holds both ends of the ring");
        Seat(self)
    }

    /// Deals out `tasks`, each once: to `own` on this thread, and to `help` on a new thread for
    /// each seat that is or falls free meanwhile. Returns the helpers' results.
    pub fn share<T: Copy + Sync, R: Send>(
        &self,
        tasks: &[T],
        own: impl FnOnce(&mut dyn Iterator<Item = T>),
        help: impl Fn(&mut dyn Iterator<Item = T>) -> R + Sync,
    ) -> Vec<R> {
        let dealt = AtomicUsize::new(0);
        let deal = || tasks.get(dealt.fetch_add(1, Relaxed)).copied();
        let helper = |_seat: Seat| {
            process::unpin();
            help(&mut std::iter::from_fn(deal))
        };
        thread::scope(|scope| {
            let mut helpers = Vec::new();
            own(&mut std::iter::from_fn(|| {
                let task = deal()?;
                let mut recruit = |seat| {
                    let thread = thread::Builder::new().name("helper".to_owned());
                    thread.spawn_scoped(scope, || helper(seat)).map(|thread| helpers.push(thread))
                };
                // If no thread can be had, the work only takes longer.
                while self.take.try_send(()).is_ok() && recruit(Seat(self)).is_ok() {
                    if dealt.load(Relaxed) >= tasks.len() {
                        break;
                    }
                }
                Some(task)
            }));
            helpers.into_iter().map(|helper| helper.join().expect(super::NO_PANIC)).collect()
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::cases;

    #[test]
    fn every_task_is_done_once_and_never_on_more_cpus_than_seats() {
        let helped = AtomicUsize::new(0);
        cases(40, |rng| {
            let crew = Crew::new(rng.usize(1..5));
            let tasks: Vec<_> = (0..rng.usize(..300)).collect();
            let busy = AtomicUsize::new(0);
            let work = |tasks: &mut dyn Iterator<Item = usize>| {
                assert!(busy.fetch_add(1, Relaxed) < crew.size);
                let done: Vec<_> = tasks.inspect(|_| thread::yield_now()).collect();
                busy.fetch_sub(1, Relaxed);
                done
            };
            let worker = || {
                let _seat = crew.seat();
                let mut done = Vec::new();
                let by_helpers = crew.share(&tasks, |tasks| done = work(tasks), work).concat();
                helped.fetch_add(by_helpers.len(), Relaxed);
                done.extend(by_helpers);
                done.sort_unstable();
                assert_eq!(done, tasks);
            };
            thread::scope(|scope| {
                (0..rng.usize(1..=crew.size)).for_each(|_| _ = scope.spawn(worker))
            });
        });
        assert!(helped.into_inner() > 0);
    }
}
