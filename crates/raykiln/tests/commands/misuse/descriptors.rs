use bytemuck::Pod;
use raykiln::command::{BufferRange, Device};
use raykiln::{
    AccelerationStructure, ComponentTransform, CurveBasis, Curves, Descriptor, Error, IndexType,
    IndirectInstance, Instance, InstanceDescriptor, InstanceOptions, InstanceType, Motion, MotionInstance,
    PrimitiveDescriptor, Report, Result, TransformType, Triangles, Usage, VertexFormat,
};

use crate::support::*;

/// A device with a mesh to instance.
struct Bench(Device, AccelerationStructure);

impl Bench {
    fn new() -> Result<Self> {
        let device = device();
        Model::mesh(&device, 1.0)?.built(&device).map(|mesh| Self(device, mesh.structure))
    }

    fn upload<T: Pod>(&self, items: &[T]) -> BufferRange {
        self.0.buffer_from(items).unwrap().range(..)
    }

    fn triangle(&self) -> Triangles<BufferRange> {
        Triangles::from_bytes(self.upload(&triangle(1.0)), 0, 1)
    }

    fn line(&self, radius: f32, index: u32) -> Curves<BufferRange> {
        let (points, radii) = (self.upload(&triangle(0.0)), self.upload(&[radius; 3]));
        Curves::from_bytes(CurveBasis::Linear, points, radii, 3, self.upload(&[index]), IndexType::U32, 1)
    }

    fn instance<T: Pod>(&self, record: T, record_type: InstanceType) -> InstanceDescriptor<BufferRange> {
        InstanceDescriptor::from_bytes([&self.1], self.upload(&[record]), record_type, 0, 1)
    }

    fn build(&self, descriptor: impl Into<Descriptor<BufferRange>>) -> Result<Report> {
        let model = Model::new(&self.0, self.0.buffer(0)?, descriptor)?;
        let outcome = commit(&self.0.queue(), |encoder| model.build(encoder))?.outcomes()?.remove(0);
        outcome.result.map(Option::unwrap)
    }

    fn passes(&self, descriptor: impl Into<Descriptor<BufferRange>>) -> Result<()> {
        self.build(descriptor).map(|report| assert_eq!(report.inactive, 0))
    }

    /// One moving instance that takes `count` of two transforms.
    fn turning(&self, rotation: [f32; 4], count: u32) -> InstanceDescriptor<BufferRange> {
        let transforms = self.upload(&[ComponentTransform { rotation, ..Default::default() }; 2]);
        let descriptor = self.instance(MotionInstance::new(0, 0, count), InstanceType::Motion);
        descriptor.motion_transform_bytes(transforms, TransformType::Components, 0, 2)
    }
}

const UNTURNED: [f32; 4] = [0.0, 0.0, 0.0, 1.0];

#[test]
fn misuse_09_a_buffer_that_is_absent() -> Result<()> {
    let bench = Bench::new()?;
    assert_error!(
        bench.build(bench.instance(MotionInstance::new(0, 0, 2), InstanceType::Motion)),
        Error::MissingBuffer { .. }
    );
    bench.passes(bench.turning(UNTURNED, 2))
}

#[test]
fn misuse_10_a_bad_stride() -> Result<()> {
    let bench = Bench::new()?;
    let spaced = |stride| Triangles::from_bytes(bench.0.buffer(64).unwrap().range(3..), stride, 1);
    assert_error!(bench.build(spaced(8)), Error::InvalidStride { .. });
    assert_error!(bench.build(spaced(13)), Error::InvalidStride { .. });
    bench.build(spaced(16)).map(drop)
}

#[test]
fn misuse_11_a_short_buffer_or_an_index_past_it() -> Result<()> {
    let bench = Bench::new()?;
    let indexed = |indices: &[u16]| bench.triangle().indices(bench.upload(indices), IndexType::U16);
    assert_error!(bench.build(indexed(&[0, 1])), Error::BufferTooShort { .. });
    assert_error!(bench.build(indexed(&[0, 1, 3])), Error::IndexOutOfRange { .. });
    assert_error!(bench.build(bench.line(0.1, 2)), Error::SegmentOutOfRange { .. });
    bench.passes(indexed(&[0, 1, 2])).and(bench.passes(bench.line(0.1, 1)))
}

#[test]
fn misuse_12_an_unknown_format_or_flag() -> Result<()> {
    let bench = Bench::new()?;
    assert_error!(VertexFormat::try_from(0), Error::UnknownValue { .. });
    let with_options = |bits| {
        bench
            .instance(Instance::new(0).options(InstanceOptions::from_bits_retain(bits)), InstanceType::UserId)
    };
    assert_error!(bench.build(with_options(16)), Error::UnknownFlags { .. });
    assert_error!(bench.build(with_options(1).usage(Usage::from_bits_retain(8))), Error::UnknownFlags { .. });
    bench
        .passes(with_options(1))
        .and(bench.passes(bench.triangle().vertex_format(VertexFormat::try_from(30)?)))
}

#[test]
fn misuse_13_a_bad_size_of_primitive_data() -> Result<()> {
    let bench = Bench::new()?;
    let with_data = |size, stride| bench.triangle().primitive_data(bench.upload(&[0_u64]), size, stride);
    assert_error!(bench.build(with_data(6, 8)), Error::InvalidStride { .. });
    assert_error!(bench.build(with_data(8, 4)), Error::InvalidStride { .. });
    bench.passes(with_data(4, 8))
}

#[test]
fn misuse_14_keyframes_that_differ_or_times_that_run_backwards() -> Result<()> {
    let bench = Bench::new()?;
    let moving = || bench.triangle().keyframe_bytes(bench.upload(&triangle(2.0)));
    let timed = |end| PrimitiveDescriptor::new([moving(), moving()]).motion(Motion::new(0.0, end));
    assert_error!(
        bench.build(PrimitiveDescriptor::new([moving(), bench.triangle()])),
        Error::KeyframeMismatch { .. }
    );
    assert_error!(bench.build(timed(-1.0)), Error::InvalidTimes { .. });
    bench.passes(timed(1.0))
}

#[test]
fn misuse_15_a_bad_segment_or_radius() -> Result<()> {
    let bench = Bench::new()?;
    assert_error!(bench.build(bench.line(0.1, 0).segment_points(3)), Error::InvalidSegment { .. });
    assert_error!(bench.build(bench.line(-0.1, 0)), Error::NegativeRadius { .. });
    bench.passes(bench.line(0.1, 0))
}

#[test]
fn misuse_16_a_coordinate_that_is_not_finite_is_harmless() -> Result<()> {
    let bench = Bench::new()?;
    let heights = bench.upload(&[f32::NAN, 1.0, f32::INFINITY].map(triangle));
    assert_eq!(bench.build(triangles(heights, 3))?.inactive, 2);
    Ok(())
}

#[test]
fn misuse_17_a_limit_that_is_exceeded() -> Result<()> {
    let bench = Bench::new()?;
    let sizes =
        |count| bench.0.sizes(&InstanceDescriptor::from_bytes([], (), InstanceType::Indirect, 0, count));
    let limit = bench.0.limits(Usage::empty()).instances;
    assert_error!(sizes(limit + 1), Error::LimitExceeded { .. });
    sizes(limit).map(drop)
}

#[test]
fn misuse_18_a_count_above_its_maximum() -> Result<()> {
    let bench = Bench::new()?;
    let counted = |count: u32| {
        bench.instance(Instance::new(0), InstanceType::UserId).instance_count_buffer(bench.upload(&[count]))
    };
    assert_error!(bench.build(counted(2)), Error::LimitExceeded { value: 2, limit: 1, .. });
    bench.passes(counted(1))
}

#[test]
fn misuse_19_a_child_that_there_is_not() -> Result<()> {
    let bench = Bench::new()?;
    let by_id = |id| bench.instance(IndirectInstance::new(id), InstanceType::Indirect);
    let dead = bench.0.structure(1)?.resource_id();
    assert_error!(
        bench.build(bench.instance(Instance::new(1), InstanceType::UserId)),
        Error::ChildOutOfRange { .. }
    );
    assert_error!(bench.build(by_id(dead)), Error::UnknownResource { id, .. } if id == dead);
    bench.passes(by_id(bench.1.resource_id()))
}

#[test]
fn misuse_20_a_bad_motion_rotation_or_opacity() -> Result<()> {
    let bench = Bench::new()?;
    let both = Instance::new(0).options(InstanceOptions::OPAQUE | InstanceOptions::NON_OPAQUE);
    assert_error!(bench.build(bench.turning(UNTURNED, 3)), Error::MotionOutOfRange { .. });
    assert_error!(bench.build(bench.turning([1.0; 4], 2)), Error::NotUnitQuaternion { .. });
    assert_error!(bench.build(bench.instance(both, InstanceType::UserId)), Error::ConflictingOpacity { .. });
    let singular = Instance::new(0).transform([[0.0; 3]; 4]);
    assert_eq!(bench.build(bench.instance(singular, InstanceType::UserId))?.inactive, 1);
    bench.passes(bench.turning([0.5; 4], 2))
}

#[test]
fn misuse_21_a_structure_that_contains_itself() -> Result<()> {
    let Bench(device, mesh) = Bench::new()?;
    let inner = Model::scene(&device, &mesh)?.built(&device)?;
    let outer = Model::scene(&device, &inner.structure)?.built(&device)?;
    let by_id = Model::scene_by_id(&device, inner.structure.resource_id())?;
    let top = Model::scene(&device, &outer.structure)?;
    for around in [&outer, &by_id, &top] {
        let build = |destination| {
            run(&device, |encoder| {
                encoder.use_resource(&inner.structure).and(around.build_into(encoder, destination))
            })
        };
        assert_error!(build(&inner.structure), Error::Cycle { .. });
        build(&around.structure)?;
    }
    Ok(())
}
