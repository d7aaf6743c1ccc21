//! A segment in a ray's frame, and where the ray meets each part of its surface: a short chord, an end, a disk.

use std::array::from_fn;

use super::frame::{RayFrame, SLACK};
use crate::layout::CurveShape;
use crate::math::bezier::{self, Legs, Points};
use crate::math::{ROUNDING, dot, power_of_two};
use crate::simd::{Simd, Vector, lanes};

/// Where a ray meets a segment.
#[derive(Clone, Copy)]
pub(crate) struct Contact {
    pub(crate) distance: f32,
    pub(crate) parameter: f32,
    /// See [`Hit::curve_offset`](crate::Hit::curve_offset).
    pub(crate) offset: f32,
    pub(crate) normal: [f32; 3],
}

/// A [`Contact`] in the ray's frame, whose depth counts from the segment's start.
#[derive(Clone, Copy)]
pub(super) struct LocalContact {
    pub(super) depth: f32,
    pub(super) parameter: f32,
    pub(super) normal: [f32; 3],
}

/// A chord stands for the curve if it strays by less than this share of the radius, or this one of its own
/// whole stray.
const RADIUS_TOLERANCE: f32 = power_of_two(-12);
const STRAY_TOLERANCE: f32 = power_of_two(-21);

/// The parameters of the body. 0 and 1 are kept for caps and elbows.
const BODY: [f32; 2] = [ROUNDING, 1.0 - ROUNDING];

/// The share of a segment that the cut at an end can reach, and the spheres there that are tried for its disk.
const END_SHARE: f32 = 0.75;
const DISK_STEPS: usize = 20;

/// A centre and a radius.
type Sphere = [f64; 4];

fn widen(values: [f32; 4]) -> Sphere {
    values.map(f64::from)
}

fn xyz([x, y, z, _]: [f64; 4]) -> [f64; 3] {
    [x, y, z]
}

fn size(values: &[f32]) -> f32 {
    values.iter().map(|value| value.abs()).sum()
}

pub(super) struct LocalSegment {
    /// Their z counts from [`LocalSegment::depth`].
    pub(super) points: Points,
    pub(super) legs: Legs,
    /// Of the first point.
    pub(super) depth: f32,
    onward: [f32; 4],
    /// The last point as it is stored, whose rounding the onward tangent inherits in a blend.
    joint: [f32; 4],
    shape: CurveShape,
    pub(super) stray: f32,
    pub(super) tolerance: f32,
    pub(super) slack: f32,
}

impl LocalSegment {
    /// `front` holds the first two points, `back` the last two, and `onward` that tangent in its low half.
    ///
    /// The legs are taken before the turn, so they are accurate however far away the segment is, and
    /// neighbours agree to the bit on the x and y of their joint.
    #[cfg_attr(optimized, inline(always))]
    pub(super) fn new<S: Simd>(
        simd: S,
        frame: &RayFrame,
        shape: CurveShape,
        [front, back, onward]: [S::Vector; 3],
    ) -> Self {
        let (ends, inner) = (front.low_halves(back.swap_halves()), front.swap_halves().low_halves(back));
        let inward = frame.turn(simd, inner - ends);
        let rest = frame.turn(simd, (inner.swap_halves() - inner).low_halves(onward));
        let placed = frame.turn(simd, ends - simd.load_halves(frame.origin, frame.origin));
        let (middle, second_negated) = (rest.low_halves(rest), simd.load_halves([0.0; 4], [-0.0; 4]));
        let outer = inward ^ second_negated;

        let whole = (outer + outer.swap_halves() + middle) & simd.load_bits(&[0, 0, 0, 0, 0, 0, !0, 0]);
        let local_ends = placed & simd.load_bits(&[!0, !0, 0, !0, !0, !0, 0, !0]) | whole;
        let local_inner = local_ends + inward;
        let points =
            [local_ends.low_halves(local_inner).to_array(), local_inner.high_halves(local_ends).to_array()];
        let [leaving, arriving]: [[f32; 4]; 2] = bytemuck::cast(outer.to_array());
        let mut legs = [leaving, middle.low_half(), arriving];
        let has_length = simd.splat(0.0).lt(simd.abs(outer)).sign_bits();
        if has_length & 0x07 == 0 || has_length & 0x70 == 0 {
            [legs[0], legs[2]] = bezier::end_tangents(legs);
        }

        // As `bezier::strays` and `bezier::widest`, in lanes.
        let (bends, sizes, radii) = (simd.abs(middle - outer), simd.abs(placed), local_ends.max(local_inner));
        let four = bends.max(bends.swap_halves()).low_halves(sizes + sizes.swap_halves());
        let two = four + four.swizzle::<{ lanes(2, 3, 0, 1) }>();
        let sums = two + two.swizzle::<{ lanes(1, 0, 3, 2) }>();
        let (stray, widest) = (0.75 * sums.first(), radii.max(radii.swap_halves()).low_half()[3]);
        Self {
            points: bytemuck::cast(points),
            legs,
            depth: placed.low_half()[2],
            onward: rest.swap_halves().low_half(),
            joint: back.swap_halves().low_half(),
            shape,
            stray,
            tolerance: RADIUS_TOLERANCE * widest.abs() + STRAY_TOLERANCE * stray,
            slack: SLACK * (sums.swap_halves().first() + stray),
        }
    }

    #[inline(always)]
    pub(super) fn is_flat(&self) -> bool {
        self.shape.is_flat != 0
    }

    #[inline(always)]
    pub(super) fn has_disk(&self, end: usize) -> bool {
        self.shape.ends[end] == CurveShape::DISK && !self.is_flat()
    }

    /// Whether the strand is cut off square at the start, 0, or at the end, 1.
    #[inline(always)]
    fn is_cut(&self, end: usize) -> bool {
        self.shape.ends[end] < CurveShape::SPHERE
    }

    /// The sphere at an end, and the tangent that points into the segment there.
    fn end(&self, end: usize) -> (Sphere, [f64; 4]) {
        let inward = if end == 0 { self.legs[0] } else { self.legs[2].map(|channel| -channel) };
        (widen(self.points[3 * end]), widen(inward))
    }

    /// How far the ray passes beside a ribbon's axis at `parameter`, in radii. It is 0 for a round curve.
    #[inline(always)]
    pub(super) fn offset_at(&self, parameter: f32) -> f32 {
        if !self.is_flat() {
            return 0.0;
        }
        let u = f64::from(parameter);
        let mix =
            |from: Sphere, to: Sphere| from_fn(|channel| from[channel] + u * (to[channel] - from[channel]));
        let quadratic = |[a, b, c]: [Sphere; 3]| mix(mix(a, b), mix(b, c));
        let [a, b, c, d] = self.points.map(widen);
        let [x, y, _, radius] = mix(quadratic([a, b, c]), quadratic([b, c, d]));
        let [dx, dy, ..] = quadratic(self.legs.map(widen));
        let offset = (y * dx - x * dy) / (radius * (dx * dx + dy * dy).sqrt());
        // A ribbon has no sides where it has no width, or runs along the ray.
        if offset.is_finite() { offset.clamp(-1.0, 1.0) as f32 + 0.0 } else { 0.0 }
    }

    /// Where the ray enters one sphere, or crosses the disk that stands for it in a ribbon.
    #[inline(always)]
    fn on_sphere(&self, sphere @ [x, y, z, radius]: Sphere, parameter: f32) -> Option<LocalContact> {
        let squared_height = radius * radius - (x * x + y * y);
        // The point of a cone counts, or a ray along its axis would pass through it.
        (squared_height >= 0.0 && (radius > 0.0 || (radius == 0.0 && bezier::widest(&self.points) > 0.0)))
            .then_some(())?;
        if self.is_flat() {
            return Some(LocalContact { depth: z as f32, parameter, normal: [0.0, 0.0, -1.0] });
        }
        let height = squared_height.sqrt();
        let is_cut_off = |end| self.is_cut(end) && self.cuts_off(end, sphere, z - height, parameter);
        let normal = if radius > 0.0 { [-x as f32, -y as f32, -height as f32] } else { [0.0, 0.0, -1.0] };
        (!is_cut_off(0) && !is_cut_off(1)).then_some(LocalContact {
            depth: (z - height) as f32,
            parameter,
            normal,
        })
    }

    /// Whether the point at `depth` on `sphere` lies where that sphere bulges through the plane of an end.
    #[inline(never)]
    fn cuts_off(&self, end: usize, sphere: Sphere, depth: f64, parameter: f32) -> bool {
        let ([x, y, z, _], inward) = self.end(end);
        let apart = [sphere[0] - x, sphere[1] - y, sphere[2] - z];
        // A segment may come back to its start.
        let is_close =
            dot(apart, apart) <= sphere[3] * sphere[3] && (parameter - end as f32).abs() < END_SHARE;
        is_close && dot([-x, -y, depth - z], xyz(inward)) < 0.0
    }

    /// The contact of the spheres that are blended between two, which lie at these parameters.
    #[inline(always)]
    pub(super) fn along_chord(
        &self,
        [start, end]: [[f32; 4]; 2],
        [from, to]: [f32; 2],
    ) -> Option<LocalContact> {
        let start @ [x, y, _, radius] = widen(start);
        let step @ [dx, dy, dz, widening]: [f64; 4] =
            from_fn(|channel| f64::from(end[channel]) - start[channel]);
        let share = if self.is_flat() {
            -(x * dx + y * dy) / (dx * dx + dy * dy)
        } else {
            // With h(s) = c + 2·b·s - a·s², the depth is least where b - a·s = dz·√h(s).
            let a = dx * dx + dy * dy - widening * widening;
            let (b, c) = (radius * widening - (x * dx + y * dy), radius * radius - (x * x + y * y));
            let length = a + dz * dz;
            let lean = dz * ((b * b + a * c) / length).sqrt();
            // The same root in two forms, each free of cancellation where it is used.
            if b * lean > 0.0 { (b * b - dz * dz * c) / (length * (b + lean)) } else { (b - lean) / a }
        };
        let share = if share > 0.0 { share.min(1.0) } else { 0.0 };
        let parameter = (from + share as f32 * (to - from)).clamp(BODY[0], BODY[1]);
        self.on_sphere(from_fn(|channel| start[channel] + share * step[channel]), parameter)
    }

    /// The contact of the sphere at an end, given that no sphere next to it in this segment is entered sooner.
    #[inline(never)]
    pub(super) fn on_end(&self, end: usize) -> Option<LocalContact> {
        let sphere @ [x, y, _, radius] = self.end(end).0;
        let parameter = match self.shape.ends[end] {
            CurveShape::SPHERE => end as f32,
            // An elbow belongs to the segment before it.
            CurveShape::JOINED if end == 0 => return None,
            CurveShape::JOINED => {
                let ([dx, dy, dz, widening], mut slope) = (widen(self.onward), 0.0);
                if !self.is_flat() {
                    slope = dz * (radius * radius - (x * x + y * y)).max(0.0).sqrt() - radius * widening;
                }
                slope += x * dx + y * dy;
                // Where the next segment's slope is lost in rounding, both report the joint, as their body.
                let doubt =
                    radius * f64::from(size(&self.onward) / 1024.0 + 8.0 * ROUNDING * size(&self.joint));
                (slope >= -doubt).then_some(if slope > doubt { 1.0 } else { BODY[1] })?
            }
            _ if self.is_flat() => return None,
            _ => BODY[end],
        };
        self.on_sphere(sphere, parameter)
    }

    /// Whether a sphere near an end holds the ray's point at `depth`. A strand that widens from its end is cut
    /// where it is already wider than its radius there, so this bisects for the sphere that reaches farthest.
    fn holds_near(&self, end: usize, depth: f64) -> bool {
        let [a, b, c, d] = from_fn(|point| widen(self.points[if end == 0 { point } else { 3 - point }]));
        let (mut u, mut step, margin) =
            (0.0, f64::from(END_SHARE), f64::from(self.tolerance.min(self.stray)));
        for _ in 0..DISK_STEPS {
            let mix = |from: Sphere, to: Sphere| {
                from_fn(|channel| from[channel] + u * (to[channel] - from[channel]))
            };
            let (early, late) = (mix(mix(a, b), mix(b, c)), mix(mix(b, c), mix(c, d)));
            let ([x, y, z, radius], tangent) =
                (mix(early, late), from_fn(|channel| late[channel] - early[channel]));
            let apart = [-x, -y, depth - z];
            if radius > 0.0 && dot(apart, apart).sqrt() <= radius + margin {
                return true;
            }
            step /= 2.0;
            u += if u == 0.0 || dot(apart, xyz(tangent)) + radius * tangent[3] > 0.0 { step } else { -step };
        }
        false
    }

    /// The contact of the disk that closes an end.
    #[inline(never)]
    pub(super) fn on_disk(&self, end: usize) -> Option<LocalContact> {
        let ([x, y, z, _], inward @ [dx, dy, dz, _]) = self.end(end);
        let beyond = (x * dx + y * dy) / dz;
        let widest = f64::from(bezier::widest(&self.points));
        let is_hit = dz > 0.0
            && x * x + y * y + beyond * beyond <= widest * widest
            && self.holds_near(end, z + beyond);
        let normal = xyz(inward).map(|part| -part as f32);
        is_hit.then_some(LocalContact { depth: (z + beyond) as f32, parameter: end as f32, normal })
    }
}
