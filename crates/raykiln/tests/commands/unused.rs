//! A listed child that no record names has no part in its parent's commands.

use raykiln::{Error, Instance, InstanceDescriptor, InstanceType, RefitOptions, Result};

use crate::support::*;

#[test]
fn an_unused_child_need_not_be_built_or_resident_for_a_trace_and_may_be_written_beside_it() -> Result<()> {
    let device = device();
    let (used, unused) = (Model::mesh(&device, 1.0)?.built(&device)?, Model::mesh(&device, 2.0)?);
    let (records, probe) = (device.buffer_from(&[Instance::new(1)])?, Probe::new(&device)?);
    let children = [&unused.structure, &used.structure];
    let descriptor = InstanceDescriptor::from_bytes(children, records.range(..), InstanceType::UserId, 0, 1);
    let scene = Model::new(&device, records, descriptor)?;
    run(&device, |encoder| {
        scene.build(encoder)?;
        encoder.use_resource(&used.structure)?;
        probe.trace(encoder, &scene.structure)
    })?;
    let resident =
        [&used, &unused, &scene].into_iter().flat_map(Model::allocations).chain(probe.allocations());
    commit_explicit(&device, &explicit_queue(&device, resident)?, |encoder| {
        unused.build(encoder).and(probe.trace(encoder, &scene.structure))
    })?
    .wait()?;
    assert_eq!(probe.height()?, 1.0);
    Ok(())
}

#[test]
fn a_refit_of_the_data_alone_needs_no_refit_of_the_parent() -> Result<()> {
    let device = device();
    let (mesh, probe) = (Model::mesh(&device, 1.0)?.built(&device)?, Probe::new(&device)?);
    let scene = Model::scene(&device, &mesh.structure)?.built(&device)?;
    let frame = |options| {
        run(&device, |encoder| {
            encoder.refit_with(&mesh.structure, &mesh.descriptor, options, None, None)?;
            encoder.use_resource(&mesh.structure).and(probe.trace(encoder, &scene.structure))
        })
    };
    frame(RefitOptions::PER_PRIMITIVE_DATA)?;
    assert_eq!(probe.height()?, 1.0);
    assert_error!(frame(RefitOptions::VERTEX_DATA), Error::Stale { .. });
    Ok(())
}
