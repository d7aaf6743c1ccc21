//! How the plain value types are serialised.
//!
//! Users store these names and this order, so neither may change. A new field goes last, with `#[serde(default)]`.
//! The compiler checks each list against its type.

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::non_finite::{number, point};
use crate::command::HitRecord;
use crate::{
    BorderMode, BoxQuery, ComponentTransform, Cull, DefaultInstance, FillRule, Instance, InstanceOptions,
    MeshReport, Motion, MotionInstance, Opacity, PointQuery, PrimitiveKind, PrimitiveKinds, Ray,
    RefitOptions, Report, Sizes, Statistics, StoredTriangle, Transform, Usage, Winding, Work,
};

/// Implements both traits for a type through a pair of functions.
macro_rules! implement {
    ($name:ty, $serialize:expr, $deserialize:expr) => {
        impl Serialize for $name {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                $serialize(self, serializer)
            }
        }

        impl<'de> Deserialize<'de> for $name {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                $deserialize(deserializer)
            }
        }
    };
}

/// Derives both traits for types that are declared elsewhere, from their fields or variants.
macro_rules! derive_for {
    ($($keyword:ident $name:ident $body:tt)*) => {$(
        const _: () = {
            use self::$name as Remote;

            #[derive(Serialize, Deserialize)]
            #[serde(remote = "Remote")]
            $keyword $name $body

            implement!(Remote, $name::serialize, $name::deserialize);
        };
    )*};
}

implement!(Usage, bitflags::serde::serialize, bitflags::serde::deserialize);
implement!(RefitOptions, bitflags::serde::serialize, bitflags::serde::deserialize);
implement!(InstanceOptions, bitflags::serde::serialize, bitflags::serde::deserialize);
implement!(PrimitiveKinds, bitflags::serde::serialize, bitflags::serde::deserialize);

derive_for! {
    struct Ray {
        origin: [f32; 3],
        #[serde(with = "number")]
        min_distance: f32,
        direction: [f32; 3],
        #[serde(with = "number")]
        max_distance: f32,
        mask: u32,
        time: f32,
    }
    struct PointQuery {
        position: [f32; 3],
        #[serde(with = "number")]
        radius: f32,
        mask: u32,
        time: f32,
    }
    struct BoxQuery {
        #[serde(with = "point")]
        low: [f32; 3],
        #[serde(with = "point")]
        high: [f32; 3],
        mask: u32,
        time: f32,
    }

    struct Instance {
        transform: Transform,
        options: InstanceOptions,
        mask: u32,
        function_offset: u32,
        child: u32,
        user_id: u32,
    }
    struct DefaultInstance {
        transform: Transform,
        options: InstanceOptions,
        mask: u32,
        function_offset: u32,
        child: u32,
    }
    struct MotionInstance {
        options: InstanceOptions,
        mask: u32,
        function_offset: u32,
        child: u32,
        user_id: u32,
        first_transform: u32,
        transform_count: u32,
        start_border: u32,
        end_border: u32,
        start_time: f32,
        end_time: f32,
    }
    struct ComponentTransform {
        scale: [f32; 3],
        shear: [f32; 3],
        pivot: [f32; 3],
        rotation: [f32; 4],
        translation: [f32; 3],
    }
    struct Motion {
        start_time: f32,
        end_time: f32,
        start_border: BorderMode,
        end_border: BorderMode,
    }

    struct Sizes {
        structure: usize,
        build_scratch: usize,
        refit_scratch: usize,
    }
    struct Report {
        inactive: usize,
        #[serde(with = "number")]
        degradation: f32,
        masked_out: usize,
    }
    struct Statistics {
        bytes: usize,
        primitives: usize,
        triangles: usize,
        spheres: usize,
        geometries: usize,
        moves: bool,
        inactive: usize,
        nodes: usize,
        leaves: usize,
        depth: usize,
        levels: usize,
        #[serde(with = "number")]
        cost: f32,
        bounds: Option<[[f32; 3]; 2]>,
    }
    struct StoredTriangle {
        geometry: u32,
        primitive: u32,
        vertices: [[f32; 3]; 3],
    }
    struct Work {
        nodes: usize,
        leaves: usize,
    }

    struct MeshReport {
        is_closed: bool,
        is_consistently_wound: bool,
        suits_exact_rules: bool,
        open_edges: usize,
        repeated_faces: usize,
        degenerate_faces: usize,
    }

    enum BorderMode { Clamp, Vanish }
    enum Cull { None, Front, Back }
    enum FillRule { EvenOdd, NonZero, WindingNumber, Auto }
    enum Opacity { AsBuilt, ForceOpaque, ForceNonOpaque, CullOpaque, CullNonOpaque }
    enum PrimitiveKind { Triangle, BoundingBox, Curve, Sphere }
    enum Winding { Clockwise, CounterClockwise }
}

/// A [`HitRecord`] without its private padding, which a derived implementation could not set.
macro_rules! hit_record {
    ($($(#[$attribute:meta])* $field:ident: $type:ty,)*) => {
        #[derive(Serialize, Deserialize)]
        #[serde(rename = "HitRecord")]
        struct HitFields {
            $($(#[$attribute])* $field: $type,)*
        }

        implement!(
            HitRecord,
            |hit: &HitRecord, serializer| HitFields { $($field: hit.$field,)* }.serialize(serializer),
            |deserializer| HitFields::deserialize(deserializer).map(|fields| {
                let mut hit = HitRecord::MISS;
                $(hit.$field = fields.$field;)*
                hit
            })
        );
    };
}

hit_record! {
    kind: u32,
    #[serde(with = "number")]
    distance: f32,
    primitive: u32,
    geometry: u32,
    instance: u32,
    user_id: u32,
    outermost_instance: u32,
    front_facing: u32,
    barycentrics: [f32; 2],
    curve_parameter: f32,
    object_normal: [f32; 3],
    curve_offset: f32,
}
