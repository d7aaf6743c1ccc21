//! Nodes and leaves as they are at a ray's time.

use super::cone_node::{ConeTest, SavedConeTest};
use super::ray_node::{BoxTest, Entries};
use crate::layout::{Child, Node};
use crate::math::{Blend, Bounds};
use crate::simd::{Simd, Vector};
use crate::trace::hierarchy::StructureView;

/// One ray against the blend of two keyframes of a node.
#[derive(Clone, Copy)]
pub(crate) struct BlendedTest<S: Simd> {
    ray: ConeTest<S>,
    /// Of the near keyframe and the other.
    weights: [S::Vector; 2],
    blend: Blend,
}

pub(crate) struct SavedBlendedTest(SavedConeTest, Blend);

impl<S: Simd> BlendedTest<S> {
    /// Returns the test, and the same put aside.
    ///
    /// # Safety
    /// `blend` comes from the timeline of the structure that this will visit.
    #[inline(always)]
    pub(crate) unsafe fn new(
        simd: S,
        (ray, saved): (ConeTest<S>, SavedConeTest),
        blend: Blend,
    ) -> (Self, SavedBlendedTest) {
        // SAFETY: the caller's promise.
        (unsafe { Self::at(simd, ray, blend) }, SavedBlendedTest(saved, blend))
    }

    /// # Safety
    /// As for [`BlendedTest::new`].
    #[inline(always)]
    pub(crate) unsafe fn at(simd: S, ray: ConeTest<S>, blend: Blend) -> Self {
        Self { ray, weights: [simd.splat(1.0 - blend.weight), simd.splat(blend.weight)], blend }
    }
}

impl<S: Simd> BoxTest<S> for BlendedTest<S> {
    type Saved = SavedBlendedTest;

    #[inline(always)]
    fn resume(simd: S, SavedBlendedTest(ray, blend): &Self::Saved) -> Self {
        // SAFETY: the saved test was made with this promise.
        unsafe { Self::at(simd, ConeTest::resume(simd, ray), *blend) }
    }

    #[cfg_attr(optimized, inline(always))]
    unsafe fn visit<'a>(
        &self,
        simd: S,
        structure: &StructureView<'a>,
        node: Child,
        far: S::Vector,
    ) -> (&'a Node, Entries<S>) {
        // SAFETY: the caller's promise, and the structure has both keyframes.
        let (near, other) = unsafe {
            (structure.node(node.keyframe(self.blend.near)), structure.node(node.keyframe(self.blend.other)))
        };
        let (mut planes, other) =
            (self.ray.slabs.rows.load(simd, near), self.ray.slabs.rows.load(simd, other));
        for (plane, &other) in planes.as_flattened_mut().iter_mut().zip(other.as_flattened()) {
            *plane = plane.mul_add(self.weights[0], other * self.weights[1]);
        }
        (near, self.ray.test_planes(simd, planes, far))
    }

    #[inline(always)]
    fn ahead(&self, structure: &StructureView) -> (*const u8, usize) {
        (
            structure.near(Child::node(0).keyframe(self.blend.near.min(self.blend.other))),
            2 * size_of::<Node>(),
        )
    }
}

/// A leaf of any primitives but triangles at a ray's time. If it does not move, its two keyframes are the same.
#[derive(Clone, Copy)]
pub(crate) struct LeafAt<'a, const MOVING: bool> {
    /// From the start of the near keyframe and of the other, to the end of the block.
    keyframes: [&'a [u8]; 2],
    weight: f32,
    pub(crate) count: usize,
}

impl<'a, const MOVING: bool> LeafAt<'a, MOVING> {
    /// `count` reads the number of items from the leaf's bytes.
    #[inline(always)]
    pub(crate) fn new(
        structure: &StructureView<'a>,
        leaf: Child,
        count: impl Fn(&[u8]) -> usize,
        blend: Blend,
    ) -> Self {
        let bytes = &structure.block.0[leaf.offset()..];
        let (count, weight) = (count(bytes), blend.weight);
        let at =
            |keyframe: usize| if MOVING { &bytes[keyframe * count * structure.slot_bytes..] } else { bytes };
        Self { keyframes: [at(blend.near), at(blend.other)], weight, count }
    }

    /// Those of the near keyframe, for what is the same in all.
    #[inline(always)]
    pub(crate) fn bytes(&self) -> &'a [u8] {
        self.keyframes[0]
    }

    /// The lanes that hold items.
    #[inline(always)]
    pub(crate) fn mask(&self) -> u32 {
        (1 << self.count) - 1
    }

    /// The eight floats at `offset`.
    #[inline(always)]
    pub(crate) fn load<S: Simd>(&self, simd: S, offset: usize) -> S::Vector {
        self.mix(simd, self.keyframes, offset)
    }

    /// What `read` makes of each keyframe's bytes, blended. It has the bits of a lane of [`LeafAt::rows`].
    #[inline(always)]
    pub(crate) fn blended<const N: usize>(&self, read: impl Fn(&[u8]) -> [f32; N]) -> [f32; N] {
        let near = read(self.keyframes[0]);
        if !MOVING {
            return near;
        }
        let other = read(self.keyframes[1]);
        std::array::from_fn(|channel| Blend::mix(near[channel], other[channel], self.weight))
    }

    /// The box of a leaf of one box. Its id is masked off first, since as a float it would be a slow denormal.
    #[inline(always)]
    pub(crate) fn bounds<S: Simd>(&self, simd: S) -> Bounds<S> {
        let near = Bounds::from_corners(simd, floats(simd, self.keyframes[0], 0));
        if !MOVING {
            return near;
        }
        let other = Bounds::from_corners(simd, floats(simd, self.keyframes[1], 0));
        Bounds(Blend::mix(near.0, other.0, simd.splat(self.weight)))
    }

    /// The `N` rows of floats that follow the first row of words.
    #[cfg_attr(optimized, inline(always))]
    pub(crate) fn rows<S: Simd, const N: usize>(&self, simd: S) -> [S::Vector; N] {
        let (stride, [near, other]) = (self.count % 16 * size_of::<f32>(), self.keyframes);
        let (mut rows, length) = ([simd.splat(0.0); N], N * stride + 32);
        let keyframes = [&near[..length], &other[..length]];
        for (row, lanes) in rows.iter_mut().enumerate() {
            *lanes = self.mix(simd, keyframes, (1 + row) * stride);
        }
        rows
    }

    #[inline(always)]
    fn mix<S: Simd>(&self, simd: S, [near, other]: [&[u8]; 2], offset: usize) -> S::Vector {
        let near = floats(simd, near, offset);
        if MOVING { Blend::mix(near, floats(simd, other, offset), simd.splat(self.weight)) } else { near }
    }
}

#[inline(always)]
fn floats<S: Simd>(simd: S, bytes: &[u8], offset: usize) -> S::Vector {
    simd.load(&bytemuck::pod_read_unaligned(&bytes[offset..offset + 32]))
}
