//! The deepest recursions fit the 2 MiB that a thread gets by default. CI also runs this unoptimised.

use raykiln::testing::{instruction_sets, with_instruction_set};
use raykiln::{
    AccelerationStructure, Instance, InstanceDescriptor, PrimitiveDescriptor, Ray, Triangles, Usage,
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
        assert!(hits.iter().all(|hit| hit.is_some_and(|hit| hit.distance() == 1.0)));
    });
}
