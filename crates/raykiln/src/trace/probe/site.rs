//! Takes a probe through one structure of a hierarchy, and shows it the instances or the triangles near it.

use super::view::{GapTest, Lens, View};
use crate::descriptor::PrimitiveKinds;
use crate::layout::{Child, InstanceLeaf, Kind};
use crate::math::transform::{Affine, dot};
use crate::math::{Blend, Point, cross, widen};
use crate::simd::{LANE_NUMBERS, Simd, Vector};
use crate::trace::hit::Hit;
use crate::trace::query::Crossing;
use crate::trace::scene::Place;
use crate::trace::triangle::{Axes, Pairs, Rows, Triangle, neighbours};
use crate::trace::walk::{Goal, LeafTest, walk};

/// A structure on one path through the hierarchy, at a query's time.
#[derive(Clone, Copy)]
pub(super) struct Site<'a> {
    pub(super) place: Place<'a>,
    /// `None` at the top.
    to_world: Option<Affine>,
    mask: u32,
    pub(super) time: f32,
}

impl<'a> Site<'a> {
    /// `None` if the time is invalid.
    #[inline(always)]
    pub(super) fn top(place: &Place<'a>, mask: u32, time: f32) -> Option<Self> {
        let time = if place.scene.moves { time } else { 0.0 };
        (!time.is_nan()).then_some(Self { place: *place, to_world: None, mask, time })
    }

    /// `None` if a ray with this mask and time would not enter the instance either.
    fn inside(&self, instance: &InstanceLeaf) -> Option<Self> {
        (instance.mask & self.mask != 0).then_some(())?;
        self.place.level.posed(instance, self.time, &mut None)?;
        let own = Affine::new(&self.place.level.transform(instance.instance, self.time)?);
        let to_world = Some(self.to_world.map_or(own, |outer| outer.after(&own)));
        Some(Self { place: self.place.inside(instance), to_world, ..*self })
    }

    #[inline(always)]
    pub(super) fn is_mirrored(&self) -> bool {
        self.to_world.is_some_and(|Affine([x, y, z, _])| dot(cross(x, y), z) < 0.0)
    }

    /// Shows `probe` what is near it here. Returns whether its search is over.
    pub(super) fn visit<S: Simd, P: Probe<'a>>(&self, simd: S, probe: &mut P) -> bool {
        simd.run(
            #[inline(always)]
            move || {
                let level = self.place.level;
                let has_triangles = level.kinds.contains(PrimitiveKinds::TRIANGLES);
                if level.kind == Kind::Primitives && (!has_triangles || level.timeline.hides(self.time)) {
                    return false;
                }
                let blend = level.timeline.moves().then(|| level.timeline.blend(self.time));
                let mut view = View { corners: probe.corners(), lens: None, blend };
                if let Some(to_world) = &self.to_world {
                    let (transform, corners) = probe.frame(to_world);
                    let size = to_world.0[3].iter().map(|part| part.abs()).sum();
                    (view.corners, view.lens) = (corners, Some(Lens::new(&transform, size, level)));
                }
                let leaves = Leaves { site: self, view: &view };
                if P::NEAREST_FIRST {
                    walk(simd, &self.place, (GapTest::<true>(&view), &view), &leaves, probe)
                } else {
                    walk(simd, &self.place, (GapTest::<false>(&view), &view), &leaves, probe)
                }
            },
        )
    }
}

/// A point that looks for what is nearest, with squared distances; or a box that looks for what it touches.
pub(super) trait Probe<'a>: Goal + Sized {
    /// Its low and its high corner in world space, which are finite.
    fn corners(&self) -> [[f32; 3]; 2];

    /// The transform into the space where it tests the boxes of an instance, and its corners there.
    fn frame(&self, to_world: &Affine) -> (Affine, [[f32; 3]; 2]);

    /// Takes the child of an instance. Returns whether the search is over.
    #[inline(always)]
    fn enter<S: Simd>(&mut self, simd: S, site: &Site<'a>) -> bool {
        site.visit(simd, self)
    }

    /// Returns whether the search is over.
    fn test<S: Simd>(&mut self, simd: S, leaf: &Leaf<'_, 'a>) -> bool;
}

struct Leaves<'s, 'a> {
    site: &'s Site<'a>,
    view: &'s View,
}

impl<'a, S: Simd, P: Probe<'a>> LeafTest<'a, S, P> for Leaves<'_, 'a> {
    #[inline(always)]
    fn is_leaf(child: Child) -> bool {
        child != Child::END
    }

    #[inline(always)]
    unsafe fn test(&self, simd: S, place: &Place<'a>, child: Child, probe: &mut P) -> bool {
        let (&Self { site, view }, level) = (self, place.level);
        if child.is_pairs() {
            // SAFETY: the caller's promise, and the blend is of the level's keyframes.
            let keyframes = unsafe {
                let first = Pairs::new(level, child);
                match view.blend {
                    Some(Blend { near, other, .. }) => {
                        [first.keyframe(level, near), first.keyframe(level, other)]
                    }
                    None => [first; 2],
                }
            };
            probe.test(simd, &Leaf { site, view, child, keyframes })
        } else if level.kind == Kind::Instances {
            // SAFETY: the caller's promise, in an instance structure.
            site.inside(unsafe { level.instance(child) }).is_some_and(|inner| probe.enter(simd, &inner))
        } else {
            false
        }
    }
}

/// A leaf of pairs at a site.
pub(super) struct Leaf<'s, 'a> {
    pub(super) site: &'s Site<'a>,
    pub(super) view: &'s View,
    child: Child,
    /// The near one and the other.
    keyframes: [Pairs<'a>; 2],
}

impl<'a> Leaf<'_, 'a> {
    /// The lanes that hold triangles.
    #[inline(always)]
    pub(super) fn mask(&self) -> u32 {
        self.keyframes[0].mask()
    }

    /// The vertices in the probe's space, and the most by which those of a lane may err on each axis.
    /// That is NaN if either triangle of the pair is inactive.
    #[cfg_attr(optimized, inline(always))]
    pub(super) fn rows<S: Simd>(&self, simd: S) -> (Rows<S>, [S::Vector; 3]) {
        let (mut rows, zeros) = (self.keyframes[0].rows(simd, Axes::UNCHANGED), [simd.splat(0.0); 3]);
        if let Some(blend) = self.view.blend {
            let others = self.keyframes[1].rows(simd, Axes::UNCHANGED);
            for (row, &other) in rows.as_flattened_mut().iter_mut().zip(others.as_flattened()) {
                *row = Blend::mix(*row, other, simd.splat(blend.weight));
            }
        }
        let Some(lens) = &self.view.lens else { return (rows, zeros) };
        // The spare lanes hold ids, which are denormal as floats and would slow some CPUs.
        let lanes = simd.splat(2.0 * self.child.pair_count() as f32);
        let (is_used, mut errors) = (simd.load_bits(&LANE_NUMBERS).to_floats().lt(lanes), zeros);
        for row in &mut rows {
            let [images, halves] =
                lens.apply(simd, [[row[0] & is_used, row[1] & is_used, row[2] & is_used], zeros]);
            for axis in 0..3 {
                (row[axis], errors[axis]) = (images[axis], errors[axis] + halves[axis]);
            }
        }
        let others = neighbours(errors);
        for (error, other) in errors.iter_mut().zip(others) {
            *error = *error + other;
        }
        (rows, errors)
    }

    /// `None` if the lane holds nothing, an inactive triangle, or only the stub of one in an earlier lane.
    #[inline(always)]
    pub(super) fn triangle(&self, lane: usize) -> Option<Placed<'a>> {
        let [near, other] = self.keyframes;
        (lane < 2 * self.child.pair_count()).then_some(())?;
        // SAFETY: this lane is one of the leaf's, and so are those before it.
        let candidate = |lane: usize| unsafe { near.candidate(lane) };
        let triangle = candidate(lane);
        // A stub repeats the lane before it, or a whole pair.
        let is_stub = |earlier: usize| candidate(earlier).id == triangle.id;
        (!(0..lane).any(is_stub)).then_some(())?;
        let mut vertices = triangle.vertices(Axes::UNCHANGED);
        if let Some(blend) = self.view.blend {
            // SAFETY: the keyframes of a leaf have the same lanes.
            let others = unsafe { triangle.in_leaf(other) }.vertices(Axes::UNCHANGED);
            for (vertex, other) in vertices.iter_mut().zip(others) {
                *vertex = blend.points(*vertex, other);
            }
        }
        let [a, b, c] = vertices;
        (!(a[0] + b[0] + c[0]).is_nan()).then_some(())?;
        let mut corners = [widen(a), widen(b), widen(c)];
        if let Some(to_world) = &self.site.to_world {
            corners = [to_world.point(corners[0]), to_world.point(corners[1]), to_world.point(corners[2])];
        }
        Some(Placed { triangle, leaf: self.child, vertices, corners })
    }
}

/// A triangle of a site.
#[derive(Clone, Copy)]
pub(super) struct Placed<'a> {
    triangle: Triangle<'a>,
    leaf: Child,
    vertices: [[f32; 3]; 3],
    /// The vertices in world space.
    pub(super) corners: [Point; 3],
}

impl<'a> Placed<'a> {
    #[inline(always)]
    pub(super) fn id(&self) -> u32 {
        self.triangle.id.triangle()
    }

    /// The hit at the point with these weights. `is_above` names the side of the normal in object space.
    #[inline(always)]
    pub(super) fn hit(
        &self,
        place: &Place<'a>,
        time: f32,
        distance: f32,
        weights: Point,
        is_above: bool,
    ) -> Hit<'a> {
        let (Place { level, path, facing, .. }, mut hit) = (*place, Hit::blank(place, time));
        let is_front = facing.is_front(is_above);
        let crossing = Crossing { distance, triangle: self.triangle, path, level, is_front, weights };
        hit.enter(place);
        hit.set_triangle(&crossing, self.leaf, self.vertices);
        hit
    }
}
