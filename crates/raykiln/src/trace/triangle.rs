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
use crate::math::largest_axis;
use crate::simd::{SetBits, Simd, Vector, lanes};

/// The axes that serve as x, y and z. The last is the one along which the ray moves fastest.
#[derive(Clone, Copy)]
pub(super) struct Axes([usize; 3]);

impl Axes {
    #[inline(always)]
    pub(super) fn new(speeds: [f32; 3]) -> Self {
        const CYCLE: [usize; 5] = [1, 2, 0, 1, 2];
        let z = largest_axis(speeds);
        Self([CYCLE[z], CYCLE[z + 1], z])
    }

    #[inline(always)]
    pub(super) fn get(self) -> [usize; 3] {
        self.0
    }
}

/// A ray in the order of its [`Axes`].
#[derive(Clone, Copy)]
pub(super) struct Shear {
    pub(super) origin: [f32; 3],
    /// The direction's x and y over its z.
    pub(super) slopes: [f32; 2],
    pub(super) direction_z: f32,
    pub(super) near: f32,
}

impl Shear {
    #[inline(always)]
    pub(super) fn new<S: Simd>(simd: S, ray: &LocalRay<S>) -> (Axes, Self) {
        let [x, y, z, ..] = simd.abs(ray.direction).to_array();
        let axes = Axes::new([x, y, z]);
        let ([x, y, z], origin, direction) = (axes.0, ray.origin.to_array(), ray.direction.to_array());
        let slopes = [direction[x % 4] / direction[z % 4], direction[y % 4] / direction[z % 4]];
        let origin = [origin[x % 4], origin[y % 4], origin[z % 4]];
        (axes, Self { origin, slopes, direction_z: direction[z % 4], near: ray.near })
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
    pub(super) fn rows<S: Simd>(self, simd: S, axes: Axes) -> Rows<S> {
        let mut rows = [[simd.splat(0.0); 2]; 3];
        for (row, axis) in rows.iter_mut().zip(axes.0) {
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

    /// The vertices of a triangle, given the numbers in its lane of the corners that are wanted.
    ///
    /// # Safety
    /// `lane` is one of the leaf's.
    #[inline(always)]
    pub(super) unsafe fn vertices(self, lane: usize, corners: [usize; 3]) -> [[f32; 3]; 3] {
        let (entries, mut vertices) = ([lane, lane ^ 1, self.lanes + lane, lane], [[0.0; 3]; 3]);
        for (vertex, corner) in vertices.iter_mut().zip(corners) {
            for (axis, coordinate) in vertex.iter_mut().enumerate() {
                // SAFETY: the number of lanes is even, so each entry lies in the axis's two rows.
                *coordinate = unsafe { *self.start.add(2 * axis * self.lanes + entries[corner % 4]) };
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
            let mut corners = [[0.0; 3]; 3];
            for (values, [edge, apex]) in corners.iter_mut().zip(&spilled) {
                *values = [edge[lane % 8].into(), edge[(lane ^ 1) % 8].into(), apex[lane % 8].into()];
            }
            let Some((distance, weights, against_normal)) = cross(corners, ray, query.far()) else {
                continue;
            };
            let is_front = place.facing.is_front(against_normal);
            // SAFETY: the candidates were masked to the leaf's lanes.
            let id = unsafe { self.id(lane) };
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

/// The least, the middle and the greatest value.
#[inline(always)]
fn sorted([a, b, c]: [f64; 3]) -> [f64; 3] {
    let (min, max) = (|a: f64, b: f64| if a < b { a } else { b }, |a: f64, b: f64| if a > b { a } else { b });
    let (low, high) = (min(a, b), max(a, b));
    [min(low, c), max(low, min(high, c)), max(high, c)]
}

/// A sum that does not depend on the order of its terms, so that a hit does not depend on the corner
/// with which a lane starts.
#[inline(always)]
pub(super) fn symmetric_sum(terms: [f64; 3]) -> f64 {
    let [least, middle, greatest] = sorted(terms);
    (least + greatest) + middle
}

/// Decides one triangle, given by axis and then corner. Returns the distance, the weights of the corners,
/// and whether the ray runs against the normal. No area, seen from the ray, gives NaN and so no hit.
#[inline(always)]
fn cross([x, y, z]: [[f64; 3]; 3], ray: &Shear, far: f32) -> Option<(f32, [f64; 3], bool)> {
    let weights = crate::math::cross(x, y);
    let [least, _, greatest] = sorted(weights);
    let divisor = symmetric_sum(weights) * f64::from(ray.direction_z);
    let distance =
        (symmetric_sum([weights[0] * z[0], weights[1] * z[1], weights[2] * z[2]]) / divisor) as f32;
    // Sorting can lose a NaN, which marks an inactive triangle; a plain sum cannot.
    let is_inside = ((least >= 0.0) | (greatest <= 0.0)) & !(weights[0] + weights[1]).is_nan();
    (is_inside & (ray.near <= distance) & (distance <= far)).then_some((
        distance.abs(),
        weights,
        divisor < 0.0,
    ))
}
