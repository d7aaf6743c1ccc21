//! `raykiln render`: a model as if made of clay, shaded with ambient occlusion.

use std::f32::consts::{SQRT_2, TAU};

use anyhow::{Context, Result};
use glam::{DVec3, Mat3A, Vec3A};
use raykiln::{Tracer, Usage};
use raykiln_scene::Scene;

use crate::arguments::RenderOptions;
use crate::model::Model;
use crate::picture::sampling::{SUBPIXELS, disc_point, frame_around, lift_to_hemisphere};
use crate::picture::{self, Camera, Colour, Contact, Lens, Pixel};
use crate::{batch, output, progress};

const BACKGROUND: Vec3A = Vec3A::new(0.020, 0.026, 0.038);
const CLAY: Vec3A = Vec3A::new(0.98, 0.90, 0.80);

/// Occlusion rays from each point that a camera ray hits.
const RAYS_PER_HIT: usize = 16;
const RAYS_PER_PIXEL: usize = RAYS_PER_HIT * SUBPIXELS.len();

/// How far the longest occlusion ray reaches, as a part of the model's diagonal or, if that is less,
/// of the distance from the eye. A closed room would be black if the rays had no end.
const REACH: f32 = 0.4;

pub fn run(options: &RenderOptions, usage: Usage) -> Result<()> {
    output::check(&options.output, &[&options.file])?;
    let Model { scene, structures, .. } = Model::open(&options.file, usage)?;
    let no_bounds = || format!("{}: no triangle has finite coordinates", options.file.display());
    let [min, max] = scene.measure().bounds.with_context(no_bounds)?.map(DVec3::from);
    let renderer = Renderer {
        tracer: structures.root.tracer()?,
        camera: place_camera(options, &scene, min.midpoint(max).as_vec3a()),
        diagonal: min.distance(max) as f32,
        pattern: std::array::from_fn(probe),
    };
    picture::write_png(&options.output, options.size, 1, |_| {
        let bar = progress::bar("rendering", picture::tile_count(options.size));
        Ok(picture::map_tiles(options.size, &bar, |pixels| renderer.shade(pixels))?)
    })
}

fn place_camera(options: &RenderOptions, scene: &Scene, middle: Vec3A) -> Camera {
    let lens = Lens { size: options.size, degrees: options.fov };
    let (at, up) = (options.at.map_or(middle, Vec3A::from), options.up.into());
    // From the front, a little to the right and above.
    let (right, front) = Camera::level_axes(up);
    let forward = -(front + right * 0.5 + up * 0.4).normalize();
    match options.eye.map(Vec3A::from) {
        Some(eye) => {
            let towards = (at.as_dvec3() - eye.as_dvec3()).try_normalize();
            Camera::new(eye, towards.map_or(forward, |towards| towards.as_vec3a()), up, lens)
        }
        None => {
            let corners = scene.finite_triangles().flatten().map(DVec3::from);
            Camera::new(at, forward, up, lens).backed_off(corners, options.at.is_none())
        }
    }
}

struct Renderer {
    tracer: Tracer,
    camera: Camera,
    diagonal: f32,
    pattern: [Vec3A; RAYS_PER_PIXEL],
}

impl Renderer {
    fn shade(&self, pixels: &[Pixel]) -> raykiln::Result<Vec<Colour>> {
        let rays = self.camera.rays(pixels);
        let hits = batch::closest_hits(&self.tracer, &rays)?;
        let mut light = vec![BACKGROUND; rays.len()];
        let (mut contacts, mut probes) = (Vec::new(), Vec::new());
        for (sample, (ray, hit)) in rays.iter().zip(hits).enumerate() {
            let Some(hit) = hit else { continue };
            let contact = Contact::new(ray, hit.distance(), hit.normal().into());
            let reach = REACH * self.diagonal.min(hit.distance());
            // Each pixel turns the pattern by its own angle, which trades bands for a fine grain.
            let turn = Mat3A::from_rotation_z(TAU * pixel_noise(pixels[sample / SUBPIXELS.len()]));
            let frame = frame_around(contact.normal) * turn;
            let share = self.pattern[sample % SUBPIXELS.len()..].iter().step_by(SUBPIXELS.len());
            probes.extend(share.map(|&probe| contact.ray(frame * probe).range(0.0, reach)));
            contacts.push((sample, contact));
        }

        // A light over the viewer's left shoulder tells apart faces that are equally open.
        let key = self.camera.axes * Vec3A::new(-0.45, 0.7, 0.55).normalize();
        let blocked = batch::any_hits(&self.tracer, &probes)?;
        for ((sample, contact), blocked) in contacts.into_iter().zip(blocked.chunks(RAYS_PER_HIT)) {
            let open = blocked.iter().filter(|&&is_blocked| !is_blocked).count() as f32 / RAYS_PER_HIT as f32;
            let facing = 0.5 + 0.5 * contact.normal.dot(key);
            light[sample] = CLAY * (0.02 + 0.49 * (open + open * open)) * (0.14 + 0.86 * facing.powi(3));
        }
        let mean = |samples: &[Vec3A]| samples.iter().sum::<Vec3A>() / samples.len() as f32;
        Ok(light.chunks(SUBPIXELS.len()).map(|samples| picture::to_srgb(mean(samples))).collect())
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
