//! The triangles in a box.

use fastrand::Rng;
use glam::{Affine3A, Mat3, Vec3, vec3};
use raykiln::{BoxQuery, Overlap};

use crate::support::harness::{Context, in_every_way};
use crate::support::meshes::{self, Mesh};
use crate::support::placed::{self, Name};
use crate::support::random;
use crate::support::scene::Scene;

/// The lists on which every mode, instruction set and kind of call agree.
fn overlaps(scene: &Scene, queries: &[BoxQuery]) -> Vec<Vec<Name>> {
    in_every_way(scene, |tracer| {
        let (batch, mut any) = (tracer.overlap_lists(queries).unwrap(), vec![true; queries.len()]);
        tracer.any_overlaps(queries, &mut any).unwrap();
        let name = |found: &Overlap| (found.instance_path().collect(), found.geometry(), found.primitive());
        let list = |(number, &query): (usize, &BoxQuery)| {
            assert_eq!(tracer.overlaps(query), &batch[number], "{query:?}");
            assert_eq!([tracer.any_overlap(query), any[number]], [!batch[number].is_empty(); 2], "{query:?}");
            batch[number].iter().map(name).collect()
        };
        queries.iter().enumerate().map(list).collect()
    })
}

/// Returns the number of overlaps.
fn check(scene: &Scene, queries: &[BoxQuery]) -> usize {
    let lists = overlaps(scene, queries);
    for (query, found) in queries.iter().zip(&lists) {
        let [low, high] = [query.low, query.high].map(|corner| Vec3::from(corner).as_dvec3());
        let touching = placed::triangles(scene, query.mask).into_iter().filter(|one| one.touches(low, high));
        assert_eq!(*found, touching.map(|one| one.name).collect::<Vec<_>>(), "{query:?}");
    }
    lists.iter().map(Vec::len).sum()
}

fn between(a: Vec3, b: Vec3) -> BoxQuery {
    BoxQuery::new(a.min(b).into(), a.max(b).into())
}

#[test]
fn random_scenes_agree_with_brute_force() {
    let mut total = 0;
    for seed in 0..12 {
        let (rng, _context) = (&mut Rng::with_seed(seed), Context(format!("seed {seed}")));
        let scene = random::scene(rng, 1 + seed as usize % 3);
        let query = |_| {
            let corner = 2.0 * random::point(rng);
            between(corner, corner + random::pick(rng, &[0.2, 2.0]) * random::point(rng))
                .mask(random::mask(rng))
        };
        total += check(&scene, &(0..40).map(query).collect::<Vec<_>>());
    }
    assert!(total > 500, "only {total} overlaps");
}

#[test]
fn touching_counts_on_a_lattice_also_for_flat_boxes_and_degenerate_triangles() {
    let rng = &mut Rng::with_seed(1);
    let mut point = |most: i32| Vec3::from([(); 3].map(|()| rng.i32(-most..=most) as f32));
    let mut triangle = |number: usize| {
        let (a, step) = (point(3), point(2));
        [
            [a, point(3), point(3)],
            [a, a + step, a + point(1)],
            [a, a + step, a - step],
            [a, a, a + step],
            [a; 3],
        ][number % 5]
    };
    let scene = Scene::from((0..100).map(&mut triangle).collect::<Mesh>());
    let queries: Vec<_> = (0..150).map(|_| point(3)).collect();
    let queries: Vec<_> = queries.into_iter().map(|corner| between(corner, corner + point(1))).collect();
    assert!(check(&scene, &queries) > 200);
    let shear = Mat3::from_cols(vec3(1.0, 1.0, 0.0), vec3(0.0, -1.0, 0.0), vec3(0.0, 1.0, 3.0));
    assert!(check(&scene.placed([Affine3A::from_mat3(shear)]), &queries) > 50);
}

#[test]
fn an_ulp_apart_is_apart() {
    let slope = Mesh::from_iter([[Vec3::X, Vec3::Y, Vec3::Z]]);
    let corners = [0.25, 0.25_f32.next_up()].map(|z| between(vec3(0.5, 0.25, z), Vec3::ONE));
    let edges = [0.0, -1e-45].map(|z| between(vec3(0.5, 0.5, z), vec3(2.0, 2.0, -1.0)));
    assert!(overlaps(&slope.into(), &[corners, edges].concat()).iter().map(Vec::len).eq([1, 0, 1, 0]));
}

#[test]
fn an_infinite_box_lists_each_split_triangle_once_and_an_invalid_one_nothing() {
    let rng = &mut Rng::with_seed(2);
    let mesh = Scene::from(meshes::soup(rng, 5, 2.0).joined(&meshes::soup(rng, 500, 0.02)));
    let all = between(Vec3::NEG_INFINITY, Vec3::INFINITY);
    let invalid =
        [BoxQuery::new([1.0, -1.0, -1.0], [-1.0, 1.0, 1.0]), BoxQuery::new([f32::NAN, 0.0, 0.0], [1.0; 3])];
    for scene in [mesh.clone(), mesh.placed([random::transform(rng)])] {
        let found = overlaps(&scene, &[all, invalid[0], invalid[1], between(Vec3::INFINITY, Vec3::INFINITY)]);
        assert!(found[0].iter().map(|name| name.2).eq(0..505) && found[1..].iter().all(Vec::is_empty));
    }
}
