//! The test of a cone against boxes: of the rays of a packet, or of one ray with
//! [drift](crate::layout::Header::drift), whose error grows on every axis as it goes.

use std::array::from_fn;

use super::ray_node::{BoxTest, Entries, NodeTest, Planes, SavedNodeTest};
use super::slab::{Slab, is_ordinary};
use crate::layout::{BoxShear, Child, Header, Node, Skewed};
use crate::math::PADDING;
use crate::simd::{Eight, Lanes, SIGN_BIT, Simd, Vector};
use crate::trace::hierarchy::StructureView;
use crate::trace::ray::LocalRay;

/// The fastest side of a cone enters a slab, and its slowest side leaves it.
#[derive(Clone, Copy)]
pub(crate) struct ConeTest<S: Simd> {
    /// Its reciprocals are those of the fastest side.
    pub(crate) slabs: NodeTest<S>,
    pub(crate) exit_reciprocals: [S::Vector; 3],
    /// The mask of the axes along which the cone opens both ways. It enters such a slab through both planes, and
    /// never leaves it.
    pub(crate) open: u32,
}

/// A [`ConeTest`] put aside.
#[derive(Clone, Copy)]
pub(crate) struct SavedConeTest(pub(crate) SavedNodeTest, pub(crate) SlowSide);

/// What a cone has beyond a ray.
#[derive(Clone, Copy)]
pub(crate) struct SlowSide {
    reciprocal: [f32; 3],
    open: u32,
}

impl SlowSide {
    /// That of a cone of no width.
    #[inline(always)]
    pub(crate) fn of_ray(slabs: &SavedNodeTest) -> Self {
        let [reciprocal @ .., _] = slabs.reciprocal;
        Self { reciprocal, open: 0 }
    }
}

/// How much faster or slower along any axis its drift can make a ray with these speeds.
#[inline(always)]
pub(crate) fn widening<S: Simd>(simd: S, speeds: S::Vector, drift: f32) -> S::Vector {
    let [x, y, z] = speeds.spread();
    (x + y + z) * simd.splat(drift * PADDING)
}

/// The drift that some rays need. Their origins and their directions each lie between the two halves of a vector.
#[inline(always)]
pub(crate) fn drift<V: Vector>(structure: &StructureView, [origins, directions]: [V; 2]) -> f32 {
    if structure.has_skewed_instances {
        return drift_among_skewed(structure.block.header(), origins.to_array(), directions.to_array());
    }
    structure.drift
}

/// Rays stay clear of the box of the skewed instances if their lines do so as seen along some axis.
#[cold]
#[inline(never)]
fn drift_among_skewed(header: &Header, origins: [f32; 8], directions: [f32; 8]) -> f32 {
    let Some(Skewed { drift, bounds: [low, high] }) = header.skewed() else { return header.drift };
    let middle_and_half =
        |a: f32, b: f32| [f64::from(a).midpoint(b.into()), (f64::from(a) - f64::from(b)).abs() / 2.0];
    let headings: [_; 3] = from_fn(|axis| middle_and_half(directions[axis], directions[axis + 4]));
    let ways: [_; 3] = from_fn(|axis| {
        let ([centre, half], [origin, spread]) =
            (middle_and_half(low[axis], high[axis]), middle_and_half(origins[axis], origins[axis + 4]));
        [centre - origin, half + spread]
    });
    let growth =
        f64::from(drift * 1.01 * PADDING) * ways.iter().map(|[way, half]| way.abs() + half).sum::<f64>();
    let is_clear = |(i, j): (usize, usize)| {
        let slack = |[way, half]: [f64; 2], [heading, spread]: [f64; 2]| {
            (half + growth) * (heading.abs() + spread) + way.abs() * spread
        };
        (ways[i][0] * headings[j][0] - ways[j][0] * headings[i][0]).abs()
            > slack(ways[i], headings[j]) + slack(ways[j], headings[i])
    };
    if [(0, 1), (1, 2), (2, 0)].into_iter().any(is_clear) { header.drift } else { drift.max(header.drift) }
}

impl<S: Simd> LocalRay<S> {
    /// The ray in the space of a structure's boxes. `None` if it is invalid and that space is sheared.
    #[inline(always)]
    pub(crate) fn among_boxes(&self, simd: S, structure: &StructureView) -> Option<Self> {
        let Some(BoxShear { axis, slopes: [x, y, z] }) = structure.shear.get() else { return Some(*self) };
        let (slopes, axis) = (simd.load_halves([x, y, z, z], [x, y, z, z]), simd.splat_bits(axis as u32));
        let mut vectors = [self.origin, self.direction];
        for vector in &mut vectors {
            *vector = (*vector - slopes * vector.permute(axis)) * simd.splat(0.5);
        }
        self.is_valid(simd).then_some(Self { origin: vectors[0], direction: vectors[1], ..*self })
    }
}

impl<S: Simd> ConeTest<S> {
    /// `None` for an invalid ray.
    #[cfg_attr(optimized, inline(always))]
    pub(crate) fn new(
        simd: S,
        ray: &LocalRay<S>,
        structure: &StructureView,
    ) -> Option<(Self, SavedConeTest)> {
        let (speeds, signs) = (simd.abs(ray.direction), ray.direction & simd.splat_bits(SIGN_BIT));
        let widening = widening(simd, speeds, drift(structure, [ray.origin, ray.direction]));
        let (origin, open) = (Eight(simd, ray.origin), (speeds - widening).sign_bits());
        let (fast, slow) =
            (Eight(simd, (speeds + widening) ^ signs), Eight(simd, (speeds - widening) ^ signs));
        let (first, second) = if is_ordinary(simd, ray.origin, fast.1) & is_ordinary(simd, ray.origin, slow.1)
        {
            (Slab::ordinary::<S>(origin, fast), Slab::ordinary::<S>(origin, slow))
        } else if ray.is_valid(simd) {
            (Slab::new::<S>(origin, fast, structure), Slab::new::<S>(origin, slow, structure))
        } else {
            return None;
        };
        let exit = if open == 0 { second.exit } else { second.exit.blend(open, second.entry) };
        let ((slabs, saved), reciprocal) =
            (NodeTest::from_slab(simd, ray, Slab { exit, ..first }), second.reciprocal.1);
        let test = Self { slabs, exit_reciprocals: reciprocal.spread(), open };
        let [reciprocal @ .., _] = reciprocal.low_half();
        Some((test, SavedConeTest(saved, SlowSide { reciprocal, open })))
    }

    #[inline(always)]
    pub(crate) fn widened(simd: S, slabs: &SavedNodeTest, slow: &SlowSide) -> Self {
        let [x, y, z] = slow.reciprocal;
        let exit_reciprocals = [simd.splat(x), simd.splat(y), simd.splat(z)];
        Self { slabs: slabs.resume(simd), exit_reciprocals, open: slow.open }
    }

    #[cfg_attr(optimized, inline(always))]
    pub(crate) fn test(&self, simd: S, node: &Node, far: S::Vector) -> Entries<S> {
        self.test_planes(simd, self.slabs.rows.load(simd, node), far)
    }

    #[inline(always)]
    pub(super) fn test_planes(
        &self,
        simd: S,
        [mut entries, mut exits]: Planes<S>,
        far: S::Vector,
    ) -> Entries<S> {
        for (axis, slab) in self.slabs.axes.iter().enumerate() {
            entries[axis] = entries[axis].mul_add(slab.reciprocal, slab.entry);
            exits[axis] = exits[axis].mul_add(self.exit_reciprocals[axis], slab.exit);
        }
        if self.open != 0 {
            for axis in 0..3 {
                let is_open = simd.splat_bits((self.open >> axis & 1).wrapping_neg());
                entries[axis] = entries[axis].max_distance(exits[axis] & is_open);
                exits[axis] = is_open.select(far, exits[axis]);
            }
        }
        Entries::between::<0>(entries, exits, self.slabs.near, far)
    }
}

impl<S: Simd> BoxTest<S> for ConeTest<S> {
    type Saved = SavedConeTest;

    #[inline(always)]
    fn resume(simd: S, SavedConeTest(slabs, slow): &SavedConeTest) -> Self {
        Self::widened(simd, slabs, slow)
    }

    #[inline(always)]
    unsafe fn visit<'a>(
        &self,
        simd: S,
        structure: &StructureView<'a>,
        node: Child,
        far: S::Vector,
    ) -> (&'a Node, Entries<S>) {
        // SAFETY: the caller's promise.
        let node = unsafe { structure.node(node) };
        (node, self.test(simd, node, far))
    }
}
