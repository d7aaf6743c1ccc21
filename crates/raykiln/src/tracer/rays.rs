//! Traces rays against a pinned hierarchy.

use std::mem::MaybeUninit;
use std::sync::Arc;

use bytemuck::Zeroable;

use crate::descriptor::PrimitiveKinds;
use crate::error::Result;
use crate::simd::Backend;
use crate::structure::{AccelerationStructure, Pinned};
use crate::trace::{
    Answers, Candidate, Cull, Decision, Hit, Intersector, Opacity, Ray, RayQuery, Settings, Winding, Work,
};

/// Traces rays against a structure and all below it. A ray takes no lock and allocates nothing.
///
/// While a tracer or a clone of it lives, a write to any of those structures fails with [`Error::Pinned`](crate::Error::Pinned).
/// So make one for each frame, after the builds and refits, and share it among threads.
///
/// ```
/// use raykiln::{AccelerationStructure, Cull, Ray, Triangles};
///
/// let positions = [[0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0]];
/// let mesh = AccelerationStructure::new(&Triangles::unindexed(&positions).into())?;
/// let tracer = mesh.tracer()?.cull(Cull::Back);
///
/// let rays = [1.0, -1.0].map(|z| Ray::new([0.25, 0.25, z], [0.0, 0.0, -z]));
/// let mut blocked = [false; 2];
/// tracer.any_hits(&rays, &mut blocked)?;
/// assert_eq!(blocked, [true, false]);
/// # Ok::<(), raykiln::Error>(())
/// ```
#[doc(alias("intersector", "RTCScene", "TraceRay", "traceRayEXT"))]
#[derive(Clone)]
pub struct Tracer {
    pinned: Arc<Pinned>,
    /// Borrows from `pinned` in truth, and is lent out only for as long as the tracer is borrowed.
    /// Always initialised; the wrapper lets the tracer be dropped while it holds these references.
    intersector: MaybeUninit<Intersector<'static>>,
}

impl AccelerationStructure {
    /// Makes a tracer for this structure and all below it. None of them can be written while the tracer lives.
    ///
    /// The first tracer visits every structure below. Later ones visit only those that have been written since, and those
    /// that belong to a device.
    ///
    /// # Errors
    /// [`Error::Stale`](crate::Error::Stale) if a child has changed since its parent was built or refitted, and
    /// those of [`compacted_size`](Self::compacted_size) for this structure or one below it.
    pub fn tracer(&self) -> Result<Tracer> {
        let pinned = Arc::new(Pinned::new(self)?);
        // SAFETY: the hierarchy stays in place, unchanged, while any clone of the tracer holds the `Arc`.
        let hierarchy = unsafe { &*std::ptr::from_ref(pinned.hierarchy()) };
        let intersector = Intersector::new(hierarchy, Backend::detect(), Settings::default());
        Ok(Tracer { pinned, intersector: MaybeUninit::new(intersector) })
    }
}

impl Tracer {
    #[inline(always)]
    pub(super) fn intersector(&self) -> &Intersector<'_> {
        // SAFETY: every tracer is made with a value here.
        unsafe { self.intersector.assume_init_ref() }
    }

    pub(super) fn with(mut self, change: impl FnOnce(&mut Settings)) -> Self {
        // SAFETY: every tracer is made with a value here.
        let intersector = unsafe { self.intersector.assume_init_mut() };
        let mut settings = intersector.settings;
        change(&mut settings);
        *intersector = intersector.with_settings(settings);
        self
    }

    /// Sets which faces of triangles and spheres are ignored. By default, none is.
    #[must_use]
    pub fn cull(self, cull: Cull) -> Self {
        self.with(|settings| settings.facing.cull = cull)
    }

    /// Sets which face of a triangle is its front.
    #[must_use]
    pub fn winding(self, winding: Winding) -> Self {
        self.with(|settings| settings.facing.winding = winding)
    }

    /// Sets which kinds of primitive are ignored. By default, none is.
    #[must_use]
    pub fn cull_geometry(self, kinds: PrimitiveKinds) -> Self {
        self.with(|settings| settings.culled_kinds = kinds)
    }

    /// Forces the opacity of all primitives, or ignores some by theirs.
    #[must_use]
    pub fn opacity(self, opacity: Opacity) -> Self {
        self.with(|settings| settings.opacity = opacity)
    }

    /// Makes every search for the closest hit end at the first that it accepts, which need not be the
    /// nearest, and may differ between builds and between a batch and a single ray. Where no hit is needed, [`any_hit`](Self::any_hit) is quicker.
    #[must_use]
    pub fn accept_any(self, accepts_any: bool) -> Self {
        self.with(|settings| settings.accepts_any = accepts_any)
    }

    /// The nearest hit. Among hits at one distance, the lowest instance path, geometry and primitive wins.
    ///
    /// Without an intersection function, all triangles, curves and spheres count, and no box does.
    #[doc(alias("intersect", "rtcIntersect1", "cast_ray"))]
    #[inline]
    pub fn closest_hit(&self, ray: Ray) -> Option<Hit<'_>> {
        self.intersector().closest_hit(ray.in_halves(&mut Ray::zeroed()))
    }

    /// Whether the ray hits anything. This is quicker than finding the nearest hit.
    #[doc(alias("occluded", "rtcOccluded1", "shadow"))]
    #[inline]
    pub fn any_hit(&self, ray: Ray) -> bool {
        self.intersector().any_hit(ray.in_halves(&mut Ray::zeroed()))
    }

    /// The nearest hit that is opaque, or that the intersection `function` accepts.
    ///
    /// It is asked about each box that the ray meets, and about each other primitive that is hit and not
    /// opaque, in no fixed order, unless a nearer hit is already known. What it captures is its payload.
    ///
    /// ```
    /// use raykiln::{AccelerationStructure, Ray, Triangles};
    ///
    /// let leaves = [1.0, 2.0].map(|z| [[0.0, 0.0, z], [1.0, 0.0, z], [0.0, 1.0, z]]);
    /// let alphas = [0.2, 0.9];
    /// let tracer = AccelerationStructure::new(&Triangles::unindexed(leaves.as_flattened()).into())?.tracer()?;
    ///
    /// let ray = Ray::new([0.25, 0.25, 0.0], [0.0, 0.0, 1.0]);
    /// let hit = tracer.closest_hit_with(ray, |candidate| alphas[candidate.primitive() as usize] > 0.5);
    /// assert_eq!(hit.map(|hit| hit.distance()), Some(2.0));
    /// # Ok::<(), raykiln::Error>(())
    /// ```
    #[doc(alias("filter", "rtcSetGeometryIntersectFilterFunction", "rtcSetGeometryIntersectFunction"))]
    #[inline]
    pub fn closest_hit_with<'a, D: Into<Decision>>(
        &'a self,
        ray: Ray,
        mut function: impl FnMut(&Candidate<'a>) -> D,
    ) -> Option<Hit<'a>> {
        self.intersector()
            .closest_hit_with(ray.in_halves(&mut Ray::zeroed()), |candidate| function(candidate).into())
    }

    /// Whether there is a hit that is opaque, or that `function` accepts; see
    /// [`closest_hit_with`](Self::closest_hit_with).
    #[inline]
    pub fn any_hit_with<'a, D: Into<Decision>>(
        &'a self,
        ray: Ray,
        mut function: impl FnMut(&Candidate<'a>) -> D,
    ) -> bool {
        self.intersector()
            .any_hit_with(ray.in_halves(&mut Ray::zeroed()), |candidate| function(candidate).into())
    }

    /// Starts a search whose candidates the caller takes one at a time.
    ///
    /// It searches again after its first 3 candidates, and then after every 16. After passing over about a thousand, it
    /// gathers the rest on the heap, so that n overlapping boxes take n log n steps.
    pub fn query(&self, ray: Ray) -> RayQuery<'_> {
        RayQuery::new(self.intersector(), ray)
    }

    /// The [`closest_hit`](Self::closest_hit) of each ray, found on all the threads of the current pool.
    ///
    /// This is quicker than single rays even on one thread, most of all if rays
    /// that are neighbours in the slice are also neighbours in space, such as those of a small tile of pixels.
    ///
    /// # Errors
    /// [`Error::BatchLengthMismatch`](crate::Error::BatchLengthMismatch) if the slices differ in length.
    #[doc(alias("packet", "rtcIntersect8", "rtcIntersect16"))]
    pub fn closest_hits<'a>(&'a self, rays: &[Ray], hits: &mut [Option<Hit<'a>>]) -> Result<()> {
        self.intersector().closest_hits(rays, hits)
    }

    /// The [`any_hit`](Self::any_hit) of each ray; see [`closest_hits`](Self::closest_hits).
    ///
    /// # Errors
    /// [`Error::BatchLengthMismatch`](crate::Error::BatchLengthMismatch) if the slices differ in length.
    #[doc(alias("rtcOccluded8", "rtcOccluded16"))]
    pub fn any_hits(&self, rays: &[Ray], hits: &mut [bool]) -> Result<()> {
        self.intersector().any_hits(rays, hits)
    }

    /// [`closest_hit_with`](Self::closest_hit_with) for each ray, on all the threads of the current pool.
    /// `function` is given the ray's position with each candidate. Rays take turns, so its calls for one ray need not
    /// follow each other, but they all come from one thread.
    ///
    /// # Errors
    /// [`Error::BatchLengthMismatch`](crate::Error::BatchLengthMismatch) if the slices differ in length.
    pub fn closest_hits_with<'a, D: Into<Decision>>(
        &'a self,
        rays: &[Ray],
        hits: &mut [Option<Hit<'a>>],
        function: impl Fn(usize, &Candidate<'a>) -> D + Sync,
    ) -> Result<()> {
        let function = &|number, candidate: &Candidate<'a>| function(number, candidate).into();
        self.intersector().filtered_batch(rays, Answers::Closest(hits), function)
    }

    /// [`any_hit_with`](Self::any_hit_with) for each ray; see [`closest_hits_with`](Self::closest_hits_with).
    ///
    /// # Errors
    /// [`Error::BatchLengthMismatch`](crate::Error::BatchLengthMismatch) if the slices differ in length.
    pub fn any_hits_with<'a, D: Into<Decision>>(
        &'a self,
        rays: &[Ray],
        hits: &mut [bool],
        function: impl Fn(usize, &Candidate<'a>) -> D + Sync,
    ) -> Result<()> {
        let function = &|number, candidate: &Candidate<'a>| function(number, candidate).into();
        self.intersector().filtered_batch(rays, Answers::Any(hits), function)
    }

    /// What [`closest_hit`](Self::closest_hit) visits for this ray.
    pub fn work(&self, ray: Ray) -> Work {
        self.intersector().work(&ray)
    }
}

impl std::fmt::Debug for Tracer {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut fields = formatter.debug_struct("Tracer");
        fields
            .field("structure", &self.pinned.root)
            .field("settings", &self.intersector().settings)
            .finish_non_exhaustive()
    }
}
