//! The arithmetic of the watertight test of a ray against a triangle.
//!
//! Vertices are moved and sheared so that the ray runs along the z axis (Woop, Benthin and Wald,
//! "Watertight Ray/Triangle Intersection", 2013). A vertex gets the same unfused `f32` arithmetic wherever it
//! appears, so the mesh stays closed. The signs of the sheared triangle's edge functions say whether it is hit:
//!
//! 1. [`may_pass`] drops the triangles that are surely missed.
//! 2. [`Clearance`] finds those that are hit well inside, which are nearly all the rest. Their [`Crossing`] comes from
//!    the vertices as they are stored, in `f64`. So its distance is the exact one, rounded once.
//! 3. `ray_triangle_doubt` decides the others with exact signs.
//!
//! All is generic over [`Real`], so one ray and a register of rays get the same bits.

use crate::math::{ROUNDING, cross, subtract};
use crate::simd::{Arithmetic, Double, Lanes, Real};

/// Moves and shears vertices so that a ray starts at zero and runs along z. Lanes may be rays or vertices.
#[derive(Clone, Copy)]
pub(crate) struct Shear<T> {
    pub(crate) origin: [T; 3],
    /// The direction's x and y over its z.
    pub(crate) slopes: [T; 2],
}

impl<T: Arithmetic> Shear<T> {
    /// The ray moves fastest along z.
    #[inline(always)]
    pub(crate) fn new(origin: [T; 3], [x, y, z]: [T; 3]) -> Self {
        Self { origin, slopes: [x / z, y / z] }
    }

    #[inline(always)]
    pub(crate) fn apply(&self, [x, y, z]: [T; 3]) -> [T; 3] {
        let z = z - self.origin[2];
        [(x - self.origin[0]) - z * self.slopes[0], (y - self.origin[1]) - z * self.slopes[1], z]
    }
}

/// Twice the signed area between the z axis and the edge from `a` to `b`, which are sheared.
#[inline(always)]
pub(crate) fn edge_function<T: Arithmetic>(a: [T; 3], b: [T; 3]) -> T {
    a[0] * b[1] - a[1] * b[0]
}

/// Those of the edges opposite each corner.
#[inline(always)]
pub(crate) fn edge_functions<T: Arithmetic>([a, b, c]: [[T; 3]; 3]) -> [T; 3] {
    [edge_function(b, c), edge_function(c, a), edge_function(a, b)]
}

/// The lanes whose three edge functions do not surely differ in sign. Rounding is monotonic, so a difference
/// of rounded products has the true sign or none, even if they underflow or overflow.
#[inline(always)]
pub(crate) fn may_pass<R: Real>([u, v, w]: [R; 3]) -> u32 {
    let zero = u.splat(0.0);
    (u.min(v).min(w).lt(zero) & zero.lt(u.max(v).max(w))) ^ R::ALL
}

/// Whether rounding can matter to a hit. This does not depend on which corner of the triangle comes first.
pub(crate) struct Clearance<R> {
    /// The lanes whose line passes through the triangle both with and without the rounding of the shear.
    pub(crate) is_inside: u32,
    /// Shearing moves a vertex by less than this on each axis: 4u of its coordinates.
    pub(crate) shift: R,
    /// The most by which that and its own rounding change an edge function. It has four coordinates, so five shifts
    /// times the triangle's width suffice.
    pub(crate) margin: R,
}

impl<R: Real> Clearance<R> {
    #[inline(always)]
    pub(crate) fn new(sheared @ [a, b, c]: [[R; 3]; 3]) -> Self {
        let [u, v, w] = edge_functions(sheared);
        let most = a[0].max(b[0]).max(c[0]).max(a[1].max(b[1]).max(c[1]));
        let width = most - a[0].min(b[0]).min(c[0]).min(a[1].min(b[1]).min(c[1]));
        let reach = a[2].abs().max(b[2].abs()).max(c[2].abs()) + width;
        let shift = reach * reach.splat(4.0 * ROUNDING);
        // The product overflows before an edge function can.
        let margin =
            (width + shift) * (reach + reach) * u.splat(10.0 * ROUNDING) + u.splat(f32::MIN_POSITIVE);
        let is_inside = margin.lt(u.min(v).min(w)) | u.max(v).max(w).lt(u.splat(0.0) - margin);
        Self { is_inside, shift, margin }
    }
}

/// Bounds on the distance of a [`Crossing`], from `f32` alone. They take half the time, which a single ray can use
/// to choose its way. They hold where [`Clearance::is_inside`], unless they are NaN.
#[derive(Clone, Copy)]
pub(crate) struct Estimate<L> {
    pub(crate) least: L,
    pub(crate) most: L,
    pub(crate) against_normal: u32,
}

impl<L: Lanes> Estimate<L> {
    /// `slowness` is 1 over the z of the ray's direction.
    ///
    /// The depth is a mean of the vertices' depths. Its three weights each err by the margin, which moves it by that
    /// share of the triangle's depth. All other roundings add less than four shifts.
    #[inline(always)]
    pub(crate) fn new(sheared @ [a, b, c]: [[L; 3]; 3], clearance: &Clearance<L>, slowness: L) -> Self {
        let [u, v, w] = edge_functions(sheared);
        let per_area = u.splat(1.0) / (u + v + w);
        let depth = u.mul_add(a[2], v.mul_add(b[2], w * c[2])) * per_area;
        let span = a[2].max(b[2]).max(c[2]) - a[2].min(b[2]).min(c[2]) + clearance.shift;
        // The constant covers the underflow of the products, and the last term their overflow.
        let spread = clearance.margin.mul_add(span * u.splat(3.1), u.splat(f32::MIN_POSITIVE));
        let error = spread.mul_add(per_area.abs(), clearance.shift * u.splat(4.0));
        let distance = depth * slowness;
        let error = error
            .mul_add(slowness.abs(), distance.abs().mul_add(u.splat(ROUNDING), u.splat(f32::MIN_POSITIVE)));
        Self {
            least: distance - error,
            most: distance + error,
            against_normal: (per_area ^ slowness).sign_bits(),
        }
    }

    /// The lanes whose distance is surely outside a range.
    #[inline(always)]
    pub(crate) fn is_outside(&self, [near, far]: [L; 2]) -> u32 {
        self.most.lt(near) | far.lt(self.least)
    }

    /// Those whose distance is surely within it.
    #[inline(always)]
    pub(crate) fn is_within(&self, [near, far]: [L; 2]) -> u32 {
        near.lt(self.least) & self.most.lt(far)
    }
}

/// Where the line of a ray meets a triangle.
#[derive(Clone, Copy)]
pub(crate) struct Crossing<R> {
    pub(crate) distance: R,
    /// The weights of the second and the third vertex.
    pub(crate) barycentrics: [R; 2],
    /// The lanes whose ray runs against the triangle's normal.
    pub(crate) against_normal: u32,
}

impl<R: Real> Crossing<R> {
    /// Möller and Trumbore, "Fast, Minimum Storage Ray/Triangle Intersection", 1997. The vertices are in their
    /// original order. The result holds only where [`Clearance`] says so, and is NaN for an inactive triangle.
    #[inline(always)]
    pub(crate) fn new([a, b, c]: [[R; 3]; 3], origin: [R; 3], direction: [R; 3]) -> Self {
        let (a, direction) = (widen(a), widen(direction));
        let (first, second, offset) =
            (subtract(widen(b), a), subtract(widen(c), a), subtract(widen(origin), a));
        let (normal, lever) = (cross(first, second), cross(direction, offset));
        let approach = dot(normal, direction);
        Self {
            distance: origin[0].splat(0.0) - R::narrow(dot(normal, offset) / approach),
            barycentrics: [
                R::narrow(dot(second, lever) / approach).abs(),
                R::narrow(dot(first, lever) / approach).abs(),
            ],
            against_normal: approach.sign_bits(),
        }
    }

    /// The lanes that are not in doubt, given the z of the ray's direction. A crossing that seems within rounding of
    /// the origin may be exactly at it, or on its other side.
    #[inline(always)]
    pub(crate) fn is_certain(&self, clearance: &Clearance<R>, speed: R) -> u32 {
        clearance.is_inside & (clearance.shift * speed.splat(1.0 / 16.0)).lt((self.distance * speed).abs())
    }
}

impl<L: Lanes> Crossing<L> {
    /// Replaces one lane. A miss gets the distance NaN.
    #[inline(always)]
    pub(crate) fn set(&mut self, lane: usize, crossing: Option<Crossing<f32>>) {
        let Crossing { distance, barycentrics: [u, v], against_normal } =
            crossing.unwrap_or(Crossing { distance: f32::NAN, barycentrics: [0.0; 2], against_normal: 0 });
        let (any, mask) = (self.distance, 1 << lane);
        *self = Self {
            distance: self.distance.blend(mask, any.splat(distance)),
            barycentrics: [
                self.barycentrics[0].blend(mask, any.splat(u)),
                self.barycentrics[1].blend(mask, any.splat(v)),
            ],
            against_normal: self.against_normal & !mask | against_normal << lane,
        };
    }
}

#[inline(always)]
fn widen<R: Real>([a, b, c]: [R; 3]) -> [R::Double; 3] {
    [a.widen(), b.widen(), c.widen()]
}

#[inline(always)]
fn dot<T: Arithmetic>(a: [T; 3], b: [T; 3]) -> T {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}
