//! The test of a ray against a leaf of triangle pairs.
//!
//! Vertices are moved and sheared so that the ray runs along the z axis (Woop, Benthin and Wald,
//! "Watertight Ray/Triangle Intersection", 2013). A vertex gets the same unfused arithmetic wherever it
//! appears, so the mesh stays closed. A filter in `f32` then drops the triangles that are surely missed,
//! and the rest are decided in `f64`, where products of `f32` are exact and so are the signs.

use super::query::{Crossing, Query};
use super::ray::LocalRay;
use super::scene::{Level, Place};
use crate::layout::{Child, LaneId};
use crate::simd::{SetBits, Simd, Vector, lanes};

/// The axes that serve as x, y and z. The last is the one along which the ray moves fastest, or the
/// first of those in a tie.
#[derive(Clone, Copy)]
pub(super) struct Axes(&'static [u32; 8]);

impl Axes {
    /// `speeds` holds the magnitudes of a direction.
    #[inline(always)]
    pub(super) fn new(speeds: impl Vector) -> Self {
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
    pub(super) fn get(self) -> [usize; 3] {
        [self.0[0] as usize, self.0[1] as usize, self.0[2] as usize]
    }
}

/// A ray in the order of its [`Axes`].
#[derive(Clone, Copy)]
pub(super) struct Shear {
    pub(super) origin: [f32; 4],
    /// The direction over its z.
    pub(super) slopes: [f32; 4],
    pub(super) direction_z: f32,
    pub(super) near: f32,
}

impl Shear {
    #[inline(always)]
    pub(super) fn new<S: Simd>(simd: S, ray: &LocalRay<S>) -> (Axes, Self) {
        let axes = Axes::new(simd.abs(ray.direction));
        let order = simd.load_bits(axes.0);
        let (origin, direction) = (ray.origin.permute(order), ray.direction.permute(order));
        let [_, _, z] = direction.spread();
        (
            axes,
            Self {
                origin: origin.low_half(),
                slopes: (direction / z).low_half(),
                direction_z: z.first(),
                near: ray.near,
            },
        )
    }
}

/// A leaf of pairs whose length is known only at run time; see `PairLeaf` for its rows.
#[derive(Clone, Copy)]
pub(super) struct Pairs<'a> {
    start: *const f32,
    /// Twice the number of pairs.
    lanes: usize,
    block: std::marker::PhantomData<&'a [u8]>,
}

/// Eight triangles, by axis, then edge or apex.
pub(super) type Rows<S> = [[<S as Simd>::Vector; 2]; 3];

impl<'a> Pairs<'a> {
    /// # Safety
    /// `leaf` is a leaf of pairs that one of the level's nodes names.
    #[inline(always)]
    pub(super) unsafe fn new(level: &Level<'a>, leaf: Child) -> Self {
        debug_assert!(leaf.is_pairs() && level.block.header().sections().leaves.contains(&leaf.offset()));
        Self {
            start: level.address(leaf).cast(),
            lanes: 2 * leaf.pair_count(),
            block: std::marker::PhantomData,
        }
    }

    #[inline(always)]
    pub(super) fn rows<S: Simd>(self, simd: S, axes: [usize; 3]) -> Rows<S> {
        let mut rows = [[simd.splat(0.0); 2]; 3];
        for (row, axis) in rows.iter_mut().zip(axes) {
            // SAFETY: the axis is below 3, so both rows start inside the leaf, and at least
            // `PairLeaf::OVERRUN` bytes of the block follow every leaf.
            let [edge, apex] = unsafe {
                let edge = self.start.add(2 * axis * self.lanes);
                [&*edge.cast(), &*edge.add(self.lanes).cast()]
            };
            *row = [simd.load(edge), simd.load(apex)];
        }
        rows
    }

    /// # Safety
    /// `lane` is one of the leaf's.
    #[inline(always)]
    pub(super) unsafe fn id(self, lane: usize) -> LaneId {
        // SAFETY: the seventh row has an id for each lane.
        unsafe { *self.start.add(6 * self.lanes + lane).cast() }
    }

    /// The vertices of a triangle, in their original order.
    ///
    /// # Safety
    /// `lane` is one of the leaf's.
    #[inline(always)]
    pub(super) unsafe fn vertices(self, lane: usize, id: LaneId) -> [[f32; 3]; 3] {
        let mut vertices = [[0.0; 3]; 3];
        for (vertex, entry) in vertices.iter_mut().zip(corners(self.lanes, lane, id)) {
            for axis in 0..3 {
                // SAFETY: the number of lanes is even, so the entry lies in the axis's two rows.
                vertex[axis] = unsafe { *self.start.add(2 * axis * self.lanes + entry) };
            }
        }
        vertices
    }

    /// Offers the ray's crossings to `query`, and returns whether that ends the search.
    #[inline(always)]
    pub(super) fn test<S: Simd>(
        self,
        simd: S,
        rows: &Rows<S>,
        ray: &Shear,
        place: &Place<'a>,
        query: &mut impl Query<'a>,
    ) -> bool {
        let sheared = shear(simd, rows, ray);
        let candidates = candidates(simd, &sheared) & ((1 << self.lanes) - 1);
        if candidates == 0 {
            return false;
        }
        let mut spilled = [[[0.0; 8]; 2]; 3];
        for (arrays, [edge, apex]) in spilled.iter_mut().zip(sheared) {
            *arrays = [edge.to_array(), apex.to_array()];
        }
        for lane in SetBits(candidates.into()) {
            // SAFETY: the candidates were masked to the leaf's lanes.
            let id = unsafe { self.id(lane) };
            let ([a, b, c], mut triangle) = (corners(8, lane, id), [[0.0; 3]; 3]);
            for (values, rows) in triangle.iter_mut().zip(&spilled) {
                let entries = rows.as_flattened();
                *values = unsafe {
                    [
                        (*entries.get_unchecked(a)).into(),
                        (*entries.get_unchecked(b)).into(),
                        (*entries.get_unchecked(c)).into(),
                    ]
                };
            }
            let Some((distance, weights, against_normal)) = cross(triangle, ray, query.far()) else {
                continue;
            };
            let is_front = place.facing.is_front(against_normal);
            let crossing = Crossing {
                distance,
                id,
                path: place.path,
                level: place.level,
                leaf: self,
                lane: lane as u8,
                is_front,
                weights,
            };
            if !place.facing.culls(is_front) && query.offer(crossing) {
                return true;
            }
        }
        false
    }
}

#[inline(always)]
fn shear<S: Simd>(simd: S, rows: &Rows<S>, ray: &Shear) -> Rows<S> {
    let mut sheared = *rows;
    for row in 0..2 {
        let z = rows[2][row] - simd.splat(ray.origin[2]);
        for axis in 0..2 {
            sheared[axis][row] =
                (rows[axis][row] - simd.splat(ray.origin[axis])) - z * simd.splat(ray.slopes[axis]);
        }
        sheared[2][row] = z;
    }
    sheared
}

/// The lanes whose edge functions do not surely differ in sign. Rounding is monotonic, so a difference
/// of rounded products has the true sign or none, even if they underflow or overflow.
#[inline(always)]
fn candidates<S: Simd>(simd: S, &[[ax, cx], [ay, cy], _]: &Rows<S>) -> u32 {
    const NEIGHBOUR: i32 = lanes(1, 0, 3, 2);
    let (bx, by) = (ax.swizzle::<NEIGHBOUR>(), ay.swizzle::<NEIGHBOUR>());
    let product = ax * by;
    let [u, v, w] = [bx * cy - by * cx, cx * ay - cy * ax, product - product.swizzle::<NEIGHBOUR>()];
    let zero = simd.splat(0.0);
    !(u.min(v).min(w).lt(zero) & zero.lt(u.max(v).max(w))).sign_bits()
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

/// Decides one triangle, given by axis and then corner. Returns the distance, the weights of the corners,
/// and whether the ray runs against the normal. No area, seen from the ray, gives NaN and so no hit.
#[inline(always)]
fn cross([x, y, z]: [[f64; 3]; 3], ray: &Shear, far: f32) -> Option<(f32, [f64; 3], bool)> {
    let [u, v, w] = crate::math::cross(x, y);
    let divisor = (u + v + w) * f64::from(ray.direction_z);
    let distance = ((u * z[0] + v * z[1] + w * z[2]) / divisor) as f32;
    let is_hit = distance <= far && ray.near <= distance && u * v >= 0.0 && v * w >= 0.0 && w * u >= 0.0;
    is_hit.then_some((distance.abs(), [u, v, w], divisor < 0.0))
}
