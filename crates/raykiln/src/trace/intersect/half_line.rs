//! A half line along an axis against triangles: eight at a time in `f32`, and one at a time with exact signs.
//!
//! The axes are named so that the line runs along x. One that meets an edge or a vertex is taken as moved by ε along
//! y and ε² along z, which no triangle can tell from another.

use super::box_triangle::touches;
use super::triangle_leaf::{Axes, Rows, neighbours};
use crate::math::{Point, ROUNDING, exact, widen};
use crate::simd::{Simd, Vector};

#[derive(Clone, Copy, Default)]
pub(crate) struct HalfLine {
    pub(crate) origin: [f32; 3],
    pub(crate) axis: u8,
    /// Whether it runs towards greater coordinates.
    pub(crate) rises: bool,
}

/// What `f32` can tell of the lanes of a leaf.
pub(crate) struct Screened {
    /// Those that are surely crossed, and for each whether its normal points along the axis.
    pub(crate) crossed: u32,
    pub(crate) leaves: u32,
    pub(crate) doubtful: u32,
}

pub(crate) enum Meeting {
    Misses,
    /// The origin is on the triangle.
    Holds,
    /// `leaves` says that the normal points along the axis.
    Crosses {
        leaves: bool,
    },
}

impl HalfLine {
    /// It as a thin box.
    #[inline(always)]
    pub(crate) fn corners(&self) -> [[f32; 3]; 2] {
        let mut corners = [self.origin; 2];
        corners[usize::from(self.rises)][usize::from(self.axis)] =
            if self.rises { f32::MAX } else { f32::MIN };
        corners
    }

    /// Its own is the last.
    #[inline(always)]
    pub(crate) fn axes(&self) -> Axes {
        Axes::with_fastest(self.axis.into())
    }

    /// The `rows` are in the order of its [`axes`](Self::axes), and may be off by `errors`.
    #[cfg_attr(optimized, inline(always))]
    pub(crate) fn screen<S: Simd>(
        &self,
        simd: S,
        mut rows: Rows<S>,
        errors: [S::Vector; 3],
        lanes: u32,
    ) -> Screened {
        for row in &mut rows {
            for (coordinate, axis) in row.iter_mut().zip(self.axes().get()) {
                *coordinate = *coordinate - simd.splat(self.origin[axis]);
            }
        }
        let ([a, c], b) = (rows, neighbours(rows[0]));
        // The slack of a coordinate also covers the rounding of the products and sums that it enters.
        let (mut sizes, mut slacks) = (errors, errors);
        for axis in 0..3 {
            let size = simd.abs(a[axis]).max(simd.abs(b[axis])).max(simd.abs(c[axis]));
            slacks[axis] = size.mul_add(simd.splat(8.0 * ROUNDING), errors[axis]);
            sizes[axis] = size + slacks[axis];
        }
        let (tiny, most) = (simd.splat(8.0 * f32::MIN_POSITIVE), simd.splat(f32::MAX / 8.0));
        let areas = [b[0] * c[1] - b[1] * c[0], c[0] * a[1] - c[1] * a[0], a[0] * b[1] - a[1] * b[0]];
        let (size, half_slack) =
            (sizes[0] * sizes[1], slacks[0].mul_add(sizes[1], slacks[1].mul_add(sizes[0], tiny)));
        let (slack, mut above, mut below) = (half_slack + half_slack, areas, areas);
        for (edge, area) in areas.into_iter().enumerate() {
            (above[edge], below[edge]) = (slack.lt(area), area.lt(simd.negate(slack)));
        }
        // What may have overflowed, or has a NaN among its errors, is in doubt.
        let is_beside = (above[0] | above[1] | above[2]) & (below[0] | below[1] | below[2]) & size.lt(most);

        let (leaves, enters) =
            ((above[0] & above[1] & above[2]).sign_bits(), (below[0] & below[1] & below[2]).sign_bits());
        let volume = areas[0].mul_add(a[2], areas[1].mul_add(b[2], areas[2] * c[2]));
        let area = simd.abs(areas[0]) + simd.abs(areas[1]) + simd.abs(areas[2]);
        let volume_slack = (slack * simd.splat(3.0)).mul_add(sizes[2], area.mul_add(slacks[2], tiny));
        let is_clear = volume_slack.lt(simd.abs(volume)) & size.lt(most) & (area * sizes[2]).lt(most);

        let lanes = lanes & !is_beside.sign_bits();
        let decided = lanes & (leaves | enters) & is_clear.sign_bits();
        let is_ahead = volume.sign_bits() ^ leaves ^ u32::from(!self.rises).wrapping_neg();
        Screened { crossed: decided & is_ahead, leaves, doubtful: lanes & !decided }
    }

    pub(crate) fn meet(&self, triangle: [Point; 3]) -> Meeting {
        let turn = |point: Point| [0, 1, 2].map(|step| point[(usize::from(self.axis) + step) % 3]);
        let (triangle @ [a, b, c], point) = (triangle.map(turn), turn(widen(self.origin)));
        let direction = if self.rises { 1.0 } else { -1.0 };
        let edges = [[a, b], [b, c], [c, a]];
        let areas = edges.map(|[from, to]| exact::area([from, to, point], 0));
        if areas.iter().any(|&area| area > 0.0) && areas.iter().any(|&area| area < 0.0) {
            return Meeting::Misses;
        }
        let height = exact::height(triangle, point);
        if height == 0.0 {
            return if touches(triangle, [point; 2]) { Meeting::Holds } else { Meeting::Misses };
        }
        let sides = [0, 1, 2].map(|edge| {
            // The area, then its rates of change as the line moves along y and along z.
            let [from, to] = edges[edge];
            let terms = [areas[edge], from[2] - to[2], to[1] - from[1]];
            terms.into_iter().find(|&term| term != 0.0).map(|term| term > 0.0)
        });
        match sides {
            [Some(leaves), ..] if sides == [Some(leaves); 3] && leaves == (direction * height < 0.0) => {
                Meeting::Crosses { leaves }
            }
            _ => Meeting::Misses,
        }
    }
}
