//! What a refit re-reads, what it refuses, what it reports, and what it does to the structures above.

use fastrand::Rng;
use glam::{Affine3A, Vec3, vec3};
use raykiln::testing::bytes;
use raykiln::{
    AccelerationStructure, Error, IndexType, Instance, InstanceDescriptor, InstanceOptions,
    PrimitiveDescriptor, RefitOptions, Usage,
};

use crate::support::harness::{
    Context, HINTS, assert_holds, assert_same_hits, build, distances, each, hit_count, refit, trace,
};
use crate::support::meshes::{self, Mesh};
use crate::support::scene::{Geometry, Layout, Scene, instance};
use crate::support::{assert_error, random, rays};

fn refittable() -> [Usage; 4] {
    HINTS.map(|hint| hint | Usage::REFIT)
}

/// Requires exactly the hits that a fresh build of the scene gives.
fn assert_like_fresh(structure: &AccelerationStructure, scene: &Scene) {
    let rays = rays::aimed(&mut Rng::with_seed(1), scene, 200);
    let expected = trace(&build(scene, Usage::empty()).tracer().unwrap(), &rays);
    assert!(hit_count(&expected) > 50);
    assert_same_hits(&rays, &assert_holds(structure, scene, &rays), &expected);
}

/// Builds one mesh and refits it to another, in every mode, and returns the reported degradations.
fn degradations(built: &Mesh, refitted: &Mesh) -> [f32; 4] {
    refittable().map(|usage| {
        let _context = Context(format!("{usage:?}"));
        let (structure, scene) = (build(&built.clone().into(), usage), refitted.clone().into());
        let report = refit(&structure, &scene, usage);
        assert_eq!(report.inactive, scene.counts().1);
        assert_like_fresh(&structure, &scene);
        report.degradation
    })
}

#[test]
fn moving_everything_gives_the_hits_of_a_fresh_build_at_no_cost() {
    let mesh = meshes::soup(&mut Rng::with_seed(1), 1000, 0.1);
    for moved in [mesh.clone(), mesh.map(|p| p + 100.0 * Vec3::X), mesh.map(|p| 8.0 * p)] {
        let reported = degradations(&mesh, &moved);
        assert!(reported.iter().all(|degradation| (degradation - 1.0).abs() < 0.01), "{reported:?}");
    }
}

#[test]
fn a_refit_that_changes_nothing_reports_no_degradation() {
    for seed in 0..100 {
        let scene = random::scene(&mut Rng::with_seed(seed), 1 + seed as usize % 2);
        let children: Vec<_> = scene.children().iter().map(|child| build(child, Usage::empty())).collect();
        scene.describe(&children, Usage::REFIT, |descriptor| {
            let report = AccelerationStructure::new(descriptor).unwrap().refit(descriptor, &mut []).unwrap();
            assert!((report.degradation - 1.0).abs() < 1e-3, "seed {seed}: {report:?}");
        });
    }
}

#[test]
fn a_mesh_built_collapsed_opens_up_and_reports_severe_degradation() {
    let sphere = meshes::bumpy_sphere(16).shuffled();
    for mesh in [sphere.unindexed(), sphere] {
        let reported = degradations(&mesh.map(|_| Vec3::ZERO), &mesh);
        assert!(reported.iter().all(|&degradation| degradation > 4.0), "{reported:?}");
    }
}

#[test]
fn degradation_grows_with_disorder_and_is_measured_from_the_build() {
    let mesh = meshes::bumpy_sphere(16);
    for usage in refittable() {
        let structure = build(&mesh.clone().into(), usage).compacted().unwrap();
        let reported = [0.05, 0.3, 2.0, 2.0, 0.0].map(|amount| {
            let rng = &mut Rng::with_seed(2);
            refit(&structure, &mesh.map(|p| p + amount * random::point(rng)).into(), usage).degradation
        });
        let [slight, more, severe, repeated, restored] = reported;
        assert!(1.0 < slight && slight < more && more < severe && severe > 4.0, "{reported:?}");
        assert!(repeated == severe && (restored - 1.0).abs() < 1e-3, "{reported:?}");
    }
}

#[test]
fn an_instance_refit_reports_degradation_too() {
    let mut places: Vec<_> =
        rays::tiles(32).map(|p| Affine3A::from_translation(32.0 * p.extend(0.0))).collect();
    let cube = Scene::from(meshes::cube(0.0, 1.0));
    let children = [build(&cube, Usage::empty())];
    let scene = cube.clone().placed(places.clone());
    let structure = scene.describe(&children, Usage::REFIT, AccelerationStructure::new).unwrap();
    Rng::with_seed(3).shuffle(&mut places);
    let scene = cube.placed(places);
    let report =
        scene.describe(&children, Usage::REFIT, |descriptor| structure.refit(descriptor, &mut [])).unwrap();
    assert!(report.degradation > 4.0, "{report:?}");
    assert_like_fresh(&structure, &scene);
}

#[test]
fn inactive_triangles_come_and_go() {
    let mesh = meshes::bumpy_sphere(8);
    let half = mesh.map(|p| if p.x > 0.0 { Vec3::NAN } else { p });
    for (built, refitted) in [(&half, &mesh), (&mesh, &half), (&mesh.map(|_| Vec3::INFINITY), &mesh)] {
        let reported = degradations(built, refitted);
        assert!(reported.iter().all(|&degradation| degradation > 0.0), "{reported:?}");
    }
}

#[test]
fn triangles_that_only_shared_positions_may_part() {
    let (rng, joined) = (&mut Rng::with_seed(4), meshes::bumpy_sphere(8).unindexed());
    let parted = joined.map(|p| p + 0.05 * random::point(rng));
    for index_type in [None, Some(IndexType::U16)] {
        let layout = Layout { index_type, ..Layout::default() };
        let [joined, parted] =
            [&joined, &parted].map(|mesh| Scene::Triangles(vec![Geometry { layout, ..mesh.clone().into() }]));
        for usage in refittable() {
            let structure = build(&joined, usage);
            refit(&structure, &parted, usage);
            assert_like_fresh(&structure, &parted);
        }
    }
}

#[test]
fn options_name_exactly_what_is_read_again() {
    let sheet =
        |height: f32, data: u32| Scene::Triangles(vec![Geometry::numbered(meshes::sheets([height]), data)]);
    let seen = |structure: &AccelerationStructure| {
        let found = trace(&structure.tracer().unwrap(), &[rays::upwards(0.25, 0.25)]);
        each(&found, |hit| (hit.distance.0, hit.data[0]))[0]
    };
    for (options, expected) in [
        (RefitOptions::empty(), (1.0, 10)),
        (RefitOptions::VERTEX_DATA, (2.0, 10)),
        (RefitOptions::PER_PRIMITIVE_DATA, (1.0, 20)),
        (RefitOptions::all(), (2.0, 20)),
    ] {
        let source = build(&sheet(0.0, 10), Usage::REFIT);
        let other = AccelerationStructure::with_capacity(source.capacity()).unwrap();
        sheet(1.0, 20).describe(&[], Usage::REFIT, |descriptor| {
            source.refit_with(descriptor, options, Some(&other), &mut []).unwrap();
            assert_eq!((seen(&source), seen(&other)), (Some((1.0, 10)), Some(expected)), "{options:?}");
            source.refit_with(descriptor, options, None, &mut []).unwrap();
            assert_eq!(seen(&source), Some(expected), "{options:?}");
            source.refit(descriptor, &mut []).unwrap();
            assert_eq!(seen(&source), Some((2.0, 20)));
        });
    }
}

#[test]
fn a_buffer_that_the_options_leave_out_is_ignored() {
    let geometry = Geometry::numbered(meshes::bumpy_sphere(4), 0);
    let scene = Scene::Triangles(vec![geometry.clone()]);
    let structure = build(&scene, Usage::REFIT);
    let [vertices, indices, data] = geometry.buffers();
    for (options, buffers) in [
        (RefitOptions::VERTEX_DATA, [&vertices[..], &indices, &[]]),
        (RefitOptions::PER_PRIMITIVE_DATA, [&[], &indices, &data]),
    ] {
        let descriptor = PrimitiveDescriptor::new([geometry.triangles(buffers)]).usage(Usage::REFIT);
        structure.refit_with(&descriptor, options, None, &mut []).unwrap();
        assert_like_fresh(&structure, &scene);
    }
}

#[test]
fn an_instance_refit_reads_its_records_whatever_the_options() {
    let scenes = [meshes::cube(0.0, 1.0).into(), meshes::bumpy_sphere(4).into()];
    let children = scenes.each_ref().map(|scene| build(scene, Usage::empty()));
    let before = Scene::group(scenes.clone(), [instance(Affine3A::ZERO), Instance::new(0).mask(0)]);
    let moved = instance(Affine3A::from_translation(vec3(3.0, 0.0, 0.0))).user_id(5);
    let after = Scene::group(
        scenes,
        [moved, Instance::new(1).options(InstanceOptions::all() - InstanceOptions::OPAQUE)],
    );
    for options in (0..4).map(RefitOptions::from_bits_truncate) {
        let structure = before.describe(&children, Usage::REFIT, AccelerationStructure::new).unwrap();
        let report =
            after.describe(&children, Usage::REFIT, |d| structure.refit_with(d, options, None, &mut []));
        assert_eq!(report.unwrap().inactive, 0);
        assert_like_fresh(&structure, &after);
    }
}

#[test]
fn a_change_that_only_a_build_can_take_gives_an_error_or_the_right_answer() {
    let geometry = |rings| Geometry::numbered(meshes::bumpy_sphere(rings), 0);
    type Change = fn(&mut Vec<Geometry>);
    let changes: [(&str, Change); 12] = [
        ("two triangles swapped", |g| g[0].mesh.indices.swap(3, 40)),
        ("a triangle reversed", |g| g[0].mesh.indices[7].swap(0, 1)),
        ("a triangle rotated", |g| g[1].mesh.indices[7].rotate_left(1)),
        ("the last index", |g| g[1].mesh.indices[35][2] = 0),
        ("the geometries swapped", |g| g.swap(0, 1)),
        ("a geometry fewer", |g| g.truncate(1)),
        ("a triangle moved to the other geometry", |g| {
            g[0].mesh.indices.pop();
            g[1].mesh.indices.push([0, 1, 2]);
            g[1].data.extend([0; 4]);
        }),
        ("16-bit indices", |g| g[0].layout.index_type = Some(IndexType::U16)),
        ("no indices", |g| g[0].layout.index_type = None),
        ("another stride", |g| g[1].layout.vertex_stride = 32),
        ("no data", |g| g[1].layout.data_size = 0),
        ("larger data", |g| (g[0].layout.data_size, g[0].data) = (8, g[0].data.repeat(2))),
    ];
    for (name, change) in changes {
        for usage in refittable() {
            let _context = Context(format!("{name}, {usage:?}"));
            let mut geometries =
                vec![geometry(4), Geometry::numbered(geometry(3).mesh.map(|p| p + 3.0), 100)];
            let structure = build(&Scene::Triangles(geometries.clone()), usage);
            let before = bytes(&structure);
            change(&mut geometries);
            let scene = Scene::Triangles(geometries);
            match scene.describe(&[], usage, |descriptor| structure.refit(descriptor, &mut [])) {
                Ok(_) => assert_like_fresh(&structure, &scene),
                Err(Error::RefitMismatch { .. } | Error::IndicesChanged { .. }) => {
                    assert!(bytes(&structure) == before)
                }
                Err(other) => panic!("{other}"),
            }
        }
    }
}

#[test]
fn every_structure_above_a_changed_child_is_stale_until_it_is_refitted() {
    let instances = [Instance::new(0)];
    let over =
        |child: &AccelerationStructure| InstanceDescriptor::new([child], &instances).usage(Usage::REFIT);
    let raised = Scene::from(meshes::sheets([4.0]));
    type Change = fn(&AccelerationStructure, &Scene) -> raykiln::Result<()>;
    let changes: [Change; 4] = [
        |mesh, to| to.describe(&[], Usage::REFIT, |d| mesh.refit(d, &mut []).map(drop)),
        |mesh, to| {
            to.describe(&[], Usage::REFIT, |d| {
                mesh.build(d, &mut vec![0; d.sizes()?.build_scratch]).map(drop)
            })
        },
        |mesh, to| build(to, Usage::REFIT).copy(mesh),
        |mesh, to| build(to, Usage::REFIT).copy_and_compact(mesh),
    ];
    for change in changes {
        let mesh = build(&meshes::unit_triangle().into(), Usage::REFIT);
        let group = AccelerationStructure::new(&over(&mesh)).unwrap();
        let top = AccelerationStructure::new(&over(&group)).unwrap();
        for (structure, label) in [(&mesh, "mesh"), (&group, "group"), (&top, "top")] {
            structure.set_label(label);
        }
        change(&mesh, &raised).unwrap();
        assert_eq!(group.tracer().err(), Some(Error::Stale { label: "group".into(), child: "mesh".into() }));
        assert_error!(top.tracer(), Error::Stale { child, .. } if child == "mesh");
        group.refit(&over(&mesh), &mut []).unwrap();
        assert_eq!(top.tracer().err(), Some(Error::Stale { label: "top".into(), child: "group".into() }));
        top.refit(&over(&group), &mut []).unwrap();
        assert_eq!(distances(&trace(&top.tracer().unwrap(), &[rays::upwards(0.25, 0.25)])), [Some(5.0)]);
    }
}

#[test]
fn a_refit_with_any_other_type_of_record_gives_an_error_or_the_right_answer() -> raykiln::Result<()> {
    use raykiln::{DefaultInstance, IndirectInstance, IndirectMotionInstance, MotionInstance};

    let mesh = build(&meshes::unit_triangle().into(), Usage::empty());
    let (id, keyframes) = (mesh.resource_id(), [Instance::new(0).transform; 2]);
    let (plain, default, by_id) =
        ([Instance::new(0)], [DefaultInstance::new(0)], [IndirectInstance::new(id)]);
    let (moving, moving_by_id) = ([MotionInstance::new(0, 0, 2)], [IndirectMotionInstance::new(id, 0, 1)]);
    let (zeroed, null) = ([IndirectMotionInstance::new(0, 0, 0)], [IndirectInstance::new(0)]);
    // Each with whether a ray hits what it describes.
    let descriptors = [
        (InstanceDescriptor::new([&mesh], &plain), true),
        (InstanceDescriptor::new([&mesh], &default), true),
        (InstanceDescriptor::new([&mesh], &by_id), true),
        (InstanceDescriptor::new([&mesh], &null), false),
        (InstanceDescriptor::new([&mesh], &moving).motion_transforms(&keyframes), true),
        (InstanceDescriptor::new([&mesh], &moving_by_id).motion_transforms(&keyframes), true),
        (InstanceDescriptor::new([&mesh], &zeroed).motion_transforms(&keyframes), false),
        (InstanceDescriptor::new([&mesh], &zeroed).motion_transforms(&keyframes[..0]), false),
    ]
    .map(|(descriptor, is_hit)| (descriptor.usage(Usage::REFIT), is_hit));
    for (built, was_hit) in &descriptors {
        for (given, is_hit) in &descriptors {
            let scene = AccelerationStructure::new(built)?;
            let expected = match scene.refit(given, &mut []) {
                Err(Error::RefitMismatch { .. }) if !std::ptr::eq(built, given) => was_hit,
                result => result.map(|_| is_hit)?,
            };
            scene.validate()?;
            assert_eq!(scene.tracer()?.any_hit(rays::upwards(0.25, 0.25)), *expected);
        }
    }
    Ok(())
}

#[test]
fn a_refit_may_leave_out_what_it_does_not_read() -> raykiln::Result<()> {
    use raykiln::{PrimitiveDescriptor, Triangles};

    let at = |height| [[0.0, 0.0, height], [1.0, 0.0, height], [0.0, 1.0, height]];
    let (low, high, identity) = (at(1.0), at(2.0), Instance::new(0).transform);
    let indexed = |positions| Triangles::new(positions, &[0_u16, 1, 2]).transform(&identity);
    let describe = |triangles| PrimitiveDescriptor::new([triangles]).usage(Usage::REFIT);
    let mesh = AccelerationStructure::new(&describe(indexed(&low).primitive_data(&[1; 4], 4, 0)))?;
    let refit = |triangles, options| {
        mesh.refit_with(&describe(triangles), options, None, &mut [])?;
        let tracer = mesh.tracer()?;
        let hit = tracer.closest_hit(rays::upwards(0.25, 0.25));
        Ok(hit.map(|hit| (hit.distance(), hit.primitive_data()[0])))
    };
    let data_alone = || Triangles::from_bytes(&[][..], 0, 1).primitive_data(&[2; 4], 4, 0);
    assert_eq!(refit(indexed(&high), RefitOptions::VERTEX_DATA)?, Some((3.0, 1)));
    assert_eq!(refit(data_alone(), RefitOptions::PER_PRIMITIVE_DATA)?, Some((3.0, 2)));
    assert_error!(refit(indexed(&high), RefitOptions::all()), Error::RefitMismatch { .. });
    assert_error!(refit(data_alone(), RefitOptions::all()), Error::RefitMismatch { .. });
    Ok(())
}
