//! The features `mint` and `serde`: `cargo test -p raykiln --features mint,serde --test interop`.

use std::fmt::Debug;

use raykiln::command::HitRecord;
use raykiln::{
    AccelerationStructure, BorderMode, BoxQuery, ComponentTransform, Cull, DefaultInstance, Descriptor,
    FillRule, Instance, InstanceOptions, Motion, MotionInstance, Opacity, PointQuery, PrimitiveKind,
    PrimitiveKinds, Ray, RefitOptions, Transform, TransformExt, Triangles, Usage, Winding,
};
use serde::{Serialize, de::DeserializeOwned};
use serde_json::json;

/// Returns the JSON. A binary format has no names and no types, so it takes other paths.
fn round_trip<T: Serialize + DeserializeOwned + Debug>(value: T) -> serde_json::Value {
    let (text, mut room) = (serde_json::to_string(&value).unwrap(), [0; 1024]);
    let bytes = postcard::to_slice(&value, &mut room).unwrap();
    for read in [serde_json::from_str::<T>(&text).unwrap(), postcard::from_bytes(bytes).unwrap()] {
        // Unlike `==`, this finds NaN equal to NaN.
        assert_eq!(format!("{read:?}"), format!("{value:?}"));
    }
    serde_json::from_str(&text).unwrap()
}

#[test]
fn infinities_survive_json() {
    let ray = json!({
        "origin": [1.0, 2.0, 3.0], "min_distance": 0.0, "direction": [0.0, 0.0, -1.0], "max_distance": "inf",
        "mask": 5, "time": 0.5,
    });
    assert_eq!(round_trip(Ray::new([1.0, 2.0, 3.0], [0.0, 0.0, -1.0]).mask(5).time(0.5)), ray);
    assert_eq!(round_trip(PointQuery::new([1.0; 3]))["radius"], "inf");
    let region = BoxQuery::new([f32::NEG_INFINITY, 0.1, f32::NAN], [f32::INFINITY; 3]);
    assert_eq!(round_trip(region)["low"], json!(["-inf", 0.1, "NaN"]));
    assert_eq!(round_trip(HitRecord::MISS)["distance"], "inf");

    let with_end = |end| {
        let mut ray = ray.clone();
        ray["max_distance"] = end;
        serde_json::from_value::<Ray>(ray).map(|ray| ray.max_distance).ok()
    };
    let ends = [json!(7), json!(-7), json!("far"), json!(null)];
    assert_eq!(ends.map(with_end), [Some(7.0), Some(-7.0), None, None]);
}

#[test]
fn flags_and_choices_go_by_name() {
    assert_eq!(round_trip(Usage::REFIT | Usage::MINIMIZE_MEMORY), "REFIT | MINIMIZE_MEMORY");
    assert!(serde_json::from_str::<Usage>(r#""REFIT | FAST""#).is_err());
    assert_eq!(
        round_trip((RefitOptions::VERTEX_DATA, PrimitiveKinds::CURVES)),
        json!(["VERTEX_DATA", "CURVES"])
    );
    let choices =
        (Cull::Back, FillRule::NonZero, Opacity::CullOpaque, PrimitiveKind::Curve, Winding::Clockwise);
    assert_eq!(round_trip(choices), json!(["Back", "NonZero", "CullOpaque", "Curve", "Clockwise"]));
}

#[test]
fn instances_and_their_motion_survive() {
    let instance = round_trip(Instance::new(3).user_id(9).options(InstanceOptions::OPAQUE));
    assert_eq!(json!([instance["child"], instance["user_id"], instance["options"]]), json!([3, 9, "OPAQUE"]));
    let motion = Motion::new(1.0, 2.0).borders(BorderMode::Clamp, BorderMode::Vanish);
    assert_eq!(round_trip(motion)["end_border"], "Vanish");
    let moving: MotionInstance = bytemuck::cast(std::array::from_fn::<u32, 11, _>(|word| word as u32));
    round_trip((DefaultInstance::new(4).mask(2), moving, ComponentTransform::default()));
}

#[test]
fn results_survive() {
    let corners = [[0.0, 0.0, 0.0], [4.0, 0.0, 0.0], [0.0, 4.0, 0.0]];
    for corners in [&corners[..0], &corners] {
        let descriptor: Descriptor<_> = Triangles::unindexed(corners).into();
        let sizes = descriptor.sizes().unwrap();
        let mesh = AccelerationStructure::with_capacity(sizes.structure).unwrap();
        let report = mesh.build(&descriptor, &mut vec![0; sizes.build_scratch]).unwrap();
        let (tracer, ray) = (mesh.tracer().unwrap(), Ray::new([1.0, 2.0, 3.0], [0.0, 0.0, -1.0]));
        round_trip((sizes, report, mesh.statistics().unwrap(), mesh.triangles().unwrap(), tracer.work(ray)));
        let hit = round_trip(HitRecord::from(tracer.closest_hit(ray)));
        if !corners.is_empty() {
            assert_eq!(json!([hit["distance"], hit["barycentrics"]]), json!([3.0, [0.25, 0.5]]));
        }
    }
}

#[test]
fn mint_keeps_every_component_in_its_place() {
    let (point, vector) = (mint::Point3 { x: 1.0, y: 2.0, z: 3.0 }, mint::Vector3 { x: 4.0, y: 5.0, z: 6.0 });
    let (a, b) = ([1.0, 2.0, 3.0], [4.0, 5.0, 6.0]);
    assert_eq!(Ray::from_mint(point, vector), Ray::new(a, b));
    assert_eq!(PointQuery::from_mint(point), PointQuery::new(a));
    assert_eq!(BoxQuery::from_mint(point, vector), BoxQuery::new(a, b));

    let rows = [[1.0, 2.0, 3.0, 4.0], [5.0, 6.0, 7.0, 8.0], [9.0, 10.0, 11.0, 12.0], [0.0, 0.0, 0.0, 1.0]];
    let expected = [[1.0, 5.0, 9.0], [2.0, 6.0, 10.0], [3.0, 7.0, 11.0], [4.0, 8.0, 12.0]];
    assert_eq!(Transform::from_mint(mint::RowMatrix4::from(rows)), Ok(expected));
    assert!(Transform::from_mint(mint::ColumnMatrix4::from(rows)).is_err());

    let made =
        ComponentTransform::from_mint(a, mint::Quaternion { v: [0.0, 0.6, 0.0].into(), s: 0.8 }, vector);
    let (shear, pivot, rotation) = ([0.0; 3], [0.0; 3], [0.0, 0.6, 0.0, 0.8]);
    assert_eq!(made, ComponentTransform { scale: a, shear, pivot, rotation, translation: b });
}
