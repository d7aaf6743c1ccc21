//! The cases that make structures: build, refit, copy, and the memory that they take.

use std::hint::black_box;

use anyhow::Result;
use raykiln::{AccelerationStructure, Usage};
use rayon::prelude::*;

use super::agreement::check_image;
use super::both;
use super::setup::{FIELD_EXTENT, Stage};
use crate::cases::{Case, Work};
use crate::engine::{Engine, ours};
use crate::mesh::Mesh;
use crate::report::{Figures, Unit};
use crate::scene::{Scene, derived, generated};
use crate::timing::{Entrant, race};

pub fn milliseconds(rounds: usize, sides: [Vec<Entrant>; 2]) -> Result<Figures> {
    Ok(Figures::new(race(rounds, sides)?.map(|best| 1e3 * best.seconds), Unit::Milliseconds))
}

fn building(engine: Engine, mesh: &Mesh) -> Vec<Entrant<'_>> {
    vec![Entrant::new("build", move || engine.build(mesh))]
}

pub fn build(sides: [Engine; 2], stage: &Stage, rounds: usize) -> Result<Figures> {
    let Scene { mesh, bounds, view, .. } = stage.scene;
    let [ours, peer] = both(sides, |engine| stage.structure(engine))?;
    check_image([&*ours, &*peer], view, bounds.diagonal())?;
    let figures = milliseconds(rounds, sides.map(|engine| building(engine, mesh)))?;
    Ok(Figures { note: format!("{} triangles", mesh.triangle_count()), ..figures })
}

pub fn build_instances(sides: [Engine; 2], stage: &Stage, rounds: usize) -> Result<Figures> {
    let field = stage.field();
    let [ours, peer] = both(sides, |engine| stage.top_level(engine))?;
    check_image([&*ours, &*peer], &field.view, FIELD_EXTENT)?;
    let children = both(sides, |engine| stage.structure(engine))?;
    milliseconds(
        rounds,
        children.map(|child| vec![Entrant::new("build", move || child.instanced(&field.transforms))]),
    )
}

pub fn refit(sides: [Engine; 2], scene: &Scene, rounds: usize) -> Result<Figures> {
    let moved = &derived::waved(scene);
    let mut structures = both(sides, |engine| engine.build(&scene.mesh))?;
    both(structures.each_mut(), |structure| structure.refit(moved))?;
    check_image(structures.each_ref().map(Box::as_ref), &scene.view, scene.bounds.diagonal())?;
    milliseconds(
        rounds,
        structures.map(|mut structure| vec![Entrant::new("refit", move || structure.refit(moved))]),
    )
}

/// With several threads, each side gets the better of one build at a time and one on each thread.
pub fn small_builds(sides: [Engine; 2], rounds: usize) -> Result<Figures> {
    let meshes = &generated::small_meshes();
    let sample = Scene::new("sample", meshes[0].clone(), None);
    let [ours, peer] = both(sides, |engine| engine.build(&sample.mesh))?;
    check_image([&*ours, &*peer], &sample.view, sample.view.size)?;
    let entrants = |engine: Engine| {
        let build = move |mesh| engine.build(mesh);
        serial_and_parallel(
            Entrant::new("serial", move || meshes.iter().map(build).collect::<Result<Vec<_>>>()),
            || Entrant::new("parallel", move || meshes.par_iter().map(build).collect::<Result<Vec<_>>>()),
        )
    };
    milliseconds(rounds, sides.map(entrants))
}

fn serial_and_parallel<'a>(serial: Entrant<'a>, parallel: impl FnOnce() -> Entrant<'a>) -> Vec<Entrant<'a>> {
    std::iter::once(serial).chain((rayon::current_num_threads() > 1).then(parallel)).collect()
}

pub fn memory(sides: [Engine; 2], mesh: &Mesh, bytes: fn(Engine, &Mesh) -> Result<usize>) -> Result<Figures> {
    let values = both(sides, |engine| Ok(bytes(engine, mesh)? as f64 / mesh.triangle_count() as f64))?;
    Ok(Figures::new(values, Unit::BytesPerTriangle))
}

/// A copy or a compaction, against `memcpy` of as many bytes as it leaves.
pub fn copy(mesh: &Mesh, case: &Case, rounds: usize) -> Result<Figures> {
    let descriptor = ours::describe(mesh, case.usage);
    let sizes = descriptor.sizes()?;
    let source = AccelerationStructure::with_capacity(sizes.structure)?;
    source.build(&descriptor, &mut vec![0; sizes.build_scratch])?;
    let compact = case.work == Work::Compact;
    let capacity = if compact { source.compacted_size()? } else { sizes.structure };
    let destination = AccelerationStructure::with_capacity(capacity)?;
    let copy =
        || Ok(if compact { source.copy_and_compact(&destination) } else { source.copy(&destination) }?);
    // This also touches the destination.
    copy()?;
    destination.validate()?;

    let bytes = destination.statistics()?.bytes;
    let memcpy = |name, pieces: usize| {
        let (from, mut to) = (vec![1u8; bytes], vec![2u8; bytes]);
        let piece = bytes.div_ceil(pieces).max(1);
        Entrant::new(name, move || {
            let pairs = to.par_chunks_mut(piece).zip(from.par_chunks(piece));
            pairs.for_each(|(to, from)| black_box(to).copy_from_slice(from));
            Ok(())
        })
    };
    let peer = serial_and_parallel(memcpy("serial", 1), || memcpy("parallel", rayon::current_num_threads()));
    let bests = race(rounds, [vec![Entrant::new("copy", copy)], peer])?;
    let values = bests.map(|best| bytes as f64 / best.seconds / 1e9);
    Ok(Figures { values, unit: Unit::GigabytesPerSecond, note: format!("{:.1} MB", bytes as f64 / 1e6) })
}

/// raykiln's build time and bytes a triangle, with the larger mesh as our side and the smaller as the peer.
pub fn scaling([smaller, larger]: &[Mesh; 2], rounds: usize) -> Result<[Figures; 2]> {
    let (engine, meshes) = (Engine::Raykiln(Usage::empty()), [larger, smaller]);
    let seconds = race(rounds, meshes.map(|mesh| building(engine, mesh)))?.map(|best| best.seconds);
    let bytes = both(meshes, |mesh| engine.kept_bytes(mesh))?;
    let per_triangle = |totals: [f64; 2], unit| Figures {
        values: [0, 1].map(|side| totals[side] / meshes[side].triangle_count() as f64),
        unit,
        note: "raykiln at 10M triangles, then at 1M".into(),
    };
    Ok([
        per_triangle(seconds.map(|seconds| 1e9 * seconds), Unit::NanosecondsPerTriangle),
        per_triangle(bytes.map(|bytes| bytes as f64), Unit::BytesPerTriangle),
    ])
}
