//! The light along each camera ray: a broad sun, the sky, reflections and haze.

use std::sync::atomic::{AtomicU64, Ordering};

use glam::Vec3A;
use raykiln::{Hit, Ray, Result, Tracer};

use super::denoise::{self, BLOCK_PIXELS, Gathered, Light};
use super::shapes::CornerNormals;
use super::stage::{Finish, Prop};
use crate::batch;
use crate::picture::sampling::{SUBPIXELS, disc_point, frame_around, lift_to_hemisphere};
use crate::picture::{Camera, Contact, Pixel};

const SUN_DIRECTION: Vec3A = Vec3A::new(-0.6, 0.768, 0.224);
const SUN_COLOUR: Vec3A = Vec3A::new(2.2, 1.8, 1.35);
/// The sine of its angular radius, which makes shadows soft.
const SUN_RADIUS: f32 = 0.06;

const HAZE: Vec3A = Vec3A::new(0.012, 0.035, 0.07);
const OCCLUSION_REACH: f32 = 2.5;
const REFLECTIONS: usize = 3;

/// The points that the shadow and occlusion rays of a block of pixels share out.
const SUN_POINTS: usize = BLOCK_PIXELS * SUBPIXELS.len();
const SKY_POINTS: usize = SUN_POINTS / SAMPLES_PER_SKY_RAY;
const SAMPLES_PER_SKY_RAY: usize = 2;

/// Shades one frame.
pub struct Shader<'a> {
    tracer: Tracer,
    camera: &'a Camera,
    props: &'a [Prop],
    to_sun: [Vec3A; SUN_POINTS],
    /// Around Z.
    to_sky: [Vec3A; SKY_POINTS],
    ray_count: AtomicU64,
}

/// A hit, and the light that would leave it along the ray if nothing cast a shadow.
struct Surface {
    contact: Contact,
    normal: Vec3A,
    from_sun: Vec3A,
    from_sky: Vec3A,
    from_haze: Vec3A,
    /// The mirrored ray, and how much of its light comes back.
    mirror: Option<(Ray, Vec3A)>,
}

/// A mirrored ray that is yet to be traced.
struct Reflection {
    pixel: usize,
    ray: Ray,
    weight: Vec3A,
}

/// Rays that find out whether one light arrives.
struct Probes {
    light: Light,
    rays: Vec<Ray>,
    /// For each ray, its pixel and the brightness that depends on it.
    stakes: Vec<(usize, f32)>,
}

impl Probes {
    fn new(light: Light) -> Self {
        Self { light, rays: Vec::new(), stakes: Vec::new() }
    }

    fn push(&mut self, pixel: usize, colour: Vec3A, ray: Ray) {
        const INVISIBLE: f32 = 0.002;
        if colour.element_sum() > INVISIBLE {
            self.rays.push(ray);
            self.stakes.push((pixel, colour.element_sum()));
        }
    }
}

impl<'a> Shader<'a> {
    pub fn new(tracer: Tracer, camera: &'a Camera, props: &'a [Prop]) -> Self {
        let on_sun = |index| lift_to_hemisphere(disc_point(index, SUN_POINTS) * SUN_RADIUS);
        let to_sun = std::array::from_fn(|index| frame_around(SUN_DIRECTION) * on_sun(index));
        let to_sky = std::array::from_fn(|index| lift_to_hemisphere(disc_point(index, SKY_POINTS)));
        Self { tracer, camera, props, to_sun, to_sky, ray_count: AtomicU64::new(0) }
    }

    /// Drops the tracer, so that the scene can be refitted, and says how many rays it traced.
    pub fn finish(self) -> u64 {
        self.ray_count.into_inner()
    }

    pub fn shade(&self, pixels: &[Pixel]) -> Result<Vec<Gathered>> {
        let rays = self.camera.rays(pixels);
        let mut gathered = vec![Gathered::default(); pixels.len()];
        let mut reflections = Vec::new();
        let (mut sun, mut sky) = (Probes::new(Light::Sun), Probes::new(Light::Sky));
        for (sample, (ray, hit)) in rays.iter().zip(batch::closest_hits(&self.tracer, &rays)?).enumerate() {
            let (pixel, subpixel) = (sample / SUBPIXELS.len(), sample % SUBPIXELS.len());
            let Some(hit) = hit else {
                gathered[pixel].rest += backdrop(ray.direction.into());
                continue;
            };
            let Surface { contact, normal, from_sun, from_sky, from_haze, mirror } = self.surface(ray, &hit);
            gathered[pixel].add_surface(contact.position, normal);
            gathered[pixel].rest += from_haze;
            reflections.extend(mirror.map(|(ray, weight)| Reflection { pixel, ray, weight }));
            gathered[pixel].add_light(Light::Sun, from_sun);
            gathered[pixel].add_light(Light::Sky, from_sky);

            let place = denoise::place_in_block(pixels[pixel]);
            sun.push(pixel, from_sun, contact.ray(self.to_sun[subpixel * BLOCK_PIXELS + place]));
            // Occlusion changes slowly, so fewer rays do. Neighbours take turns, to miss no thin face.
            if (subpixel + place).is_multiple_of(SAMPLES_PER_SKY_RAY) {
                let direction = self.to_sky[subpixel / SAMPLES_PER_SKY_RAY * BLOCK_PIXELS + place];
                let ray = contact.ray(frame_around(contact.normal) * direction);
                sky.push(pixel, from_sky, ray.range(0.0, OCCLUSION_REACH));
            }
        }

        self.count(rays.len() + sun.rays.len() + sky.rays.len());
        for probes in [sun, sky] {
            let blocked = batch::any_hits(&self.tracer, &probes.rays)?;
            for ((pixel, brightness), is_blocked) in probes.stakes.into_iter().zip(blocked) {
                gathered[pixel].add_probe(probes.light, brightness, is_blocked);
            }
        }
        for _ in 0..REFLECTIONS {
            reflections = self.reflect(&reflections, &mut gathered)?;
        }
        Ok(gathered)
    }

    /// Adds what mirrors show, with hard shadows since these are not filtered. Gives the next bounce.
    fn reflect(&self, reflections: &[Reflection], gathered: &mut [Gathered]) -> Result<Vec<Reflection>> {
        const TYPICAL_OPENNESS: f32 = 0.7;
        const FAINTEST: f32 = 0.05;
        let rays: Vec<Ray> = reflections.iter().map(|reflection| reflection.ray).collect();
        let (mut next, mut lit, mut sun_rays) = (Vec::new(), Vec::new(), Vec::new());
        for (&Reflection { pixel, ray, weight }, hit) in
            reflections.iter().zip(batch::closest_hits(&self.tracer, &rays)?)
        {
            let Some(hit) = hit else {
                gathered[pixel].rest += weight * backdrop(ray.direction.into());
                continue;
            };
            let surface = self.surface(&ray, &hit);
            gathered[pixel].rest += weight * (surface.from_sky * TYPICAL_OPENNESS + surface.from_haze);
            lit.push((pixel, weight * surface.from_sun));
            sun_rays.push(surface.contact.ray(SUN_DIRECTION));
            let bounce = surface.mirror.map(|(ray, part)| Reflection { pixel, ray, weight: weight * part });
            next.extend(bounce.filter(|bounce| bounce.weight.max_element() > FAINTEST));
        }
        for ((pixel, light), is_shadowed) in lit.into_iter().zip(batch::any_hits(&self.tracer, &sun_rays)?) {
            if !is_shadowed {
                gathered[pixel].rest += light;
            }
        }
        self.count(rays.len() + sun_rays.len());
        Ok(next)
    }

    fn surface(&self, ray: &Ray, hit: &Hit) -> Surface {
        let prop = &self.props[hit.instance().unwrap_or_default() as usize];
        let to_world = |normal: Vec3A| (prop.transform.matrix3 * normal).normalize_or(Vec3A::Y);
        let contact = Contact::new(ray, hit.distance(), to_world(hit.object_normal().into()));
        let direction = Vec3A::from(ray.direction);
        let [a, b, c] = bytemuck::pod_read_unaligned::<CornerNormals>(hit.primitive_data()).map(Vec3A::from);
        let [u, v] = hit.barycentrics();
        let normal = to_world(a + (b - a) * u + (c - a) * v);
        let mirrored = direction.reflect(normal);

        // Schlick's approximation: every surface becomes a mirror at a grazing angle.
        let grazing = (1.0 + direction.dot(normal)).clamp(0.0, 1.0).powi(5);
        let (head_on, scattered) = match prop.finish {
            Finish::Satin | Finish::Glaze => (Vec3A::splat(0.05), prop.colour),
            Finish::Metal => (prop.colour * 0.85, prop.colour * 0.1),
        };
        let clear = clearness(contact.position);
        let shine = head_on.lerp(Vec3A::ONE, grazing) * clear;
        let scattered = scattered * (1.0 - grazing) * clear;

        let highlight = 14.0 * mirrored.dot(SUN_DIRECTION).max(0.7).powi(64);
        let is_satin = prop.finish == Finish::Satin;
        let sheen = if is_satin { shine * backdrop(mirrored) * 0.4 } else { Vec3A::ZERO };
        Surface {
            contact,
            normal,
            from_sun: SUN_COLOUR * (scattered + shine * highlight) * normal.dot(SUN_DIRECTION).max(0.0),
            from_sky: scattered * skylight(normal) + sheen,
            from_haze: HAZE * (1.0 - clear),
            mirror: (!is_satin).then(|| (contact.ray(mirrored), shine)),
        }
    }

    fn count(&self, rays: usize) {
        self.ray_count.fetch_add(rays as u64, Ordering::Relaxed);
    }
}

/// 1 in the middle of the stage, falling to 0 before its edge.
fn clearness(position: Vec3A) -> f32 {
    let depth = ((position.length() - 9.0) / 42.0).clamp(0.0, 1.0);
    (1.0 - depth).powi(3) * (1.0 + 3.0 * depth)
}

/// What a ray sees that hits nothing: a bright dome, and a glow on the sun's side.
fn backdrop(direction: Vec3A) -> Vec3A {
    let height = (direction.y * 2.5).clamp(0.0, 1.0);
    let glow = direction.dot(SUN_DIRECTION).max(0.0).powi(4);
    HAZE.lerp(Vec3A::new(0.62, 0.72, 0.9) + SUN_COLOUR * glow * 0.6, height * (2.0 - height))
}

/// What a matt surface gathers from the sky and, if it faces down, from the warm floor.
fn skylight(normal: Vec3A) -> Vec3A {
    Vec3A::new(0.50, 0.34, 0.24).lerp(Vec3A::new(0.20, 0.29, 0.46), 0.5 + 0.5 * normal.y)
}
