//! The cases that compare raykiln with itself, with and without one oddity.

use anyhow::{Result, ensure};
use glam::{Affine3A, Quat, Vec3, vec3};
use raykiln::{AccelerationStructure, ComponentTransform, InstanceDescriptor, MotionInstance, Usage};

use super::both;
use super::lifecycle::milliseconds;
use crate::cases::Oddity;
use crate::engine::{Engine, Structure, ours};
use crate::mesh::Mesh;
use crate::rays::RaySet;
use crate::report::{Figures, Unit};
use crate::scene::pebbles::{FAR, Pebbles, pebble};
use crate::timing::{Entrant, race};

/// The figures for each scene that the oddity applies to.
pub fn measure(oddity: Oddity, rounds: usize) -> Result<Vec<(&'static str, Figures)>> {
    let (engine, near) = (Engine::Raykiln(Usage::empty()), Pebbles { count: 100_000, centre: Vec3::ZERO });
    // The odd side's field, and how far away the rays of the two sides start.
    let (odd, distances) = match oddity {
        Oddity::FarScene => (Pebbles { centre: vec3(FAR, FAR, 0.0), ..near }, [2.0; 2]),
        Oddity::FarOrigin => (near, [FAR, 2.0]),
        Oddity::Skewed => (near, [FAR / 10.0; 2]),
        Oddity::BlurredBuild | Oddity::BlurredRefit => return Ok(vec![("200k", blurred(oddity, rounds)?)]),
    };
    let sets = [odd.rays(distances[0]), near.rays(distances[1])].map(RaySet::closest);
    let (mut transforms, mesh) = ([odd.transforms(), near.transforms()], pebble());
    if oddity == Oddity::Skewed {
        let turn = Affine3A::from_quat(Quat::from_axis_angle(Vec3::ONE.normalize(), 1.0));
        transforms[0].push(
            Affine3A::from_translation(100.0 * Vec3::X) * Affine3A::from_scale(vec3(1.0, 1.0, 1e-4)) * turn,
        );
    }
    let instanced = both(transforms.each_ref(), |transforms| engine.build(&mesh)?.instanced(transforms))?;
    let mut all = vec![("instances", speed(&instanced, &sets, rounds)?)];
    if oddity != Oddity::Skewed {
        let flat = |transforms: &Vec<Affine3A>| {
            engine.build(&Mesh::join(transforms.iter().map(|&place| mesh.transformed(place))))
        };
        all.push(("triangles", speed(&both(transforms.each_ref(), flat)?, &sets, rounds)?));
    }
    Ok(all)
}

fn speed(structures: &[Box<dyn Structure>; 2], sets: &[RaySet; 2], rounds: usize) -> Result<Figures> {
    let way = |side: usize| structures[side].single(&sets[side]);
    let [odd, plain] = both([0, 1], |side| {
        let hits = super::agreement::collect(&mut way(side), sets[side].rays.len())?;
        Ok(hits.iter().filter(|hit| hit.is_hit()).count())
    })?;
    ensure!(odd.abs_diff(plain) < plain / 20, "{odd} rays hit, and not about {plain}");
    let bests = race(
        rounds,
        [way(0), way(1)].map(|mut way| vec![Entrant::new(way.name, move || (way.trace)(None))]),
    )?;
    Ok(Figures::new(
        bests.map(|best| sets[0].rays.len() as f64 / best.seconds / 1e6),
        Unit::MegaraysPerSecond,
    ))
}

/// One of 200,000 motion records has a second keyframe, or none has.
fn blurred(oddity: Oddity, rounds: usize) -> Result<Figures> {
    let child = AccelerationStructure::new(&ours::describe(&pebble(), Usage::empty()))?;
    let still =
        |place: &Affine3A| ComponentTransform { translation: place.translation.into(), ..Default::default() };
    let mut keyframes: Vec<_> =
        Pebbles { count: 200_000, centre: Vec3::ZERO }.transforms().iter().map(still).collect();
    let last = keyframes.len() as u32 - 1;
    keyframes
        .push(ComponentTransform { rotation: Quat::from_rotation_z(0.4).into(), ..keyframes[last as usize] });
    let records = [1, 0].map(|more| {
        Vec::from_iter(
            (0..=last).map(|first| MotionInstance::new(0, first, 1 + more * u32::from(first == last))),
        )
    });
    let descriptors = records.each_ref().map(|records| {
        InstanceDescriptor::new([&child], records).motion_transforms(&keyframes).usage(Usage::REFIT)
    });
    let structures = both(descriptors.each_ref(), |descriptor| Ok(AccelerationStructure::new(descriptor)?))?;
    let [with, without] = both(structures.each_ref(), |structure| Ok(structure.compacted_size()?))?;
    let entrant = |side: usize| {
        let (descriptor, structure) = (&descriptors[side], &structures[side]);
        vec![match oddity {
            Oddity::BlurredBuild => Entrant::new("build", || Ok(AccelerationStructure::new(descriptor)?)),
            _ => Entrant::new("refit", || Ok(structure.refit(descriptor, &mut [])?)),
        }]
    };
    Ok(Figures {
        note: format!("{:.3} times the bytes", with as f64 / without as f64),
        ..milliseconds(rounds, [0, 1].map(entrant))?
    })
}
