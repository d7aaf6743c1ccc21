//! Curves by dense sampling in `f64`: the spheres that a strand sweeps, and the ribbon that faces a ray.
//!
//! The one tolerance is that the surface may lie [`Strand::slack`] inside or outside its true place.

use glam::{DVec3, DVec4, Vec3, Vec4Swizzles};
use raykiln::{CurveType, EndCaps, Hit, Ray};

use crate::model::{Part, Shape, Style};

const SAMPLES: usize = 200;

pub struct Strand {
    style: Style,
    /// The control points of each segment, with their radii.
    segments: Vec<Vec<DVec4>>,
    samples: Vec<Vec<DVec4>>,
}

/// A ray with a direction of unit length.
#[derive(Clone, Copy)]
struct Line {
    origin: DVec3,
    direction: DVec3,
}

impl Line {
    /// The depth of a point, and its distance from the line.
    fn place(self, point: DVec3) -> (f64, f64) {
        let depth = (point - self.origin).dot(self.direction);
        (depth, (point - self.origin - depth * self.direction).length())
    }
}

impl Strand {
    pub fn new(part: &Part) -> Self {
        let (Shape::Curves(style, _), keyframe) = (&part.shape, &part.keyframes[0]) else {
            panic!("not a curve")
        };
        let point = |i: usize| Vec3::from(keyframe.points[i]).extend(keyframe.radii[i]).as_dvec4();
        let segments =
            (0..part.count()).map(|i| part.points_of(i).into_iter().map(point).collect()).collect();
        let mut strand = Self { style: *style, segments, samples: Vec::new() };
        let samples =
            |segment| (0..=SAMPLES).map(|i| strand.sphere(segment, i as f64 / SAMPLES as f64)).collect();
        strand.samples = (0..part.count()).map(samples).collect();
        strand
    }

    pub fn segment_count(&self) -> usize {
        self.segments.len()
    }

    /// The centre and the radius.
    pub fn sphere(&self, segment: usize, u: f64) -> DVec4 {
        self.segments[segment].iter().zip(self.style.weights(u)).map(|(point, weight)| *point * weight).sum()
    }

    pub fn tangent(&self, segment: usize, u: f64) -> DVec3 {
        (self.sphere(segment, u + 1e-5) - self.sphere(segment, u - 1e-5)).xyz().normalize_or(DVec3::X)
    }

    /// The largest radius of a control point.
    pub fn widest(&self) -> f64 {
        self.segments.iter().flatten().fold(0.0, |most, point| point.w.max(most))
    }

    /// 2⁻¹⁰ of the widest radius, and 32 roundings of the coordinates.
    pub fn slack(&self, ray: Ray) -> f64 {
        let farthest = self.segments.iter().flatten().fold(0.0, |most, point| point.xyz().length().max(most));
        self.widest() / 1024.0 + (farthest + Vec3::from(ray.origin).as_dvec3().length()) * (-19_f64).exp2()
    }

    /// The segment, the parameter and the value of each local minimum of `cost`, the ends of segments included.
    fn minima<C: PartialOrd + Copy>(&self, cost: impl Fn(DVec4) -> C) -> Vec<(usize, f64, C)> {
        let mut minima = Vec::new();
        for (segment, samples) in self.samples.iter().enumerate() {
            let costs: Vec<_> = samples.iter().map(|&sphere| cost(sphere)).collect();
            for i in 0..=SAMPLES {
                let (before, after) = (i.saturating_sub(1), SAMPLES.min(i + 1));
                if (i == 0 || costs[i] < costs[before]) && costs[i] <= costs[after] {
                    let (mut best, mut step) = ((i as f64 / SAMPLES as f64, costs[i]), 0.5 / SAMPLES as f64);
                    for _ in 0..24 {
                        for u in [(best.0 - step).max(0.0), (best.0 + step).min(1.0)] {
                            let own = cost(self.sphere(segment, u));
                            best = if own < best.1 { (u, own) } else { best };
                        }
                        step /= 2.0;
                    }
                    minima.push((segment, best.0, best.1));
                }
            }
        }
        minima
    }

    /// How far a point lies outside all the spheres.
    pub fn clearance(&self, point: DVec3) -> f64 {
        let minima = self.minima(|sphere| point.distance(sphere.xyz()) - sphere.w.max(0.0));
        minima.into_iter().fold(f64::INFINITY, |least, (_, _, clearance)| least.min(clearance))
    }

    /// Whether a place is in the body of the strand, well away from its two ends.
    fn is_inner(&self, segment: usize, u: f64) -> bool {
        (0.01..self.segments.len() as f64 - 0.01).contains(&(segment as f64 + u))
    }

    /// A depth by which the line has surely hit the strand, if there is one.
    fn certain_depth(&self, line: Line, slack: f64) -> Option<f64> {
        let has_ball_ends = self.style.caps == EndCaps::Sphere;
        if self.style.curve_type == CurveType::Flat {
            let across = |sphere: DVec4| line.place(sphere.xyz()).1;
            let minima = self.minima(across).into_iter().filter_map(|(segment, u, distance)| {
                // Two turns of the distance within a 49th of a segment may cancel, so only a lone minimum counts.
                let last = self.segments.len() as f64 - 1e-12;
                let at = |step: i32| {
                    let place = (segment as f64 + u + 0.003 * f64::from(step)).clamp(0.0, last);
                    (place == 0.0 || place == last, self.sphere(place as usize, place.fract()))
                };
                let is_lone = [-1, 1].into_iter().all(|side| {
                    let rises = (0..8).all(|step| {
                        across(at(side * step).1) <= across(at(side * (step + 1)).1) + 1e-6 * slack
                    });
                    let (is_cut_short, is_clear) =
                        (at(8 * side).0, across(at(3 * side).1) > distance + 2.0 * slack);
                    rises && if is_cut_short { at(0).0 } else { is_clear }
                });
                let spheres = [-3, 0, 3].map(|step| at(step).1);
                let depths = spheres.map(|sphere| line.place(sphere.xyz()).0);
                let is_within = spheres.iter().all(|sphere| distance < sphere.w - slack)
                    && depths.iter().all(|&z| z > slack);
                (is_lone && is_within && (has_ball_ends || self.is_inner(segment, u)))
                    .then(|| depths[1] + (depths[0] - depths[1]).abs().max((depths[2] - depths[1]).abs()))
            });
            return minima.reduce(f64::min);
        }
        let entry = |sphere: DVec4| {
            let ((depth, across), radius) = (line.place(sphere.xyz()), sphere.w - slack);
            ((across - radius).max(0.0), depth - (radius * radius - across * across).max(0.0).sqrt())
        };
        // A joint is a minimum of the strand only if it is one of both its segments.
        let minima = self.minima(entry);
        let is_shared =
            |segment: usize, u: f64| minima.iter().any(|other| (other.0, other.1) == (segment, u));
        let entries = minima.iter().filter(|&&(segment, u, (miss, depth))| {
            let is_open = (u == 0.0 && !is_shared(segment.wrapping_sub(1), 1.0))
                || (u == 1.0 && !is_shared(segment + 1, 0.0));
            // A ray that came in by an open end may graze the wall from inside.
            let is_from_outside =
                || self.clearance(line.origin + (depth - 0.5 * self.widest()) * line.direction) > slack;
            miss == 0.0
                && depth > 0.0
                && (has_ball_ends || (!is_open && self.is_inner(segment, u) && is_from_outside()))
        });
        entries.map(|&(_, _, (_, depth))| depth).reduce(f64::min)
    }

    /// Requires that a hit lies on the surface where it says, and that none that is certain is nearer. The ray
    /// starts outside. Unless the caps are spheres, the strand must be gently bent and of one radius.
    pub fn confirm(&self, ray: Ray, hit: Option<Hit>) {
        let (origin, direction) = (Vec3::from(ray.origin).as_dvec3(), Vec3::from(ray.direction).as_dvec3());
        let (line, slack) = (Line { origin, direction: direction.normalize() }, self.slack(ray));
        let depth = hit.map_or(f64::INFINITY, |hit| f64::from(hit.distance()) * direction.length());
        if let Some(certain) = self.certain_depth(line, slack) {
            assert!(
                depth <= certain + slack,
                "the ray enters by depth {certain}, not {depth}; slack {slack}"
            );
        }
        let Some(hit) = hit else { return };
        let (segment, u) = (hit.primitive() as usize, f64::from(hit.curve_parameter()));
        let (sphere, normal) = (self.sphere(segment, u), Vec3::from(hit.normal()).as_dvec3());
        let outward = origin + depth * line.direction - sphere.xyz();
        let is_end = (segment, u) == (0, 0.0) || (segment + 1, u) == (self.segments.len(), 1.0);
        assert!((0.0..=1.0).contains(&u) && (normal.length() - 1.0).abs() < 1e-5, "normal {normal}");
        assert!(!(is_end && self.style.caps == EndCaps::None), "an open end has no cap to hit");
        if self.style.curve_type == CurveType::Flat {
            assert!(outward.length() <= sphere.w + slack, "off the ribbon: {outward} against {sphere}");
            assert!(outward.dot(line.direction).abs() <= slack && normal.distance(-line.direction) < 1e-5);
        } else if is_end && self.style.caps == EndCaps::Disk {
            let away = self.tangent(segment, u) * (2.0 * u - 1.0);
            assert!(outward.length() <= sphere.w + slack && outward.dot(away).abs() <= slack, "off the disk");
            assert!(normal.distance(away) < 1e-3 && away.dot(direction) < 1e-3, "the disk faces {normal}");
        } else {
            let error = outward.distance(normal * sphere.w.max(0.0));
            assert!(error <= 2.0 * slack, "{error} off the sphere {sphere} at its parameter; slack {slack}");
            assert!(normal.dot(direction) <= 1e-5 * direction.length(), "hit from inside");
        }
    }
}
