//! What `render` and `demo` share: a camera, sample patterns, work in tiles, and PNG output.

mod camera;
mod encoding;
pub mod sampling;
mod tiles;

pub use camera::{Camera, Lens};
pub use encoding::{Colour, Frames, encode_png, to_srgb, write_png};
use glam::Vec3A;
use raykiln::Ray;
pub use tiles::{Pixel, map_tiles, tile_count};

/// A picture's extent in pixels.
#[derive(Clone, Copy)]
pub struct Size {
    pub width: usize,
    pub height: usize,
}

/// Where a ray met a surface.
#[derive(Clone, Copy)]
pub struct Contact {
    /// Lifted off the surface, so that a ray from here does not meet it again at once.
    pub position: Vec3A,
    /// The triangle's unit normal, on the side that the ray came from.
    pub normal: Vec3A,
}

impl Contact {
    /// `normal` is the triangle's unit normal in world space, on either side.
    pub fn new(ray: &Ray, distance: f32, normal: Vec3A) -> Self {
        let (origin, direction) = (Vec3A::from(ray.origin), Vec3A::from(ray.direction));
        let normal = if normal.dot(direction) > 0.0 { -normal } else { normal };
        // The position's rounding error grows with the sizes of the two terms of its sum.
        let lift = 16.0 * f32::EPSILON * (origin.abs().max_element() + distance);
        Self { position: origin + direction * distance + normal * lift, normal }
    }

    pub fn ray(&self, direction: Vec3A) -> Ray {
        Ray::new(self.position.into(), direction.into())
    }
}
