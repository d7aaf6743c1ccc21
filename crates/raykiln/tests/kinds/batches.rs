//! Batches through every kind, in packets and in streams, against single rays.

use std::collections::HashSet;
use std::sync::Mutex;

use fastrand::Rng;
use glam::Vec3;
use raykiln::testing::{instruction_sets, with_instruction_set};
use raykiln::{Cull, Opacity, PrimitiveKind, PrimitiveKinds, Ray, Tracer};

use crate::generate;
use crate::model::Model;
use crate::support::random::{one_in, pick, point};
use crate::ways::{MOST, for_seeds, hit_count, trace_with, tracer};

/// Runs of 64 rays that fan out from a point, some narrow enough for a packet to pay, and some so wide that it stops.
fn fans(rng: &mut Rng, model: &Model, runs: usize) -> Vec<Ray> {
    let mut all = Vec::new();
    for _ in 0..runs {
        let (time, spread) = (generate::time(rng), pick(rng, &[0.003, 0.05, 0.2]));
        let middle = generate::rays_at(rng, model, time, 1)[0];
        let direction = Vec3::from(middle.direction);
        all.extend((0..64).map(|_| {
            let direction = direction + spread * direction.length() * point(rng);
            let time = if one_in(rng, 4) { pick(rng, &[0.1, 0.9, f32::NAN]) } else { time };
            Ray { direction: direction.into(), time, ..middle }
        }));
    }
    all
}

fn with_some_settings(rng: &mut Rng, tracer: Tracer) -> Tracer {
    match rng.u32(..8) {
        0 => tracer.cull(Cull::Back),
        1 => {
            tracer.opacity(pick(rng, &[Opacity::CullOpaque, Opacity::CullNonOpaque, Opacity::ForceNonOpaque]))
        }
        2 => tracer.cull_geometry(pick(
            rng,
            &[PrimitiveKinds::TRIANGLES, PrimitiveKinds::CURVES, PrimitiveKinds::BOUNDING_BOXES],
        )),
        _ => tracer,
    }
}

#[test]
fn neighbouring_rays_find_what_single_rays_do() {
    let mut hits = 0;
    for_seeds(60, |rng| {
        let (levels, set) = (rng.usize(1..=4), pick(rng, &instruction_sets()));
        let model = generate::model(rng, levels);
        let tracer = with_some_settings(rng, with_instruction_set(set, || tracer(&model)));
        hits += hit_count(&trace_with(&tracer, &fans(rng, &model, 4), MOST));
    });
    assert!(hits > 3000, "{hits}");
}

/// In this build stacks are small, so rays overflow them.
#[test]
fn a_batch_shows_its_function_the_same_candidates_as_single_rays_and_each_once() {
    for_seeds(8, |rng| {
        let (kind, keyframes) =
            (pick(rng, &[PrimitiveKind::Triangle, PrimitiveKind::BoundingBox]), rng.usize(1..=2));
        let parts = vec![generate::part(rng, kind, 3000, 1.5, keyframes)];
        let mut model = Model::Primitives { parts, motion: raykiln::Motion::default() };
        if rng.bool() {
            let record_type = pick(rng, &generate::RECORD_TYPES);
            model = generate::instances(rng, vec![model], 3, record_type);
        }
        let rays = [fans(rng, &model, 1), generate::rays_at(rng, &model, 0.5, 40)].concat();
        let tracer = tracer(&model).opacity(Opacity::ForceNonOpaque);
        let (seen, mut expected) = (Mutex::new(HashSet::new()), HashSet::new());
        let name = |number: usize, candidate: &raykiln::Candidate| {
            let ray = candidate.object_ray();
            (
                number,
                candidate.instance(),
                candidate.primitive(),
                [candidate.distance(), ray.max_distance].map(f32::to_bits),
                [ray.origin, ray.direction].map(|v| v.map(f32::to_bits)),
            )
        };
        let function = |number, candidate: &raykiln::Candidate| {
            assert!(seen.lock().unwrap().insert(name(number, candidate)), "{candidate:?} came twice");
            false
        };
        tracer.closest_hits_with(&rays, &mut vec![None; rays.len()], function).unwrap();
        for (number, &ray) in rays.iter().enumerate() {
            tracer.closest_hit_with(ray, |candidate| !expected.insert(name(number, candidate)));
        }
        assert!(seen.into_inner().unwrap() == expected && !expected.is_empty());
    });
}
