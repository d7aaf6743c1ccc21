//! Generated meshes. The closed ones have their normals pointing out.

use std::f32::consts::{PI, TAU};

use fastrand::Rng;
use glam::{Quat, Vec3, vec3};
use raykiln::Triangles;

use super::random;

#[derive(Clone, Debug, Default)]
pub struct Mesh {
    pub positions: Vec<[f32; 3]>,
    pub indices: Vec<[u32; 3]>,
}

/// Triangles that share no vertex numbers.
impl FromIterator<[Vec3; 3]> for Mesh {
    fn from_iter<T: IntoIterator<Item = [Vec3; 3]>>(triangles: T) -> Self {
        let positions: Vec<_> = triangles.into_iter().flatten().map(Into::into).collect();
        let indices = (0..positions.len() as u32).step_by(3).map(|i| [i, i + 1, i + 2]).collect();
        Self { positions, indices }
    }
}

impl Mesh {
    pub fn triangles(&self) -> Triangles<&[u8]> {
        Triangles::new(&self.positions, &self.indices)
    }

    pub fn corners(&self) -> impl Iterator<Item = [Vec3; 3]> {
        self.indices.iter().map(|triangle| triangle.map(|i| self.positions[i as usize].into()))
    }

    pub fn bounds(&self) -> [Vec3; 2] {
        let empty = [Vec3::INFINITY, Vec3::NEG_INFINITY];
        self.corners().flatten().fold(empty, |[low, high], p| [low.min(p), high.max(p)])
    }

    pub fn map(&self, mut moved: impl FnMut(Vec3) -> Vec3) -> Self {
        let positions = self.positions.iter().map(|&p| moved(p.into()).into()).collect();
        Self { positions, indices: self.indices.clone() }
    }

    pub fn unindexed(&self) -> Self {
        self.corners().collect()
    }

    pub fn shuffled(&self) -> Self {
        let mut mesh = self.clone();
        Rng::with_seed(1).shuffle(&mut mesh.indices);
        mesh
    }

    /// This mesh's triangles, then the other's.
    pub fn joined(mut self, other: &Self) -> Self {
        let first = self.positions.len() as u32;
        self.positions.extend(&other.positions);
        self.indices.extend(other.indices.iter().map(|triangle| triangle.map(|i| first + i)));
        self
    }

    fn push_quad(&mut self, [a, b, c, d]: [u32; 4]) {
        self.indices.extend([[a, b, c], [a, c, d]]);
    }
}

/// The unit triangle, scaled and moved.
pub fn triangle_at(corner: Vec3, size: f32) -> [Vec3; 3] {
    [corner, corner + size * Vec3::X, corner + size * Vec3::Y]
}

pub fn unit_triangle() -> Mesh {
    sheets([0.0])
}

/// One unit triangle at each height.
pub fn sheets(heights: impl IntoIterator<Item = f32>) -> Mesh {
    heights.into_iter().map(|z| triangle_at(z * Vec3::Z, 1.0)).collect()
}

/// Unconnected triangles of about the given size in the cube from -1 to 1.
pub fn soup(rng: &mut Rng, count: usize, size: f32) -> Mesh {
    let triangle = |_| {
        let centre = random::point(rng);
        [(); 3].map(|()| centre + size * random::point(rng))
    };
    (0..count).map(triangle).collect()
}

/// A flat grid of unit squares from (0, 0, 0) to (side, side, 0), facing +z.
pub fn grid(side: u32) -> Mesh {
    let row = side + 1;
    let positions = (0..row * row).map(|i| [(i % row) as f32, (i / row) as f32, 0.0]).collect();
    let mut mesh = Mesh { positions, indices: Vec::new() };
    for corner in (0..side * side).map(|i| i / side * row + i % side) {
        mesh.push_quad([corner, corner + 1, corner + row + 1, corner + row]);
    }
    mesh
}

/// Two triangles that reach `extent` along x and y, at the given height.
pub fn ground(extent: f32, height: f32) -> Mesh {
    grid(1).map(|p| (extent * (2.0 * p - 1.0)).with_z(height))
}

/// A closed surface of `rings` rings of `sides` vertices, with a fan at either end.
fn lathe(rings: u32, sides: u32, ends: [Vec3; 2], place: impl Fn(u32, Vec3) -> Vec3) -> Mesh {
    let around = |side: u32| Quat::from_rotation_z(TAU * side as f32 / sides as f32) * Vec3::X;
    let on_rings = (0..rings * sides).map(|i| place(i / sides, around(i % sides)));
    let mut mesh = Mesh { positions: on_rings.chain(ends).map(Into::into).collect(), indices: Vec::new() };
    let (bottom, top, last) = (rings * sides, rings * sides + 1, (rings - 1) * sides);
    for (side, next) in (0..sides).map(|side| (side, (side + 1) % sides)) {
        mesh.indices.extend([[bottom, next, side], [top, last + side, last + next]]);
    }
    for i in 0..last {
        let next = i - i % sides + (i + 1) % sides;
        mesh.push_quad([i, next, next + sides, i + sides]);
    }
    mesh
}

/// `4 * rings²` triangles of radius about 1. All of it can be seen from within 0.3 of the origin.
pub fn bumpy_sphere(rings: u32) -> Mesh {
    let sphere = lathe(rings, 2 * rings, [Vec3::NEG_Z, Vec3::Z], |ring, around| {
        let (sine, cosine) = (PI * (ring + 1) as f32 / (rings + 1) as f32).sin_cos();
        sine * around - cosine * Vec3::Z
    });
    sphere.map(|p| p * (1.0 + 0.1 * (3.0 * p.x).sin() * (4.0 * p.y).cos() + 0.05 * (5.0 * p.z).sin()))
}

/// A closed 64-sided tube of radius 1 from z = -1000 to 1000, whose slivers run its full length.
pub fn tube() -> Mesh {
    let ends = [-1000.0 * Vec3::Z, 1000.0 * Vec3::Z];
    lathe(2, 64, ends, |ring, around| ends[ring as usize] + around)
}

/// The surface of the filled cells of a lattice, whose planes are given for each axis.
fn cells(planes: [&[f32]; 3], filled: impl Fn([usize; 3]) -> bool) -> Mesh {
    let [nx, ny, nz] = planes.map(<[f32]>::len);
    let points = (0..nx * ny * nz).map(|i| [i % nx, i / nx % ny, i / (nx * ny)]);
    let solid = |cell: [usize; 3]| (0..3).all(|axis| cell[axis] < planes[axis].len() - 1) && filled(cell);
    let positions = points.clone().map(|[x, y, z]| [planes[0][x], planes[1][y], planes[2][z]]).collect();
    let mut mesh = Mesh { positions, indices: Vec::new() };
    let steps = [1, nx, nx * ny];
    for (corner, cell) in points.enumerate() {
        for axis in 0..3 {
            let mut before = cell;
            before[axis] = cell[axis].wrapping_sub(1);
            let (u, v) = (steps[(axis + 1) % 3], steps[(axis + 2) % 3]);
            let (u, v) = match (solid(before), solid(cell)) {
                (true, false) => (u, v),
                (false, true) => (v, u),
                _ => continue,
            };
            mesh.push_quad([0, u, u + v, v].map(|step| (corner + step) as u32));
        }
    }
    mesh
}

pub fn cube(low: f32, high: f32) -> Mesh {
    cells([&[low, high]; 3], |_| true)
}

/// The surface of some of the unit cubes from 0 to `side`.
pub fn blocks(side: u32, filled: impl Fn([usize; 3]) -> bool) -> Mesh {
    cells([&(0..=side).map(|plane| plane as f32).collect::<Vec<_>>()[..]; 3], filled)
}

/// The points whose coordinates are all among these whole numbers.
pub fn lattice(range: std::ops::RangeInclusive<i32>) -> impl Iterator<Item = Vec3> {
    let (first, side) = (*range.start(), range.count() as i32);
    (0..side.pow(3)).map(move |i| (glam::ivec3(i % side, i / side % side, i / side / side) + first).as_vec3())
}

/// Like a machined part: axis-aligned faces, some of them slivers, with a hole, a pocket and a step.
pub fn bracket() -> Mesh {
    let x = [-3.1, -2.2, -2.19, -0.7, 0.0, 1.3, 1.301, 3.3];
    let y = [-1.7, -0.9, 0.0, 0.003, 1.1, 2.3];
    let z = [0.0, 0.6, 0.61, 1.4, 2.1];
    cells([&x, &y, &z], |cell| !matches!(cell, [1..=2, 1..=2, _] | [4, 1..=3, 2..=3] | [6, _, 1..=3]))
}

/// Triangles that are hard on a builder or on its size bound, by name.
pub fn adversarial(count: usize) -> Vec<(&'static str, Mesh)> {
    let rng = &mut Rng::with_seed(count as u64);
    let generate = |triangle: &dyn Fn(usize) -> [Vec3; 3]| (0..count).map(triangle).collect::<Mesh>();
    // From 2^-50 to 2^50, however many there are.
    let growing = |i: usize| (100.0 * i as f32 / count as f32 - 50.0).exp2();
    let centred = |size: f32| triangle_at(vec3(-0.5, -0.5, 0.0) * size, size);
    // A split by area peels one triangle at a time off each chain, which leaves the most leaves.
    let chains = |length: usize| {
        generate(&|i| {
            let (chain, size) = (i / length, 8f32.powi((i % length) as i32 + 1 - length as i32));
            triangle_at(vec3(size, 4.0 * size, 8.0 * chain as f32), size)
        })
    };
    let mut strip = grid((count as f32 / 2.0).sqrt().ceil() as u32);
    strip.indices.truncate(count);
    let book = |i: usize| [Vec3::ZERO, Vec3::Z, Quat::from_rotation_z(i as f32) * Vec3::X];
    vec![
        ("everything pairs", strip),
        ("nothing pairs", soup(rng, count, 0.05)),
        ("long and overlapping", soup(rng, count, 3.0)),
        ("identical", generate(&|_| centred(1.0))),
        ("one centre", generate(&|i| centred(1.0 + i as f32))),
        ("one shared edge", generate(&|i| if i % 2 == 0 { book(i) } else { [1, 0, 2].map(|c| book(i)[c]) })),
        ("growing sizes", generate(&|i| centred(growing(i)))),
        ("growing positions", generate(&|i| triangle_at(Vec3::splat(growing(i)), 0.25 * growing(i)))),
        ("chains of 5", chains(5)),
        ("chains of 9", chains(9)),
        ("chains of 17", chains(17)),
    ]
}
