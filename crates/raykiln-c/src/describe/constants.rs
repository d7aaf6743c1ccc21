//! The flags and the enumerations of descriptors. Their values are Metal's, unless they say otherwise.

/// The structure can be refitted.
pub const RAYKILN_USAGE_REFIT: u32 = 1;
/// Build sooner, and trace a little slower.
pub const RAYKILN_USAGE_PREFER_FAST_BUILD: u32 = 2;
/// Instance masks have 32 bits, not 8, and there may be more than 2^24 instances or geometries.
pub const RAYKILN_USAGE_EXTENDED_LIMITS: u32 = 4;
/// Trace faster, for a longer build and a little more memory.
pub const RAYKILN_USAGE_PREFER_FAST_INTERSECTION: u32 = 16;
/// Make the structure smaller, and trace a little slower.
pub const RAYKILN_USAGE_MINIMIZE_MEMORY: u32 = 32;

/// A refit reads vertices and their transform, boxes, control points, centres and radii.
pub const RAYKILN_REFIT_VERTEX_DATA: u32 = 1;
/// A refit reads the per-primitive data.
pub const RAYKILN_REFIT_PER_PRIMITIVE_DATA: u32 = 2;

/// A structure of geometries.
pub const RAYKILN_DESCRIPTOR_PRIMITIVES: u32 = 0;
/// A structure of instances of other structures.
pub const RAYKILN_DESCRIPTOR_INSTANCES: u32 = 1;

/// The kind of a miss.
pub const RAYKILN_KIND_NONE: u32 = 0;
/// A triangle.
pub const RAYKILN_KIND_TRIANGLE: u32 = 1;
/// A box around a shape that an intersection function defines.
pub const RAYKILN_KIND_BOUNDING_BOX: u32 = 2;
/// A segment of a curve.
pub const RAYKILN_KIND_CURVE: u32 = 3;
/// A sphere. Metal has no such kind.
pub const RAYKILN_KIND_SPHERE: u32 = 4;

/// Primitives are hit without a call of the intersection function. Only boxes call it, and are told.
pub const RAYKILN_GEOMETRY_OPAQUE: u32 = 1;
/// One ray calls the intersection function at most once for a primitive.
pub const RAYKILN_GEOMETRY_NO_DUPLICATE_CALLS: u32 = 2;

/// Two floats; z is 0.
pub const RAYKILN_FORMAT_FLOAT2: u32 = 29;
/// Three floats.
pub const RAYKILN_FORMAT_FLOAT3: u32 = 30;
/// Four floats; the last is ignored.
pub const RAYKILN_FORMAT_FLOAT4: u32 = 31;
/// Two floats of 16 bits; z is 0.
pub const RAYKILN_FORMAT_HALF2: u32 = 25;
/// Three floats of 16 bits.
pub const RAYKILN_FORMAT_HALF3: u32 = 26;
/// Four floats of 16 bits; the last is ignored.
pub const RAYKILN_FORMAT_HALF4: u32 = 27;
/// Two unsigned bytes, over 255; z is 0.
pub const RAYKILN_FORMAT_UCHAR2_NORMALIZED: u32 = 7;
/// Three unsigned bytes, over 255.
pub const RAYKILN_FORMAT_UCHAR3_NORMALIZED: u32 = 8;
/// Four unsigned bytes, over 255; the last is ignored.
pub const RAYKILN_FORMAT_UCHAR4_NORMALIZED: u32 = 9;
/// Two signed bytes, over 127; z is 0.
pub const RAYKILN_FORMAT_CHAR2_NORMALIZED: u32 = 10;
/// Three signed bytes, over 127.
pub const RAYKILN_FORMAT_CHAR3_NORMALIZED: u32 = 11;
/// Four signed bytes, over 127; the last is ignored.
pub const RAYKILN_FORMAT_CHAR4_NORMALIZED: u32 = 12;
/// Two unsigned 16-bit integers, over 65535; z is 0.
pub const RAYKILN_FORMAT_USHORT2_NORMALIZED: u32 = 19;
/// Three unsigned 16-bit integers, over 65535.
pub const RAYKILN_FORMAT_USHORT3_NORMALIZED: u32 = 20;
/// Four unsigned 16-bit integers, over 65535; the last is ignored.
pub const RAYKILN_FORMAT_USHORT4_NORMALIZED: u32 = 21;
/// Two signed 16-bit integers, over 32767; z is 0.
pub const RAYKILN_FORMAT_SHORT2_NORMALIZED: u32 = 22;
/// Three signed 16-bit integers, over 32767.
pub const RAYKILN_FORMAT_SHORT3_NORMALIZED: u32 = 23;
/// Four signed 16-bit integers, over 32767; the last is ignored.
pub const RAYKILN_FORMAT_SHORT4_NORMALIZED: u32 = 24;
/// Three signed components of 10 bits in one word, x lowest, over 511.
pub const RAYKILN_FORMAT_INT1010102_NORMALIZED: u32 = 40;
/// Three unsigned components of 10 bits in one word, x lowest, over 1023.
pub const RAYKILN_FORMAT_UINT1010102_NORMALIZED: u32 = 41;
/// Four unsigned bytes, z first, over 255.
pub const RAYKILN_FORMAT_UCHAR4_NORMALIZED_BGRA: u32 = 42;
/// A radius as a float.
pub const RAYKILN_FORMAT_FLOAT: u32 = 28;
/// A radius as a float of 16 bits.
pub const RAYKILN_FORMAT_HALF: u32 = 53;

/// Indices of two bytes. Unlike Metal's, the value is the width, which leaves 0 for the default.
pub const RAYKILN_INDEX_UINT16: u32 = 2;
/// Indices of four bytes.
pub const RAYKILN_INDEX_UINT32: u32 = 4;

/// The twelve floats of a matrix are four columns of three, the translation last.
pub const RAYKILN_MATRIX_COLUMN_MAJOR: u32 = 0;
/// They are three rows of four.
pub const RAYKILN_MATRIX_ROW_MAJOR: u32 = 1;

/// A uniform B-spline, of 4 or 3 points a segment.
pub const RAYKILN_BASIS_BSPLINE: u32 = 0;
/// Segments of 4 points, which run from the second to the third.
pub const RAYKILN_BASIS_CATMULL_ROM: u32 = 1;
/// Segments of 2 points.
pub const RAYKILN_BASIS_LINEAR: u32 = 2;
/// Segments of 4 or 3 points, which run from the first to the last.
pub const RAYKILN_BASIS_BEZIER: u32 = 3;

/// The surface that a sphere sweeps along the curve.
pub const RAYKILN_CURVE_ROUND: u32 = 0;
/// A ribbon that faces each ray.
pub const RAYKILN_CURVE_FLAT: u32 = 1;

/// A strand is cut off square, and left open.
pub const RAYKILN_END_CAPS_NONE: u32 = 0;
/// A disk closes each end.
pub const RAYKILN_END_CAPS_DISK: u32 = 1;
/// Half a sphere closes each end.
pub const RAYKILN_END_CAPS_SPHERE: u32 = 2;

/// Outside its times, a moving thing stays as it is at the nearest keyframe.
pub const RAYKILN_BORDER_CLAMP: u32 = 0;
/// Outside its times, it is not there.
pub const RAYKILN_BORDER_VANISH: u32 = 1;

/// Records are `raykiln_instance`.
pub const RAYKILN_INSTANCE_TYPE_DEFAULT: u32 = 0;
/// Records are `raykiln_user_id_instance`.
pub const RAYKILN_INSTANCE_TYPE_USER_ID: u32 = 1;
/// Records are `raykiln_motion_instance`.
pub const RAYKILN_INSTANCE_TYPE_MOTION: u32 = 2;
/// Records are `raykiln_indirect_instance`.
pub const RAYKILN_INSTANCE_TYPE_INDIRECT: u32 = 3;
/// Records are `raykiln_indirect_motion_instance`.
pub const RAYKILN_INSTANCE_TYPE_INDIRECT_MOTION: u32 = 4;

/// The tracer's cull mode does not apply inside the instance.
pub const RAYKILN_INSTANCE_DISABLE_TRIANGLE_CULLING: u32 = 1;
/// The winding is counterclockwise, whatever the tracer's is.
pub const RAYKILN_INSTANCE_COUNTER_CLOCKWISE: u32 = 2;
/// The primitives are opaque, whatever their geometry says.
pub const RAYKILN_INSTANCE_OPAQUE: u32 = 4;
/// The primitives are not opaque, whatever their geometry says.
pub const RAYKILN_INSTANCE_NON_OPAQUE: u32 = 8;

/// The keyframes of instances are twelve floats each.
pub const RAYKILN_TRANSFORM_MATRIX: u32 = 0;
/// They are `raykiln_component_transform`.
pub const RAYKILN_TRANSFORM_COMPONENTS: u32 = 1;

/// Checks, when compiling, that numbers which the binding passes on unchanged mean what their names say.
macro_rules! same_values {
    ($($type:ident { $($ours:ident = $theirs:ident $(.$bits:ident())?),* })*) => {
        $($(const _: () = assert!($ours == raykiln::$type::$theirs$(.$bits())? as u32);)*)*
    };
}

same_values! {
    Usage {
        RAYKILN_USAGE_REFIT = REFIT.bits(), RAYKILN_USAGE_PREFER_FAST_BUILD = PREFER_FAST_BUILD.bits(),
        RAYKILN_USAGE_EXTENDED_LIMITS = EXTENDED_LIMITS.bits(),
        RAYKILN_USAGE_PREFER_FAST_INTERSECTION = PREFER_FAST_INTERSECTION.bits(),
        RAYKILN_USAGE_MINIMIZE_MEMORY = MINIMIZE_MEMORY.bits()
    }
    RefitOptions {
        RAYKILN_REFIT_VERTEX_DATA = VERTEX_DATA.bits(),
        RAYKILN_REFIT_PER_PRIMITIVE_DATA = PER_PRIMITIVE_DATA.bits()
    }
    PrimitiveKind {
        RAYKILN_KIND_TRIANGLE = Triangle, RAYKILN_KIND_BOUNDING_BOX = BoundingBox, RAYKILN_KIND_CURVE = Curve,
        RAYKILN_KIND_SPHERE = Sphere
    }
    VertexFormat {
        RAYKILN_FORMAT_FLOAT2 = Float2, RAYKILN_FORMAT_FLOAT3 = Float3, RAYKILN_FORMAT_FLOAT4 = Float4,
        RAYKILN_FORMAT_HALF2 = Half2, RAYKILN_FORMAT_HALF3 = Half3, RAYKILN_FORMAT_HALF4 = Half4,
        RAYKILN_FORMAT_UCHAR2_NORMALIZED = UChar2Normalized,
        RAYKILN_FORMAT_UCHAR3_NORMALIZED = UChar3Normalized,
        RAYKILN_FORMAT_UCHAR4_NORMALIZED = UChar4Normalized,
        RAYKILN_FORMAT_CHAR2_NORMALIZED = Char2Normalized, RAYKILN_FORMAT_CHAR3_NORMALIZED = Char3Normalized,
        RAYKILN_FORMAT_CHAR4_NORMALIZED = Char4Normalized,
        RAYKILN_FORMAT_USHORT2_NORMALIZED = UShort2Normalized,
        RAYKILN_FORMAT_USHORT3_NORMALIZED = UShort3Normalized,
        RAYKILN_FORMAT_USHORT4_NORMALIZED = UShort4Normalized,
        RAYKILN_FORMAT_SHORT2_NORMALIZED = Short2Normalized,
        RAYKILN_FORMAT_SHORT3_NORMALIZED = Short3Normalized,
        RAYKILN_FORMAT_SHORT4_NORMALIZED = Short4Normalized,
        RAYKILN_FORMAT_INT1010102_NORMALIZED = Int1010102Normalized,
        RAYKILN_FORMAT_UINT1010102_NORMALIZED = UInt1010102Normalized,
        RAYKILN_FORMAT_UCHAR4_NORMALIZED_BGRA = UChar4NormalizedBgra
    }
    RadiusFormat { RAYKILN_FORMAT_FLOAT = Float, RAYKILN_FORMAT_HALF = Half }
    MatrixLayout { RAYKILN_MATRIX_COLUMN_MAJOR = ColumnMajor, RAYKILN_MATRIX_ROW_MAJOR = RowMajor }
    CurveBasis {
        RAYKILN_BASIS_BSPLINE = BSpline, RAYKILN_BASIS_CATMULL_ROM = CatmullRom,
        RAYKILN_BASIS_LINEAR = Linear, RAYKILN_BASIS_BEZIER = Bezier
    }
    CurveType { RAYKILN_CURVE_ROUND = Round, RAYKILN_CURVE_FLAT = Flat }
    EndCaps { RAYKILN_END_CAPS_NONE = None, RAYKILN_END_CAPS_DISK = Disk, RAYKILN_END_CAPS_SPHERE = Sphere }
    BorderMode { RAYKILN_BORDER_CLAMP = Clamp, RAYKILN_BORDER_VANISH = Vanish }
    InstanceType {
        RAYKILN_INSTANCE_TYPE_DEFAULT = Default, RAYKILN_INSTANCE_TYPE_USER_ID = UserId,
        RAYKILN_INSTANCE_TYPE_MOTION = Motion, RAYKILN_INSTANCE_TYPE_INDIRECT = Indirect,
        RAYKILN_INSTANCE_TYPE_INDIRECT_MOTION = IndirectMotion
    }
    InstanceOptions {
        RAYKILN_INSTANCE_DISABLE_TRIANGLE_CULLING = DISABLE_TRIANGLE_CULLING.bits(),
        RAYKILN_INSTANCE_COUNTER_CLOCKWISE = COUNTER_CLOCKWISE.bits(),
        RAYKILN_INSTANCE_OPAQUE = OPAQUE.bits(), RAYKILN_INSTANCE_NON_OPAQUE = NON_OPAQUE.bits()
    }
    TransformType { RAYKILN_TRANSFORM_MATRIX = Matrix, RAYKILN_TRANSFORM_COMPONENTS = Components }
}
