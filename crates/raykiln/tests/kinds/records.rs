//! Metal's five instance records, its enums, and counts that lie in buffers.

use std::mem::offset_of;

use bytemuck::bytes_of;
use glam::Vec3;
use raykiln::testing::bytes;
use raykiln::*;

use crate::generate::{self, KINDS, RECORD_TYPES, translation};
use crate::model::Part;
use crate::support::harness::build_exactly;
use crate::support::{assert_error, meshes, rays};
use crate::ways::{MOST, build, check, for_seeds, hit_count};

macro_rules! assert_layout {
    ($name:ty, $size:literal / $align:literal, $($field:ident $offset:literal),*) => {
        assert_eq!((size_of::<$name>(), align_of::<$name>()), ($size, $align));
        $(assert_eq!(offset_of!($name, $field), $offset, "{}", stringify!($name, $field));)*
    };
}

#[test]
fn records_have_metals_layout() {
    assert_layout!(DefaultInstance, 64 / 4, transform 0, options 48, mask 52, function_offset 56, child 60);
    assert_layout!(Instance, 68 / 4, transform 0, options 48, mask 52, function_offset 56, child 60, user_id 64);
    assert_layout!(IndirectInstance, 72 / 8, transform 0, options 48, mask 52, function_offset 56, user_id 60,
        resource_id 64);
    assert_layout!(MotionInstance, 44 / 4, options 0, mask 4, function_offset 8, child 12, user_id 16,
        first_transform 20, transform_count 24, start_border 28, end_border 32, start_time 36, end_time 40);
    assert_layout!(IndirectMotionInstance, 48 / 8, options 0, mask 4, function_offset 8, user_id 12, resource_id 16,
        first_transform 24, transform_count 28, start_border 32, end_border 36, start_time 40, end_time 44);
    assert_layout!(ComponentTransform, 64 / 4, scale 0, shear 12, pivot 24, rotation 36, translation 52);
}

#[test]
fn enums_and_flags_have_metals_values() {
    macro_rules! assert_counted {
        ($name:ident: $($variant:ident),*) => {{
            let variants = [$($name::$variant),*];
            assert!((0..).zip(variants).all(|(value, variant)| $name::try_from(value) == Ok(variant)));
            assert_error!($name::try_from(variants.len() as u32), Error::UnknownValue { .. });
        }};
    }
    assert_counted!(InstanceType: Default, UserId, Motion, Indirect, IndirectMotion);
    assert_counted!(BorderMode: Clamp, Vanish);
    assert_counted!(MatrixLayout: ColumnMajor, RowMajor);
    assert_counted!(TransformType: Matrix, Components);
    assert_counted!(CurveType: Round, Flat);
    assert_counted!(EndCaps: None, Disk, Sphere);
    assert_counted!(CurveBasis: BSpline, CatmullRom, Linear, Bezier);
    assert_counted!(IndexType: U16, U32);
    assert_eq!([28, 53].map(RadiusFormat::try_from), [Ok(RadiusFormat::Float), Ok(RadiusFormat::Half)]);
    assert_eq!([InstanceOptions::OPAQUE.bits(), InstanceOptions::NON_OPAQUE.bits()], [4, 8]);
}

#[test]
fn each_record_is_read_from_raw_bytes_at_any_address_and_stride() {
    for record_type in RECORD_TYPES {
        let mut total = 0;
        for_seeds(4, |rng| {
            let children = KINDS.map(|kind| generate::part(rng, kind, 9, 0.5, 1).into());
            let model = generate::instances(rng, children.into(), 10, record_type);
            total += hit_count(&check(&model, &generate::rays(rng, &model, 5), MOST));
        });
        assert!(total > 100, "{record_type:?}");
    }
}

fn sheets() -> [AccelerationStructure; 2] {
    [0.0, 1.0].map(|z| build(&Part::from(meshes::sheets([z])).into(), Usage::empty()))
}

/// The distance, the instance and the user id of the hit of a ray with this mask.
fn seen(structure: &AccelerationStructure, mask: u32) -> Option<(f32, u32, u32)> {
    let tracer = structure.tracer().unwrap();
    let hit = tracer.closest_hit(rays::upwards(0.25, 0.25).mask(mask).time(0.5))?;
    Some((hit.distance(), hit.instance()?, hit.user_id()?))
}

#[test]
fn the_typed_records_place_their_child() {
    let (children, up) = (sheets(), translation(2.0 * Vec3::Z));
    let (id, keyframes) =
        (children[1].resource_id(), [up, translation(Vec3::ZERO), translation(4.0 * Vec3::Z)]);
    fn place<R: InstanceLayout>(
        children: &[AccelerationStructure],
        record: R,
        keyframes: &[Transform],
    ) -> u32 {
        let records = [record];
        let descriptor = InstanceDescriptor::new(children, &records).motion_transforms(keyframes);
        let narrow = build_exactly(&descriptor).0;
        let wide = build_exactly(&descriptor.usage(Usage::EXTENDED_LIMITS)).0;
        assert_eq!([seen(&narrow, 1), seen(&narrow, 0x100), seen(&wide, 1)], [None; 3]);
        assert_eq!(seen(&narrow, 2), seen(&wide, 0x100));
        let (distance, _, user_id) = seen(&narrow, 2).unwrap();
        assert_eq!(distance, 4.0);
        user_id
    }
    let user_ids = [
        place(&children, DefaultInstance::new(1).transform(up).mask(0x102), &[]),
        place(&children, Instance::new(1).transform(up).mask(0x102).user_id(7), &[]),
        place(&children, IndirectInstance::new(id).transform(up).mask(0x102).user_id(7), &[]),
        place(&children, MotionInstance::new(1, 1, 2).mask(0x102).user_id(7), &keyframes),
        place(&children, IndirectMotionInstance::new(id, 1, 2).mask(0x102).user_id(7), &keyframes),
    ];
    assert_eq!(user_ids, [0, 7, 7, 7, 7]);
}

#[test]
fn a_null_id_is_an_inactive_instance_that_a_refit_can_fill() {
    let children = sheets();
    let [low, high] = children.each_ref().map(AccelerationStructure::resource_id);
    let nested = |structure: &AccelerationStructure| {
        build_exactly(&InstanceDescriptor::new([structure], &[Instance::new(0), Instance::new(0)])).0
    };
    let mut records = [bytemuck::Zeroable::zeroed(), IndirectInstance::new(high).user_id(5)];
    let (structure, report) =
        build_exactly(&InstanceDescriptor::new(&children, &records).usage(Usage::REFIT));
    assert_eq!(
        (report.inactive, seen(&structure, 1), seen(&nested(&structure), 1)),
        (1, Some((2.0, 1, 5)), Some((2.0, 1, 5)))
    );
    records[0] = IndirectInstance::new(low).user_id(4);
    let report =
        structure.refit(&InstanceDescriptor::new(&children, &records).usage(Usage::REFIT), &mut []).unwrap();
    assert_eq!((report.inactive, seen(&structure, 1)), (0, Some((1.0, 0, 4))));

    let orphans = build_exactly(&InstanceDescriptor::new([], &[IndirectInstance::new(0); 3]));
    assert_eq!((orphans.1.inactive, seen(&orphans.0, 1), seen(&nested(&orphans.0), 1)), (3, None, None));
}

#[test]
fn a_zeroed_motion_record_is_inactive_and_needs_no_keyframes() -> Result<()> {
    let (children, keyframes) = (sheets(), [translation(Vec3::ZERO); 2]);
    let [low, high] = children.each_ref().map(|child| IndirectMotionInstance::new(child.resource_id(), 0, 2));
    let unused: IndirectMotionInstance = bytemuck::Zeroable::zeroed();
    let describe = |records, count| {
        InstanceDescriptor::new(&children, records).motion_transforms(&keyframes[..count]).usage(Usage::REFIT)
    };
    let (half, full, empty) = ([unused, high], [low, high], [unused; 2]);
    for (records, count, inactive, hit) in [(&half, 2, 1, Some((2.0, 1, 0))), (&empty, 0, 2, None)] {
        let (structure, report) = build_exactly(&describe(records, count));
        let loaded = AccelerationStructure::from_bytes(&structure.to_bytes()?)?;
        assert_eq!((report.inactive, seen(&structure, 1), seen(&loaded, 1)), (inactive, hit, hit));
    }
    let structure = build_exactly(&describe(&half, 2)).0;
    assert_eq!(structure.refit(&describe(&full, 2), &mut [])?.inactive, 0);
    assert_eq!(seen(&structure, 1), Some((1.0, 0, 0)));
    let without_keyframes = [unused, IndirectMotionInstance { transform_count: 0, ..high }];
    assert_error!(structure.refit(&describe(&without_keyframes, 2), &mut []), Error::MotionOutOfRange { .. });
    Ok(())
}

#[test]
fn a_hit_has_the_user_id_of_every_level() -> Result<()> {
    let [mut structure, _] = sheets();
    let ray = Ray::new([0.25, 0.25, 0.0], [0.0, 0.0, 1.0]);
    for expected in [&[][..], &[7], &[8, 7], &[9, 8, 7]] {
        if let Some(&user_id) = expected.first() {
            let records = [Instance::new(0).mask(0), Instance::new(0).user_id(user_id)];
            structure = AccelerationStructure::new(&InstanceDescriptor::new([&structure], &records))?;
        }
        assert_eq!(
            structure.tracer()?.closest_hit(ray).unwrap().user_id_path().collect::<Vec<_>>(),
            expected
        );
    }
    Ok(())
}

#[test]
fn counts_in_buffers_are_read_when_the_command_runs_and_sizes_come_from_the_most() {
    let children = sheets();
    let keyframes: Vec<_> = (0..80).map(|i| translation((100 - i) as f32 * Vec3::Z)).collect();
    let records: Vec<_> =
        (0..40).map(|i| IndirectMotionInstance::new(children[0].resource_id(), 2 * i, 2)).collect();
    let direct = |count: usize| {
        InstanceDescriptor::new(&children, &records[..count])
            .motion_transforms(&keyframes[..2 * count])
            .usage(Usage::REFIT)
    };
    for count in [0, 1, 17, 40_u32] {
        // The buffers need hold no more than is counted.
        let (counts, used) = ([&[0], bytes_of(&[count, 2 * count])].concat(), count as usize);
        let descriptor = InstanceDescriptor::from_bytes(
            &children,
            bytemuck::cast_slice(&records[..used]),
            InstanceType::IndirectMotion,
            0,
            40,
        )
        .motion_transform_bytes(bytemuck::cast_slice(&keyframes[..2 * used]), TransformType::Matrix, 0, 80)
        .instance_count_buffer(&counts[1..])
        .motion_transform_count_buffer(&counts[5..])
        .usage(Usage::REFIT);
        assert_eq!(descriptor.sizes(), direct(40).sizes());
        let structure = build_exactly(&descriptor).0;
        assert!(bytes(&structure) == bytes(&build_exactly(&direct(used)).0));
        structure.compacted().unwrap().refit(&descriptor, &mut []).unwrap();
        assert_eq!(
            seen(&structure, 1),
            count.checked_sub(1).map(|last| (100.5 - 2.0 * last as f32, last, 0))
        );
        assert_error!(
            structure.refit(&direct(39), &mut []),
            Error::RefitMismatch { what: "instance count", .. }
        );
    }
}
