//! The deepest recursions fit the 2 MiB that a thread gets by default. CI also runs this unoptimised.

use raykiln::testing::{instruction_sets, with_instruction_set};
use raykiln::{
    AccelerationStructure, BoundingBoxes, ComponentTransform, CurveBasis, Curves, Geometry, Instance,
    InstanceDescriptor, MotionInstance, PrimitiveDescriptor, Ray, Triangles, Usage,
};

fn on_every_instruction_set(work: impl Fn() + Sync) {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).stack_size(2 << 20).build().unwrap();
    for set in instruction_sets() {
        pool.install(|| with_instruction_set(set, &work));
    }
}

#[test]
fn a_lopsided_mesh_builds_and_refits() {
    let triangle = |n: i32| {
        let x = 1.06_f32.powi(n - 600);
        [[x, 0.0, 0.0], [1.01 * x, 0.0, 0.0], [x, 0.01 * x, 0.0]]
    };
    let positions: Vec<_> = (0..1200).flat_map(triangle).collect();
    on_every_instruction_set(|| {
        for hint in [Usage::empty(), Usage::PREFER_FAST_BUILD] {
            let descriptor =
                PrimitiveDescriptor::new([Triangles::unindexed(&positions)]).usage(hint | Usage::REFIT);
            let mesh = AccelerationStructure::new(&descriptor).unwrap();
            assert_eq!(mesh.refit(&descriptor, &mut []).unwrap().inactive, 0);
            mesh.validate().unwrap();
        }
    });
}

#[test]
fn thirty_two_levels_are_traced_singly_in_packets_and_in_turns() {
    on_every_instruction_set(|| {
        let positions = [[-9.0, -9.0, 0.0], [9.0, -9.0, 0.0], [0.0, 9.0, 0.0]];
        let mut top = AccelerationStructure::new(&Triangles::unindexed(&positions).into()).unwrap();
        for _ in 1..32 {
            top = AccelerationStructure::new(&InstanceDescriptor::new([&top], &[Instance::new(0)])).unwrap();
        }
        // One whole packet, and six rays that are left over.
        let rays: Vec<_> = (0..70).map(|n| Ray::new([0.01 * n as f32, 0.0, 1.0], [0.0, 0.0, -1.0])).collect();
        let (tracer, mut hits) = (top.tracer().unwrap(), vec![None; rays.len()]);
        tracer.closest_hits(&rays, &mut hits).unwrap();
        hits.push(tracer.closest_hit(rays[0]));
        hits.extend(tracer.all_hits(rays[0]).into_iter().map(Some));
        assert_eq!(tracer.hit_lists(&rays).unwrap()[0], tracer.all_hits(rays[0]));
        assert_eq!(tracer.signed_distance(rays[0].origin), 1.0);
        assert!(tracer.contains([0.0; 3]));
        assert!(hits.iter().all(|hit| hit.is_some_and(|hit| hit.distance() == 1.0)));
    });
}

#[test]
fn thirty_two_levels_of_motion_over_curves_are_built_refitted_and_traced() {
    let (points, radii) = ([-3.0, -1.0, 1.0, 3.0].map(|x| [x, 0.0, 0.0]), [0.5; 4]);
    let (boxes, corners) = ([[[-1.0; 3], [1.0; 3]]], [[-9.0, -9.0, 0.7], [9.0, -9.0, 0.7], [0.0, 9.0, 0.7]]);
    let geometries: [Geometry<_>; 3] = [
        Curves::new(CurveBasis::BSpline, &points, &radii, &[0_u32]).keyframe(&points, &radii).into(),
        BoundingBoxes::new(&boxes).keyframe(&boxes).into(),
        Triangles::unindexed(&corners).keyframe(&corners).into(),
    ];
    let turns =
        [0.0, 0.01].map(|z| ComponentTransform { rotation: [0.0, 0.0, z, 1.0], ..Default::default() });
    on_every_instruction_set(|| {
        let bottom = PrimitiveDescriptor::new(geometries.clone()).usage(Usage::REFIT);
        let mut top = AccelerationStructure::new(&bottom).unwrap();
        top.refit(&bottom, &mut []).unwrap();
        for _ in 1..32 {
            let instances = [MotionInstance::new(0, 0, 2)];
            let descriptor =
                InstanceDescriptor::new([&top], &instances).motion_transforms(&turns).usage(Usage::REFIT);
            top = AccelerationStructure::new(&descriptor).unwrap();
            top.refit(&descriptor, &mut []).unwrap();
        }
        top.validate().unwrap();
        let (tracer, ray) = (top.tracer().unwrap(), Ray::new([0.0, 0.0, 2.0], [0.0, 0.0, -1.0]).time(0.4));
        let mut hits = [None];
        tracer.closest_hits_with(&[ray], &mut hits, |_, candidate| candidate.geometry() == 0).unwrap();
        assert!(hits[0].is_some_and(|hit| (hit.distance() - 1.5).abs() < 1e-4) && tracer.any_hit(ray));
        let mut query = tracer.query(ray);
        assert!(
            std::iter::from_fn(|| query.next_candidate()).map(|candidate| candidate.geometry()).eq([1, 2, 0])
        );
    });
}
