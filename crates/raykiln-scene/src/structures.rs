//! A scene as raykiln descriptors and structures.

use raykiln::{
    AccelerationStructure, Descriptor, Instance, InstanceDescriptor, PrimitiveDescriptor, Result, Sizes,
    Triangles, Usage,
};
use rayon::prelude::*;

use crate::{Mesh, Placement, Scene};

/// The degradation of a refitted structure from which building it again pays.
const REBUILD_FROM: f32 = 1.5;

/// The built and compacted structures of a scene.
#[derive(Debug)]
pub struct Structures {
    /// What to trace: the instance structure, or the only mesh of a scene without instances.
    pub root: AccelerationStructure,
    /// The root's children, one for each of [`Scene::meshes`]; none in a scene without instances.
    pub children: Vec<AccelerationStructure>,
    /// What `sizes()` asked for, for each child and then for the root.
    pub sizes: Vec<Sizes>,
    usage: Usage,
}

/// What [`Structures::update`] did.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Update {
    /// The structures that were refitted.
    pub refits: usize,
    /// Those among them that were then built again.
    pub rebuilds: usize,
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
    /// Builds and compacts a structure for each mesh, and one over the instances if there are any. The
    /// root gets the scene's [origin](AccelerationStructure::origin) and each child its mesh's, which are saved
    /// with them.
    pub fn build(&self, usage: Usage) -> Result<Structures> {
        let build_mesh = |mesh: &Mesh| {
            let (structure, sizes) = build_compacted(&mesh.descriptor().usage(usage), &mesh.name)?;
            structure.set_origin(mesh.origin.0).map(|()| (structure, sizes))
        };
        let Some(placements) = self.instances() else {
            let (root, sizes) = build_mesh(&self.meshes()[0])?;
            root.set_origin(self.origin().0)?;
            return Ok(Structures { root, children: Vec::new(), sizes: vec![sizes], usage });
        };
        let (children, mut sizes): (Vec<_>, Vec<_>) =
            self.meshes().par_iter().map(build_mesh).collect::<Result<_>>()?;
        let instances: Vec<Instance> = placements.iter().map(Placement::instance).collect();
        let (root, root_sizes) =
            build_compacted(&InstanceDescriptor::new(&children, &instances).usage(usage), "scene")?;
        root.set_origin(self.origin().0)?;
        sizes.push(root_sizes);
        Ok(Structures { root, children, sizes, usage })
    }
}

impl Structures {
    /// Follows a change of [pose](Scene::pose) in the scene that these were built from, with
    /// [`Usage::REFIT`]. No tracer of them may be alive.
    ///
    /// It refits the meshes that deform, and then the root. A structure whose refit reports a
    /// degradation of 1.5 or more is replaced by a new build.
    pub fn update(&mut self, scene: &Scene) -> Result<Update> {
        let Some(placements) = scene.instances() else { return Ok(Update::default()) };
        let usage = self.usage;
        let deforming = self.children.par_iter_mut().zip(scene.meshes()).filter(|(_, mesh)| mesh.deforms);
        let mut rebuilt: Vec<bool> = deforming
            .map(|(child, mesh)| refit_or_rebuild(child, &mesh.descriptor().usage(usage)))
            .collect::<Result<_>>()?;
        let instances: Vec<Instance> = placements.iter().map(Placement::instance).collect();
        let descriptor = InstanceDescriptor::new(&self.children, &instances).usage(usage);
        rebuilt.push(refit_or_rebuild(&mut self.root, &descriptor)?);
        Ok(Update { refits: rebuilt.len(), rebuilds: rebuilt.iter().filter(|&&rebuilt| rebuilt).count() })
    }
}

/// Says whether it built again.
fn refit_or_rebuild(structure: &mut AccelerationStructure, descriptor: &Descriptor<&[u8]>) -> Result<bool> {
    let mut scratch = vec![0; descriptor.sizes()?.refit_scratch];
    let is_degraded = structure.refit(descriptor, &mut scratch)?.degradation >= REBUILD_FROM;
    if is_degraded {
        let origin = structure.origin();
        *structure = build_compacted(descriptor, &structure.label())?.0;
        structure.set_origin(origin)?;
    }
    Ok(is_degraded)
}

fn build_compacted(descriptor: &Descriptor<&[u8]>, label: &str) -> Result<(AccelerationStructure, Sizes)> {
    let structure = AccelerationStructure::new(descriptor)?.compacted()?;
    if !label.is_empty() {
        structure.set_label(label);
    }
    Ok((structure, descriptor.sizes()?))
}
