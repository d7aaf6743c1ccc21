//! Meshes, transforms and rays for the tests. All are seeded.

use fastrand::Rng;
use glam::{Affine3A, Quat, Vec3, Vec4};
use raykiln::{
    AccelerationStructure, Descriptor, Instance, InstanceDescriptor, PrimitiveDescriptor, Ray, Transform,
    Triangles, Usage,
};

#[derive(Clone)]
pub struct Mesh {
    pub positions: Vec<[f32; 3]>,
    pub triangles: Vec<[u32; 3]>,
}

/// In the cube from -1 to 1.
pub fn point(random: &mut Rng) -> Vec3 {
    Vec3::from_array([(); 3].map(|()| 2.0 * random.f32() - 1.0))
}

pub fn rotation(random: &mut Rng) -> Quat {
    Quat::from_vec4(Vec4::from((point(random), random.f32())).normalize())
}

/// Stretches, perhaps mirrors, turns and moves by up to `reach`.
pub fn transform(random: &mut Rng, reach: f32) -> Transform {
    let scale = (point(random) * 0.2 + 0.5) * if random.bool() { 1.0 } else { -1.0 };
    Affine3A::from_scale_rotation_translation(scale, rotation(random), point(random) * reach)
        .to_cols_array_2d()
}

/// Between points of a cube of this half side.
pub fn rays(random: &mut Rng, count: usize, reach: f32) -> Vec<Ray> {
    let ray = |_| {
        let origin = point(random) * reach;
        Ray::new(origin.into(), (point(random) * reach * 0.5 - origin).into())
    };
    (0..count).map(ray).collect()
}

pub fn build(descriptor: &Descriptor<&[u8]>) -> AccelerationStructure {
    AccelerationStructure::new(descriptor).unwrap()
}

pub fn place(
    children: &[&AccelerationStructure],
    instances: &[Instance],
    usage: Usage,
) -> AccelerationStructure {
    build(&InstanceDescriptor::new(children.iter().copied(), instances).usage(usage))
}

impl Mesh {
    /// A closed surface, between 0.8 and 1 from zero.
    pub fn lumpy_ball(random: &mut Rng, rings: u32) -> Self {
        let (positions, triangles) = crate::common::sphere(rings);
        Self { positions, triangles }.mapped(|position| position * (1.0 - 0.2 * random.f32()))
    }

    /// The same on a grid of sixteenths, so that many rays meet edges and vertices exactly.
    pub fn gridded_ball() -> Self {
        Self::lumpy_ball(&mut Rng::with_seed(0), 6).mapped(|position| (position * 16.0).round() / 16.0)
    }

    /// Triangles that share nothing.
    pub fn soup(random: &mut Rng, count: u32) -> Self {
        let mut triangle = |_| {
            let centre = point(random);
            [(); 3].map(|()| (centre + 0.2 * point(random)).into())
        };
        let triangles = (0..count).map(|number| [0, 1, 2].map(|corner| 3 * number + corner)).collect();
        Self { positions: (0..count).flat_map(&mut triangle).collect(), triangles }
    }

    pub fn mapped(&self, mut map: impl FnMut(Vec3) -> Vec3) -> Self {
        let positions = self.positions.iter().map(|&position| map(position.into()).into()).collect();
        Self { positions, triangles: self.triangles.clone() }
    }

    pub fn geometry(&self) -> Triangles<&[u8]> {
        Triangles::new(&self.positions, &self.triangles)
    }

    pub fn build(&self, usage: Usage) -> AccelerationStructure {
        build(&PrimitiveDescriptor::new([self.geometry()]).usage(usage))
    }

    /// From each origin to each vertex, and to the middle of each edge of each triangle.
    pub fn rays_at_seams(&self, origins: &[Vec3]) -> Vec<Ray> {
        let position = |index: u32| Vec3::from(self.positions[index as usize]);
        let edges =
            self.triangles.iter().flat_map(|&[a, b, c]| [(a, b), (b, c), (c, a)]).filter(|(a, b)| a < b);
        let middles = edges.map(|(a, b)| position(a).midpoint(position(b)));
        let targets = self.positions.iter().map(|&vertex| vertex.into()).chain(middles);
        let ray = |origin: Vec3, target: Vec3| {
            let direction = target - origin;
            // A power of two brings it into the range that the shader takes, and changes no bit of its digits.
            let scale = (-direction.abs().max_element().log2().round()).exp2();
            Ray::new(origin.into(), (direction * scale).into())
        };
        targets.flat_map(|target| origins.iter().map(move |&origin| ray(origin, target))).collect()
    }
}
