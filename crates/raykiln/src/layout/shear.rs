//! The sheared space in which a structure of slanted, parallel curves keeps its boxes.
//!
//! The box of a long segment along a diagonal is nearly all empty. So the nodes of such a structure are in a space where
//! the strands run along an axis. Only the tests of nodes use that space: the leaves hold the curves as they were given,
//! and the hits do not depend on it.

use bytemuck::{Pod, Zeroable};

/// Maps a point p to `(p - slopes · p[axis]) / 2`. No slope exceeds 1, so no coordinate grows.
#[derive(Clone, Copy)]
pub(crate) struct BoxShear {
    pub(crate) axis: usize,
    /// 0 for the axis itself.
    pub(crate) slopes: [f32; 3],
}

/// A [`BoxShear`] in a header: its slopes in steps of 1 / [`StoredShear::ONE`], then its axis plus 1. Zeros mean none.
#[derive(Clone, Copy, PartialEq, Pod, Zeroable)]
#[repr(transparent)]
pub(crate) struct StoredShear([i16; 4]);

impl StoredShear {
    pub(crate) const NONE: Self = Self([0; 4]);
    const ONE: i16 = 1 << 14;

    /// The shear that turns `direction` into its longest axis.
    pub(crate) fn along(direction: [f64; 3]) -> Self {
        let axis = (1..3)
            .fold(0, |best, axis| if direction[axis].abs() > direction[best].abs() { axis } else { best });
        let mut steps = direction.map(|part| (part / direction[axis] * f64::from(Self::ONE)).round() as i16);
        steps[axis] = 0;
        Self([steps[0], steps[1], steps[2], axis as i16 + 1])
    }

    #[inline(always)]
    pub(crate) fn get(self) -> Option<BoxShear> {
        let [steps @ .., axis] = self.0;
        let slopes = steps.map(|steps| f32::from(steps) / f32::from(Self::ONE));
        (axis != 0).then(|| BoxShear { axis: axis as usize - 1, slopes })
    }

    pub(super) fn is_sound(self) -> bool {
        let [steps @ .., axis] = self.0;
        let are_in_range = steps.iter().all(|steps| (-Self::ONE..=Self::ONE).contains(steps));
        self == Self::NONE || ((1..=3).contains(&axis) && are_in_range && steps[axis as usize - 1] == 0)
    }
}

impl BoxShear {
    /// A way is at most this many times as long as its image, both summed over the axes. An error on each axis stays
    /// as large as it was.
    pub(crate) const SHORTENING: f32 = 6.0;

    #[inline(always)]
    pub(crate) fn apply(&self, point: [f32; 3]) -> [f32; 3] {
        std::array::from_fn(|axis| 0.5 * (point[axis] - self.slopes[axis] * point[self.axis]))
    }

    /// How far the image of a sphere of radius 1 reaches along each axis.
    #[inline(always)]
    pub(crate) fn reaches(&self) -> [f32; 3] {
        self.slopes.map(|slope| 0.5 * (1.0 + slope * slope).sqrt())
    }

    /// Makes the boxes of a node, given by axis, side and slot, into ones that hold them in the structure's own space.
    #[cold]
    pub(super) fn undo<const SLOTS: usize>(&self, planes: &mut [[[f32; SLOTS]; 2]; 3]) {
        let along = planes[self.axis];
        for slot in (0..SLOTS).filter(|&slot| along[0][slot] <= along[1][slot]) {
            for ([lows, highs], slope) in planes.iter_mut().zip(self.slopes) {
                let [a, b] = along.map(|side| f64::from(slope) * f64::from(side[slot]));
                lows[slot] = ((2.0 * (f64::from(lows[slot]) + a.min(b))) as f32).next_down();
                highs[slot] = ((2.0 * (f64::from(highs[slot]) + a.max(b))) as f32).next_up();
            }
        }
    }
}
