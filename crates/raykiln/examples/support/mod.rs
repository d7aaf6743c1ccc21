//! What the examples that make a picture share: a camera, a small path tracer on a studio floor, and the PNG file.

use std::fs::File;
use std::io::BufWriter;
use std::path::PathBuf;

use fastrand::Rng;
use glam::{Vec2, Vec3, vec2, vec3};
use raykiln::Ray;
use rayon::prelude::*;

pub type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

const WIDTH: u32 = 640;
const HEIGHT: u32 = 400;
const BOUNCES: u32 = 3;

/// Towards the sun. Up is y, and the floor lies at y = 0.
const SUN: Vec3 = vec3(-0.55, 0.72, 0.42);
const SUNLIGHT: Vec3 = vec3(1.5, 1.32, 1.08);

pub struct Camera {
    pub eye: Vec3,
    pub target: Vec3,
    /// Half the height of the view at the target.
    pub radius: f32,
}

impl Camera {
    fn ray(&self, pixel: Vec2) -> Ray {
        let forward = self.target - self.eye;
        let right = forward.cross(Vec3::Y).normalize();
        let offset = (2.0 * pixel - vec2(WIDTH as f32, HEIGHT as f32)) * self.radius / HEIGHT as f32;
        let direction = forward + offset.x * right + offset.y * forward.cross(right).normalize();
        Ray::new(self.eye.into(), direction.normalize().into())
    }
}

/// Where a ray ends, and what it looks like there.
pub struct Surface {
    pub distance: f32,
    /// Of unit length, on either side.
    pub normal: Vec3,
    pub colour: Vec3,
    /// The share of light that is mirrored when it comes straight on.
    pub gloss: f32,
}

/// What an example has to show.
pub trait Scene: Sync {
    /// The rays for each pixel.
    const SAMPLES: u32;

    fn surface(&self, ray: Ray) -> Option<Surface>;

    fn blocks(&self, ray: Ray) -> bool;
}

/// A point on the unit sphere.
pub fn direction(rng: &mut Rng) -> Vec3 {
    let height = 2.0 * rng.f32() - 1.0;
    (Vec2::from_angle(std::f32::consts::TAU * rng.f32()) * (1.0 - height * height).sqrt()).extend(height)
}

/// Runs from teal over gold to crimson.
pub fn palette(share: f32) -> Vec3 {
    let stops = [vec3(0.01, 0.16, 0.3), vec3(0.03, 0.45, 0.4), vec3(0.9, 0.58, 0.08), vec3(0.7, 0.05, 0.06)];
    let place = 2.999 * share.clamp(0.0, 1.0);
    stops[place as usize].lerp(stops[place as usize + 1], place.fract())
}

fn sky(direction: Vec3) -> Vec3 {
    let glow = 6.0 * direction.dot(SUN).max(0.0).powi(64);
    vec3(0.62, 0.62, 0.64).lerp(vec3(0.3, 0.4, 0.6), direction.y.max(0.0).sqrt()) + glow * SUNLIGHT
}

/// The light that comes back along a ray.
fn radiance(scene: &impl Scene, mut ray: Ray, rng: &mut Rng) -> Vec3 {
    let (mut light, mut filter) = (Vec3::ZERO, Vec3::ONE);
    for _ in 0..BOUNCES {
        let (origin, forward) = (Vec3::from(ray.origin), Vec3::from(ray.direction));
        let colour = vec3(0.5, 0.48, 0.45);
        let floor = (forward.y < 0.0).then(|| Surface {
            distance: -origin.y / forward.y,
            normal: Vec3::Y,
            colour,
            gloss: 0.0,
        });
        let far = floor.as_ref().map_or(f32::INFINITY, |floor| floor.distance);
        let Some(surface) = scene.surface(ray.range(0.0, far)).or(floor) else {
            return light + filter * sky(forward);
        };
        let normal = -surface.normal * surface.normal.dot(forward).signum();
        let place = origin + surface.distance * forward + 1e-4 * normal;
        let onward = |direction: Vec3| Ray::new(place.into(), direction.into()).time(ray.time);
        let mirrored = surface.gloss + surface.gloss.min(0.05) * 12.0 * (1.0 + normal.dot(forward)).powi(5);
        if rng.f32() < mirrored {
            filter *= Vec3::ONE.lerp(surface.colour, surface.gloss);
            ray = onward(forward.reflect(normal));
            continue;
        }
        filter *= surface.colour;
        let sun = SUN + 0.04 * direction(rng);
        if normal.dot(sun) > 0.0 && !scene.blocks(onward(sun)) {
            light += filter * SUNLIGHT * normal.dot(sun);
        }
        ray = onward((normal + direction(rng)).normalize_or(normal));
    }
    light + filter * 0.25
}

/// Renders with the shutter open from time 0 to 1. The picture goes to the file that the first argument
/// names, or else to the folder for temporary files.
pub fn render<S: Scene>(name: &str, scene: &S, camera: &Camera) -> Result<()> {
    let pixel = |number: u32| {
        let (rng, corner) =
            (&mut Rng::with_seed(number.into()), vec2((number % WIDTH) as f32, (number / WIDTH) as f32));
        let sample = |sample: u32| {
            let time = (sample as f32 + rng.f32()) / S::SAMPLES as f32;
            radiance(scene, camera.ray(corner + vec2(rng.f32(), rng.f32())).time(time), rng)
                .min(Vec3::splat(3.0))
        };
        let light = (0..S::SAMPLES).map(sample).sum::<Vec3>() / S::SAMPLES as f32;
        light.to_array().map(|channel| (255.0 * (1.1 * channel).tanh().powf(1.0 / 2.2)).round() as u8)
    };
    let pixels: Vec<_> = (0..WIDTH * HEIGHT).into_par_iter().map(pixel).collect();

    let default = || std::env::temp_dir().join(format!("raykiln-{name}.png"));
    let path = std::env::args_os().nth(1).map_or_else(default, PathBuf::from);
    let file = File::create(&path).map_err(|error| format!("cannot write {}: {error}", path.display()))?;
    let mut encoder = png::Encoder::new(BufWriter::new(file), WIDTH, HEIGHT);
    encoder.set_color(png::ColorType::Rgb);
    let mut writer = encoder.write_header()?;
    writer.write_image_data(pixels.as_flattened())?;
    writer.finish()?;
    println!("wrote {}", path.display());
    Ok(())
}
