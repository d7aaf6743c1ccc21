//! The demo's meshes. Those that move are functions of a phase, and repeat when it has grown by 2π.

use std::f32::consts::{PI, TAU};

use bytemuck::cast_slice;
use glam::{Vec2, Vec3A};
use raykiln::command::{Buffer, BufferRange, Device};
use raykiln::{IndexType, PrimitiveDescriptor, Result, Triangles};
use rayon::prelude::*;

/// The normals at a triangle's corners. They travel in the structure as per-primitive data.
pub type CornerNormals = [[f32; 3]; 3];

pub struct Shape {
    positions: Vec<[f32; 3]>,
    indices: Vec<[u32; 3]>,
    normals: Vec<CornerNormals>,
}

impl Shape {
    fn bytes(&self) -> [&[u8]; 3] {
        [cast_slice(&self.positions), cast_slice(&self.indices), cast_slice(&self.normals)]
    }

    /// Puts the shape in new buffers, and describes those.
    pub fn upload(&self, device: &Device) -> Result<(PrimitiveDescriptor<BufferRange>, [Buffer; 3])> {
        let [positions, indices, normals] = self.bytes().map(|bytes| device.buffer_from(bytes));
        let (positions, indices, normals) = (positions?, indices?, normals?);
        let triangles = Triangles::from_bytes(positions.range(..), 0, self.indices.len())
            .indices(indices.range(..), IndexType::U32)
            .primitive_data(normals.range(..), size_of::<CornerNormals>(), 0);
        Ok((PrimitiveDescriptor::new([triangles]), [positions, indices, normals]))
    }

    /// Puts the shape in the buffers of the same at another phase.
    pub fn write(&self, buffers: &[Buffer; 3]) -> Result<()> {
        buffers.iter().zip(self.bytes()).try_for_each(|(buffer, bytes)| buffer.write(0, bytes))
    }

    /// A smooth tube of `rings` rings of `sides` points, from a function of two angles.
    fn tube(rings: u32, sides: u32, is_loop: bool, surface: impl Fn(f32, f32) -> Vec3A + Sync) -> Self {
        let segments = if is_loop { rings } else { rings - 1 };
        let angles = |index| {
            ((index / sides) as f32 * TAU / segments as f32, (index % sides) as f32 * TAU / sides as f32)
        };
        let points: Vec<Vec3A> = (0..rings * sides)
            .into_par_iter()
            .map(angles)
            .map(|(along, around)| surface(along, around))
            .collect();
        let vertex = |ring: u32, side: u32| ring % rings * sides + side % sides;
        let quad = |(ring, side)| {
            let [a, b] = [side, side + 1].map(|side| vertex(ring, side));
            let [d, c] = [side, side + 1].map(|side| vertex(ring + 1, side));
            [[a, b, c], [a, c, d]]
        };
        let indices: Vec<_> =
            (0..segments * sides).map(|index| (index / sides, index % sides)).flat_map(quad).collect();

        let mut sums = vec![Vec3A::ZERO; points.len()];
        for triangle in &indices {
            let [a, b, c] = triangle.map(|index| points[index as usize]);
            triangle.iter().for_each(|&index| sums[index as usize] += (b - a).cross(c - a));
        }
        let unit: Vec<[f32; 3]> = sums.iter().map(|sum| sum.normalize_or_zero().into()).collect();
        Self {
            positions: points.iter().map(|&point| point.into()).collect(),
            normals: indices.iter().map(|triangle| triangle.map(|index| unit[index as usize])).collect(),
            indices,
        }
    }

    /// A ball whose radius depends on the direction.
    fn ball(rings: u32, radius: impl Fn(Vec3A) -> f32 + Sync) -> Self {
        Self::tube(rings + 1, 2 * rings, false, |along, around| {
            let (width, height) = (along / 2.0).sin_cos();
            let direction = Vec3A::new(width * around.cos(), height, width * around.sin());
            direction * radius(direction)
        })
    }
}

/// A trefoil knot in the XY plane, with swellings that travel along it.
pub fn knot(phase: f32) -> Shape {
    let spine = |angle: f32| {
        let across = Vec2::from_angle(2.0 * angle + PI / 2.0)
            * (2.0 + (0.95 + 0.06 * phase.sin()) * (3.0 * angle).cos());
        Vec3A::new(across.x, across.y, 1.05 * (3.0 * angle).sin())
    };
    Shape::tube(420, 36, true, |along, around| {
        let centre = spine(along);
        let tangent = (spine(along + 0.01) - spine(along - 0.01)).normalize();
        let side = tangent.cross(Vec3A::Z).normalize();
        let radius = 0.45 + 0.11 * (9.0 * along - phase).sin();
        centre + (side * around.cos() + tangent.cross(side) * around.sin()) * radius
    })
}

/// A drop of about unit radius, with twisted ribs that ripple from pole to pole.
pub fn droplet(phase: f32) -> Shape {
    Shape::ball(48, |direction| {
        let longitude = direction.z.atan2(direction.x);
        let ribs = (7.0 * longitude + 4.0 * direction.y - phase).sin() * (1.0 - direction.y * direction.y);
        1.0 + 0.11 * ribs + 0.07 * (3.0 * direction.y + phase).sin()
    })
}

/// A sphere of unit radius.
pub fn pearl() -> Shape {
    Shape::ball(14, |_| 1.0)
}

/// A six-sided column of unit radius, with a rounded rim, hanging down from the origin.
pub fn column() -> Shape {
    const BEVEL: f32 = 0.11;
    let spoke = |corner: f32| Vec3A::new((corner * TAU / 6.0).sin(), 0.0, (corner * TAU / 6.0).cos());
    let rings = [(1.0 - BEVEL, 0.0), (1.0, -BEVEL), (1.0, -3.0)];
    let positions = rings.iter().flat_map(|&(radius, height)| {
        (0..6).map(move |corner| (spoke(corner as f32) * radius).with_y(height).into())
    });
    let up = Vec3A::Y.to_array();
    let mut faces: Vec<_> = (1..5).map(|corner| ([0, corner, corner + 1], [up; 3])).collect();
    for corner in 0..6 {
        let (next, out) = ((corner + 1) % 6, spoke(corner as f32 + 0.5).to_array());
        for (top, above) in [(0, up), (6, out)] {
            faces.push(([top + corner, top + 6 + corner, top + 6 + next], [above, out, out]));
            faces.push(([top + corner, top + 6 + next, top + next], [above, out, above]));
        }
    }
    let (indices, normals) = faces.into_iter().unzip();
    Shape { positions: positions.collect(), indices, normals }
}
