//! A scene as raykiln descriptors and structures.

use raykiln::{
    AccelerationStructure, Descriptor, Instance, InstanceDescriptor, PrimitiveDescriptor, Result, Sizes,
    Triangles, Usage,
};
use rayon::prelude::*;

use crate::{Mesh, Placement, Scene};

/// The built and compacted structures of a scene.
pub struct Structures {
    /// What to trace: the instance structure, or the only mesh of a scene without instances.
    pub root: AccelerationStructure,
    /// The root's children, one for each of [`Scene::meshes`]; none in a scene without instances.
    pub children: Vec<AccelerationStructure>,
    /// What `sizes()` asked for, for each child and then for the root.
    pub sizes: Vec<Sizes>,
}

impl Mesh {
    /// Describes the mesh, with its geometries and their triangles in file order.
    pub fn descriptor(&self) -> PrimitiveDescriptor<&[u8]> {
        PrimitiveDescriptor::new(
            self.geometries.iter().map(|mesh| Triangles::new(&mesh.positions, &mesh.indices)),
        )
    }
}

impl Placement {
    /// The instance record. Its user id is the index of the glTF node.
    pub fn instance(&self) -> Instance {
        Instance::new(self.mesh as u32).transform(self.transform).user_id(self.node)
    }
}

impl Scene {
    /// Builds and compacts a structure for each mesh, and one over the instances if there are any.
    pub fn build(&self, usage: Usage) -> Result<Structures> {
        let build_mesh = |mesh: &Mesh| build_compacted(&mesh.descriptor().usage(usage), &mesh.name);
        let Some(placements) = self.instances() else {
            let (root, sizes) = build_mesh(&self.meshes()[0])?;
            return Ok(Structures { root, children: Vec::new(), sizes: vec![sizes] });
        };
        let (children, mut sizes): (Vec<_>, Vec<_>) =
            self.meshes().par_iter().map(build_mesh).collect::<Result<_>>()?;
        let instances: Vec<Instance> = placements.iter().map(Placement::instance).collect();
        let (root, root_sizes) =
            build_compacted(&InstanceDescriptor::new(&children, &instances).usage(usage), "scene")?;
        sizes.push(root_sizes);
        Ok(Structures { root, children, sizes })
    }
}

fn build_compacted(descriptor: &Descriptor<&[u8]>, label: &str) -> Result<(AccelerationStructure, Sizes)> {
    let structure = AccelerationStructure::new(descriptor)?.compacted()?;
    if !label.is_empty() {
        structure.set_label(label);
    }
    Ok((structure, descriptor.sizes()?))
}
