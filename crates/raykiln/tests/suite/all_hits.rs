//! The list of all hits.

use std::collections::BTreeSet;

use fastrand::Rng;
use glam::{Affine3A, DVec3, Vec3, vec3};
use raykiln::{
    AccelerationStructure, BoundingBoxes, CurveBasis, Curves, Geometry, PrimitiveDescriptor, PrimitiveKind,
    Ray,
};

use crate::support::harness::{self, Context, Found, in_every_way};
use crate::support::meshes::{self, Mesh};
use crate::support::scene::Scene;
use crate::support::{placed, random, rays};

/// The lists on which every mode, instruction set and kind of call agree.
fn lists(scene: &Scene, rays: &[Ray]) -> Vec<Vec<Found>> {
    in_every_way(scene, |tracer| {
        let (batch, mut reused) = (tracer.hit_lists(rays).unwrap(), Vec::new());
        assert_eq!((batch.len(), batch.offsets().last()), (rays.len(), Some(&batch.items().len())));
        let list = |(&ray, hits): (&Ray, &[_])| {
            tracer.all_hits_into(ray, &mut reused);
            assert_eq!(reused, hits, "{ray:?}");
            assert_eq!(
                reused.first().copied().map(Found::from),
                tracer.closest_hit(ray).map(Found::from),
                "{ray:?}"
            );
            assert!(reused.is_sorted_by_key(|hit| hit.distance()), "{ray:?}");
            reused.iter().copied().map(Found::from).collect()
        };
        rays.iter().zip(batch.iter()).map(list).collect()
    })
}

fn distances(scene: impl Into<Scene>, rays: &[Ray]) -> Vec<Vec<f32>> {
    lists(&scene.into(), rays).iter().map(|list| list.iter().map(|hit| hit.distance.0).collect()).collect()
}

fn square(z: f32, flip: f32) -> Mesh {
    meshes::ground(1.0, z).map(|p| p * vec3(flip, 1.0, 1.0))
}

#[test]
fn a_shared_edge_or_vertex_is_named_once_and_an_open_edge_counts() {
    let rays =
        [(0.0, 0.0), (1.0, 1.0), (-1.0, 1.0), (1.0, 0.5), (0.0, -1.0)].map(|(x, y)| rays::upwards(x, y));
    for mesh in [square(0.0, 1.0), square(0.0, -1.0).unindexed()] {
        let apart = Scene::Triangles(mesh.corners().map(|one| Mesh::from_iter([one]).into()).collect());
        assert_eq!(distances(apart, &rays), [[1.0]; 5]);
        assert_eq!(distances(mesh, &rays), [[1.0]; 5]);
    }
    assert_eq!(distances(meshes::cube(0.0, 1.0), &[rays::upwards(0.5, 0.5)]), [[1.0, 2.0]]);
}

#[test]
fn a_ray_in_a_face_or_touching_a_silhouette_names_each_place_once() {
    let down = [0.0, 0.0, -1.0];
    let along = [Ray::new([1.0, 0.0, 5.0], down), Ray::new([1.0, 1.0, 5.0], down)];
    assert_eq!(distances(meshes::cube(-1.0, 1.0), &along), [[4.0, 6.0]; 2]);
    let touching = [vec3(1.0, 0.25, 1.0), Vec3::ONE].map(|at| rays::towards(at + vec3(-2.0, 0.5, 1.0), at));
    assert_eq!(distances(meshes::cube(-1.0, 1.0), &touching), [[1.0]; 2]);
}

#[test]
fn close_or_coincident_sheets_are_separate_entries_also_on_their_seams() {
    let rays = [(0.25, 0.25), (0.5, 0.5), (0.0, 0.0), (1.0, 0.0)].map(|(x, y)| rays::upwards(x, y));
    let from_afar = rays.map(|ray| Ray::new([ray.origin[0], ray.origin[1], -1e3], ray.direction));
    for gap in [5e-7, 0.0] {
        let stacked = |flip| square(0.0, 1.0).joined(&square(gap, flip));
        for mesh in [meshes::sheets([0.0, gap]), stacked(1.0), stacked(-1.0), stacked(1.0).shuffled()] {
            let found = distances(mesh, &[rays, from_afar].concat());
            assert!(found.iter().all(|list| list.len() == 2), "{gap}: {found:?}");
        }
    }
    let twice = Scene::from(square(0.0, 1.0)).placed([Affine3A::IDENTITY; 2]);
    assert_eq!(distances(twice, &rays), [[1.0; 2]; 4]);
    let face_to_face = meshes::cube(0.0, 1.0).joined(&meshes::cube(0.0, 1.0).map(|p| p + Vec3::Z));
    assert_eq!(distances(face_to_face, &rays[..2]), [[1.0, 2.0, 2.0, 3.0]; 2]);
}

#[test]
fn the_list_has_no_cap_and_both_ends_of_the_range_count() {
    let (sheets, ray) = (meshes::sheets((0..150).map(|z| z as f32)), rays::upwards(0.25, 0.25));
    let from_the_first = Ray::new([0.25, 0.25, 0.0], ray.direction);
    let found =
        distances(sheets, &[ray, ray.range(3.0, 5.0), from_the_first.range(0.0, 0.0), ray.range(1.25, 1.5)]);
    assert!(found[0].iter().copied().eq((1..=150).map(|t| t as f32)));
    assert_eq!(found[1..], [vec![3.0, 4.0, 5.0], vec![0.0], vec![]]);
    assert!(distances(meshes::unit_triangle(), &rays::spoiled(ray)).iter().all(Vec::is_empty));
    assert!(distances(Mesh::default(), &[]).is_empty());
}

#[test]
fn a_split_sliver_is_listed_once() {
    let rng = &mut Rng::with_seed(1);
    let sliver = [-Vec3::ONE, Vec3::ONE, vec3(1.0, 0.95, 1.0)];
    let scene = Mesh::from_iter([sliver]).joined(&meshes::soup(rng, 1000, 0.02)).into();
    let ray = |_| {
        let target = sliver[0].lerp(sliver[1].midpoint(sliver[2]), 0.1 + 0.8 * rng.f32());
        rays::towards(target - Vec3::ONE + 0.05 * random::point(rng), target)
    };
    for list in lists(&scene, &(0..100).map(ray).collect::<Vec<_>>()) {
        assert_eq!(list.iter().filter(|hit| hit.primitive == 0).count(), 1);
    }
}

#[test]
fn a_t_junction_is_named_once_from_any_direction() {
    let (rng, [a, m, b]) = (&mut Rng::with_seed(2), [0.0, 1.0, 3.0].map(|t| vec3(1.0, 2.0, 0.5) * t));
    let (left, right) = (vec3(-2.0, 4.0, 1.0), [vec3(3.0, 0.0, 0.0), vec3(4.0, 2.0, 1.0)]);
    let open = Mesh::from_iter([[a, b, left], [m, a, right[0]], [m, right[0], right[1]], [b, m, right[1]]]);
    let mut rays = Vec::new();
    for step in 0..1200 {
        let target = a.lerp(b, if step % 2 == 0 { 0.1 + 0.8 * rng.f32() } else { 1.0 / 3.0 });
        rays.push(rays::towards(target + 5.0 * Vec3::Z + random::point(rng), target));
    }
    rays.extend([0.5, 1.0, 2.0].map(|t| rays::upwards(t, 2.0 * t)));
    let found = distances(open.clone(), &rays);
    assert!(found.iter().all(|list| list.len() <= 1) && found[1200..].iter().all(|list| list.len() == 1));
    let sealed = distances(open.joined(&Mesh::from_iter([[a, m, b]])), &rays);
    assert_eq!(sealed.iter().position(|list| list.len() != 1), None);
}

#[test]
fn a_ray_from_inside_to_any_vertex_or_edge_leaves_once() {
    let mesh = meshes::bumpy_sphere(10);
    let targets = mesh.corners().flat_map(|[a, b, _]| [a, a.midpoint(b)]);
    let rays: Vec<_> = targets
        .flat_map(|at| [Vec3::ZERO, vec3(0.1, -0.2, 0.05)].map(|from| rays::towards(from, at)))
        .collect();
    assert_eq!(distances(mesh, &rays).iter().position(|list| list.len() != 1), None);
}

/// The distance at which a ray meets a triangle's plane, and the least weight there.
fn crossing(triangle: &placed::Placed, ray: &Ray) -> (f64, f64) {
    let (origin, direction) = (Vec3::from(ray.origin).as_dvec3(), Vec3::from(ray.direction).as_dvec3());
    let ([a, b, c], speed) = (triangle.corners.map(|p| p - origin), triangle.normal().dot(direction));
    let weights = DVec3::from([b.cross(c), c.cross(a), a.cross(b)].map(|side| side.dot(direction))) / speed;
    if speed == 0.0 { (f64::NAN, -1.0) } else { (a.dot(triangle.normal()) / speed, weights.min_element()) }
}

#[test]
fn lattice_rays_name_each_point_of_a_blocky_solid_once() {
    let rng = &mut Rng::with_seed(3);
    let filled: Vec<bool> = (0..64).map(|_| rng.bool()).collect();
    let scene = Scene::from(meshes::blocks(4, |[x, y, z]| filled[x + 4 * y + 16 * z]).shuffled());
    let mut ray = || {
        let direction = [(); 3].map(|()| rng.i32(-2..=2) as f32);
        let target = Vec3::from([(); 3].map(|()| rng.i32(0..=8) as f32 / 2.0));
        rays::towards(target - 8.0 * Vec3::from(direction), target)
    };
    let (rays, triangles) = ((0..500).map(|_| ray()).collect::<Vec<_>>(), placed::triangles(&scene, !0));
    for (ray, found) in rays.iter().zip(distances(scene, &rays)) {
        // With these small numbers, f64 is exact.
        let hits =
            triangles.iter().map(|triangle| crossing(triangle, ray)).filter(|&(_, weight)| weight >= 0.0);
        let expected: BTreeSet<u32> = hits.map(|(distance, _)| (distance as f32).to_bits()).collect();
        assert_eq!(found, expected.into_iter().map(f32::from_bits).collect::<Vec<_>>(), "{ray:?}");
    }
}

#[test]
fn random_scenes_list_what_brute_force_finds() {
    let mut listed = 0;
    for seed in 0..12 {
        let (rng, _context) = (&mut Rng::with_seed(seed), Context(format!("seed {seed}")));
        let scene = random::scene(rng, 1 + seed as usize % 3);
        let mut rays: Vec<_> =
            (0..40).map(|_| rays::towards(6.0 * random::point(rng), random::point(rng))).collect();
        rays::vary(rng, &mut rays);
        for (ray, list) in rays.iter().zip(lists(&scene, &rays)) {
            let range = f64::from(ray.min_distance)..=f64::from(ray.max_distance);
            for triangle in placed::triangles(&scene, ray.mask) {
                let (distance, weight) = crossing(&triangle, ray);
                let count = list
                    .iter()
                    .filter(|hit| (hit.path.clone(), hit.geometry, hit.primitive) == triangle.name)
                    .count();
                let is_hit = weight > 0.0 && range.contains(&distance) && triangle.normal().length() > 1e-9;
                assert!(count == usize::from(is_hit) || weight.abs() < 1e-4, "{:?}, {ray:?}", triangle.name);
                listed += count;
            }
        }
    }
    assert!(listed > 200, "only {listed} hits");
}

#[test]
fn culled_triangles_and_boxes_are_left_out_and_curves_are_listed() {
    let cube = harness::build(&meshes::cube(0.0, 1.0).into(), raykiln::Usage::empty());
    let tracer = cube.tracer().unwrap().cull(raykiln::Cull::Front).accept_any(true);
    assert!(tracer.all_hits(rays::upwards(0.5, 0.5)).iter().map(|hit| hit.distance()).eq([2.0]));

    let (mesh, strand) = (meshes::sheets([0.0, 4.0]), [[-1.0, 0.25, 2.0], [1.0, 0.25, 2.0]]);
    let geometries: [Geometry<_>; 3] = [
        mesh.triangles().into(),
        Curves::new(CurveBasis::Linear, &strand, &[0.5; 2], &[0_u32]).into(),
        BoundingBoxes::new(&[[[0.0; 3], [1.0; 3]]]).into(),
    ];
    let tracer = AccelerationStructure::new(&PrimitiveDescriptor::new(geometries)).unwrap().tracer().unwrap();
    let found: Vec<_> =
        tracer.all_hits(rays::upwards(0.25, 0.25)).iter().map(|hit| (hit.kind(), hit.distance())).collect();
    assert_eq!(
        found,
        [(PrimitiveKind::Triangle, 1.0), (PrimitiveKind::Curve, 2.5), (PrimitiveKind::Triangle, 5.0)]
    );
    // The other queries pass over both.
    assert_eq!(tracer.closest_point([0.25, 0.25, 1.5]).map(|closest| closest.distance()), Some(1.5));
    assert_eq!(tracer.overlaps(raykiln::BoxQuery::new([-9.0; 3], [9.0; 3])).len(), 2);
}

/// So many also fill the short stacks of a stream and of a packet.
#[test]
fn thousands_of_coincident_squares_are_each_named_once_inside_on_their_seam_and_at_a_corner() {
    const COUNT: usize = 1500;
    let copies = |size: &dyn Fn(usize) -> f32| {
        let square = |copy| square(0.0, 1.0).map(|p| (p + vec3(1.0, 1.0, 0.0)) * size(copy));
        (0..COUNT).fold(Mesh::default(), |all, copy| all.joined(&square(copy)))
    };
    let rays = [[0.25, 0.5], [0.5, 0.5], [1.0, 1.0], [0.0, 0.0]].map(|[x, y]| rays::upwards(x, y));
    for mesh in [copies(&|_| 1.0), copies(&|copy| 1.0 + copy as f32 / 1024.0)] {
        let tracer = harness::build(&mesh.into(), raykiln::Usage::empty()).tracer().unwrap();
        assert_eq!(tracer.hit_lists(&rays).unwrap().iter().map(<[_]>::len).collect::<Vec<_>>(), [COUNT; 4]);
        let first = harness::trace(&tracer, &rays.repeat(20));
        assert!(first.iter().all(|hit| hit.as_ref().is_some_and(|hit| hit.primitive < 2)));
    }
}
