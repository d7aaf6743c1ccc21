//! The report on a mesh, and the fill rule that follows from it.

use fastrand::Rng;
use glam::{Affine3A, Quat, Vec3, vec3};
use raykiln::{
    AccelerationStructure, FillRule, Instance, InstanceDescriptor, PointQuery, PrimitiveDescriptor, Usage,
};

use crate::interiors::{assert_inside, is_within, reversed};
use crate::support::harness::{self, in_every_way};
use crate::support::meshes::{self, Mesh};
use crate::support::scene::{Scene, instance};
use crate::support::{placed, random};
use crate::winding_numbers::{exact_winding_number, holey_sphere, points_around};

fn double_sided(mesh: &Mesh) -> Mesh {
    mesh.clone().joined(&reversed(mesh.clone()))
}

fn flipped(mesh: &Mesh, share: f32) -> Mesh {
    let (mut mesh, mut rng) = (mesh.clone(), Rng::with_seed(7));
    mesh.indices.iter_mut().filter(|_| rng.f32() < share).for_each(|triangle| triangle.swap(0, 2));
    mesh
}

/// Whole unit cubes, so that neighbours have a wall of repeated faces between them.
fn cubes(corners: impl IntoIterator<Item = Vec3>) -> Mesh {
    corners
        .into_iter()
        .fold(Mesh::default(), |all, corner| all.joined(&meshes::cube(0.0, 1.0).map(|p| p + corner)))
}

/// Closed, consistently wound, suited to exact rules; open edges, repeated faces, degenerate faces.
#[track_caller]
fn assert_report(scene: impl Into<Scene>, flags: [bool; 3], counts: [usize; 3]) {
    let report = in_every_way(&scene.into(), |tracer| vec![tracer.mesh_report().unwrap()])[0];
    assert_eq!([report.is_closed, report.is_consistently_wound, report.suits_exact_rules], flags);
    assert_eq!([report.open_edges, report.repeated_faces, report.degenerate_faces], counts);
}

#[test]
fn the_report_counts_each_kind_of_damage() {
    let (cube, sphere) = (meshes::cube(0.0, 1.0), meshes::bumpy_sphere(6));
    assert_report(Mesh::default(), [true; 3], [0; 3]);
    assert_report(reversed(sphere.clone()), [true; 3], [0; 3]);
    assert_report(flipped(&sphere, 0.2), [true, false, true], [0; 3]);
    assert_report(meshes::grid(5), [false, true, false], [20, 0, 0]);
    assert_report(double_sided(&meshes::grid(5)), [false, true, false], [20, 50, 0]);
    assert_report(double_sided(&cube), [true, true, false], [0, 12, 0]);
    assert_report(
        cube.clone().joined(&Mesh::from_iter(cube.corners().take(1))),
        [true, true, false],
        [0, 1, 0],
    );
    assert_report(cubes([Vec3::ZERO, Vec3::X]), [true; 3], [0, 2, 0]);
    assert_report(cubes([Vec3::ZERO, vec3(1.0, 1.0, 0.0)]), [true; 3], [0; 3]);
    let (line, needle) = ([Vec3::ZERO, Vec3::X, 3.0 * Vec3::X], [Vec3::ZERO, Vec3::Y, Vec3::Y]);
    assert_report(
        cube.clone().joined(&Mesh::from_iter([line, needle, [Vec3::NAN; 3]])),
        [true; 3],
        [0, 0, 2],
    );

    // A triangle without an area seals the T-junction that splitting one face leaves.
    let mut triangles: Vec<_> = cube.corners().collect();
    let [a, b, c] = triangles.remove(0);
    triangles.extend([[a, a.midpoint(b), c], [a.midpoint(b), b, c]]);
    assert_report(Mesh::from_iter(triangles.clone()), [false, true, false], [3, 0, 0]);
    triangles.push([a, b, a.midpoint(b)]);
    assert_report(Mesh::from_iter(triangles), [true; 3], [0, 0, 1]);
}

#[test]
fn the_report_sees_positions_and_not_how_they_are_stored() {
    let sphere = meshes::bumpy_sphere(12);
    assert_report(sphere.unindexed().shuffled(), [true; 3], [0; 3]);
    assert_report(
        Scene::Triangles(sphere.corners().map(|one| Mesh::from_iter([one]).into()).collect()),
        [true; 3],
        [0; 3],
    );
    let mut sign = 1.0;
    let with_both_zeros = meshes::cube(0.0, 1.0).unindexed().map(|p| {
        sign = -sign;
        p.map(|value| if value == 0.0 { sign * 0.0 } else { value })
    });
    assert_report(with_both_zeros, [true; 3], [0; 3]);
    // Long slanted triangles among small ones are split.
    assert_report(meshes::tube().map(|p| Quat::from_rotation_x(0.7) * p).joined(&sphere), [true; 3], [0; 3]);
    assert_report(meshes::soup(&mut Rng::with_seed(1), 900, 0.1), [false, true, false], [2700, 0, 0]);

    let places = [0, 0, 1, 1].map(Instance::new).into_iter().chain([Instance::new(2).mask(0)]);
    let scene =
        Scene::group([meshes::grid(2).into(), double_sided(&sphere).into(), meshes::grid(9).into()], places);
    let scene = scene.placed([Affine3A::IDENTITY; 2]);
    assert_report(scene.clone(), [false, true, false], [8, 576, 0]);
    let built = harness::build(&scene, Usage::PREFER_FAST_INTERSECTION);
    let loaded = AccelerationStructure::read_from(&built.to_bytes().unwrap()[..]).unwrap();
    assert_eq!(
        loaded.tracer().unwrap().mesh_report().unwrap(),
        built.tracer().unwrap().mesh_report().unwrap()
    );
}

#[test]
fn corners_that_part_later_are_not_one_vertex() {
    let whole = meshes::cube(0.0, 1.0).unindexed();
    let (grown, mut torn) = (whole.map(|p| 2.0 * p), whole.clone());
    torn.positions[0][0] -= 1.0;
    let open_edges = [grown, torn].map(|end| {
        let descriptor = PrimitiveDescriptor::new([whole.triangles().keyframe(&end.positions)]);
        AccelerationStructure::new(&descriptor).unwrap().tracer().unwrap().mesh_report().unwrap().open_edges
    });
    assert_eq!(open_edges, [0, 4]);
}

#[test]
fn closed_meshes_get_the_exact_answer_however_their_faces_are_repeated_or_flipped() {
    let values = [-1.0, 0.0, 0.5, 1.0, 1_f32.next_up(), 2.0, 3_f32.next_down(), 3.0, 4.0, 4_f32.next_up()];
    let points: Vec<_> = meshes::lattice(0..=9).map(|p| p.map(|index| values[index as usize])).collect();
    let hollow = meshes::cube(0.0, 4.0).joined(&meshes::cube(1.0, 3.0));
    let is_in_hollow = |p: Vec3| is_within(p, 0.0, 4.0) && !is_within(p, 1_f32.next_up(), 3_f32.next_down());
    let some_twice = hollow.clone().joined(&hollow.corners().step_by(5).collect());
    let thrice = double_sided(&hollow).joined(&hollow).unindexed().shuffled();
    for mesh in
        [flipped(&hollow, 0.5), double_sided(&hollow), hollow.clone().joined(&hollow), some_twice, thrice]
    {
        assert_inside(mesh, FillRule::Auto, &points, is_in_hollow);
    }

    let corners: Vec<_> = meshes::lattice(0..=2).filter(|&corner| corner != Vec3::splat(2.0)).collect();
    let (touching, apart) = (cubes(corners.clone()), meshes::cube(3.5, 4.0));
    let is_in_cubes = |p: Vec3| corners.iter().any(|&corner| is_within(p - corner, 0.0, 1.0));
    for mesh in [touching.clone(), flipped(&touching, 0.3), double_sided(&touching)] {
        assert_inside(mesh.joined(&double_sided(&apart)), FillRule::Auto, &points, |p| {
            is_in_cubes(p) || is_within(p, 3.5, 4.0)
        });
    }
}

/// The other side of a mesh whose triangles come in quads, each cut along its other diagonal.
fn back_of_quads(mesh: &Mesh) -> Mesh {
    let recut = |&[[a, b, c], [_, _, d]]: &[[u32; 3]; 2]| [[d, c, b], [d, b, a]];
    Mesh { indices: mesh.indices.as_chunks().0.iter().flat_map(recut).collect(), ..mesh.clone() }
}

#[test]
fn a_quad_counts_once_whichever_diagonal_its_copy_has() {
    let (cube, points) = (meshes::cube(0.0, 2.0), Vec::from_iter(meshes::lattice(-1..=9).map(|p| p / 2.0)));
    let both_sides = cube.clone().joined(&back_of_quads(&cube));
    assert_report(both_sides.clone(), [true, true, false], [0; 3]);
    assert_inside(both_sides, FillRule::Auto, &points, |p| is_within(p, 0.0, 2.0));

    let touching = cube.clone().joined(&reversed(back_of_quads(&cube)).map(|p| p + 2.0 * Vec3::X));
    assert_report(touching.clone(), [true; 3], [0; 3]);
    assert_inside(touching, FillRule::Auto, &points, |p| {
        is_within(p, 0.0, 2.0) || is_within(p - 2.0 * Vec3::X, 0.0, 2.0)
    });

    // Without the fans at its poles.
    let mut barrel = meshes::bumpy_sphere(10);
    barrel.indices.drain(..40);
    assert_as_winding_number(barrel.clone(), [barrel.clone().joined(&back_of_quads(&barrel))]);
}

#[test]
fn on_closed_meshes_the_rule_agrees_with_even_odd_within_rounding_of_the_surface() {
    let rng = &mut Rng::with_seed(2);
    let mesh = Scene::from(meshes::bumpy_sphere(9).joined(&meshes::bumpy_sphere(4).map(|p| p + 0.5)));
    for scene in [mesh.clone(), mesh.placed([random::transform(rng), random::transform(rng)])] {
        let triangles = scene.flattened();
        let point = |_| {
            let [a, b, c] = random::pick(rng, &triangles);
            a.lerp(b, random::pick(rng, &[0.0, 0.3])).lerp(c, random::pick(rng, &[0.0, 0.3]))
                + 1e-7 * random::point(rng)
        };
        let (points, exact) =
            (Vec::from_iter((0..400).map(point)), harness::build(&scene, Usage::empty()).tracer().unwrap());
        assert_inside(scene, FillRule::Auto, &points, |point| exact.contains(point.to_array()));
    }
}

/// Requires of each damaged scene what the winding number of the `sound` one says, wherever that is clear.
#[track_caller]
fn assert_as_winding_number(sound: impl Into<Scene>, damaged: impl IntoIterator<Item = impl Into<Scene>>) {
    let triangles = placed::triangles(&sound.into(), !0);
    let number = |point| exact_winding_number(&triangles, point).abs();
    let mut points = points_around(&mut Rng::with_seed(3), &triangles, 400);
    points.retain(|&point| (number(point) - 0.5).abs() > 0.01);
    let inside: Vec<_> = points.iter().copied().filter(|&point| number(point) > 0.5).collect();
    for scene in damaged {
        assert_inside(scene, FillRule::Auto, &points, |point| inside.contains(&point));
    }
}

#[test]
fn open_meshes_get_the_winding_number_whichever_way_their_faces_point() {
    let sphere = meshes::bumpy_sphere(10);
    let without =
        |is_lost: fn(Vec3) -> bool| Mesh::from_iter(sphere.corners().filter(|&[a, ..]| !is_lost(a)));
    for mesh in [without(|p| p.z > 0.3), without(|p| p.x > 0.9 || p.y < -0.9), holey_sphere(10)] {
        let partly_doubled = mesh.clone().joined(&reversed(mesh.corners().step_by(3).collect()));
        let turned = [0.0, 0.3, 0.8, 1.0].map(|share| flipped(&mesh, share));
        assert_as_winding_number(
            mesh.clone(),
            turned.into_iter().chain([double_sided(&mesh), partly_doubled]),
        );
    }

    let bowl = without(|p| p.z > 0.8);
    let hollow = bowl.clone().joined(&reversed(bowl.map(|p| 0.6 * p)));
    assert_as_winding_number(
        hollow.clone(),
        [flipped(&hollow, 0.2), reversed(hollow.clone()), double_sided(&hollow)],
    );
    let overlapping = bowl.clone().joined(&bowl.map(|p| p + 0.4));
    assert_as_winding_number(
        overlapping.clone(),
        [flipped(&overlapping, 0.2), double_sided(&overlapping).shuffled()],
    );
    let touching = Mesh::from_iter(cubes([Vec3::ZERO, Vec3::X, 2.0 * Vec3::X]).corners().skip(1));
    assert_as_winding_number(touching.clone(), [touching.clone(), double_sided(&touching)]);
}

#[test]
fn instances_of_open_meshes_add_up_and_are_united_with_closed_ones() {
    let cube = meshes::cube(0.0, 4.0);
    let sides: Vec<Scene> = cube.corners().map(|one| Mesh::from_iter([one]).into()).collect();
    let lidless = Mesh::from_iter(cube.corners().skip(2));
    let points: Vec<_> = meshes::lattice(-2..=9).map(|p| p + 0.5).collect();
    assert_inside(Scene::group(sides, (0..12).map(Instance::new)), FillRule::Auto, &points, |p| {
        is_within(p, 0.0, 4.0)
    });

    let moved = |child, by: f32| Instance { child, ..instance(Affine3A::from_translation(Vec3::splat(by))) };
    let children = [lidless.clone(), reversed(lidless), double_sided(&flipped(&cube, 0.5))].map(Scene::from);
    let scene = Scene::group(children, [moved(0, 0.0), moved(1, 1.0), moved(2, 5.0)]);
    let clear: Vec<_> = points.into_iter().filter(|p| p.x > 2.0).collect();
    assert_inside(scene, FillRule::Auto, &clear, |p| {
        [0.0, 1.0, 5.0].iter().any(|by| is_within(p - by, 0.0, 4.0))
    });
}

#[test]
fn among_few_or_many_instances_a_batch_goes_by_the_exact_winding_numbers() {
    let (rng, sphere) = (&mut Rng::with_seed(4), meshes::bumpy_sphere(6));
    let pricked =
        Mesh::from_iter(sphere.corners().enumerate().filter(|(n, _)| n % 40 != 7).map(|(_, face)| face));
    let bowl = Mesh::from_iter(sphere.corners().filter(|&[a, ..]| a.z < 0.5));
    // The smallest spread puts more half lines in a batch than it has room for.
    for (mesh, count, spread) in [
        (&pricked, 1, 0.0),
        (&pricked, 9, 3.0),
        (&pricked, 12, 0.1),
        (&bowl, 5, 2.0),
        (&sphere, 40, 6.0),
        (&pricked, 140, 12.0),
    ] {
        let place = |number: usize| {
            let scale =
                vec3(if number.is_multiple_of(2) { -1.0 } else { 1.0 }, 1.0, [1.0, 1.0, 3.0][number % 3]);
            let turn = Quat::from_scaled_axis(3.0 * random::point(rng));
            Affine3A::from_scale_rotation_translation(scale, turn, spread * random::point(rng))
        };
        let scene = Scene::from(mesh.clone()).placed((0..count).map(place).collect::<Vec<_>>());
        let scene = scene.placed([Affine3A::from_rotation_x(1.0)]);
        let triangles = placed::triangles(&scene, !0);
        let number = |point| {
            let parts = triangles.chunks(mesh.indices.len()).map(|part| exact_winding_number(part, point));
            let (sum, most) =
                parts.fold((0.0, 0.0_f64), |(sum, most), part| (sum + part, most.max(part.abs())));
            most.max(f64::abs(sum))
        };
        let numbers = points_around(rng, &triangles, 300).into_iter().map(|point| (point, number(point)));
        let clear: Vec<_> = numbers.filter(|(_, number)| (number - 0.5).abs() > 0.02).collect();
        let points: Vec<_> = clear.iter().map(|&(point, _)| point).collect();
        assert_inside(scene, FillRule::Auto, &points, |p| {
            clear.iter().any(|&(q, number)| q == p && number > 0.5)
        });
    }
}

#[test]
fn a_batch_among_instances_answers_as_single_queries_do_within_rounding_of_the_surface() {
    let rng = &mut Rng::with_seed(5);
    for (count, distance) in [(3, 1.0), (3, 1e4), (30, 5.0)] {
        let mut place = |child: u32| {
            let transform =
                Affine3A::from_translation(distance * random::point(rng)) * random::transform(rng);
            Instance { child: child % 2, ..instance(transform).mask(1 + child % 3) }
        };
        let children = [meshes::cube(0.0, 1.0), double_sided(&meshes::bumpy_sphere(4).map(|p| p + 50.0))];
        let scene = Scene::group(children.map(Scene::from), (0..count).map(&mut place).collect::<Vec<_>>());
        let triangles = placed::triangles(&scene, !0);
        let query = |number: usize| {
            let [a, b, c] = triangles[rng.usize(..triangles.len())].corners;
            let point = a.lerp(b, rng.f64()).lerp(c, [0.0, 1.0, rng.f64(), rng.f64()][number % 4]).as_vec3();
            let point =
                point + random::point(rng) * [0.0, 1e-7, 1e-5][number % 3] * point.abs().max_element();
            let mask = if number < 600 { [!0, 1, 2][number / 50 % 3] } else { rng.u32(..4) };
            PointQuery::new(if number.is_multiple_of(97) { [f32::NAN; 3] } else { point.into() }).mask(mask)
        };
        let queries: Vec<_> = (0..800).map(query).collect();
        let found = in_every_way(&scene, |tracer| {
            let (tracer, mut inside) = (tracer.clone().fill_rule(FillRule::Auto), vec![false; queries.len()]);
            tracer.contains_points(&queries, &mut inside).unwrap();
            assert_eq!(inside, Vec::from_iter(queries.iter().map(|&query| tracer.contains(query))));
            inside
        });
        assert!(found.contains(&true) && found.contains(&false));
    }
}

#[test]
fn an_open_mesh_holds_its_surface() {
    let wall = meshes::ground(2.0, 0.0);
    assert_inside(wall, FillRule::Auto, &meshes::lattice(-3..=3).collect::<Vec<_>>(), |p| {
        p.z == 0.0 && is_within(p, -2.0, 2.0)
    });
}

#[test]
fn the_answers_follow_a_refit_a_rebuild_and_a_copy() {
    let whole = meshes::cube(-1.0, 1.0).unindexed();
    let mut torn = whole.map(|p| p + 5.0);
    torn.positions[0][0] -= 0.5;
    let (mesh, instances) = (harness::build(&whole.clone().into(), Usage::REFIT), [Instance::new(0)]);
    let top_descriptor = InstanceDescriptor::new([&mesh], &instances).usage(Usage::REFIT);
    let top = AccelerationStructure::new(&top_descriptor).unwrap();
    let assert_state = |centre: f32, open_edges: usize| {
        top.catch_up().unwrap();
        for tracer in [&mesh, &top].map(|structure| structure.tracer().unwrap().fill_rule(FillRule::Auto)) {
            assert_eq!(tracer.mesh_report().unwrap().open_edges, open_edges);
            assert!(tracer.contains([centre; 3]) && !tracer.contains([5.0 - centre; 3]));
            assert!(
                tracer.winding_number([centre; 3]) > 0.9 && tracer.winding_number([5.0 - centre; 3]) < 0.1
            );
        }
    };
    assert_state(0.0, 0);
    harness::refit(&mesh, &torn.clone().into(), Usage::REFIT);
    assert_state(5.0, 4);
    let descriptor = PrimitiveDescriptor::new([whole.triangles()]).usage(Usage::REFIT);
    mesh.build(&descriptor, &mut vec![0; descriptor.sizes().unwrap().build_scratch]).unwrap();
    assert_state(0.0, 0);
    harness::build(&torn.into(), Usage::REFIT).copy(&mesh).unwrap();
    assert_state(5.0, 4);
    mesh.refit_part(&descriptor, &[raykiln::Change::Geometry(0)]).unwrap();
    assert_state(0.0, 0);
}
