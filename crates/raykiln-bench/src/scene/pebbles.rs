//! A field of small cubes, for the cases about large worlds.

use fastrand::Rng;
use glam::{Affine3A, Vec3, vec3};
use raykiln::{Instance, Ray};

use super::generated::{parallelogram, random_rotation};
use crate::mesh::Mesh;

/// The side of a pebble. That is 20 ulps of [`FAR`].
const SIZE: f32 = 0.16;
pub const FAR: f32 = 1e5;

pub fn pebble() -> Mesh {
    let sides = (0..3).flat_map(|axis| {
        let [across, along, up] = [0, 1, 2].map(|turn| SIZE * Vec3::AXES[(axis + turn) % 3]);
        [Vec3::ZERO, across].map(|offset| parallelogram(offset - SIZE / 2.0, along, up))
    });
    Mesh::join(sides)
}

/// A square around `centre`, with four pebbles to a unit of area.
#[derive(Clone, Copy)]
pub struct Pebbles {
    pub count: usize,
    pub centre: Vec3,
}

impl Pebbles {
    fn place(&self, random: &mut Rng) -> Vec3 {
        self.centre + (self.count as f32).sqrt() / 2.0 * vec3(random.f32() - 0.5, random.f32() - 0.5, 0.0)
    }

    pub fn transforms(&self) -> Vec<Affine3A> {
        let random = &mut Rng::with_seed(5);
        (0..self.count)
            .map(|_| Affine3A::from_rotation_translation(random_rotation(random), self.place(random)))
            .collect()
    }

    pub fn records(&self) -> Vec<Instance> {
        self.transforms()
            .iter()
            .map(|transform| Instance::new(0).transform(transform.to_cols_array_2d()))
            .collect()
    }

    /// Rays that come down in all directions, from this far away.
    pub fn rays(&self, distance: f32) -> Vec<Ray> {
        let random = &mut Rng::with_seed(6);
        let ray = |_| {
            let direction = vec3(2.0 * random.f32() - 1.0, 2.0 * random.f32() - 1.0, -0.7).normalize();
            Ray::new((self.place(random) - distance * direction).into(), direction.into())
        };
        (0..1 << 15).map(ray).collect()
    }
}
