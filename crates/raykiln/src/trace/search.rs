//! Takes one ray through a hierarchy that may hold anything, and shows a judge what it meets.

use bytemuck::cast_ref;

use super::blended::BlendedTest;
use super::boxes::BoxRay;
use super::candidate::Candidate;
use super::curve::{CurvesAt, RayFrame};
use super::hit::Hit;
use super::query::{Collector, Crossing};
use super::ray::{LocalRay, MAX_DISTANCE, Ray};
use super::scene::Place;
use super::settings::Settings;
use super::slabs::NodeTest;
use super::triangle::{Axes, Pairs, Shear};
use super::walk::{Goal, LeafTest, Work, walk};
use crate::descriptor::{InstanceOptions, PrimitiveKind};
use crate::layout::{Child, Kind};
use crate::math::{Blend, Bounds};
use crate::simd::{SetBits, Simd, Vector, opaque};

/// Sees each candidate, opaque or not, and returns the greatest distance still of interest, or a negative
/// one to end the search.
pub(super) type Judge<'j, 'a> = &'j mut dyn FnMut(&Candidate<'a>) -> f32;

struct Search<'j, 'a, const NEAREST_FIRST: bool> {
    /// Kept from one call of the judge to the next, so that only what differs is written.
    candidate: Candidate<'a>,
    far: f32,
    judge: Judge<'j, 'a>,
    settings: &'j Settings,
    work: Work,
}

impl<const NEAREST_FIRST: bool> Goal for Search<'_, '_, NEAREST_FIRST> {
    const NEAREST_FIRST: bool = NEAREST_FIRST;

    #[inline(always)]
    fn far(&self) -> f32 {
        self.far
    }

    #[inline(always)]
    fn count(&mut self, work: Work) {
        self.work.add(work);
    }
}

/// See [`Intersector::search`](super::Intersector::search).
#[inline(always)]
pub(super) fn search<'a, S: Simd, const NEAREST_FIRST: bool>(
    simd: S,
    top: &Place<'a>,
    settings: &Settings,
    ray: &Ray,
    [skipped, limit]: [f32; 2],
    judge: Judge<'_, 'a>,
) -> Work {
    simd.run(
        #[inline(always)]
        move || {
            let Some(far) = ray.far().filter(|_| !(ray.time.is_nan() && top.scene.moves)) else {
                return Work::default();
            };
            let candidate = Candidate {
                hit: Hit::blank(top, ray.time),
                object_ray: *ray,
                world_ray: *ray,
                is_opaque: false,
            };
            let far = if limit < far { limit } else { far };
            let mut search =
                Search::<NEAREST_FIRST> { candidate, far, judge, settings, work: Work::default() };
            let mut local = LocalRay::new(simd, ray);
            local.near = if skipped > local.near { skipped } else { local.near };
            search.level(simd, top, InstanceOptions::empty(), &local);
            search.work
        },
    )
}

impl<'a, const NEAREST_FIRST: bool> Search<'_, 'a, NEAREST_FIRST> {
    #[inline(always)]
    fn time(&self) -> f32 {
        self.candidate.world_ray.time
    }

    /// The distances that a primitive's test must look at. It skips none, so that it finds the same every time.
    #[inline(always)]
    fn range(&self) -> [f32; 2] {
        [self.candidate.world_ray.min_distance.abs(), self.far]
    }

    /// Searches the structure at `place`, inside an instance with these options. Returns whether the search is over.
    #[inline(always)]
    fn level<S: Simd>(
        &mut self,
        simd: S,
        place: &Place<'a>,
        options: InstanceOptions,
        ray: &LocalRay<S>,
    ) -> bool {
        match (place.level.kind, place.level.timeline.moves()) {
            (Kind::Primitives, false) => self.primitives::<S, false>(simd, place, options, ray),
            (Kind::Primitives, true) => self.primitives::<S, true>(simd, place, options, ray),
            (Kind::Instances, false) => self.instances::<S, false>(simd, place, ray),
            (Kind::Instances, true) => self.instances::<S, true>(simd, place, ray),
        }
    }

    #[inline(always)]
    fn blend<const MOVING: bool>(&self, place: &Place) -> Blend {
        if MOVING { place.level.timeline.blend(self.time()) } else { Blend::only(0) }
    }

    #[inline(always)]
    fn walk<S: Simd, const MOVING: bool>(
        &mut self,
        simd: S,
        place: &Place<'a>,
        (ray, blend): (&LocalRay<S>, Blend),
        leaves: &impl LeafTest<'a, S, Self>,
    ) -> bool {
        let Some((boxes, parked)) = NodeTest::new(simd, ray, place.level, true) else { return false };
        if MOVING {
            walk(simd, place, (BlendedTest::new(simd, boxes, blend), (parked, blend)), leaves, self)
        } else {
            walk(simd, place, (boxes, parked), leaves, self)
        }
    }

    fn instances<S: Simd, const MOVING: bool>(
        &mut self,
        simd: S,
        place: &Place<'a>,
        ray: &LocalRay<S>,
    ) -> bool {
        simd.run(
            #[inline(always)]
            move || {
                self.walk::<S, MOVING>(simd, place, (ray, self.blend::<MOVING>(place)), &InstanceLeaves(ray))
            },
        )
    }

    fn primitives<S: Simd, const MOVING: bool>(
        &mut self,
        simd: S,
        place: &Place<'a>,
        options: InstanceOptions,
        ray: &LocalRay<S>,
    ) -> bool {
        simd.run(
            #[inline(always)]
            move || {
                let (level, kinds) = (place.level, place.level.kinds - self.settings.culled_kinds);
                if kinds.is_empty() || (MOVING && level.timeline.hides(self.time())) {
                    return false;
                }
                let ([origin @ .., _], [direction @ .., _]) =
                    (ray.origin.low_half(), ray.direction.low_half());
                (self.candidate.object_ray.origin, self.candidate.object_ray.direction) = (origin, direction);
                self.candidate.hit.enter(place);
                let (blend, is_opaque) =
                    (self.blend::<MOVING>(place), self.settings.opacity.within(options).or(level.is_opaque));
                let mut leaves = PrimitiveLeaves::<S, MOVING> {
                    triangles: None,
                    boxes: None,
                    curves: None,
                    blend,
                    is_opaque,
                };
                if kinds.contains(PrimitiveKind::Triangle.into()) {
                    leaves.triangles = Some(Shear::new(simd, &LocalRay { near: self.range()[0], ..*ray }));
                }
                if kinds.contains(PrimitiveKind::BoundingBox.into()) {
                    leaves.boxes = Some(BoxRay::new(simd, ray));
                }
                if kinds.contains(PrimitiveKind::Curve.into()) {
                    leaves.curves = Some(RayFrame::new(simd, ray));
                }
                self.walk::<S, MOVING>(simd, place, (ray, blend), &leaves)
            },
        )
    }

    /// Shows the judge the candidate's hit, which is opaque as given, or else as its geometry says.
    /// Returns whether the search is over.
    #[inline(always)]
    fn offer(&mut self, is_opaque: Option<bool>) -> bool {
        self.candidate.is_opaque = is_opaque.unwrap_or_else(|| self.candidate.is_built_opaque());
        if self.settings.opacity.culls(self.candidate.is_opaque) {
            return false;
        }
        let far = (self.judge)(&self.candidate);
        self.candidate.object_ray.max_distance = far;
        self.far = if far < MAX_DISTANCE { far.abs() } else { MAX_DISTANCE };
        far < 0.0
    }
}

struct InstanceLeaves<'r, S: Simd>(&'r LocalRay<S>);

impl<'a, S: Simd, const N: bool> LeafTest<'a, S, Search<'_, 'a, N>> for InstanceLeaves<'_, S> {
    #[inline(always)]
    fn is_leaf(child: Child) -> bool {
        child.is_single()
    }

    #[inline(always)]
    unsafe fn test(&self, simd: S, place: &Place<'a>, leaf: Child, search: &mut Search<'_, 'a, N>) -> bool {
        // SAFETY: the caller's promise, in an instance structure.
        let (stored, mut posed) = (unsafe { place.level.instance(leaf) }, None);
        if stored.mask & self.0.mask == 0 {
            return false;
        }
        let Some(instance) = place.level.posed(stored, search.time(), &mut posed) else { return false };
        let Some(ray) = self.0.inside(simd, instance) else { return false };
        search.level(simd, &place.inside(instance), instance.options, &ray)
    }
}

/// A ray as the test of each kind needs it, or `None` if that kind is absent or culled.
struct PrimitiveLeaves<S: Simd, const MOVING: bool> {
    triangles: Option<(Axes, Shear)>,
    boxes: Option<BoxRay<S>>,
    curves: Option<RayFrame>,
    blend: Blend,
    /// `None` if it differs among the geometries.
    is_opaque: Option<bool>,
}

impl<'a, S: Simd, const MOVING: bool, const N: bool> LeafTest<'a, S, Search<'_, 'a, N>>
    for PrimitiveLeaves<S, MOVING>
{
    #[inline(always)]
    fn is_leaf(child: Child) -> bool {
        child != Child::END
    }

    #[inline(always)]
    unsafe fn test(&self, simd: S, place: &Place<'a>, leaf: Child, search: &mut Search<'_, 'a, N>) -> bool {
        let (leaves, place) = (opaque(self), opaque(place));
        if leaf.is_pairs() {
            // SAFETY: the caller's promise.
            unsafe { leaves.test_pairs(simd, place, leaf, search) }
        } else if leaf.is_single() {
            leaves.test_box(simd, place, leaf, search)
        } else {
            leaves.test_curves(simd, place, leaf, search)
        }
    }
}

impl<'a, S: Simd, const MOVING: bool> PrimitiveLeaves<S, MOVING> {
    /// The bytes from the near and from the other keyframe of a leaf of `count` items on.
    #[inline(always)]
    fn keyframes(&self, place: &Place<'a>, leaf: Child, count: usize) -> [&'a [u8]; 2] {
        let (bytes, stride) = (&place.level.block.0[leaf.offset()..], count * place.level.slot_bytes);
        if MOVING {
            [&bytes[self.blend.near * stride..], &bytes[self.blend.other * stride..]]
        } else {
            [bytes; 2]
        }
    }

    /// # Safety
    /// `leaf` is a leaf of pairs that one of the nodes at `place` names.
    #[cfg_attr(optimized, inline(always))]
    unsafe fn test_pairs<const N: bool>(
        &self,
        simd: S,
        place: &Place<'a>,
        leaf: Child,
        search: &mut Search<'_, 'a, N>,
    ) -> bool {
        let Some((axes, shear)) = &self.triangles else { return false };
        // SAFETY: the caller's promise, and the blend is of the level's keyframes.
        let [near, other] = unsafe {
            let (first, Blend { near, other, .. }) = (Pairs::new(place.level, leaf), self.blend);
            if MOVING {
                [first.keyframe(place.level, near), first.keyframe(place.level, other)]
            } else {
                [first; 2]
            }
        };
        let mut rows = near.rows(simd, *axes);
        if MOVING {
            let (other, weight) = (other.rows(simd, *axes), simd.splat(self.blend.weight));
            for (row, other) in rows.as_flattened_mut().iter_mut().zip(other.as_flattened()) {
                *row = Blend::mix(*row, *other, weight);
            }
        }
        near.test(simd, rows, shear, place, &mut TriangleOffers { search, leaves: self, leaf, other })
    }

    #[cfg_attr(optimized, inline(always))]
    fn test_box<const N: bool>(
        &self,
        simd: S,
        place: &Place<'a>,
        leaf: Child,
        search: &mut Search<'_, 'a, N>,
    ) -> bool {
        let Some(ray) = &self.boxes else { return false };
        let [near, other] = self.keyframes(place, leaf, 1);
        let (Some(near), Some(other)) = (near.first_chunk::<32>(), other.first_chunk::<32>()) else {
            return false;
        };
        let words: [[u32; 8]; 2] = bytemuck::cast([*near, *other]);
        let mut bounds = Bounds::from_corners(simd, simd.load(cast_ref(&words[0])));
        if MOVING {
            let other = Bounds::from_corners(simd, simd.load(cast_ref(&words[1])));
            bounds.0 = Blend::mix(bounds.0, other.0, simd.splat(self.blend.weight));
        }
        let [near, far] = search.range();
        let Some(entry) = ray.entry(simd, bounds, near, far) else { return false };
        search.candidate.hit.set_box(words[0][3], entry);
        search.offer(self.is_opaque)
    }

    #[cfg_attr(optimized, inline(always))]
    fn test_curves<const N: bool>(
        &self,
        simd: S,
        place: &Place<'a>,
        leaf: Child,
        search: &mut Search<'_, 'a, N>,
    ) -> bool {
        let Some(frame) = &self.curves else { return false };
        let count = leaf.item_count(&place.level.block.0[leaf.offset()..]);
        let curves = CurvesAt::<MOVING> {
            keyframes: self.keyframes(place, leaf, count),
            weight: self.blend.weight,
            count,
        };
        for lane in SetBits(curves.filter(simd, frame, search.range()).into()) {
            if let Some(contact) = curves.test(simd, frame, lane, search.range()) {
                search.candidate.hit.set_curve(curves.id(lane), leaf, &contact);
                if search.offer(self.is_opaque) {
                    return true;
                }
            }
        }
        false
    }
}

/// Turns the crossings of one leaf of pairs into candidates.
struct TriangleOffers<'o, 'j, 'a, S: Simd, const MOVING: bool, const N: bool> {
    search: &'o mut Search<'j, 'a, N>,
    leaves: &'o PrimitiveLeaves<S, MOVING>,
    leaf: Child,
    /// The other keyframe of the leaf.
    other: Pairs<'a>,
}

impl<S: Simd, const MOVING: bool, const N: bool> Goal for TriangleOffers<'_, '_, '_, S, MOVING, N> {
    const NEAREST_FIRST: bool = N;

    #[inline(always)]
    fn far(&self) -> f32 {
        self.search.far
    }
}

impl<'a, S: Simd, const MOVING: bool, const N: bool> Collector<'a>
    for TriangleOffers<'_, '_, 'a, S, MOVING, N>
{
    #[inline(always)]
    fn offer(&mut self, crossing: Crossing<'a>) -> bool {
        let mut vertices = crossing.triangle.vertices(Axes::UNCHANGED);
        if MOVING {
            // SAFETY: the keyframes of a leaf have the same lanes.
            let others = unsafe { crossing.triangle.in_leaf(self.other) }.vertices(Axes::UNCHANGED);
            for (vertex, other) in vertices.iter_mut().zip(others) {
                *vertex = self.leaves.blend.points(*vertex, other);
            }
        }
        self.search.candidate.hit.set_triangle(&crossing, self.leaf, vertices);
        self.search.offer(self.leaves.is_opaque)
    }
}
