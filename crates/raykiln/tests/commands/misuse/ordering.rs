use std::time::Duration;

use raykiln::command::{Encoder, HeapType, Stages, Status, Tracking};
use raykiln::{Error, Result};

use crate::support::*;

#[test]
fn misuse_27_a_parent_that_is_not_ordered_after_its_child() -> Result<()> {
    let device = device();
    let mesh = Model::mesh(&device, 1.0)?;
    let scene = Model::scene_by_id(&device, mesh.structure.resource_id())?;
    let queue = explicit_queue(&device, [mesh.allocations(), scene.allocations()].concat())?;
    queue.set_label("main");
    let build = |after| {
        let mut commands = device.explicit_command_buffer();
        commands.set_label("frame");
        let mut encoder = commands.encoder();
        encoder.set_label("builds");
        mesh.build(&mut encoder)?;
        encoder.barrier(after, BUILD)?;
        scene.build(&mut encoder)?;
        queue.commit(&commands.end())?.wait()
    };
    assert_eq!(
        build(BLIT).unwrap_err().to_string(),
        "build (command 1 of frame, in builds, on main) races with build (command 0 of frame, in builds, on main) \
         on mesh: encode barrier(Stages::ACCELERATION_STRUCTURE, Stages::ACCELERATION_STRUCTURE) between them"
    );
    build(BUILD)
}

#[test]
fn misuse_27_a_residency_set_orders_nothing() -> Result<()> {
    let device = device();
    let (mesh, queue, set) = (Model::mesh(&device, 1.0)?, device.queue(), device.residency_set());
    let scene = Model::scene_by_id(&device, mesh.structure.resource_id())?;
    set.add(&mesh.structure)?;
    set.commit();
    queue.add_residency_set(&set)?;
    let build = |is_declared| {
        let encode = |encoder: &mut Encoder| {
            mesh.build(encoder)?;
            if is_declared {
                encoder.use_resource(&mesh.structure)?;
            }
            scene.build(encoder)
        };
        commit(&queue, encode)?.wait()
    };
    assert_error!(build(false), Error::Race { resource, remedy, .. } if resource == "mesh" && remedy.contains("use_resource"));
    build(true)
}

#[test]
fn misuse_28_an_untracked_resource_without_a_fence() -> Result<()> {
    let device = device();
    let (mesh, probe, fence) = (Model::mesh(&device, 1.0)?, Probe::new(&device)?, device.fence());
    device.untrack(&mesh.structure)?;
    let trace = |waiting| {
        let mut commands = device.queue().command_buffer();
        let mut first = commands.encoder();
        mesh.build(&mut first)?;
        first.update_fence(&fence, Stages::all())?;
        let mut second = commands.encoder();
        second.wait_for_fence(&fence, waiting)?;
        probe.trace(&mut second, &mesh.structure)?;
        commands.commit().wait()
    };
    assert_error!(trace(BUILD), Error::Race { remedy, .. } if remedy.contains("fence"));
    trace(TRACE)
}

#[test]
fn misuse_28_a_race_with_a_command_buffer_that_is_long_over() -> Result<()> {
    let device = device();
    let buffer = device.buffer(4)?;
    let queue = explicit_queue(&device, [(&buffer).into()])?;
    let fill = |after| {
        commit_explicit(&device, &queue, |encoder| {
            encoder.consumer_barrier(after, BLIT)?;
            encoder.fill_buffer(buffer.range(..), 1)
        })
    };
    let_finish(&fill(BUILD)?);
    assert_error!(fill(BUILD)?.wait(), Error::Race { remedy, .. } if remedy.contains("consumer_barrier"));
    // The host has waited, which orders the first of these.
    fill(BUILD)?;
    fill(BLIT)?.wait()
}

#[test]
fn misuse_28_a_race_between_queues() -> Result<()> {
    let device = device();
    let (source, copy, event) = (device.buffer(4)?, device.buffer(4)?, device.event());
    let run_both = |signalled, awaited| {
        let mut first = device.queue().command_buffer();
        first.signal_event(&event, signalled - 1)?;
        first.encoder().fill_buffer(source.range(..), 1)?;
        first.signal_event(&event, signalled)?;
        let first = first.commit();
        let_finish(&first);
        let mut second = device.queue().command_buffer();
        second.wait_for_event(&event, awaited)?;
        second.encoder().copy_buffer(source.range(..), copy.range(..))?;
        second.commit().wait().and(first.wait())
    };
    assert_error!(run_both(2, 1), Error::Race { remedy, .. } if remedy.contains("event"));
    run_both(4, 4)
}

#[test]
fn misuse_28_the_host_touches_what_is_in_flight() -> Result<()> {
    let device = device();
    let mesh = Model::mesh(&device, 1.0)?;
    let submission = commit(&device.queue(), |encoder| mesh.build(encoder))?;
    let_finish(&submission);
    assert_error!(mesh.input.write(0, &triangle(2.0)), Error::InFlight { command, .. } if command.starts_with("build"));
    assert_error!(height(&mesh.structure), Error::InFlight { .. });
    assert_eq!(mesh.input.to_vec::<[f32; 3]>()?, triangle(1.0));
    assert_eq!(submission.status(), Status::Completed);
    mesh.input.write(0, &triangle(2.0))?;

    let tracer = mesh.structure.tracer()?;
    let submission = commit(&device.queue(), |encoder| mesh.refit(encoder))?;
    drop(tracer);
    assert_error!(submission.wait(), Error::Pinned { .. });
    run(&device, |encoder| mesh.refit(encoder))?;
    assert_eq!(height(&mesh.structure)?, Some(2.0));
    Ok(())
}

#[test]
fn misuse_28_aliases_race_as_one_resource() -> Result<()> {
    let device = device();
    let fill_both = |tracking| {
        let heap = device.heap(256, HeapType::Automatic, tracking)?;
        run(&device, |encoder| {
            let first = heap.buffer(256)?;
            encoder.fill_buffer(first.range(..), 1)?;
            heap.make_aliasable(&first)?;
            encoder.fill_buffer(heap.buffer(256)?.range(..), 2)
        })
    };
    assert_error!(fill_both(Tracking::Untracked), Error::Race { .. });
    fill_both(Tracking::Tracked)
}

#[test]
fn misuse_29_the_size_is_read_too_soon() -> Result<()> {
    let device = device();
    let (mesh, sizes) = (Model::mesh(&device, 1.0)?.built(&device)?.structure, device.buffer(16)?);
    let submission = commit(&device.queue(), |encoder| encoder.write_compacted_size(&mesh, sizes.range(..)))?;
    assert_error!(sizes.read(0, &mut [0_u64]), Error::InFlight { .. });
    sizes.write(8, &[7_u64])?;
    submission.wait()?;
    assert_eq!(sizes.to_vec::<u64>()?, [mesh.compacted_size()? as u64, 7]);
    Ok(())
}

#[test]
fn misuse_29_the_size_is_read_while_its_command_is_held_back() -> Result<()> {
    let device = device();
    let (mesh, sizes) = (Model::mesh(&device, 1.0)?.built(&device)?.structure, device.buffer(24)?);
    let (queue, gate) = (device.queue(), device.shared_event());
    let submissions = [1, 2].map(|value| {
        let mut commands = queue.command_buffer();
        commands.wait_for_event(&gate, value).unwrap();
        commands.encoder().write_compacted_size(&mesh, sizes.range(8..)).unwrap();
        commands.commit()
    });
    for (value, submission) in (1..).zip(submissions) {
        for offset in [7, 8, 15] {
            assert_error!(sizes.read(offset, &mut [0_u8; 2]), Error::InFlight { .. });
        }
        [0, 16].into_iter().try_for_each(|offset| sizes.read(offset, &mut [0_u64]))?;
        gate.signal(value);
        submission.wait()?;
    }
    assert_eq!(sizes.to_vec::<u64>()?, [0, mesh.compacted_size()? as u64, 0]);
    Ok(())
}

#[test]
fn misuse_30_a_set_that_lacks_it_or_is_not_committed_or_attached() -> Result<()> {
    let device = device();
    let mesh = Model::mesh(&device, 1.0)?;
    for (position, missing) in mesh.allocations().into_iter().enumerate() {
        let mut others = mesh.allocations().to_vec();
        others.remove(position);
        let (queue, set) = (explicit_queue(&device, others)?, device.residency_set());
        let build = |is_attached| {
            let mut commands = device.explicit_command_buffer();
            if is_attached {
                commands.use_residency_set(&set)?;
            }
            mesh.build(&mut commands.encoder())?;
            queue.commit(&commands.end())?.wait()
        };
        assert_error!(build(true), Error::NotResident { label, .. } if label == missing.label());
        set.add(missing)?;
        assert_error!(build(true), Error::NotResident { remedy, .. } if remedy.contains(&set.label()));
        set.commit();
        assert_error!(build(false), Error::NotResident { .. });
        build(true)?;
    }
    Ok(())
}

#[test]
fn misuse_30_a_descendant_that_is_not_resident() -> Result<()> {
    let device = device();
    let (mesh, probe) = (Model::mesh(&device, 1.0)?, Probe::new(&device)?);
    let heap = device.heap(1 << 16, HeapType::Automatic, Tracking::Untracked)?;
    let leaf = heap.structure(mesh.structure.capacity())?;
    run(&device, |encoder| mesh.build_into(encoder, &leaf))?;
    let group = Model::scene(&device, &leaf)?.built(&device)?;
    let top = Model::scene(&device, &group.structure)?.built(&device)?;

    let trace = |uses_heap| {
        run(&device, |encoder| {
            encoder.use_resource(&group.structure)?;
            if uses_heap {
                encoder.use_resource(&heap)?;
            }
            probe.trace(encoder, &top.structure)
        })
    };
    assert_error!(trace(false), Error::NotResident { label, .. } if label == leaf.label());
    trace(true)?;

    let mut resident = [top.allocations(), group.allocations()].concat();
    let refit = |resident| {
        commit_explicit(&device, &explicit_queue(&device, resident)?, |encoder| top.refit(encoder))?.wait()
    };
    assert_error!(refit(resident.clone()), Error::NotResident { label, .. } if label == leaf.label());
    resident.push((&heap).into());
    refit(resident)
}

#[test]
fn misuse_31_a_fence_after_its_update_or_across_queues() -> Result<()> {
    let device = device();
    let (queue, fence) = (device.queue(), device.fence());
    let submission = commit(&queue, |encoder| {
        encoder.wait_for_fence(&fence, BLIT)?;
        encoder.update_fence(&fence, BLIT)?;
        assert_error!(encoder.wait_for_fence(&fence, BLIT), Error::FenceWaitAfterUpdate { .. });
        Ok(())
    });
    submission?.wait()?;
    let wait_on = |queue| commit(queue, |encoder| encoder.wait_for_fence(&fence, BLIT))?.wait();
    let other = device.queue();
    assert_error!(wait_on(&other), Error::FenceAcrossQueues { .. });
    wait_on(&queue)
}

#[test]
fn misuse_31_an_event_that_nothing_can_signal() -> Result<()> {
    let device = device();
    let buffer = device.buffer(1)?;
    let queue = explicit_queue(&device, [(&buffer).into()])?;
    let fill = |signalled| {
        let event = device.event();
        event.set_label("go");
        queue.wait_for_event(&event, 2)?;
        let submission =
            commit_explicit(&device, &queue, |encoder| encoder.fill_buffer(buffer.range(..), 1))?;
        let waited = submission.wait_timeout(Duration::ZERO);
        assert_error!(waited, Error::TimedOut { awaited, .. } if awaited == "go to reach 2");
        device.explicit_queue().signal_event(&event, signalled)?;
        drop(event);
        submission.wait_timeout(PATIENCE)
    };
    assert_error!(fill(1), Error::WaitNeverMet { value: 2, .. });
    assert_eq!(buffer.to_vec::<u8>()?, [0]);
    fill(2)?;
    assert_eq!(buffer.to_vec::<u8>()?, [1]);
    Ok(())
}

#[test]
fn misuse_31_queues_that_wait_for_each_other() -> Result<()> {
    let device = device();
    let cross = |is_opened| -> Result<Vec<Result<()>>> {
        let events = [device.event(), device.event()];
        let mut opener = device.queue().command_buffer();
        opener.signal_event(&events[0], 1)?;
        let mut submissions = Vec::new();
        for side in 0..2 {
            let mut commands = device.queue().command_buffer();
            commands.wait_for_event(&events[side], 1)?;
            commands.signal_event(&events[1 - side], 1)?;
            submissions.push(commands.commit());
        }
        drop(events);
        assert!(submissions.iter().all(|submission| submission.status() == Status::Scheduled));
        if is_opened {
            drop(opener.commit())
        } else {
            drop(opener)
        }
        Ok(submissions.iter().map(|submission| submission.wait_timeout(PATIENCE)).collect())
    };
    assert_error!(cross(false)?.remove(0), Error::WaitNeverMet { .. });
    cross(true)?.into_iter().collect()
}

#[test]
fn misuse_32_a_stage_a_call_or_a_set_too_many() -> Result<()> {
    let device = device();
    let (vertex, queue) = (Stages::from_bits_retain(1), device.explicit_queue());
    let encoded = commit_explicit(&device, &queue, |encoder| {
        assert_error!(encoder.barrier(vertex, BLIT), Error::InvalidStages { bits: 1, .. });
        assert_error!(encoder.update_fence(&device.fence(), vertex | BLIT), Error::InvalidStages { .. });
        assert_error!(encoder.use_resource(&device.buffer(1)?), Error::WrongModel { .. });
        encoder.consumer_barrier(vertex, BLIT)?;
        encoder.barrier(TRACE, BLIT)
    });
    encoded?.wait()?;
    assert_error!(run(&device, |encoder| encoder.barrier(BLIT, BLIT)), Error::WrongModel { .. });
    assert_error!(run(&device, |encoder| encoder.producer_barrier(BLIT, BLIT)), Error::WrongModel { .. });

    let (sets, mut commands) = ([(); 33].map(|()| device.residency_set()), device.explicit_command_buffer());
    for set in sets[..32].iter().chain(&sets[..1]) {
        queue.add_residency_set(set)?;
        commands.use_residency_set(set)?;
    }
    assert_error!(queue.add_residency_set(&sets[32]), Error::LimitExceeded { limit: 32, .. });
    assert_error!(commands.use_residency_set(&sets[32]), Error::LimitExceeded { limit: 32, .. });
    queue.remove_residency_set(&sets[0]);
    queue.add_residency_set(&sets[32])
}

/// The rest of 33 does not compile: see the examples on `Encoder` and `CommandBuffer`.
#[test]
fn misuse_33_a_late_handler_or_a_lost_encoder_is_harmless() -> Result<()> {
    let device = device();
    let buffer = device.buffer(1)?;
    let mut commands = device.queue().command_buffer();
    let mut encoder = std::mem::ManuallyDrop::new(commands.encoder());
    encoder.fill_buffer(buffer.range(..), 1)?;
    let submission = commands.commit();
    submission.wait()?;
    let_finish(&submission);
    assert_eq!(buffer.to_vec::<u8>()?, [1]);
    Ok(())
}

/// A commit before the end does not compile: see the example on `ExplicitCommandBuffer`.
#[test]
fn misuse_34_a_recording_in_flight_can_be_committed_again_and_dropped() -> Result<()> {
    let device = device();
    let (buffer, gate) = (device.buffer_from(&[1_u8, 0, 0])?, device.shared_event());
    let queue = explicit_queue(&device, [(&buffer).into()])?;
    let mut commands = device.explicit_command_buffer();
    let mut encoder = commands.encoder();
    for from in [1, 0] {
        encoder.copy_buffer(buffer.range(from..=from), buffer.range(from + 1..))?;
        encoder.barrier(BLIT, BLIT)?;
    }
    encoder.producer_barrier(BLIT, BLIT)?;
    let recording = commands.end();
    queue.wait_for_event(&gate, 1)?;
    let submissions = [queue.commit(&recording)?, queue.commit(&recording)?];
    drop(recording);
    gate.signal(1);
    submissions.iter().try_for_each(|submission| submission.wait())?;
    assert_eq!(buffer.to_vec::<u8>()?, [1, 1, 1]);
    Ok(())
}
