//! Descriptors of typed ranges build what those of slices do.

use raykiln::command::{BufferRange, Device, TypedRange};
use raykiln::testing::bytes;
use raykiln::*;

use crate::support::*;

/// The items, after some bytes that are not theirs.
fn upload<T: bytemuck::Pod>(device: &Device, items: &[T]) -> TypedRange<T> {
    let buffer = device.buffer(5 + size_of_val(items)).unwrap();
    buffer.write(5, items).unwrap();
    buffer.typed(5..)
}

fn build(device: &Device, descriptor: Descriptor<BufferRange>) -> Result<AccelerationStructure> {
    Model::new(device, device.buffer(0)?, descriptor)?.built(device).map(|model| model.structure)
}

#[test]
fn each_typed_constructor_builds_the_bytes_of_its_twin() -> Result<()> {
    let (on, points) = (&device(), [triangle(1.0), triangle(2.0)].concat());
    let (triples, firsts, radii) = ([[0_u16, 1, 2], [5, 1, 0], [3, 4, 5]], [0_u32, 1, 3], [0.1_f32; 6]);
    let (boxes, keyframes) = ([[[0.0; 3], [1.0; 3]]; 3], [ComponentTransform::default(); 2]);
    let child = AccelerationStructure::new(&Triangles::unindexed(&points).into())?;
    let (still, moving) = ([DefaultInstance::new(0); 3], [MotionInstance::new(0, 0, 2)]);
    let twins: [(Descriptor<&[u8]>, Descriptor<BufferRange>); 6] = [
        (Triangles::unindexed(&points).into(), Triangles::from_buffer(upload(on, &points)).into()),
        (
            Triangles::new(&points, &triples).into(),
            Triangles::from_buffers(upload(on, &points), upload(on, &triples)).into(),
        ),
        (BoundingBoxes::new(&boxes).into(), BoundingBoxes::from_buffer(upload(on, &boxes)).into()),
        (
            Curves::new(CurveBasis::Linear, &points, &radii, &firsts).into(),
            Curves::from_buffers(
                CurveBasis::Linear,
                upload(on, &points),
                upload(on, &radii),
                upload(on, &firsts),
            )
            .into(),
        ),
        (
            InstanceDescriptor::new([&child], &still).into(),
            InstanceDescriptor::from_buffer([&child], upload(on, &still)).into(),
        ),
        (
            InstanceDescriptor::new([&child], &moving).motion_transforms(&keyframes).into(),
            InstanceDescriptor::from_buffer([&child], upload(on, &moving))
                .motion_transform_buffer(upload(on, &keyframes))
                .into(),
        ),
    ];
    for (direct, recorded) in twins {
        assert_eq!(bytes(&AccelerationStructure::new(&direct)?), bytes(&build(on, recorded)?));
    }
    Ok(())
}

#[test]
fn a_range_that_ends_inside_an_item_is_too_short() -> Result<()> {
    let device = device();
    let boxes = BoundingBoxes::from_buffer(device.buffer(47)?.typed(..));
    assert_error!(build(&device, boxes.into()), Error::BufferTooShort { length: 47, needed: 48, .. });
    Ok(())
}
