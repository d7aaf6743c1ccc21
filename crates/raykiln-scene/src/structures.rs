//! A scene as raykiln descriptors and structures.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicU64, Ordering};

use raykiln::internal::map;
use raykiln::{
    AccelerationStructure, Descriptor, Instance, InstanceDescriptor, PrimitiveDescriptor, Result, Sizes,
    Triangles, Usage,
};

use crate::{Mesh, Placement, Scene};

/// The degradation of a refitted structure from which building it again pays.
const REBUILD_FROM: f32 = 1.5;

/// A mesh of more triangles than this keeps all threads busy by itself. It is built from the calling thread, which
/// so never goes long without a report of progress.
const LARGE_MESH: usize = 1 << 20;

/// Is told of the share that is done, by any thread at work, and may cancel.
type Progress<'a> = &'a (dyn Fn(f32) -> ControlFlow<()> + Sync);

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
    /// The instance record. Its user id is the index of the glTF node, and its mask is 0 while the node is hidden.
    pub fn instance(&self) -> Instance {
        let shown = Instance::new(self.mesh as u32).transform(self.transform).user_id(self.node);
        if self.is_hidden { shown.mask(0) } else { shown }
    }
}

impl Scene {
    /// Builds and compacts a structure for each mesh, and one over the instances if there are any. The
    /// root gets the scene's [origin](AccelerationStructure::origin) and each child its mesh's, which are saved
    /// with them.
    ///
    /// # Errors
    /// Those of [`AccelerationStructure::new`].
    pub fn build(&self, usage: Usage) -> Result<Structures> {
        build_with_progress(self, usage, &|_| ControlFlow::Continue(()))
    }
}

/// [`Scene::build`] that reports to `progress`. The reports of different threads may overtake each other.
pub fn build_with_progress(scene: &Scene, usage: Usage, progress: Progress) -> Result<Structures> {
    let triangles =
        |mesh: &Mesh| mesh.geometries.iter().map(|geometry| geometry.indices.len()).sum::<usize>();
    let total = scene.meshes().iter().map(triangles).sum::<usize>() + scene.instances().map_or(0, <[_]>::len);
    let done = AtomicU64::new(0);
    let build = |descriptor: &Descriptor<&[u8]>, label: &str, items: usize| {
        let mut counted = 0;
        build_compacted(descriptor, label, |share| {
            let earlier = std::mem::replace(&mut counted, (f64::from(share) * items as f64) as u64);
            let done = done.fetch_add(counted - earlier, Ordering::Relaxed) + (counted - earlier);
            progress(done as f32 / total.max(1) as f32)
        })
    };
    let build_mesh = |mesh: &Mesh| {
        let (structure, sizes) = build(&mesh.descriptor().usage(usage), &mesh.name, triangles(mesh))?;
        structure.set_origin(mesh.origin.0).map(|()| (structure, sizes))
    };
    let Some(placements) = scene.instances() else {
        let (root, sizes) = build_mesh(&scene.meshes()[0])?;
        root.set_origin(scene.origin().0)?;
        return Ok(Structures { root, children: Vec::new(), sizes: vec![sizes], usage });
    };
    let small = map(scene.meshes(), |mesh| (triangles(mesh) <= LARGE_MESH).then(|| build_mesh(mesh)));
    let all =
        small.into_iter().zip(scene.meshes()).map(|(built, mesh)| built.unwrap_or_else(|| build_mesh(mesh)));
    let (children, mut sizes): (Vec<_>, Vec<_>) = all.collect::<Result<_>>()?;
    let instances: Vec<Instance> = placements.iter().map(Placement::instance).collect();
    let descriptor = InstanceDescriptor::new(&children, &instances).usage(usage);
    let (root, root_sizes) = build(&descriptor, "scene", instances.len())?;
    root.set_origin(scene.origin().0)?;
    sizes.push(root_sizes);
    Ok(Structures { root, children, sizes, usage })
}

impl Structures {
    /// Follows a change of [pose](Scene::pose) in the scene that these were built from, with
    /// [`Usage::REFIT`]. No tracer of them may be alive.
    ///
    /// It refits the meshes that deform, and then the root. A structure whose refit reports a
    /// degradation of 1.5 or more is replaced by a new build.
    ///
    /// # Errors
    /// Those of [`AccelerationStructure::refit`] and [`AccelerationStructure::new`].
    pub fn update(&mut self, scene: &Scene) -> Result<Update> {
        let Some(placements) = scene.instances() else { return Ok(Update::default()) };
        let usage = self.usage;
        let deforming = self.children.iter_mut().zip(scene.meshes()).filter(|(_, mesh)| mesh.deforms);
        let rebuilt =
            map(deforming, |(child, mesh)| refit_or_rebuild(child, &mesh.descriptor().usage(usage)));
        let mut rebuilt: Vec<bool> = rebuilt.into_iter().collect::<Result<_>>()?;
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
        *structure = build_compacted(descriptor, &structure.label(), |_| ControlFlow::Continue(()))?.0;
        structure.set_origin(origin)?;
    }
    Ok(is_degraded)
}

fn build_compacted(
    descriptor: &Descriptor<&[u8]>,
    label: &str,
    progress: impl FnMut(f32) -> ControlFlow<()> + Send,
) -> Result<(AccelerationStructure, Sizes)> {
    let structure = AccelerationStructure::new_with_progress(descriptor, progress)?.compacted()?;
    if !label.is_empty() {
        structure.set_label(label);
    }
    Ok((structure, descriptor.sizes()?))
}
