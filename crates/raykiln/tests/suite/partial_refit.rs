//! What a partial refit refuses, and what it and a tracer learn of children without visiting them all.

use fastrand::Rng;
use raykiln::testing::bytes;
use raykiln::*;

use crate::support::{assert_error, meshes};

type Structure = AccelerationStructure;

fn corners(height: f32) -> [[f32; 3]; 3] {
    [[0.0, 0.0, height], [1.0, 0.0, height], [0.0, 1.0, height]]
}

fn flat(corners: &[[f32; 3]]) -> PrimitiveDescriptor<&[u8]> {
    PrimitiveDescriptor::new([Triangles::unindexed(corners)]).usage(Usage::REFIT)
}

fn mesh(height: f32) -> Result<Structure> {
    Structure::new(&flat(&corners(height)))
}

fn over<'a>(children: &[Structure], records: &'a [Instance]) -> InstanceDescriptor<&'a [u8]> {
    InstanceDescriptor::new(children, records).usage(Usage::REFIT)
}

/// An instance of each of these children, two apart along x.
fn row(children: impl IntoIterator<Item = u32>) -> Vec<Instance> {
    let mut records: Vec<_> = children.into_iter().map(Instance::new).collect();
    records.iter_mut().enumerate().for_each(|(number, record)| record.transform[3][0] = 2.0 * number as f32);
    records
}

fn height(structure: &Structure, number: usize) -> Result<Option<f32>> {
    let ray = Ray::new([2.0 * number as f32 + 0.25, 0.25, 100.0], [0.0, 0.0, -1.0]);
    Ok(structure.tracer()?.closest_hit(ray).map(|hit| 100.0 - hit.distance()))
}

#[test]
#[allow(clippy::reversed_empty_ranges, reason = "it must be refused")]
fn a_number_out_of_range_is_named_and_changes_nothing() -> Result<()> {
    let (child, mut records) = (mesh(1.0)?, row([0; 4]));
    let scene = Structure::new(&over(std::slice::from_ref(&child), &records))?;
    let (before, moved) = ([bytes(&child), bytes(&scene)], corners(5.0));
    records[0].transform[3][2] = 9.0;
    for (wrong, words) in [
        (Change::instance(4), "instances 4..5, but there are 4"),
        (Change::instance(u32::MAX), "but there are 4"),
        (Change::Instances(3..2), "instances 3..2"),
        (Change::Geometry(0), "geometries 0..1, but there are 0"),
    ] {
        let error = scene.refit_part(&over(&[], &records), &[Change::instance(0), wrong]).unwrap_err();
        assert!(
            matches!(error, Error::ChangeOutOfRange { .. }) && error.to_string().contains(words),
            "{error}"
        );
    }
    for (wrong, words) in [
        (Change::instance(0), "instances 0..1, but there are 0"),
        (Change::Geometry(1), "geometries 1..2, but there are 1"),
        (Change::Primitives { geometry: 0, range: 0..2 }, "primitives 0..2, but there are 1"),
        (Change::Vertices { geometry: 0, range: 2..4 }, "vertices 2..4, but there are 3"),
    ] {
        let error = child.refit_part(&flat(&moved), &[Change::Geometry(0), wrong]).unwrap_err();
        assert!(
            matches!(error, Error::ChangeOutOfRange { .. }) && error.to_string().contains(words),
            "{error}"
        );
    }
    records[1].child = 1;
    assert_error!(
        scene.refit_part(&over(&[], &records), &[Change::Instances(0..2)]),
        Error::ChildOutOfRange { instance: 1, .. }
    );
    assert_error!(
        scene.refit_part(&over(&[mesh(2.0)?], &records), &[]),
        Error::RefitMismatch { what: "child", .. }
    );
    assert_error!(
        scene.refit_part(&over(&[], &records[..3]), &[]),
        Error::RefitMismatch { what: "instance count", .. }
    );
    assert!([bytes(&child), bytes(&scene)] == before && height(&scene, 0)? == Some(1.0));

    let rigid = Structure::new(&InstanceDescriptor::new([&child], &records[..1]))?;
    assert_error!(rigid.catch_up(), Error::NotRefittable { .. });
    assert_error!(Structure::with_capacity(1000)?.catch_up(), Error::NotBuilt { .. });
    Ok(())
}

#[test]
fn other_indices_are_refused_where_they_are_read() -> Result<()> {
    let mut grid = meshes::grid(4);
    let structure = Structure::new(&PrimitiveDescriptor::new([grid.triangles()]).usage(Usage::REFIT))?;
    grid.indices[5].swap(0, 1);
    let descriptor = PrimitiveDescriptor::new([grid.triangles()]).usage(Usage::REFIT);
    for change in [Change::Geometry(0), Change::Primitives { geometry: 0, range: 4..6 }] {
        assert_error!(structure.refit_part(&descriptor, &[change]), Error::IndicesChanged { .. });
    }
    structure.refit_part(&descriptor, &[Change::Primitives { geometry: 0, range: 0..5 }]).map(drop)
}

#[test]
fn an_instance_that_its_child_made_inactive_comes_back_with_its_mask() -> Result<()> {
    let (child, mut records) = (mesh(1.0)?, [Instance::new(0).mask(6)]);
    records[0].transform[2][2] = 16.0;
    let scene = Structure::new(&over(std::slice::from_ref(&child), &records))?;
    child.refit(&flat(&corners(1e18)), &mut [])?;
    assert_eq!(scene.catch_up()?.inactive, 1);
    let scene = Structure::from_bytes(&scene.to_bytes()?)?;
    scene.children()?[0].refit(&flat(&corners(2.0)), &mut [])?;
    assert_eq!(
        (scene.catch_up()?.inactive, scene.instances()?[0].mask, height(&scene, 0)?),
        (0, 6, Some(32.0))
    );
    Ok(())
}

#[test]
fn an_instance_may_turn_from_a_child_that_cannot_be_read_to_one_that_was_unused() -> Result<()> {
    let (inner, spare) = (mesh(1.0)?, mesh(2.0)?);
    let middle = Structure::new(&over(std::slice::from_ref(&inner), &row([0])))?;
    let scene = Structure::new(&over(&[middle, spare.clone()], &row([0])))?;
    inner.refit(&flat(&corners(3.0)), &mut [])?;
    assert_error!(scene.catch_up(), Error::Stale { .. });
    scene.refit_part(&over(&[], &row([1])), &[Change::instance(0)])?;
    assert_eq!((height(&scene, 0)?, scene.statistics()?.levels), (Some(2.0), 2));
    spare.refit(&flat(&corners(4.0)), &mut [])?;
    assert_error!(scene.tracer(), Error::Stale { .. });
    Ok(())
}

#[test]
fn a_failed_write_to_a_child_leaves_its_parent_s_winding_numbers_alone() -> Result<()> {
    let child =
        Structure::new(&PrimitiveDescriptor::new([meshes::cube(-1.0, 1.0).triangles()]).usage(Usage::REFIT))?;
    let scene = Structure::new(&over(std::slice::from_ref(&child), &row([0])))?;
    for _ in 0..2 {
        assert!((scene.tracer()?.winding_number([0.1; 3]) - 1.0).abs() < 0.01);
        assert_error!(child.refit(&flat(&corners(0.0)), &mut []), Error::RefitMismatch { .. });
    }
    Ok(())
}

/// Four meshes, two structures of them and one of those, with what should be known of each.
struct World {
    structures: Vec<Structure>,
    /// The positions of each structure's used children, and their versions when it was fitted.
    fitted: Vec<Vec<(usize, u32)>>,
    versions: Vec<u32>,
    heights: [f32; 4],
}

impl World {
    fn below(&self, position: usize) -> Vec<usize> {
        let children = self.fitted[position].iter().flat_map(|&(child, _)| self.below(child));
        children.chain([position]).collect()
    }

    fn is_fresh(&self, position: usize) -> bool {
        let mut links = self.below(position).into_iter().flat_map(|own| &self.fitted[own]);
        links.all(|&(child, version)| self.versions[child] == version)
    }

    fn height(&self, position: usize) -> f32 {
        self.below(position).into_iter().filter_map(|own| self.heights.get(own).copied()).fold(0.0, f32::max)
    }
}

#[test]
fn tracers_pins_and_staleness_follow_any_order_of_writes() -> Result<()> {
    let (mut outcomes, listed) = ([0; 3], |position: usize| if position == 6 { 6 } else { 4 });
    for seed in 0..40 {
        let rng = &mut Rng::with_seed(seed);
        let mut world = World {
            structures: Vec::new(),
            fitted: vec![Vec::new(); 7],
            versions: vec![0; 7],
            heights: [1.0; 4],
        };
        for position in 0..7 {
            let records = [Instance::new(if position == 6 { 4 } else { 0 }); 2];
            let children = &world.structures[..listed(position).min(position)];
            let structure =
                if position < 4 { mesh(1.0)? } else { Structure::new(&over(children, &records))? };
            world.structures.push(structure);
            world.fitted[position] =
                records.iter().filter(|_| position >= 4).map(|record| (record.child as usize, 0)).collect();
        }
        let mut held: Option<(usize, Tracer)> = None;
        for _ in 0..200 {
            let position = rng.usize(..7);
            let structure = world.structures[position].clone();
            let is_pinned = held.as_ref().is_some_and(|&(root, _)| world.below(root).contains(&position));
            let result = if rng.u32(..3) == 0 {
                drop(held.take());
                let found = height(&structure, 0);
                assert_eq!(
                    found.as_ref().ok(),
                    world.is_fresh(position).then(|| Some(world.height(position))).as_ref()
                );
                held = structure.tracer().ok().filter(|_| rng.bool()).map(|tracer| (position, tracer));
                found.map(drop)
            } else if position < 4 {
                let lifted = rng.u32(1..50) as f32;
                let result = structure.refit_part(&flat(&corners(lifted)), &[Change::Geometry(0)]);
                assert_eq!(result.is_ok(), !is_pinned);
                if result.is_ok() {
                    (world.heights[position], world.versions[position]) =
                        (lifted, world.versions[position] + 1);
                }
                result.map(drop)
            } else {
                let mut used: Vec<_> = world.fitted[position].iter().map(|&(child, _)| child).collect();
                let way = rng.u32(..5);
                if way < 3 && rng.bool() {
                    used[0] = rng.usize(..listed(position));
                }
                let records: Vec<_> = used.iter().map(|&child| Instance::new(child as u32)).collect();
                let descriptor = over(&world.structures[..listed(position)], &records);
                let result = match way {
                    0 => structure.refit(&descriptor, &mut []),
                    1 => structure.build(&descriptor, &mut vec![0; descriptor.sizes()?.build_scratch]),
                    2 => structure.refit_part(&descriptor, &[Change::instance(0)]),
                    _ => structure.catch_up(),
                };
                assert_eq!(
                    result.is_ok(),
                    !is_pinned && used.iter().all(|&child| world.is_fresh(child)),
                    "{result:?}"
                );
                if result.is_ok() {
                    world.versions[position] += u32::from(way < 3 || !world.is_fresh(position));
                    world.fitted[position] =
                        used.iter().map(|&child| (child, world.versions[child])).collect();
                }
                result.map(drop)
            };
            match result {
                Ok(()) => outcomes[0] += 1,
                Err(Error::Stale { .. }) => outcomes[1] += 1,
                Err(Error::Pinned { .. }) => outcomes[2] += 1,
                Err(other) => return Err(other),
            }
        }
    }
    assert!(outcomes.iter().all(|&count| count > 300), "{outcomes:?}");
    Ok(())
}

#[test]
fn no_tracer_sees_a_child_half_written_by_another_thread() -> Result<()> {
    let children = (0..8).map(|_| mesh(1.0)).collect::<Result<Vec<_>>>()?;
    let (scene, writes) =
        (Structure::new(&over(&children, &row(0..8)))?, std::sync::atomic::AtomicU32::new(0));
    let is_over = || writes.load(std::sync::atomic::Ordering::Relaxed) >= 2000;
    std::thread::scope(|scope| {
        scope.spawn(|| {
            while !is_over() {
                let Ok(tracer) = scene.tracer() else { continue };
                let distances = || {
                    (0..8).map(|number| {
                        tracer
                            .closest_hit(Ray::new(
                                [2.0 * number as f32 + 0.25, 0.25, 100.0],
                                [0.0, 0.0, -1.0],
                            ))
                            .unwrap()
                            .distance()
                    })
                };
                assert!(distances().collect::<Vec<_>>().into_iter().eq(distances()));
                drop(tracer);
                std::thread::yield_now();
            }
        });
        let rng = &mut Rng::with_seed(1);
        while !is_over() {
            let is_written =
                children[rng.usize(..8)].refit(&flat(&corners(50.0 * rng.f32())), &mut []).is_ok();
            writes.fetch_add(is_written.into(), std::sync::atomic::Ordering::Relaxed);
            assert!(matches!(scene.catch_up(), Ok(_) | Err(Error::Pinned { .. })));
            std::thread::yield_now();
        }
    });
    scene.catch_up()?;
    (0..8).try_for_each(|number| {
        assert_eq!(height(&scene, number)?, height(&children[number], 0)?);
        Ok(())
    })
}
