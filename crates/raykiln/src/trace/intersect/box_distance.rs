//! The boxes and the vertices of one structure, as a query sees them.

use std::array::from_fn;

use super::ray_node::{BoxTest, Entries};
use crate::layout::{Child, Node};
use crate::math::transform::{Affine, Transform};
use crate::math::{Blend, PADDING, power_of_two};
use crate::simd::{Simd, Vector};
use crate::trace::hierarchy::StructureView;

/// The share of its terms by which a transformed coordinate or box can err: a u each for the matrix, the
/// centre, the product and the last sum, three for the other sums, and as much again to spare.
const ERROR: f32 = 2.0 * PADDING;

/// A transform into the query's space in `f32`, with bounds on what that loses.
pub(crate) struct BoundedTransform {
    columns: Transform,
    /// The magnitudes of the linear part, then the error that no coordinate of the structure affects.
    spreads: Transform,
}

impl BoundedTransform {
    /// `transform` was made in `f64` from points that are no larger than `size`.
    pub(crate) fn new(transform: &Affine, size: f64, structure: &StructureView) -> Self {
        let magnitudes = transform.magnitudes();
        let reach = size + magnitudes.point([structure.magnitude.into(); 3]).iter().sum::<f64>();
        if reach <= power_of_two(120).into() {
            let underflow = f64::from(f32::MIN_POSITIVE) * (1.0 + f64::from(structure.magnitude));
            let (mut spreads, floor) =
                (magnitudes.rounded(), f64::from(power_of_two(-48)) * reach + underflow);
            spreads[3] = from_fn(|axis| ERROR * spreads[3][axis] + floor as f32);
            Self { columns: transform.rounded(), spreads }
        } else {
            // Sums could overflow, so everything may be anywhere.
            Self { columns: [[0.0; 3]; 4], spreads: [[0.0; 3], [0.0; 3], [0.0; 3], [power_of_two(120); 3]] }
        }
    }

    /// The images of eight boxes that are given by their centres and half their sides, in the same form.
    #[cfg_attr(optimized, inline(always))]
    pub(crate) fn apply<S: Simd>(
        &self,
        simd: S,
        [centres, halves]: [[S::Vector; 3]; 2],
    ) -> [[S::Vector; 3]; 2] {
        let mut images = [centres; 2];
        for row in 0..3 {
            let (mut centre, mut half) = (simd.splat(self.columns[3][row]), simd.splat(self.spreads[3][row]));
            for axis in 0..3 {
                let padded =
                    (simd.abs(centres[axis]) + halves[axis]).mul_add(simd.splat(ERROR), halves[axis]);
                centre = centres[axis].mul_add(simd.splat(self.columns[axis][row]), centre);
                half = padded.mul_add(simd.splat(self.spreads[axis][row]), half);
            }
            (images[0][row], images[1][row]) = (centre, half);
        }
        images
    }

    /// Boxes around the images of eight boxes. An empty one stays empty.
    #[cfg_attr(optimized, inline(always))]
    fn boxes<S: Simd>(&self, simd: S, mut planes: [[S::Vector; 2]; 3]) -> [[S::Vector; 2]; 3] {
        let (is_used, mut boxes) = (planes[0][0].le(planes[0][1]), [[planes[0][0]; 3]; 2]);
        for (axis, &[low, high]) in planes.iter().enumerate() {
            let (low, high) = ((low & is_used) * simd.splat(0.5), (high & is_used) * simd.splat(0.5));
            (boxes[0][axis], boxes[1][axis]) = (low + high, high - low);
        }
        let [centres, halves] = self.apply(simd, boxes);
        for axis in 0..3 {
            planes[axis] = [centres[axis] - halves[axis], centres[axis] + halves[axis]];
        }
        planes[0][0] = is_used.select(planes[0][0], simd.splat(f32::INFINITY));
        planes
    }
}

pub(crate) struct QuerySpace {
    /// The low and the high corner of the query, in its own space. They are finite.
    pub(crate) corners: [[f32; 3]; 2],
    /// `None` if the structure is in that space already.
    pub(crate) to_query: Option<BoundedTransform>,
    blend: Option<Blend>,
}

impl QuerySpace {
    /// # Safety
    /// `blend` comes from the timeline of the structure that is traversed, or is `None` if that stands still.
    #[inline(always)]
    pub(crate) unsafe fn new(corners: [[f32; 3]; 2], blend: Option<Blend>) -> Self {
        Self { corners, to_query: None, blend }
    }

    #[inline(always)]
    pub(crate) fn blend(&self) -> Option<Blend> {
        self.blend
    }
}

/// A query against boxes: by its squared distance if `MEASURES`, and else by whether it touches them.
#[derive(Clone, Copy)]
pub(crate) struct BoxDistanceTest<'v, const MEASURES: bool>(pub(crate) &'v QuerySpace);

impl<'v, S: Simd, const MEASURES: bool> BoxTest<S> for BoxDistanceTest<'v, MEASURES> {
    type Saved = &'v QuerySpace;

    #[inline(always)]
    fn resume(_: S, space: &&'v QuerySpace) -> Self {
        Self(space)
    }

    #[cfg_attr(optimized, inline(always))]
    unsafe fn visit<'a>(
        &self,
        simd: S,
        structure: &StructureView<'a>,
        child: Child,
        far: S::Vector,
    ) -> (&'a Node, Entries<S>) {
        let (QuerySpace { corners, to_query, blend }, zero) = (self.0, simd.splat(0.0));
        // SAFETY: the caller's promise.
        let mut node = unsafe { structure.node(child) };
        let mut planes = load(simd, node);
        if let Some(Blend { near, other, weight }) = *blend {
            // SAFETY: the caller's promise, and the structure has both keyframes.
            let (near, other) =
                unsafe { (structure.node(child.keyframe(near)), structure.node(child.keyframe(other))) };
            let (other, weights) = (load(simd, other), [simd.splat(1.0 - weight), simd.splat(weight)]);
            (node, planes) = (near, load(simd, near));
            for (plane, &other) in planes.as_flattened_mut().iter_mut().zip(other.as_flattened()) {
                *plane = plane.mul_add(weights[0], other * weights[1]);
            }
        }
        if let Some(to_query) = to_query {
            planes = to_query.boxes(simd, planes);
        }
        let mut gaps = [zero; 3];
        for (axis, &[low, high]) in planes.iter().enumerate() {
            gaps[axis] = (low - simd.splat(corners[1][axis])).max(simd.splat(corners[0][axis]) - high);
        }
        let entries = if MEASURES {
            let [x, y, z] =
                [gaps[0].max_distance(zero), gaps[1].max_distance(zero), gaps[2].max_distance(zero)];
            let distances = x.mul_add(x, y.mul_add(y, z * z));
            Entries { distances, missed: distances.exceeds(far) }
        } else {
            Entries { distances: zero, missed: zero.lt(gaps[0].max(gaps[1]).max(gaps[2])) }
        };
        (node, entries)
    }
}

#[inline(always)]
fn load<S: Simd>(simd: S, node: &Node) -> [[S::Vector; 2]; 3] {
    let mut planes = [[simd.splat(0.0); 2]; 3];
    for (plane, lanes) in planes.as_flattened_mut().iter_mut().zip(node.planes.as_flattened()) {
        *plane = simd.load(lanes);
    }
    planes
}
