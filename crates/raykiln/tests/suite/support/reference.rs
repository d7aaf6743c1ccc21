//! Brute force in f64: every ray against every triangle.
//!
//! Arithmetic in f32 sees each vertex displaced, relative to the ray, by a few roundings of their distance.
//! That displacement is the only tolerance here. A triangle is certain if the ray crosses it however its
//! vertices are displaced, and possible if it does for some displacement.

use glam::{DAffine3, DMat3, DVec3, Vec3, Vec3Swizzles};
use raykiln::{Cull, Instance, InstanceOptions, Ray, Winding};

use super::harness::{Context, Found, Settings};
use super::scene::{Scene, is_active, placement, widened};

/// Eight roundings of an f32, relative to the magnitude that is rounded.
pub const ROUNDING: f64 = 8.0 / (1 << 24) as f64;

/// A ray in the space of one structure, and how it came there.
#[derive(Clone)]
struct View {
    origin: DVec3,
    direction: DVec3,
    origin_error: f64,
    direction_error: f64,
    path: Vec<u32>,
    innermost: Option<Instance>,
    object_to_world: DAffine3,
}

/// A triangle that a ray may hit.
struct Crossing<'a> {
    view: View,
    geometry: u32,
    primitive: u32,
    data: &'a [u8],
    corners: [DVec3; 3],
    /// How far rounding may displace a corner.
    slack: f64,
    /// The least and the greatest distance that may be reported.
    distance: [f64; 2],
    /// Unknown if the triangle is seen edge-on.
    front_facing: Option<bool>,
    certain: bool,
}

/// A bound on how much a matrix can lengthen a vector.
fn stretch(matrix: DMat3) -> f64 {
    let largest_sum = |m: DMat3| (m.abs() * DVec3::ONE).max_element();
    (largest_sum(matrix) * largest_sum(matrix.transpose())).sqrt()
}

impl View {
    fn new(ray: Ray) -> Self {
        Self {
            origin: Vec3::from(ray.origin).as_dvec3(),
            direction: Vec3::from(ray.direction).as_dvec3(),
            origin_error: 0.0,
            direction_error: 0.0,
            path: Vec::new(),
            innermost: None,
            object_to_world: DAffine3::IDENTITY,
        }
    }

    fn enter(&self, number: usize, instance: &Instance) -> Option<Self> {
        let transform = placement(instance)?;
        let inverse = transform.inverse();
        let stretch = stretch(inverse.matrix3);
        let magnitude = self.origin.length() + transform.translation.length();
        Some(Self {
            origin: inverse.transform_point3(self.origin),
            direction: inverse.transform_vector3(self.direction),
            origin_error: stretch * (self.origin_error + ROUNDING * magnitude),
            direction_error: stretch * (self.direction_error + ROUNDING * self.direction.length()),
            path: [&self.path[..], &[number as u32]].concat(),
            innermost: Some(*instance),
            object_to_world: self.object_to_world * transform,
        })
    }
}

struct Search<'a> {
    ray: Ray,
    settings: Settings,
    crossings: Vec<Crossing<'a>>,
}

impl<'a> Search<'a> {
    fn run(scene: &'a Scene, ray: Ray, settings: Settings) -> Vec<Crossing<'a>> {
        let mut search = Self { ray, settings, crossings: Vec::new() };
        let in_reach = ray.origin.iter().chain(&ray.direction).all(|x| x.abs() <= (1u128 << 100) as f32);
        let has_range =
            (0.0..f32::INFINITY).contains(&ray.min_distance) && ray.min_distance <= ray.max_distance;
        if in_reach && has_range && ray.direction != [0.0; 3] {
            search.visit(scene, &View::new(ray));
        }
        search.crossings
    }

    fn visit(&mut self, scene: &'a Scene, view: &View) {
        match scene {
            Scene::Instances { children, instances, wide_masks } => {
                let mask = self.ray.mask & if *wide_masks { !0 } else { 0xff };
                for (number, instance) in instances.iter().enumerate().filter(|(_, i)| i.mask & mask != 0) {
                    if let Some(inner) = view.enter(number, instance) {
                        self.visit(&children[instance.child as usize], &inner);
                    }
                }
            }
            Scene::Triangles(geometries) => {
                let along = view.direction.normalize();
                let across = along.any_orthonormal_vector();
                let frame = DMat3::from_cols(across, along.cross(across), along).transpose();
                for (number, geometry) in (0..).zip(geometries) {
                    for (primitive, corners) in (0..).zip(geometry.mesh.corners()) {
                        if let Some(crossing) = self.cross(view, &frame, corners) {
                            let size = geometry.layout.data_size;
                            let data = &geometry.data[primitive as usize * size..][..size];
                            self.crossings.push(Crossing { geometry: number, primitive, data, ..crossing });
                        }
                    }
                }
            }
        }
    }

    /// `frame` turns the ray onto the z axis.
    fn cross(&self, view: &View, frame: &DMat3, corners: [Vec3; 3]) -> Option<Crossing<'a>> {
        let [a, b, c] = corners.map(|p| *frame * (p.as_dvec3() - view.origin));
        let (low, high) = (a.min(b).min(c), a.max(b).max(c));
        let speed = view.direction.length();
        let reach = high.max(-low).length();
        let slack = view.origin_error + reach * (ROUNDING + view.direction_error / speed);
        if low.xy().max(-high.xy()).max_element() > slack
            || !is_active(corners)
            || (0..3).any(|i| corners[i] == corners[(i + 1) % 3])
        {
            return None;
        }

        let edges = [(b, c), (c, a), (a, b)].map(|(p, q)| (p.xy(), q.xy()));
        let weights = DVec3::from(edges.map(|(p, q)| p.perp_dot(q)));
        let errors = DVec3::from(edges.map(|(p, q)| slack * (p.length() + q.length() + slack)));
        let (positive, negative) = (weights.cmpgt(errors), weights.cmplt(-errors));
        if positive.any() && negative.any() {
            return None;
        }

        let normal = (b - a).cross(c - a);
        let depth = normal.dot(a) / normal.z;
        // Of a triangle in a line, the normal is nothing but the rounding of f64.
        let normal_error = 16.0 * f64::EPSILON * reach * reach;
        let depth_error = slack + (slack * normal.length() + reach * normal_error) / normal.z.abs();
        // Edge-on, these are NaN or infinite, and only the triangle's own extent is left.
        let distance = [
            (depth - depth_error).max(low.z - slack) / speed,
            (depth + depth_error).min(high.z + slack) / speed,
        ];
        let range = [self.ray.min_distance, self.ray.max_distance].map(f64::from);

        let options = view.innermost.map_or(InstanceOptions::empty(), |instance| instance.options);
        let reversed = self.settings.winding == Winding::CounterClockwise
            || options.contains(InstanceOptions::COUNTER_CLOCKWISE);
        let front_facing = (positive.any() || negative.any()).then_some(negative.any() != reversed);
        let culled = front_facing
            .is_some_and(|front| self.settings.cull == if front { Cull::Front } else { Cull::Back })
            && !options.contains(InstanceOptions::DISABLE_TRIANGLE_CULLING);

        (!culled && distance[0] <= range[1] && distance[1] >= range[0]).then(|| Crossing {
            view: view.clone(),
            geometry: 0,
            primitive: 0,
            data: &[],
            corners: corners.map(|p| p.as_dvec3()),
            slack,
            distance,
            front_facing,
            certain: (positive.all() || negative.all()) && range[0] <= distance[0] && distance[1] <= range[1],
        })
    }
}

impl Crossing<'_> {
    fn name(&self) -> (&[u32], u32, u32) {
        (&self.view.path, self.geometry, self.primitive)
    }

    /// Checks every field of a hit on this triangle.
    fn confirm(&self, hit: &Found) {
        let (view, [a, b, c]) = (&self.view, self.corners);
        let distance = f64::from(hit.distance.0);
        assert!(
            self.distance[0] <= distance && distance <= self.distance[1],
            "expected at {:?}",
            self.distance
        );
        let [u, v] = hit.barycentrics.0.map(f64::from);
        assert!(u >= 0.0 && v >= 0.0 && u + v <= 1.0 + ROUNDING, "the barycentrics are outside");
        let gap = (a + u * (b - a) + v * (c - a)).distance(view.origin + distance * view.direction);
        assert!(gap <= 2.0 * self.slack, "the barycentrics name a point {gap:e} away from the ray's");
        assert!(self.front_facing.is_none_or(|front| front == hit.front_facing), "the facing is wrong");
        assert_eq!(hit.user_id, view.innermost.map(|instance| instance.user_id));
        assert_eq!(hit.data, self.data);

        let normal = (b - a).cross(c - a);
        let normal_error = ROUNDING * a.distance(b) * a.distance(c);
        let error = normal.distance(Vec3::from(hit.object_normal.0).as_dvec3());
        assert!(error <= normal_error + f64::from(f32::MIN_POSITIVE), "expected the object normal {normal}");

        let (to_world, to_object) = (view.object_to_world, view.object_to_world.inverse());
        let condition = stretch(to_world.matrix3) * stretch(to_object.matrix3);
        let relative = ROUNDING * condition * (1 + view.path.len()) as f64;
        if normal != DVec3::ZERO {
            let expected = (to_object.matrix3.transpose() * normal).normalize();
            let error = expected.distance(Vec3::from(hit.normal.0).as_dvec3());
            assert!(
                error <= relative + condition * normal_error / normal.length(),
                "expected the normal {expected}"
            );
        }
        for (found, expected) in [(hit.object_to_world, to_world), (hit.world_to_object, to_object)] {
            let magnitude = stretch(expected.matrix3) + expected.translation.length();
            assert!(
                widened(found.0).abs_diff_eq(expected, relative * magnitude),
                "expected the transform {expected}"
            );
        }
    }
}

/// Requires that each hit is possible and rightly described, and that no certain one is nearer.
pub fn confirm(scene: &Scene, rays: &[Ray], settings: Settings, found: &[Option<Found>]) {
    assert_eq!(rays.len(), found.len());
    for (&ray, hit) in rays.iter().zip(found) {
        let _context = Context(format!("{ray:?} with {settings:?}, which gave {hit:?}"));
        let crossings = Search::run(scene, ray, settings);
        let distance = hit.as_ref().map_or(f64::INFINITY, |hit| hit.distance.0.into());
        if let Some(missed) =
            crossings.iter().find(|crossing| crossing.certain && crossing.distance[1] < distance)
        {
            panic!("the ray passed through {:?} at {:?}", missed.name(), missed.distance);
        }
        if let Some(hit) = hit {
            assert!(
                (ray.min_distance..=ray.max_distance).contains(&hit.distance.0),
                "the hit is out of range"
            );
            let crossing =
                crossings.iter().find(|c| c.name() == (&hit.path[..], hit.geometry, hit.primitive));
            crossing.expect("the ray cannot hit that triangle").confirm(hit);
        }
    }
}

/// Whether a point is inside a closed mesh beyond doubt.
pub fn is_inside(scene: &Scene, point: Vec3) -> bool {
    let crossings = Search::run(scene, Ray::new(point.into(), [0.53, -0.31, 0.79]), Settings::DEFAULT);
    crossings.len() % 2 == 1 && crossings.iter().all(|crossing| crossing.certain)
}
