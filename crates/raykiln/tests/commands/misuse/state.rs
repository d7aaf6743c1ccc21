use raykiln::{Error, Result, Triangles};

use crate::support::*;

#[test]
fn misuse_22_a_structure_that_was_never_filled() -> Result<()> {
    let device = device();
    let (mesh, probe) = (Model::mesh(&device, 1.0)?, Probe::new(&device)?);
    let (scene, copy) = (Model::scene(&device, &mesh.structure)?, device.structure(1 << 12)?);
    let attempts = || {
        [
            run(&device, |encoder| probe.trace(encoder, &mesh.structure)),
            run(&device, |encoder| mesh.refit(encoder)),
            run(&device, |encoder| encoder.copy(&mesh.structure, &copy)),
            run(&device, |encoder| encoder.write_compacted_size(&mesh.structure, probe.hits.range(..))),
            run(&device, |encoder| scene.build(encoder)),
        ]
    };
    for result in attempts() {
        assert_error!(result, Error::NotBuilt { label, .. } if label == "mesh");
    }
    run(&device, |encoder| mesh.build(encoder))?;
    attempts().into_iter().collect()
}

#[test]
fn misuse_23_a_refit_without_the_usage() -> Result<()> {
    let device = device();
    let mesh = Model::mesh(&device, 1.0)?.built(&device)?;
    let rigid = Model::new(&device, mesh.input.clone(), Triangles::from_bytes(mesh.input.range(..), 0, 1))?
        .built(&device)?;
    assert_error!(run(&device, |encoder| rigid.refit(encoder)), Error::NotRefittable { .. });
    run(&device, |encoder| mesh.refit(encoder))
}

#[test]
fn misuse_24_a_refit_that_changes_what_it_cannot() -> Result<()> {
    let device = device();
    let mesh = Model::mesh(&device, 1.0)?.built(&device)?;
    let scene = Model::scene(&device, &Model::mesh(&device, 2.0)?.built(&device)?.structure)?;
    let refit = |descriptor| run(&device, |encoder| encoder.refit(&mesh.structure, descriptor, None));
    let fewer = triangles(mesh.input.range(..), 0);
    assert_error!(refit(&fewer), Error::RefitMismatch { .. });
    assert_error!(refit(&scene.descriptor), Error::RefitMismatch { .. });
    refit(&mesh.descriptor)
}

#[test]
fn misuse_25_tracing_after_a_child_has_changed() -> Result<()> {
    let device = device();
    let (mesh, probe) = (Model::mesh(&device, 1.0)?.built(&device)?, Probe::new(&device)?);
    let scene = Model::scene(&device, &mesh.structure)?.built(&device)?;
    mesh.input.write(0, &triangle(2.0))?;
    let frame = |refitted: &[&Model]| {
        run(&device, |encoder| {
            refitted.iter().try_for_each(|model| model.refit(encoder))?;
            encoder.use_resource(&mesh.structure)?;
            probe.trace(encoder, &scene.structure)
        })
    };
    assert_error!(frame(&[&mesh]), Error::Stale { child, .. } if child == "mesh");
    frame(&[&mesh, &scene])?;
    assert_eq!(probe.height()?, 2.0);
    Ok(())
}

#[test]
fn misuse_26_dropping_what_is_in_use_is_harmless() -> Result<()> {
    let device = device();
    let (mesh, probe, gate) = (Model::mesh(&device, 1.0)?, Probe::new(&device)?, device.shared_event());
    let scene = Model::scene_by_id(&device, mesh.structure.resource_id())?;
    let queue = explicit_queue(
        &device,
        [&mesh.allocations()[..], &scene.allocations(), &probe.allocations()].concat(),
    )?;
    queue.wait_for_event(&gate, 1)?;
    let submission = commit_explicit(&device, &queue, |encoder| {
        mesh.build(encoder)?;
        encoder.barrier(BUILD, BUILD)?;
        scene.build(encoder)?;
        encoder.barrier(BUILD, TRACE)?;
        probe.trace(encoder, &scene.structure)
    })?;
    drop((mesh, scene, queue));
    gate.signal(1);
    submission.wait()?;
    assert_eq!(probe.height()?, 1.0);
    assert_eq!(device.allocated_size(), probe.rays.length() + probe.hits.length());
    Ok(())
}
