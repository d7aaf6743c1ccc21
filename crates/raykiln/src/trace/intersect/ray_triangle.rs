//! The test of a ray against a leaf of triangle pairs.
//!
//! Vertices are moved and sheared so that the ray runs along the z axis (Woop, Benthin and Wald,
//! "Watertight Ray/Triangle Intersection", 2013). A vertex gets the same unfused arithmetic wherever it
//! appears, so the mesh stays closed. A filter in `f32` then drops the triangles that are surely missed,
//! and the rest are decided in `f64`, where products of `f32` are exact and so are the signs.

use crate::layout::{Child, LaneId};
use crate::math::cross;
use crate::simd::{SetBits, Simd, Vector, lanes};
use crate::trace::hierarchy::{InstanceContext, StructureView};
use crate::trace::ray::LocalRay;
use crate::trace::traverse::collector::{Collector, Crossing};

/// The axes that serve as x, y and z. The last is the one along which the ray moves fastest, or the
/// first of those in a tie.
#[derive(Clone, Copy)]
pub(crate) struct Axes(&'static [u32; 8]);

impl Axes {
    pub(crate) const UNCHANGED: Self = Self(&[0, 1, 2, 2, 0, 1, 2, 2]);

    /// `speeds` holds the magnitudes of a direction.
    #[inline(always)]
    pub(crate) fn new(speeds: impl Vector) -> Self {
        const X: [u32; 8] = [1, 2, 0, 0, 1, 2, 0, 0];
        const Y: [u32; 8] = [2, 0, 1, 1, 2, 0, 1, 1];
        const Z: [u32; 8] = [0, 1, 2, 2, 0, 1, 2, 2];
        // By whether x < y, y < z and x < z.
        const ORDERS: [[u32; 8]; 8] = [X, Y, X, Z, Z, Y, Z, Z];
        let is_slower =
            speeds.swizzle::<{ lanes(0, 1, 0, 0) }>().lt(speeds.swizzle::<{ lanes(1, 2, 2, 0) }>());
        Self(&ORDERS[is_slower.sign_bits() as usize % 8])
    }

    #[inline(always)]
    pub(crate) fn get(self) -> [usize; 3] {
        [self.0[0] as usize, self.0[1] as usize, self.0[2] as usize]
    }
}

/// A ray in the order of its [`Axes`].
#[derive(Clone, Copy)]
pub(crate) struct Shear {
    pub(crate) origin: [f32; 4],
    /// The direction over its z.
    pub(crate) slopes: [f32; 4],
    pub(crate) direction: [f32; 4],
    pub(crate) near: f32,
}

impl Shear {
    #[inline(always)]
    pub(crate) fn reaches(&self, distance: f32, far: f32) -> bool {
        (self.near <= distance) & (distance <= far)
    }

    #[inline(always)]
    fn splat<S: Simd>(&self, simd: S) -> Projection<S::Vector> {
        let ([x, y, z, _], [slope_x, slope_y, ..]) = (self.origin, self.slopes);
        Projection {
            origin: [simd.splat(x), simd.splat(y), simd.splat(z)],
            slopes: [simd.splat(slope_x), simd.splat(slope_y)],
        }
    }

    #[inline(always)]
    pub(crate) fn new<S: Simd>(simd: S, ray: &LocalRay<S>) -> (Axes, Self) {
        let axes = Axes::new(simd.abs(ray.direction));
        let order = simd.load_bits(axes.0);
        let (origin, direction) = (ray.origin.permute(order), ray.direction.permute(order));
        let [_, _, z] = direction.spread();
        (
            axes,
            Self {
                origin: origin.low_half(),
                slopes: (direction / z).low_half(),
                direction: direction.low_half(),
                near: ray.near,
            },
        )
    }
}

/// A leaf of pairs whose length is known only at run time; see `PairLeaf` for its rows.
#[derive(Clone, Copy)]
pub(crate) struct Pairs<'a> {
    start: *const f32,
    /// Twice the number of pairs.
    lanes: usize,
    block: std::marker::PhantomData<&'a [u8]>,
}

/// The edge entries and the apexes of eight triangles, by axis.
pub(crate) type Rows<S> = [[<S as Simd>::Vector; 3]; 2];

impl<'a> Pairs<'a> {
    /// # Safety
    /// `leaf` is a leaf of pairs that one of the structure's nodes names.
    #[inline(always)]
    pub(crate) unsafe fn new(structure: &StructureView<'a>, leaf: Child) -> Self {
        debug_assert!(leaf.is_pairs() && structure.block.header().sections().leaves.contains(&leaf.offset()));
        Self {
            start: structure.address(leaf).cast(),
            lanes: 2 * leaf.pair_count(),
            block: std::marker::PhantomData,
        }
    }

    /// # Safety
    /// This is the first keyframe of a leaf of `structure`, which has the keyframe `number`.
    #[inline(always)]
    pub(crate) unsafe fn keyframe(self, structure: &StructureView, number: usize) -> Self {
        // SAFETY: the caller's promise.
        Self {
            start: unsafe { self.start.byte_add(number * (self.lanes / 2) * structure.slot_bytes) },
            ..self
        }
    }

    #[inline(always)]
    pub(crate) fn rows<S: Simd>(self, simd: S, axes: Axes) -> Rows<S> {
        let mut rows = [[simd.splat(0.0); 3]; 2];
        for (role, axis) in axes.get().into_iter().enumerate() {
            // SAFETY: the axis is below 3, so both rows start inside the leaf, and the layout's `OVERRUN`
            // leaves room for eight lanes after every leaf.
            let [edge, apex] = unsafe {
                let edge = self.start.add(2 * axis * self.lanes);
                [&*edge.cast(), &*edge.add(self.lanes).cast()]
            };
            (rows[0][role], rows[1][role]) = (simd.load(edge), simd.load(apex));
        }
        rows
    }

    /// # Safety
    /// `lane` is in [`Pairs::mask`].
    #[inline(always)]
    pub(crate) unsafe fn candidate(self, lane: usize) -> Triangle<'a> {
        // SAFETY: the seventh row has an id for each lane.
        Triangle { leaf: self, lane, id: unsafe { *self.start.add(6 * self.lanes + lane).cast() } }
    }

    /// The lanes that hold triangles.
    #[inline(always)]
    pub(crate) fn mask(self) -> u32 {
        (1 << self.lanes) - 1
    }

    /// The projected edge entries and apexes, and the lanes that the ray may hit.
    #[inline(always)]
    pub(crate) fn filter<S: Simd>(self, simd: S, [edge, apex]: Rows<S>, ray: &Shear) -> (Rows<S>, u32) {
        let projection = ray.splat(simd);
        let (edge, apex) = (projection.apply(edge), projection.apply(apex));
        ([edge, apex], candidates(simd, [edge, neighbours(edge), apex]) & self.mask())
    }

    /// Offers the ray's crossings to `query`, and returns whether that ends the search.
    #[inline(always)]
    pub(crate) fn test<S: Simd>(
        self,
        simd: S,
        rows: Rows<S>,
        ray: &Shear,
        context: &InstanceContext<'a>,
        query: &mut impl Collector<'a>,
    ) -> bool {
        let (projected, candidates) = self.filter(simd, rows, ray);
        if candidates == 0 {
            return false;
        }
        let projected = Projected::new(projected);
        for lane in SetBits(candidates.into()) {
            // SAFETY: the filter masks its candidates.
            let candidate = unsafe { self.candidate(lane) };
            if candidate.offer(projected.of(&candidate), ray, context, query) {
                return true;
            }
        }
        false
    }
}

/// A leaf as one ray sees it, by axis, then edge or apex, then lane.
#[derive(Clone, Copy, Default)]
#[repr(align(32))]
pub(crate) struct Projected([[[f32; 8]; 2]; 3]);

impl Projected {
    #[inline(always)]
    pub(crate) fn new<V: Vector>([edge, apex]: [[V; 3]; 2]) -> Self {
        let mut rows = [[[0.0; 8]; 2]; 3];
        for axis in 0..3 {
            rows[axis] = [edge[axis].to_array(), apex[axis].to_array()];
        }
        Self(rows)
    }

    /// One triangle, by axis and then in the original order of its vertices.
    #[inline(always)]
    pub(crate) fn of(&self, candidate: &Triangle) -> [[f32; 3]; 3] {
        let mut triangle = [[0.0; 3]; 3];
        for (corner, entry) in corners(8, candidate.lane, candidate.id).into_iter().enumerate() {
            for axis in 0..3 {
                // SAFETY: the entries of two rows of eight are below 16.
                triangle[axis][corner] = unsafe { *self.0[axis].as_flattened().get_unchecked(entry) };
            }
        }
        triangle
    }
}

/// One of a leaf's triangles.
#[derive(Clone, Copy)]
pub(crate) struct Triangle<'a> {
    leaf: Pairs<'a>,
    /// One of the leaf's.
    lane: usize,
    pub(crate) id: LaneId,
}

impl<'a> Triangle<'a> {
    /// The word that names its leaf, which is in `structure` and does not move.
    #[inline(always)]
    pub(crate) fn leaf(&self, structure: &StructureView) -> Child {
        Child::pairs(self.leaf.start.addr() - structure.block.0.as_ptr().addr(), self.leaf.lanes / 2)
    }

    /// # Safety
    /// `leaf` has as many lanes as its own.
    #[inline(always)]
    pub(crate) unsafe fn in_leaf(self, leaf: Pairs<'a>) -> Self {
        Self { leaf, ..self }
    }

    /// In their original order, with their coordinates in the order of `axes`.
    #[inline(always)]
    pub(crate) fn vertices(&self, axes: Axes) -> [[f32; 3]; 3] {
        let (Pairs { start, lanes, .. }, mut vertices) = (self.leaf, [[0.0; 3]; 3]);
        for (vertex, entry) in vertices.iter_mut().zip(corners(lanes, self.lane, self.id)) {
            for (coordinate, axis) in vertex.iter_mut().zip(axes.get()) {
                // SAFETY: the number of lanes is even, so the entry lies in the axis's two rows.
                *coordinate = unsafe { *start.add(2 * axis * lanes + entry) };
            }
        }
        vertices
    }

    /// Decides whether the ray's line passes through the triangle, given its projected vertices by axis
    /// and in their original order. The distance is NaN if the ray sees no area.
    ///
    /// `SKIP_BEHIND` gives `None` early for most negative distances, such as that of the surface which a
    /// ray has just left. That costs a branch.
    #[inline(always)]
    pub(crate) fn crossing<const SKIP_BEHIND: bool>(
        self,
        [x, y, z]: [[f32; 3]; 3],
        ray: &Shear,
        context: &InstanceContext<'a>,
    ) -> Option<Crossing<'a>> {
        let widen = |[a, b, c]: [f32; 3]| [f64::from(a), f64::from(b), f64::from(c)];
        let (weights @ [u, v, w], z) = (cross(widen(x), widen(y)), widen(z));
        let divisor = (u + v + w) * f64::from(ray.direction[2]);
        let dividend = u * z[0] + v * z[1] + w * z[2];
        if SKIP_BEHIND && dividend * divisor < divisor * divisor * -f64::from(f32::MIN_POSITIVE) {
            return None;
        }
        let distance = (dividend / divisor) as f32;
        // The NaN of an inactive triangle fails these comparisons too.
        (u * v >= 0.0 && v * w >= 0.0 && w * u >= 0.0 && !context.facing.culls(divisor < 0.0)).then_some(
            Crossing {
                distance,
                triangle: self,
                path: context.path,
                structure: context.structure,
                is_front: context.facing.is_front(divisor < 0.0),
                weights,
            },
        )
    }

    /// Offers the [`crossing`](Self::crossing) to `query` if it is in range. Returns whether that ends the search.
    #[inline(always)]
    pub(crate) fn offer(
        self,
        projected: [[f32; 3]; 3],
        ray: &Shear,
        context: &InstanceContext<'a>,
        query: &mut impl Collector<'a>,
    ) -> bool {
        match self.crossing::<true>(projected, ray, context) {
            Some(crossing) if ray.reaches(crossing.distance, query.far()) => query.offer(crossing),
            _ => false,
        }
    }
}

/// Moves and shears vertices so that a ray starts at zero and runs along z. Lanes may be rays or vertices.
#[derive(Clone, Copy)]
pub(crate) struct Projection<V> {
    pub(crate) origin: [V; 3],
    pub(crate) slopes: [V; 2],
}

impl<V: Vector> Projection<V> {
    #[inline(always)]
    pub(crate) fn apply(&self, [x, y, z]: [V; 3]) -> [V; 3] {
        let z = z - self.origin[2];
        [(x - self.origin[0]) - z * self.slopes[0], (y - self.origin[1]) - z * self.slopes[1], z]
    }
}

/// The second vertex of each lane, given the first.
#[inline(always)]
pub(crate) fn neighbours<V: Vector>([x, y, z]: [V; 3]) -> [V; 3] {
    const NEIGHBOUR: i32 = lanes(1, 0, 3, 2);
    [x.swizzle::<NEIGHBOUR>(), y.swizzle::<NEIGHBOUR>(), z.swizzle::<NEIGHBOUR>()]
}

/// The lanes whose edge functions do not surely differ in sign. Rounding is monotonic, so a difference
/// of rounded products has the true sign or none, even if they underflow or overflow.
#[inline(always)]
pub(crate) fn candidates<S: Simd>(
    simd: S,
    [[ax, ay, _], [bx, by, _], [cx, cy, _]]: [[S::Vector; 3]; 3],
) -> u32 {
    let [u, v, w] = [bx * cy - by * cx, cx * ay - cy * ax, ax * by - ay * bx];
    let zero = simd.splat(0.0);
    (u.min(v).min(w).lt(zero) & zero.lt(u.max(v).max(w))).sign_bits() ^ 0xFF
}

/// Where a triangle's first, second and third vertex lie in an edge row and an apex row of `lanes` each.
/// Taking them in that order keeps a hit independent of how the triangle was paired.
#[inline(always)]
fn corners(lanes: usize, lane: usize, id: LaneId) -> [usize; 3] {
    const CORNERS: [[[u8; 4]; 4]; 32] = {
        let (mut table, mut row) = ([[[0; 4]; 4]; 32], 0);
        while row < 32 {
            let (lanes, lane) = (row / 8 * 2 + 2, row % 8);
            let [a, b, c] = [lane, lane ^ 1, lanes + lane];
            table[row as usize] = [[a, b, c, 0], [c, a, b, 0], [b, c, a, 0], [a, b, c, 0]];
            row += 1;
        }
        table
    };
    let entries = &CORNERS[(4 * lanes - 8 + lane) % 32][id.rotation()];
    [entries[0].into(), entries[1].into(), entries[2].into()]
}
