//! raykiln, through its public API.

use std::ops::Range;

use anyhow::Result;
use glam::Affine3A;
use raykiln::{
    AccelerationStructure, Descriptor, Instance, InstanceDescriptor, PrimitiveDescriptor, Ray, Tracer,
    Triangles, Usage,
};

use super::{Hit, NO_ID, Structure, Way, deliver, one_by_one};
use crate::mesh::Mesh;
use crate::rays::{Query, RaySet};

pub fn describe(mesh: &Mesh, usage: Usage) -> PrimitiveDescriptor<&[u8]> {
    PrimitiveDescriptor::new([Triangles::new(mesh.positions(), mesh.indices())]).usage(usage)
}

pub fn compacted_bytes(mesh: &Mesh, usage: Usage) -> Result<usize> {
    Ok(AccelerationStructure::new(&describe(mesh, usage))?.compacted_size()?)
}

/// The pages of scratch that a build writes to, and the structure that it leaves.
pub fn touched_bytes(mesh: &Mesh, usage: Usage) -> Result<usize> {
    const PAGE: usize = 4096;
    const PATTERN: u8 = 0xA7;
    let descriptor = describe(mesh, usage);
    let sizes = descriptor.sizes()?;
    let mut memory = vec![PATTERN; sizes.build_scratch + PAGE];
    let first_page = memory.as_ptr().addr().wrapping_neg() % PAGE;
    let scratch = &mut memory[first_page..][..sizes.build_scratch];
    let structure = AccelerationStructure::with_capacity(sizes.structure)?;
    structure.build(&descriptor, scratch)?;
    let touched = scratch.chunks(PAGE).filter(|page| page.iter().any(|&byte| byte != PATTERN)).count();
    Ok(touched * PAGE + structure.statistics()?.bytes)
}

pub struct Built {
    structure: AccelerationStructure,
    /// Absent only during a refit, which a live tracer would forbid.
    tracer: Option<Tracer>,
}

impl Built {
    pub fn new(descriptor: &Descriptor<&[u8]>) -> Result<Self> {
        let structure = AccelerationStructure::new(descriptor)?;
        Ok(Self { tracer: Some(structure.tracer()?), structure })
    }

    #[inline]
    fn tracer(&self) -> &Tracer {
        self.tracer.as_ref().expect("a refit puts the tracer back")
    }
}

#[inline]
pub fn full_hit(hit: Option<&raykiln::Hit>) -> Hit {
    hit.map_or(Hit::MISS, |hit| Hit {
        distance: hit.distance(),
        barycentrics: hit.barycentrics(),
        normal: hit.object_normal(),
        primitive: hit.primitive(),
        geometry: hit.geometry(),
        instance: hit.instance().unwrap_or(NO_ID),
    })
}

/// One call for the whole slice into results that are allocated beforehand, then a pass that reads them all.
pub fn batch<'a, T: Copy + Sync + 'a>(
    mut results: Vec<T>,
    call: impl Fn(&mut [T]) -> raykiln::Result<()> + 'a,
    read: impl Fn(&T) -> Hit + Sync + 'a,
    finish: impl Fn(Range<usize>, &mut [Hit]) + Sync + 'a,
) -> Way<'a> {
    Way::new("batch", move |sink| {
        call(&mut results)?;
        if sink.is_some() {
            deliver(results.len(), sink, |range, hits| {
                hits.iter_mut().zip(&results[range.clone()]).for_each(|(hit, result)| *hit = read(result));
                finish(range, hits);
            });
        }
        Ok(())
    })
}

impl Structure for Built {
    fn trace_singly(&self, rays: &[Ray], hits: &mut [Hit], query: Query) {
        let tracer = self.tracer();
        let closest_hit = |ray: &Ray| full_hit(tracer.closest_hit(*ray).as_ref());
        one_by_one(rays, hits, query, closest_hit, |ray| tracer.any_hit(*ray));
    }

    fn batches<'a>(&'a self, set: &'a RaySet) -> Vec<Way<'a>> {
        let (tracer, rays) = (self.tracer(), &set.rays);
        vec![if set.query == Query::Any {
            batch(
                vec![false; rays.len()],
                |blocked| tracer.any_hits(rays, blocked),
                |&blocked| Hit::occlusion(blocked),
                |_, _| (),
            )
        } else {
            batch(
                vec![None; rays.len()],
                |hits| tracer.closest_hits(rays, hits),
                |hit| full_hit(hit.as_ref()),
                |_, _| (),
            )
        }]
    }

    fn small_batches<'a>(&'a self, set: &'a RaySet, size: usize) -> Vec<Way<'a>> {
        assert!(set.query == Query::Closest, "small batches are measured on camera rays");
        vec![Way::in_chunks("small batches", &set.rays, move |rays, hits| {
            let mut found = [None; 32];
            for (rays, hits) in rays.chunks(size).zip(hits.chunks_mut(size)) {
                self.tracer().closest_hits(rays, &mut found[..rays.len()]).expect("the lengths are equal");
                hits.iter_mut().zip(&found).for_each(|(hit, found)| *hit = full_hit(found.as_ref()));
            }
        })]
    }

    fn instanced(&self, transforms: &[Affine3A]) -> Result<Box<dyn Structure>> {
        let instance = |transform: &Affine3A| Instance::new(0).transform(transform.to_cols_array_2d());
        let instances: Vec<_> = transforms.iter().map(instance).collect();
        Ok(Box::new(Self::new(&InstanceDescriptor::new([&self.structure], &instances))?))
    }

    fn refit(&mut self, moved: &Mesh) -> Result<()> {
        self.tracer = None;
        let outcome = self.structure.refit(&describe(moved, Usage::REFIT), &mut []);
        self.tracer = Some(self.structure.tracer()?);
        std::hint::black_box(outcome?);
        Ok(())
    }
}
