//! Runs several streams at once, which share the workers among them.
//!
//! One thread inflates a gzip file, so a single stream cannot keep many workers busy. The largest
//! stream starts first, and each gets the share of the workers that it has of the unfinished streams.
//! With 4 workers, and streams of sizes 6, 2, 2 and 2:
//!
//! ```text
//! size  unfinished  workers
//!   6       12         2
//!   2       12         1
//!   2       12         1
//!   2       10         1     once a small one has finished
//! ```

use std::cmp::Reverse;
use std::thread;

use crossbeam::channel::unbounded;

use super::{NO_PANIC, Pipeline};
use crate::error::{About, Result};

impl Pipeline {
    /// Has `run` take each of `streams`, which come with their sizes, on a pipeline of its own. Up
    /// to `most` run at a time, on no more workers in all than this pipeline has. Returns the
    /// results in the order of `streams`.
    pub fn side_by_side<S: Send, R: Send>(
        self,
        streams: Vec<(S, u64)>,
        most: usize,
        run: impl Fn(S, Self) -> R + Sync,
    ) -> Result<Vec<R>> {
        let sized = |(number, (stream, size)): (_, (S, u64))| (number, stream, size.max(1));
        let mut streams = Vec::from_iter(streams.into_iter().enumerate().map(sized));
        streams.sort_by_key(|&(_, _, size)| Reverse(size));
        let mut unfinished: u64 = streams.iter().map(|(_, _, size)| size).sum();
        let least = self.workers / most.clamp(1, self.workers);
        let (give_back, given_back) = unbounded();
        let (mut free, mut running) = (self.workers, 0);
        let mut results = thread::scope(|scope| {
            let mut threads = Vec::new();
            for (number, stream, size) in streams {
                let wanted = |unfinished| {
                    let share = self.workers as f64 * size as f64 / unfinished as f64;
                    (share.round() as usize).clamp(least, self.workers)
                };
                // Waiting for the last few would leave more workers idle than it gains.
                while 2 * free <= wanted(unfinished) || running >= most.max(1) {
                    let (workers, size) = given_back.recv().expect(NO_PANIC);
                    (free, running, unfinished) = (free + workers, running - 1, unfinished - size);
                }
                let workers = wanted(unfinished).min(free);
                (free, running) = (free - workers, running + 1);
                let (run, give_back) = (&run, &give_back);
                let work = move || {
                    let result = run(stream, Self { workers, ..self });
                    give_back.send((workers, size)).expect("the channel outlives the threads");
                    (number, result)
                };
                let thread = thread::Builder::new().name("stream".to_owned());
                threads.push(thread.spawn_scoped(scope, work).about("cannot start a thread")?);
            }
            Ok(Vec::from_iter(threads.into_iter().map(|thread| thread.join().expect(NO_PANIC))))
        })?;
        results.sort_unstable_by_key(|(number, _)| *number);
        Ok(results.into_iter().map(|(_, result)| result).collect())
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Barrier;
    use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

    use super::*;
    use crate::testing::cases;

    #[test]
    fn every_stream_runs_once_and_within_both_limits() {
        cases(60, |rng| {
            let whole = Pipeline { workers: rng.usize(1..9), ..Pipeline::ALONE };
            let most = rng.usize(1..6);
            let streams = Vec::from_iter((0..rng.usize(..12)).map(|at| (at, rng.u64(..9).pow(3))));
            let expected = Vec::from_iter(0..streams.len());
            let [busy, running] = [0, 0].map(AtomicUsize::new);
            let run = |stream, Pipeline { workers, .. }| {
                assert!(workers > 0 && busy.fetch_add(workers, SeqCst) + workers <= whole.workers);
                assert!(running.fetch_add(1, SeqCst) < most);
                thread::yield_now();
                running.fetch_sub(1, SeqCst);
                busy.fetch_sub(workers, SeqCst);
                stream
            };
            assert_eq!(whole.side_by_side(streams, most, run), Ok(expected));
        });
    }

    #[test]
    fn equal_streams_run_together_and_a_lone_one_gets_all_workers() {
        let whole = Pipeline { workers: 4, ..Pipeline::ALONE };
        let two_at_once = Barrier::new(2);
        let together = |(), own: Pipeline| (two_at_once.wait(), own.workers).1;
        assert_eq!(whole.side_by_side(vec![((), 5); 2], 9, together), Ok(vec![2, 2]));
        assert_eq!(whole.side_by_side(vec![((), 5)], 9, |(), own| own.workers), Ok(vec![4]));
    }
}
