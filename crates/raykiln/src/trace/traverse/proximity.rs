//! Takes a query through one structure of a hierarchy, and shows it the instances or the triangles near it.

use super::collector::Crossing;
use super::depth_first::{LeafTest, SearchState, traverse};
use crate::descriptor::PrimitiveKinds;
use crate::layout::{Child, InstanceLeaf, Kind};
use crate::math::transform::{Affine, dot};
use crate::math::{Blend, Point, cross, widen};
use crate::simd::{LANE_NUMBERS, Simd, Vector};
use crate::trace::hierarchy::InstanceContext;
use crate::trace::hit::Hit;
use crate::trace::intersect::box_distance::{BoundedTransform, BoxDistanceTest, QuerySpace};
use crate::trace::intersect::ray_triangle::{Axes, Pairs, Rows, Triangle, neighbours};

/// A structure on one path through the hierarchy, at a query's time.
#[derive(Clone, Copy)]
pub(crate) struct PlacedStructure<'a> {
    pub(crate) context: InstanceContext<'a>,
    /// `None` at the top.
    to_world: Option<Affine>,
    mask: u32,
    pub(crate) time: f32,
}

impl<'a> PlacedStructure<'a> {
    /// `None` if the time is invalid.
    #[inline(always)]
    pub(crate) fn top(context: &InstanceContext<'a>, mask: u32, time: f32) -> Option<Self> {
        let time = if context.hierarchy.moves { time } else { 0.0 };
        (!time.is_nan()).then_some(Self { context: *context, to_world: None, mask, time })
    }

    /// `None` if a ray with this mask and time would not enter the instance either.
    fn inside(&self, instance: &InstanceLeaf) -> Option<Self> {
        (instance.mask & self.mask != 0).then_some(())?;
        self.context.structure.posed(instance, self.time, &mut None)?;
        let own = Affine::new(&self.context.structure.transform(instance.instance, self.time)?);
        let to_world = Some(self.to_world.map_or(own, |outer| outer.after(&own)));
        Some(Self { context: self.context.inside(instance), to_world, ..*self })
    }

    #[inline(always)]
    pub(crate) fn is_mirrored(&self) -> bool {
        self.to_world.is_some_and(|Affine([x, y, z, _])| dot(cross(x, y), z) < 0.0)
    }

    /// Shows `search` what is near it here. Returns whether its search is over.
    pub(crate) fn visit<S: Simd, P: ProximitySearch<'a>>(&self, simd: S, search: &mut P) -> bool {
        simd.run(
            #[inline(always)]
            move || {
                let structure = self.context.structure;
                let has_triangles = structure.kinds.contains(PrimitiveKinds::TRIANGLES);
                if structure.kind == Kind::Primitives
                    && (!has_triangles || structure.timeline.hides(self.time))
                {
                    return false;
                }
                let blend = structure.timeline.moves().then(|| structure.timeline.blend(self.time));
                let mut space = QuerySpace { corners: search.corners(), to_query: None, blend };
                if let Some(to_world) = &self.to_world {
                    let (transform, corners) = search.frame(to_world);
                    let size = to_world.0[3].iter().map(|part| part.abs()).sum();
                    (space.corners, space.to_query) =
                        (corners, Some(BoundedTransform::new(&transform, size, structure)));
                }
                let leaves = Leaves { placed: self, space: &space };
                if P::NEAREST_FIRST {
                    traverse(simd, &self.context, (BoxDistanceTest::<true>(&space), &space), &leaves, search)
                } else {
                    traverse(simd, &self.context, (BoxDistanceTest::<false>(&space), &space), &leaves, search)
                }
            },
        )
    }
}

/// A point that looks for what is nearest, with squared distances; or a box that looks for what it touches.
pub(crate) trait ProximitySearch<'a>: SearchState + Sized {
    /// Its low and its high corner in world space, which are finite.
    fn corners(&self) -> [[f32; 3]; 2];

    /// The transform into the space where it tests the boxes of an instance, and its corners there.
    fn frame(&self, to_world: &Affine) -> (Affine, [[f32; 3]; 2]);

    /// Takes the child of an instance. Returns whether the search is over.
    #[inline(always)]
    fn enter<S: Simd>(&mut self, simd: S, placed: &PlacedStructure<'a>) -> bool {
        placed.visit(simd, self)
    }

    /// Returns whether the search is over.
    fn test<S: Simd>(&mut self, simd: S, leaf: &Leaf<'_, 'a>) -> bool;
}

struct Leaves<'s, 'a> {
    placed: &'s PlacedStructure<'a>,
    space: &'s QuerySpace,
}

impl<'a, S: Simd, P: ProximitySearch<'a>> LeafTest<'a, S, P> for Leaves<'_, 'a> {
    #[inline(always)]
    fn is_leaf(child: Child) -> bool {
        child != Child::END
    }

    #[inline(always)]
    unsafe fn test(&self, simd: S, context: &InstanceContext<'a>, child: Child, search: &mut P) -> bool {
        let (&Self { placed, space }, structure) = (self, context.structure);
        if child.is_pairs() {
            // SAFETY: the caller's promise, and the blend is of the structure's keyframes.
            let keyframes = unsafe {
                let first = Pairs::new(structure, child);
                match space.blend {
                    Some(Blend { near, other, .. }) => {
                        [first.keyframe(structure, near), first.keyframe(structure, other)]
                    }
                    None => [first; 2],
                }
            };
            search.test(simd, &Leaf { placed, space, child, keyframes })
        } else if structure.kind == Kind::Instances {
            // SAFETY: the caller's promise, in an instance structure.
            placed
                .inside(unsafe { structure.instance(child) })
                .is_some_and(|inner| search.enter(simd, &inner))
        } else {
            false
        }
    }
}

/// A leaf of pairs at a site.
pub(crate) struct Leaf<'s, 'a> {
    pub(crate) placed: &'s PlacedStructure<'a>,
    pub(crate) space: &'s QuerySpace,
    child: Child,
    /// The near one and the other.
    keyframes: [Pairs<'a>; 2],
}

impl<'a> Leaf<'_, 'a> {
    /// The lanes that hold triangles.
    #[inline(always)]
    pub(crate) fn mask(&self) -> u32 {
        self.keyframes[0].mask()
    }

    /// The vertices in the query's space, and the most by which those of a lane may err on each axis.
    /// That is NaN if either triangle of the pair is inactive.
    #[cfg_attr(optimized, inline(always))]
    pub(crate) fn rows<S: Simd>(&self, simd: S) -> (Rows<S>, [S::Vector; 3]) {
        let (mut rows, zeros) = (self.keyframes[0].rows(simd, Axes::UNCHANGED), [simd.splat(0.0); 3]);
        if let Some(blend) = self.space.blend {
            let others = self.keyframes[1].rows(simd, Axes::UNCHANGED);
            for (row, &other) in rows.as_flattened_mut().iter_mut().zip(others.as_flattened()) {
                *row = Blend::mix(*row, other, simd.splat(blend.weight));
            }
        }
        let Some(to_query) = &self.space.to_query else { return (rows, zeros) };
        // The spare lanes hold ids, which are denormal as floats and would slow some CPUs.
        let lanes = simd.splat(2.0 * self.child.pair_count() as f32);
        let (is_used, mut errors) = (simd.load_bits(&LANE_NUMBERS).to_floats().lt(lanes), zeros);
        for row in &mut rows {
            let [images, halves] =
                to_query.apply(simd, [[row[0] & is_used, row[1] & is_used, row[2] & is_used], zeros]);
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
    pub(crate) fn triangle(&self, lane: usize) -> Option<WorldTriangle<'a>> {
        let [near, other] = self.keyframes;
        (lane < 2 * self.child.pair_count()).then_some(())?;
        // SAFETY: this lane is one of the leaf's, and so are those before it.
        let candidate = |lane: usize| unsafe { near.candidate(lane) };
        let triangle = candidate(lane);
        // A stub repeats the lane before it, or a whole pair.
        let is_stub = |earlier: usize| candidate(earlier).id == triangle.id;
        (!(0..lane).any(is_stub)).then_some(())?;
        let mut vertices = triangle.vertices(Axes::UNCHANGED);
        if let Some(blend) = self.space.blend {
            // SAFETY: the keyframes of a leaf have the same lanes.
            let others = unsafe { triangle.in_leaf(other) }.vertices(Axes::UNCHANGED);
            for (vertex, other) in vertices.iter_mut().zip(others) {
                *vertex = blend.points(*vertex, other);
            }
        }
        let [a, b, c] = vertices;
        (!(a[0] + b[0] + c[0]).is_nan()).then_some(())?;
        let mut corners = [widen(a), widen(b), widen(c)];
        if let Some(to_world) = &self.placed.to_world {
            corners = [to_world.point(corners[0]), to_world.point(corners[1]), to_world.point(corners[2])];
        }
        Some(WorldTriangle { triangle, leaf: self.child, vertices, corners })
    }
}

/// A triangle of a site.
#[derive(Clone, Copy)]
pub(crate) struct WorldTriangle<'a> {
    triangle: Triangle<'a>,
    leaf: Child,
    vertices: [[f32; 3]; 3],
    /// The vertices in world space.
    pub(crate) corners: [Point; 3],
}

impl<'a> WorldTriangle<'a> {
    #[inline(always)]
    pub(crate) fn id(&self) -> u32 {
        self.triangle.id.triangle()
    }

    /// The hit at the point with these weights. `is_above` names the side of the normal in object space.
    #[inline(always)]
    pub(crate) fn hit(
        &self,
        context: &InstanceContext<'a>,
        time: f32,
        distance: f32,
        weights: Point,
        is_above: bool,
    ) -> Hit<'a> {
        let (InstanceContext { structure, path, facing, .. }, mut hit) =
            (*context, Hit::blank(context, time));
        let is_front = facing.is_front(is_above);
        let crossing = Crossing { distance, triangle: self.triangle, path, structure, is_front, weights };
        hit.enter(context);
        hit.set_triangle(&crossing, self.leaf, self.vertices);
        hit
    }
}
