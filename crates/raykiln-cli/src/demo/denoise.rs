//! Smooth shadows from few rays.
//!
//! Each pixel of a 4 by 4 block takes its own part of one pattern of rays (interleaved sampling:
//! Keller and Heidrich, 2001). A filter as wide as the block then pools the parts wherever the surface
//! is the same. It blurs only the ratio of shadowed to unshadowed light (Heitz, Hill and McGuire,
//! 2018), so colours, highlights and edges stay sharp.

use glam::{Vec3A, Vec4};
use rayon::prelude::*;

use crate::picture::sampling::SUBPIXELS;
use crate::picture::{self, Colour, Pixel, Size};

const BLOCK_SIDE: usize = 4;
pub const BLOCK_PIXELS: usize = BLOCK_SIDE * BLOCK_SIDE;

/// The two ends fall on the same place in the block, so every place counts once.
const WINDOW: [f32; BLOCK_SIDE + 1] = [0.5, 1.0, 1.0, 1.0, 0.5];

/// How far a neighbour may be off a pixel's plane and still count.
const PLANE_TOLERANCE: f32 = 0.12;

#[derive(Clone, Copy)]
pub enum Light {
    Sun,
    Sky,
}

/// The sums over a pixel's samples.
#[derive(Clone, Default)]
pub struct Gathered {
    /// What each [`Light`] would give without shadows.
    unshadowed: [Vec3A; 2],
    /// The brightness that arrives from each light, and then the brightness that could.
    brightness: Vec4,
    /// Light that needs no filter.
    pub rest: Vec3A,
    position: Vec3A,
    normal: Vec3A,
}

impl Gathered {
    pub fn add_surface(&mut self, position: Vec3A, normal: Vec3A) {
        self.position += position / SUBPIXELS.len() as f32;
        self.normal += normal / SUBPIXELS.len() as f32;
    }

    pub fn add_light(&mut self, light: Light, colour: Vec3A) {
        self.unshadowed[light as usize] += colour;
    }

    pub fn add_probe(&mut self, light: Light, brightness: f32, is_blocked: bool) {
        self.brightness[light as usize] += brightness * f32::from(!is_blocked);
        self.brightness[light as usize + 2] += brightness;
    }

    /// From 1 for the same surface to 0 for another.
    fn likeness(&self, other: &Self) -> f32 {
        let off_plane = (other.position - self.position).dot(self.normal) / PLANE_TOLERANCE;
        (1.0 - off_plane * off_plane - 1.5 * self.normal.distance_squared(other.normal)).max(0.0)
    }
}

/// Which part of the pattern a pixel takes, below [`BLOCK_PIXELS`].
pub fn place_in_block(pixel: Pixel) -> usize {
    pixel.y % BLOCK_SIDE * BLOCK_SIDE + pixel.x % BLOCK_SIDE
}

/// Filters the shadows, and gives the finished frame.
pub fn develop(gathered: &[Gathered], size: Size) -> Vec<Colour> {
    let window = |centre: usize, end: usize| {
        let places = (0..).map(move |step| (centre + step).wrapping_sub(BLOCK_SIDE / 2));
        WINDOW.into_iter().zip(places).filter(move |&(_, place)| place < end)
    };
    let colour = |(index, centre): (usize, &Gathered)| {
        // With no probe in reach, half of each light arrives.
        let mut pooled = Vec4::new(0.5, 0.5, 1.0, 1.0) * 1e-9;
        for (row_weight, y) in window(index / size.width, size.height) {
            for (column_weight, x) in window(index % size.width, size.width) {
                let neighbour = &gathered[y * size.width + x];
                pooled += neighbour.brightness * (row_weight * column_weight * centre.likeness(neighbour));
            }
        }
        let [sun, sky] = centre.unshadowed;
        let light = sun * (pooled.x / pooled.z) + sky * (0.1 + 0.9 * pooled.y / pooled.w) + centre.rest;
        picture::to_srgb(tone_map(light / SUBPIXELS.len() as f32))
    };
    gathered.par_iter().enumerate().map(colour).collect()
}

/// Rolls highlights off as film does: Narkowicz's fit to the ACES curve.
fn tone_map(light: Vec3A) -> Vec3A {
    const EXPOSURE: f32 = 0.62;
    let light = light * EXPOSURE;
    light * (2.51 * light + 0.03) / (light * (2.43 * light + 0.59) + 0.14)
}
