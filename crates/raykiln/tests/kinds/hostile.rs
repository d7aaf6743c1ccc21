//! Descriptors of nonsense give an error or a valid structure, and never a panic or a hang.

use bytemuck::cast_slice;
use fastrand::Rng;
use raykiln::testing::bytes;
use raykiln::*;

use crate::generate::{CAPS, RECORD_TYPES};
use crate::model::Style;
use crate::support::harness::usages;
use crate::support::random::{one_in, pick};
use crate::ways::{ALL, for_seeds};

const ODD_FLOATS: [f32; 16] = [
    0.0,
    -0.0,
    1.0,
    -1.0,
    1e-45,
    1e-38,
    1e-20,
    1e-9,
    1e9,
    1e18,
    -1e18,
    2e18,
    f32::MAX,
    f32::MIN,
    f32::INFINITY,
    f32::NAN,
];

/// Floats of which one in `rarity` is odd.
fn floats(rng: &mut Rng, count: usize, rarity: u32) -> Vec<f32> {
    (0..count)
        .map(|_| if one_in(rng, rarity) { pick(rng, &ODD_FLOATS) } else { 4.0 * rng.f32() - 2.0 })
        .collect()
}

/// The usual value, or now and then a wrong one.
fn usually(rng: &mut Rng, usual: usize) -> usize {
    if one_in(rng, 40) {
        pick(rng, &[0, 1, 3, 16, 1000, 1 << 31, usize::MAX / 2, usize::MAX - 3, usize::MAX])
    } else {
        usual
    }
}

fn motion(rng: &mut Rng) -> Motion {
    let mut times = floats(rng, 2, 3);
    times.sort_by(f32::total_cmp);
    let [start, end] = [(); 2].map(|()| pick(rng, &[BorderMode::Clamp, BorderMode::Vanish]));
    Motion::new(times[0], times[1]).borders(start, end)
}

struct Buffers {
    floats: Vec<f32>,
    radii: Vec<f32>,
    indices: Vec<u32>,
}

impl Buffers {
    fn new(rng: &mut Rng, indices: &[u32]) -> Self {
        let rarity = pick(rng, &[1, 4, 50, 1000]);
        let radii = floats(rng, 400, rarity).into_iter().map(f32::abs).collect();
        Self { floats: floats(rng, 2000, rarity), radii, indices: indices.to_vec() }
    }

    /// The same seed gives the same counts and formats.
    fn primitives(&self, rng: &mut Rng) -> PrimitiveDescriptor<&[u8]> {
        let keyframes = pick(rng, &[1, 1, 2, 5]);
        let geometry = |_| {
            let mut from = |floats| {
                &cast_slice(floats)[if one_in(rng, 9) { rng.usize(..400) } else { 4 * rng.usize(..100) }..]
            };
            let points: Vec<&[u8]> = (0..keyframes).map(|_| from(&self.floats[..])).collect();
            let (indices, radii) = (cast_slice(&self.indices), cast_slice(&self.radii));
            let format = (0..)
                .find_map(|_| VertexFormat::try_from(if rng.bool() { 30 } else { rng.u32(..60) }).ok())
                .unwrap();
            let (count, index_type) = (rng.usize(..30), pick(rng, &[IndexType::U16, IndexType::U32]));
            let [count, stride, size] = [count, 0, 4].map(|usual| usually(rng, usual));
            let later = points[1..].iter().copied();
            match rng.u32(..3) {
                0 => {
                    let mut triangles = Triangles::from_bytes(points[0], stride, count).vertex_format(format);
                    triangles = if rng.bool() { triangles.indices(indices, index_type) } else { triangles };
                    triangles = if rng.bool() {
                        triangles.transform_bytes(points[0], MatrixLayout::RowMajor)
                    } else {
                        triangles
                    };
                    Geometry::from(
                        later.fold(triangles, Triangles::keyframe_bytes).primitive_data(radii, size, 0),
                    )
                }
                1 => later
                    .fold(BoundingBoxes::from_bytes(points[0], stride, count), BoundingBoxes::keyframe_bytes)
                    .into(),
                _ => {
                    let (basis, each) = pick(rng, &Style::BASES);
                    let curves = Curves::from_bytes(
                        basis,
                        points[0],
                        radii,
                        usually(rng, 100),
                        indices,
                        index_type,
                        count,
                    )
                    .point_format(format, stride)
                    .radius_format(RadiusFormat::Float, usually(rng, 0))
                    .segment_points(usually(rng, each))
                    .curve_type(pick(rng, &[CurveType::Round, CurveType::Flat]))
                    .end_caps(pick(rng, &CAPS))
                    .primitive_data(radii, 4, size);
                    later.fold(curves, |curves, points| curves.keyframe_bytes(points, &radii[4..])).into()
                }
            }
        };
        let geometries: Vec<_> = (0..3).map(geometry).collect();
        PrimitiveDescriptor::new(geometries).motion(motion(rng))
    }
}

/// The records of six instances, and twelve keyframes.
fn instances(rng: &mut Rng, record_type: InstanceType, children: &[AccelerationStructure]) -> [Vec<u8>; 2] {
    let (rarity, mut records) = (pick(rng, &[2, 10, 100]), Vec::new());
    for _ in 0..6 {
        let (child, first, count) = (rng.usize(..children.len()), rng.u32(..8), rng.u32(1..5));
        let (id, child, motion) = (children[child].resource_id(), child as u32, motion(rng));
        let motion = if motion.start_time.is_finite() && motion.end_time.is_finite() {
            motion
        } else {
            Motion::default()
        };
        let transform: Transform = cast_slice(&floats(rng, 12, rarity))[0];
        records.extend_from_slice(&match record_type {
            InstanceType::Default => cast_slice(&[DefaultInstance::new(child).transform(transform)]).to_vec(),
            InstanceType::UserId => cast_slice(&[Instance::new(child).transform(transform)]).to_vec(),
            InstanceType::Indirect => cast_slice(&[IndirectInstance::new(id).transform(transform)]).to_vec(),
            InstanceType::Motion => {
                cast_slice(&[MotionInstance::new(child, first, count).motion(motion)]).to_vec()
            }
            _ => cast_slice(&[IndirectMotionInstance::new(id, first, count).motion(motion)]).to_vec(),
        });
    }
    if one_in(rng, 5) {
        let place = rng.usize(..records.len());
        records[place] = rng.u8(..);
    }
    let mut keyframes = floats(rng, 12 * 16, rarity);
    for keyframe in keyframes.chunks_mut(16) {
        let rotation = glam::Vec4::from_slice(&keyframe[9..]).normalize_or(glam::Vec4::NAN);
        keyframe[9..13].copy_from_slice(&rotation.to_array());
    }
    [records, cast_slice(&keyframes).to_vec()]
}

fn assert_sound(rng: &mut Rng, structure: &AccelerationStructure) {
    structure.validate().unwrap();
    let ray = |_| {
        let (values, time) = (floats(rng, 6, 12), floats(rng, 1, 4)[0]);
        Ray::new([values[0], values[1], values[2]], [values[3], values[4], values[5]]).time(time)
    };
    let (rays, tracer): (Vec<_>, _) = ((0..12).map(ray).collect(), structure.tracer().unwrap());
    for ray in rays {
        let mut query = tracer.query(ray);
        while let Some(candidate) = query.next_candidate() {
            assert!(
                candidate.distance() >= 0.0 && (0.0..=1.0).contains(&candidate.curve_parameter()),
                "{candidate:?}"
            );
        }
        std::hint::black_box(tracer.closest_hit_with(ray, ALL).map(crate::ways::Seen::from));
    }
}

/// Builds the first and refits it to the second.
fn survive(rng: &mut Rng, [first, second]: [&Descriptor<&[u8]>; 2]) -> Option<AccelerationStructure> {
    let structure = AccelerationStructure::new(first).ok()?.compacted().unwrap();
    assert_sound(rng, &structure);
    let before = bytes(&structure);
    match structure.refit(second, &mut []) {
        Ok(report) => assert!(!report.degradation.is_nan(), "{report:?}"),
        Err(_) => assert!(bytes(&structure) == before),
    }
    assert_sound(rng, &structure);
    Some(structure)
}

#[test]
fn nonsense_gives_an_error_or_a_valid_structure() {
    let mut built = [0; 3];
    for_seeds(1500, |rng| {
        let (usage, seed) = (usages().nth(rng.usize(..8)).unwrap(), rng.u64(..));
        let mut indices: Vec<_> = (0..90).map(|i| if rng.bool() { i } else { rng.u32(..96) }).collect();
        indices[rng.usize(..90)] = usually(rng, 0) as u32;
        let buffers = [(); 2].map(|()| Buffers::new(rng, &indices));
        let [first, second] =
            buffers.each_ref().map(|buffers| buffers.primitives(&mut Rng::with_seed(seed)).usage(usage));
        let mut children = Vec::from_iter(survive(rng, [&first, &second]));
        for level in 0..2 {
            if children.len() <= level {
                break;
            }
            let (record_type, transform_type) =
                (pick(rng, &RECORD_TYPES), pick(rng, &[TransformType::Matrix, TransformType::Components]));
            let (buffers, [stride, count, total]) = (
                [(); 2].map(|()| instances(rng, record_type, &children)),
                [0, 6, 12].map(|n| usually(rng, n)),
            );
            let [first, second] = buffers.each_ref().map(|[records, keyframes]| {
                InstanceDescriptor::from_bytes(&children, &records[..], record_type, stride, count)
                    .motion_transform_bytes(keyframes, transform_type, 64, total)
                    .usage(usage)
            });
            children.extend(survive(rng, [&first, &second]));
        }
        built[..children.len()].iter_mut().for_each(|count| *count += 1);
    });
    assert!(built[2] > 300, "{built:?}");
}
