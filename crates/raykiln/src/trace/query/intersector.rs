//! Sends each ray to the kernel that suits the hierarchy, the settings and the CPU.

use crate::error::{Error, Result};
use crate::parallel;
use crate::simd::{Backend, dispatch, dispatch_widest, opaque, prefetch_all};
use crate::trace::batch_function::BatchFunction;
use crate::trace::candidate::Candidate;
use crate::trace::decision::{BestHit, Decision};
use crate::trace::hierarchy::{Hierarchy, InstanceContext};
use crate::trace::hit::Hit;
use crate::trace::ray::{LocalRay, Ray};
use crate::trace::settings::Settings;
use crate::trace::traverse::collector::{AnyHit, ClosestHit, Counted, OneHit};
use crate::trace::traverse::depth_first::Work;
use crate::trace::traverse::filtered::batch::Filtering;
use crate::trace::traverse::filtered::search::{Filter, FilteredSearch, Order};
use crate::trace::traverse::filtered::structures::search_structure;
use crate::trace::traverse::single;
use crate::trace::traverse::tasks::{Answers, trace_filtered, trace_static};

/// The rays of one task in a batch that is traced ray by ray.
const RAYS_PER_TASK: usize = 256;

#[derive(Clone, Copy)]
pub(crate) struct Intersector<'a> {
    pub(crate) top: InstanceContext<'a>,
    pub(crate) backend: Backend,
    pub(crate) settings: Settings,
    /// Whether the kernels for triangles that stand still, which filter nothing, give the answer.
    pub(crate) is_static_triangles: bool,
}

impl<'a> Intersector<'a> {
    pub(crate) fn new(hierarchy: &'a Hierarchy<'a>, backend: Backend, settings: Settings) -> Self {
        Self {
            top: InstanceContext::top(hierarchy, settings.facing),
            backend,
            settings,
            is_static_triangles: hierarchy.is_static_triangles && settings.is_static_triangles(),
        }
    }

    pub(crate) fn with_settings(&self, settings: Settings) -> Self {
        Self::new(self.top.hierarchy, self.backend, settings)
    }

    // The calls that are not inlined keep the kernels compiled in this crate, with its optimisation level.
    #[inline(never)]
    pub(crate) fn closest_hit(&self, ray: &Ray) -> Option<Hit<'a>> {
        if self.is_static_triangles {
            self.single::<ClosestHit>(ray)
        } else {
            self.hit_by_default(ray, Order::NearestFirst)
        }
    }

    #[inline(never)]
    pub(crate) fn any_hit(&self, ray: &Ray) -> bool {
        if self.is_static_triangles {
            self.single::<AnyHit>(ray)
        } else {
            self.hit_by_default(ray, Order::Any).is_some()
        }
    }

    pub(crate) fn work(&self, ray: &Ray) -> Work {
        if self.is_static_triangles {
            // Counting need not be quick, so it is compiled once.
            let Some(ray) = LocalRay::new(Backend::baseline(), ray) else { return Work::default() };
            let mut counted = Counted(ClosestHit::new(ray.limit), Work::default());
            single::trace(Backend::baseline(), &self.top, &ray, &mut counted);
            counted.1
        } else {
            self.filtered(ray, Order::Counted, Decision::by_default).1
        }
    }

    #[inline(always)]
    fn single<Q: OneHit<'a>>(&self, ray: &Ray) -> Q::Answer {
        dispatch!(self.backend, simd => single::answer::<_, Q>(simd, &self.top, ray))
    }

    #[inline(never)]
    fn hit_by_default(&self, ray: &Ray, order: Order) -> Option<Hit<'a>> {
        self.filtered(ray, order, Decision::by_default).0
    }

    /// The nearest hit that `function` accepts.
    #[inline(always)]
    pub(crate) fn closest_hit_with(
        &self,
        ray: &Ray,
        function: impl FnMut(&Candidate<'a>) -> Decision,
    ) -> Option<Hit<'a>> {
        self.filtered(ray, Order::NearestFirst, function).0
    }

    /// Whether `function` accepts any hit.
    #[inline(always)]
    pub(crate) fn any_hit_with(&self, ray: &Ray, function: impl FnMut(&Candidate<'a>) -> Decision) -> bool {
        self.filtered(ray, Order::Any, function).0.is_some()
    }

    /// A search in any order ends at the first hit.
    #[inline(always)]
    fn filtered(
        &self,
        ray: &Ray,
        order: Order,
        mut function: impl FnMut(&Candidate<'a>) -> Decision,
    ) -> (Option<Hit<'a>>, Work) {
        // Otherwise the ray is copied field by field, and the kernel stalls on reading it in halves.
        let ray = opaque(ray);
        let mut nearest =
            BestHit::new(ray.max_distance, matches!(order, Order::Any) || self.settings.accepts_any);
        let work = self.search(ray, None, order, &mut |candidate| {
            nearest.filter(candidate, &mut function);
            nearest.far
        });
        (nearest.best, work)
    }

    /// Shows `filter` all that the ray meets, but perhaps not what lies outside a `window` of distances.
    #[inline(always)]
    pub(crate) fn search(
        &self,
        ray: &Ray,
        window: Option<[f32; 2]>,
        order: Order,
        filter: Filter<'_, 'a>,
    ) -> Work {
        let Some(search) = &mut FilteredSearch::new(&self.top, &self.settings, ray, window, filter) else {
            return Work::default();
        };
        self.run(search, order);
        search.work
    }

    #[inline(never)]
    fn run(&self, search: &mut FilteredSearch<'_, 'a>, order: Order) -> bool {
        const ANY: u8 = Order::Any as u8;
        const NEAREST_FIRST: u8 = Order::NearestFirst as u8;
        match order {
            Order::Any => {
                dispatch!(self.backend, simd => search_structure::<_, ANY>(simd, &self.top, search))
            }
            Order::NearestFirst => {
                dispatch!(self.backend, simd => search_structure::<_, NEAREST_FIRST>(simd, &self.top, search))
            }
            // Counting need not be quick, so it is compiled once.
            Order::Counted => {
                search_structure::<_, { Order::Counted as u8 }>(Backend::baseline(), &self.top, search)
            }
        }
    }

    pub(crate) fn closest_hits(&self, rays: &[Ray], hits: &mut [Option<Hit<'a>>]) -> Result<()> {
        match self.is_static_triangles {
            true => self.static_batch::<ClosestHit>(rays, hits),
            false => self.filtered_batch(rays, Answers::Closest(hits), &by_default),
        }
    }

    pub(crate) fn any_hits(&self, rays: &[Ray], hits: &mut [bool]) -> Result<()> {
        match self.is_static_triangles {
            true => self.static_batch::<AnyHit>(rays, hits),
            false => self.filtered_batch(rays, Answers::Any(hits), &by_default),
        }
    }

    fn static_batch<Q: OneHit<'a>>(&self, rays: &[Ray], answers: &mut [Q::Answer]) -> Result<()> {
        check_lengths(rays.len(), answers.len())?;
        dispatch_widest!(self.backend, simd => trace_static::<_, Q>(simd, &self.top, rays, answers));
        Ok(())
    }

    /// `function` is given the position of each candidate's ray.
    #[inline(never)]
    pub(crate) fn filtered_batch(
        &self,
        rays: &[Ray],
        answers: Answers<'_, 'a>,
        function: &dyn BatchFunction<'a>,
    ) -> Result<()> {
        let (count, accepts_any) = match &answers {
            Answers::Closest(hits) => (hits.len(), self.settings.accepts_any),
            Answers::Any(flags) => (flags.len(), true),
        };
        check_lengths(rays.len(), count)?;
        let filtering = &Filtering { settings: Settings { accepts_any, ..self.settings }, function };
        dispatch_widest!(self.backend, simd => trace_filtered(simd, &self.top, filtering, rays, answers));
        Ok(())
    }

    /// Answers each question, given with its position, on all the threads of the current pool.
    pub(crate) fn each<Q: Sync, A: Send>(
        questions: &[Q],
        answers: &mut [A],
        answer: impl Fn(usize, &Q) -> A + Sync,
    ) -> Result<()> {
        check_lengths(questions.len(), answers.len())?;
        parallel::for_chunks(answers, RAYS_PER_TASK, |start, answers| {
            for (number, slot) in (start..).zip(answers) {
                prefetch_all(questions.as_ptr().wrapping_add(number + 8), 1);
                *slot = answer(number, &questions[number]);
            }
        });
        Ok(())
    }
}

fn by_default(_: usize, candidate: &Candidate) -> Decision {
    Decision::by_default(candidate)
}

pub(crate) fn check_lengths(queries: usize, results: usize) -> Result<()> {
    if queries == results { Ok(()) } else { Err(Error::BatchLengthMismatch { queries, results }) }
}
