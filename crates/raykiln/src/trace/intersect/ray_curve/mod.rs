//! The test of a ray against a leaf of curves.
//!
//! Everything is turned into the ray's frame, where the ray is the z axis. A quick test drops the segments whose
//! capsule the ray misses, and [`solver`] decides the rest.

mod solver;
mod surface;

use self::solver::Solver;
use self::surface::{Contact, LocalSegment};
use super::motion::LeafAt;
use crate::layout::{CurveLeaf, CurveShape, Segment};
use crate::math::power_of_two;
use crate::simd::{Simd, Vector, opaque};
use crate::trace::ray::LocalRay;

/// That test grows its radius by this share of the coordinates, which is more than turning them errs by.
const SLACK: f32 = power_of_two(-19);

/// Orthonormal axes, of which the last points along the ray.
#[derive(Clone, Copy)]
pub(crate) struct RayFrame {
    origin: [f32; 4],
    /// The images of the x, y and z axis.
    columns: [[f32; 4]; 3],
    /// That of the ray's direction.
    length: f32,
}

impl RayFrame {
    /// The axes are those of Duff and others, "Building an Orthonormal Basis, Revisited", 2017.
    #[inline(always)]
    pub(crate) fn new<S: Simd>(simd: S, ray: &LocalRay<S>) -> Self {
        let [x, y, z] = simd.abs(ray.direction).spread();
        let fastest = x.max(y).max(z);
        let scaled = ray.direction / fastest;
        let [xx, yy, zz] = (scaled * scaled).spread();
        let length = (xx + yy + zz).sqrt();
        let ([x, y, z, _], [origin @ .., _]) = ((scaled / length).low_half(), ray.origin.low_half());
        let sign = 1.0_f32.copysign(z);
        let a = -1.0 / (sign + z);
        let b = x * y * a;
        Self {
            origin: [origin[0], origin[1], origin[2], 0.0],
            columns: [
                [1.0 + sign * x * x * a, b, x, 0.0],
                [sign * b, sign + y * y * a, y, 0.0],
                [-sign * x, -y, z, 0.0],
            ],
            length: (length * fastest).first(),
        }
    }

    /// Turns the vector in each half, and keeps its radius.
    #[inline(always)]
    fn turn<S: Simd>(&self, simd: S, vectors: S::Vector) -> S::Vector {
        let ([x, y, z], [a, b, c]) = (vectors.spread(), self.columns);
        let turned = (simd.load_halves(a, a) * x + simd.load_halves(b, b) * y) + simd.load_halves(c, c) * z;
        simd.load_bits(&[0, 0, 0, !0, 0, 0, 0, !0]).select(vectors, turned)
    }

    fn turn_back(&self, [x, y, z]: [f32; 3]) -> [f32; 3] {
        self.columns.map(|[a, b, c, _]| a * x + b * y + c * z)
    }

    /// Eight points in the ray's frame, by axis.
    #[cfg_attr(optimized, inline(always))]
    fn place<S: Simd>(&self, simd: S, [x, y, z]: [S::Vector; 3]) -> [S::Vector; 3] {
        let [x, y, z] =
            [x - simd.splat(self.origin[0]), y - simd.splat(self.origin[1]), z - simd.splat(self.origin[2])];
        let (mut placed, [a, b, c]) = ([x; 3], self.columns);
        for (axis, lanes) in placed.iter_mut().enumerate() {
            *lanes = x.mul_add(simd.splat(a[axis]), y.mul_add(simd.splat(b[axis]), z * simd.splat(c[axis])));
        }
        placed
    }
}

/// The capsules that the z axis meets between two depths, as a mask. A hit lies at most `behind` a chord.
#[cfg_attr(optimized, inline(always))]
fn meets<S: Simd>(
    simd: S,
    [[ax, ay, az], [bx, by, bz]]: [[S::Vector; 3]; 2],
    [behind, radius]: [S::Vector; 2],
    [near, far]: [f32; 2],
) -> u32 {
    let (ex, ey) = (ax - bx, ay - by);
    let share = (ax * ex + ay * ey) / (ex * ex + ey * ey + simd.splat(f32::MIN_POSITIVE));
    let share = share.max(simd.splat(0.0)).min(simd.splat(1.0));
    let (x, y) = (ax - share * ex, ay - share * ey);
    let is_in_range = (az.min(bz) - radius).le(simd.splat(far)) & simd.splat(near).le(az.max(bz) + behind);
    ((x * x + y * y).le(radius * radius) & is_in_range).sign_bits()
}

/// A leaf of curves at a ray's time.
#[derive(Clone, Copy)]
pub(crate) struct CurvesAt<'a, const MOVING: bool>(pub(crate) LeafAt<'a, MOVING>);

impl<const MOVING: bool> CurvesAt<'_, MOVING> {
    /// The segments that the ray may hit between two distances.
    #[cfg_attr(optimized, inline(always))]
    pub(crate) fn candidates<S: Simd>(&self, simd: S, frame: &RayFrame, [near, far]: [f32; 2]) -> u32 {
        let [ax, ay, az, bx, by, bz, radius] = self.0.rows(simd);
        let ends @ [a, b] = [frame.place(simd, [ax, ay, az]), frame.place(simd, [bx, by, bz])];
        let mut size = radius;
        for axis in 0..3 {
            size = size + simd.abs(a[axis]) + simd.abs(b[axis]);
        }
        if MOVING {
            size = size + (simd.abs(ax) + simd.abs(ay) + simd.abs(az));
        }
        let radius = size.mul_add(simd.splat(SLACK), radius);
        meets(simd, ends, [radius; 2], [near * frame.length, far * frame.length]) & self.0.mask()
    }

    pub(crate) fn id(&self, lane: usize) -> u32 {
        CurveLeaf::segments(self.0.bytes(), self.0.count)[lane].id
    }

    /// The nearest contact with one segment between two distances.
    pub(crate) fn test<S: Simd>(
        &self,
        simd: S,
        frame: &RayFrame,
        lane: usize,
        range: [f32; 2],
    ) -> Option<Contact> {
        simd.run(
            #[inline(always)]
            || {
                let shape: CurveShape = CurveLeaf::shapes(self.0.bytes(), self.0.count)[lane];
                let offset = self.0.count * CurveLeaf::ROWS * size_of::<f32>() + lane * size_of::<Segment>();
                let [front, back] = [self.0.load(simd, offset), self.0.load(simd, offset + 32)];
                let onward = self.0.load(simd, offset + 48).swap_halves();
                let segment = LocalSegment::new(simd, frame, shape, [front, back, onward]);
                Solver::new(opaque(&segment), frame, range).solve(simd)
            },
        )
    }
}
