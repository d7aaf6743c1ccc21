//! One ray that stands for a whole packet in the test of a node.

use super::{Groups, PerRay};
use crate::simd::{Simd, Vector};
use crate::trace::hierarchy::StructureView;
use crate::trace::intersect::instance::RayGroup;
use crate::trace::intersect::ray_node::{NodeTest, Slab, is_ordinary, origin_size};
use crate::trace::intersect::ray_triangle::Axes;
use crate::trace::ray::{LocalRay, MAX_COMPONENT};

/// The interval ray: no ray of the packet enters a box before `first`, or leaves it after `last`.
pub(super) struct Interval<S: Simd> {
    pub(super) first: NodeTest<S>,
    pub(super) last: NodeTest<S>,
    pub(super) axes: Axes,
    /// Whether every ray is.
    pub(super) is_ordinary: bool,
    /// What the padding of every origin is a share of, by axis.
    pub(super) sizes: [S::Vector; 3],
}

impl<S: Simd> Interval<S> {
    /// `None` unless the rays are valid, and agree in their signs and their fastest axis.
    #[cfg_attr(optimized, inline(always))]
    pub(super) fn new(simd: S, groups: &Groups<S>, near: &PerRay, structure: &StructureView) -> Option<Self> {
        let (mut origins, mut directions, mut total) = ([[0.0; 8]; 2], [[0.0; 8]; 2], simd.splat(0.0));
        for axis in 0..3 {
            let RayGroup { origin, direction } = groups[0];
            let (mut origin, mut speed) = ([origin[axis]; 2], [simd.abs(direction[axis]); 2]);
            let sign = simd.splat(direction[axis].first()) & simd.splat(-0.0);
            let mut other_signs = simd.splat(0.0);
            for group in groups {
                let (position, pace) = (group.origin[axis], group.direction[axis] ^ sign);
                origin = [origin[0].min(position), origin[1].max(position)];
                speed = [speed[0].min(pace), speed[1].max(pace)];
                other_signs = other_signs | pace;
                total = total + (simd.abs(position) + pace);
            }
            if other_signs.sign_bits() != 0 {
                return None;
            }
            let (low, high) = (origin[0].reduce_min().first(), origin[1].reduce_max().first());
            let (ahead, behind) = if sign.sign_bits() == 0 { (high, low) } else { (low, high) };
            let (fastest, slowest) =
                ((speed[1].reduce_max() | sign).first(), (speed[0].reduce_min() | sign).first());
            for lane in [axis, axis + 4] {
                (origins[0][lane], directions[0][lane]) = (ahead, fastest);
                (origins[1][lane], directions[1][lane]) = (behind, slowest);
            }
        }
        let [fastest, slowest] =
            [simd.abs(simd.load(&directions[0])).to_array(), simd.abs(simd.load(&directions[1])).to_array()];
        let axes = Axes::new(simd.load(&fastest));
        let [x, y, z] = axes.get();
        // The sum keeps a NaN, and is no less than any component.
        if total.le(simd.splat(MAX_COMPONENT)).sign_bits() != 0xFF
            || slowest[z % 4] <= fastest[x % 4].max(fastest[y % 4])
        {
            return None;
        }

        let mut least_near = simd.load(&near[0]);
        for near in near {
            least_near = least_near.min_distance(simd.load(near));
        }
        let near = least_near.reduce_min().first();
        let first = LocalRay::<S> {
            origin: simd.load(&origins[0]),
            direction: simd.load(&directions[0]),
            near,
            mask: 0,
        };
        let last = LocalRay::<S> {
            origin: simd.load(&origins[1]),
            direction: simd.load(&directions[1]),
            near,
            mask: 0,
        };
        let is_ordinary = is_ordinary(simd, &first) && is_ordinary(simd, &last);
        let magnitudes = simd.abs(first.origin).max(simd.abs(last.origin));
        let size = origin_size(simd, magnitudes, magnitudes.reduce_max(), structure);
        let (first, last) = (
            NodeTest::from_slab(
                simd,
                &first,
                Slab::new(simd, first.origin, first.direction, size, structure),
            ),
            NodeTest::from_slab(simd, &last, Slab::new(simd, last.origin, last.direction, size, structure)),
        );
        Some(Self { first, last, axes, is_ordinary, sizes: size.spread() })
    }
}
