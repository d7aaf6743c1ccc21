//! A command reads only what its counts, strides and indices reach, however long its ranges are.

use raykiln::command::{AddressRange, Buffer, BufferRange, Device, HitRecord};
use raykiln::*;

use crate::support::*;

/// Where each input starts in an arena.
const SLOT: usize = 512;

/// Makes a descriptor of inputs that it stores through a function, which gives their ranges.
type Describe<'a> = &'a dyn Fn(&mut dyn FnMut(&[u8]) -> BufferRange) -> Descriptor<BufferRange>;

/// Elements with `gap` bytes between them, and none after the last.
fn spaced<T: bytemuck::Pod>(elements: &[T], gap: usize) -> Vec<u8> {
    Vec::from_iter(elements.iter().map(bytemuck::bytes_of)).join(&vec![0xff; gap][..])
}

/// While the build is in flight, the host may write all of the arena but the bytes of the inputs. The scratch lies
/// behind those, in every one of their ranges.
fn assert_reads_just_its_inputs(device: &Device, by_address: bool, describe: Describe) -> Result<()> {
    let (arena, table, mut lengths) = (device.buffer(1 << 16)?, device.buffer(16 * 16)?, Vec::new());
    let descriptor = describe(&mut |bytes| {
        let (number, range) = (lengths.len(), arena.range(lengths.len() * SLOT..));
        arena.write(range.offset(), bytes).unwrap();
        table.write(16 * number, &[range.address_range().unwrap()]).unwrap();
        lengths.push(bytes.len());
        if by_address { table.indirect_range(16 * number) } else { range }
    });
    let structure = device.structure_for(&descriptor)?;
    let submission = commit(&device.queue(), |encoder| {
        encoder.use_resource(&arena)?;
        encoder.build(&structure, &descriptor, arena.range(lengths.len() * SLOT..))
    })?;
    for (number, length) in lengths.into_iter().enumerate() {
        assert_error!(arena.write(number * SLOT + length - 1, &[0_u8]), Error::InFlight { .. });
        arena.write(number * SLOT + length, &vec![0xff_u8; SLOT - length])?;
    }
    submission.wait()?;
    let tracer = structure.tracer()?;
    assert_eq!(tracer.closest_hit_with(ray(), |_| Some(9.0)).map(|hit| hit.distance().round()), Some(9.0));
    Ok(())
}

#[test]
fn every_kind_of_input_may_lie_in_an_arena() -> Result<()> {
    let (device, corners, identity) = (device(), triangle(1.0), Instance::new(0).transform);
    let child = Model::mesh(&device, 1.0)?.built(&device)?.structure;
    let (line, slab) = ([[0.0_f32, 0.25, 0.9], [1.0, 0.25, 0.9]], [[[0.0_f32; 3], [1.0; 3]]; 2]);
    let cases: [Describe; 8] = [
        &|put| Triangles::from_bytes(put(&spaced(&corners, 0)), 0, 1).into(),
        &|put| {
            Triangles::from_bytes(put(&spaced(&[corners; 2].concat(), 8)), 20, 2)
                .keyframe_bytes(put(&spaced(&[corners; 2].concat(), 8)))
                .transform_bytes(put(&spaced(&identity, 0)), MatrixLayout::ColumnMajor)
                .primitive_data(put(&spaced(&[7_u64; 2], 4)), 8, 12)
                .into()
        },
        &|put| {
            let indices = put(&spaced(&[0_u16, 1, 5, 0, 1, 2, 2, 1, 0, 0, 0, 0], 0));
            Triangles::from_bytes(put(&spaced(&[corners; 2].concat(), 4)), 16, 4)
                .keyframe_bytes(put(&spaced(&[corners; 2].concat(), 4)))
                .indices(indices, IndexType::U16)
                .into()
        },
        &|put| {
            let vertices = Triangles::from_bytes(put(&spaced(&corners, 0)), 0, 1);
            vertices.indices(put(&spaced(&[2_u32, 0, 1], 0)), IndexType::U32).into()
        },
        &|put| {
            BoundingBoxes::from_bytes(put(&spaced(&slab, 4)), 28, 2)
                .keyframe_bytes(put(&spaced(&slab, 4)))
                .into()
        },
        &|put| {
            let (points, radii, indices) =
                (put(&spaced(&line, 4)), put(&spaced(&[0.1_f32; 2], 4)), put(&[0; 2]));
            Curves::from_bytes(CurveBasis::Linear, points, radii, 2, indices, IndexType::U16, 1)
                .point_format(VertexFormat::Float3, 16)
                .radius_format(RadiusFormat::Float, 8)
                .keyframe_bytes(put(&spaced(&line, 4)), put(&spaced(&[0.1_f32; 2], 4)))
                .into()
        },
        &|put| {
            let records = put(&spaced(&[IndirectInstance::new(child.resource_id()); 2], 8));
            InstanceDescriptor::from_bytes([&child], records, InstanceType::Indirect, 80, 2)
                .instance_count_buffer(put(&spaced(&[1_u32], 0)))
                .into()
        },
        &|put| {
            let records = put(&spaced(&[MotionInstance::new(0, 0, 2)], 0));
            InstanceDescriptor::from_bytes([&child], records, InstanceType::Motion, 0, 1)
                .motion_transform_bytes(put(&spaced(&[identity; 2], 16)), TransformType::Matrix, 64, 2)
                .motion_transform_count_buffer(put(&spaced(&[2_u32], 0)))
                .into()
        },
    ];
    for by_address in [false, true] {
        cases.iter().try_for_each(|describe| assert_reads_just_its_inputs(&device, by_address, describe))?;
    }
    Ok(())
}

fn indexed(vertices: BufferRange, indices: BufferRange) -> PrimitiveDescriptor<BufferRange> {
    PrimitiveDescriptor::new([Triangles::from_bytes(vertices, 0, 1).indices(indices, IndexType::U32)])
        .usage(Usage::REFIT)
}

#[test]
fn indices_that_an_earlier_command_writes_tell_how_far_the_vertices_reach() -> Result<()> {
    let device = device();
    let (arena, mesh) = (device.buffer(1 << 14)?, device.structure(1 << 12)?);
    arena.write(0, &triangle(1.0))?;
    let build = |highest: u32| {
        let staged = device.buffer_from(&[0, 1, highest])?;
        run(&device, |encoder| {
            encoder.copy_buffer(staged.range(..), arena.range(48..))?;
            encoder.build(&mesh, &indexed(arena.range(..), arena.range(48..)), arena.range(60..))
        })
    };
    build(2)?;
    assert_eq!(height(&mesh)?, Some(1.0));
    build(4)?;
    assert_error!(build(5), Error::Overlap { role: "scratch", other_role: "vertex", .. });
    Ok(())
}

#[test]
fn the_host_fills_the_next_slot_of_a_ring_while_the_last_is_in_flight() -> Result<()> {
    const RAYS: usize = 64;
    const HITS: usize = 128;
    let device = device();
    let indices = device.buffer_from(&[0_u32, 1, 2])?;
    for is_indexed in [false, true] {
        let describe = |ring: &Buffer, at| match is_indexed {
            true => indexed(ring.range(at..), indices.range(..)),
            false => triangles(ring.range(at..), 1),
        };
        let (ring, scratch, queue) = (device.buffer(3 * SLOT)?, device.buffer(3 << 12)?, device.queue());
        device.untrack(&ring)?;
        let mut frames = Vec::new();
        for slot in [1, 0, 2] {
            let (at, mesh, mut commands) = (slot * SLOT, device.structure(1 << 12)?, queue.command_buffer());
            ring.write(at, &triangle(slot as f32))?;
            ring.write(at + RAYS, &[ray()])?;
            let mut encoder = commands.encoder();
            encoder.build(&mesh, &describe(&ring, at), scratch.range(slot << 12..))?;
            encoder.refit(&mesh, &describe(&ring, at), None)?;
            encoder.trace(
                &mesh,
                ring.range(at + RAYS..at + RAYS + size_of::<Ray>()),
                ring.range(at + HITS..),
            )?;
            frames.push((slot, commands.commit()));
            assert_error!(ring.write(at + 35, &[0_u8]), Error::InFlight { .. });
        }
        for (slot, frame) in frames {
            frame.wait()?;
            let mut hits = [HitRecord::MISS];
            ring.read(slot * SLOT + HITS, &mut hits)?;
            assert_eq!(hits[0].distance, 10.0 - slot as f32);
        }
    }
    Ok(())
}

#[test]
fn the_address_0_means_no_buffer_wherever_none_is_needed() -> Result<()> {
    let device = device();
    let mesh = Model::mesh(&device, 1.0)?.built(&device)?;
    let (table, empty) = (device.buffer(16)?, device.structure(1 << 12)?);
    let resident = mesh.allocations().into_iter().chain([(&table).into(), (&empty).into()]);
    let queue = explicit_queue(&device, resident)?;
    for length in [0, u64::MAX] {
        let none = device.range(AddressRange { address: 0, length })?;
        mesh.input.write(0, &triangle(2.0))?;
        commit_explicit(&device, &queue, |encoder| {
            assert_error!(
                encoder.build(&empty, &mesh.descriptor, none.clone()),
                Error::ScratchTooSmall { .. }
            );
            let nothing =
                [none.clone(), table.indirect_range(0)].map(|range| Triangles::from_bytes(range, 0, 0));
            encoder.build(&empty, &PrimitiveDescriptor::new(nothing), mesh.scratch.range(..))?;
            encoder.refit(&mesh.structure, &mesh.descriptor, Some(none.clone()))
        })?
        .wait()?;
        assert_eq!([height(&mesh.structure)?, height(&empty)?], [Some(2.0), None]);
    }
    let missing = triangles(BufferRange::none(), 1);
    assert_error!(
        run(&device, |encoder| encoder.refit(&mesh.structure, &missing, None)),
        Error::BufferTooShort { length: 0, needed: 36, .. }
    );
    Ok(())
}
