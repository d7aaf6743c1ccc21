//! Rays in doubles, rounded for a structure with as little loss as possible.

use glam::{DVec3, Vec3};
use raykiln::{AccelerationStructure, Hit, Ray, Result};
use raykiln_scene::Origin;
use raykiln_scene::internal::power_of_two_below;

/// A ray that starts farther off than this many radii is advanced, which gains at least three bits.
const FAR: f64 = 16.0;

/// Directions of these lengths are rounded as they are. Others are first scaled by a power of two.
const ORDINARY_LENGTHS: std::ops::Range<f64> = 1e-6..1e6;

/// A [`Ray`] in doubles, and in true coordinates.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct DoubleRay {
    /// Where the ray starts.
    pub origin: [f64; 3],
    /// Where it goes. Distances are in multiples of this.
    pub direction: [f64; 3],
    /// The least and the greatest distance of a hit.
    pub range: [f64; 2],
}

/// Where a structure lies: its [origin](AccelerationStructure::origin), and a sphere around its contents.
#[derive(Clone, Copy, Debug)]
pub struct Frame {
    origin: Origin,
    middle: DVec3,
    radius: f64,
}

/// What [`Frame::round`] makes of a [`DoubleRay`].
#[derive(Clone, Copy, Debug)]
pub struct RoundedRay {
    /// The ray to trace.
    pub ray: Ray,
    /// The empty stretch that was left out, in multiples of the scaled direction.
    skipped: f64,
    /// What the direction was multiplied by.
    scale: f64,
}

impl DoubleRay {
    /// The point at a distance.
    #[inline]
    pub fn at(&self, distance: f64) -> [f64; 3] {
        (DVec3::from(self.origin) + distance * DVec3::from(self.direction)).to_array()
    }

    /// Takes the distance of a hit again, on the plane of the triangle's unrounded corners. For a ray that
    /// grazes the plane so closely that this would leave the triangle, the distance stays.
    #[inline]
    pub fn refine(&self, distance: f64, corners: [[f64; 3]; 3]) -> f64 {
        let ([a, b, c], direction) = (corners.map(DVec3::from), DVec3::from(self.direction));
        let normal = (b - a).cross(c - a);
        let refined = (a - DVec3::from(self.origin)).dot(normal) / direction.dot(normal);
        let size = (b - a).abs().max((c - a).abs()).max_element();
        let shift = (refined - distance).abs() * direction.abs().max_element();
        if shift <= size { refined } else { distance }
    }
}

impl Frame {
    /// The frame of a structure as it is now.
    pub fn of(structure: &AccelerationStructure) -> Result<Self> {
        let bounds = structure.statistics()?.bounds.unwrap_or_default();
        let [low, high] = bounds.map(|corner| DVec3::from(corner.map(f64::from)));
        let (middle, radius) = ((low + high) / 2.0, low.distance(high) / 2.0);
        Ok(Self { origin: Origin(structure.origin()), middle, radius })
    }

    /// The structure's origin.
    pub fn origin(&self) -> Origin {
        self.origin
    }

    /// The origin and the direction that [`round`](Self::round) gives a ray that it need not scale or advance.
    #[inline(always)]
    pub fn round_plain(&self, origin: [f64; 3], direction: [f64; 3]) -> Option<[[f32; 3]; 2]> {
        let (start, direction) = (DVec3::from(origin) - DVec3::from(self.origin.0), DVec3::from(direction));
        // Unlike `f64::max`, this is one instruction. A ray with a NaN misses whichever way it goes.
        let larger = |a: f64, b: f64| if a > b { a } else { b };
        let largest = |vector: DVec3| larger(larger(vector.x.abs(), vector.y.abs()), vector.z.abs());
        let is_near = largest(self.middle - start) <= FAR * self.radius;
        (is_near && ORDINARY_LENGTHS.contains(&largest(direction)))
            .then(|| [start.as_vec3().to_array(), direction.as_vec3().to_array()])
    }

    /// Moves a ray to local coordinates, advances it to just before the structure if it starts far away, and
    /// only then rounds it. An invalid ray stays invalid.
    #[inline(never)]
    pub fn round(&self, ray: &DoubleRay) -> RoundedRay {
        let length = DVec3::from(ray.direction).abs().max_element();
        let is_odd = !ORDINARY_LENGTHS.contains(&length) && length.is_normal();
        let scale = if is_odd { power_of_two_below(length).recip() } else { 1.0 };
        let direction = DVec3::from(ray.direction) * scale;
        let mut start = DVec3::from(ray.origin) - DVec3::from(self.origin.0);
        let skipped = self.empty_stretch(start, direction);
        if skipped > 0.0 {
            start += skipped * direction;
        }
        let [near, far] = rounded_range(ray.range, scale, skipped);
        let ray = Ray::new(start.as_vec3().to_array(), direction.as_vec3().to_array()).range(near, far);
        RoundedRay { ray, skipped, scale }
    }

    /// [`Hit::secondary_origin`] in true coordinates. A direction that picks no side leaves the query's.
    pub fn secondary_origin(&self, hit: &Hit, toward: [f64; 3]) -> [f64; 3] {
        let normal = Vec3::from(hit.normal()).as_dvec3();
        let height = normal.dot(toward.into());
        let is_front = if height.abs() > 0.0 { height > 0.0 } else { hit.front_facing() };
        let side = if is_front { normal } else { -normal };
        // A face without area has no normal, and the library finds it one.
        let toward = if side == DVec3::ZERO { DVec3::from(toward).normalize_or_zero() } else { side };
        let Some(point) = hit.point() else { return [f64::NAN; 3] };
        let local = hit.secondary_origin(Ray::new(point, [0.0; 3]), toward.as_vec3().to_array());
        let mut world = self.origin.to_world(local);
        // Far from zero even a double can be too coarse for the offset, and must then err away from the face.
        for axis in 0..3 {
            let gain = (world[axis] - self.origin.0[axis] - f64::from(local[axis])) * side[axis];
            if gain < 0.0 {
                world[axis] = if side[axis] > 0.0 { world[axis].next_up() } else { world[axis].next_down() };
            }
        }
        world
    }

    /// A distance that leaves a ray from far away at least two radii from the middle; 0 for other rays.
    #[inline]
    fn empty_stretch(&self, start: DVec3, direction: DVec3) -> f64 {
        let to_middle = self.middle - start;
        if to_middle.abs().max_element() <= FAR * self.radius {
            return 0.0;
        }
        let length = direction.length();
        // A multiple of a power of two has no low bits, so a ray of round numbers keeps its exact line.
        let step = power_of_two_below(self.radius / length);
        let stretch = (to_middle.dot(direction) / length - 2.0 * self.radius) / length;
        let stretch = (stretch / step).floor() * step;
        if stretch.is_finite() { stretch.max(0.0) } else { 0.0 }
    }
}

/// The range of a ray whose direction was multiplied by `scale`, and that was then advanced by `skipped`.
#[inline(always)]
pub fn rounded_range(range @ [min, max]: [f64; 2], scale: f64, skipped: f64) -> [f32; 2] {
    let [near, far] = range.map(|distance| distance / scale - skipped);
    [near.max(0.0) as f32, if 0.0 <= min && min <= max { far as f32 } else { -1.0 }]
}

impl RoundedRay {
    /// The distance along the [`DoubleRay`] of a hit of this one.
    #[inline]
    pub fn true_distance(&self, distance: f32) -> f64 {
        (f64::from(distance) + self.skipped) * self.scale
    }
}
