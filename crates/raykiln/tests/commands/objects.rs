//! Devices, heaps and residency sets by themselves.

use raykiln::command::{self, Device, HeapType, Tracking};
use raykiln::{AccelerationStructure, Error, Result, Usage};

use crate::support::*;

#[test]
fn handles_can_cross_threads() {
    fn shared<T: Send + Sync + Clone>() {}
    fn sent<T: Send>() {}
    shared::<(Device, command::Queue, command::ExplicitQueue, command::Recording, command::Submission)>();
    shared::<(
        command::BufferRange,
        command::Heap,
        command::ResidencySet,
        command::Fence,
        command::SharedEvent,
    )>();
    sent::<(command::CommandBuffer, command::ExplicitCommandBuffer, command::Encoder)>();
}

#[test]
fn a_device_counts_its_threads_and_its_bytes() -> Result<()> {
    let device = Device::with_threads(3)?;
    assert_eq!(device.threads(), if cfg!(feature = "parallel") { 3 } else { 0 });
    let [standard, extended] = [Usage::empty(), Usage::EXTENDED_LIMITS].map(|usage| device.limits(usage));
    assert_eq!((standard.levels, standard.instances, extended.geometries), (32, 1 << 24, 1 << 30));
    let heap = device.heap(1000, HeapType::Automatic, Tracking::Untracked)?;
    let (buffer, structure, member) = (device.buffer(10)?, device.structure(300)?, heap.buffer(500)?);
    drop(heap);
    assert_eq!(device.allocated_size(), 1024 + 10 + 300);
    drop((buffer, structure, member));
    assert_eq!(device.allocated_size(), 0);
    assert_error!(device.buffer(usize::MAX), Error::OutOfMemory { .. });
    assert_error!(device.heap(usize::MAX, HeapType::Placement, Tracking::Tracked), Error::OutOfMemory { .. });
    Ok(())
}

#[test]
fn a_resource_is_tracked_as_its_maker_says_until_it_opts_out() -> Result<()> {
    let device = device();
    for tracking in [Tracking::Tracked, Tracking::Untracked] {
        let member = device.heap(1, HeapType::Automatic, tracking)?.structure(1)?;
        assert_eq!(device.tracking(&member)?, tracking);
        device.untrack(&member)?;
        assert_eq!(device.tracking(&member)?, Tracking::Untracked);
    }
    let plain = AccelerationStructure::with_capacity(1)?;
    assert_eq!([device.tracking(&plain)?, device.tracking(&device.buffer(1)?)?], [Tracking::Tracked; 2]);
    Ok(())
}

#[test]
fn an_automatic_heap_never_overlaps_its_members_and_gets_all_its_room_back() -> Result<()> {
    let (device, mut random) = (device(), fastrand::Rng::with_seed(1));
    let (heap, mut members) = (device.heap(1 << 14, HeapType::Automatic, Tracking::Untracked)?, Vec::new());
    for mark in 0..=255_u8 {
        let length = random.usize(..2000);
        let room = device.heap_size_and_align(length)?;
        while heap.max_available_size() < room.size {
            assert_error!(heap.buffer(length), Error::HeapFull { .. });
            members.swap_remove(random.usize(..members.len()));
        }
        let buffer = heap.buffer(length)?;
        assert_eq!(heap.offset_of(&buffer)? % room.align, 0);
        buffer.write(0, &vec![mark; length])?;
        members.push((buffer, mark, room.size));
        for (buffer, mark, _) in &members {
            assert!(buffer.to_vec::<u8>()?.iter().all(|byte| byte == mark));
        }
        assert_eq!(heap.used_size(), members.iter().map(|member| member.2).sum());
    }
    drop(members);
    assert_eq!(heap.max_available_size(), heap.size());
    Ok(())
}

#[test]
fn the_next_member_of_a_freed_range_races_with_nothing() -> Result<()> {
    let device = device();
    let heap = device.heap(256, HeapType::Automatic, Tracking::Untracked)?;
    let fill = || commit(&device.queue(), |encoder| encoder.fill_buffer(heap.buffer(256)?.range(..), 1));
    let_finish(&fill()?);
    fill()?.wait()
}

#[test]
fn buffers_that_are_aliases_share_their_bytes() -> Result<()> {
    let device = device();
    let heap = device.heap(512, HeapType::Placement, Tracking::Tracked)?;
    let (whole, half) = (heap.buffer_at(512, 0)?, heap.buffer_at(2, 256)?);
    let submission = commit(&device.queue(), |encoder| encoder.fill_buffer(whole.range(257..), 7))?;
    assert_error!(half.to_vec::<u8>(), Error::InFlight { .. });
    submission.wait()?;
    assert_eq!(half.to_vec::<u8>()?, [0, 7]);
    Ok(())
}

#[test]
fn a_set_is_staged_and_is_sampled_at_the_commit() -> Result<()> {
    let device = device();
    let (buffer, set, queue) = (device.buffer(5)?, device.residency_set(), device.explicit_queue());
    set.add(&buffer)?;
    set.add(&buffer)?;
    assert_eq!((set.contains(&buffer), set.allocations().len(), set.allocated_size()), (true, 1, 0));
    set.commit();
    set.remove(&buffer)?;
    assert_eq!((set.contains(&buffer), set.allocated_size()), (false, 5));

    let gate = device.shared_event();
    queue.add_residency_set(&set)?;
    queue.wait_for_event(&gate, 1)?;
    let fill = || commit_explicit(&device, &queue, |encoder| encoder.fill_buffer(buffer.range(..), 1));
    let early = fill()?;
    set.add(&buffer)?;
    set.remove_all();
    set.commit();
    gate.signal(1);
    early.wait()?;
    assert_error!(fill()?.wait(), Error::NotResident { .. });
    Ok(())
}
