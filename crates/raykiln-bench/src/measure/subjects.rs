//! The cases for hair, motion, spheres and an alpha test.

use std::rc::Rc;
use std::sync::Arc;

use anyhow::Result;

use super::{setup, tracing};
use crate::cases::Calls;
use crate::engine::Structure;
use crate::engine::embree::SubjectScene;
use crate::engine::ours_subjects::BuiltSubject;
use crate::rays::Kind;
use crate::report::{Figures, Unit};
use crate::scene::Scene;
use crate::scene::subjects::Feature;
use crate::timing::{Entrant, race};

pub fn speed(feature: Feature, kind: Kind, scene: &Scene, rounds: usize) -> Result<Figures> {
    let subject = Arc::new(feature.of(scene));
    let sides: [Rc<dyn Structure>; 2] =
        [Rc::new(BuiltSubject::new(&subject)?), Rc::new(SubjectScene::new(&subject)?)];
    let rays = setup::make_rays(kind, &scene.view, &[], || Ok(sides[1].clone()))?;
    tracing::speed(&sides, &rays, Calls::Single, scene.bounds.diagonal(), rounds)
}

pub fn build(feature: Feature, scene: &Scene, rounds: usize) -> Result<Figures> {
    let subject = Arc::new(feature.of(scene));
    let sides = [
        Entrant::new("build", || BuiltSubject::new(&subject)),
        Entrant::new("build", || SubjectScene::new(&subject)),
    ];
    let bests = race(rounds, sides.map(|side| vec![side]))?;
    Ok(Figures::new(bests.map(|best| 1e3 * best.seconds), Unit::Milliseconds))
}
