//! Metal's classic model: build, read the compacted size, compact, and then refit and trace each frame. The
//! queue orders the commands by what they share.

use raykiln::command::{Device, HitRecord};
use raykiln::{Instance, InstanceDescriptor, InstanceType, PrimitiveDescriptor, Ray, Triangles, Usage};

const STEPS: usize = 1000;

fn main() -> raykiln::Result<()> {
    let device = Device::new()?;
    let queue = device.queue();

    let vertices = device.buffer_from(&stairs(0.0))?;
    let geometry = Triangles::from_bytes(vertices.range(..), 0, STEPS);
    let mesh_descriptor = PrimitiveDescriptor::new([geometry]).usage(Usage::REFIT);
    let sizes = device.sizes(&mesh_descriptor)?;
    let (built, scratch) = (device.structure(sizes.structure)?, device.buffer(sizes.build_scratch)?);
    let size = device.buffer(8)?;

    let mut commands = queue.command_buffer();
    let mut encoder = commands.encoder();
    encoder.build(&built, &mesh_descriptor, scratch.range(..))?;
    encoder.write_compacted_size(&built, size.range(..))?;
    encoder.end();
    commands.commit().wait()?;

    // The size can be read only after the wait.
    let mesh = device.structure(size.to_vec::<u64>()?[0] as usize)?;
    println!("{STEPS} triangles: {} bytes reserved, {} kept", built.capacity(), mesh.capacity());
    let instances = device.buffer_from(&[Instance::new(0)])?;
    let scene_descriptor =
        InstanceDescriptor::from_bytes([&mesh], instances.range(..), InstanceType::UserId, 0, 1)
            .usage(Usage::REFIT);
    let scene = device.structure(device.sizes(&scene_descriptor)?.structure)?;

    // The scene's build waits for the compaction, since it reads the mesh.
    let mut commands = queue.command_buffer();
    let mut encoder = commands.encoder();
    encoder.copy_and_compact(&built, &mesh)?;
    encoder.build(&scene, &scene_descriptor, scratch.range(..))?;
    encoder.end();
    commands.commit();
    drop((built, scratch));

    let rays = device.buffer_from(&[Ray::new([500.25, 0.25, 100.0], [0.0, 0.0, -1.0])])?;
    let hits = device.buffer(size_of::<HitRecord>())?;
    for frame in 1..=4 {
        vertices.write(0, &stairs(0.01 * frame as f32))?;
        let mut commands = queue.command_buffer();
        let mut encoder = commands.encoder();
        encoder.refit(&mesh, &mesh_descriptor, None)?;
        encoder.refit(&scene, &scene_descriptor, None)?;
        // The trace reaches the mesh without naming it.
        encoder.use_resource(&mesh)?;
        encoder.trace(&scene, rays.range(..), hits.range(..))?;
        encoder.end();
        let submission = commands.commit();

        // An engine would do other work here.
        submission.wait()?;
        let height = 100.0 - hits.to_vec::<HitRecord>()?[0].distance;
        println!("frame {frame}: height {height:.1}, refit in {:.0?}", submission.outcomes()?[0].duration);
        assert!((height - 5.0 * frame as f32).abs() < 1e-3);
    }
    Ok(())
}

/// A triangle for each step.
fn stairs(rise: f32) -> Vec<[[f32; 3]; 3]> {
    (0..STEPS)
        .map(|step| step as f32)
        .map(|x| [[x, 0.0], [x + 1.0, 0.0], [x, 1.0]].map(|[u, v]| [u, v, rise * x]))
        .collect()
}
