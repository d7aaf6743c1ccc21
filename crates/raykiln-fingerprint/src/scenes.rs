//! Scenes of every kind. They use only arithmetic that gives the same bits on every platform.

use raykiln::{
    AccelerationStructure, BoundingBoxes, ComponentTransform, CurveBasis, CurveType, Curves, EndCaps,
    Geometry, Instance, InstanceDescriptor, MotionInstance, PrimitiveDescriptor, Result, Spheres, Triangles,
    Usage,
};

pub type Point = [f32; 3];

/// The ball lies between this distance from zero and 1.
pub const INNER_RADIUS: f32 = 0.95;

/// A xorshift generator.
pub struct Random(pub u32);

impl Random {
    /// From -1 to 1.
    pub fn number(&mut self) -> f32 {
        self.0 ^= self.0 << 13;
        self.0 ^= self.0 >> 17;
        self.0 ^= self.0 << 5;
        self.0 as i32 as f32 / 2_147_483_648.0
    }

    pub fn near<const N: usize>(&mut self, centre: [f32; N], reach: f32) -> [f32; N] {
        centre.map(|coordinate| coordinate + reach * self.number())
    }
}

pub fn length<const N: usize>(vector: [f32; N]) -> f32 {
    vector.iter().map(|x| x * x).sum::<f32>().sqrt()
}

fn unit<const N: usize>(vector: [f32; N]) -> [f32; N] {
    vector.map(|x| x / length(vector))
}

/// The corners of a closed mesh: an octahedron, divided four times and blown up.
pub fn ball() -> Vec<Point> {
    let sign = |octant: u32, axis: u32| if octant >> axis & 1 == 0 { 1.0 } else { -1.0 };
    let face =
        |octant| [[sign(octant, 0), 0.0, 0.0], [0.0, sign(octant, 1), 0.0], [0.0, 0.0, sign(octant, 2)]];
    let mut triangles: Vec<[Point; 3]> = (0..8).map(face).collect();
    for _ in 0..4 {
        let middle = |p: Point, q: Point| unit([p[0] + q[0], p[1] + q[1], p[2] + q[2]]);
        let divide = |[a, b, c]: [Point; 3]| {
            let (ab, bc, ca) = (middle(a, b), middle(b, c), middle(c, a));
            [[a, ab, ca], [ab, b, bc], [ca, bc, c], [ab, bc, ca]]
        };
        triangles = triangles.into_iter().flat_map(divide).collect();
    }
    triangles.into_flattened()
}

fn primitives<'a>(
    geometries: impl IntoIterator<Item = impl Into<Geometry<&'a [u8]>>>,
    usage: Usage,
) -> Result<AccelerationStructure> {
    AccelerationStructure::new(&PrimitiveDescriptor::new(geometries).usage(usage))
}

/// Triangles, boxes, spheres and every sort of curve, with two keyframes if it `moves`.
fn medley(random: &mut Random, moves: bool, usage: Usage) -> Result<AccelerationStructure> {
    let mut first = Vec::new();
    for _ in 0..50 {
        let centre = random.near([0.0; 3], 1.0);
        first.extend([(); 12].map(|()| random.near(centre, 0.2)));
    }
    let last: Vec<_> = first.iter().map(|&point| random.near(point, 0.1)).collect();
    let radii: Vec<_> = first.iter().map(|_| 0.02 + 0.015 * random.number()).collect();
    let boxes =
        [&first, &last].map(|points| Vec::from_iter(points.iter().map(|&low| [low, low.map(|x| x + 0.04)])));
    let (mut triangles, mut cubes) = (Triangles::unindexed(&first), BoundingBoxes::new(&boxes[0]));
    if moves {
        (triangles, cubes) = (triangles.keyframe(&last), cubes.keyframe(&boxes[1]));
    }
    let mut geometries = vec![Geometry::from(triangles), cubes.into()];
    let spheres = Spheres::new(&last[..200], &radii);
    geometries.push(if moves { spheres.keyframe(&first, &radii[1..]) } else { spheres }.into());
    let starts: Vec<Vec<u32>> = (0..8)
        .map(|sort| (0..6).flat_map(|strand| [0, 1, 3].map(|step| 12 * (6 * sort + strand) + step)).collect())
        .collect();
    for (sort, starts) in starts.iter().enumerate() {
        let basis =
            [CurveBasis::Linear, CurveBasis::BSpline, CurveBasis::CatmullRom, CurveBasis::Bezier][sort % 4];
        let curves = Curves::new(basis, &first, &radii, starts)
            .curve_type([CurveType::Round, CurveType::Flat][sort / 4])
            .end_caps([EndCaps::None, EndCaps::Disk, EndCaps::Sphere][sort % 3]);
        geometries.push(if moves { curves.keyframe(&last, &radii) } else { curves }.into());
    }
    primitives(geometries, usage)
}

fn placed(
    random: &mut Random,
    children: &[&AccelerationStructure],
    usage: Usage,
) -> Result<AccelerationStructure> {
    let instance = |number: u32| {
        let [x, y, z] =
            [[0.5, 0.0, 0.0], [0.0, -0.5, 0.0], [0.0, 0.0, 0.5]].map(|axis| random.near(axis, 0.15));
        Instance::new(number % children.len() as u32).transform([x, y, z, random.near([0.0; 3], 1.0)])
    };
    let instances: Vec<_> = (0..12).map(instance).collect();
    AccelerationStructure::new(&InstanceDescriptor::new(children.iter().copied(), &instances).usage(usage))
}

fn tumbling(
    random: &mut Random,
    children: &[&AccelerationStructure],
    usage: Usage,
) -> Result<AccelerationStructure> {
    let keyframe = |_| ComponentTransform {
        scale: random.near([0.5; 3], 0.2),
        rotation: unit(random.near([0.0; 4], 1.0)),
        translation: random.near([0.0; 3], 0.7),
        ..Default::default()
    };
    let keyframes: Vec<_> = (0..24).map(keyframe).collect();
    let instances: Vec<_> =
        (0..8).map(|number| MotionInstance::new(number % children.len() as u32, 3 * number, 3)).collect();
    let descriptor =
        InstanceDescriptor::new(children.iter().copied(), &instances).motion_transforms(&keyframes);
    AccelerationStructure::new(&descriptor.usage(usage))
}

/// The ball comes first.
pub fn all(usage: Usage) -> Result<Vec<(&'static str, AccelerationStructure)>> {
    let random = &mut Random(1);
    let ball = primitives([Triangles::unindexed(&ball())], usage)?;
    let (still, moving) = (medley(random, false, usage)?, medley(random, true, usage)?);
    let balls = placed(random, &[&ball], usage)?;
    let nested = placed(random, &[&balls, &still], usage)?;
    let tumbling = tumbling(random, &[&ball, &moving], usage)?;
    Ok(vec![
        ("ball", ball),
        ("medley", still),
        ("moving", moving),
        ("balls", balls),
        ("nested", nested),
        ("tumbling", tumbling),
    ])
}
