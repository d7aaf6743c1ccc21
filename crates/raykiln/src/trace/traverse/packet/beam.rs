//! A whole packet against a leaf of triangles, to rule out those that none of its rays can hit.

use crate::math::ROUNDING;
use crate::simd::{Simd, Vector};
use crate::trace::intersect::triangle_leaf::{Axes, Pairs, TriangleLeaf, neighbours, spare_lanes};
use crate::trace::intersect::triangle_math::Shear;

/// A ray in the middle of a packet, and how far the origins and the slopes of the others can be from its own.
pub(super) struct Beam<S: Simd> {
    axes: Axes,
    centre: Shear<S::Vector>,
    origin_spread: S::Vector,
    slope_spread: S::Vector,
}

impl<S: Simd> Beam<S> {
    /// The vectors hold the greatest of the rays' origins and directions in their low halves, and the least in their high
    /// ones. All the rays have these axes, and one sign on the last.
    #[inline(always)]
    pub(super) fn new(simd: S, axes: Axes, [origins, directions]: [S::Vector; 2]) -> Self {
        let mut extremes = [[origins; 2]; 2];
        for (extremes, vector) in extremes.iter_mut().zip([origins, directions]) {
            *extremes = [axes.reorder(simd, vector), axes.reorder(simd, vector.swap_halves())];
        }
        let [origins, [most, least]] = extremes;
        let (both, speeds) = (most.low_halves(least), [most.spread()[2], least.spread()[2]]);
        let slopes = [both / speeds[0], both / speeds[1]];
        let (most, least) = (slopes[0].max(slopes[1]), slopes[0].min(slopes[1]));
        let slopes = [most.max(most.swap_halves()), least.min(least.swap_halves())];

        let (mut middles, mut spreads) = ([[most; 3]; 2], [[most; 3]; 2]);
        for (field, [most, least]) in [origins, slopes].into_iter().enumerate() {
            let middle = (most + least) * simd.splat(0.5);
            middles[field] = middle.spread();
            spreads[field] = ((most - middle).max(middle - least) * simd.splat(1.01)).spread();
        }
        let [[x, y, z], [slope_x, slope_y, _]] = spreads;
        Self {
            axes,
            centre: Shear { origin: middles[0], slopes: [middles[1][0], middles[1][1]] },
            // A slope is at most 1, so a step along z moves a sheared vertex no more than one across it does.
            origin_spread: x.max(y) + z,
            slope_spread: slope_x.max(slope_y),
        }
    }

    /// The lanes of a leaf that some ray may hit.
    ///
    /// An edge function is a × e, for a sheared vertex a and the edge e from it. For another ray than
    /// the centre, a moves by some p and e by some q, so the function changes by p × e + (a + p) × q.
    #[inline(always)]
    pub(super) fn candidates(&self, simd: S, pairs: Pairs) -> u32 {
        let ([edge, apex], mut centre) = (pairs.rows(simd, self.axes), self.centre);
        centre.origin[2] = centre.origin[2] | spare_lanes(simd, pairs);
        let (edge, apex) = (centre.apply(edge), centre.apply(apex));
        let vertices = [edge, neighbours(edge), apex];
        let (mut size, mut depth) = (simd.splat(0.0), simd.splat(0.0));
        for [x, y, z] in vertices {
            (size, depth) = (size.max(simd.abs(x) + simd.abs(y)), depth.max(simd.abs(z)));
        }
        let shift = self.slope_spread.mul_add(depth + self.origin_spread, self.origin_spread);
        // Each ray's shearing of a vertex errs by less than 4u of this sum. An edge has four such
        // errors between two rays, and the arithmetic here adds fewer again.
        let rounding =
            (size + depth + shift).mul_add(simd.splat(32.0 * ROUNDING), simd.splat(f32::MIN_POSITIVE));
        let (shift, mut below, mut above) = (shift + rounding, simd.splat(0.0), simd.splat(0.0));
        let lever = size + shift + shift;
        for corner in 0..3 {
            let ([x, y, z], next) = (vertices[corner], vertices[(corner + 1) % 3]);
            let (along_x, along_y) = (next[0] - x, next[1] - y);
            let stretch = self.slope_spread.mul_add(simd.abs(next[2] - z), rounding);
            let margin = shift.mul_add(
                simd.abs(along_x) + simd.abs(along_y),
                lever.mul_add(stretch, simd.splat(f32::MIN_POSITIVE)),
            );
            let function = x * along_y - y * along_x;
            (below, above) = (below | function.lt(simd.negate(margin)), above | margin.lt(function));
        }
        !(below & above).sign_bits() & pairs.mask()
    }
}
