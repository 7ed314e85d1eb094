use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use super::*;
use crate::error::RunError;
use crate::testing::cases;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Fault {
    None,
    Reader,
    Worker,
    Writer,
}

#[test]
fn order_memory_bound_and_shutdown_hold_under_stress() {
    cases(600, |rng| {
        let pipeline = Pipeline {
            workers: rng.choice([1, 2, 3, 8, 64]).unwrap(),
            pinned: rng.bool(),
            ..Pipeline::ALONE
        };
        let fault = rng.choice([Fault::None, Fault::Reader, Fault::Worker, Fault::Writer]).unwrap();
        let last = rng.usize(..300);
        let fail_at = |stage, number| match fault == stage && number == last {
            true => Err(RunError::Failure(format!("{stage:?}"))),
            false => Ok(()),
        };
        let read = AtomicUsize::new(0);
        let mut written = Vec::new();
        let outcome = pipeline.run(
            |batch: &mut usize| {
                *batch = read.fetch_add(1, SeqCst);
                // With a fault the input is endless, so only the fault can stop the reader.
                fail_at(Fault::Reader, *batch).map(|()| fault != Fault::None || *batch < last)
            },
            || {
                |batch: &mut usize| {
                    (0..*batch * 7 % 5).for_each(|_| thread::yield_now());
                    fail_at(Fault::Worker, *batch)
                }
            },
            |batch| {
                assert!(read.load(SeqCst) <= *batch + 2 * pipeline.workers + 2 + SPARE_BATCHES);
                fail_at(Fault::Writer, *batch).map(|()| written.push(*batch))
            },
        );
        assert_eq!(outcome.err(), fail_at(fault, last).err().filter(|_| fault != Fault::None));
        assert!(written.into_iter().eq(0..last + usize::from(fault == Fault::Worker)));
    });
}

#[test]
fn a_slow_reader_is_not_asked_to_fill_the_free_batches_after_a_failure() {
    let (reads, (failed, failure)) = (AtomicUsize::new(0), bounded::<()>(0));
    let outcome = Pipeline { workers: 64, ..Pipeline::ALONE }.run(
        |_: &mut ()| {
            if reads.fetch_add(1, SeqCst) > 0 {
                // Returns once the writer has dropped its closure; then gives it time to finish.
                failure.recv().unwrap_err();
                thread::sleep(Duration::from_millis(50));
            }
            Ok(true)
        },
        || |_: &mut ()| Ok(()),
        move |_| Err(RunError::Failure(format!("{failed:?}"))),
    );
    assert!(outcome.is_err() && reads.into_inner() < 60);
}

#[test]
fn spread_work_keeps_its_order_and_stops_at_the_first_error() {
    cases(100, |rng| {
        let pipeline = Pipeline { workers: rng.usize(1..9), pinned: rng.bool(), ..Pipeline::ALONE };
        let count = rng.usize(..200);
        let below_count = || {
            |task: usize| {
                if task < count { Ok(task) } else { Err(std::io::Error::other(task.to_string())) }
            }
        };
        assert!(pipeline.spread(0..count, below_count).unwrap().into_iter().eq(0..count));
        assert_eq!(pipeline.spread(0.., below_count).unwrap_err().to_string(), count.to_string());
    });
}

#[test]
fn of_two_jobs_at_once_both_results_come_back_or_the_error_of_either() {
    let fail = |cause| std::io::Result::<u8>::Err(std::io::Error::other(cause));
    for workers in [1, 2] {
        let pipeline = Pipeline { workers, ..Pipeline::ALONE };
        assert_eq!(pipeline.both(|| Ok(1), || Ok(2)).unwrap(), (1, 2));
        assert_eq!(pipeline.both(|| fail("aside"), || Ok(2)).unwrap_err().to_string(), "aside");
        assert_eq!(pipeline.both(|| Ok(1), || fail("main")).unwrap_err().to_string(), "main");
    }
}
