//! Shares a batch of rays among threads, and chooses for each run of them between a packet and a stream.

use std::ops::Range;

use super::batch_search::BatchSearch;
use super::packet::{MAX_RAYS, Outcome};
use super::stream::{self, Job};
use crate::parallel;
use crate::simd::Simd;
use crate::trace::hierarchy::InstanceContext;
use crate::trace::ray::Ray;

/// A run is as long as the largest packet. One task has at most this many, so that a word can mark them, and at
/// least this few, so that it is worth a thread's while.
const MAX_RUNS: usize = u64::BITS as usize;
const MIN_RUNS: usize = 4;

/// Rays whose slopes differ by more than this part too soon to gain from a packet.
const MAX_SPREAD: f32 = 0.6;

/// The rays that one thread takes at a time, and where their answers go. They are numbered from 0.
pub(crate) trait Task<'a> {
    type Search: BatchSearch<'a>;

    fn search(&self, number: usize, far: f32) -> Self::Search;
    fn finish(&mut self, number: usize, search: &Self::Search);
    /// Starts to fetch the place of an answer.
    fn prefetch(&self, number: usize);
    /// Answers at most [`MAX_RAYS`] rays, unless it gives up.
    fn trace_packet<S: Simd>(&mut self, simd: S, numbers: Range<usize>) -> Outcome;
}

/// Calls `task` for parts of a batch, with the position of each, on all the threads of the current pool.
pub(crate) fn share<A: Send>(answers: &mut [A], task: impl Fn(usize, &mut [A]) + Sync) {
    // A stream ends with ever fewer rays in flight, so one thread takes tasks that are as long as can be.
    let runs_per_task = match answers.len() > MIN_RUNS * MAX_RAYS && parallel::can_fork() {
        true => (answers.len() / MAX_RAYS / 8).clamp(MIN_RUNS, MAX_RUNS),
        false => MAX_RUNS,
    };
    parallel::for_chunks(answers, runs_per_task * MAX_RAYS, task);
}

/// Traces one of the parts that [`share`] makes, with at most `SLOTS` rays in flight.
#[inline(always)]
pub(crate) fn trace<'a, S: Simd, const SLOTS: usize>(
    simd: S,
    top: &InstanceContext<'a>,
    rays: &[Ray],
    task: &mut impl Task<'a>,
) {
    let runs = simd.call(
        #[inline(always)]
        || trace_packets(simd, rays, task),
    );
    if runs != 0 {
        stream::trace::<S, SLOTS>(
            simd,
            top,
            rays,
            &mut LeftOver { runs, run: 0..0, count: rays.len(), task },
        );
    }
}

/// Answers the runs that make good packets, and returns the mask of the others.
#[inline(always)]
fn trace_packets<'a, S: Simd>(simd: S, rays: &[Ray], task: &mut impl Task<'a>) -> u64 {
    // After a packet that did not pay, the pause before the next try grows.
    let (mut left_over, mut next_try, mut pause) = (0, 0, 0);
    for (run, rays) in rays.chunks(MAX_RAYS).enumerate() {
        if run < next_try || !are_neighbours(rays) {
            left_over |= 1 << run;
            continue;
        }
        let outcome = task.trace_packet(simd, run * MAX_RAYS..run * MAX_RAYS + rays.len());
        (next_try, pause) =
            if outcome == Outcome::Answered { (0, 0) } else { (run + 1 + pause, 4 * pause + 2) };
        left_over |= u64::from(outcome == Outcome::GaveUp) << run;
    }
    left_over
}

/// Whether some rays could be a packet: a test of three of them that is cheap enough for every run of a batch.
#[inline(always)]
fn are_neighbours(rays: &[Ray]) -> bool {
    let dot = |[a, b, c]: [f32; 3], [x, y, z]: [f32; 3]| a * x + b * y + c * z;
    let first = rays[0].direction;
    [rays.len() / 4, rays.len() / 2, rays.len() - 1].into_iter().all(|other| {
        let (other, cosine) = (rays[other].direction, dot(first, rays[other].direction));
        cosine * cosine.abs() * (1.0 + MAX_SPREAD * MAX_SPREAD) >= dot(first, first) * dot(other, other)
    })
}

/// The rays of the runs that no packet answered.
struct LeftOver<'t, T> {
    runs: u64,
    /// What remains of the run that was taken last.
    run: Range<usize>,
    count: usize,
    task: &'t mut T,
}

impl<'a, T: Task<'a>> Job<'a> for LeftOver<'_, T> {
    type Search = T::Search;

    #[inline(always)]
    fn next_ray(&mut self) -> Option<usize> {
        if self.run.is_empty() {
            if self.runs == 0 {
                return None;
            }
            let first = self.runs.trailing_zeros() as usize * MAX_RAYS;
            (self.run, self.runs) = (first..self.count.min(first + MAX_RAYS), self.runs & (self.runs - 1));
        }
        self.task.prefetch(self.run.start);
        self.run.next()
    }

    #[inline(always)]
    fn search(&self, number: usize, far: f32) -> T::Search {
        self.task.search(number, far)
    }

    #[inline(always)]
    fn finish(&mut self, number: usize, search: &T::Search) {
        self.task.finish(number, search);
    }
}
