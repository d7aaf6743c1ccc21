//! The ray query. Every test that uses [`trace_with`](crate::ways::trace_with) also compares it with a closure.

use raykiln::{Candidate, Error, Hit, Opacity, PrimitiveKind, RayQuery, Usage};

use crate::functions::{RAY, hurdle};
use crate::generate::{self, KINDS, translation};
use crate::model::{Model, Part, Transforms};
use crate::support::harness::usages;
use crate::support::random::pick;
use crate::support::{assert_error, meshes};
use crate::ways::{build, for_seeds, tracer};

fn rest<'a>(query: &mut RayQuery<'a>) -> Vec<Hit<'a>> {
    std::iter::from_fn(|| query.next_candidate()).map(|candidate| *candidate).collect()
}

fn order(hit: &Hit) -> (u32, Vec<u32>, u32, u32) {
    (hit.distance().to_bits(), hit.instance_path().collect(), hit.geometry(), hit.primitive())
}

#[test]
fn candidates_are_those_of_a_function_in_order_and_each_once() {
    let mut longest = 0;
    for_seeds(60, |rng| {
        let (levels, size) = (rng.usize(1..4), pick(rng, &[1.0, 2.0]));
        let model = match levels {
            1 => Model::of(KINDS.map(|kind| generate::part(rng, kind, 150, size, 2))),
            _ => generate::model(rng, levels),
        };
        let structure = build(&model, usages().nth(rng.usize(..8)).unwrap());
        let tracer =
            structure.tracer().unwrap().opacity(pick(rng, &[Opacity::AsBuilt, Opacity::ForceNonOpaque]));
        for ray in generate::rays(rng, &model, 4) {
            let mut expected = Vec::new();
            let opaque = tracer.closest_hit_with(ray, |candidate| {
                expected.push(**candidate);
                false
            });
            expected.sort_by_key(order);
            expected.dedup();
            expected.retain(|hit| opaque.is_none_or(|opaque| order(hit) < order(&opaque)));
            let mut query = tracer.query(ray);
            assert_eq!((rest(&mut query), query.committed()), (expected.clone(), opaque), "{ray:?}");
            longest = longest.max(expected.len());
        }
    });
    assert!(longest > 60);
}

#[test]
fn ties_come_by_path_then_geometry_then_primitive() {
    let sheets = Part::from(meshes::sheets([0.0; 25]));
    let child = Model::of([sheets.clone(), hurdle(KINDS[1], 0.0), hurdle(KINDS[2], 0.0), sheets]);
    let tracer = tracer(&child.moved(Transforms::Matrices(vec![translation(glam::Vec3::ZERO); 3]), 1));
    let all = rest(&mut tracer.query(RAY));
    assert!(all.len() == 156 && all.is_sorted_by_key(order) && all.iter().all(|hit| hit.distance() == 1.0));
    for chosen in [0, 2, 3, 25, 26, 100] {
        let mut query = tracer.query(RAY);
        while let Some(candidate) = query.next_candidate() {
            if order(&candidate) >= order(&all[chosen]) {
                query.commit().unwrap();
            }
        }
        let by_function = tracer.closest_hit_with(RAY, |c: &Candidate| order(c) >= order(&all[chosen]));
        assert_eq!([query.committed(), by_function], [Some(all[chosen]); 2]);
    }
}

#[test]
fn there_is_no_cap_on_candidates_and_an_opaque_hit_ends_them() {
    for wall in [0, 1, 2, 3, 4, 18, 19, 20, 400] {
        let glass = Part::from(meshes::sheets((0..500).rev().map(|z| z as f32)));
        let model = Model::of([glass, Part { is_opaque: true, ..hurdle(KINDS[2], wall as f32 - 0.5) }]);
        let tracer = build(&model, Usage::empty()).tracer().unwrap();
        let mut query = tracer.query(RAY);
        assert!(rest(&mut query).iter().map(Hit::distance).eq((1..=wall).map(|t| t as f32)));
        assert_eq!(
            query.committed().map(|hit| (hit.kind(), hit.distance())),
            Some((KINDS[2], wall as f32 + 0.5))
        );
    }
}

#[test]
fn a_box_commits_at_a_distance_and_later_candidates_may_beat_it() {
    let tracer = tracer(&Model::of([hurdle(KINDS[1], 0.0), hurdle(KINDS[0], 0.25), hurdle(KINDS[0], 0.45)]));
    let mut query = tracer.query(RAY.range(0.5, 9.0));
    assert_eq!(query.next_candidate().map(|c| c.kind()), Some(PrimitiveKind::BoundingBox));
    let outcomes = [0.4, 9.5, f32::NAN, 1.5, 1.4, 1.45].map(|distance| query.commit_at(distance).unwrap());
    assert_eq!(outcomes, [false, false, false, true, true, false]);
    let next = query.next_candidate().unwrap();
    assert_eq!((next.distance(), next.object_ray().max_distance), (1.25, 1.4));
    assert!(query.next_candidate().is_none());
    assert_eq!(
        (query.committed().map(|hit| hit.distance()), *query.world_ray()),
        (Some(1.4), RAY.range(0.5, 9.0))
    );
}

#[test]
fn an_abort_or_accept_any_ends_the_search_and_keeps_the_committed_hit() {
    let tracer = tracer(&Model::of([hurdle(KINDS[1], 0.0), hurdle(KINDS[0], 0.25)]));
    for accepts_any in [false, true] {
        let tracer = tracer.clone().accept_any(accepts_any);
        let mut query = tracer.query(RAY);
        query.next_candidate().unwrap();
        assert_eq!(query.commit_at(1.5), Ok(true));
        if !accepts_any {
            query.abort();
            assert_error!(query.commit(), Error::NoCandidate);
        }
        assert_eq!((rest(&mut query), query.committed().map(|hit| hit.distance())), (vec![], Some(1.5)));
    }
}

#[test]
fn a_commit_needs_a_candidate_and_a_distance_needs_a_box() {
    for (kind, name) in [(KINDS[0], "triangle"), (KINDS[2], "curve")] {
        let tracer = tracer(&hurdle(kind, 0.0).into());
        let mut query = tracer.query(RAY);
        assert_error!(query.commit(), Error::NoCandidate);
        query.next_candidate().unwrap();
        assert_error!(query.commit_at(1.0), Error::WrongCandidateKind { found } if found == name);
        assert!(query.next_candidate().is_none() && query.next_candidate().is_none());
        assert_error!(query.commit_at(1.0), Error::NoCandidate);
        assert_eq!(query.committed(), None);
    }
}

#[test]
fn thousands_of_boxes_around_the_origin_come_in_order_and_a_commit_ends_those_beyond_it() {
    let around =
        (0..3000).map(|i| [glam::Vec3::splat(-1.0 - i as f32), glam::Vec3::splat(9000.0 - i as f32)]);
    let ahead = (0..100).map(|i| [glam::vec3(-1.0, -1.0, 1.0 + i as f32), glam::vec3(1.0, 1.0, 200.0)]);
    let tracer = tracer(&Part::boxes(around.chain(ahead)).into());
    let ray = raykiln::Ray::new([0.0; 3], [0.0, 0.0, 1.0]);
    assert!(rest(&mut tracer.query(ray)).iter().map(Hit::primitive).eq(0..3100));

    let mut query = tracer.query(ray);
    assert_eq!(
        std::iter::from_fn(|| query.next_candidate()).nth(2000).map(|box_| box_.primitive()),
        Some(2000)
    );
    assert!(query.commit_at(10.5).unwrap());
    assert!(rest(&mut query).iter().map(Hit::primitive).eq(2001..3010));
}
