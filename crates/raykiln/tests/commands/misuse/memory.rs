use raykiln::command::{AddressRange, HeapType, SizeType, Tracking};
use raykiln::{Error, RefitOptions, Result};

use crate::support::*;

#[test]
fn misuse_01_a_small_build_destination() -> Result<()> {
    let device = device();
    let mesh = Model::mesh(&device, 1.0)?;
    let small = device.structure(mesh.structure.capacity() - 1)?;
    assert_error!(
        run(&device, |encoder| mesh.build_into(encoder, &small)),
        Error::DestinationTooSmall { .. }
    );
    run(&device, |encoder| mesh.build(encoder))
}

#[test]
fn misuse_02_scratch_that_is_short_after_its_offset() -> Result<()> {
    let device = device();
    let mesh = Model::mesh(&device, 1.0)?;
    let scratch = device.buffer(mesh.scratch.length() + 3)?;
    let build = |offset| {
        run(&device, |encoder| encoder.build(&mesh.structure, &mesh.descriptor, scratch.range(offset..)))
    };
    assert_error!(build(4), Error::ScratchTooSmall { length, needed, .. } if length + 1 == needed);
    build(3)
}

#[test]
fn misuse_03_a_small_destination_of_a_refit_or_a_copy() -> Result<()> {
    let device = device();
    let Model { structure, descriptor, .. } = Model::mesh(&device, 1.0)?.built(&device)?;
    let size = structure.compacted_size()?;
    for command in 0..3 {
        let fill = |capacity| {
            let destination = device.structure(capacity)?;
            run(&device, |encoder| match command {
                0 => encoder.copy(&structure, &destination),
                1 => encoder.copy_and_compact(&structure, &destination),
                _ => {
                    encoder.refit_with(&structure, &descriptor, RefitOptions::all(), Some(&destination), None)
                }
            })?;
            height(&destination)
        };
        assert_error!(fill(size - 1), Error::DestinationTooSmall { needed, .. } if needed == size);
        assert_eq!(fill(size)?, Some(1.0));
    }
    Ok(())
}

#[test]
fn misuse_04_a_source_that_overlaps_its_destination() -> Result<()> {
    let device = device();
    let mesh = Model::mesh(&device, 1.0)?;
    let size = device.heap_size_and_align(mesh.structure.capacity() + 256)?.size;
    let heap = device.heap(2 * size, HeapType::Placement, Tracking::Tracked)?;
    let source = heap.structure_at(size, 0)?;
    run(&device, |encoder| mesh.build_into(encoder, &source))?;
    let copy = |destination| run(&device, |encoder| encoder.copy(&source, &destination));
    assert_error!(copy(source.clone()), Error::SameStructure { .. });
    assert_error!(copy(heap.structure_at(size, size - 256)?), Error::Overlap { .. });
    copy(heap.structure_at(size, size)?)?;

    let buffer = device.buffer(8)?;
    let copy = |start| run(&device, |encoder| encoder.copy_buffer(buffer.range(..4), buffer.range(start..)));
    assert_error!(copy(3), Error::Overlap { role: "destination", other_role: "source", .. });
    copy(4)
}

#[test]
fn misuse_05_scratch_over_an_input_a_structure_or_other_scratch() -> Result<()> {
    let device = device();
    let (mesh, other) = (Model::mesh(&device, 1.0)?, Model::mesh(&device, 2.0)?);
    let (capacity, length) = (mesh.structure.capacity(), mesh.scratch.length());

    let shared = device.buffer(36 + length)?;
    let descriptor = triangles(shared.range(..36), 1);
    let build =
        |start| run(&device, |encoder| encoder.build(&mesh.structure, &descriptor, shared.range(start..)));
    assert_error!(build(35), Error::Overlap { role: "scratch", .. });
    build(36)?;

    let heap = device.heap(1 << 16, HeapType::Placement, Tracking::Tracked)?;
    let placed = heap.structure_at(capacity, 0)?;
    let build = |offset| {
        run(&device, |encoder| {
            encoder.build(&placed, &mesh.descriptor, heap.buffer_at(length, offset)?.range(..))
        })
    };
    assert_error!(build(0), Error::Overlap { other_role: "scratch", .. });
    build(1 << 15)?;

    let scratch = device.buffer(2 * length)?;
    device.untrack(&scratch)?;
    let build_both = |second| {
        run(&device, |encoder| {
            encoder.build(&mesh.structure, &mesh.descriptor, scratch.range(..))?;
            encoder.build(&other.structure, &other.descriptor, scratch.range(second..))
        })
    };
    assert_error!(build_both(length - 1), Error::Race { resource, .. } if resource == scratch.label());
    build_both(length)
}

#[test]
fn misuse_06_a_short_slot_for_the_size() -> Result<()> {
    let device = device();
    let (mesh, slot) = (Model::mesh(&device, 1.0)?.built(&device)?.structure, device.buffer(4)?);
    let write =
        |size_type| run(&device, |encoder| encoder.write_compacted_size_as(&mesh, slot.range(..), size_type));
    assert_error!(write(SizeType::U64), Error::BufferTooShort { length: 4, needed: 8, .. });
    write(SizeType::U32)
}

#[test]
fn misuse_07_a_bad_place_in_a_heap() -> Result<()> {
    let device = device();
    let heap = device.heap(1024, HeapType::Placement, Tracking::Untracked)?;
    for (size, offset) in [(256, 100), (257, 768), (1, 1024), (1, usize::MAX - 255)] {
        assert_error!(heap.structure_at(size, offset), Error::InvalidPlacement { .. });
    }
    assert_error!(heap.structure(256), Error::WrongHeapType { .. });
    heap.structure_at(256, 768)?;

    let heap = device.heap(1024, HeapType::Automatic, Tracking::Untracked)?;
    assert_error!(heap.buffer_at(256, 0), Error::WrongHeapType { .. });
    assert_error!(heap.buffer(1025), Error::HeapFull { needed: 1280, available: 1024, .. });
    assert_error!(heap.make_aliasable(&device.buffer(1)?), Error::NotInHeap { .. });
    heap.make_aliasable(&heap.buffer(1024)?)
}

#[test]
fn misuse_07_use_after_make_aliasable() -> Result<()> {
    let device = device();
    let mesh = Model::mesh(&device, 1.0)?;
    let heap = device.heap(mesh.structure.capacity(), HeapType::Automatic, Tracking::Untracked)?;
    let first = heap.structure(mesh.structure.capacity())?;
    run(&device, |encoder| mesh.build_into(encoder, &first))?;
    heap.make_aliasable(&first)?;
    assert_error!(run(&device, |encoder| encoder.copy(&first, &mesh.structure)), Error::Aliasable { .. });
    assert_error!(height(&first), Error::Aliasable { .. });
    let second = heap.structure(mesh.structure.capacity())?;
    run(&device, |encoder| mesh.build_into(encoder, &second))
}

#[test]
fn misuse_07_use_after_an_alias_was_written() -> Result<()> {
    let device = device();
    let (mesh, probe) = (Model::mesh(&device, 1.0)?, Probe::new(&device)?);
    let heap = device.heap(1 << 16, HeapType::Placement, Tracking::Tracked)?;
    let (placed, buffer) = (heap.structure_at(mesh.structure.capacity(), 0)?, heap.buffer_at(4, 0)?);
    buffer.set_label("squatter");
    let trace = |is_rebuilt| {
        run(&device, |encoder| {
            mesh.build_into(encoder, &placed)?;
            encoder.fill_buffer(buffer.range(..), 0)?;
            if is_rebuilt {
                mesh.build_into(encoder, &placed)?;
            }
            probe.trace(encoder, &placed)
        })
    };
    assert_error!(trace(false), Error::Overwritten { alias, .. } if alias == "squatter");
    assert_error!(height(&placed), Error::Overwritten { .. });
    let vertices = triangle(2.0);
    assert_error!(
        placed.refit(&triangles(bytemuck::cast_slice(&vertices), 1), &mut []),
        Error::Overwritten { .. }
    );
    trace(true)?;
    assert_eq!(probe.height()?, 1.0);
    assert_error!(buffer.to_vec::<u8>(), Error::Overwritten { .. });
    Ok(())
}

#[test]
fn misuse_08_a_range_outside_every_buffer() -> Result<()> {
    let device = device();
    let buffer = device.buffer(8)?;
    let fill = |range| run(&device, |encoder| encoder.fill_buffer(range, 1));
    for range in [buffer.range(..9), buffer.range(9..), buffer.range(4..=usize::MAX)] {
        assert_error!(fill(range), Error::RangeOutOfBounds { length: 8, .. });
    }
    assert_error!(buffer.write(usize::MAX, &[0_u8; 2]), Error::RangeOutOfBounds { .. });
    assert_error!(buffer.read(5, &mut [0_u32]), Error::RangeOutOfBounds { .. });
    assert_error!(fill(device.buffer(16)?.indirect_range(0)), Error::IndirectRange { .. });

    let (address, dead) = (buffer.address(), device.buffer(8)?.address());
    for address in [0, address + 9, dead, u64::MAX] {
        assert_error!(device.range(AddressRange { address, length: 1 }), Error::UnknownAddress { .. });
    }
    assert_error!(
        device.range(AddressRange { address, length: u64::MAX - 1 }),
        Error::RangeOutOfBounds { .. }
    );
    fill(device.range(AddressRange { address: address + 6, length: u64::MAX })?)?;
    assert_eq!(buffer.to_vec::<u8>()?, [0, 0, 0, 0, 0, 0, 1, 1]);
    Ok(())
}

#[test]
fn misuse_08_an_object_of_another_device() -> Result<()> {
    let (ours, theirs) = (device(), device());
    let attempts = |from: &raykiln::command::Device| -> Result<_> {
        let (mesh, copy) = (Model::mesh(from, 1.0)?.built(from)?, ours.structure(1 << 12)?);
        Ok([
            run(&ours, |encoder| encoder.fill_buffer(mesh.input.range(..), 0)),
            run(&ours, |encoder| encoder.copy(&mesh.structure, &copy)),
            run(&ours, |encoder| encoder.update_fence(&from.fence(), BLIT)),
            ours.queue().command_buffer().signal_event(&from.event(), 1),
            ours.queue().add_residency_set(&from.residency_set()),
            ours.residency_set().add(&from.heap(1, HeapType::Automatic, Tracking::Tracked)?),
            ours.explicit_queue().commit(&from.explicit_command_buffer().end()).map(drop),
        ])
    };
    for result in attempts(&theirs)? {
        assert_error!(result, Error::WrongDevice { .. });
    }
    attempts(&ours)?.into_iter().collect()
}
