//! Curves, motion, boxes and intersection functions in raykiln.

use std::ops::Range;
use std::sync::Arc;

use anyhow::Result;
use bytemuck::cast_slice;
use raykiln::{
    AccelerationStructure, BoundingBoxes, Candidate, CurveBasis, Curves, IndexType, RadiusFormat, Ray,
    Spheres, Tracer, Triangles, VertexFormat,
};

use super::ours::{batch, full_hit};
use super::{Hit, Structure, Way, one_by_one};
use crate::rays::{Query, RaySet};
use crate::scene::subjects::{Subject, hit_sphere, is_solid};

/// A structure for closest hits, with the subject that its function reads.
pub struct BuiltSubject {
    tracer: Tracer,
    subject: Arc<Subject>,
    /// Once compacted.
    pub bytes: usize,
}

impl BuiltSubject {
    pub fn new(subject: &Arc<Subject>) -> Result<Self> {
        let structure = match &**subject {
            Subject::Hair { points, indices } => {
                let (bytes, starts) = (cast_slice(points), cast_slice(indices));
                let basis = CurveBasis::BSpline;
                let hair = Curves::from_bytes(
                    basis,
                    bytes,
                    &bytes[12..],
                    points.len(),
                    starts,
                    IndexType::U32,
                    indices.len(),
                );
                let hair = hair.point_format(VertexFormat::Float3, 16).radius_format(RadiusFormat::Float, 16);
                AccelerationStructure::new(&hair.into())
            }
            Subject::Moving([start, end]) => {
                let mesh = Triangles::new(start.positions(), start.indices()).keyframe(end.positions());
                AccelerationStructure::new(&mesh.into())
            }
            Subject::Spheres(spheres) => {
                let around = |&[x, y, z, radius]: &[f32; 4]| {
                    [-radius, radius].map(|reach| [x + reach, y + reach, z + reach])
                };
                AccelerationStructure::new(
                    &BoundingBoxes::new(&spheres.iter().map(around).collect::<Vec<_>>()).into(),
                )
            }
            Subject::Points(spheres) => {
                let bytes = cast_slice(spheres);
                let spheres = Spheres::from_bytes(bytes, &bytes[12..], spheres.len());
                let spheres =
                    spheres.centre_format(VertexFormat::Float3, 16).radius_format(RadiusFormat::Float, 16);
                AccelerationStructure::new(&spheres.into())
            }
            Subject::Masked(mesh) => {
                AccelerationStructure::new(&Triangles::new(mesh.positions(), mesh.indices()).into())
            }
        }?;
        Ok(Self { tracer: structure.tracer()?, subject: subject.clone(), bytes: structure.compacted_size()? })
    }
}

#[inline]
fn closest<'a>(rays: &[Ray], hits: &mut [Hit], trace: impl Fn(Ray) -> Option<raykiln::Hit<'a>>) {
    one_by_one(rays, hits, Query::Closest, |ray| full_hit(trace(*ray).as_ref()), |ray| trace(*ray).is_some());
}

impl Structure for BuiltSubject {
    fn trace_singly(&self, rays: &[Ray], hits: &mut [Hit], _: Query) {
        let tracer = &self.tracer;
        match &*self.subject {
            Subject::Hair { .. } | Subject::Moving(_) | Subject::Points(_) => {
                closest(rays, hits, |ray| tracer.closest_hit(ray))
            }
            Subject::Spheres(spheres) => closest(rays, hits, |ray| {
                tracer.closest_hit_with(ray, |candidate| on_sphere(spheres, candidate))
            }),
            Subject::Masked(_) => closest(rays, hits, |ray| tracer.closest_hit_with(ray, passes_alpha)),
        }
        self.subject.complete(rays, hits);
    }

    fn batches<'a>(&'a self, RaySet { rays, .. }: &'a RaySet) -> Vec<Way<'a>> {
        let tracer = &self.tracer;
        let call = move |hits: &mut [_]| match &*self.subject {
            Subject::Hair { .. } | Subject::Moving(_) | Subject::Points(_) => tracer.closest_hits(rays, hits),
            Subject::Spheres(spheres) => {
                tracer.closest_hits_with(rays, hits, |_, candidate| on_sphere(spheres, candidate))
            }
            Subject::Masked(_) => {
                tracer.closest_hits_with(rays, hits, |_, candidate| passes_alpha(candidate))
            }
        };
        let finish = |range: Range<usize>, hits: &mut [Hit]| self.subject.complete(&rays[range], hits);
        vec![batch(vec![None; rays.len()], call, |hit| full_hit(hit.as_ref()), finish)]
    }
}

#[inline]
fn on_sphere(spheres: &[[f32; 4]], candidate: &Candidate) -> Option<f32> {
    let ray = candidate.object_ray();
    hit_sphere(spheres[candidate.primitive() as usize], ray.origin.into(), ray.direction.into())
}

#[inline]
fn passes_alpha(candidate: &Candidate) -> bool {
    is_solid(candidate.primitive(), candidate.barycentrics())
}
