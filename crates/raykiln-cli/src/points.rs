//! The vertices of a file as spheres of one radius.

use std::path::Path;

use anyhow::{Context, Result};
use raykiln::{AccelerationStructure, PrimitiveDescriptor, Sizes, Spheres, Usage};
use raykiln_scene::Origin;
use raykiln_scene::internal::{origin_of_spheres, vertices_of};

use crate::{input, progress};

pub struct Points {
    centres: Vec<[f32; 3]>,
    radius: f32,
    origin: Origin,
}

impl Points {
    pub fn read(path: &Path, radius: f32) -> Result<Self> {
        let name = if input::is_standard_input(path) { Path::new("") } else { path };
        let vertices = input::read(path)
            .and_then(|bytes| vertices_of(name, &bytes))
            .with_context(|| input::name(path))?;
        let sphere = |number: usize| {
            let [x, y, z] = vertices[number];
            [x, y, z, radius.into()]
        };
        let origin = origin_of_spheres(vertices.len(), sphere, |corners| Origin::near(corners));
        Ok(Self { centres: vertices.iter().map(|&vertex| origin.to_local(vertex)).collect(), radius, origin })
    }

    pub fn count(&self) -> usize {
        self.centres.len()
    }

    /// The compacted structure, and what its build asked for.
    pub fn build(&self, path: &Path, usage: Usage) -> Result<(AccelerationStructure, Sizes)> {
        let _spinner = progress::spinner(format!("building {} spheres", self.count()));
        let radii = vec![self.radius; self.count()];
        let descriptor = PrimitiveDescriptor::new([Spheres::new(&self.centres, &radii)]).usage(usage);
        let root = AccelerationStructure::new(&descriptor).with_context(|| input::name(path))?.compacted()?;
        root.set_origin(self.origin.0)?;
        Ok((root, descriptor.sizes()?))
    }
}
