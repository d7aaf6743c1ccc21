//! Bounds what the holes of a mesh can do to a winding number.
//!
//! A fan over each hole closes the mesh. Its winding number is then a whole number, which the crossings of any half
//! line give. Fans of area A at distance d add at most A/(4πd²) to it. So if those shares sum to less than a half,
//! and the half line misses the fans, the crossings of the open mesh tell whether its winding number exceeds a half.

use std::f64::consts::TAU;

use super::disjoint_sets::DisjointSets;
use super::faces::Side;
use crate::error::Result;
use crate::fallible;
use crate::math::{cross, dot, subtract, widen};
use crate::simd::{SetBits, Simd, Vector};

/// Testing more would take as long as finding the winding number.
const MAX_HOLES: usize = 512;

pub(crate) struct Holes {
    groups: Vec<EightHoles>,
    /// Over the square of a point's distance from the mesh's box, this bounds its [`Exposure::share`].
    pub(crate) squared_reach: f32,
}

/// What the holes mean for one point.
pub(crate) struct Exposure {
    /// The half lines that miss the fans: bit 2a for that down axis a, and bit 2a + 1 for that up it.
    pub(crate) clear_lines: u32,
    /// Twice the most that the fans can add to the winding number.
    pub(crate) share: f32,
}

impl Exposure {
    /// The rest of 1 is for rounding.
    pub(crate) const HARMLESS: f32 = 0.99;

    /// The half lines whose crossings decide.
    #[inline(always)]
    pub(crate) fn deciding_lines(&self) -> u32 {
        if self.share < Self::HARMLESS { self.clear_lines } else { 0 }
    }
}

#[derive(Clone, Copy)]
struct EightHoles {
    /// The boxes by axis, then low or high. An unused one is empty.
    planes: [[[f32; 8]; 2]; 3],
    /// One over the distance at which a fan's share is a half.
    per_reach: [f32; 8],
}

impl Holes {
    /// `None` if there are too many. `weights` are those of the faces that the sides name.
    pub(super) fn new<'a>(
        positions: &[[f32; 3]],
        edges: impl Iterator<Item = &'a [Side]>,
        weights: &[i8],
    ) -> Result<Option<Self>> {
        let (mut rims, mut boundary) = (DisjointSets::new(positions.len())?, Vec::new());
        for edge in edges {
            let balance: i32 = edge.iter().map(|side| side.sense() * i32::from(weights[side.face()])).sum();
            if balance != 0 {
                rims.unite(edge[0].edge(), false);
                fallible::push(&mut boundary, (0, edge[0].edge(), balance.unsigned_abs()))?;
            }
        }
        boundary.iter_mut().for_each(|(rim, [from, _], _)| *rim = rims.root(*from));
        boundary.sort_unstable();

        let empty =
            EightHoles { planes: [[[f32::INFINITY; 8], [f32::NEG_INFINITY; 8]]; 3], per_reach: [1.0; 8] };
        let (mut groups, mut whole_area) = (Vec::new(), 0.0);
        for (number, rim) in boundary.chunk_by(|one, other| one.0 == other.0).enumerate() {
            if number == MAX_HOLES {
                return Ok(None);
            }
            groups.resize(number / 8 + 1, empty);
            let (EightHoles { planes, per_reach }, lane) = (&mut groups[number / 8], number % 8);
            for vertex in rim.iter().flat_map(|&(_, ends, _)| ends) {
                for ([low, high], value) in planes.iter_mut().zip(positions[vertex]) {
                    (low[lane], high[lane]) = (low[lane].min(value), high[lane].max(value));
                }
            }
            let (apex, mut area) =
                (planes.map(|[low, high]| f64::from(low[lane]).midpoint(high[lane].into())), 0.0);
            for &(_, ends, times) in rim {
                let [from, to] = ends.map(|vertex| subtract(widen(positions[vertex]), apex));
                area += f64::from(times) * dot(cross(from, to), cross(from, to)).sqrt() / 2.0;
            }
            per_reach[lane] = ((TAU / area).sqrt() as f32).min(f32::MAX);
            whole_area += area;
        }
        Ok(Some(Self { groups, squared_reach: ((whole_area / TAU) as f32).max(f32::MIN_POSITIVE) }))
    }

    /// It holds wherever within `error` the point lies on each axis.
    #[cfg_attr(optimized, inline(always))]
    pub(crate) fn exposure<S: Simd>(&self, simd: S, point: [f32; 3], error: f32) -> Exposure {
        let [least, most] = [point.map(|value| value - error), point.map(|value| value + error)];
        let zero = simd.splat(0.0);
        let (mut shares, mut lines) = (zero, 0b11_1111);
        for EightHoles { planes, per_reach } in &self.groups {
            let (mut gaps, mut squared) = ([zero; 3], zero);
            for (axis, [low, high]) in planes.iter().enumerate() {
                gaps[axis] =
                    (simd.load(low) - simd.splat(most[axis])).max(simd.splat(least[axis]) - simd.load(high));
                let reaches = gaps[axis].max(zero) * simd.load(per_reach);
                squared = squared + reaches * reaches;
            }
            shares = shares + simd.splat(1.0) / squared;
            // A line along an axis meets a box only if it has no gap on the two others.
            let [x, y, z] = gaps;
            for lane in SetBits(x.min(y).max(x.max(y).min(z)).le(zero).sign_bits().into()) {
                let reaches = |axis: usize| {
                    u32::from(planes[axis][0][lane] <= most[axis])
                        | u32::from(least[axis] <= planes[axis][1][lane]) << 1
                };
                for axis in (0..3).filter(|axis| reaches((axis + 1) % 3) & reaches((axis + 2) % 3) == 0b11) {
                    lines &= !(reaches(axis) << (2 * axis));
                }
            }
        }
        Exposure { clear_lines: lines, share: shares.to_array().iter().sum() }
    }
}
