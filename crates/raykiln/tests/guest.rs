//! How the library shares a process: whose threads it uses, that it waits for none of them, and forks.
//!
//! This is a binary of its own because it starts itself again, to see a process in which no pool has run.
#![cfg(feature = "parallel")]

use std::collections::HashSet;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Barrier, Condvar, Mutex};
use std::thread::{self, ThreadId};
use std::time::Duration;

use raykiln::{AccelerationStructure, Ray, Tracer, Triangles};

/// Only turns a hang into a failure.
const PATIENCE: Duration = Duration::from_secs(120);

/// Enough triangles for every phase of the build to be shared out. Ray `n` hits triangle `n`.
fn row() -> (Tracer, Vec<Ray>) {
    let places = || (0..20_000).map(|n| n as f32);
    let positions: Vec<_> =
        places().flat_map(|x| [[x, 0.0, 0.0], [x + 1.0, 0.0, 0.0], [x, 1.0, 0.0]]).collect();
    let mesh = AccelerationStructure::new(&Triangles::unindexed(&positions).into()).unwrap();
    (mesh.tracer().unwrap(), places().map(|x| Ray::new([x + 0.25, 0.25, 1.0], [0.0, 0.0, -1.0])).collect())
}

/// Builds and traces. Each thread that takes part in the batch calls `visit` for each of its rays.
fn build_and_trace(visit: impl Fn() + Sync) {
    let (tracer, rays) = row();
    let mut hits = vec![None; rays.len()];
    let accept = |_, _: &raykiln::Candidate| {
        visit();
        true
    };
    tracer.closest_hits_with(&rays, &mut hits, accept).unwrap();
    assert!((0..).zip(hits).all(|(number, hit)| hit.is_some_and(|hit| hit.primitive() == number)));
}

/// The threads of a batch in which each waits until `count` have come. They then call `visit`.
fn meet(count: usize, visit: impl Fn() + Sync) -> HashSet<ThreadId> {
    let (met, changed) = (Mutex::new(HashSet::new()), Condvar::new());
    build_and_trace(|| {
        let mut met = met.lock().unwrap();
        if met.insert(thread::current().id()) {
            changed.notify_all();
        }
        let is_late =
            changed.wait_timeout_while(met, PATIENCE, |met| met.len() < count).unwrap().1.timed_out();
        assert!(!is_late, "fewer than {count} threads came");
        visit();
    });
    met.into_inner().unwrap()
}

fn pool(threads: usize) -> rayon::ThreadPool {
    rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap()
}

#[test]
fn idle_workers_of_the_callers_pool_join_it() {
    let pool = pool(2);
    let workers: HashSet<_> = pool.broadcast(|_| thread::current().id()).into_iter().collect();
    assert_eq!(pool.install(|| meet(2, || ())), workers);
}

#[test]
fn a_caller_works_alone_while_the_global_pool_is_busy() {
    let barrier = Arc::new(Barrier::new(rayon::current_num_threads() + 1));
    let held = barrier.clone();
    rayon::spawn_broadcast(move |_| _ = (held.wait(), held.wait()));
    barrier.wait();
    let threads = meet(1, || ());
    barrier.wait();
    assert_eq!(threads, HashSet::from([thread::current().id()]));
}

#[test]
fn a_panic_in_a_batch_reaches_the_caller_from_either_thread() {
    pool(2).install(|| {
        let caller = thread::current().id();
        for in_caller in [true, false] {
            let visit = || {
                if (thread::current().id() == caller) == in_caller {
                    std::panic::panic_any(in_caller);
                }
            };
            let panic = catch_unwind(AssertUnwindSafe(|| meet(2, visit))).unwrap_err();
            assert_eq!(panic.downcast_ref(), Some(&in_caller));
            assert_eq!(meet(2, || ()).len(), 2);
        }
    });
}

#[test]
fn a_function_in_a_batch_may_trace_batches_and_use_rayon() {
    let (tracer, rays) = row();
    let count_hits = || {
        let mut hits = vec![false; 600];
        tracer.any_hits(&rays[..600], &mut hits).unwrap();
        hits.iter().filter(|&&hit| hit).count()
    };
    let mut hits = vec![None; 2000];
    let accept =
        |ray, _: &raykiln::Candidate| ray % 64 > 0 || rayon::join(count_hits, count_hits) == (600, 600);
    pool(4).install(|| tracer.closest_hits_with(&rays[..2000], &mut hits, accept)).unwrap();
    assert!(hits.iter().all(Option::is_some));
}

#[cfg(target_os = "linux")]
mod processes {
    use super::*;

    /// Runs `test` in a fork, which has only this thread.
    fn in_a_fork(test: impl FnOnce()) {
        // SAFETY: the C library keeps its allocator usable in the child, which leaves without running destructors.
        unsafe {
            let (child, mut status) = (libc::fork(), -1);
            if child == 0 {
                libc::alarm(PATIENCE.as_secs() as u32);
                libc::_exit(catch_unwind(AssertUnwindSafe(test)).is_err().into());
            }
            assert_eq!((libc::waitpid(child, &mut status, 0), status), (child, 0));
        }
    }

    /// Runs the calling test again as the only one of a process, with this value of `RAYON_NUM_THREADS`.
    fn in_a_new_process(threads: &str, test: impl FnOnce()) {
        const MARK: &str = "RAYKILN_TEST_IS_ALONE";
        if std::env::var_os(MARK).is_some() {
            return test();
        }
        let mut command = std::process::Command::new(std::env::current_exe().unwrap());
        command.args(["--exact", thread::current().name().unwrap(), "--test-threads=2"]);
        let output = command.env(MARK, "1").env("RAYON_NUM_THREADS", threads).output().unwrap();
        assert!(String::from_utf8_lossy(&output.stdout).contains("ok. 1 passed"), "{output:?}");
    }

    fn thread_count() -> usize {
        std::fs::read_dir("/proc/self/task").unwrap().count()
    }

    #[test]
    fn no_thread_is_started_when_one_is_asked_for() {
        in_a_new_process("1", || {
            let before = thread_count();
            assert_eq!(meet(1, || ()), HashSet::from([thread::current().id()]));
            assert_eq!(thread_count(), before);
        });
    }

    #[test]
    fn the_global_pool_is_used_as_the_user_has_set_it_up() {
        in_a_new_process("5", || {
            rayon::ThreadPoolBuilder::new().num_threads(2).build_global().unwrap();
            let (before, workers) = (thread_count(), rayon::broadcast(|_| thread::current().id()));
            let mut helpers = meet(2, || ());
            assert!(helpers.remove(&thread::current().id()) && helpers.iter().all(|id| workers.contains(id)));
            assert_eq!(thread_count(), before);
        });
    }

    #[test]
    fn a_forked_child_builds_and_traces_on_threads_of_its_own() {
        in_a_new_process("2", || {
            meet(2, || ());
            let child = || assert_eq!((meet(2, || ()).len(), thread_count()), (2, 2));
            in_a_fork(|| {
                child();
                in_a_fork(child);
            });
            pool(3).install(|| in_a_fork(child));
        });
    }
}
