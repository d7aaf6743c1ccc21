//! A pinhole camera, placed by hand or so that it sees a set of points.

use glam::{DVec2, DVec3, Mat3A, Vec2, Vec3A};
use raykiln::Ray;

use super::sampling::SUBPIXELS;
use super::{Pixel, Size};

/// The picture's size and its angle of view.
#[derive(Clone, Copy)]
pub struct Lens {
    pub size: Size,
    /// Across the shorter side.
    pub degrees: f32,
}

pub struct Camera {
    pub eye: Vec3A,
    /// The unit vectors that point right, up and backward.
    pub axes: Mat3A,
    lens: Lens,
}

impl Lens {
    fn half_size(self) -> Vec2 {
        Vec2::new(self.size.width as f32, self.size.height as f32) / 2.0
    }

    /// The width of a pixel at distance 1.
    pub fn pixel_width(self) -> f32 {
        (self.degrees.to_radians() / 2.0).tan() / self.half_size().min_element()
    }
}

impl Camera {
    /// `forward` and `up` are unit vectors.
    pub fn new(eye: Vec3A, forward: Vec3A, up: Vec3A, lens: Lens) -> Self {
        // Seen from straight above, a model whose up is Y has X to the right.
        let right = forward.cross(up).try_normalize().unwrap_or_else(|| Self::level_axes(up).0);
        Self { eye, axes: Mat3A::from_cols(right, right.cross(forward), -forward), lens }
    }

    /// The directions to the right of a model and out of its front, given its up.
    pub fn level_axes(up: Vec3A) -> (Vec3A, Vec3A) {
        let right = if up.x.abs() < 0.9 { Vec3A::X } else { Vec3A::Y }.reject_from(up).normalize();
        (right, right.cross(up))
    }

    /// Moves back from the eye until all points are in view. With `may_pan`, it also moves sideways,
    /// to put them in the middle of the picture.
    pub fn backed_off(mut self, points: impl Iterator<Item = DVec3>, may_pan: bool) -> Self {
        const FILL: f64 = 0.9;
        let slopes = (self.lens.half_size() * self.lens.pixel_width()).as_dvec2() * FILL;
        let (to_camera, eye) = (self.axes.as_dmat3().transpose(), self.eye.as_dvec3());
        // Push the four sides of the view outwards until each touches its last point.
        let (mut high, mut low) = (DVec2::NEG_INFINITY, DVec2::INFINITY);
        for point in points.map(|point| to_camera * (point - eye)) {
            high = high.max(point.truncate() + slopes * point.z);
            low = low.min(point.truncate() - slopes * point.z);
        }
        let pan = if may_pan { (high + low) / 2.0 } else { DVec2::ZERO };
        let retreat = ((high - pan).max(pan - low) / slopes).max_element();
        self.eye += self.axes * pan.extend(retreat).as_vec3a();
        self
    }

    /// The rays of unit length through each pixel's [`SUBPIXELS`].
    pub fn rays(&self, pixels: &[Pixel]) -> Vec<Ray> {
        let (centre, scale) = (self.lens.half_size(), Vec2::new(1.0, -1.0) * self.lens.pixel_width());
        let through = |pixel: &Pixel| {
            SUBPIXELS.map(|offset| {
                let point = (Vec2::new(pixel.x as f32, pixel.y as f32) + offset - centre) * scale;
                let direction = self.axes * Vec3A::new(point.x, point.y, -1.0);
                Ray::new(self.eye.into(), direction.normalize().into())
            })
        };
        pixels.iter().map(through).collect::<Vec<_>>().into_flattened()
    }
}
