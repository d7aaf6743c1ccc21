//! The cases for hair, motion, spheres and an alpha test.

use std::rc::Rc;
use std::sync::Arc;

use anyhow::Result;

use super::{setup, tracing};
use crate::cases::Calls;
use crate::engine::Structure;
use crate::engine::embree::SubjectScene;
use crate::engine::ours_subjects::BuiltSubject;
use crate::rays::{Kind, Query, RaySet};
use crate::report::{Figures, Unit};
use crate::scene::Scene;
use crate::scene::subjects::{Feature, POINTS, STRANDS_EXTENT, Subject, diagonal_strands};
use crate::timing::{Entrant, race};

fn both_sides(subject: Subject) -> Result<[Rc<dyn Structure>; 2]> {
    let subject = Arc::new(subject);
    Ok([Rc::new(BuiltSubject::new(&subject)?), Rc::new(SubjectScene::new(&subject)?)])
}

pub fn diagonal_hair(rounds: usize) -> Result<Figures> {
    let (hair, rays) = diagonal_strands();
    tracing::speed(
        &both_sides(hair)?,
        &RaySet { rays, query: Query::Closest },
        Calls::Single,
        STRANDS_EXTENT,
        rounds,
    )
}

pub fn speed(
    feature: Feature,
    (kind, calls): (Kind, Calls),
    scene: &Scene,
    rounds: usize,
) -> Result<Figures> {
    let sides = both_sides(feature.of(scene))?;
    let rays = setup::make_rays(kind, &scene.view, &[], || Ok(sides[1].clone()))?;
    tracing::speed(&sides, &rays, calls, scene.bounds.diagonal(), rounds)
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

/// Embree's leaves hold only numbers, so it also needs the buffer of centres and radii for as long as it traces.
pub fn point_memory(scene: &Scene) -> Result<Figures> {
    let (subject, buffer) = (Arc::new(Feature::Points.of(scene)), size_of::<[f32; 4]>());
    let bytes = [BuiltSubject::new(&subject)?.bytes, SubjectScene::kept_bytes(&subject)? + POINTS * buffer];
    let figures = Figures::new(bytes.map(|bytes| bytes as f64 / POINTS as f64), Unit::BytesPerSphere);
    Ok(Figures { note: format!("{buffer} of the peer's are the buffer that it shares"), ..figures })
}
