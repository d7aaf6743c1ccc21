//! Children, counts and keyframes that buffers name.

use raykiln::command::{AddressRange, Encoder};
use raykiln::{Error, IndirectInstance, InstanceDescriptor, InstanceType, Result, Triangles};

use crate::support::*;

#[test]
fn ids_and_counts_may_be_written_by_earlier_commands() -> Result<()> {
    let device = device();
    let meshes = [Model::mesh(&device, 1.0)?, Model::mesh(&device, 2.0)?];
    let ids = [meshes[0].structure.resource_id(), 0, meshes[1].structure.resource_id()];
    let (staged, counts) =
        (device.buffer_from(&ids.map(IndirectInstance::new))?, device.buffer_from(&[2_u32, 3])?);
    let (records, count, probe) = (device.buffer(staged.length())?, device.buffer(4)?, Probe::new(&device)?);
    let descriptor = InstanceDescriptor::from_bytes([], records.range(..), InstanceType::Indirect, 0, 3);
    let scene = Model::new(&device, records.clone(), descriptor.instance_count_buffer(count.range(..)))?;
    let frame = |choice: usize, used: &[Model]| {
        run(&device, |encoder| {
            meshes.iter().try_for_each(|mesh| mesh.build(encoder))?;
            used.iter().try_for_each(|mesh| encoder.use_resource(&mesh.structure))?;
            encoder.copy_buffer(staged.range(..), records.range(..))?;
            encoder.copy_buffer(counts.range(4 * choice..4 * choice + 4), count.range(..))?;
            scene.build(encoder)?;
            probe.trace(encoder, &scene.structure)
        })?;
        probe.height()
    };
    // Only what the counted records name must be resident.
    assert_eq!(frame(0, &meshes[..1])?, 1.0);
    assert_error!(frame(1, &meshes[..1]), Error::NotResident { .. });
    assert_eq!(frame(1, &meshes)?, 2.0);
    Ok(())
}

#[test]
fn a_trace_races_on_the_children_that_its_scene_has_by_then() -> Result<()> {
    let device = device();
    let (old, new) = (Model::mesh(&device, 1.0)?.built(&device)?, Model::mesh(&device, 2.0)?.built(&device)?);
    let (scene, probe) = (Model::scene(&device, &old.structure)?.built(&device)?, Probe::new(&device)?);
    let replacement = Model::scene_by_id(&device, new.structure.resource_id())?;
    let models = [&old, &new, &scene, &replacement].into_iter().flat_map(Model::allocations);
    let queue = explicit_queue(&device, models.chain(probe.allocations()))?;
    let frame = |refitted: &Model| {
        let encode = |encoder: &mut Encoder| {
            replacement.build(encoder)?;
            encoder.barrier(BUILD, BUILD)?;
            encoder.copy(&replacement.structure, &scene.structure)?;
            encoder.barrier(BUILD, BUILD | TRACE)?;
            probe.trace(encoder, &scene.structure)?;
            refitted.refit(encoder)
        };
        commit_explicit(&device, &queue, encode)?.wait()
    };
    frame(&old)?;
    assert_eq!(probe.height()?, 2.0);
    assert_error!(frame(&new), Error::Race { first, .. } if first.starts_with("trace"));
    Ok(())
}

#[test]
fn keyframes_may_be_a_buffer_of_ranges() -> Result<()> {
    let device = device();
    let (frames, table) = (device.buffer_from(&[1.0, 3.0, 7.0].map(triangle))?, device.buffer(32)?);
    let moving =
        Triangles::from_bytes(table.indirect_range(0), 0, 1).keyframe_bytes(table.indirect_range(16));
    let (mesh, probe) = (Model::new(&device, table.clone(), moving)?, Probe::new(&device)?);
    probe.rays.write(0, &[ray().time(0.5)])?;
    let first = frames.range(..36).address_range()?;
    let halfway = |last: AddressRange, is_used| {
        let staged = device.buffer_from(&[first, last])?;
        run(&device, |encoder| {
            if is_used {
                encoder.use_resource(&frames)?;
            }
            encoder.copy_buffer(staged.range(..), table.range(..))?;
            mesh.build(encoder)?;
            probe.trace(encoder, &mesh.structure)
        })?;
        probe.height()
    };
    let to_the_end = AddressRange { address: frames.address() + 72, length: u64::MAX };
    assert_eq!(halfway(frames.range(36..72).address_range()?, true)?, 2.0);
    assert_eq!(halfway(to_the_end, true)?, 4.0);
    assert_error!(halfway(to_the_end, false), Error::NotResident { .. });
    assert_error!(
        halfway(AddressRange { address: 0, length: 36 }, true),
        Error::UnknownAddress { address: 0 }
    );
    assert_error!(halfway(mesh.scratch.range(..36).address_range()?, true), Error::Overlap { .. });
    Ok(())
}
