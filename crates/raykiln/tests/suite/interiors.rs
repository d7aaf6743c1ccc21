//! Inside or outside, and signed distance.

use fastrand::Rng;
use glam::{Affine3A, Mat3, Vec3, vec3};
use raykiln::{Cull, FillRule, PointQuery, Usage};

use crate::support::harness::{self, in_every_way};
use crate::support::meshes::{self, Mesh};
use crate::support::placed::Exact;
use crate::support::random;
use crate::support::scene::{Scene, instance};

/// Requires `expected` of every mode, instruction set and kind of call.
#[track_caller]
pub fn assert_inside(
    scene: impl Into<Scene>,
    rule: FillRule,
    points: &[Vec3],
    expected: impl Fn(Vec3) -> bool,
) {
    let queries: Vec<_> = points.iter().map(|&point| PointQuery::new(point.into())).collect();
    let found = in_every_way(&scene.into(), |tracer| {
        let (tracer, mut inside) =
            (tracer.clone().fill_rule(rule).cull(Cull::Back), vec![false; points.len()]);
        tracer.contains_points(&queries, &mut inside).unwrap();
        assert!(
            queries.iter().zip(&inside).step_by(7).all(|(&query, &inside)| tracer.contains(query) == inside)
        );
        inside
    });
    assert!(found.contains(&true) && found.contains(&false));
    for (&point, found) in points.iter().zip(found) {
        assert_eq!(found, expected(point), "{point}");
    }
}

pub fn reversed(mut mesh: Mesh) -> Mesh {
    mesh.indices.iter_mut().for_each(|triangle| triangle.swap(0, 1));
    mesh
}

pub fn is_within(point: Vec3, low: f32, high: f32) -> bool {
    low <= point.min_element() && point.max_element() <= high
}

#[test]
fn a_cube_holds_its_surface_and_nothing_an_ulp_beyond() {
    let values = [-1.0, -1e-45, 0.0, 1e-45, 0.5, 1_f32.next_down(), 1.0, 1_f32.next_up(), 2.0];
    let points: Vec<_> = meshes::lattice(0..=8).map(|p| p.map(|index| values[index as usize])).collect();
    let (cube, mut mixed) = (meshes::cube(0.0, 1.0), meshes::cube(0.0, 1.0));
    mixed.indices.iter_mut().step_by(3).for_each(|triangle| triangle.swap(1, 2));
    let in_pieces = Scene::Triangles(cube.corners().map(|one| Mesh::from_iter([one]).into()).collect());
    for scene in [cube.clone().into(), reversed(cube).into(), mixed.into(), in_pieces] {
        assert_inside(scene, FillRule::EvenOdd, &points, |point| is_within(point, 0.0, 1.0));
    }
}

#[test]
fn lattice_points_are_right_for_blocky_solids_also_when_sheared_and_instanced() {
    let rng = &mut Rng::with_seed(1);
    let filled: Vec<bool> = (0..64).map(|_| rng.u32(..3) > 0).collect();
    let is_filled = |[x, y, z]: [usize; 3]| filled[x + 4 * y + 16 * z];
    let solid = meshes::blocks(4, is_filled);
    let holds = |point: Vec3| {
        meshes::lattice(0..=3)
            .any(|cell| is_filled(cell.to_array().map(|c| c as usize)) && is_within(point - cell, 0.0, 1.0))
    };
    let points: Vec<_> = meshes::lattice(-1..=9).map(|p| p / 2.0).collect();
    assert_inside(solid.clone(), FillRule::NonZero, &points, holds);

    let shear = Mat3::from_cols(vec3(1.0, 2.0, 0.0), vec3(-1.0, 1.0, 3.0), vec3(0.0, 1.0, -10.0));
    let (shear, moved) = (Affine3A::from_mat3(shear), Affine3A::from_translation(vec3(1e3, 0.5, -7.0)));
    let images: Vec<_> = points.iter().map(|&point| (moved * shear).transform_point3(point)).collect();
    let expected = |image: Vec3| holds(points[images.iter().position(|&other| other == image).unwrap()]);
    assert_inside(solid.map(|p| (moved * shear).transform_point3(p)), FillRule::EvenOdd, &images, expected);
    assert_inside(Scene::from(solid).placed([shear]).placed([moved]), FillRule::EvenOdd, &images, expected);
}

#[test]
fn points_within_rounding_of_a_slanted_face_agree_with_exact_arithmetic() {
    let rng = &mut Rng::with_seed(2);
    for _ in 0..8 {
        let [a, b, c, d] = [(); 4].map(|()| random::point(rng) * random::pick(rng, &[1e-3, 1.0, 1e3]));
        let faces = [[a, b, c, d], [a, d, b, c], [b, d, c, a], [c, d, a, b]];
        let point = |_| {
            let [a, b, c, _] = random::pick(rng, &faces);
            let share = [0.0, 1.0, rng.f32(), rng.f32()][rng.usize(..4)];
            a.lerp(b, rng.f32())
                .lerp(c, share)
                .map(|x| [x.next_down(), x, x.next_up()][x.to_bits() as usize % 3])
        };
        let points: Vec<_> = (0..200).map(point).chain([a, (a + b + c + d) / 4.0]).collect();
        let mesh: Mesh = faces.iter().map(|&[a, b, c, _]| [a, b, c]).collect();
        assert_inside(mesh, FillRule::EvenOdd, &points, |point| {
            faces.iter().all(|face| {
                let [b, c, opposite, point] =
                    [face[1], face[2], face[3], point].map(|p| Exact::new(p).minus(&Exact::new(face[0])));
                b.cross(&c).dot(&opposite) * b.cross(&c).dot(&point) >= 0.0
            })
        });
    }
}

#[test]
fn the_fill_rule_decides_nested_and_overlapping_shells_and_instances_are_united() {
    let points: Vec<_> = meshes::lattice(-1..=6).map(|p| p + 0.5).collect();
    let (outer, inner, beside) = (meshes::cube(0.0, 4.0), meshes::cube(1.0, 3.0), meshes::cube(2.0, 6.0));
    let hollow = |point| is_within(point, 0.0, 4.0) && !is_within(point, 1.0, 3.0);
    let united = |point| is_within(point, 0.0, 4.0) || is_within(point, 2.0, 6.0);
    for rule in [FillRule::EvenOdd, FillRule::NonZero] {
        assert_inside(outer.clone().joined(&reversed(inner.clone())), rule, &points, hollow);
        let mirror = Affine3A::from_translation(Vec3::splat(6.0)) * Affine3A::from_scale(Vec3::NEG_ONE);
        assert_inside(Scene::from(outer.clone()).placed([Affine3A::IDENTITY, mirror]), rule, &points, united);
    }
    assert_inside(outer.clone().joined(&inner), FillRule::EvenOdd, &points, hollow);
    assert_inside(outer.clone().joined(&beside), FillRule::NonZero, &points, united);
    assert_inside(outer.joined(&beside), FillRule::EvenOdd, &points, |p| {
        united(p) && !is_within(p, 2.0, 4.0)
    });
}

#[test]
fn hundreds_of_split_triangles_on_the_line_each_count_once() {
    // Thin plates that lean so far that a line along x runs through many pieces of each.
    let lean = |p: Vec3| vec3(p.x + 400.0 * p.y, p.y, p.z);
    let plate = |number: u32| meshes::cube(0.0, 1.0).map(|p| lean(p + 2.0 * number as f32 * Vec3::X));
    let dust = meshes::blocks(12, |[x, y, z]| (x + y + z) % 2 == 0).map(|p| p / 12.0 - 2.0 * Vec3::X);
    let mesh = (0..200).map(plate).fold(dust, |all, plate| all.joined(&plate));
    let points: Vec<_> = (0..400).step_by(13).map(|x| lean(vec3(x as f32 + 0.5, 0.5, 0.25))).collect();
    assert_inside(mesh, FillRule::EvenOdd, &points, |point| (point.x - 200.0) % 2.0 < 1.0);
}

#[test]
fn signed_distance_is_that_of_the_box_and_negative_inside() {
    let stretch = Affine3A::from_scale(vec3(1.0, -2.0, 4.0));
    let scene = Scene::group([meshes::cube(-1.0, 1.0).into()], [instance(stretch).mask(1)]);
    let points: Vec<_> = meshes::lattice(-5..=5).collect();
    let queries: Vec<_> = points.iter().map(|&point| PointQuery::new(point.into())).collect();
    let found = in_every_way(&scene, |tracer| {
        let mut distances = vec![f32::NAN; queries.len()];
        tracer.signed_distances(&queries, &mut distances).unwrap();
        distances
    });
    for (point, found) in points.iter().zip(found) {
        let beyond = point.abs() - vec3(1.0, 2.0, 4.0);
        let expected = beyond.max(Vec3::ZERO).length() + beyond.max_element().min(0.0);
        assert_eq!(found.to_bits(), expected.to_bits(), "{point}");
    }

    let tracer = harness::build(&scene, Usage::empty()).tracer().unwrap();
    let (centre, outside) = (PointQuery::new([0.0; 3]), PointQuery::new([9.0; 3]));
    let found =
        [centre.radius(0.5), outside.radius(0.5), centre.mask(2)].map(|query| tracer.signed_distance(query));
    assert_eq!(found, [f32::NEG_INFINITY, f32::INFINITY, f32::INFINITY]);
    assert!(tracer.signed_distance([f32::NAN; 3]).is_nan() && !tracer.contains([0.0, f32::NAN, 0.0]));

    let tracer = harness::build(&meshes::cube(0.0, 1.0).into(), Usage::empty()).tracer().unwrap();
    assert_eq!(tracer.signed_distance([-1.0, -1.0, 0.0]), 2_f32.sqrt());
}

#[test]
fn an_open_sheet_holds_only_itself() {
    let wall = meshes::ground(2.0, 0.0).map(|p| vec3(p.z, p.x, p.y));
    assert_inside(wall, FillRule::EvenOdd, &meshes::lattice(-1..=1).collect::<Vec<_>>(), |point| {
        point.x == 0.0
    });
}
