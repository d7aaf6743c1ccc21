//! Which hits on curves are entries into their strands.
//!
//! The test of a curve knows one segment. It finds a joint once for each of its two segments, and finds the wall of
//! a segment also where that is buried in another. The closest hit of a ray from outside is neither, but a list of
//! all hits must leave them out.

use std::array::from_fn;

use crate::descriptor::PrimitiveKind;
use crate::layout::CurveShape;
use crate::math::{PADDING, Point, cross, dot, power_of_two, subtract, widen};
use crate::trace::hierarchy::Hierarchy;
use crate::trace::hit::Hit;
use crate::trace::ray::Ray;
use crate::trace::segment_index::SegmentEntry;

/// Four times the share of its radius by which a hit may be off its curve.
const RADIUS_SHARE: f64 = power_of_two(-10) as f64;

/// A ray is followed back through this many of the hits before, and this many of them on the same strand.
const MAX_EARLIER: usize = 256;
const MAX_PASSAGES: usize = 4;

/// Whether the ray was already in the strand of `hit` when it got there. `earlier` holds the entries before it.
pub(super) fn is_no_entry(hierarchy: &Hierarchy, ray: &Ray, earlier: &[Hit], hit: &Hit) -> bool {
    // The first of a list is always the closest hit.
    if earlier.is_empty() || hit.kind() != PrimitiveKind::Curve {
        return false;
    }
    let structure = hit.structure();
    let segment = |leaf, lane| Segment::new(structure.segment(leaf, lane, ray.time));
    let own = segment(hit.found.leaf, hit.found.tag.lane());
    if !own.shape.ends.contains(&CurveShape::JOINED) {
        return false;
    }
    let index = hierarchy.segments(structure);
    let position = |hit: &Hit| index.partition_point(|entry| entry.id < hit.id());
    let strand = index[position(hit)].strand;
    let segment = |entry: &SegmentEntry| segment(entry.leaf, entry.lane.into());

    let inverse = hit.inverse();
    let (origin, direction) = (inverse.point(widen(ray.origin)), inverse.vector(widen(ray.direction)));
    let at =
        |distance: f32| -> Point { from_fn(|axis| origin[axis] + f64::from(distance) * direction[axis]) };
    let point = at(hit.distance());
    let rounding = f64::from(PADDING) * (length(origin) + length(point));
    let tolerance = RADIUS_SHARE * own.radius + rounding;

    let same_structure =
        |other: &&Hit| other.rank().0 == hit.rank().0 && other.kind() == PrimitiveKind::Curve;
    let passages = earlier.iter().rev().take(MAX_EARLIER).filter(same_structure);
    let passages = passages.filter(|other| index[position(other)].strand == strand).take(MAX_PASSAGES);

    // On the surface of an earlier hit's segment too: at their joint, or in the crease between them.
    let is_joint = |other: &Hit| {
        let (entered, between) =
            (segment(&index[position(other)]), at(0.5 * (other.distance() + hit.distance())));
        entered.height(point) <= tolerance && entered.height(between).min(own.height(between)) <= tolerance
    };
    // The segments that the ray has run through lie in a row with one that it hit.
    let is_buried_near = |start: usize| {
        let is_met = |entry: &&SegmentEntry| {
            entry.strand == strand && segment(entry).is_near(point, direction, tolerance)
        };
        let (before, after) =
            (index[..start].iter().rev().take_while(is_met), index[start..].iter().take_while(is_met));
        before.chain(after).any(|entry| entry.id != hit.id() && segment(entry).height(point) < -tolerance)
    };
    // A ribbon has no inside.
    passages.clone().any(is_joint)
        || (own.shape.is_flat == 0 && [hit].into_iter().chain(passages).map(position).any(is_buried_near))
}

fn length(vector: Point) -> f64 {
    dot(vector, vector).sqrt()
}

struct Segment {
    /// The Bézier points, each with its radius.
    points: [[f64; 4]; 4],
    shape: CurveShape,
    /// The largest.
    radius: f64,
}

impl Segment {
    fn new((points, shape): ([[f32; 4]; 4], CurveShape)) -> Self {
        let points = points.map(|point| point.map(f64::from));
        Self { points, shape, radius: points.iter().fold(0.0, |most, point| point[3].max(most)) }
    }

    fn centre(&self, point: usize) -> Point {
        from_fn(|axis| self.points[point][axis])
    }

    /// The centre of a sphere that holds the segment, and its radius.
    fn bounding_sphere(&self) -> (Point, f64) {
        let middle: Point = from_fn(|axis| 0.5 * (self.points[0][axis] + self.points[3][axis]));
        (
            middle,
            (0..4).map(|point| length(subtract(self.centre(point), middle))).fold(0.0, f64::max)
                + self.radius,
        )
    }

    /// Whether the half line that comes along `direction` to `point` may meet the segment.
    fn is_near(&self, point: Point, direction: Point, tolerance: f64) -> bool {
        let (middle, radius) = self.bounding_sphere();
        let apart = subtract(middle, point);
        let gap = if dot(apart, direction) > 0.0 {
            length(apart)
        } else {
            length(cross(apart, direction)) / length(direction)
        };
        gap <= radius + tolerance
    }

    /// How far a point is outside the swept spheres, or a positive number if it is well outside. It is negative inside.
    fn height(&self, point: Point) -> f64 {
        const SAMPLES: u32 = 16;
        let (middle, radius) = self.bounding_sphere();
        if length(subtract(point, middle)) > 2.0 * radius {
            return f64::INFINITY;
        }
        let above = |u: f64| {
            let weights = [
                (1.0 - u) * (1.0 - u) * (1.0 - u),
                3.0 * u * (1.0 - u) * (1.0 - u),
                3.0 * u * u * (1.0 - u),
                u * u * u,
            ];
            let [x, y, z, radius] =
                from_fn(|channel| (0..4).map(|at| weights[at] * self.points[at][channel]).sum());
            length(subtract(point, [x, y, z])) - radius
        };
        let lowest = |places: &mut dyn Iterator<Item = f64>| {
            places
                .map(|u| (u, above(u)))
                .fold((0.0, f64::INFINITY), |best, next| if next.1 < best.1 { next } else { best })
        };
        let (mut best, mut step) =
            (lowest(&mut (0..=SAMPLES).map(|n| f64::from(n) / f64::from(SAMPLES))), 1.0 / f64::from(SAMPLES));
        for _ in 0..SAMPLES {
            step /= 2.0;
            best = lowest(&mut [best.0 - step, best.0, best.0 + step].into_iter().map(|u| u.clamp(0.0, 1.0)));
        }
        if self.is_cut_off(point, best.0) { f64::INFINITY } else { best.1 }
    }

    /// Whether a point that is nearest to the sphere at `u` lies beyond an end that is cut off square.
    fn is_cut_off(&self, point: Point, u: f64) -> bool {
        let (end, inward) = if u < 0.5 { (0, [1, 2, 3]) } else { (3, [2, 1, 0]) };
        let tangent = inward
            .into_iter()
            .map(|point| subtract(self.centre(point), self.centre(end)))
            .find(|&leg| leg != [0.0; 3]);
        self.shape.ends[end / 3] < CurveShape::SPHERE
            && tangent.is_some_and(|tangent| dot(subtract(point, self.centre(end)), tangent) < 0.0)
    }
}
