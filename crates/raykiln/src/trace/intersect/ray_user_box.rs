//! The test of a ray against one of the user's boxes. Unlike that of a node, it gives the same bits on
//! every instruction set, so it alone decides which boxes an intersection function sees.

use crate::layout::BoxLeaf;
use crate::math::{Bounds, ROUNDING};
use crate::simd::{Lanes, SIGN_BIT, Simd, Vector};
use crate::trace::ray::{LocalRay, RayGroup};

/// The entry and the exit each have two roundings.
const SLACK: f32 = 1.0 + 6.0 * ROUNDING;

/// So a box is met even if the ray leaves it 11u before it enters, where a triangle's test errs by 8u. At the end of a
/// range that is 9u, where a triangle's errs by 4u.
pub(crate) const NODE_SLACK: i32 = 6;

/// The drift that does the same for a cone: 4u at either end.
pub(crate) const CONE_DRIFT: f32 = 0.5;

#[derive(Clone, Copy)]
pub(crate) struct UserBoxTest<S: Simd> {
    origin: Bounds<S>,
    speeds: S::Vector,
    is_backward: S::Vector,
}

impl<S: Simd> UserBoxTest<S> {
    #[inline(always)]
    pub(crate) fn new(simd: S, ray: &LocalRay<S>) -> Self {
        let signs = ray.direction & simd.splat_bits(SIGN_BIT) | simd.splat(1.0);
        Self {
            origin: Bounds::from_corners(simd, ray.origin),
            speeds: simd.abs(ray.direction),
            is_backward: signs.lt(simd.splat(0.0)),
        }
    }

    /// The least distance from `near` on at which the ray is in the box, unless that is clearly beyond `far`.
    #[inline(always)]
    pub(crate) fn entry(&self, simd: S, bounds: Bounds<S>, near: f32, far: f32) -> Option<f32> {
        // How far the box reaches behind the origin, in the low half, and ahead of it, in the high half.
        let reaches = bounds.0 - self.origin.0;
        let times = self.is_backward.select(reaches.swap_halves(), reaches) / self.speeds;
        // A ray that lies in a face gives 0 / 0, and never leaves that slab.
        let forever = simd.splat(f32::INFINITY);
        let [x, y, z] = times.le(forever).select(times, forever).spread();
        let limits = x.min(y).min(z).min(simd.load_halves([-near; 4], [far; 4]));
        let (entry, exit) = (limits.first().abs(), limits.swap_halves().first());
        (entry <= exit * SLACK).then_some(entry)
    }
}

impl<L: Lanes> RayGroup<L> {
    /// [`UserBoxTest::entry`] for each ray, to the bit, and the lanes that have one.
    #[inline(always)]
    pub(crate) fn entries(&self, leaf: &BoxLeaf, [near, far]: [L; 2]) -> (L, u32) {
        let (mut behind, mut ahead) = (near.negate(), far);
        for axis in 0..3 {
            let (origin, direction) = (self.origin[axis], self.direction[axis]);
            let (below, above) = (origin - near.splat(leaf.low[axis]), near.splat(leaf.high[axis]) - origin);
            for (limit, [forward, backward]) in [(&mut behind, [below, above]), (&mut ahead, [above, below])]
            {
                let time = forward.blend(direction.sign_bits(), backward) / direction.abs();
                *limit = limit.blend(time.lt(*limit), time);
            }
        }
        (behind.abs(), behind.abs().le(ahead * near.splat(SLACK)))
    }
}
