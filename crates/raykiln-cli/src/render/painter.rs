//! One frame, in any of the shades.

use std::sync::atomic::{AtomicBool, Ordering};

use glam::{Vec3, Vec3A};
use indicatif::ProgressBar;
use raykiln::{Hit, Ray, Result, Tracer};

use super::framing::View;
use super::legend;
use super::occlusion::Occlusion;
use crate::arguments::Shade;
use crate::batch;
use crate::picture::sampling::SUBPIXELS;
use crate::picture::{self, Colour, Contact, Pixel, Size};

const BACKGROUND: Vec3A = Vec3A::new(0.020, 0.026, 0.038);

/// The darkest grey of `--shade depth`, which keeps the farthest hit apart from a miss.
const FARTHEST_GREY: f32 = 0.15;

/// A value for each of a pixel's rays.
type Samples<T> = [T; SUBPIXELS.len()];

pub struct Painter {
    shade: Shade,
    size: Size,
    view: View,
    /// The values at the ends of the scale of depth or cost. All frames share it, or they would flicker.
    scale: Option<[f32; 2]>,
    has_seen: AtomicBool,
}

impl Painter {
    pub fn new(shade: Shade, size: Size, view: View) -> Self {
        Self {
            shade,
            size,
            scale: view.depths.filter(|_| shade == Shade::Depth),
            view,
            has_seen: false.into(),
        }
    }

    /// Whether any camera ray of the frames painted so far has hit.
    pub fn has_seen_anything(&self) -> bool {
        self.has_seen.load(Ordering::Relaxed)
    }

    pub fn paint(&mut self, tracer: &Tracer, bar: &ProgressBar) -> Result<Vec<Colour>> {
        match self.shade {
            Shade::Ao => {
                let occlusion = Occlusion::new(&self.view);
                self.map_pixels((tracer, bar), lit, |pixels, rays| occlusion.light(tracer, pixels, rays))
            }
            Shade::Normals => self.map_pixels((tracer, bar), plain, |_, rays| {
                map_hits(tracer, rays, |ray, hit| contact(ray, hit).normal * 0.5 + 0.5)
            }),
            Shade::Instances => self.map_pixels((tracer, bar), lit, |_, rays| {
                let light = |ray: &Ray, hit: &Hit| {
                    tint(hit.instance().unwrap_or(0)) * self.view.key_light(contact(ray, hit).normal).sqrt()
                };
                map_hits(tracer, rays, light)
            }),
            Shade::Depth => self.paint_depth(tracer, bar),
            Shade::Cost => self.paint_cost(tracer, bar),
        }
    }

    /// What the colours of the frames painted so far stand for.
    pub fn summary(&self) -> Option<String> {
        let [low, high] = self.scale?;
        Some(match self.shade {
            Shade::Cost => {
                format!("cost: from {low} (black) to {high} or more (yellow) nodes and leaves a ray")
            }
            _ => format!("depth: from {low} (white) to {high} (dark grey); black is a miss"),
        })
    }

    fn paint_depth(&mut self, tracer: &Tracer, bar: &ProgressBar) -> Result<Vec<Colour>> {
        let depths = self.map_pixels(
            (tracer, bar),
            |samples| samples,
            |_, rays| map_hits(tracer, rays, |_, hit| hit.distance()),
        )?;
        let hits = || depths.iter().flatten().flatten().copied();
        self.scale = self.scale.or_else(|| Some([hits().reduce(f32::min)?, hits().reduce(f32::max)?]));
        let [near, far] = self.scale.unwrap_or_default();
        let grey = |depth: f32| {
            let part = if far > near { ((depth - near) / (far - near)).clamp(0.0, 1.0) } else { 0.0 };
            Vec3A::splat(1.0 - part * (1.0 - FARTHEST_GREY))
        };
        Ok(depths.iter().map(|samples| plain(samples.map(|depth| depth.map(grey)))).collect())
    }

    fn paint_cost(&mut self, tracer: &Tracer, bar: &ProgressBar) -> Result<Vec<Colour>> {
        let mean = |samples: Samples<usize>| samples.iter().sum::<usize>() as f32 / samples.len() as f32;
        let costs = self.map_pixels((tracer, bar), mean, |_, rays| {
            Ok(rays.iter().map(|&ray| tracer.work(ray)).map(|work| work.nodes + work.leaves).collect())
        })?;
        let [_, highest] = *self.scale.get_or_insert_with(|| [0.0, legend::top_of_scale(&costs)]);
        let mut picture: Vec<Colour> = costs.iter().map(|cost| legend::heat(cost / highest)).collect();
        legend::draw(&mut picture, self.size, highest);
        Ok(picture)
    }

    /// `sample` gives a value for each ray of a tile, and `merge` makes one of those of a pixel.
    fn map_pixels<S: Copy, T: Clone + Default + Send>(
        &self,
        (tracer, bar): (&Tracer, &ProgressBar),
        merge: impl Fn(Samples<S>) -> T + Sync,
        sample: impl Fn(&[Pixel], &[Ray]) -> Result<Vec<S>> + Sync,
    ) -> Result<Vec<T>> {
        picture::map_tiles(self.size, bar, |pixels| {
            let rays = self.view.camera.rays(pixels);
            if !self.has_seen_anything() && batch::any_hits(tracer, &rays)?.contains(&true) {
                self.has_seen.store(true, Ordering::Relaxed);
            }
            let samples = sample(pixels, &rays)?;
            Ok(samples.as_chunks().0.iter().copied().map(&merge).collect())
        })
    }
}

fn map_hits<T>(tracer: &Tracer, rays: &[Ray], value: impl Fn(&Ray, &Hit) -> T) -> Result<Vec<Option<T>>> {
    let hits = batch::closest_hits(tracer, rays)?;
    Ok(rays.iter().zip(&hits).map(|(ray, hit)| hit.as_ref().map(|hit| value(ray, hit))).collect())
}

fn contact(ray: &Ray, hit: &Hit) -> Contact {
    Contact::new(ray, hit.distance(), hit.normal().into())
}

/// Linear light, in front of the background.
fn lit(samples: Samples<Option<Vec3A>>) -> Colour {
    picture::to_srgb(
        samples.iter().map(|light| light.unwrap_or(BACKGROUND)).sum::<Vec3A>() / samples.len() as f32,
    )
}

/// Figures from 0 to 1, stored with no curve so that they can be read back, on black.
fn plain(samples: Samples<Option<Vec3A>>) -> Colour {
    let mean = samples.iter().flatten().sum::<Vec3A>() / samples.len() as f32;
    mean.to_array().map(|value| (value * 255.0).round() as u8)
}

/// Steps of the golden ratio around the wheel of hues keep neighbours in the list far apart.
fn tint(instance: u32) -> Vec3A {
    let hue = (0.56 + f64::from(instance) * 0.618_033_988_749_895).fract() as f32;
    let wave = (Vec3::new(0.0, 2.0, 1.0) / 3.0 + hue).map(|phase| (phase * std::f32::consts::TAU).cos());
    (Vec3A::from(wave) * 0.38 + 0.62).powf(2.0) * [1.0, 0.55, 0.8][instance as usize % 3]
}
