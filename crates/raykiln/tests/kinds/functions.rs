//! Intersection functions, their table, and the settings that decide when they are called.

use fastrand::Rng;
use glam::{Vec3, vec3};
use raykiln::{
    AccelerationStructure, Candidate, Cull, Decision, EndCaps, Error, FunctionTable, Instance,
    InstanceDescriptor, InstanceOptions, Opacity, PrimitiveDescriptor, PrimitiveKind, PrimitiveKinds, Ray,
    Tracer, Usage,
};

use crate::generate::{self, KINDS};
use crate::model::{Model, Part, Style};
use crate::support::harness::build_exactly;
use crate::support::{assert_error, meshes, random, rays};
use crate::ways::{ALL, MOST, build, for_seeds, trace_with, tracer};

/// A primitive of this kind that [`RAY`] hits at the distance `z + 1`.
pub fn hurdle(kind: PrimitiveKind, z: f32) -> Part {
    match kind {
        PrimitiveKind::Triangle => meshes::sheets([z]).into(),
        PrimitiveKind::BoundingBox => Part::boxes([[vec3(0.0, 0.0, z), vec3(1.0, 1.0, z + 0.5)]]),
        // The ray starts inside, and so meets it once.
        PrimitiveKind::Sphere => Part::spheres([(vec3(0.25, 0.25, z - 32.0), 32.0)]),
        _ => Part::strand(
            Style::round(Style::BASES[0], EndCaps::None),
            [0.0, 1.0].map(|x| (vec3(x, 0.25, z + 0.25), 0.25)),
        ),
    }
}

pub const RAY: Ray = Ray {
    origin: [0.25, 0.25, -1.0],
    direction: [0.0, 0.0, 1.0],
    min_distance: 0.0,
    max_distance: f32::INFINITY,
    mask: u32::MAX,
    time: 0.0,
};

fn nest(child: &AccelerationStructure, instance: Instance) -> AccelerationStructure {
    build_exactly(&InstanceDescriptor::new([child], &[instance])).0
}

#[test]
fn opacity_comes_from_the_tracer_then_the_innermost_instance_then_the_geometry() {
    use Opacity::{AsBuilt, CullNonOpaque, CullOpaque, ForceNonOpaque, ForceOpaque};
    let choices = [
        (InstanceOptions::empty(), None),
        (InstanceOptions::OPAQUE, Some(true)),
        (InstanceOptions::NON_OPAQUE, Some(false)),
    ];
    for (kind, flags) in KINDS.into_iter().flat_map(|kind| (0..4).map(move |flags| (kind, flags))) {
        // A second geometry, out of the ray's way, has the same flag or the other.
        let parts = [(0.0, flags & 1 == 1), (-9.0, flags & 2 == 2)]
            .map(|(z, is_opaque)| Part { is_opaque, ..hurdle(kind, z) });
        let bottom = build(&Model::of(parts), Usage::empty());
        for ((inner, by_instance), (outer, _)) in
            choices.into_iter().flat_map(|inner| choices.map(|outer| (inner, outer)))
        {
            let top = nest(&nest(&bottom, Instance::new(0).options(inner)), Instance::new(0).options(outer));
            for setting in [AsBuilt, ForceOpaque, ForceNonOpaque, CullOpaque, CullNonOpaque] {
                let as_built = by_instance.unwrap_or(flags & 1 == 1);
                let is_opaque = setting == ForceOpaque || (as_built && setting != ForceNonOpaque);
                let is_culled = setting == if is_opaque { CullOpaque } else { CullNonOpaque };
                let is_box = kind == PrimitiveKind::BoundingBox;
                let (tracer, mut calls) = (top.tracer().unwrap().opacity(setting), Vec::new());
                let hit = tracer.closest_hit_with(RAY, |candidate| {
                    calls.push(candidate.is_opaque());
                    false
                });
                let case = format!("{kind:?}, {flags}, {inner:?} in {outer:?}, {setting:?}");
                assert_eq!(
                    calls,
                    Vec::from_iter((!is_culled && (is_box || !is_opaque)).then_some(is_opaque)),
                    "{case}"
                );
                assert_eq!(hit.is_some(), !is_culled && !is_box && is_opaque, "{case}");
                let without_function = crate::support::harness::trace(&tracer, &[RAY]);
                assert_eq!(without_function[0].is_some(), !is_culled && !is_box, "{case}");
            }
        }
    }
}

#[test]
fn kinds_are_culled_in_any_combination_and_faces_not_of_boxes_and_curves() {
    let all = tracer(&Model::of((0..4).map(|i| hurdle(KINDS[i], i as f32))));
    let nearest = |tracer: &Tracer| trace_with(tracer, &[RAY], ALL).remove(0).map(|hit| hit.kind);
    for culled in (0..16).map(PrimitiveKinds::from_bits_retain) {
        let expected = KINDS.into_iter().find(|&kind| !culled.contains(kind.into()));
        assert_eq!(nearest(&all.clone().cull_geometry(culled)), expected);
    }
    assert_eq!(nearest(&all.clone().cull(Cull::Back)), Some(PrimitiveKind::BoundingBox));
    let others =
        all.cull(Cull::Front).cull_geometry(PrimitiveKinds::TRIANGLES | PrimitiveKinds::BOUNDING_BOXES);
    assert_eq!(nearest(&others), Some(PrimitiveKind::Curve));
    assert!(!tracer(&hurdle(KINDS[0], 0.0).into()).cull_geometry(PrimitiveKinds::TRIANGLES).any_hit(RAY));
}

#[test]
fn the_range_shrinks_with_each_hit_and_a_stop_ends_the_search() {
    let tracer = tracer(&Model::of((0..30).rev().map(|i| hurdle(KINDS[i % 4], i as f32))));
    let mut nearest = f32::INFINITY;
    let hit = tracer.closest_hit_with(RAY, |candidate| {
        assert!(candidate.object_ray().max_distance == nearest && candidate.distance() <= nearest);
        let accepts = candidate.distance() > 7.0;
        nearest = if accepts { candidate.distance() } else { nearest };
        accepts
    });
    assert_eq!(hit.map(|hit| hit.distance()), Some(8.0));

    for (tracer, decision) in
        [(tracer.clone(), Decision::AcceptAndStop), (tracer.accept_any(true), Decision::Accept)]
    {
        let mut calls = Vec::new();
        let hit = tracer.closest_hit_with(RAY, |candidate| {
            calls.push(**candidate);
            if calls.len() == 5 { decision } else { Decision::Reject }
        });
        assert_eq!((calls.len(), hit), (5, calls.last().copied()));
    }
}

#[test]
fn accept_any_gives_a_true_hit_whenever_there_is_one() {
    for_seeds(20, |rng| {
        let model = generate::model(rng, 2);
        let tracer = tracer(&model);
        let hasty = tracer.clone().accept_any(true);
        for ray in generate::rays(rng, &model, 6) {
            let hit = hasty.closest_hit_with(ray, MOST);
            assert_eq!(hit.is_some(), tracer.any_hit_with(ray, MOST));
            assert!(hit.is_none_or(|hit| hit.distance() >= tracer.closest_hit_with(ray, MOST).unwrap().distance()));
        }
    });
}

#[test]
fn only_a_box_takes_its_distance_from_the_function() {
    for (kind, expected) in KINDS.into_iter().zip([1.0, 1.25, 1.0, 1.0]) {
        let tracer = tracer(&hurdle(kind, 0.0).into());
        assert_eq!(tracer.closest_hit_with(RAY, |_| Some(1.25)).map(|hit| hit.distance()), Some(expected));
    }
}

#[test]
fn a_split_triangle_is_called_once_when_duplicates_are_not_allowed() {
    let rng = &mut Rng::with_seed(1);
    let sliver = [vec3(-1.0, -1.0, -1.0), vec3(1.0, 1.0, 0.98), vec3(1.0, 0.98, 1.0)];
    let mesh = meshes::soup(rng, 1000, 0.02).joined(&[sliver].into_iter().collect());
    // Rays that graze the sliver pass through many of its pieces.
    let grazing = |_| {
        let target = sliver[0].lerp(sliver[1].midpoint(sliver[2]), 0.2 + 0.7 * rng.f32());
        rays::towards(target - 3.0 + 0.01 * random::point(rng), target)
    };
    let rays: Vec<_> = (0..300).map(grazing).collect();
    let mut most_calls = [0; 2];
    for allows in [false, true] {
        let triangles = mesh.triangles().allow_duplicate_calls(allows);
        let descriptor = PrimitiveDescriptor::new([triangles]).usage(Usage::PREFER_FAST_INTERSECTION);
        let tracer = build_exactly(&descriptor).0.tracer().unwrap();
        for &ray in &rays {
            let mut calls = [0; 1001];
            let count = |candidate: &Candidate| {
                calls[candidate.primitive() as usize] += 1;
                false
            };
            assert_eq!(tracer.closest_hit_with(ray, count), None);
            most_calls[usize::from(allows)] =
                calls.into_iter().fold(most_calls[usize::from(allows)], usize::max);
            let mut query = tracer.query(ray);
            let slivers =
                std::iter::from_fn(|| query.next_candidate()).filter(|c| c.primitive() == 1000).count();
            assert_eq!(slivers, calls[1000].min(1), "a ray query never repeats a candidate");
        }
    }
    assert!(most_calls[0] == 1 && most_calls[1] > 1, "{most_calls:?}");
}

/// A hurdle with this offset, in an instance with that offset, in one whose offset does not count.
fn offset_hurdle(kind: PrimitiveKind, geometry: u32, instance: u32) -> Tracer {
    let parts = [hurdle(kind, -9.0), Part { function_offset: geometry, ..hurdle(kind, 0.0) }];
    let inner = nest(&build(&Model::of(parts), Usage::empty()), Instance::new(0).function_offset(instance));
    nest(&inner, Instance::new(0).function_offset(1000)).tracer().unwrap()
}

#[test]
fn the_table_is_indexed_by_the_offsets_of_the_geometry_and_the_innermost_instance() {
    for kind in KINDS {
        for (indexing, expected) in
            [(None, 8), (Some((2, 1)), 12), (Some((0, 0)), 5), (Some((0x12, 0x31)), 12)]
        {
            let mut table = FunctionTable::new(16);
            if let Some((multiplier, base)) = indexing {
                table = table.indexing(multiplier, base);
            }
            for index in 0..16 {
                let note = move |_: &Candidate, called: &mut Vec<usize>| {
                    called.push(index);
                    index != 5
                };
                table.set(index, kind, note).unwrap();
            }
            let (tracer, mut called) = (offset_hurdle(kind, 3, 5), Vec::new());
            assert_eq!(table.closest_hit(&tracer, RAY, &mut called).unwrap().is_some(), expected != 5);
            assert_eq!(table.any_hit(&tracer, RAY, &mut called), Ok(expected != 5));
            assert_eq!(called, [expected; 2], "the payload is kept, also on a reject");
        }
    }
}

#[test]
fn an_empty_slot_accepts_every_kind_but_a_box() {
    for kind in KINDS {
        let (tracer, mut table) = (offset_hurdle(kind, 1, 0), FunctionTable::new(3));
        let is_box = kind == PrimitiveKind::BoundingBox;
        assert_eq!(table.any_hit(&tracer, RAY, &mut ()), Ok(!is_box));
        table.set(1, kind, move |_, ()| is_box).unwrap();
        assert_eq!(table.any_hit(&tracer, RAY, &mut ()), Ok(is_box));
        table.clear(1).unwrap();
        assert_eq!(table.any_hit(&tracer, RAY, &mut ()), Ok(!is_box));
    }
}

#[test]
fn a_slot_out_of_range_or_for_another_kind_is_an_error() {
    let mut table = FunctionTable::new(4);
    assert_error!(table.set(4, KINDS[0], |_, ()| true), Error::FunctionOutOfRange { index: 4, count: 4 });
    assert_error!(table.clear(usize::MAX), Error::FunctionOutOfRange { .. });
    table.set(2, PrimitiveKind::Curve, |_, ()| true).unwrap();
    for kind in KINDS {
        assert_error!(
            table.closest_hit(&offset_hurdle(kind, 3, 1), RAY, &mut ()),
            Error::FunctionOutOfRange { index: 4, count: 4 }
        );
        assert_error!(
            table.any_hit(&offset_hurdle(kind, u32::MAX, 3), RAY, &mut ()),
            Error::FunctionOutOfRange { index: 0x1_0000_0002, .. }
        );
    }
    assert_error!(
        table.closest_hit(&offset_hurdle(KINDS[0], 2, 0), RAY, &mut ()),
        Error::WrongFunctionKind {
            index: 2,
            expected: "curve",
            found: "triangle",
            geometry: 1,
            primitive: 0
        }
    );
    let opaque = offset_hurdle(KINDS[0], 9, 9).opacity(Opacity::ForceOpaque);
    assert_eq!(table.any_hit(&opaque, RAY, &mut ()), Ok(true), "what is opaque needs no slot");
    let mut endless = FunctionTable::new(usize::MAX);
    assert_error!(endless.set(usize::MAX - 1, KINDS[0], |_, ()| true), Error::OutOfMemory { .. });
}

#[test]
fn a_batch_gives_the_function_the_position_of_each_ray() {
    let tracer = tracer(&Part::from(meshes::sheets((0..7).map(|z| z as f32))).into());
    let rays = vec![Ray { origin: Vec3::new(0.25, 0.25, -1.0).into(), ..RAY }; 2000];
    let (mut hits, mut any) = (vec![None; 2000], vec![false; 2000]);
    let function = |ray: usize, candidate: &Candidate| candidate.primitive() as usize == ray % 9;
    tracer.closest_hits_with(&rays, &mut hits, function).unwrap();
    tracer.any_hits_with(&rays, &mut any, function).unwrap();
    assert!(
        (0..2000).all(|i| hits[i].map(|hit| hit.primitive() as usize) == any[i].then_some(i % 9)
            && any[i] == (i % 9 < 7))
    );
    assert_error!(
        tracer.any_hits_with(&rays, &mut [], function),
        Error::BatchLengthMismatch { queries: 2000, results: 0 }
    );
}
