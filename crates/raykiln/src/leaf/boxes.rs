//! Leaves of one box each, around a shape that is the user's.

use std::array::from_fn;

use bytemuck::{from_bytes, from_bytes_mut};

use super::shapes::Shapes;
use super::source::{Fit, Reference};
use crate::descriptor::{NumberedGeometry, PrimitiveKind, Strided};
use crate::layout::BoxLeaf;
use crate::math::{Bounds, is_in_range};
use crate::simd::Simd;

/// The id of the first box of each geometry, and its boxes.
pub(super) struct BoxSource<'a>(Vec<(u32, Strided<'a>)>);

impl<'a> BoxSource<'a> {
    pub(super) fn new(geometries: impl Iterator<Item = NumberedGeometry<'a>>, keyframe: usize) -> Self {
        let boxes = geometries.filter(|geometry| geometry.source.kind == PrimitiveKind::BoundingBox);
        Self(boxes.map(|geometry| (geometry.first, geometry.positions(keyframe))).collect())
    }

    fn read(&self, id: u32) -> BoxLeaf {
        let (first, boxes) = self.0[self.0.partition_point(|&(first, _)| first <= id) - 1];
        let corners @ [low, high]: [[f32; 3]; 2] = boxes.read((id - first) as usize);
        let [low, high] = if !is_in_range(corners.as_flattened()) {
            [[f32::NAN; 3]; 2]
        } else if (0..3).any(|axis| low[axis] > high[axis]) {
            [from_fn(|axis| 0.5 * (low[axis] + high[axis])); 2]
        } else {
            corners
        };
        BoxLeaf { low, id, high, unused: 0 }
    }
}

fn bounds_of<S: Simd>(simd: S, leaf: &BoxLeaf) -> Bounds<S> {
    simd.run(
        #[inline(always)]
        || match leaf.low[0].is_nan() {
            true => Bounds::empty(simd),
            false => Bounds::from_corners(simd, simd.load(bytemuck::cast_ref(leaf))).padded(simd),
        },
    )
}

impl Shapes for BoxSource<'_> {
    fn bounds<S: Simd>(&self, simd: S, [id, _]: [u32; 2]) -> Bounds<S> {
        bounds_of(simd, &self.read(id))
    }

    fn write<S: Simd>(&self, _: S, items: &[Reference], bytes: &mut [u8]) {
        *from_bytes_mut(&mut bytes[..size_of::<BoxLeaf>()]) = self.read(items[0].words()[0]);
    }

    fn reread<S: Simd>(&self, _: S, count: usize, bytes: &mut [u8]) {
        self.reread_point(count, 0, bytes);
    }

    fn reread_point(&self, _: usize, _: usize, bytes: &mut [u8]) {
        let leaf: &mut BoxLeaf = from_bytes_mut(&mut bytes[..size_of::<BoxLeaf>()]);
        *leaf = self.read(leaf.id);
    }

    fn measure<S: Simd>(&self, simd: S, _: usize, bytes: &[u8]) -> Fit<S> {
        let bounds = bounds_of(simd, from_bytes(&bytes[..size_of::<BoxLeaf>()]));
        Fit::leaf(bounds, bounds.is_empty().into())
    }
}
