//! The cases that time closest points.

use std::hint::black_box;

use anyhow::{Result, bail};
use fastrand::Rng;
use glam::Vec3;
use raykiln::{AccelerationStructure, Usage};
use rayon::prelude::*;

use crate::engine::embree::{self, Closest, Mode};
use crate::engine::ours;
use crate::report::{Figures, Unit};
use crate::scene::Scene;
use crate::timing::{Entrant, race};

const POINTS: usize = 1 << 16;

/// The peer's callback works in `f32`, and errs on slivers.
const TOLERATED_SHARE: f64 = 2e-3;

pub fn speed(scene: &Scene, near_only: bool, rounds: usize) -> Result<Figures> {
    let points = &points(scene, near_only);
    let tracer = AccelerationStructure::new(&ours::describe(&scene.mesh, Usage::empty()))?.tracer()?;
    let peer = embree::Scene::new(&scene.mesh, Mode::Default)?;
    let ask_ours = |point| {
        tracer.closest_point(point).map_or(Closest::NONE, |found| Closest {
            point: found.point(),
            distance: found.distance(),
            primitive: found.primitive(),
        })
    };
    let ask_peer = |point| peer.closest_point(point);

    let [mut ours, mut theirs] = [(); 2].map(|()| vec![Closest::NONE; POINTS]);
    answer(points, &mut ours, ask_ours);
    answer(points, &mut theirs, ask_peer);
    let size = scene.bounds.min.abs().max(scene.bounds.max.abs()).length();
    let differing: Vec<_> = (0..POINTS).filter(|&at| !agree(&ours[at], &theirs[at], size)).collect();
    if differing.len() as f64 > TOLERATED_SHARE * POINTS as f64 {
        let (count, first) = (differing.len(), differing[0]);
        let (point, ours, theirs) = (points[first], ours[first], theirs[first]);
        bail!(
            "{count} of {POINTS} closest points differ, first of {point:?}\n  raykiln: {ours:?}\n  peer: {theirs:?}"
        );
    }

    let sides = [
        Entrant::new("single points", || Ok(answer(points, &mut ours, ask_ours))),
        Entrant::new("single points", || Ok(answer(points, &mut theirs, ask_peer))),
    ];
    let values = race(rounds, sides.map(|side| vec![side]))?.map(|best| POINTS as f64 / best.seconds / 1e6);
    Ok(Figures { values, unit: Unit::MegapointsPerSecond, note: format!("{} differ", differing.len()) })
}

/// Points within 0.5% of the diagonal of a triangle, or in turn those and points in twice the bounds.
fn points(scene: &Scene, near_only: bool) -> Vec<[f32; 3]> {
    let (rng, bounds) = (&mut Rng::with_seed(1), scene.bounds);
    let triangles: Vec<_> =
        scene.mesh.triangles().filter(|corners| corners.iter().all(|p| p.is_finite())).collect();
    let point = |number: usize| {
        let spread = Vec3::from([(); 3].map(|()| 2.0 * rng.f32() - 1.0));
        if near_only || number.is_multiple_of(2) {
            let [a, b, c] = rng.choice(&triangles).copied().unwrap_or_default();
            a.lerp(b, rng.f32()).lerp(c, 1.0 - rng.f32().sqrt())
                + 0.005 * bounds.diagonal() * rng.f32() * spread
        } else {
            bounds.centre() + (bounds.max - bounds.min) * spread
        }
    };
    (0..POINTS).map(point).map(Into::into).collect()
}

/// One point a call, on all threads. Returns the number of answers.
fn answer(points: &[[f32; 3]], answers: &mut [Closest], ask: impl Fn([f32; 3]) -> Closest + Sync) -> usize {
    points.par_chunks(128).zip(answers.par_chunks_mut(128)).with_max_len(4).for_each(|(points, answers)| {
        answers.iter_mut().zip(points).for_each(|(answer, &point)| *answer = ask(point));
    });
    black_box(answers).len()
}

/// Different triangles may be equally near, so the points must match only on the same one.
fn agree(ours: &Closest, peer: &Closest, size: f32) -> bool {
    let is_same_point = Vec3::from(ours.point).distance(peer.point.into()) <= 1e-3 * size;
    (ours.distance - peer.distance).abs() <= 1e-5 * size
        && (is_same_point || ours.primitive != peer.primitive)
}
