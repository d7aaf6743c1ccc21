//! Every call of a release build fits a thread of 64 KiB, and the deepest recursions of any build fit the
//! 2 MiB that a thread gets by default. CI also runs this with `--release`, and unoptimised.
//!
//! `RAYKILN_STACK_KIB` tries another size, which shows how much there is to spare.

use std::ops::ControlFlow;

use raykiln::testing::{instruction_sets, with_instruction_set};
use raykiln::{
    AccelerationStructure, BoundingBoxes, BoxQuery, ComponentTransform, CurveBasis, Curves, Descriptor,
    FillRule, Geometry, Hit, HitColumns, Instance, InstanceDescriptor, MotionInstance, PointQuery,
    PrimitiveDescriptor, Ray, RayColumns, Spheres, Tracer, Triangles, Usage,
};

const DEFAULT_STACK: usize = 2 << 20;

/// The promise of 64 KiB is for release builds, so only they take the time for the largest inputs.
const IS_RELEASE: bool = cfg!(all(optimized, not(debug_assertions)));

fn on_threads(threads: usize, stack_bytes: usize, work: impl Fn() + Sync) {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).stack_size(stack_bytes).build().unwrap();
    for set in instruction_sets() {
        pool.install(|| with_instruction_set(set, &work));
    }
}

fn on_every_instruction_set(work: impl Fn() + Sync) {
    on_threads(1, DEFAULT_STACK, work);
}

/// Runs `work` alone, and with helpers whose stacks are as small.
fn on_small_stacks(work: impl Fn() + Sync) {
    // Debug assertions make the frames larger.
    let usual = if cfg!(debug_assertions) { 128 } else { 64 };
    let kibibytes = std::env::var("RAYKILN_STACK_KIB").map_or(usual, |size| size.parse().unwrap());
    for threads in [1, 3].into_iter().take(if cfg!(feature = "parallel") { 2 } else { 1 }) {
        on_threads(threads, if cfg!(optimized) { kibibytes << 10 } else { DEFAULT_STACK }, &work);
    }
}

/// Makes every call that does not trace, and returns the depth of the tree.
fn lifecycle(descriptor: &Descriptor<&[u8]>) -> usize {
    let built = AccelerationStructure::new(descriptor).unwrap();
    let mut scratch = vec![0; descriptor.sizes().unwrap().build_scratch];
    built.build_with_progress(descriptor, &mut scratch, |_| ControlFlow::Continue(())).unwrap();
    let compacted = built.compacted().unwrap();
    if built.usage().unwrap().contains(Usage::REFIT) {
        compacted.refit(descriptor, &mut []).unwrap();
        let is_mesh = compacted.statistics().unwrap().levels == 1;
        let change = if is_mesh { raykiln::Change::Geometry(0) } else { raykiln::Change::instance(0) };
        compacted.refit_part(descriptor, &[change]).unwrap();
    }
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("saved.rkas");
    compacted.save(&path).unwrap();
    let loaded = AccelerationStructure::load(&path).unwrap();
    loaded.validate().unwrap();
    let tracer = loaded.tracer().unwrap().fill_rule(FillRule::Auto);
    assert!(!tracer.mesh_report().unwrap().is_closed);
    assert!(tracer.winding_number([0.0; 3]).is_finite() && !tracer.contains([-1e12; 3]));
    let bytes = loaded.to_bytes().unwrap();
    assert!(AccelerationStructure::read_from(&bytes[..]).unwrap().to_bytes().unwrap() == bytes);
    loaded.statistics().unwrap().depth
}

const USAGES: [Usage; 4] = [
    Usage::REFIT,
    Usage::PREFER_FAST_BUILD.union(Usage::REFIT),
    Usage::PREFER_FAST_INTERSECTION,
    Usage::MINIMIZE_MEMORY,
];

/// Clusters of points, each a quarter the size of the one before and nearer to zero, so that every split takes
/// off one cluster. The last has `last` points, and the others `each`. A point comes with a size to suit it.
fn nested_clusters(each: usize, last: usize) -> Vec<([f32; 3], f32)> {
    let mut rng = fastrand::Rng::with_seed(1);
    let scales =
        (0..44).flat_map(|n| std::iter::repeat_n(4.0_f32.powi(14 - n), if n < 43 { each } else { last }));
    scales.map(|scale| ([(); 3].map(|()| scale * (1.0 + rng.f32())), scale / 16.0)).collect()
}

/// One that fits the scratch on the stack, one with a deep tree, and one that forks all the way down.
fn shapes() -> [Vec<([f32; 3], f32)>; 3] {
    let large = if IS_RELEASE { nested_clusters(300, 70_000) } else { nested_clusters(130, 3000) };
    [nested_clusters(3, 3), nested_clusters(40, 40), large]
}

fn triangles(points: &[([f32; 3], f32)]) -> Vec<[f32; 3]> {
    points
        .iter()
        .flat_map(|&([x, y, z], size)| [[x, y, z], [x + size, y, z], [x, y + size, z + size]])
        .collect()
}

#[test]
fn triangles_of_any_shape_need_a_small_stack_in_every_mode() {
    let meshes = shapes().map(|points| triangles(&points));
    on_small_stacks(|| {
        let descriptors = meshes.iter().flat_map(|positions| {
            USAGES.map(|usage| PrimitiveDescriptor::new([Triangles::unindexed(positions)]).usage(usage))
        });
        let deepest = descriptors.map(|descriptor| lifecycle(&descriptor)).max().unwrap();
        assert!(deepest >= 24, "the deepest tree has only {deepest} levels");
    });
}

#[test]
fn so_do_all_kinds_in_motion() {
    for points in shapes() {
        let (corners, count) = (triangles(&points), points.len() as u32);
        let boxes: Vec<_> = points.iter().map(|&(low, size)| [low, low.map(|x| x + size)]).collect();
        let radii: Vec<_> = points.iter().flat_map(|&(_, size)| [size / 8.0; 3]).collect();
        let starts: Vec<_> = (0..count).step_by(8).map(|point| 3 * point).collect();
        let geometries: [Geometry<_>; 4] = [
            Spheres::new(&corners, &radii).keyframe(&corners, &radii).into(),
            Triangles::unindexed(&corners).keyframe(&corners).into(),
            BoundingBoxes::new(&boxes).keyframe(&boxes).into(),
            Curves::new(CurveBasis::Linear, &corners, &radii, &starts).keyframe(&corners, &radii).into(),
        ];
        on_small_stacks(|| _ = lifecycle(&PrimitiveDescriptor::new(geometries.clone()).usage(USAGES[1])));
    }
}

#[test]
fn so_do_instances_still_or_moving() {
    let child =
        AccelerationStructure::new(&Triangles::unindexed(&triangles(&[([0.0; 3], 1.0)])).into()).unwrap();
    for points in shapes() {
        let place = |&(at, size): &_| [[size, 0.0, 0.0], [0.0, size, 0.0], [0.0, 0.0, size], at];
        let still: Vec<_> = points.iter().map(|point| Instance::new(0).transform(place(point))).collect();
        let turns = |&(translation, size): &_| {
            let at_rest = ComponentTransform { translation, scale: [size; 3], ..Default::default() };
            [at_rest, ComponentTransform { rotation: [0.0, 0.0, 0.01, 1.0], ..at_rest }]
        };
        let keyframes: Vec<_> = points.iter().take(8000).flat_map(turns).collect();
        let moving: Vec<_> =
            (0..keyframes.len() as u32).step_by(2).map(|n| MotionInstance::new(0, n, 2)).collect();
        on_small_stacks(|| {
            lifecycle(&InstanceDescriptor::new([&child], &still).usage(Usage::REFIT));
            lifecycle(
                &InstanceDescriptor::new([&child], &moving).motion_transforms(&keyframes).usage(USAGES[1]),
            );
        });
    }
}

/// Four levels of two instances each, of which the second lies far off.
fn nested(bottom: &Descriptor<&[u8]>) -> Tracer {
    let below = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0], [0.0, 1000.0, 0.0]];
    let instances = [Instance::new(0), Instance::new(0).transform(below)];
    let nest = |child, _| AccelerationStructure::new(&InstanceDescriptor::new([&child], &instances)).unwrap();
    (0..4).fold(AccelerationStructure::new(bottom).unwrap(), nest).tracer().unwrap()
}

/// The first thing below each ray's origin is a triangle, at a distance of 1.
fn trace_in_every_way(tracer: &Tracer, rays: &[Ray]) {
    let is_right = |hit: &Option<Hit>| hit.is_some_and(|hit| (hit.distance() - 1.0).abs() < 1e-5);
    let (mut hits, mut flags) = (vec![None; rays.len()], vec![false; rays.len()]);
    tracer.closest_hits(rays, &mut hits).unwrap();
    tracer.any_hits(rays, &mut flags).unwrap();
    assert!(hits.iter().all(is_right) && !flags.contains(&false));

    let (origins, directions): (Vec<_>, Vec<_>) = rays.iter().map(|ray| (ray.origin, ray.direction)).unzip();
    let (columns, mut depths) = (RayColumns::new(&origins, &directions), vec![0.0; rays.len()]);
    tracer.closest_hit_columns(&columns, HitColumns::new().distances(&mut depths)).unwrap();
    assert!(depths.iter().all(|depth| (depth - 1.0).abs() < 1e-5));

    let (rays, hits, flags) = (&rays[..1000], &mut hits[..1000], &mut flags[..1000]);
    tracer.closest_hits_with(rays, hits, |_, _| true).unwrap();
    tracer.any_hits_with(rays, flags, |_, _| true).unwrap();
    assert!(hits.iter().all(is_right) && !flags.contains(&false));
    assert!(is_right(&tracer.closest_hit(rays[0])) && tracer.any_hit(rays[0]));
    assert_eq!(tracer.hit_lists(rays).unwrap()[0], tracer.all_hits(rays[0]));
    let mut query = tracer.query(rays[0]);
    assert!(std::iter::from_fn(|| query.next_candidate()).count() > 0);

    let points: Vec<_> = rays.iter().map(|ray| PointQuery::from(ray.origin)).collect();
    let (mut closest, mut distances) = (vec![None; rays.len()], vec![0.0; rays.len()]);
    tracer.closest_points(&points, &mut closest).unwrap();
    tracer.signed_distances(&points, &mut distances).unwrap();
    tracer.contains_points(&points, flags).unwrap();
    assert!(
        closest.iter().all(Option::is_some) && distances.iter().all(|far| (far.abs() - 1.0).abs() < 1e-5)
    );
    tracer.clone().fill_rule(FillRule::Auto).contains_points(&points, flags).unwrap();
    tracer.winding_numbers(&points, &mut distances).unwrap();
    assert!(!flags.contains(&true) && distances.iter().all(|number| (-0.5..-0.3).contains(number)));
    let regions = vec![BoxQuery::new([-0.5; 3], [0.5; 3]); rays.len()];
    tracer.any_overlaps(&regions, flags).unwrap();
    assert!(!flags.contains(&false) && !tracer.overlap_lists(&regions).unwrap()[0].is_empty());
}

#[test]
fn every_query_through_four_levels_of_instances_needs_a_small_stack() {
    let floor = [[-9.0, -9.0, 0.0], [9.0, -9.0, 0.0], [0.0, 9.0, 0.0]];
    let (points, radii) = ([-3.0, -1.0, 1.0, 3.0].map(|x| [x, 0.0, -2.0]), [0.5; 4]);
    let boxes = [[[-1.0, -1.0, -5.0], [1.0, 1.0, -4.0]]];
    let moving: [Geometry<_>; 3] = [
        Triangles::unindexed(&floor).keyframe(&floor).into(),
        Curves::new(CurveBasis::BSpline, &points, &radii, &[0_u32]).keyframe(&points, &radii).into(),
        BoundingBoxes::new(&boxes).keyframe(&boxes).into(),
    ];
    // The first half make packets, and the others point every which way.
    let (count, mut rng) = (if IS_RELEASE { 40_000 } else { 2000 }, fastrand::Rng::with_seed(2));
    let ray = |n: usize| {
        let [x, y] = [(); 2].map(|()| if 2 * n < count { 0.01 } else { 4.0 * rng.f32() - 2.0 });
        Ray::new([n as f32 / count as f32, 0.0, 1.0], [x, y, -1.0])
    };
    let rays: Vec<_> = (0..count).map(ray).collect();
    on_small_stacks(|| {
        trace_in_every_way(&nested(&Triangles::unindexed(&floor).into()), &rays);
        trace_in_every_way(&nested(&PrimitiveDescriptor::new(moving.clone())), &rays);
    });
}

#[test]
fn so_does_a_batch_of_points_in_a_mesh_alone_or_under_instances() {
    let corners = [[0.0, 0.0, 0.0], [4.0, 0.0, 0.0], [0.0, 4.0, 0.0], [0.0, 0.0, 4.0]];
    let faces = [[0_u32, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]];
    let points = vec![PointQuery::new([0.5; 3]); if IS_RELEASE { 200_000 } else { 2000 }];
    on_small_stacks(|| {
        for (count, rule) in [(4, FillRule::EvenOdd), (4, FillRule::Auto), (3, FillRule::Auto)] {
            let mesh = Triangles::new(&corners, &faces[..count]).into();
            let mut inside = vec![false; points.len()];
            for tracer in [AccelerationStructure::new(&mesh).unwrap().tracer().unwrap(), nested(&mesh)] {
                tracer.fill_rule(rule).contains_points(&points, &mut inside).unwrap();
                assert!(!inside.contains(&false));
            }
        }
    });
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
        assert!(tracer.contains([0.0; 3]) && tracer.clone().fill_rule(FillRule::Auto).contains([0.0; 3]));
        assert!((tracer.winding_number([0.0, 0.0, -1e-3]) - 0.5).abs() < 1e-3);
        assert!(hits.iter().all(|hit| hit.is_some_and(|hit| hit.distance() == 1.0)));
    });
}

#[test]
fn thirty_two_levels_of_motion_over_every_kind_are_built_refitted_and_traced() {
    let (points, radii) = ([-3.0, -1.0, 1.0, 3.0].map(|x| [x, 0.0, 0.0]), [0.5; 4]);
    let (boxes, corners) = ([[[-1.0; 3], [1.0; 3]]], [[-9.0, -9.0, 0.7], [9.0, -9.0, 0.7], [0.0, 9.0, 0.7]]);
    let below = [[0.0, 0.0, -20.0]];
    let geometries: [Geometry<_>; 4] = [
        Curves::new(CurveBasis::BSpline, &points, &radii, &[0_u32]).keyframe(&points, &radii).into(),
        BoundingBoxes::new(&boxes).keyframe(&boxes).into(),
        Triangles::unindexed(&corners).keyframe(&corners).into(),
        Spheres::new(&below, &radii).keyframe(&below, &radii).into(),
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
            top.refit_part(&descriptor, &[raykiln::Change::instance(0)]).unwrap();
        }
        top.validate().unwrap();
        let (tracer, ray) = (top.tracer().unwrap(), Ray::new([0.0, 0.0, 2.0], [0.0, 0.0, -1.0]).time(0.4));
        let mut hits = [None];
        tracer.closest_hits_with(&[ray], &mut hits, |_, candidate| candidate.geometry() == 0).unwrap();
        assert!(hits[0].is_some_and(|hit| (hit.distance() - 1.5).abs() < 1e-4) && tracer.any_hit(ray));
        let mut query = tracer.query(ray);
        assert!(
            std::iter::from_fn(|| query.next_candidate())
                .map(|candidate| candidate.geometry())
                .eq([1, 2, 0, 3, 3])
        );
        let in_sphere = PointQuery::new([0.0, 0.0, -20.25]).time(0.4);
        assert!((tracer.signed_distance(in_sphere) + 0.25).abs() < 1e-4);
    });
}
