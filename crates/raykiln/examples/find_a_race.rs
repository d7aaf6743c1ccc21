//! A missing barrier, which a GPU might show once in a thousand frames, is reported on every run.

use raykiln::command::{Device, Stages};
use raykiln::{Error, IndirectInstance, InstanceDescriptor, InstanceType, Triangles};

fn main() -> raykiln::Result<()> {
    let device = Device::new()?;
    let error = frame(&device, false).expect_err("the scene may be built before its mesh");
    println!("without the barrier: {error}");
    assert!((0..1000).all(|_| matches!(frame(&device, false), Err(Error::Race { .. }))));
    println!("and so in 1000 frames of 1000");

    frame(&device, true)?;
    println!("with the barrier: no error");
    Ok(())
}

fn frame(device: &Device, has_barrier: bool) -> raykiln::Result<()> {
    let vertices = device.buffer_from(&[[0.0_f32, 0.0, 0.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0]])?;
    let teapot = Triangles::from_bytes(vertices.range(..), 0, 1).into();
    let mesh = device.structure(device.sizes(&teapot)?.structure)?;
    mesh.set_label("teapot");

    let instances = device.buffer_from(&[IndirectInstance::new(mesh.resource_id())])?;
    let table = InstanceDescriptor::from_bytes([], instances.range(..), InstanceType::Indirect, 0, 1);
    let scene = device.structure(device.sizes(&table)?.structure)?;
    let first = device.sizes(&teapot)?.build_scratch;
    let scratch = device.buffer(first + device.sizes(&table)?.build_scratch)?;

    let resident = device.residency_set();
    [&vertices, &instances, &scratch].into_iter().try_for_each(|buffer| resident.add(buffer))?;
    [&mesh, &scene].into_iter().try_for_each(|structure| resident.add(structure))?;
    resident.commit();

    let mut commands = device.explicit_command_buffer();
    commands.set_label("frame");
    commands.use_residency_set(&resident)?;
    let mut encoder = commands.encoder();
    encoder.set_label("builds");
    encoder.build(&mesh, &teapot, scratch.range(..first))?;
    if has_barrier {
        encoder.barrier(Stages::ACCELERATION_STRUCTURE, Stages::ACCELERATION_STRUCTURE)?;
    }
    encoder.build(&scene, &table, scratch.range(first..))?;
    encoder.end();

    let queue = device.explicit_queue();
    queue.set_label("main queue");
    queue.commit(&commands.end())?.wait()
}
