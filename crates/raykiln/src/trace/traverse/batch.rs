//! Shares a slice of rays among threads, and chooses for each run of them between packets and turns.

use super::collector::Query;
use super::packet::{self, Outcome, RAYS, are_neighbours};
use super::stream;
use crate::parallel;
use crate::simd::{SetBits, Simd};
use crate::trace::hierarchy::InstanceContext;
use crate::trace::ray::Ray;

/// One task has at most this many runs, so that a word can mark them, and at least this few, so that it
/// is worth a thread's while.
const MAX_RUNS: usize = u64::BITS as usize;
const MIN_RUNS: usize = 4;

/// The slices have one length.
pub(crate) fn trace_batch<'a, S: Simd, Q: Query<'a>>(
    simd: S,
    top: &InstanceContext<'a>,
    rays: &[Ray],
    answers: &mut [Q::Answer],
) {
    let runs_per_task = (rays.len() / RAYS / 8).clamp(MIN_RUNS, MAX_RUNS);
    parallel::for_chunks(answers, runs_per_task * RAYS, |start, answers| {
        let rays = &rays[start..][..answers.len()];
        let left_over = simd.run(
            #[inline(always)]
            || trace_packets::<S, Q>(simd, top, rays, answers),
        );
        if left_over != 0 {
            let numbers = SetBits(left_over).flat_map(|run| run * RAYS..rays.len().min((run + 1) * RAYS));
            simd.run(
                #[inline(always)]
                || stream::trace::<S, Q>(simd, top, rays, numbers, answers),
            );
        }
    });
}

/// Answers the runs that make good packets, and returns the mask of the others.
#[inline(always)]
fn trace_packets<'a, S: Simd, Q: Query<'a>>(
    simd: S,
    top: &InstanceContext<'a>,
    rays: &[Ray],
    answers: &mut [Q::Answer],
) -> u64 {
    // After a packet that did not pay, the pause before the next try grows.
    let (mut left_over, mut next_try, mut pause) = (0, 0, 0);
    for (run, (rays, answers)) in rays.chunks(RAYS).zip(answers.chunks_mut(RAYS)).enumerate() {
        let outcome = match <&[Ray; RAYS]>::try_from(rays) {
            Ok(rays)
                if run >= next_try
                    && [1, RAYS / 2, RAYS - 1]
                        .iter()
                        .all(|&other| are_neighbours(&rays[0], &rays[other])) =>
            {
                packet::trace::<S, Q>(simd, top, rays, answers)
            }
            _ => Outcome::Refused,
        };
        match outcome {
            Outcome::Answered => pause = 0,
            Outcome::Refused => {}
            Outcome::AnsweredAtALoss | Outcome::GaveUp => {
                (next_try, pause) = (run + 1 + pause, 4 * pause + 2)
            }
        }
        left_over |= u64::from(matches!(outcome, Outcome::Refused | Outcome::GaveUp)) << run;
    }
    left_over
}
