//! A model as if made of clay, shaded with ambient occlusion.

use std::f32::consts::{SQRT_2, TAU};

use glam::{Mat3A, Vec3A};
use raykiln::{Ray, Result, Tracer};

use super::framing::View;
use crate::batch;
use crate::picture::sampling::{SUBPIXELS, disc_point, frame_around, lift_to_hemisphere};
use crate::picture::{Contact, Pixel};

const CLAY: Vec3A = Vec3A::new(0.98, 0.90, 0.80);

/// Occlusion rays from each point that a camera ray hits.
const RAYS_PER_HIT: usize = 16;
const RAYS_PER_PIXEL: usize = RAYS_PER_HIT * SUBPIXELS.len();

/// How far the longest occlusion ray reaches, as a part of the model's diagonal or, if that is less,
/// of the distance from the eye. A closed room would be black if the rays had no end.
const REACH: f32 = 0.4;

pub struct Occlusion<'a> {
    view: &'a View,
    pattern: [Vec3A; RAYS_PER_PIXEL],
}

impl<'a> Occlusion<'a> {
    pub fn new(view: &'a View) -> Self {
        Self { view, pattern: std::array::from_fn(probe) }
    }

    /// The linear light along each of the pixels' rays, or `None` for a miss.
    pub fn light(&self, tracer: &Tracer, pixels: &[Pixel], rays: &[Ray]) -> Result<Vec<Option<Vec3A>>> {
        let hits = batch::closest_hits(tracer, rays)?;
        let mut light = vec![None; rays.len()];
        let (mut contacts, mut probes) = (Vec::new(), Vec::new());
        for (sample, (ray, hit)) in rays.iter().zip(hits).enumerate() {
            let Some(hit) = hit else { continue };
            let contact = Contact::new(ray, hit.distance(), hit.normal().into());
            let reach = REACH * self.view.diagonal.min(hit.distance());
            // Each pixel turns the pattern by its own angle, which trades bands for a fine grain.
            let turn = Mat3A::from_rotation_z(TAU * pixel_noise(pixels[sample / SUBPIXELS.len()]));
            let frame = frame_around(contact.normal) * turn;
            let share = self.pattern[sample % SUBPIXELS.len()..].iter().step_by(SUBPIXELS.len());
            probes.extend(share.map(|&probe| contact.ray(frame * probe).range(0.0, reach)));
            contacts.push((sample, contact));
        }

        let blocked = batch::any_hits(tracer, &probes)?;
        for ((sample, contact), blocked) in contacts.into_iter().zip(blocked.chunks(RAYS_PER_HIT)) {
            let open = blocked.iter().filter(|&&is_blocked| !is_blocked).count() as f32 / RAYS_PER_HIT as f32;
            light[sample] =
                Some(CLAY * (0.02 + 0.49 * (open + open * open)) * self.view.key_light(contact.normal));
        }
        Ok(light)
    }
}

/// One of a pixel's occlusion rays, around Z. Mixed lengths make near things count for more than far ones.
fn probe(index: usize) -> Vec3A {
    let length = 1.0 - 0.9 * (index as f32 * SQRT_2).fract().powi(2);
    lift_to_hemisphere(disc_point(index, RAYS_PER_PIXEL)) * length
}

/// From 0 to 1, and far from its neighbours' values: the R2 sequence (Roberts, 2018).
fn pixel_noise(pixel: Pixel) -> f32 {
    (pixel.x as f64 * 0.754_877_666_2 + pixel.y as f64 * 0.569_840_291).fract() as f32
}
