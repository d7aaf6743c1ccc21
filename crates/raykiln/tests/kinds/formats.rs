//! Vertex formats and geometry transforms, against a decoder that is written from their definitions.

use bytemuck::{bytes_of, cast_slice};
use fastrand::Rng;
use glam::{Affine3A, Vec3, vec3};
use raykiln::VertexFormat::*;
use raykiln::{
    AccelerationStructure, BoundingBoxes, CurveBasis, Curves, Geometry, IndexType, MatrixLayout,
    PrimitiveDescriptor, RadiusFormat, Ray, Triangles, Usage, VertexFormat,
};

use crate::generate;
use crate::model::{Model, Part, Shape, Style};
use crate::support::harness::{Context, build_exactly, usages};
use crate::support::random::{self, pick};
use crate::support::{meshes, rays};
use crate::ways::{ALL, confirm_by_static_builds, for_seeds, hit_count, trace_with, tracer};

#[derive(Clone, Copy)]
enum Number {
    Float,
    Half,
    Unsigned(u32),
    Signed(u32),
}
use Number::{Float, Half, Signed, Unsigned};

/// Each format with Metal's value, its number and how many of them it has.
const FORMATS: [(VertexFormat, u32, Number, usize); 21] = [
    (Float2, 29, Float, 2),
    (Float3, 30, Float, 3),
    (Float4, 31, Float, 4),
    (Half2, 25, Half, 2),
    (Half3, 26, Half, 3),
    (Half4, 27, Half, 4),
    (UChar2Normalized, 7, Unsigned(8), 2),
    (UChar3Normalized, 8, Unsigned(8), 3),
    (UChar4Normalized, 9, Unsigned(8), 4),
    (Char2Normalized, 10, Signed(8), 2),
    (Char3Normalized, 11, Signed(8), 3),
    (Char4Normalized, 12, Signed(8), 4),
    (UShort2Normalized, 19, Unsigned(16), 2),
    (UShort3Normalized, 20, Unsigned(16), 3),
    (UShort4Normalized, 21, Unsigned(16), 4),
    (Short2Normalized, 22, Signed(16), 2),
    (Short3Normalized, 23, Signed(16), 3),
    (Short4Normalized, 24, Signed(16), 4),
    (Int1010102Normalized, 40, Signed(10), 3),
    (UInt1010102Normalized, 41, Unsigned(10), 3),
    (UChar4NormalizedBgra, 42, Unsigned(8), 4),
];

impl Number {
    fn bits(self) -> u32 {
        match self {
            Float => 32,
            Half => 16,
            Unsigned(bits) | Signed(bits) => bits,
        }
    }

    fn value(self, code: u32) -> f32 {
        let (range, whole) = (f64::from(self.bits()).exp2(), f64::from(code));
        (match self {
            Float => f32::from_bits(code).into(),
            Half => {
                let (exponent, fraction) = (f64::from(code / 1024 % 32), f64::from(code % 1024) / 1024.0);
                let size =
                    if exponent == 0.0 { 2.0 * fraction } else { 1.0 + fraction } * (exponent - 15.0).exp2();
                if exponent == 31.0 { f64::NAN } else { size.copysign(32767.5 - whole) }
            }
            Unsigned(_) => whole / (range - 1.0),
            Signed(_) => {
                (if whole < range / 2.0 { whole } else { whole - range } / (range / 2.0 - 1.0)).max(-1.0)
            }
        }) as f32
    }

    /// The code of a value from -2 to 2, often an extreme one.
    fn random(self, rng: &mut Rng) -> u32 {
        let (any, top) = (rng.u32(..) >> (32 - self.bits()), 1 << (self.bits() - 1));
        match self {
            Float => (2.0 * rng.f32() - 1.0).to_bits(),
            Half => (any & 0x8fff) | 0x3000,
            _ => pick(rng, &[any, any, any, any, any, any, 0, top - 1, top, top + 1, 2 * top - 1]),
        }
    }
}

/// Random positions in a format, after one stray byte and with nothing after the last; their stride; and what they mean.
fn encoded(rng: &mut Rng, format: VertexFormat, count: usize, gap: usize) -> (Vec<u8>, usize, Vec<[f32; 3]>) {
    let &(_, _, number, components) = FORMATS.iter().find(|entry| entry.0 == format).unwrap();
    let size = (number.bits() as usize * components).div_ceil(8);
    let stride = size + gap * if number.bits() == 10 { 4 } else { number.bits() as usize / 8 };
    let (mut bytes, mut positions) = (Vec::new(), Vec::new());
    for i in 0..count {
        let codes: Vec<_> = (0..components).map(|_| number.random(rng)).collect();
        let packed =
            codes.iter().rev().fold(u128::MAX, |word, &code| word << number.bits() | u128::from(code));
        bytes.resize(1 + i * stride, 0xff);
        bytes.extend(&packed.to_le_bytes()[..size]);
        let order = if format == UChar4NormalizedBgra { [2, 1, 0] } else { [0, 1, 2] };
        positions.push(order.map(|axis| codes.get(axis).map_or(0.0, |&code| number.value(code))));
    }
    (bytes, if gap == 0 { 0 } else { stride }, positions)
}

/// Requires that a geometry gives the hits of `plain` to the bit, also after a refit.
fn assert_equals(rng: &mut Rng, geometry: Geometry<&[u8]>, plain: Part) {
    let model = Model::from(plain);
    let rays = generate::rays(rng, &model, 5);
    let expected = trace_with(&tracer(&model), &rays, ALL);
    assert!(hit_count(&expected) > 10);
    for usage in usages() {
        let descriptor = PrimitiveDescriptor::new([geometry.clone()]).usage(usage);
        let structure = build_exactly(&descriptor).0;
        if usage.contains(Usage::REFIT) {
            structure.refit(&descriptor, &mut []).unwrap();
        }
        assert_eq!(trace_with(&structure.tracer().unwrap(), &rays, ALL), expected, "{usage:?}");
    }
}

#[test]
fn every_format_gives_the_triangles_and_the_curves_that_it_means() {
    for (format, value, ..) in FORMATS {
        let _context = Context(format!("{format:?}"));
        assert_eq!(VertexFormat::try_from(value), Ok(format));
        let mut gap = 0;
        for_seeds(2, |rng| {
            let [(first, stride, positions), (second, _, later)] =
                [(); 2].map(|()| encoded(rng, format, 30, gap));
            let indices: Vec<_> = (0..28).map(|i| [i, i + 1, i + 2]).collect();
            let mut triangles = Triangles::from_bytes(&first[1..], stride, 28).vertex_format(format);
            triangles = triangles.indices(cast_slice(&indices), IndexType::U32);
            let mut plain = Part::new(Shape::Triangles(indices.clone()), positions.clone(), Vec::new());
            if gap > 0 {
                let mut later = later.into_iter();
                (triangles, plain) =
                    (triangles.keyframe_bytes(&second[1..]), plain.then(|_| later.next().unwrap().into()));
            }
            assert_equals(rng, triangles.into(), plain);

            // Half radii of 1/16 and 3/32, with a word of NaN after each.
            let radii: Vec<[u16; 2]> = (0..30).map(|i| [0x2c00 + i % 2 * 0x200, 0xffff]).collect();
            let starts: Vec<u16> = (0..27).collect();
            let curves = Curves::from_bytes(
                CurveBasis::BSpline,
                &first[1..],
                cast_slice(&radii),
                30,
                cast_slice(&starts),
                IndexType::U16,
                27,
            )
            .point_format(format, stride)
            .radius_format(RadiusFormat::Half, 4);
            let points = positions.into_iter().map(Vec3::from).zip([0.0625, 0.09375].into_iter().cycle());
            assert_equals(
                rng,
                curves.into(),
                Part::strand(Style::round(Style::BASES[2], raykiln::EndCaps::None), points),
            );
            gap = 3 - gap;
        });
    }
}

#[test]
fn every_half_has_its_value() {
    // A triangle at (code, 0, 0) with corners one further along y and z, which a ray along x meets.
    let vertices: Vec<_> = (0..=u16::MAX).map(|x| [[x, 0, 0], [x, 0x3c00, 0], [x, 0, 0x3c00]]).collect();
    let triangles = Triangles::from_bytes(cast_slice(&vertices), 0, vertices.len()).vertex_format(Half3);
    let structure = AccelerationStructure::new(&triangles.into()).unwrap();
    assert_eq!(structure.statistics().unwrap().inactive, 2048);
    let tracer = structure.tracer().unwrap();
    for code in (0..65536).filter(|&code| code != 0x8000 && !Half.value(code).is_nan()) {
        let hit = tracer.closest_hit(Ray::new([Half.value(code), 0.25, 0.25], [1.0, 0.0, 0.0]));
        assert_eq!(hit.map(|hit| (hit.primitive(), hit.distance())), Some((code, 0.0)));
    }
}

#[test]
fn boxes_are_read_at_any_address_and_stride() {
    for_seeds(4, |rng| {
        let plain = Part {
            data: Vec::new(),
            function_offset: 0,
            ..generate::part(rng, generate::KINDS[1], 20, 0.4, 1)
        };
        let boxes: Vec<_> =
            plain.keyframes[0].points.chunks(2).map(|corners| cast_slice(corners).to_vec()).collect();
        let gap = 4 * rng.usize(..4);
        let bytes = [vec![0], boxes.join(&vec![0xff_u8; gap][..])].concat();
        assert_equals(rng, BoundingBoxes::from_bytes(&bytes[1..], 24 + gap, 20).into(), plain);
    });
}

#[test]
fn a_geometry_transform_in_either_layout_moves_the_vertices_and_a_refit_reads_it_again() {
    for_seeds(12, |rng| {
        let (mesh, layout) =
            (meshes::bumpy_sphere(4), pick(rng, &[MatrixLayout::ColumnMajor, MatrixLayout::RowMajor]));
        let (later, other) = (mesh.map(|p| 1.5 * p), meshes::cube(0.0, 0.5));
        let mut structure: Option<AccelerationStructure> = None;
        for _ in 0..2 {
            let transform = random::transform(rng);
            let columns = transform.to_cols_array();
            let floats: [f32; 12] = std::array::from_fn(|i| {
                columns[if layout == MatrixLayout::RowMajor { i % 4 * 3 + i / 4 } else { i }]
            });
            let bytes = [&[0], bytes_of(&floats)].concat();
            let moved = mesh.triangles().keyframe(&later.positions).transform_bytes(&bytes[1..], layout);
            let descriptor = PrimitiveDescriptor::new([other.triangles().keyframe(&other.positions), moved])
                .usage(Usage::REFIT);
            match &structure {
                Some(structure) => drop(structure.refit(&descriptor, &mut []).unwrap()),
                None => structure = Some(build_exactly(&descriptor).0),
            }
            let mut plain = Part::from(mesh.clone()).then(|p| 1.5 * p);
            plain
                .keyframes
                .iter_mut()
                .for_each(|keyframe| *keyframe = keyframe.map(|p| transform.transform_point3(p)));
            let model = Model::of([Part::from(other.clone()).then(|p| p), plain]);
            let rays = generate::rays(rng, &model, 6);
            let hits = trace_with(&structure.as_ref().unwrap().tracer().unwrap(), &rays, ALL);
            confirm_by_static_builds(&model, &rays, ALL, &hits);
            assert!(hit_count(&hits) > 40);
        }
    });
}

#[test]
fn a_mirroring_geometry_transform_turns_triangles_over_and_a_nan_makes_them_inactive() {
    let mesh = meshes::unit_triangle();
    let facing = |scale: Vec3| {
        let transform = Affine3A::from_scale(scale).to_cols_array_2d();
        let (structure, report) = build_exactly(&mesh.triangles().transform(&transform).into());
        let tracer = structure.tracer().unwrap();
        (
            tracer.closest_hit(rays::upwards(0.25 * scale.x, 0.25)).map(|hit| hit.front_facing()),
            report.inactive,
        )
    };
    assert_eq!(facing(Vec3::ONE), (Some(false), 0));
    assert_eq!(facing(vec3(-1.0, 1.0, 1.0)), (Some(true), 0));
    assert_eq!(facing(vec3(1.0, 1.0, f32::NAN)), (None, 1));
}
