//! Cubic Bézier curves with a radius as their fourth channel. Nothing here is fused.

use std::array::from_fn;

use crate::simd::Simd;

pub(crate) type Points = [[f32; 4]; 4];

/// From each control point to the next. They are the control points of a third of the derivative.
pub(crate) type Legs = [[f32; 4]; 3];

/// Eight places that cut a stretch in seven.
pub(crate) const SEVENTHS: [f32; 8] =
    [0.0, 1.0 / 7.0, 2.0 / 7.0, 3.0 / 7.0, 4.0 / 7.0, 5.0 / 7.0, 6.0 / 7.0, 1.0];

#[inline(always)]
pub(crate) fn legs(points: &Points) -> Legs {
    from_fn(|leg| from_fn(|channel| points[leg + 1][channel] - points[leg][channel]))
}

/// The first and the last leg. Where one has no length, a little of the next that has gives it a direction.
#[inline(always)]
pub(crate) fn end_tangents([first, middle, last]: Legs) -> [[f32; 4]; 2] {
    #[inline(always)]
    fn tangent(own: [f32; 4], next: [f32; 4], farthest: [f32; 4]) -> [f32; 4] {
        let is_zero = |[x, y, z, _]: [f32; 4]| x.abs() + y.abs() + z.abs() == 0.0;
        if !is_zero(own) {
            return own;
        }
        // The radius may change where the centre rests.
        let borrowed = if is_zero(next) { farthest } else { next };
        from_fn(|channel| own[channel] + borrowed[channel] / 4096.0)
    }
    [tangent(first, middle, last), tangent(last, middle, first)]
}

/// For each channel, how far the curve can stray from its chord. Over the share s of the curve, it is s² of that.
#[inline(always)]
pub(crate) fn strays([first, middle, last]: Legs) -> [f32; 4] {
    from_fn(|channel| {
        let (early, late) =
            ((middle[channel] - first[channel]).abs(), (last[channel] - middle[channel]).abs());
        0.75 * if early > late { early } else { late }
    })
}

/// No radius along the curve is larger.
#[inline(always)]
pub(crate) fn widest(points: &Points) -> f32 {
    points.iter().fold(0.0, |most, point| if point[3] > most { point[3] } else { most })
}

/// The Bernstein polynomials at eight places. At 0 and at 1 they give the end's own bits.
pub(crate) struct Weights<V> {
    cubic: [V; 4],
    quadratic: [V; 3],
}

impl<V: crate::simd::Vector> Weights<V> {
    #[inline(always)]
    pub(crate) fn new<S: Simd<Vector = V>>(simd: S, u: V) -> Self {
        let v = simd.splat(1.0) - u;
        let (vv, uv, uu) = (v * v, u * v, u * u);
        let thrice = uv * simd.splat(3.0);
        Self { cubic: [vv * v, thrice * v, thrice * u, uu * u], quadratic: [vv, uv + uv, uu] }
    }

    /// The curve, by channel.
    #[cfg_attr(optimized, inline(always))]
    pub(crate) fn points<S: Simd<Vector = V>>(&self, simd: S, [p, q, r, s]: &Points) -> [V; 4] {
        let (mut channels, [a, b, c, d]) = (self.cubic, self.cubic);
        for (channel, lanes) in channels.iter_mut().enumerate() {
            *lanes = (a * simd.splat(p[channel]) + b * simd.splat(q[channel]))
                + (c * simd.splat(r[channel]) + d * simd.splat(s[channel]));
        }
        channels
    }

    /// A third of the derivative, by channel.
    #[cfg_attr(optimized, inline(always))]
    pub(crate) fn tangents<S: Simd<Vector = V>>(&self, simd: S, [p, q, r]: &Legs) -> [V; 4] {
        let (mut channels, [a, b, c]) = (self.cubic, self.quadratic);
        for (channel, lanes) in channels.iter_mut().enumerate() {
            *lanes = (a * simd.splat(p[channel]) + c * simd.splat(r[channel])) + b * simd.splat(q[channel]);
        }
        channels
    }
}
