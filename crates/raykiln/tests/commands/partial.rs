//! Partial refits, and parents that catch up, in both kinds of command buffer.

use raykiln::command::Encoder;
use raykiln::{
    Change, Error, IndexType, IndirectInstance, Instance, InstanceDescriptor, InstanceType,
    PrimitiveDescriptor, Result, Triangles, Usage,
};

use crate::support::*;

#[test]
fn a_parent_catches_up_after_its_child_s_refit_and_only_a_barrier_orders_the_two() -> Result<()> {
    let device = device();
    let (mesh, probe) = (Model::mesh(&device, 1.0)?.built(&device)?, Probe::new(&device)?);
    let scene = Model::scene(&device, &mesh.structure)?.built(&device)?;
    let frame = |encoder: &mut Encoder, barrier: &dyn Fn(&mut Encoder) -> Result<()>| {
        encoder.refit_part(
            &mesh.structure,
            &mesh.descriptor,
            &[Change::Vertices { geometry: 0, range: 0..1 }],
        )?;
        barrier(encoder)?;
        encoder.catch_up(&scene.structure)?;
        barrier(encoder).and(probe.trace(encoder, &scene.structure))
    };
    // The ray gives the first vertex half the weight.
    mesh.input.write(0, &triangle(3.0))?;
    run(&device, |encoder| encoder.use_resource(&mesh.structure).and(frame(encoder, &|_| Ok(()))))?;
    assert_eq!(probe.height()?, 2.0);

    let queue = explicit_queue(
        &device,
        [&mesh, &scene].into_iter().flat_map(Model::allocations).chain(probe.allocations()),
    )?;
    mesh.input.write(0, &triangle(5.0))?;
    commit_explicit(&device, &queue, |encoder| {
        frame(encoder, &|encoder| encoder.barrier(BUILD, BUILD | TRACE))
    })?
    .wait()?;
    assert_eq!(probe.height()?, 3.0);
    assert_error!(
        commit_explicit(&device, &queue, |encoder| frame(encoder, &|_| Ok(())))?.wait(),
        Error::Race { .. }
    );
    Ok(())
}

#[test]
fn a_later_trace_waits_for_the_children_of_records_that_were_not_named() -> Result<()> {
    let device = device();
    let (low, high) =
        (Model::mesh(&device, 1.0)?.built(&device)?, Model::mesh(&device, 2.0)?.built(&device)?);
    let (probe, ids) = (Probe::new(&device)?, [&low, &high].map(|mesh| mesh.structure.resource_id()));
    for record_type in [InstanceType::UserId, InstanceType::Indirect] {
        let records_of = |children: [u32; 2]| match record_type {
            InstanceType::UserId => device.buffer_from(&children.map(Instance::new)),
            _ => device.buffer_from(&children.map(|child| IndirectInstance::new(ids[child as usize]))),
        };
        let (both, only_low) = (records_of([0, 1])?, records_of([0, 0])?);
        let describe = |children, records: &raykiln::command::Buffer| {
            InstanceDescriptor::from_bytes(children, records.range(..), record_type, 0, 2).usage(Usage::REFIT)
        };
        let scene =
            Model::new(&device, both.clone(), describe(vec![&low.structure, &high.structure], &both))?
                .built(&device)?;
        let resident =
            [&low, &high, &scene].into_iter().flat_map(Model::allocations).chain(probe.allocations());
        let queue = explicit_queue(&device, resident.chain([(&only_low).into()]))?;
        let frame = |writes_beside: bool| {
            let submission = commit_explicit(&device, &queue, |encoder| {
                encoder.refit_part(&scene.structure, &describe(vec![], &only_low), &[Change::instance(0)])?;
                encoder.barrier(BUILD, BUILD | TRACE)?;
                probe.trace(encoder, &scene.structure)?;
                if writes_beside { high.refit(encoder) } else { Ok(()) }
            });
            submission?.wait()
        };
        frame(false)?;
        assert_eq!(probe.height()?, 2.0);
        assert_error!(frame(true), Error::Race { .. });
    }
    Ok(())
}

#[test]
fn vertices_that_no_index_names_may_be_named_and_those_beyond_the_buffer_may_not() -> Result<()> {
    let device = device();
    let (vertices, indices) = (device.buffer_from(&[triangle(1.0); 2])?, device.buffer_from(&[0_u32, 1, 2])?);
    let triangles =
        Triangles::from_bytes(vertices.range(..), 0, 1).indices(indices.range(..), IndexType::U32);
    let mesh = Model::new(&device, vertices, PrimitiveDescriptor::new([triangles]).usage(Usage::REFIT))?
        .built(&device)?;
    mesh.input.write(0, &triangle(4.0))?;
    let refit = |range| {
        run(&device, |encoder| {
            encoder.refit_part(&mesh.structure, &mesh.descriptor, &[Change::Vertices { geometry: 0, range }])
        })
    };
    assert_error!(refit(0..7), Error::ChangeOutOfRange { count: 6, .. });
    assert_eq!(height(&mesh.structure)?, Some(1.0));
    refit(0..6)?;
    assert_eq!(height(&mesh.structure)?, Some(4.0));
    Ok(())
}
