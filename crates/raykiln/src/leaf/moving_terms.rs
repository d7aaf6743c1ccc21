//! The margins of an instance that moves. `drift` derives them.

use std::array::from_fn;

use bytemuck::Zeroable;

use super::drift::{Drifts, HORIZON, LEVEL_DRIFT, MAX_DRIFT, MAX_MAGNIFICATION, limits};
use super::sweep::{Moment, Planes};
use crate::layout::{Block, InstanceLeaf};
use crate::math::{Bounds, MAX_COORDINATE, PADDING, ROUNDING};
use crate::simd::Simd;

/// The magnification is known at some moments only. A turn between them can raise it this much.
const TURN: f32 = 2.0;

/// Each is the greatest over some moments and over the axes.
#[derive(Default)]
pub(super) struct MovingTerms {
    /// Of a box's coordinates and the translation's. NaN once anything is not finite.
    magnitude: f64,
    /// Of P - T, summed over the axes.
    extent: f64,
    size: f64,
    /// Of the level's own rounding, and of the child's drift. 0 while every moment is singular.
    magnifications: [f32; 2],
}

fn limits_of(child: Block) -> [f32; 2] {
    limits(child.header().drift, child.header().levels as f32)
}

impl MovingTerms {
    pub(super) fn add(&mut self, moment: &Moment) {
        let greatest = |values: &[f64]| values.iter().fold(0.0, |most: f64, value| most.max(value.abs()));
        let (planes, outward) = (moment.planes, moment.transform.magnitudes());
        let is_finite = planes.iter().all(|plane| plane.is_finite()) && !self.magnitude.is_nan();
        let magnitude = greatest(&planes).max(greatest(&outward.0[3]));
        self.magnitude = if is_finite { self.magnitude.max(magnitude) } else { f64::NAN };
        self.extent = self.extent.max(outward.vector(moment.extents_inside()).iter().sum());
        self.size = self.size.max(greatest(&from_fn::<_, 3, _>(|axis| planes[axis] + planes[axis + 3])));
        if let Some(inverse) = InstanceLeaf::zeroed().set_transform(&moment.transform.rounded()) {
            let [columns @ .., _] = inverse.magnitudes().0;
            let own = greatest(columns.map(|column| outward.vector(column)).as_flattened());
            let passed_on =
                greatest(&outward.vector([1.0; 3])) * greatest(&columns.map(|column| column.iter().sum()));
            for (most, value) in self.magnifications.iter_mut().zip([own, passed_on]) {
                *most = most.max(value as f32).min(MAX_MAGNIFICATION);
            }
        }
    }

    pub(super) fn is_in_range(&self) -> bool {
        self.magnitude <= f64::from(4.0 * MAX_COORDINATE)
    }

    pub(super) fn is_ever_regular(&self) -> bool {
        self.magnifications[0] > 0.0
    }

    fn needed(&self, child: Block) -> f32 {
        let below = child.header().drift.max(child.header().skewed_drift);
        TURN * (LEVEL_DRIFT * self.magnifications[0].max(1.0) + self.magnifications[1] * below)
    }

    fn carried(&self, child: Block) -> f32 {
        self.needed(child).min((TURN * limits_of(child)[0]).min(MAX_DRIFT))
    }

    /// Adds what an instance needs that has these `bounds` at all times.
    pub(super) fn add_drift<S: Simd>(&self, child: Block, bounds: Bounds<S>, drifts: &Drifts) {
        let (carried, needed) = (self.carried(child), self.needed(child));
        drifts.add_carried(carried);
        if carried < needed && needed <= MAX_DRIFT {
            drifts.add_skewed(needed, bounds);
        }
    }

    /// The rounding of the blended transform, and the blending of the nodes with its weight, each take a padding of
    /// the coordinates.
    pub(super) fn padded<S: Simd>(&self, simd: S, child: Block, planes: Planes) -> Bounds<S> {
        // These terms may be those of a part of the path, so the box takes the excess even if rays carry it.
        let excess =
            (self.needed(child).min(limits_of(child)[1]) - self.carried(child)).max(0.0) * PADDING * HORIZON;
        let own = TURN * (1.0 + self.magnifications[0]) * 5.0 * ROUNDING;
        let growth = f64::from(2.0 * PADDING) * self.magnitude
            + f64::from(own) * self.extent
            + f64::from(excess) * self.size;
        let growth = growth.min(MAX_COORDINATE.into()) + f64::from(f32::MIN_POSITIVE);
        let [x, y, z, high_x, high_y, high_z] = planes.map(|plane| (plane + growth) as f32);
        Bounds(simd.load(&[x, y, z, 0.0, high_x, high_y, high_z, 0.0]))
    }
}
