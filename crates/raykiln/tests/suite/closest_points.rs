//! The closest point.

use fastrand::Rng;
use glam::{Affine3A, Vec3, vec3};
use raykiln::{Cull, Opacity, PointQuery, PrimitiveKinds, Usage};

use crate::support::harness::{self, Bits, Context, Found, in_every_way};
use crate::support::meshes::{self, Mesh};
use crate::support::placed::{self, Exact};
use crate::support::scene::Scene;
use crate::support::{assert_error, random};

type Answer = Option<(Found, Bits<[f32; 3]>)>;

/// The answers on which every mode, instruction set and kind of call agree.
fn closest(scene: &Scene, queries: &[PointQuery]) -> Vec<Answer> {
    in_every_way(scene, |tracer| {
        let mut batch = vec![None; queries.len()];
        tracer.closest_points(queries, &mut batch).unwrap();
        let answer = |(&query, found): (&PointQuery, Option<raykiln::ClosestPoint>)| {
            assert_eq!(tracer.closest_point(query), found, "{query:?}");
            let found = found?;
            assert_eq!(tracer.closest_point(query.radius(found.distance())), Some(found), "{query:?}");
            assert_eq!(tracer.closest_point(query.radius(found.distance().next_down())), None, "{query:?}");
            Some((Found::from(*found), Bits(found.point())))
        };
        queries.iter().zip(batch).map(answer).collect()
    })
}

fn at(points: impl IntoIterator<Item = Vec3>) -> Vec<PointQuery> {
    points.into_iter().map(|point| PointQuery::new(point.into())).collect()
}

/// Confirms the answers by brute force, in a scene whose coordinates are about `size`.
fn check(scene: &Scene, queries: &[PointQuery], size: f64) {
    for (query, answer) in queries.iter().zip(closest(scene, queries)) {
        let _context = Context(format!("{query:?}, {answer:?}"));
        let (triangles, position) =
            (placed::triangles(scene, query.mask), Vec3::from(query.position).as_dvec3());
        let least =
            triangles.iter().map(|triangle| triangle.distance(position)).fold(f64::INFINITY, f64::min);
        assert_eq!(answer.is_some(), least.is_finite() && least <= query.radius.into());
        let Some((found, Bits(point))) = answer else { continue };
        let name = (found.path, found.geometry, found.primitive);
        let triangle = triangles.iter().find(|triangle| triangle.name == name).unwrap();
        assert!((f64::from(found.distance.0) - least).abs() <= 1e-7 * least + 1e-13 * size, "{least}");
        assert!(triangle.distance(position) <= least + 1e-12 * (least + size), "{least}");
        let point = Vec3::from(point).as_dvec3();
        assert!(triangle.at(found.barycentrics.0).distance(point) <= 1e-6 * size);
        assert!((point.distance(position) - least).abs() <= 1e-6 * size + 1e-12 * least);
        let height = triangle.normal().dot(position - point);
        if height.abs() > 1e-4 * size.powi(3) {
            let is_above = (height > 0.0) != triangle.is_mirrored;
            assert!(found.front_facing == is_above || !name.0.is_empty());
            assert_eq!(Vec3::from(found.normal.0).as_dvec3().dot(position - point) > 0.0, is_above);
        }
    }
}

fn around(rng: &mut Rng, scene: &Scene, count: usize) -> Vec<PointQuery> {
    let mut triangles = scene.flattened();
    triangles.push([Vec3::ZERO; 3]);
    let point = |_| {
        let [a, b, c] = random::pick(rng, &triangles);
        let on_surface = [a, a.midpoint(b), a.lerp(b, rng.f32()).lerp(c, rng.f32())][rng.usize(..3)];
        on_surface
            + random::pick(rng, &[0.0, 1e-5, 0.02, 1.0, 10.0, 1e4]) * a.distance(b) * random::point(rng)
    };
    at((0..count).map(point))
}

#[test]
fn random_scenes_agree_with_brute_force() {
    for seed in 0..18 {
        let (rng, _context) = (&mut Rng::with_seed(seed), Context(format!("seed {seed}")));
        let scene = random::scene(rng, 1 + seed as usize % 3);
        let mut queries = around(rng, &scene, 50);
        for query in &mut queries {
            *query = query.mask(random::mask(rng)).radius(random::pick(rng, &[f32::INFINITY, 1e30, 0.3]));
        }
        check(&scene, &queries, 10.0);
    }
}

#[test]
fn nothing_is_pruned_under_extreme_transforms_or_at_any_scale() {
    let (rng, mesh) = (&mut Rng::with_seed(1), meshes::bumpy_sphere(8));
    let [inner, outer] = [(); 2].map(|()| Affine3A::from_quat(random::rotation(rng)));
    let far = vec3(4e5, -3e5, 1e5);
    let mut scenes = vec![
        (
            Scene::from(mesh.clone()).placed([outer * Affine3A::from_scale(vec3(-1e3, 1.0, 1e-2)) * inner]),
            1e3,
        ),
        (Scene::from(mesh.map(|p| p + far)).placed([inner * Affine3A::from_translation(-far)]), 1e6),
        (Scene::from(mesh.clone()).placed([Affine3A::from_translation(far) * inner]), 1e6),
        (mesh.clone().joined(&meshes::ground(1e6, -0.5)).into(), 1e6),
    ];
    for scale in [-55, -35, 30, 45].map(|exponent| 2_f32.powi(exponent)) {
        scenes.push((mesh.map(|p| p * scale).into(), scale));
        scenes.push((
            Scene::from(mesh.clone()).placed([Affine3A::from_scale(Vec3::splat(scale)) * inner]),
            scale,
        ));
    }
    for (number, (scene, size)) in scenes.iter().enumerate() {
        let _context = Context(format!("scene {number}"));
        check(scene, &around(rng, scene, 60), f64::from(*size));
    }
}

fn exact_distance(corners: [Vec3; 3], point: Vec3) -> f64 {
    let [a, b, c] = corners.map(|corner| Exact::new(corner).minus(&Exact::new(point)));
    let (normal, edges) = (b.minus(&a).cross(&c.minus(&a)), [[&a, &b], [&b, &c], [&c, &a]]);
    let on_edge = |[from, to]: [&Exact; 2]| {
        let (edge, area) = (to.minus(from), from.cross(to));
        let is_between = edge.dot(from) < 0.0 && edge.dot(to) > 0.0;
        if is_between { area.dot(&area) / edge.dot(&edge) } else { from.dot(from).min(to.dot(to)) }
    };
    let squared = match edges.iter().all(|[from, to]| from.cross(to).dot(&normal) > 0.0) {
        true => normal.dot(&a).powi(2) / normal.dot(&normal),
        false => edges.map(on_edge).into_iter().fold(f64::INFINITY, f64::min),
    };
    squared.sqrt() * Exact::UNIT
}

#[test]
fn thin_and_degenerate_triangles_agree_with_exact_arithmetic() {
    let rng = &mut Rng::with_seed(2);
    for round in 0..60 {
        let [a, b] = [(); 2].map(|()| random::point(rng) * random::pick(rng, &[1.0, 1.0, 1e3]));
        let width = random::pick(rng, &[0.0, 1e-9, 1e-7, 1e-5, 1e-3]);
        let corners = match round % 6 {
            0 => [a, a, b],
            1 => [a; 3],
            2 => [-a, a, width * random::point(rng)],
            3 => [Vec3::ZERO, 1e6 * Vec3::X, width * Vec3::Y],
            _ => [a, b, a.lerp(b, 1.5 * rng.f32()) + width * random::point(rng)],
        };
        let point = |_| {
            let [a, b, c] = corners;
            let near = a.lerp(b, 2.0 * rng.f32() - 0.5).lerp(c, random::pick(rng, &[0.0, 0.3, 0.99, 1.0]));
            near + random::pick(rng, &[0.0, width, 1.0]) * random::point(rng)
        };
        let queries = at((0..20).map(point));
        for (query, answer) in queries.iter().zip(closest(&Mesh::from_iter([corners]).into(), &queries)) {
            let (found, expected) =
                (answer.unwrap().0.distance.0, exact_distance(corners, query.position.into()));
            let size = corners.iter().map(|corner| f64::from(corner.length())).sum::<f64>();
            assert!(
                (f64::from(found) - expected).abs() <= 1.2e-7 * expected + 1e-15 * size,
                "{corners:?}, {query:?}: {found} for {expected}"
            );
        }
    }
}

#[test]
fn in_a_tie_the_lowest_rank_wins() {
    let mesh = meshes::cube(0.1, 0.7).map(|p| p - 0.1).shuffled();
    let halves =
        Scene::Triangles(vec![mesh.clone().into(), mesh.clone().into()]).placed([Affine3A::IDENTITY; 3]);
    let side = mesh.bounds()[1].x;
    let queries = at(meshes::lattice(-2..=4).map(|p| p * side / 2.0));
    let triangles = placed::triangles(&halves, !0);
    for (query, answer) in queries.iter().zip(closest(&halves, &queries)) {
        let (found, position) = (answer.unwrap().0, Vec3::from(query.position).as_dvec3());
        let first = triangles
            .iter()
            .find(|triangle| triangle.distance(position) < f64::from(found.distance.0) + 1e-6);
        assert_eq!((found.path, found.geometry, found.primitive), first.unwrap().name, "{query:?}");
    }
}

#[test]
fn touching_counts_and_the_answer_is_complete() {
    let scene =
        Scene::Triangles(vec![crate::support::scene::Geometry::numbered(meshes::sheets([0.0, 9.0]), 7)]);
    let mirror = Affine3A::from_scale(vec3(-10.0, 2.0, 1.0));
    let queries =
        [PointQuery::new([-2.5, 1.0, 9.0]).radius(0.0), [-2.5, 1.0, 1e-45].into(), [3.0, -4.0, -0.0].into()];
    let answers: Vec<_> = closest(&scene.placed([mirror]), &queries).into_iter().flatten().collect();
    let summary =
        |(found, point): &(Found, Bits<_>)| (found.distance.0, point.0, found.barycentrics.0, found.data[0]);
    assert_eq!(summary(&answers[0]), (0.0, [-2.5, 1.0, 9.0], [0.25, 0.5], 8));
    assert_eq!(summary(&answers[1]), (1e-45, [-2.5, 1.0, 0.0], [0.25, 0.5], 7));
    assert_eq!(summary(&answers[2]), (5.0, [0.0; 3], [0.0; 2], 7));
    assert!(answers.iter().all(|(found, _)| found.front_facing && found.normal.0 == [0.0, 0.0, 1.0]));
}

#[test]
fn invalid_queries_and_empty_structures_give_nothing_and_culling_plays_no_part() {
    let good = PointQuery::new([0.25, 0.25, -1.0]);
    let mut bad = at([f32::NAN, f32::INFINITY, -1e19].map(|x| vec3(0.0, x, 0.0)));
    bad.extend([good.radius(-1.0), good.radius(f32::NAN)]);
    assert!(closest(&meshes::unit_triangle().into(), &bad).iter().all(Option::is_none));
    let empty = Scene::from(Mesh::default());
    assert_eq!(
        [closest(&empty, &[good]), closest(&empty.placed([Affine3A::IDENTITY]), &[good])],
        [[None], [None]]
    );

    let tracer = harness::build(&meshes::unit_triangle().into(), Usage::empty()).tracer().unwrap();
    let tracer =
        tracer.cull(Cull::Back).opacity(Opacity::CullNonOpaque).cull_geometry(PrimitiveKinds::TRIANGLES);
    assert_eq!(
        tracer.closest_point(good).map(|found| (found.distance(), found.front_facing())),
        Some((1.0, false))
    );
    assert_eq!(tracer.closest_point([0.0, -4e18, 0.0]).map(|found| found.distance()), Some(4e18));
    assert_error!(tracer.closest_points(&[good], &mut []), raykiln::Error::BatchLengthMismatch { .. });
}
