//! Work on tables that are already at hand, which needs no reader and no writer.

use std::io;
use std::sync::Mutex;
use std::thread;

use super::{Pipeline, finish, pin, start};

impl Pipeline {
    /// Does `tasks` on the workers. Returns their results in order, or the error of the earliest
    /// task that failed.
    ///
    /// The workers are pinned as in [`Self::run`]. So a table that they are the first to touch is
    /// spread over the memory of the processors that will read it.
    pub fn spread<T, R: Send, W>(
        self,
        tasks: impl Iterator<Item = T> + Send,
        new_worker: impl Fn() -> W + Sync,
    ) -> io::Result<Vec<R>>
    where
        W: FnMut(T) -> io::Result<R>,
    {
        let threads = self.workers.min(tasks.size_hint().1.unwrap_or(usize::MAX));
        let cpus = if self.pinned { pin::allowed_cpus() } else { Vec::new() };
        // The queue is emptied after an error, so that the other workers stop.
        let queue = Mutex::new(Some(tasks.enumerate()));
        let next = || queue.lock().ok()?.as_mut()?.next();
        let work_through = || {
            let mut work = new_worker();
            let mut results = Vec::new();
            while let Some((number, task)) = next() {
                let result = work(task);
                if result.is_err() {
                    drop(queue.lock().map(|mut queue| queue.take()));
                }
                results.push((number, result));
            }
            results
        };
        let mut results = thread::scope(|scope| {
            let workers = (0..threads).map(|_| start(scope, "worker", &cpus, work_through));
            let workers: Result<Vec<_>, _> = workers.collect();
            let workers = workers.map_err(|error| io::Error::other(error.to_string()))?;
            io::Result::Ok(Vec::from_iter(workers.into_iter().flat_map(|worker| finish(worker).0)))
        })?;
        results.sort_unstable_by_key(|(number, _)| *number);
        results.into_iter().map(|(_, result)| result).collect()
    }

    /// Does `aside` on a thread of its own while this thread does `main`, or with one worker before
    /// it. That suits a `main` that starts with a step for one thread alone.
    pub fn both<A: Send, M>(
        self,
        aside: impl FnOnce() -> io::Result<A> + Send,
        main: impl FnOnce() -> io::Result<M>,
    ) -> io::Result<(A, M)> {
        if self.workers == 1 {
            return Ok((aside()?, main()?));
        }
        thread::scope(|scope| {
            let aside = start(scope, "worker", &[], aside);
            let aside = aside.map_err(|error| io::Error::other(error.to_string()))?;
            let main = main();
            Ok((finish(aside).0?, main?))
        })
    }

    /// Like [`Self::spread`], for tasks that cannot fail and return nothing.
    pub fn for_each<T>(
        self,
        tasks: impl Iterator<Item = T> + Send,
        work: impl Fn(T) + Sync,
    ) -> io::Result<()> {
        let infallible = |task| {
            work(task);
            Ok(())
        };
        self.spread(tasks, || infallible).map(drop)
    }
}
