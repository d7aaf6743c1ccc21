//! The test of a ray against boxes that move.

use super::scene::Level;
use super::slabs::{BoxTest, Entries, NodeTest, ParkedTest};
use crate::layout::{Child, Node};
use crate::math::Blend;
use crate::simd::{Simd, Vector};

/// One ray against the blend of two keyframes of a node. The weights are folded into the reciprocals.
#[derive(Clone, Copy)]
pub(super) struct BlendedTest<S: Simd> {
    ray: NodeTest<S>,
    /// For the near keyframe and the other, by axis.
    reciprocals: [[S::Vector; 3]; 2],
    blend: Blend,
}

impl<S: Simd> BlendedTest<S> {
    /// `blend` must come from the timeline of the level that this will visit.
    #[inline(always)]
    pub(super) fn new(simd: S, ray: NodeTest<S>, blend: Blend) -> Self {
        let (near, other) = (simd.splat(1.0 - blend.weight), simd.splat(blend.weight));
        let [x, y, z] = ray.axes;
        let reciprocals = [
            [x.reciprocal * near, y.reciprocal * near, z.reciprocal * near],
            [x.reciprocal * other, y.reciprocal * other, z.reciprocal * other],
        ];
        Self { ray, reciprocals, blend }
    }
}

impl<S: Simd> BoxTest<S> for BlendedTest<S> {
    type Parked = (ParkedTest, Blend);

    #[inline(always)]
    fn resume(simd: S, (ray, blend): &Self::Parked) -> Self {
        Self::new(simd, ray.resume(simd), *blend)
    }

    #[cfg_attr(optimized, inline(always))]
    unsafe fn visit<'a>(
        &self,
        simd: S,
        level: &Level<'a>,
        node: Child,
        far: S::Vector,
    ) -> (&'a Node, Entries<S>) {
        // SAFETY: the caller's promise, and the level has both keyframes.
        let (near, other) = unsafe {
            (level.node(node.keyframe(self.blend.near)), level.node(node.keyframe(self.blend.other)))
        };
        let mut distances = [[far; 3]; 2];
        for axis in 0..3 {
            let (slab, near, other) =
                (self.ray.axes[axis], self.ray.planes(near, axis), self.ray.planes(other, axis));
            for (side, constant) in [slab.entry, slab.exit].into_iter().enumerate() {
                let part = simd.load(other[side]).mul_add(self.reciprocals[1][axis], constant);
                distances[side][axis] = simd.load(near[side]).mul_add(self.reciprocals[0][axis], part);
            }
        }
        (near, Entries::between(distances[0], distances[1], self.ray.near, far))
    }

    #[inline(always)]
    fn ahead(&self, level: &Level) -> (*const u8, usize) {
        (level.near(Child::node(0).keyframe(self.blend.near.min(self.blend.other))), 2 * size_of::<Node>())
    }
}
