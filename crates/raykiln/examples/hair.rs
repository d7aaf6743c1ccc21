//! A ball of fur from round, tapered B-spline curves. Writes a picture.

mod support;

use fastrand::Rng;
use glam::{Vec3, vec3};
use raykiln::{AccelerationStructure, CurveBasis, Curves, EndCaps, Ray, Tracer};
use support::{Camera, Scene, Surface, direction, palette};

const TUFTS: usize = 260;
const STRANDS_PER_TUFT: usize = 36;

/// A segment of a cubic B-spline takes four points, and the next starts one point on.
const SEGMENTS: u32 = 5;
const POINTS: u32 = SEGMENTS + 3;

struct Fur(Tracer);

impl Scene for Fur {
    const SAMPLES: u32 = 10;

    fn surface(&self, ray: Ray) -> Option<Surface> {
        let hit = self.0.closest_hit(ray)?;
        let along_strand = ((hit.primitive() % SEGMENTS) as f32 + hit.curve_parameter()) / SEGMENTS as f32;
        let colour = palette(1.15 - 0.55 * along_strand).lerp(Vec3::ONE, 0.3 * along_strand.powi(4));
        Some(Surface { distance: hit.distance(), normal: hit.normal().into(), colour, gloss: 0.03 })
    }

    fn blocks(&self, ray: Ray) -> bool {
        self.0.any_hit(ray)
    }
}

fn main() -> support::Result<()> {
    let (rng, centre) = (&mut Rng::with_seed(1), vec3(0.0, 1.3, 0.0));
    let (mut points, mut radii, mut indices) = (Vec::new(), Vec::new(), Vec::new());
    for _ in 0..TUFTS {
        let (tuft, curl) = (direction(rng), direction(rng));
        for _ in 0..STRANDS_PER_TUFT {
            indices.extend((points.len() as u32..).take(SEGMENTS as usize));
            let (root, length) = ((tuft + 0.2 * direction(rng)).normalize(), 0.75 + 0.3 * rng.f32());
            for share in (0..POINTS).map(|point| point as f32 / (POINTS - 1) as f32) {
                // Strands gather towards their tuft's tip, swirl round the ball, and droop.
                let outward = root.lerp(tuft, 0.8 * share) * (0.6 + length * share);
                let bend = 0.55 * tuft.cross(vec3(0.3, 0.4, 1.0)) + 0.2 * curl - 0.3 * Vec3::Y;
                points.push(
                    (centre + outward + share * share * bend + 0.02 * share * direction(rng)).to_array(),
                );
                radii.push(0.014 * (1.0 - 0.95 * share));
            }
        }
    }
    let strands = Curves::new(CurveBasis::BSpline, &points, &radii, &indices).end_caps(EndCaps::Sphere);
    let scene = Fur(AccelerationStructure::new(&strands.into())?.tracer()?);
    println!("{} segments", indices.len());
    support::render(
        "hair",
        &scene,
        &Camera { eye: vec3(0.0, 3.6, 8.0), target: vec3(0.3, 1.1, 0.0), radius: 1.85 },
    )
}
