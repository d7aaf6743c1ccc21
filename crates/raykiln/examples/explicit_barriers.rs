//! Metal 4's model: nothing is tracked. A heap is made resident, barriers order one recording that is committed
//! every frame, and an event hands each frame to a second queue, which traces it.

use std::time::Duration;

use raykiln::command::{Device, HeapType, HitRecord, Stages, Tracking};
use raykiln::{IndirectInstance, InstanceDescriptor, InstanceType, PrimitiveDescriptor, Ray, Triangles};

fn main() -> raykiln::Result<()> {
    let device = Device::new()?;
    let (builder, viewer, event) = (device.explicit_queue(), device.explicit_queue(), device.shared_event());

    // A heap in a residency set covers all its members.
    let (heap, resident) =
        (device.heap(1 << 20, HeapType::Automatic, Tracking::Untracked)?, device.residency_set());
    resident.add(&heap)?;
    resident.commit();
    builder.add_residency_set(&resident)?;
    viewer.add_residency_set(&resident)?;

    let (staging, vertices) = (heap.buffer(36)?, heap.buffer(36)?);
    let mesh_descriptor = PrimitiveDescriptor::new([Triangles::from_bytes(vertices.range(..), 0, 1)]);
    let mesh_sizes = device.sizes(&mesh_descriptor)?;
    let mesh = heap.structure(mesh_sizes.structure)?;

    // The record names its child by id, so the descriptor lists none.
    let instances = heap.buffer(size_of::<IndirectInstance>())?;
    instances.write(0, &[IndirectInstance::new(mesh.resource_id())])?;
    let scene_descriptor =
        InstanceDescriptor::from_bytes([], instances.range(..), InstanceType::Indirect, 0, 1);
    let scene_sizes = device.sizes(&scene_descriptor)?;
    let scene = heap.structure(scene_sizes.structure)?;
    let scratch = heap.buffer(mesh_sizes.build_scratch.max(scene_sizes.build_scratch))?;

    let mut commands = device.explicit_command_buffer();
    let mut encoder = commands.encoder();
    encoder.copy_buffer(staging.range(..), vertices.range(..))?;
    encoder.barrier(Stages::BLIT, Stages::ACCELERATION_STRUCTURE)?;
    encoder.build(&mesh, &mesh_descriptor, scratch.range(..))?;
    // For the mesh, and for the scratch that both builds use.
    encoder.barrier(Stages::ACCELERATION_STRUCTURE, Stages::ACCELERATION_STRUCTURE)?;
    encoder.build(&scene, &scene_descriptor, scratch.range(..))?;
    encoder.end();
    let builds = commands.end();

    let (rays, hits) = (heap.buffer(size_of::<Ray>())?, heap.buffer(size_of::<HitRecord>())?);
    rays.write(0, &[Ray::new([0.25, 0.25, 0.0], [0.0, 0.0, 1.0])])?;
    let mut commands = device.explicit_command_buffer();
    commands.encoder().trace(&scene, rays.range(..), hits.range(..))?;
    let view = commands.end();

    for frame in 1..=3 {
        let z = frame as f32;
        staging.write(0, &[[0.0, 0.0, z], [1.0, 0.0, z], [0.0, 1.0, z]])?;
        let built = builder.commit(&builds)?;
        builder.signal_event(&event, 2 * frame - 1)?;
        viewer.wait_for_event(&event, 2 * frame - 1)?;
        let viewed = viewer.commit(&view)?;
        viewer.signal_event(&event, 2 * frame)?;

        // This wait also orders the next frame after this one.
        assert!(event.wait(2 * frame, Duration::from_secs(60))?);
        let distance = hits.to_vec::<HitRecord>()?[0].distance;
        built.wait().and(viewed.wait())?;
        println!("frame {frame}: the triangle is {distance} away");
        assert_eq!(distance, z);
    }
    Ok(())
}
