//! Sends each ray to the kernel that suits the hierarchy, the settings and the CPU.

use super::batch::trace_batch;
use super::candidate::Candidate;
use super::hit::Hit;
use super::judge::{Decision, Nearest};
use super::query::{AnyHit, ClosestHit, Counted, Query};
use super::ray::Ray;
use super::scene::{Place, Scene};
use super::search::{Judge, search};
use super::settings::Settings;
use super::single::trace_one;
use super::walk::Work;
use crate::error::{Error, Result};
use crate::parallel;
use crate::simd::{Backend, dispatch, prefetch_all};

/// The rays of one task in a batch that is traced ray by ray.
const RAYS_PER_TASK: usize = 256;

#[derive(Clone, Copy)]
pub(crate) struct Intersector<'a> {
    pub(super) top: Place<'a>,
    pub(super) backend: Backend,
    pub(crate) settings: Settings,
    /// Whether the kernels for triangles that stand still, which judge nothing, give the answer.
    is_plain: bool,
}

impl<'a> Intersector<'a> {
    pub(crate) fn new(scene: &'a Scene<'a>, backend: Backend, settings: Settings) -> Self {
        Self {
            top: Place::top(scene, settings.facing),
            backend,
            settings,
            is_plain: scene.is_plain && settings.is_plain(),
        }
    }

    pub(crate) fn with_settings(&self, settings: Settings) -> Self {
        Self::new(self.top.scene, self.backend, settings)
    }

    // The calls that are not inlined keep the kernels compiled in this crate, with its optimisation level.
    #[inline(never)]
    pub(crate) fn closest_hit(&self, ray: &Ray) -> Option<Hit<'a>> {
        if self.is_plain { self.single::<ClosestHit>(ray) } else { self.hit_by_default(ray, false) }
    }

    #[inline(never)]
    pub(crate) fn any_hit(&self, ray: &Ray) -> bool {
        if self.is_plain { self.single::<AnyHit>(ray) } else { self.hit_by_default(ray, true).is_some() }
    }

    pub(crate) fn work(&self, ray: &Ray) -> Work {
        if self.is_plain {
            self.single::<Counted>(ray)
        } else {
            self.judged(ray, false, Decision::by_default).1
        }
    }

    #[inline(always)]
    fn single<Q: Query<'a>>(&self, ray: &Ray) -> Q::Answer {
        dispatch!(self.backend, simd => trace_one::<_, Q>(simd, &self.top, ray))
    }

    #[inline(never)]
    fn hit_by_default(&self, ray: &Ray, accepts_any: bool) -> Option<Hit<'a>> {
        self.judged(ray, accepts_any, Decision::by_default).0
    }

    /// The nearest hit that `function` accepts, or any such hit.
    #[inline(always)]
    pub(crate) fn judged(
        &self,
        ray: &Ray,
        accepts_any: bool,
        mut function: impl FnMut(&Candidate<'a>) -> Decision,
    ) -> (Option<Hit<'a>>, Work) {
        let accepts_any = accepts_any || self.settings.accepts_any;
        let mut nearest = Nearest::new(ray.max_distance, accepts_any);
        let work = self.search(ray, [0.0, f32::INFINITY], !accepts_any, &mut |candidate| {
            nearest.judge(candidate, &mut function);
            nearest.far
        });
        (nearest.best, work)
    }

    /// Shows `judge` all that the ray meets, but perhaps not what lies outside the `window` of distances.
    #[inline(never)]
    pub(super) fn search(
        &self,
        ray: &Ray,
        window: [f32; 2],
        nearest_first: bool,
        judge: Judge<'_, 'a>,
    ) -> Work {
        dispatch!(self.backend, simd => match nearest_first {
            true => search::<_, true>(simd, &self.top, &self.settings, ray, window, judge),
            false => search::<_, false>(simd, &self.top, &self.settings, ray, window, judge),
        })
    }

    pub(crate) fn closest_hits(&self, rays: &[Ray], hits: &mut [Option<Hit<'a>>]) -> Result<()> {
        self.batch::<ClosestHit>(rays, hits, |ray| self.hit_by_default(ray, false))
    }

    pub(crate) fn any_hits(&self, rays: &[Ray], hits: &mut [bool]) -> Result<()> {
        self.batch::<AnyHit>(rays, hits, |ray| self.hit_by_default(ray, true).is_some())
    }

    fn batch<Q: Query<'a>>(
        &self,
        rays: &[Ray],
        answers: &mut [Q::Answer],
        alone: impl Fn(&Ray) -> Q::Answer + Sync,
    ) -> Result<()> {
        if !self.is_plain {
            return Self::each(rays, answers, |_, ray| alone(ray));
        }
        check_lengths(rays.len(), answers.len())?;
        dispatch!(self.backend, simd => trace_batch::<_, Q>(simd, &self.top, rays, answers));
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

fn check_lengths(rays: usize, results: usize) -> Result<()> {
    if rays == results { Ok(()) } else { Err(Error::BatchLengthMismatch { rays, results }) }
}
