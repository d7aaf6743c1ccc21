//! The cases that time rays.

use std::rc::Rc;

use anyhow::Result;
use raykiln::Ray;

use super::agreement;
use crate::cases::Calls;
use crate::engine::{Structure, Way};
use crate::rays::RaySet;
use crate::report::{Figures, Unit};
use crate::timing::{Entrant, race};

/// `extent` is the diagonal of the scene.
pub fn speed(
    structures: &[Rc<dyn Structure>; 2],
    set: &RaySet,
    calls: Calls,
    extent: f32,
    rounds: usize,
) -> Result<Figures> {
    let endless = |ray: &Ray| ray.range(ray.min_distance, f32::INFINITY);
    let endless = (calls == Calls::Endless)
        .then(|| RaySet { rays: set.rays.iter().map(endless).collect(), query: set.query });
    let set = endless.as_ref().unwrap_or(set);
    let [mut ours, mut peer] = structures.each_ref().map(|structure| match calls {
        Calls::Single | Calls::Endless => vec![structure.single(set)],
        Calls::Of(size) => structure.small_batches(set, size),
        Calls::Batch => structure.batches(set),
    });
    let share = agreement::check(&mut ours[0], &mut peer, set, extent)?;
    let bests = race(rounds, [ours, peer].map(|ways| ways.into_iter().map(entrant).collect()))?;
    let mut note = format!("{:.0}% hit", 100.0 * share);
    if matches!(calls, Calls::Batch | Calls::Of(_)) {
        note = format!("{note}; the peer's best: {}", bests[1].name);
    }
    let values = bests.map(|best| set.rays.len() as f64 / best.seconds / 1e6);
    Ok(Figures { values, unit: Unit::MegaraysPerSecond, note })
}

fn entrant(mut way: Way) -> Entrant {
    Entrant::new(way.name, move || (way.trace)(None))
}
