use std::sync::Arc;

use raykiln::command::{Device, HitRecord, TraceOptions};
use raykiln::{
    AccelerationStructure, BoundingBoxes, Error, FunctionTable, Opacity, PrimitiveKind, Result, Triangles,
};

use crate::support::*;

fn trace(device: &Device, structure: &AccelerationStructure, options: TraceOptions) -> Result<HitRecord> {
    let Probe { rays, hits } = Probe::new(device)?;
    run(device, |encoder| encoder.trace_with(structure, rays.range(..), hits.range(..), &options))?;
    Ok(hits.to_vec()?[0])
}

/// A trace has no tags and makes no promises, so only the depth can be wrong.
#[test]
fn misuse_35_a_hierarchy_that_is_too_deep() -> Result<()> {
    let device = device();
    let mut top = Model::mesh(&device, 1.0)?.built(&device)?.structure;
    for _ in 1..32 {
        top = Model::scene(&device, &top)?.built(&device)?.structure;
    }
    assert_error!(
        Model::scene(&device, &top)?.built(&device).map(drop),
        Error::LimitExceeded { limit: 32, .. }
    );
    assert_eq!(height(&top)?, Some(1.0));
    Ok(())
}

#[test]
fn misuse_36_forcing_and_culling_by_opacity_are_one_setting() -> Result<()> {
    let device = device();
    let mesh = Model::mesh(&device, 1.0)?.built(&device)?.structure;
    let culled = TraceOptions::new().opacity(Opacity::CullNonOpaque);
    assert!(!trace(&device, &mesh, culled.clone())?.is_hit());
    assert!(trace(&device, &mesh, culled.opacity(Opacity::ForceNonOpaque))?.is_hit());
    Ok(())
}

#[test]
fn misuse_37_a_function_that_is_missing_or_of_the_wrong_kind() -> Result<()> {
    let (device, vertices) = (device(), triangle(1.0));
    let mesh = AccelerationStructure::new(&Triangles::unindexed(&vertices).function_offset(1).into())?;
    let with_table = |slots, kind| {
        let mut table = FunctionTable::new(slots);
        table.set(slots - 1, kind, |_, ray: &mut usize| *ray == 0)?;
        trace(&device, &mesh, TraceOptions::new().function_table(Arc::new(table)))
    };
    assert_error!(with_table(1, PrimitiveKind::Triangle), Error::FunctionOutOfRange { index: 1, .. });
    assert_error!(with_table(2, PrimitiveKind::Curve), Error::WrongFunctionKind { .. });
    assert!(with_table(2, PrimitiveKind::Triangle)?.is_hit());
    Ok(())
}

#[test]
fn misuse_38_a_distance_outside_the_ray_is_no_hit() -> Result<()> {
    let device = device();
    let boxes = AccelerationStructure::new(&BoundingBoxes::new(&[[[0.0; 3], [1.0; 3]]]).into())?;
    let at = |distance: f32| trace(&device, &boxes, TraceOptions::new().function(move |_, _| Some(distance)));
    assert_eq!([at(-1.0)?, at(f32::NAN)?], [HitRecord::MISS; 2]);
    assert_eq!(at(9.5)?.distance, 9.5);
    Ok(())
}

#[test]
fn misuse_39_a_query_commits_no_candidate_or_the_wrong_kind() -> Result<()> {
    let device = device();
    let tracer = Model::mesh(&device, 1.0)?.built(&device)?.structure.tracer()?;
    let mut query = tracer.query(ray());
    assert_error!(query.commit(), Error::NoCandidate);
    assert!(query.next_candidate().is_some());
    assert_error!(query.commit_at(9.0), Error::WrongCandidateKind { .. });
    query.commit()
}
