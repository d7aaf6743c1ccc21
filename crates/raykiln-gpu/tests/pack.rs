//! What can be packed, and what cannot. None of this needs a GPU.

use raykiln::{
    AccelerationStructure, BoundingBoxes, CurveBasis, Curves, Descriptor, Geometry, Instance,
    InstanceDescriptor, MotionInstance, PrimitiveDescriptor, Spheres, Transform, TransformExt, Triangles,
    Usage,
};
use raykiln_gpu::{Error, pack};

const CORNERS: [[f32; 3]; 3] = [[0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0]];

fn build(descriptor: &Descriptor<&[u8]>) -> AccelerationStructure {
    AccelerationStructure::new(descriptor).unwrap()
}

fn placed(child: &AccelerationStructure, copies: usize) -> AccelerationStructure {
    let shifted = |number: usize| {
        Instance::new(0).transform([[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0], [number as f32; 3]])
    };
    build(&InstanceDescriptor::new([child], &Vec::from_iter((0..copies).map(shifted))))
}

#[test]
fn other_kinds_and_motion_are_refused_by_name_at_any_level() {
    let triangle = || Triangles::unindexed(&CORNERS);
    let boxes = || BoundingBoxes::new(&[[[0.0; 3], [1.0; 3]]]);
    let (still, keyframes) = (build(&triangle().into()), [Transform::IDENTITY; 2]);
    let cases = [
        (build(&boxes().into()), "bounding box primitives"),
        (
            build(&PrimitiveDescriptor::new([Geometry::from(triangle()), boxes().into()])),
            "bounding box primitives",
        ),
        (build(&Curves::new(CurveBasis::Linear, &CORNERS, &[0.1; 3], &[0_u32]).into()), "curve primitives"),
        (build(&Spheres::new(&CORNERS, &[0.1; 3]).into()), "sphere primitives"),
        (build(&triangle().keyframe(&CORNERS).into()), "motion"),
        (
            build(
                &InstanceDescriptor::new([&still], &[MotionInstance::new(0, 0, 2)])
                    .motion_transforms(&keyframes),
            ),
            "motion",
        ),
    ];
    for (structure, what) in cases {
        structure.set_label("prop");
        for root in [structure.clone(), placed(&placed(&structure, 1), 2)] {
            assert_eq!(
                pack(&root).unwrap_err().to_string(),
                format!("prop: the GPU does not support {what}")
            );
        }
    }
}

#[test]
fn a_stale_or_unbuilt_hierarchy_is_refused() {
    let descriptor = PrimitiveDescriptor::new([Triangles::unindexed(&CORNERS)]).usage(Usage::REFIT);
    let mesh = build(&descriptor);
    let root = placed(&mesh, 1);
    mesh.refit(&descriptor, &mut []).unwrap();
    assert!(matches!(pack(&root), Err(Error::Structure(raykiln::Error::Stale { .. }))));
    let unbuilt = AccelerationStructure::with_capacity(1024).unwrap();
    assert!(matches!(pack(&unbuilt), Err(Error::Structure(raykiln::Error::NotBuilt { .. }))));
}

#[test]
fn a_hierarchy_that_would_overflow_the_stack_is_refused() {
    // Nine instances need two nodes, so each of these levels takes three entries.
    let mut root = placed(&build(&Triangles::unindexed(&CORNERS).into()), 1);
    for _ in 0..20 {
        root = placed(&root, if root.statistics().unwrap().levels < 12 { 9 } else { 1 });
    }
    let entries = 1 + 2 + 10 * 3 + 10 * 2;
    for _ in 0..(64 - entries) / 2 {
        root = placed(&root, 1);
    }
    pack(&root).unwrap();
    assert!(matches!(pack(&placed(&root, 1)), Err(Error::LimitExceeded { value: 65, limit: 64, .. })));
}

#[test]
fn a_child_is_packed_once_however_often_it_is_placed() {
    let positions = Vec::from_iter((0..3000).map(|number| [number as f32, (number % 3 / 2) as f32, 0.0]));
    let mesh = build(&Triangles::unindexed(&positions).into());
    let root = placed(&mesh, 50);
    let blocks = mesh.compacted_size().unwrap() + root.compacted_size().unwrap();
    assert!((blocks..blocks + 256).contains(&pack(&root).unwrap().len()));
}
