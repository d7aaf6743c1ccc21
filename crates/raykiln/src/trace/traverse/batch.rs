//! Shares a batch of rays among threads, and chooses for each run of them between a packet and a stream.

use std::marker::PhantomData;

use super::collector::OneHit;
use super::packet::{self, MAX_RAYS, Outcome};
use super::stream::{self, Job};
use crate::parallel;
use crate::simd::{Simd, prefetch_all};
use crate::trace::hierarchy::{Hierarchy, InstanceContext};
use crate::trace::ray::Ray;

/// A run is as long as the largest packet. One task has at most this many, so that a word can mark them, and at
/// least this few, so that it is worth a thread's while.
const MAX_RUNS: usize = u64::BITS as usize;
const MIN_RUNS: usize = 4;

/// Rays whose slopes differ by more than this part too soon to gain from a packet.
const MAX_SPREAD: f32 = 0.6;

/// The slices have one length.
pub(crate) fn trace<'a, S: Simd, H: OneHit<'a>>(
    simd: S,
    top: &InstanceContext<'a>,
    rays: &[Ray],
    answers: &mut [H::Answer],
) {
    // A stream ends with ever fewer rays in flight, so one thread takes tasks that are as long as can be.
    let runs_per_task = match rays.len() > MIN_RUNS * MAX_RAYS && parallel::can_fork() {
        true => (rays.len() / MAX_RAYS / 8).clamp(MIN_RUNS, MAX_RUNS),
        false => MAX_RUNS,
    };
    parallel::for_chunks(answers, runs_per_task * MAX_RAYS, |start, answers| {
        let rays = &rays[start..][..answers.len()];
        let runs = simd.call(
            #[inline(always)]
            || trace_packets::<S, H>(simd, top, rays, answers),
        );
        if runs != 0 {
            let mut job = LeftOver::<H> {
                runs,
                next: 0,
                end: 0,
                answers,
                hierarchy: top.hierarchy,
                search: PhantomData,
            };
            stream::trace(simd, top, rays, &mut job);
        }
    });
}

/// Answers the runs that make good packets, and returns the mask of the others.
#[inline(always)]
fn trace_packets<'a, S: Simd, H: OneHit<'a>>(
    simd: S,
    top: &InstanceContext<'a>,
    rays: &[Ray],
    answers: &mut [H::Answer],
) -> u64 {
    // After a packet that did not pay, the pause before the next try grows.
    let (mut left_over, mut next_try, mut pause) = (0, 0, 0);
    for (run, (rays, answers)) in rays.chunks(MAX_RAYS).zip(answers.chunks_mut(MAX_RAYS)).enumerate() {
        if run < next_try || !are_neighbours(rays) {
            left_over |= 1 << run;
            continue;
        }
        let outcome = packet::trace::<S, H>(simd, top, rays, answers);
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
struct LeftOver<'j, 'a, H: OneHit<'a>> {
    runs: u64,
    /// What remains of the run that was taken last.
    next: usize,
    end: usize,
    answers: &'j mut [H::Answer],
    hierarchy: &'a Hierarchy<'a>,
    search: PhantomData<H>,
}

impl<'a, H: OneHit<'a>> Job for LeftOver<'_, 'a, H> {
    type Search = H;

    #[inline(always)]
    fn next_ray(&mut self) -> Option<usize> {
        if self.next == self.end {
            if self.runs == 0 {
                return None;
            }
            self.next = self.runs.trailing_zeros() as usize * MAX_RAYS;
            (self.end, self.runs) =
                (self.answers.len().min(self.next + MAX_RAYS), self.runs & (self.runs - 1));
        }
        prefetch_all(self.answers.as_ptr().wrapping_add(self.next), 1);
        self.next += 1;
        Some(self.next - 1)
    }

    #[inline(always)]
    fn search(&self, _: usize, far: f32) -> H {
        H::new(far)
    }

    #[inline(always)]
    fn finish(&mut self, number: usize, search: &H) {
        search.write(self.hierarchy, &mut self.answers[number]);
    }
}
