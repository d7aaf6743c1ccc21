//! Where a hit is, and where a ray can leave it without hitting it again.
//!
//! The triangle test decides exactly, but on a ray and on vertices that rounding has moved. An origin is safe
//! once it is farther from the plane than all those moves add up to along the normal.

use std::array::from_fn;

use super::hit::Hit;
use super::ray::Ray;
use super::surface::point_from_normal;
use crate::math::transform::Affine;
use crate::math::{Point, ROUNDING, cross, dot, exact, power_of_two, subtract, unit, widen};

const U: f64 = ROUNDING as f64;

/// Stands for the errors of underflow.
const TINY: f64 = f32::MIN_POSITIVE as f64;

/// Covers the terms of second order.
const MARGIN: f64 = 1.25;

/// The point of a curve or a box comes from the first ray, so it has all the errors once more, and its own test's.
const RAY_POINT_MARGIN: f64 = 4.0 * MARGIN;

/// Twice the shares of a curve's radius and length by which a chord may stand for it, for each of two rays.
const RADIUS_SHARE: f64 = power_of_two(-10) as f64;
const LENGTH_SHARE: f64 = power_of_two(-19) as f64;

/// A piece of surface in the space of one structure.
#[derive(Clone, Copy)]
struct Patch {
    /// Of unit length in the primitive's own space. Heights along it are the same in every space.
    normal: Point,
    /// From one corner to the two others.
    spans: [Point; 2],
    /// The height that an origin needs.
    clearance: f64,
}

impl Hit<'_> {
    /// The point of a triangle or a sphere in world space; `None` for other kinds.
    ///
    /// Unlike `origin + distance * direction`, it is on the surface however far the ray has come.
    pub fn point(&self) -> Option<[f32; 3]> {
        let point = match self.object_vertices() {
            Some(vertices) => self.on_triangle(vertices.map(widen)),
            None => point_from_normal(self)?.0,
        };
        Some(self.to_world(point).map(|value| value as f32 + 0.0))
    }

    /// The origin, in world space, for rays that leave this hit of `ray` on the side to which `toward` points.
    ///
    /// No ray from there, at the same time and with a least distance of 0, hits this triangle unless it heads
    /// back to its plane. Pass the new direction, or the normal turned to the side that you want. The offset
    /// comes from bounds on rounding, and is a few ulps of the coordinates and of the triangle's size.
    ///
    /// A sphere is left as its tangent plane would be. A ray that goes inward then hits its far side.
    ///
    /// A round curve is left in the same way, by about a thousandth of its radius. A flat one turns to face
    /// each ray, so the origin moves to its side and serves the direction `toward` only. Only your function
    /// knows the shape in a box. The origin moves by the rounding of the ray along the normal that it gave, or else
    /// along `toward`, which must then be the normal.
    ///
    /// ```
    /// use raykiln::{AccelerationStructure, Ray, Triangles};
    ///
    /// let slope = [[900.0, 0.0, 0.1], [901.0, 0.0, 0.7], [900.0, 1.0, 0.3]];
    /// let tracer = AccelerationStructure::new(&Triangles::unindexed(&slope).into())?.tracer()?;
    /// let (ray, to_sun) = (Ray::new([900.3, 0.3, 5.0], [0.0, 0.0, -1.0]), [1.0, 0.0, 0.61]);
    /// let hit = tracer.closest_hit(ray).unwrap();
    /// assert!(!tracer.any_hit(Ray::new(hit.secondary_origin(ray, to_sun), to_sun)));
    /// # Ok::<(), raykiln::Error>(())
    /// ```
    pub fn secondary_origin(&self, ray: Ray, toward: [f32; 3]) -> [f32; 3] {
        let (toward, direction) = (widen(toward), widen(ray.direction));
        let (point, patch, margin) = match (self.object_vertices(), point_from_normal(self)) {
            (Some(vertices), _) => {
                let triangle = vertices.map(widen);
                (self.to_world(self.on_triangle(triangle)), Patch::of_triangle(triangle), MARGIN)
            }
            (None, Some((point, size))) => {
                let normal = first_direction([widen(self.object_normal()), [0.0, 0.0, 1.0]]);
                (self.to_world(point), Patch { normal, spans: [[0.0; 3]; 2], clearance: U * size }, MARGIN)
            }
            (None, None) => {
                let way = direction.map(|part| part * f64::from(self.distance()));
                let point = from_fn(|axis| f64::from(ray.origin[axis]) + way[axis]);
                (point, self.patch_of_shape(point, way, toward), RAY_POINT_MARGIN)
            }
        };
        let rounding = point.map(|value| 2.0 * U * value.abs() + TINY);
        let Patch { normal, clearance, .. } = patch.lifted(&mut self.transforms(), point, rounding, margin);
        // A direction in the plane stays on the side from which the ray came.
        let side = [dot(normal, toward), -dot(normal, direction)].into_iter().find(|side| side.abs() > 0.0);
        let steps = side.map_or(1.0, f64::signum) * clearance / dot(normal, normal);
        from_fn(|axis| advance(point[axis], steps * normal[axis]))
    }

    fn on_triangle(&self, [a, b, c]: [Point; 3]) -> Point {
        let [u, v] = self.barycentrics().map(f64::from);
        from_fn(|axis| a[axis] + u * (b[axis] - a[axis]) + v * (c[axis] - a[axis]))
    }

    fn to_world(self, point: Point) -> Point {
        self.transforms()
            .reduce(|outer, inner| outer.after(&inner))
            .map_or(point, |product| product.point(point))
    }

    /// The patch of a curve or a box at `point`, to which the ray came along `way`. All three are in world space.
    fn patch_of_shape(&self, point: Point, way: Point, toward: Point) -> Patch {
        let inverse = self.inverse();
        let (way, any_side) = (inverse.vector(way), [0.0, 0.0, 1.0]);
        let Some(points) = self.object_segment() else {
            let normal =
                self.transforms().fold(toward, |normal, transform| transform.transposed_vector(normal));
            return Patch {
                normal: first_direction([widen(self.object_normal()), normal, way, any_side]),
                spans: [way, [0.0; 3]],
                clearance: 0.0,
            };
        };
        let radius = points.iter().fold(0.0, |most: f64, point| most.max(point[3].into()));
        let points = points.map(|[x, y, z, _]| widen([x, y, z]));
        let legs = [0, 1, 2].map(|leg| subtract(points[leg + 1], points[leg]));
        let mut clearance = RADIUS_SHARE * radius + LENGTH_SHARE * legs.map(length).iter().sum::<f64>();
        let mut normal = widen(self.object_normal());
        if self.is_flat_curve() {
            // A ribbon is hit where a ray passes its axis, so the ray must start out moving away from that.
            let share = f64::from(self.curve_parameter());
            let mix = |a: Point, b: Point| -> Point { from_fn(|axis| a[axis] + share * (b[axis] - a[axis])) };
            let [a, b, c] = [0, 1, 2].map(|leg| mix(points[leg], points[leg + 1]));
            let (before, after, toward) = (mix(a, b), mix(b, c), inverse.vector(toward));
            let tangent = subtract(after, before);
            normal = first_direction([cross(cross(tangent, toward), tangent), toward, normal]);
            clearance += length(subtract(inverse.point(point), mix(before, after)));
        }
        let spans = [way, subtract(points[3], points[0])];
        Patch { normal: first_direction([normal, way, any_side]), spans, clearance }
    }
}

impl Patch {
    fn of_triangle(triangle @ [a, b, c]: [Point; 3]) -> Self {
        let spans = [subtract(b, a), subtract(c, a)];
        // Without an area, any plane through its line serves.
        let beside = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0]].map(|axis| cross(spans[0], axis));
        let normal = first_direction([exact::normal(triangle), beside[0], beside[1], [0.0, 0.0, 1.0]]);
        Self { normal, spans, clearance: 0.0 }
    }

    /// How far apart on each axis an origin that is `blur` off the patch and any point of the patch can be.
    fn reach(&self, blur: Point) -> Point {
        let [a, b] = self.spans;
        from_fn(|axis| a[axis].abs().max(b[axis].abs()).max((a[axis] - b[axis]).abs()) + blur[axis])
    }

    fn height_of(&self, errors: Point) -> f64 {
        dot(self.normal.map(f64::abs), errors) + TINY
    }

    /// The patch above all `transforms`, outermost first, with the clearance of a ray that starts at `point`
    /// there, give or take `blur`.
    fn lifted(
        self,
        transforms: &mut dyn Iterator<Item = Affine>,
        point: Point,
        blur: Point,
        margin: f64,
    ) -> Self {
        let Some((transform, inverse)) = transforms.next().and_then(|next| Some((next, next.inverse()?)))
        else {
            // On each axis, the translation and the sheared difference lose u of the reach each. The slope,
            // its product and that difference again lose u of the reach along the ray's fastest axis.
            let reach @ [x, y, z] = self.reach(blur);
            let errors = reach.map(|own| U * (2.0 * own + 3.0 * x.max(y).max(z)));
            return Self { clearance: self.clearance + margin * self.height_of(errors), ..self };
        };
        // Entering an instance loses 5u of the origin less the translation, and 4u of the direction.
        let (moved, spread) = (subtract(point, transform.0[3]), inverse.magnitudes());
        let slip: Point = from_fn(|axis| 5.0 * U * (moved[axis].abs() + blur[axis]));
        let blur = from_fn(|axis| blur[axis] + slip[axis]);
        let inner = self.lifted(transforms, inverse.vector(moved), spread.vector(blur), margin);
        let (normal, spans) =
            (inverse.transposed_vector(inner.normal), inner.spans.map(|span| transform.vector(span)));
        let reach = Self { spans, ..inner }.reach(blur);
        let errors = spread.vector(from_fn(|axis| slip[axis] + 4.0 * U * reach[axis]));
        Self { normal, spans, clearance: inner.clearance + margin * inner.height_of(errors) }
    }
}

fn length(vector: Point) -> f64 {
    dot(vector, vector).sqrt()
}

/// The first of the vectors that has a direction, at unit length.
fn first_direction<const N: usize>(vectors: [Point; N]) -> Point {
    vectors.into_iter().find(|&vector| length(vector).is_normal()).map_or([0.0; 3], unit)
}

/// `value + step`, rounded in the direction of the step.
fn advance(value: f64, step: f64) -> f32 {
    let rounded = (value + step) as f32;
    let gain = f64::from(rounded) - value;
    match step {
        _ if step > 0.0 && gain < step => rounded.next_up(),
        _ if step < 0.0 && gain > step => rounded.next_down(),
        _ => rounded,
    }
}
