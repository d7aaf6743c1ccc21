//! Each mistake in a descriptor gets its own error, and leaves the destination as it was.

use bytemuck::{bytes_of, cast_slice};
use raykiln::testing::bytes;
use raykiln::*;

use crate::support::harness::build_exactly;
use crate::support::{assert_error, meshes};

type Bytes = &'static [u8];

const ZEROS: Bytes = &[0; 256];
const POINTS: &[[f32; 3]] =
    &[[0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [1.0, 1.0, 0.0], [0.0, 1.0, 1.0], [0.0, 2.0, 1.0], [0.0; 3]];
const RADII: &[f32] = &[0.1; 6];
const IDENTITY: Transform = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0], [0.0; 3]];

fn cube() -> AccelerationStructure {
    build_exactly(&meshes::cube(0.0, 1.0).triangles().into()).0
}

/// Runs a command that is to fail, and checks that neither `target` nor a parent of it can tell.
fn harmless(target: &AccelerationStructure, command: impl FnOnce() -> Result<Report>) -> Result<Report> {
    let parent = build_exactly(&InstanceDescriptor::new([target], &[Instance::new(0)])).0;
    let (before, result) = (bytes(target), command());
    assert!(
        result.is_ok() || (bytes(target) == before && parent.validate().is_ok()),
        "the destination has changed"
    );
    result
}

fn build(descriptor: &Descriptor<&[u8]>) -> Result<Report> {
    let target = AccelerationStructure::with_capacity(1 << 16).unwrap();
    cube().copy(&target).unwrap();
    harmless(&target, || target.build(descriptor, &mut [0; 1 << 14]))
}

fn refit(built: &Descriptor<&[u8]>, given: &Descriptor<&[u8]>) -> Result<Report> {
    let [source, other] = [(); 2].map(|()| build_exactly(built).0);
    let elsewhere = harmless(&other, || source.refit_with(given, RefitOptions::all(), Some(&other), &mut []));
    let in_place = harmless(&source, || source.refit(given, &mut []));
    assert_eq!(elsewhere, in_place);
    in_place
}

fn refittable<'a>(geometry: impl Into<Geometry<&'a [u8]>>) -> PrimitiveDescriptor<&'a [u8]> {
    PrimitiveDescriptor::new([geometry]).usage(Usage::REFIT)
}

fn curves(indices: &[u32]) -> Curves<&[u8]> {
    Curves::new(CurveBasis::BSpline, POINTS, RADII, indices)
}

fn boxes() -> BoundingBoxes<Bytes> {
    BoundingBoxes::from_bytes(ZEROS, 0, 2)
}

fn triangles() -> Triangles<Bytes> {
    Triangles::unindexed(POINTS)
}

/// The outcome of a build and of a refit with this record after a good one, which must be the same.
fn with_motion(record: MotionInstance, keyframes: &[impl MotionTransform]) -> Result<Report> {
    let (child, good) = (cube(), MotionInstance::new(0, 0, 1));
    let [good, bad] = [[good; 2], [good, record]];
    let describe =
        |records| InstanceDescriptor::new([&child], records).motion_transforms(keyframes).usage(Usage::REFIT);
    let built = build(&describe(&bad));
    let refitted = refit_in_place(&describe(&good), &describe(&bad));
    assert_eq!(
        built.as_ref().err().map(std::mem::discriminant),
        refitted.as_ref().err().map(std::mem::discriminant)
    );
    built
}

fn refit_in_place(built: &Descriptor<&[u8]>, given: &Descriptor<&[u8]>) -> Result<Report> {
    let target = build_exactly(built).0;
    harmless(&target, || target.refit(given, &mut []))
}

#[test]
fn a_buffer_is_missing_or_too_short() {
    let short = |descriptor: &Descriptor<&[u8]>| match build(descriptor) {
        Err(Error::BufferTooShort { buffer, length, needed, .. }) => (buffer, length, needed),
        other => panic!("got {other:?}"),
    };
    let raw = |points, radii, indices| {
        Curves::from_bytes(CurveBasis::Linear, points, radii, 3, indices, IndexType::U16, 2)
    };
    assert_eq!(short(&BoundingBoxes::from_bytes(&ZEROS[..55], 32, 2).into()), ("bounding box", 55, 56));
    assert_eq!(short(&boxes().keyframe_bytes(&[]).into()), ("bounding box", 0, 48));
    assert_eq!(short(&boxes().primitive_data(&ZEROS[..11], 4, 8).into()), ("primitive data", 11, 12));
    assert_eq!(short(&raw(&ZEROS[..35], ZEROS, ZEROS).into()), ("control point", 35, 36));
    assert_eq!(short(&raw(ZEROS, &[], ZEROS).into()), ("radius", 0, 12));
    assert_eq!(short(&raw(ZEROS, ZEROS, &ZEROS[..3]).into()), ("index", 3, 4));
    assert_eq!(
        short(&raw(ZEROS, ZEROS, ZEROS).keyframe_bytes(ZEROS, &ZEROS[..11]).into()),
        ("radius", 11, 12)
    );
    assert_eq!(short(&triangles().keyframe(&POINTS[..5]).into()), ("vertex", 60, 72));
    assert_eq!(
        short(&triangles().transform_bytes(&ZEROS[..47], MatrixLayout::RowMajor).into()),
        ("transform", 47, 48)
    );

    let (child, records) = (cube(), [MotionInstance::new(0, 0, 2)]);
    let moving = InstanceDescriptor::new([&child], &records);
    assert_error!(moving.sizes(), Error::MissingBuffer { buffer: "motion transform", .. });
    let with_transforms = |bytes| moving.clone().motion_transform_bytes(bytes, TransformType::Matrix, 0, 2);
    assert_eq!(short(&with_transforms(&ZEROS[..95])), ("motion transform", 95, 96));
    assert_eq!(short(&with_transforms(ZEROS).instance_count_buffer(&[1, 0, 0])), ("instance count", 3, 4));
    assert_eq!(
        short(&with_transforms(ZEROS).motion_transform_count_buffer(&[])),
        ("motion transform count", 0, 4)
    );
    assert_eq!(
        short(&InstanceDescriptor::from_bytes([&child], &ZEROS[..143], InstanceType::Indirect, 0, 2)),
        ("instance", 143, 144)
    );
}

#[test]
fn a_stride_or_a_size_breaks_its_rule() {
    let stride = |descriptor: &Descriptor<&[u8]>| match (descriptor.sizes(), build(descriptor)) {
        (Err(_), Err(Error::InvalidStride { what, minimum, multiple, .. })) => (what, minimum, multiple),
        other => panic!("got {other:?}"),
    };
    let vertices = |format, stride| Triangles::from_bytes(ZEROS, stride, 1).vertex_format(format).into();
    assert_eq!(stride(&vertices(VertexFormat::Half3, 4)), ("vertex stride", 6, 2));
    assert_eq!(stride(&vertices(VertexFormat::Short2Normalized, 7)), ("vertex stride", 4, 2));
    assert_eq!(stride(&vertices(VertexFormat::Float4, 12)), ("vertex stride", 16, 4));
    assert_eq!(stride(&vertices(VertexFormat::Int1010102Normalized, 6)), ("vertex stride", 4, 4));
    for bytes in [20, 26] {
        assert_eq!(
            stride(&BoundingBoxes::from_bytes(ZEROS, bytes, 1).into()),
            ("bounding box stride", 24, 4)
        );
    }
    assert_eq!(
        stride(&curves(&[0]).point_format(VertexFormat::Float3, 14).into()),
        ("control point stride", 12, 4)
    );
    assert_eq!(stride(&curves(&[0]).radius_format(RadiusFormat::Half, 3).into()), ("radius stride", 2, 2));
    assert_eq!(stride(&curves(&[0]).primitive_data(ZEROS, 6, 8).into()).0, "primitive data size");
    assert_eq!(stride(&boxes().primitive_data(ZEROS, 8, 4).into()), ("primitive data stride", 8, 4));
    let records = |record_type, stride| InstanceDescriptor::from_bytes([], ZEROS, record_type, stride, 0);
    assert_eq!(stride(&records(InstanceType::Indirect, 68)), ("instance stride", 72, 4));
    assert_eq!(stride(&records(InstanceType::Default, 66)), ("instance stride", 64, 4));
    let keyframes =
        records(InstanceType::Motion, 0).motion_transform_bytes(ZEROS, TransformType::Components, 48, 1);
    assert_eq!(stride(&keyframes), ("motion transform stride", 64, 4));
}

#[test]
fn an_index_passes_the_points_of_any_keyframe() {
    assert_error!(
        build(&curves(&[0, 2, 3]).into()),
        Error::SegmentOutOfRange { segment: 2, index: 3, points: 4, point_count: 6, .. }
    );
    assert_error!(build(&curves(&[u32::MAX]).into()), Error::SegmentOutOfRange { index: u32::MAX, .. });
    assert_error!(
        build(&Triangles::new(POINTS, &[0_u16, 1, 5]).keyframe(&POINTS[..5]).into()),
        Error::IndexOutOfRange { index: 5, vertex_count: 5, .. }
    );
    let fewer_points = Curves::new(CurveBasis::BSpline, &POINTS[..5], RADII, &[0_u32, 2]);
    assert_error!(
        refit(&refittable(curves(&[0, 2])), &refittable(fewer_points)),
        Error::SegmentOutOfRange { .. }
    );
}

#[test]
fn a_value_or_a_flag_is_unknown() {
    for value in [0, 1, 28, 34, 53, 54, 55, u32::MAX] {
        assert_error!(VertexFormat::try_from(value), Error::UnknownValue { what: "vertex format", .. });
    }
    let record = MotionInstance::new(0, 0, 2);
    for record in
        [MotionInstance { start_border: 2, ..record }, MotionInstance { end_border: 0x10000, ..record }]
    {
        assert_error!(
            with_motion(record, &[IDENTITY; 2]),
            Error::UnknownValue { what: "motion border mode", .. }
        );
    }
    for unknown in [16, 1 << 30, 1 << 31] {
        let record = record.options(InstanceOptions::from_bits_retain(unknown));
        assert_error!(with_motion(record, &[IDENTITY; 2]), Error::UnknownFlags { bits, .. } if bits == unknown);
    }
}

#[test]
fn keyframes_differ_in_number_or_their_times_are_invalid() {
    let mixed: [Geometry<_>; 2] = [triangles().keyframe(POINTS).into(), boxes().label("crates").into()];
    assert_error!(
        build(&PrimitiveDescriptor::new(mixed)),
        Error::KeyframeMismatch { label, keyframes: 1, expected: 2 } if label == "crates"
    );
    for (start, end) in
        [(1.0, 0.0), (f32::NAN, 1.0), (0.0, f32::NAN), (0.0, f32::INFINITY), (f32::NEG_INFINITY, 0.0)]
    {
        let motion = Motion::new(start, end);
        assert_error!(
            build(&refittable(triangles().keyframe(POINTS)).motion(motion)),
            Error::InvalidTimes { .. }
        );
        assert_error!(
            with_motion(MotionInstance::new(0, 0, 2).motion(motion), &[IDENTITY; 2]),
            Error::InvalidTimes { .. }
        );
    }
}

#[test]
fn a_basis_has_the_wrong_number_of_points_or_a_radius_is_negative() {
    use CurveBasis::{BSpline, Bezier, CatmullRom, Linear};
    for (basis, allowed) in [(Linear, 2..=2), (BSpline, 3..=4), (CatmullRom, 4..=4), (Bezier, 3..=4)] {
        for count in [0, 1, 2, 3, 4, 5, 260, usize::MAX] {
            let outcome = build(&Curves::new(basis, POINTS, RADII, &[0_u32]).segment_points(count).into());
            match allowed.contains(&count) {
                true => assert!(outcome.is_ok()),
                false => assert_error!(outcome, Error::InvalidSegment { points, .. } if points == count),
            }
        }
    }
    let [good, bad] = [RADII, &[0.1, 0.1, -0.5, 0.1, 0.1, -0.0]]
        .map(|radii| refittable(curves(&[0]).keyframe(POINTS, radii)));
    for outcome in [build(&bad), refit(&good, &bad)] {
        assert_error!(outcome, Error::NegativeRadius { keyframe: 1, point: 2, radius: -0.5, .. });
    }
}

#[test]
fn limits_are_refused_by_sizes() {
    let refused = |descriptor: &Descriptor<&[u8]>| match descriptor.sizes() {
        Err(Error::LimitExceeded { what, .. }) => Some(what),
        other => other.map(|_| None).unwrap(),
    };
    let boxes = |count| BoundingBoxes::from_bytes(ZEROS, 0, count);
    let curves =
        |count| Curves::from_bytes(CurveBasis::Linear, ZEROS, ZEROS, 2, ZEROS, IndexType::U32, count);
    let tree = Some("bytes of nodes and leaves");
    assert_eq!(
        [29_000_000, 30_000_000, usize::MAX].map(|n| refused(&boxes(n).into())),
        [None, tree, Some("primitives")]
    );
    assert_eq!([32_000_000, 33_000_000].map(|n| refused(&curves(n).into())), [None, tree]);
    let keyframes = |count| (1..count).fold(boxes(1), |boxes, _| boxes.keyframe_bytes(ZEROS)).into();
    assert_eq!([65_536, 65_537].map(|n| refused(&keyframes(n))), [None, Some("keyframes")]);

    let instances = |count, usage| {
        InstanceDescriptor::from_bytes([], ZEROS, InstanceType::Default, 0, count).usage(usage)
    };
    let counts = [1 << 24, (1 << 24) + 1, 24_000_000, 24_000_001];
    assert_eq!(counts.map(|n| refused(&instances(n, Usage::empty())).is_some()), [false, true, true, true]);
    assert_eq!(
        counts.map(|n| refused(&instances(n, Usage::EXTENDED_LIMITS)).is_some()),
        [false, false, false, true]
    );
    let moving = |count, transforms| {
        InstanceDescriptor::from_bytes([], ZEROS, InstanceType::Motion, 0, count).motion_transform_bytes(
            ZEROS,
            TransformType::Matrix,
            0,
            transforms,
        )
    };
    assert_eq!([8_000_000, 8_400_000].map(|n| refused(&moving(n, 2))), [None, tree]);
    assert_eq!(refused(&moving(1, usize::MAX)), Some("motion transforms"));
}

#[test]
fn a_count_in_a_buffer_is_above_its_maximum() {
    let (child, records) = (cube(), [MotionInstance::new(0, 0, 2); 3]);
    let descriptor = InstanceDescriptor::new([&child], &records).motion_transforms(&[IDENTITY; 2]);
    assert_error!(
        build(&descriptor.clone().instance_count_buffer(bytes_of(&4_u32))),
        Error::LimitExceeded { value: 4, limit: 3, .. }
    );
    let counted = |count| build(&descriptor.clone().motion_transform_count_buffer(cast_slice(&[count])));
    assert_error!(counted(3_u32), Error::LimitExceeded { value: 3, limit: 2, .. });
    assert_error!(counted(1), Error::MotionOutOfRange { first: 0, count: 2, total: 1, .. });
}

#[test]
fn a_child_is_unknown_or_the_structure_itself() {
    let (child, stranger, dead) = (cube(), cube(), cube().resource_id());
    assert_error!(
        with_motion(MotionInstance::new(1, 0, 1), &[IDENTITY]),
        Error::ChildOutOfRange { instance: 1, child: 1, .. }
    );
    for unknown in [stranger.resource_id(), dead, child.resource_id() + (1 << 32), u64::MAX] {
        let records = [child.resource_id(), unknown].map(IndirectInstance::new);
        assert_error!(build(&InstanceDescriptor::new([&child], &records)), Error::UnknownResource { instance: 1, id, .. } if id == unknown);
    }
    let top = AccelerationStructure::with_capacity(1 << 16).unwrap();
    child.copy(&top).unwrap();
    let middle =
        build_exactly(&InstanceDescriptor::new([&top], &[IndirectInstance::new(top.resource_id())])).0;
    let records = [IndirectMotionInstance::new(middle.resource_id(), 0, 1)];
    let cycle = InstanceDescriptor::new([&middle], &records).motion_transforms(&[IDENTITY]);
    assert_error!(harmless(&top, || top.build(&cycle, &mut [0; 4096])), Error::Cycle { .. });
}

#[test]
fn a_motion_record_is_invalid() {
    for (first, count) in [(0, 0), (2, 2), (3, 1), (u32::MAX, 2), (2, u32::MAX)] {
        assert_error!(
            with_motion(MotionInstance::new(0, first, count), &[IDENTITY; 3]),
            Error::MotionOutOfRange { total: 3, .. }
        );
    }
    for length in [0.0, 0.9, 1.1, 1e30] {
        let keyframes =
            [1.0, length].map(|w| ComponentTransform { rotation: [0.0, 0.0, 0.0, w], ..Default::default() });
        assert_error!(
            with_motion(MotionInstance::new(0, 0, 2), &keyframes),
            Error::NotUnitQuaternion { transform: 1, .. }
        );
    }
    let both = MotionInstance::new(0, 0, 1).options(InstanceOptions::OPAQUE | InstanceOptions::NON_OPAQUE);
    assert_error!(with_motion(both, &[IDENTITY]), Error::ConflictingOpacity { label } if label.ends_with("instance 1"));
}

#[test]
fn a_refit_changes_what_only_a_build_can() {
    let changed = |built: &Descriptor<&[u8]>, given: &Descriptor<&[u8]>| match refit_in_place(built, given) {
        Err(Error::RefitMismatch { what, .. }) => what,
        other => panic!("got {other:?}"),
    };
    let one = || curves(&[0]);
    for (given, what) in [
        (Geometry::from(boxes()), "kind of primitive"),
        (curves(&[0, 1]).into(), "segment count"),
        (one().keyframe(POINTS, RADII).into(), "keyframe count"),
        (one().segment_points(3).into(), "points of a segment"),
        (one().curve_type(CurveType::Flat).into(), "curve type"),
        (one().end_caps(EndCaps::Disk).into(), "end caps"),
        (one().point_format(VertexFormat::Half3, 0).into(), "vertex format"),
        (one().radius_format(RadiusFormat::Half, 0).into(), "radius format"),
        (one().opaque(true).into(), "opaque flag"),
        (one().allow_duplicate_calls(false).into(), "flag for duplicate calls"),
        (one().function_offset(1).into(), "function offset"),
        (Curves::new(CurveBasis::Bezier, POINTS, RADII, &[0_u32]).into(), "curve basis"),
    ] {
        assert_eq!(changed(&refittable(one()), &refittable(given)), what);
    }
    assert_error!(refit(&refittable(one()), &refittable(curves(&[1]))), Error::IndicesChanged { .. });
    assert_eq!(
        changed(&refittable(triangles()), &refittable(triangles().transform(&IDENTITY))),
        "presence of a transform"
    );
    let moving = refittable(boxes().keyframe_bytes(ZEROS));
    assert_eq!(changed(&moving, &moving.clone().motion(Motion::new(0.0, 2.0))), "motion");

    let (child, still, records) = (cube(), [Instance::new(0)], [MotionInstance::new(0, 0, 1)]);
    let still = InstanceDescriptor::new([&child], &still).usage(Usage::REFIT);
    let moving = |keyframes| {
        InstanceDescriptor::new([&child], &records).motion_transforms(keyframes).usage(Usage::REFIT)
    };
    let keyframes = [IDENTITY; 2];
    for (built, given) in [
        (&still, &moving(&keyframes)),
        (&moving(&keyframes), &still),
        (&moving(&keyframes), &moving(&keyframes[1..])),
    ] {
        assert_eq!(changed(built, given), "motion transform count");
    }
}
