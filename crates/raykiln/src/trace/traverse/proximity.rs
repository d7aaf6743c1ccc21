//! Takes a query through one structure of a hierarchy, and shows it the instances or the primitives near it.

use std::array::from_fn;

use super::depth_first::{LeafTest, SearchState, traverse};
use crate::descriptor::PrimitiveKinds;
use crate::layout::{Child, InstanceLeaf, LaneId, StructureKind};
use crate::math::transform::Affine;
use crate::math::{Point, cross, dot, subtract, widen};
use crate::simd::Simd;
use crate::trace::hierarchy::InstanceContext;
use crate::trace::hit::{Hit, PrimitiveHit, Tag};
use crate::trace::intersect::box_distance::{BoundedTransform, BoxDistanceTest, QuerySpace};
use crate::trace::intersect::triangle_leaf::{
    Axes, MovingPairs, Pairs, Rows, TriangleLeaf, neighbours, spare_lanes,
};

/// A structure on one path through the hierarchy, at a query's time.
#[derive(Clone, Copy)]
pub(crate) struct PlacedStructure<'a> {
    pub(crate) context: InstanceContext<'a>,
    /// `None` at the top.
    pub(crate) to_world: Option<Affine>,
    pub(crate) mask: u32,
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
    pub(crate) fn inside(&self, instance: &InstanceLeaf) -> Option<Self> {
        let context = self.context.enter(instance, self.mask)?;
        self.context.structure.posed(instance, self.time, &mut None)?;
        let own = Affine::new(&self.context.structure.transform(instance.instance, self.time)?);
        let to_world = Some(self.to_world.map_or(own, |outer| outer.after(&own)));
        Some(Self { context, to_world, ..*self })
    }

    #[inline(always)]
    pub(crate) fn is_mirrored(&self) -> bool {
        self.to_world.is_some_and(|Affine([x, y, z, _])| dot(cross(x, y), z) < 0.0)
    }

    /// Roughly its box in world space, at all times.
    #[inline(always)]
    pub(crate) fn rough_bounds(&self) -> [[f32; 3]; 2] {
        let bounds @ [low, high] = self.context.structure.block.header().bounds;
        let Some(to_world) = &self.to_world else { return bounds };
        let (low, sides) = (to_world.point(widen(low)), subtract(widen(high), widen(low)));
        let (diagonal, extents) = (to_world.vector(sides), to_world.magnitudes().vector(sides));
        [-0.5, 0.5]
            .map(|share| from_fn(|axis| (low[axis] + 0.5 * diagonal[axis] + share * extents[axis]) as f32))
    }

    /// The structure's own space at the query's time, with the query at zero.
    #[inline(always)]
    pub(crate) fn own_space(&self) -> QuerySpace {
        let timeline = &self.context.structure.timeline;
        // SAFETY: the blend comes from this structure's timeline, and a space serves one placed structure.
        unsafe { QuerySpace::new([[0.0; 3]; 2], timeline.moves().then(|| timeline.blend(self.time))) }
    }

    /// Shows `search` what is near it here. Returns whether its search is over.
    pub(crate) fn visit<S: Simd, P: ProximitySearch<'a>>(&self, simd: S, search: &mut P) -> bool {
        simd.call(
            #[inline(always)]
            move || {
                let structure = self.context.structure;
                let is_of_interest = structure.kinds.intersects(P::KINDS);
                if structure.kind == StructureKind::Primitives
                    && (!is_of_interest || structure.timeline.hides(self.time))
                {
                    return false;
                }
                let mut space = self.own_space();
                space.corners = search.corners();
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
    /// What it looks for.
    const KINDS: PrimitiveKinds = PrimitiveKinds::TRIANGLES;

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

    /// Takes a leaf of any primitives but triangles. Returns whether the search is over.
    #[inline(always)]
    fn test_other(&mut self, _: &PlacedStructure<'a>, _: Child) -> bool {
        false
    }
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
            // SAFETY: the caller's promise, and the space was made for this structure.
            search.test(simd, &unsafe { Leaf::new(placed, space, child) })
        } else if structure.kind == StructureKind::Instances {
            // SAFETY: the caller's promise, in an instance structure.
            placed
                .inside(unsafe { structure.instance(child) })
                .is_some_and(|inner| search.enter(simd, &inner))
        } else {
            search.test_other(placed, child)
        }
    }
}

/// A leaf of pairs of a placed structure.
pub(crate) struct Leaf<'s, 'a> {
    pub(crate) placed: &'s PlacedStructure<'a>,
    pub(crate) space: &'s QuerySpace,
    pairs: Pairs<'a>,
    /// `None` if the structure stands still.
    moving: Option<MovingPairs<'a>>,
}

impl<'s, 'a> Leaf<'s, 'a> {
    /// # Safety
    /// `child` is a leaf of pairs that one of the structure's nodes names, and `space` started as its
    /// [own](PlacedStructure::own_space).
    #[inline(always)]
    pub(crate) unsafe fn new(placed: &'s PlacedStructure<'a>, space: &'s QuerySpace, child: Child) -> Self {
        let structure = placed.context.structure;
        // SAFETY: the caller's promise, so the blend is of the structure's keyframes.
        let (pairs, moving) = unsafe {
            (
                Pairs::new(structure, child),
                space.blend().map(|blend| MovingPairs::new(structure, child, blend)),
            )
        };
        Self { placed, space, pairs, moving }
    }

    #[inline(always)]
    pub(crate) fn id(&self, lane: usize) -> u32 {
        self.pairs.id(lane).triangle()
    }

    /// The lanes that hold triangles.
    #[inline(always)]
    pub(crate) fn mask(&self) -> u32 {
        self.pairs.mask()
    }

    /// The vertices in the query's space, and the most by which those of a lane may err on each axis.
    /// That is NaN if either triangle of the pair is inactive.
    #[cfg_attr(optimized, inline(always))]
    pub(crate) fn rows<S: Simd>(&self, simd: S) -> (Rows<S>, [S::Vector; 3]) {
        self.reordered_rows(simd, Axes::UNCHANGED)
    }

    /// The [`rows`](Self::rows), with the coordinates in the order of `axes`.
    #[cfg_attr(optimized, inline(always))]
    pub(crate) fn reordered_rows<S: Simd>(&self, simd: S, axes: Axes) -> (Rows<S>, [S::Vector; 3]) {
        let read = if self.space.to_query.is_some() { Axes::UNCHANGED } else { axes };
        let mut rows = match self.moving {
            Some(moving) => moving.rows(simd, read),
            None => self.pairs.rows(simd, read),
        };
        let (spare, zeros) = (spare_lanes(simd, self.pairs), [simd.splat(0.0); 3]);
        for row in rows.as_flattened_mut() {
            *row = *row | spare;
        }
        let Some(to_query) = &self.space.to_query else { return (rows, zeros) };
        let mut errors = zeros;
        for row in &mut rows {
            let [images, halves] = to_query.apply(simd, [*row, zeros]);
            for (role, axis) in axes.get().into_iter().enumerate() {
                (row[role], errors[role]) = (images[axis], errors[role] + halves[axis]);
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
    pub(crate) fn triangle(&self, lane: usize) -> Option<WorldTriangle> {
        let id = self.pairs.id(lane);
        // A stub repeats the lane before it, or a whole pair.
        (lane < self.pairs.lanes() && (0..lane).all(|earlier| self.pairs.id(earlier) != id)).then_some(())?;
        let [a, b, c] = match self.moving {
            Some(moving) => moving.vertices(lane, Axes::UNCHANGED),
            None => self.pairs.vertices(lane, Axes::UNCHANGED),
        };
        (!(a[0] + b[0] + c[0]).is_nan()).then_some(())?;
        let mut corners = [widen(a), widen(b), widen(c)];
        if let Some(to_world) = &self.placed.to_world {
            corners = [to_world.point(corners[0]), to_world.point(corners[1]), to_world.point(corners[2])];
        }
        Some(WorldTriangle { leaf: self.pairs.child(), lane, id, corners })
    }
}

/// A triangle of a placed structure.
#[derive(Clone, Copy)]
pub(crate) struct WorldTriangle {
    leaf: Child,
    lane: usize,
    id: LaneId,
    /// The vertices in world space.
    pub(crate) corners: [Point; 3],
}

impl WorldTriangle {
    #[inline(always)]
    pub(crate) fn id(&self) -> u32 {
        self.id.triangle()
    }

    /// The hit at the point with these weights. `is_above` names the side of the normal in object space.
    #[inline(always)]
    pub(crate) fn hit<'a>(
        &self,
        context: &InstanceContext<'a>,
        time: f32,
        distance: f32,
        [u, v, w]: Point,
        is_above: bool,
    ) -> Hit<'a> {
        let tag = Tag::triangle(self.id, self.lane, context.facing.is_front(is_above.into()) & 1 != 0);
        let barycentrics = [v, w].map(|weight| ((weight / (u + v + w)) as f32).abs());
        Hit::new(context.hierarchy, PrimitiveHit::new(context, self.leaf, tag, distance, barycentrics), time)
    }
}
