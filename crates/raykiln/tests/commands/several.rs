//! Structures made from descriptors, and the calls that take several objects at once.

use raykiln::command::{HeapType, Tracking};
use raykiln::{Error, Result, Usage};

use crate::support::*;

#[test]
fn a_descriptor_gives_a_structure_and_its_room_in_a_heap() -> Result<()> {
    let device = device();
    let mesh = Model::mesh(&device, 1.0)?;
    let (needed, room) =
        (mesh.descriptor.sizes()?.structure, device.heap_size_and_align_for(&mesh.descriptor)?);
    assert_eq!(room, device.heap_size_and_align(needed)?);
    let automatic = device.heap(room.size, HeapType::Automatic, Tracking::Tracked)?;
    let placement = device.heap(2 * room.size, HeapType::Placement, Tracking::Tracked)?;
    let placed = placement.structure_for_at(&mesh.descriptor, room.size)?;
    assert_eq!(placement.offset_of(&placed)?, room.size);
    for structure in
        [device.structure_for(&mesh.descriptor)?, automatic.structure_for(&mesh.descriptor)?, placed]
    {
        run(&device, |encoder| mesh.build_into(encoder, &structure))?;
        assert_eq!((structure.capacity(), height(&structure)?), (needed, Some(1.0)));
    }
    assert_error!(device.structure_for(&triangles((), 1).usage(Usage::all())), Error::ConflictingUsage);
    Ok(())
}

#[test]
fn several_recordings_are_committed_in_order_or_not_at_all() -> Result<()> {
    let (device, other) = (device(), device());
    let buffer = device.buffer(1)?;
    let queue = explicit_queue(&device, [(&buffer).into()])?;
    let fills = [1, 2].map(|value| {
        let mut commands = device.explicit_command_buffer();
        let mut encoder = commands.encoder();
        encoder.consumer_barrier(BLIT, BLIT).and(encoder.fill_buffer(buffer.range(..), value)).unwrap();
        commands.end()
    });
    assert_error!(
        queue.commit_many([&fills[0], &other.explicit_command_buffer().end()]),
        Error::WrongDevice { .. }
    );
    assert_eq!(buffer.to_vec::<u8>()?, [0]);
    let submissions = queue.commit_many(&fills)?;
    submissions.iter().try_for_each(|submission| submission.wait())?;
    assert_eq!((submissions.len(), buffer.to_vec::<u8>()?), (2, vec![2]));
    Ok(())
}

#[test]
fn several_allocations_and_sets_are_taken_all_or_none() -> Result<()> {
    let (device, other) = (device(), device());
    let (buffers, sets) = ([device.buffer(1)?, device.buffer(1)?], [(); 2].map(|()| device.residency_set()));
    assert_error!(sets[0].add_many([&buffers[0], &other.buffer(1)?]), Error::WrongDevice { .. });
    assert!(!sets[0].contains(&buffers[0]));
    for (set, unwanted) in sets.iter().zip(&buffers) {
        set.add_many(&buffers).and(set.remove_many([unwanted]))?;
        assert_eq!(set.allocations().len(), 1);
        set.commit();
    }
    let queue = device.explicit_queue();
    let copy = |used: &[_]| {
        let mut commands = device.explicit_command_buffer();
        commands.use_residency_sets(used)?;
        commands.encoder().copy_buffer(buffers[0].range(..), buffers[1].range(..))?;
        queue.commit(&commands.end())?.wait()
    };
    assert_error!(queue.add_residency_sets([&sets[0], &other.residency_set()]), Error::WrongDevice { .. });
    assert_error!(copy(&sets[1..]), Error::NotResident { .. });
    copy(&sets)?;
    queue.add_residency_sets(&sets).and_then(|()| copy(&[]))?;
    queue.remove_residency_sets(&sets);
    assert_error!(copy(&sets[..1]), Error::NotResident { .. });
    Ok(())
}

#[test]
fn several_resources_are_used_at_once() -> Result<()> {
    let device = device();
    let (mesh, probe) = (Model::mesh(&device, 1.0)?.built(&device)?, Probe::new(&device)?);
    let group = Model::scene(&device, &mesh.structure)?.built(&device)?;
    let top = Model::scene(&device, &group.structure)?.built(&device)?;
    let trace = |used: &[_]| {
        run(&device, |encoder| encoder.use_resources(used).and(probe.trace(encoder, &top.structure)))
    };
    let below = [mesh.structure, group.structure];
    assert_error!(trace(&below[..1]), Error::NotResident { .. });
    trace(&below)?;
    assert_eq!(probe.height()?, 1.0);
    Ok(())
}

#[test]
fn a_set_counts_if_it_is_committed_before_the_event_that_lets_the_command_run() -> Result<()> {
    let device = device();
    let (set, gate, queue) = (device.residency_set(), device.shared_event(), device.explicit_queue());
    queue.add_residency_set(&set)?;
    for (value, is_in_time) in [(1, true), (2, false)] {
        let buffer = device.buffer(1)?;
        queue.wait_for_event(&gate, value)?;
        let fill = commit_explicit(&device, &queue, |encoder| encoder.fill_buffer(buffer.range(..), 7))?;
        set.add(&buffer)?;
        if is_in_time {
            set.commit();
        }
        gate.signal(value);
        set.commit();
        assert_eq!(matches!(fill.wait(), Err(Error::NotResident { .. })), !is_in_time);
        assert_eq!(buffer.to_vec::<u8>()? == [7], is_in_time);
    }
    Ok(())
}
