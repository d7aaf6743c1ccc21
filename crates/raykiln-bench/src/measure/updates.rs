//! The cases in which a part of a scene changes. Each is timed until a ray has been traced again.

use std::cell::RefCell;

use anyhow::{Result, ensure};
use fastrand::Rng;
use glam::Vec3;
use raykiln::{
    AccelerationStructure, Change, Descriptor, Instance, InstanceDescriptor, PrimitiveDescriptor, Ray,
    Triangles, Usage,
};

use super::lifecycle::milliseconds;
use crate::cases::Movers;
use crate::engine::embree::Crowd;
use crate::engine::{Hit, Structure, ours};
use crate::rays::Query;
use crate::report::{Figures, Unit};
use crate::scene::pebbles::{Pebbles, pebble};
use crate::scene::{Scene, derived, generated};
use crate::timing::{Entrant, race};

/// The scenes of these cases, by their names and their counts of instances.
pub const WORLDS: [(&str, usize); 2] = [("100k", 100_000), ("1M", 1_000_000)];

fn traced(structure: &AccelerationStructure) -> Result<bool> {
    Ok(structure.tracer()?.any_hit(Ray::new([0.0, 0.0, 5.0], [0.0, 0.1, -1.0])))
}

fn over<'a>(children: &[AccelerationStructure], records: &'a [Instance]) -> InstanceDescriptor<&'a [u8]> {
    InstanceDescriptor::new(children, records).usage(Usage::REFIT)
}

/// Each side does many updates in a turn, so that it meets other memory in each.
fn race_part(
    rounds: usize,
    updates: usize,
    mut part: impl FnMut() -> Result<bool>,
    whole: impl FnMut() -> Result<bool>,
) -> Result<Figures> {
    // The first makes the index.
    part()?;
    let many = Entrant::new("part", || (0..updates).try_for_each(|_| part().map(drop)));
    let [part, whole] = race(rounds, [vec![many], vec![Entrant::new("whole", whole)]])?;
    Ok(Figures::new([1e3 * part.seconds / updates as f64, 1e3 * whole.seconds], Unit::Milliseconds))
}

fn check_like_whole(
    part: &AccelerationStructure,
    descriptor: &Descriptor<&[u8]>,
    rays: &[Ray],
) -> Result<()> {
    let whole = part.compacted()?;
    whole.refit(descriptor, &mut [])?;
    let (ours, theirs) = (part.tracer()?, whole.tracer()?);
    let agrees = |&ray: &Ray| {
        ours.closest_hit(ray).map(|hit| hit.distance()) == theirs.closest_hit(ray).map(|hit| hit.distance())
    };
    ensure!(
        part.statistics()? == whole.statistics()? && rays.iter().all(agrees),
        "a partial refit differs from a whole one"
    );
    Ok(())
}

pub fn move_instances(movers: Movers, count: usize, rounds: usize) -> Result<Figures> {
    let (field, mesh) = (Pebbles { count, centre: Vec3::ZERO }, pebble());
    let (children, records) =
        ([AccelerationStructure::new(&ours::describe(&mesh, Usage::empty()))?], field.records());
    let whole = AccelerationStructure::new(&over(&children, &records))?;
    let (moving, updates) = match movers {
        Movers::Ten => (10, 1000),
        Movers::OnePercent => (count / 100, 20),
        Movers::All => {
            return against_embree(
                &whole,
                &over(&children, &records),
                Crowd::all(&mesh, &records)?,
                &field.rays(2.0),
                rounds,
            );
        }
    };
    let (part, records, random) = (whole.compacted()?, RefCell::new(records), &mut Rng::with_seed(7));
    let update = || {
        let records = &mut *records.borrow_mut();
        let step = |_| {
            let number = random.usize(..count);
            records[number].transform[3][0] += 0.1 * random.f32() - 0.05;
            Change::instance(number as u32)
        };
        let changes: Vec<_> = (0..moving).map(step).collect();
        part.refit_part(&over(&[], records), &changes)?;
        traced(&part)
    };
    let figures = race_part(rounds, updates, update, || {
        whole.refit(&over(&children, &records.borrow()), &mut [])?;
        traced(&whole)
    })?;
    check_like_whole(&part, &over(&children, &records.borrow()), &field.rays(2.0)).map(|()| figures)
}

fn against_embree(
    ours: &AccelerationStructure,
    descriptor: &Descriptor<&[u8]>,
    mut crowds: Vec<Crowd>,
    rays: &[Ray],
    rounds: usize,
) -> Result<Figures> {
    for crowd in &mut crowds {
        // The first commit was a build.
        crowd.update()?;
        let (tracer, mut hits) = (ours.tracer()?, vec![Hit::MISS; rays.len()]);
        crowd.top.trace_singly(rays, &mut hits, Query::Closest);
        let differing =
            rays.iter().zip(&hits).filter(|&(&ray, hit)| tracer.any_hit(ray) != hit.is_hit()).count();
        ensure!(differing < rays.len() / 500, "{differing} rays differ from those of {}", crowd.name);
    }
    let refit = Entrant::new("refit", || traced(ours.refit(descriptor, &mut []).map(|_| ours)?));
    let updates = crowds.into_iter().map(|mut crowd| Entrant::new(crowd.name, move || crowd.update()));
    let bests = race(rounds, [vec![refit], updates.collect()])?;
    let note = format!("the peer's best: {}", bests[1].name);
    Ok(Figures { values: bests.map(|best| 1e3 * best.seconds), unit: Unit::Milliseconds, note })
}

/// The instances share 10,000 meshes.
pub fn deform_one(count: usize, rounds: usize) -> Result<Figures> {
    let (field, meshes) = (Pebbles { count, centre: Vec3::ZERO }, generated::small_meshes());
    let poses: Vec<_> = meshes
        .iter()
        .map(|mesh| [0.1, 0.11].map(|scale| mesh.displaced(|position| scale * position)))
        .collect();
    let mut records = field.records();
    records.iter_mut().zip((0..poses.len() as u32).cycle()).for_each(|(record, child)| record.child = child);
    let world = || -> Result<_> {
        let children =
            poses.iter().map(|[mesh, _]| AccelerationStructure::new(&ours::describe(mesh, Usage::REFIT)));
        let children = children.collect::<Result<Vec<_>, _>>()?;
        Ok((AccelerationStructure::new(&over(&children, &records))?, children))
    };
    let ((part, children), (whole, others), random) = (world()?, world()?, RefCell::new(Rng::with_seed(8)));
    let deform = |children: &[AccelerationStructure]| {
        let random = &mut *random.borrow_mut();
        let (child, pose) = (random.usize(..poses.len()), random.usize(..2));
        children[child].refit(&ours::describe(&poses[child][pose], Usage::REFIT), &mut [])
    };
    let update = || traced(deform(&children).and_then(|_| part.catch_up()).map(|_| &part)?);
    let refit = || {
        traced(deform(&others).and_then(|_| whole.refit(&over(&others, &records), &mut [])).map(|_| &whole)?)
    };
    let figures = race_part(rounds, 300, update, refit)?;
    check_like_whole(&part, &over(&children, &records), &field.rays(2.0)).map(|()| figures)
}

/// The hundredth of the vertices that lie nearest to one of them move, wherever they are in the buffer.
pub fn move_region(scene: &Scene, rounds: usize) -> Result<Figures> {
    let (mut positions, waved) = (scene.mesh.positions().to_vec(), derived::waved(scene));
    let centre = Vec3::from(positions[positions.len() / 2]);
    let mut numbers: Vec<u32> = (0..positions.len() as u32).collect();
    numbers.sort_by_key(|&number| centre.distance(positions[number as usize].into()).to_bits());
    numbers.truncate(positions.len().div_ceil(100));
    numbers.sort_unstable();
    numbers.iter().for_each(|&number| positions[number as usize] = waved.positions()[number as usize]);
    let runs = numbers.chunk_by(|a, b| a + 1 == *b);
    let changes: Vec<_> =
        runs.map(|run| Change::Vertices { geometry: 0, range: run[0]..run[0] + run.len() as u32 }).collect();

    let moved =
        PrimitiveDescriptor::new([Triangles::new(&positions, scene.mesh.indices())]).usage(Usage::REFIT);
    let whole = AccelerationStructure::new(&ours::describe(&scene.mesh, Usage::REFIT))?;
    let part = whole.compacted()?;
    part.refit_part(&moved, &changes)?;
    let towards = |&number: &u32| {
        Ray::new(
            (centre + scene.view.size).into(),
            (Vec3::from(positions[number as usize]) - centre - scene.view.size).into(),
        )
    };
    check_like_whole(&part, &moved, &numbers.iter().map(towards).collect::<Vec<_>>())?;
    let update = Entrant::new("part", || traced(part.refit_part(&moved, &changes).map(|_| &part)?));
    let refit = Entrant::new("whole", || traced(whole.refit(&moved, &mut []).map(|_| &whole)?));
    let note = format!("{} vertices in {} ranges", numbers.len(), changes.len());
    Ok(Figures { note, ..milliseconds(rounds, [vec![update], vec![refit]])? })
}
