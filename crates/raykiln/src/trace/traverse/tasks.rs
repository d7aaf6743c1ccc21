//! The two kinds of [`Task`] of a batch: through static triangles, and through anything.

use std::marker::PhantomData;
use std::ops::Range;

use super::batch::{self, Task};
use super::collector::OneHit;
use super::filtered::batch::{FilteredHit, Filtering};
use super::packet::{self, FilteredLanes, InLanes, MAX_RAYS, Outcome};
use super::stream;
use crate::memory::UninitArray;
use crate::simd::{Simd, prefetch_all};
use crate::trace::hierarchy::InstanceContext;
use crate::trace::hit::Hit;
use crate::trace::ray::Ray;

/// The rays in flight if they filter. Their slots are larger, and take as much of the stack as the others.
const FILTERED_SLOTS: usize = 32;

/// The slices have one length.
pub(crate) fn trace_static<'a, S: Simd, H: OneHit<'a>>(
    simd: S,
    top: &InstanceContext<'a>,
    rays: &[Ray],
    answers: &mut [H::Answer],
) {
    batch::share(answers, |start, answers| {
        let rays = &rays[start..][..answers.len()];
        let task = &mut StaticTask::<H> { top, rays, answers, search: PhantomData };
        batch::trace::<S, { stream::SLOTS }>(simd, top, rays, task);
    });
}

struct StaticTask<'t, 'a, H: OneHit<'a>> {
    top: &'t InstanceContext<'a>,
    rays: &'t [Ray],
    answers: &'t mut [H::Answer],
    search: PhantomData<H>,
}

impl<'a, H: OneHit<'a>> Task<'a> for StaticTask<'_, 'a, H> {
    type Search = H;

    #[inline(always)]
    fn search(&self, _: usize, far: f32) -> H {
        H::new(far)
    }

    #[inline(always)]
    fn finish(&mut self, number: usize, search: &H) {
        search.write(self.top.hierarchy, &mut self.answers[number]);
    }

    #[inline(always)]
    fn prefetch(&self, number: usize) {
        prefetch_all(self.answers.as_ptr().wrapping_add(number), 1);
    }

    #[inline(always)]
    fn trace_packet<S: Simd>(&mut self, simd: S, numbers: Range<usize>) -> Outcome {
        let searches = &mut InLanes::<H>::new(self.top.hierarchy, &mut self.answers[numbers.clone()]);
        packet::trace(simd, self.top, &self.rays[numbers], searches)
    }
}

/// What a batch that filters is asked for. One copy of its kernels serves both.
pub(crate) enum Answers<'t, 'a> {
    Closest(&'t mut [Option<Hit<'a>>]),
    Any(&'t mut [bool]),
}

/// The slices have one length.
pub(crate) fn trace_filtered<'a, S: Simd>(
    simd: S,
    top: &InstanceContext<'a>,
    filtering: &Filtering<'_, 'a>,
    rays: &[Ray],
    answers: Answers<'_, 'a>,
) {
    let trace: &(dyn Fn(usize, usize, Answers<'_, 'a>) + Sync) = &|first, count, answers| {
        let rays = &rays[first..][..count];
        let task = &mut FilteredTask { top, filtering, first, rays, answers };
        batch::trace::<S, FILTERED_SLOTS>(simd, top, rays, task);
    };
    match answers {
        Answers::Closest(hits) => {
            batch::share(hits, |first, hits| trace(first, hits.len(), Answers::Closest(hits)))
        }
        Answers::Any(flags) => {
            batch::share(flags, |first, flags| trace(first, flags.len(), Answers::Any(flags)))
        }
    }
}

struct FilteredTask<'t, 'w, 'a> {
    top: &'t InstanceContext<'a>,
    filtering: &'t Filtering<'t, 'a>,
    /// The position of its first ray in the batch.
    first: usize,
    rays: &'t [Ray],
    answers: Answers<'w, 'a>,
}

impl<'t, 'a> Task<'a> for FilteredTask<'t, '_, 'a> {
    type Search = FilteredHit<'t, 'a>;

    #[inline(always)]
    fn search(&self, number: usize, _: f32) -> Self::Search {
        FilteredHit::new(self.top, self.filtering, self.first + number, &self.rays[number])
    }

    #[inline(always)]
    fn finish(&mut self, number: usize, search: &Self::Search) {
        match &mut self.answers {
            Answers::Closest(hits) => hits[number] = search.best(),
            Answers::Any(flags) => flags[number] = search.best().is_some(),
        }
    }

    #[inline(always)]
    fn prefetch(&self, number: usize) {
        if let Answers::Closest(hits) = &self.answers {
            prefetch_all(hits.as_ptr().wrapping_add(number), 1);
        }
    }

    #[inline(always)]
    fn trace_packet<S: Simd>(&mut self, simd: S, numbers: Range<usize>) -> Outcome {
        if S::IS_FALLBACK {
            return Outcome::GaveUp;
        }
        // Which hit a ray accepts first should not depend on its neighbours.
        let is_first_hit = self.filtering.settings.accepts_any && matches!(self.answers, Answers::Closest(_));
        if !packet::suits(self.top.structure) || is_first_hit {
            return Outcome::GaveUp;
        }
        let (rays, mut room) = (&self.rays[numbers.clone()], UninitArray::<_, MAX_RAYS>::new());
        let (hits, flags) = match &mut self.answers {
            Answers::Closest(hits) => (&mut hits[numbers.clone()], &mut [][..]),
            Answers::Any(flags) => (room.filled(rays.len(), None), &mut flags[numbers.clone()]),
        };
        prefetch_all(hits.as_ptr(), hits.len());
        let searches =
            &mut FilteredLanes::new(self.top, self.filtering, (self.first + numbers.start, rays), hits);
        let outcome = packet::trace(simd, self.top, rays, searches);
        flags.iter_mut().zip(hits).for_each(|(flag, hit)| *flag = hit.is_some());
        outcome
    }
}
