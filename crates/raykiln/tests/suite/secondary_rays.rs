//! Rays that leave a surface.

use fastrand::Rng;
use glam::{Affine3A, DVec3, Vec3, vec3};
use raykiln::{
    AccelerationStructure, BoundingBoxes, Candidate, CurveBasis, CurveType, Curves, Hit, InstanceDescriptor,
    Ray, Usage,
};

use crate::support::harness::{self, Context};
use crate::support::meshes::{self, Mesh};
use crate::support::scene::{Scene, instance};
use crate::support::{placed, random, rays};

const ULP: f64 = f32::EPSILON as f64;

/// A direction on the side of `normal`, most often a grazing one.
fn leaving(rng: &mut Rng, normal: DVec3) -> Option<[f32; 3]> {
    let along = random::point(rng).as_dvec3().reject_from_normalized(normal);
    let direction = (along + normal * random::pick(rng, &[1.0, 1e-2, 1e-4, 1e-6, 1e-7, 1e-8])).as_vec3();
    let direction = direction * random::pick(rng, &[1.0, 1024.0, 1.0 / 1024.0]);
    (direction.as_dvec3().dot(normal) > 0.0).then_some(direction.into())
}

/// Leaves a scene's one triangle many times. Returns the number of rays, the number that hit it again from the
/// plain point, and the greatest offset.
fn spawn(rng: &mut Rng, scene: &Scene) -> (usize, usize, f64) {
    let tracer = harness::build(scene, Usage::empty()).tracer().unwrap();
    let triangle = placed::triangles(scene, !0).remove(0);
    let (normal, size) = (triangle.normal().normalize(), triangle.corners[0].distance(triangle.corners[1]));
    let (mut count, mut acne, mut offset) = (0, 0, 0.0_f64);
    for _ in 0..12 {
        let (u, v) = (rng.f32(), random::pick(rng, &[0.001, 0.5, 0.999]));
        let target = triangle.at([u * v, (1.0 - u) * v]).as_vec3();
        let away = random::pick(rng, &[1.0, 1e3]) * (size as f32 + 1e-5 * target.length());
        let ray = rays::towards(target + away * random::point(rng), target);
        let Some(hit) = tracer.closest_hit(ray) else { continue };
        let point = hit.point().unwrap();
        for side in [normal, -normal] {
            let origin = hit.secondary_origin(ray, side.as_vec3().into());
            offset = offset.max(Vec3::from(origin).as_dvec3().distance(triangle.at(hit.barycentrics())));
            for direction in (0..40).filter_map(|_| leaving(rng, side)) {
                assert!(
                    !tracer.any_hit(Ray::new(origin, direction)),
                    "{ray:?}, then {origin:?} along {direction:?}"
                );
                (count, acne) = (count + 1, acne + usize::from(tracer.any_hit(Ray::new(point, direction))));
            }
        }
    }
    (count, acne, offset)
}

#[test]
fn no_ray_hits_its_own_triangle_and_the_offset_is_a_few_ulps() {
    let (mut rays, mut acne, mut worst) = (0, 0, [0.0_f64; 3]);
    for seed in 0..4500 {
        let (rng, _context) = (&mut Rng::with_seed(seed), Context(format!("seed {seed}")));
        let size = random::pick(rng, &[1e-12, 1e-3, 1.0, 1.0, 1e6, 1e12]);
        let place = |rng: &mut Rng| size * random::pick(rng, &[0.0, 1.0, 1e3, 1e5]) * random::point(rng);
        let shape = random::pick(rng, &[Vec3::ONE, Vec3::ONE, vec3(1.0, 0.0, 1.0), vec3(1.0, 1e-3, 1e-3)]);
        let centre = place(rng);
        let corners = [(); 3].map(|()| centre + size * shape * random::point(rng));
        let (mut scene, levels) = (Scene::from(Mesh::from_iter([corners])), seed as usize % 3);
        let mut magnitude = 0.0_f64;
        for level in 0..=levels {
            if level > 0 {
                let turned = if rng.bool() { random::transform(rng).matrix3 } else { glam::Mat3A::IDENTITY };
                // Some instances bring a far mesh back to the origin.
                let translation =
                    if rng.bool() { place(rng).into() } else { -(turned * glam::Vec3A::from(centre)) };
                scene = scene.placed([Affine3A { matrix3: turned, translation }]);
            }
            let [a, b, c] = placed::triangles(&scene, !0)[0].corners;
            magnitude = magnitude.max(a.length() + a.distance(b) + a.distance(c));
        }
        let (count, again, offset) = spawn(rng, &scene);
        (rays, acne, worst[levels]) =
            (rays + count, acne + again, worst[levels].max(offset / magnitude / ULP));
    }
    eprintln!("{rays} rays, {acne} of which hit again without the offset; it is at most {worst:?} ulps");
    assert!(rays > 2_000_000 && acne > rays / 10, "{rays} rays, {acne} with acne");
    assert!(worst[0] < 8.0 && worst[1] < 40.0 && worst[2] < 120.0, "{worst:?} ulps");
}

#[test]
fn it_holds_under_strong_stretching_and_through_thirty_one_instances() {
    for seed in 0..200 {
        let (rng, _context) = (&mut Rng::with_seed(seed), Context(format!("seed {seed}")));
        let triangle = Scene::from(meshes::soup(rng, 1, 1.0));
        let mut turn = || Affine3A::from_rotation_translation(random::rotation(rng), random::point(rng));
        let scene = match seed % 2 {
            0 => triangle.placed([turn() * Affine3A::from_scale(vec3(100.0, -1.0, 0.1)) * turn()]),
            _ => (0..31).fold(triangle, |scene, _| scene.placed([turn()])),
        };
        let (count, _, offset) = spawn(rng, &scene);
        assert!(count > 0 && offset < [0.2, 1e-3][seed as usize % 2], "{count} rays, offset {offset}");
    }
}

#[test]
fn a_ray_that_leaves_a_wall_stays_in_the_room_and_finds_a_close_sheet() {
    let rng = &mut Rng::with_seed(1);
    let room =
        harness::build(&meshes::bumpy_sphere(12).map(|p| p + 100.0).into(), Usage::empty()).tracer().unwrap();
    for _ in 0..2000 {
        let ray = Ray::new([100.0; 3], random::point(rng).into());
        let (hit, back) = (room.closest_hit(ray).unwrap(), ray.direction.map(|part| -part));
        assert!(
            room.contains(hit.secondary_origin(ray, back))
                && !room.contains(hit.secondary_origin(ray, ray.direction))
        );
    }
    let sheets = harness::build(&meshes::sheets([0.0, 5e-7]).into(), Usage::empty()).tracer().unwrap();
    let ray = rays::upwards(0.25, 0.25);
    let origin = sheets.closest_hit(ray).unwrap().secondary_origin(ray, ray.direction);
    assert_eq!(sheets.closest_hit(Ray::new(origin, ray.direction)).map(|hit| hit.primitive()), Some(1));
}

/// The child alone, and turned far from the origin, each with the transform.
fn near_and_far(rng: &mut Rng, child: AccelerationStructure) -> [(raykiln::Tracer, Affine3A); 2] {
    let far = Affine3A::from_rotation_translation(random::rotation(rng), Vec3::splat(300.0));
    let top = AccelerationStructure::new(&InstanceDescriptor::new([&child], &[instance(far)])).unwrap();
    [(child.tracer().unwrap(), Affine3A::IDENTITY), (top.tracer().unwrap(), far)]
}

fn offset(hit: &Hit, ray: Ray, origin: [f32; 3]) -> f32 {
    (Vec3::from(ray.origin) + hit.distance() * Vec3::from(ray.direction)).distance(origin.into())
}

#[test]
fn a_ray_leaves_a_round_or_a_flat_curve() {
    let (rng, points) = (&mut Rng::with_seed(2), [[-1.0, 0.1, 0.0], [1.0, -0.1, 0.3]]);
    for (curve_type, limit) in [(CurveType::Round, 1e-3), (CurveType::Flat, 0.101)] {
        let curves = Curves::new(CurveBasis::Linear, &points, &[0.1; 2], &[0_u32]).curve_type(curve_type);
        for (tracer, transform) in near_and_far(rng, AccelerationStructure::new(&curves.into()).unwrap()) {
            for _ in 0..20_000 {
                let target = Vec3::from(points[0]).lerp(points[1].into(), 0.3 + 0.4 * rng.f32())
                    + 0.05 * random::point(rng);
                let from = target + 5.0 * (random::point(rng) * vec3(0.1, 1.0, 1.0)).normalize();
                let ray = rays::towards(transform.transform_point3(from), transform.transform_point3(target));
                let hit = tracer.closest_hit(ray).unwrap();
                let side = Vec3::from(hit.normal()).as_dvec3() * random::pick(rng, &[1.0, -1.0]);
                let direction = (side * random::pick(rng, &[1.0, 0.01])
                    + random::point(rng).as_dvec3().reject_from(side))
                .as_vec3()
                .into();
                let origin = hit.secondary_origin(ray, direction);
                assert!(
                    !tracer.any_hit(Ray::new(origin, direction)),
                    "{curve_type:?}: {ray:?}, then {direction:?}"
                );
                assert!(hit.point().is_none() && offset(&hit, ray, origin) < limit);
            }
        }
    }
}

#[test]
fn a_ray_leaves_the_shape_in_a_box_along_the_given_normal() {
    let rng = &mut Rng::with_seed(3);
    let unit_sphere = |candidate: &Candidate| {
        let ray = candidate.object_ray();
        let (origin, direction) = (Vec3::from(ray.origin).as_dvec3(), Vec3::from(ray.direction).as_dvec3());
        let (a, b) = (direction.length_squared(), origin.dot(direction));
        let root = (b * b - a * (origin.length_squared() - 1.0)).sqrt();
        [(-b - root) / a, (root - b) / a].into_iter().find(|&t| t >= 0.0).map(|t| t as f32)
    };
    let sphere = AccelerationStructure::new(&BoundingBoxes::new(&[[[-1.0; 3], [1.0; 3]]]).into()).unwrap();
    for (tracer, transform) in near_and_far(rng, sphere) {
        let centre = Vec3::from(transform.translation);
        for _ in 0..20_000 {
            let ray = rays::towards(
                centre + 9.0 * random::point(rng).normalize(),
                centre + 0.5 * random::point(rng),
            );
            let hit = tracer.closest_hit_with(ray, unit_sphere).unwrap();
            let normal =
                (Vec3::from(ray.origin) - centre + hit.distance() * Vec3::from(ray.direction)).normalize();
            let origin = hit.secondary_origin(ray, normal.into());
            let direction = leaving(rng, normal.as_dvec3()).unwrap_or(normal.into());
            assert!(
                !tracer.any_hit_with(Ray::new(origin, direction), unit_sphere),
                "{ray:?}, then {direction:?}"
            );
            assert!(offset(&hit, ray, origin) < 2e-4);
        }
    }
}
