//! Lists, points and boxes at a time, against a build of that instant.

use fastrand::Rng;
use glam::{Affine3A, Quat, Vec3, vec3};
use raykiln::testing::{instruction_sets, with_instruction_set};
use raykiln::{
    AccelerationStructure, BorderMode, BoxQuery, ComponentTransform, InstanceDescriptor, Motion,
    MotionInstance, PointQuery, PrimitiveDescriptor, Tracer, Usage,
};

use crate::support::harness::{self, Context};
use crate::support::scene::Scene;
use crate::support::{meshes, random, rays};

fn assert_alike(rng: &mut Rng, moving: &Tracer, time: f32, still: &Scene) {
    let (triangles, still) = (still.flattened(), harness::build(still, Usage::empty()).tracer().unwrap());
    for _ in 0..60 {
        let point = random::pick(rng, &triangles)[0] + random::point(rng);
        let _context = Context(format!("{point} at {time}"));
        let distance = moving.signed_distance(PointQuery::new(point.into()).time(time));
        assert!((distance - still.signed_distance(point.to_array())).abs() < 1e-5);

        let closest = moving.closest_point(PointQuery::new(point.into()).time(time)).unwrap();
        let from_weights = raykiln::Hit::point(&closest).unwrap();
        assert!(Vec3::from(from_weights).distance(closest.point().into()) < 1e-5);

        let region = BoxQuery::new(point.into(), (point + 0.5).into());
        let [found, expected] = [moving.overlaps(region.time(time)), still.overlaps(region)];
        assert!(found.iter().map(|one| one.primitive()).eq(expected.iter().map(|one| one.primitive())));

        let ray = rays::towards(point, point + random::point(rng)).time(time);
        let [found, expected] = [moving.all_hits(ray), still.all_hits(ray)];
        assert!(found.iter().map(|hit| hit.primitive()).eq(expected.iter().map(|hit| hit.primitive())));
        for hit in found {
            let onward = raykiln::Ray { origin: hit.secondary_origin(ray, ray.direction), ..ray };
            assert!(moving.all_hits(onward).iter().all(|next| next.primitive() != hit.primitive()));
        }
    }
}

#[test]
fn a_deforming_mesh_in_a_turning_instance_answers_as_a_build_of_that_instant() {
    let (rng, first) = (&mut Rng::with_seed(1), meshes::bumpy_sphere(7));
    let deform = |p: Vec3| p * vec3(2.0, 0.5, 1.0) + vec3(3.0, p.z, 0.0);
    let second = first.map(deform);
    let pose =
        |time: f32| (vec3(1.0, -1.0 - time, 0.5), Quat::from_rotation_z(2.0 * time), 5.0 * time * Vec3::Y);
    let keyframes = [0.0, 1.0].map(pose).map(|(scale, rotation, translation)| ComponentTransform {
        scale: scale.into(),
        rotation: rotation.into(),
        translation: translation.into(),
        ..Default::default()
    });
    let vanishing = Motion::new(0.0, 1.0).borders(BorderMode::Clamp, BorderMode::Vanish);
    for (set, usage) in instruction_sets().into_iter().flat_map(|set| harness::HINTS.map(|hint| (set, hint)))
    {
        let _context = Context(format!("{set:?}, {usage:?}"));
        let [mesh, top] = with_instruction_set(set, || {
            let descriptor = PrimitiveDescriptor::new([first.triangles().keyframe(&second.positions)]);
            let mesh = AccelerationStructure::new(&descriptor.motion(vanishing).usage(usage)).unwrap();
            let records = [MotionInstance::new(0, 0, 2)];
            let descriptor = InstanceDescriptor::new([&mesh], &records).motion_transforms(&keyframes);
            [&mesh, &AccelerationStructure::new(&descriptor.usage(usage)).unwrap()]
                .map(|one| one.tracer().unwrap())
        });
        for time in [-1.0, 0.3, 0.5, 0.85, 1.0_f32] {
            let (scale, rotation, translation) = pose(time.max(0.0));
            let still = Scene::from(first.map(|p| p.lerp(deform(p), time.max(0.0))));
            assert_alike(rng, &mesh, time, &still);
            let transform = Affine3A::from_scale_rotation_translation(scale, rotation, translation);
            assert_alike(rng, &top, time, &still.placed([transform]));
        }
        for (tracer, time) in [(&mesh, 1.5), (&top, 1.5), (&top, f32::NAN)] {
            let query = PointQuery::new([3.0, 0.0, 0.0]).time(time);
            assert!(tracer.closest_point(query).is_none() && !tracer.contains(query));
            assert!(!tracer.any_overlap(BoxQuery::new([-99.0; 3], [99.0; 3]).time(time)));
        }
    }
}
