//! What a hit tells beyond its place: what a function gave, and the offset across a ribbon.

use glam::{Affine3A, Vec3, vec3};
use raykiln::{
    Candidate, CurveType, Decision, EndCaps, Error, FunctionTable, Hit, HitRecord, PrimitiveKind, Ray,
    ShapeHit,
};

use crate::functions::{RAY, hurdle};
use crate::generate::KINDS;
use crate::model::{Model, Part, Style, Transforms};
use crate::support::assert_error;
use crate::support::random::{pick, point};
use crate::ways::{ALL, agreed_hits, for_seeds, tracer};

/// A sloping sheet in each box, whose normal and parameters tell the boxes apart.
fn sheet(candidate: &Candidate) -> ShapeHit {
    let number = candidate.geometry() as f32;
    ShapeHit::new(candidate.distance() + 0.25).normal([3.0, number, 4.0]).parameters([number, -7.5])
}

#[test]
fn the_normal_and_the_parameters_of_the_nearest_shape_come_back_through_every_call() {
    let boxes = Model::of([2.0, 0.0, 0.125, 1.0].map(|z| hurdle(PrimitiveKind::BoundingBox, z)));
    let stretch = Affine3A::from_scale(vec3(3.0, 0.5, 1.0)).to_cols_array_2d();
    let tracer = tracer(&boxes.moved(Transforms::Matrices(vec![stretch]), 1));

    let mut table = FunctionTable::new(1);
    table
        .set(0, PrimitiveKind::BoundingBox, |candidate, ()| Decision::AcceptShape(sheet(candidate)))
        .unwrap();
    let (mut query, mut batch) = (tracer.query(RAY), [None; 40]);
    while let Some(candidate) = query.next_candidate() {
        assert_eq!((candidate.object_normal(), candidate.barycentrics()), ([0.0; 3], [0.0; 2]));
        assert_eq!(query.commit_shape(sheet(&candidate)), Ok(candidate.geometry() == 1));
    }
    tracer
        .closest_hits_with(&[RAY; 40], &mut batch, |_, candidate| Decision::AcceptShape(sheet(candidate)))
        .unwrap();
    let single = tracer.closest_hit_with(RAY, |candidate| Decision::AcceptShape(sheet(candidate)));
    let others = [single, query.committed(), table.closest_hit(&tracer, RAY, &mut ()).unwrap()];
    for hit in others.into_iter().chain(batch).map(Option::unwrap) {
        let HitRecord { distance, object_normal, barycentrics, curve_parameter, .. } = hit.into();
        assert_eq!(
            (distance, object_normal, barycentrics, curve_parameter),
            (1.25, [3.0, 1.0, 4.0], [1.0, -7.5], 0.0)
        );
        // A normal shrinks where its instance stretches.
        let normal = vec3(1.0, 2.0, 4.0).normalize();
        assert!(Vec3::from(hit.normal()).abs_diff_eq(normal, 1e-6));
        for side in [-1.0, 1.0] {
            let origin = Vec3::from(hit.secondary_origin(RAY, [side, 0.0, 0.0]));
            assert!(side * (origin - Vec3::splat(0.25)).dot(normal) > 0.0);
        }
    }
    let stopped =
        tracer.closest_hit_with(RAY, |candidate| Decision::AcceptShapeAndStop(sheet(candidate))).unwrap();
    assert_eq!(stopped.barycentrics(), [stopped.geometry() as f32, -7.5]);
}

#[test]
fn only_a_box_takes_a_shape_and_none_inherits_that_of_another() {
    let told = |hit: Hit| (hit.distance(), hit.object_normal(), hit.barycentrics());
    for kind in KINDS.into_iter().filter(|&kind| kind != PrimitiveKind::BoundingBox) {
        let alone = tracer(&hurdle(kind, 0.0).into());
        let shaped = alone.closest_hit_with(RAY, |candidate| Decision::AcceptShape(sheet(candidate)));
        assert_eq!(shaped.map(told), alone.closest_hit(RAY).map(told));
        let mut query = alone.query(RAY);
        query.next_candidate().unwrap();
        assert_error!(query.commit_shape(ShapeHit::new(1.0)), Error::WrongCandidateKind { .. });

        let before_box = tracer(&Model::of([hurdle(kind, 0.0), hurdle(PrimitiveKind::BoundingBox, 1.0)]));
        let hit = before_box.closest_hit_with(RAY, |candidate| candidate.kind() != kind);
        assert_eq!(hit.map(told), Some((2.0, [0.0; 3], [0.0; 2])));
    }
}

#[test]
fn the_offset_across_a_ribbon_is_the_signed_distance_from_its_axis_in_radii() {
    for_seeds(12, |rng| {
        let (basis, curve_type) =
            (pick(rng, &Style::BASES), pick(rng, &[CurveType::Flat, CurveType::Flat, CurveType::Round]));
        let style = Style { curve_type, ..Style::round(basis, EndCaps::None) };
        let bent = |number: usize| (number as f32 * Vec3::X + 0.2 * point(rng), 0.05 + 0.02 * rng.f32());
        let points: Vec<_> = (0..style.points).map(bent).collect();
        let at = |u: f64| -> (Vec3, f32) {
            let terms = points.iter().zip(style.weights(u)).map(|(&(p, r), w)| (p * w as f32, r * w as f32));
            terms.fold((Vec3::ZERO, 0.0), |sum, term| (sum.0 + term.0, sum.1 + term.1))
        };
        let aim = |_| {
            let (u, offset) = (0.1 + 0.8 * rng.f64(), 1.9 * rng.f32() - 0.95);
            let ((centre, radius), direction) =
                (at(u), (point(rng) * vec3(0.3, 1.0, 1.0)).with_z(pick(rng, &[-1.0, 1.0])));
            let side = (at(u + 0.01).0 - at(u - 0.01).0).cross(direction).normalize();
            (Ray::new((centre + offset * radius * side - 3.0 * direction).into(), direction.into()), offset)
        };
        let (rays, offsets): (Vec<_>, Vec<_>) = (0..40).map(aim).unzip();
        let model = Part::strand(style, points.iter().copied()).into();
        let tracer = tracer(&model);
        for ((hit, offset), ray) in agreed_hits(&model, &rays, ALL).into_iter().zip(offsets).zip(rays) {
            let (found, expected) =
                (hit.unwrap().offset.0, if curve_type == CurveType::Flat { offset } else { 0.0 });
            assert!((found - expected).abs() < 2e-3, "{found}, not {expected}");
            assert_eq!(HitRecord::from(tracer.closest_hit(ray)).curve_offset, found);
        }
    });
}
