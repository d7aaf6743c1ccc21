//! Seeded random models and rays.

use fastrand::Rng;
use glam::{Affine3A, Vec3};
use raykiln::{
    BorderMode, ComponentTransform, CurveType, EndCaps, InstanceOptions, InstanceType, MatrixLayout, Motion,
    MotionInstance, PrimitiveKind, Ray, Transform,
};

use crate::model::{Model, Packing, Part, Shape, Style, Transforms};
use crate::support::random::{self, one_in, pick, point};
use crate::support::{meshes, rays};

pub const KINDS: [PrimitiveKind; 4] =
    [PrimitiveKind::Triangle, PrimitiveKind::BoundingBox, PrimitiveKind::Curve, PrimitiveKind::Sphere];
pub const CAPS: [EndCaps; 3] = [EndCaps::None, EndCaps::Disk, EndCaps::Sphere];
pub const RECORD_TYPES: [InstanceType; 5] = [
    InstanceType::Default,
    InstanceType::UserId,
    InstanceType::Indirect,
    InstanceType::Motion,
    InstanceType::IndirectMotion,
];

pub fn translation(by: Vec3) -> Transform {
    Affine3A::from_translation(by).to_cols_array_2d()
}

/// Strands of up to three segments.
fn strands(rng: &mut Rng, count: usize, size: f32) -> Part {
    let curve_type = pick(rng, &[CurveType::Round, CurveType::Round, CurveType::Flat]);
    let style = Style { curve_type, ..Style::round(pick(rng, &Style::BASES), pick(rng, &CAPS)) };
    let (mut points, mut indices) = (Vec::new(), Vec::new());
    while indices.len() < count {
        let (segments, mut place) = (rng.usize(1..=3).min(count - indices.len()), point(rng));
        indices.extend((0..segments).map(|segment| (points.len() + segment * style.step()) as u32));
        for _ in 0..style.points_for(segments) {
            place += size * point(rng);
            points.push(place.to_array());
        }
    }
    let radii = points.iter().map(|_| size * (0.05 + 0.15 * rng.f32())).collect();
    Part::new(Shape::Curves(style, indices), points, radii)
}

/// `count` primitives of about this size in the cube from -1 to 1, which wander over their keyframes.
pub fn part(rng: &mut Rng, kind: PrimitiveKind, count: usize, size: f32, keyframes: usize) -> Part {
    let mut part = match kind {
        PrimitiveKind::Triangle if count > 8 && rng.bool() => {
            let mut mesh = meshes::bumpy_sphere((count as f32 / 4.0).sqrt().ceil() as u32);
            mesh.indices.truncate(count);
            mesh.into()
        }
        PrimitiveKind::Triangle => meshes::soup(rng, count, size).into(),
        PrimitiveKind::BoundingBox => {
            Part::boxes((0..count).map(|_| point(rng)).map(|low| [low, low + size * (low.abs() + 0.2) / 1.2]))
        }
        PrimitiveKind::Curve => strands(rng, count, size),
        PrimitiveKind::Sphere => {
            Part::spheres((0..count).map(|_| (point(rng), size * (0.1 + 0.4 * rng.f32()))))
        }
        other => panic!("nothing generates a {other:?}"),
    };
    for _ in 1..keyframes {
        // No box turns inside out: each axis keeps its order.
        let (scale, shift) = (1.0 + 0.6 * point(rng), pick(rng, &[0.1, 2.0]) * point(rng));
        let wander = if kind == PrimitiveKind::BoundingBox { 0.0 } else { 0.3 * size };
        part = part.then(|p| p * scale + shift + wander * point(rng));
        part.keyframes.last_mut().unwrap().radii.iter_mut().for_each(|radius| *radius *= 0.5 + rng.f32());
    }
    let data = (0..if rng.bool() { count } else { 0 }).map(|_| rng.u32(..)).collect();
    Part { is_opaque: one_in(rng, 3), function_offset: rng.u32(..4), data, ..part }
}

/// Times within -2 to 3.
pub fn motion(rng: &mut Rng) -> Motion {
    let (start, end) =
        pick(rng, &[(0.0, 1.0), (0.0, 1.0), (-1.7, 2.3), (0.25, 0.3), (0.5, 0.5), (0.0, 0.0), (-1.0, 0.37)]);
    let borders = [(); 2].map(|()| if one_in(rng, 4) { BorderMode::Vanish } else { BorderMode::Clamp });
    Motion::new(start, end).borders(borders[0], borders[1])
}

pub fn time(rng: &mut Rng) -> f32 {
    match rng.u32(..8) {
        0 => pick(
            rng,
            &[0.0, 0.25, 0.3, 0.37, 0.5, 1.0, -1.0, -0.0, 0.5_f32.next_up(), 1.0_f32.next_up(), 1e-40],
        ),
        1 => pick(rng, &[-1e30, 7.0, f32::INFINITY, f32::NEG_INFINITY]),
        2 => 0.25 + 0.05 * rng.f32(),
        3 => 5.0 * rng.f32() - 2.0,
        _ => rng.f32(),
    }
}

/// Geometries of these kinds, some of them empty.
pub fn primitives(rng: &mut Rng, kinds: &[PrimitiveKind], keyframes: usize) -> Model {
    let parts = (0..rng.usize(1..=3) * kinds.len()).map(|number| {
        let count = pick(rng, &[0, 1, 2, 7, 9, 20, 45]);
        part(rng, kinds[number % kinds.len()], count, 0.3, keyframes)
    });
    Model::Primitives { parts: parts.collect(), motion: motion(rng) }
}

pub fn components(rng: &mut Rng) -> ComponentTransform {
    let mut sometimes = |size: f32| (pick(rng, &[0.0, size]) * point(rng)).to_array();
    let (shear, pivot, translation) = (sometimes(0.5), sometimes(3.0), sometimes(4.0));
    // Quaternions of either sign, and a little off unit length.
    let rotation = (random::rotation(rng) * pick(rng, &[1.0, -1.0, 1.005])).to_array();
    ComponentTransform { scale: (1.0 + 0.5 * point(rng)).into(), shear, pivot, rotation, translation }
}

/// Instances of `children` in records of this type. Where they can move, most do.
pub fn instances(rng: &mut Rng, children: Vec<Model>, count: usize, record_type: InstanceType) -> Model {
    let (moves, mut total) = (RECORD_TYPES[3..].contains(&record_type), 0);
    let instance = |_| {
        let keyframes = if moves { pick(rng, &[1, 2, 2, 3, 4, 5, 9]) } else { 1 };
        total += keyframes;
        MotionInstance::new(rng.u32(..children.len() as u32), total - keyframes, keyframes)
            .motion(motion(rng))
            .options(InstanceOptions::from_bits_retain(rng.u32(..12)))
            .mask(random::mask(rng))
            .function_offset(rng.u32(..4))
            .user_id(rng.u32(..))
    };
    let instances = (0..count).map(instance).collect();
    let transforms = if moves && rng.bool() {
        Transforms::Components((0..total).map(|_| components(rng)).collect())
    } else {
        Transforms::Matrices((0..total).map(|_| random::transform(rng).to_cols_array_2d()).collect())
    };
    let layout = pick(rng, &[MatrixLayout::ColumnMajor, MatrixLayout::RowMajor]);
    let packing = Packing { record_type, layout, misalignment: rng.usize(..8), gap: pick(rng, &[0, 4, 20]) };
    Model::Instances { children, instances, transforms, packing }
}

/// Anything, of at most this many levels.
pub fn model(rng: &mut Rng, levels: usize) -> Model {
    if levels == 1 {
        let (kinds, keyframes) =
            (pick(rng, &[(0, 4), (0, 3), (0, 1), (1, 2), (2, 3), (1, 4), (3, 4)]), rng.usize(1..=9));
        let keyframes = if rng.bool() { 1 } else { keyframes };
        return primitives(rng, &KINDS[kinds.0..kinds.1], keyframes);
    }
    let depths: Vec<_> =
        (0..rng.usize(1..3)).map(|i| if i == 0 { levels - 1 } else { rng.usize(1..levels) }).collect();
    let children = depths.into_iter().map(|levels| model(rng, levels)).collect();
    let (count, record_type) = (rng.usize(1..=48 / (levels * levels)), pick(rng, &RECORD_TYPES));
    instances(rng, children, count, record_type)
}

/// Rays at this time, each of which passes close by a primitive at distance 1.
pub fn rays_at(rng: &mut Rng, model: &Model, time: f32, count: usize) -> Vec<Ray> {
    let mut marks = model.at(time).landmarks();
    // Also where something would be if it had not moved or vanished.
    marks.extend(model.landmarks().into_iter().step_by(8).chain([Vec3::ZERO]));
    let ray = |_| {
        let target = pick(rng, &marks) + 0.005 * point(rng);
        let away = if one_in(rng, 6) { pick(rng, &Vec3::AXES) } else { point(rng).normalize() };
        rays::towards(target + pick(rng, &[-9.0, -0.3, 0.3, 2.0]) * away, target).time(time)
    };
    (0..count).map(ray).collect()
}

/// Runs of 16 rays with one time, some with other masks and ranges.
pub fn rays(rng: &mut Rng, model: &Model, runs: usize) -> Vec<Ray> {
    let mut all = Vec::new();
    for _ in 0..runs {
        let time = time(rng);
        let mut run = rays_at(rng, model, time, 16);
        rays::vary(rng, &mut run[..5]);
        all.extend(run);
    }
    all
}
