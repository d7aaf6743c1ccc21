//! From structures back to a scene, so that a loaded `.rkas` file can be measured and framed as a mesh file is.

use std::collections::HashMap;
use std::rc::Rc;

use glam::{Affine3A, DAffine3};
use raykiln::{AccelerationStructure, Instance, Result};

use crate::{Mesh, Origin, Placement, Scene, TriangleMesh};

/// Nesting multiplies instances. No more than this many are followed below the root's own.
const MOST_NESTED: usize = 1 << 22;

/// The active triangles of a hierarchy, counted from its root's [origin](AccelerationStructure::origin).
///
/// Each primitive structure becomes a mesh whose triangles share no vertices, and each path to one an
/// instance, whose node is the innermost user id. Gives `None` if the hierarchy holds boxes, curves,
/// spheres or motion, or more than 2^22 instances inside other instances.
pub fn recover(root: &AccelerationStructure) -> Result<Option<Scene>> {
    let (mut recovery, origin) = (Recovery::default(), Origin(root.origin()));
    let Some(top) = recovery.read(root)? else { return Ok(None) };
    let Part::Instances(instances, _) = &*top else {
        return Ok(Some(Scene::single(Mesh { origin, ..recovery.meshes.remove(0) })));
    };
    let (mut placements, mut budget) = (Vec::new(), MOST_NESTED + instances.len());
    let is_whole = top.place(DAffine3::from_translation(origin.0.into()), 0, &mut placements, &mut budget);
    Ok(is_whole.map(|()| Scene::placed(recovery.meshes, placements, origin)))
}

/// Whether an instance that was read back is masked from every ray. An inactive one has lost its mask too.
pub fn is_hidden(instance: &Instance) -> bool {
    instance.mask == 0
        && Affine3A::from_cols_array_2d(&instance.transform).as_daffine3().inverse().is_finite()
}

enum Part {
    /// A position among the meshes.
    Mesh(usize),
    Instances(Vec<Instance>, Vec<Rc<Part>>),
}

#[derive(Default)]
struct Recovery {
    meshes: Vec<Mesh>,
    /// By resource id.
    parts: HashMap<u64, Rc<Part>>,
}

impl Recovery {
    fn read(&mut self, structure: &AccelerationStructure) -> Result<Option<Rc<Part>>> {
        if let Some(known) = self.parts.get(&structure.resource_id()) {
            return Ok(Some(known.clone()));
        }
        let statistics = structure.statistics()?;
        let part = if statistics.moves {
            return Ok(None);
        } else if statistics.levels > 1 {
            let children = structure.children()?;
            let children = children.iter().map(|child| self.read(child)).collect::<Result<_>>()?;
            let Some(children) = children else { return Ok(None) };
            Part::Instances(structure.instances()?, children)
        } else if statistics.triangles == statistics.primitives {
            let mut geometries = vec![TriangleMesh::default(); statistics.geometries];
            for triangle in structure.triangles()? {
                let TriangleMesh { positions, indices } = &mut geometries[triangle.geometry as usize];
                indices.push([0, 1, 2].map(|corner| positions.len() as u32 + corner));
                positions.extend(triangle.vertices);
            }
            self.meshes.push(Mesh { name: structure.label(), geometries, ..Mesh::default() });
            Part::Mesh(self.meshes.len() - 1)
        } else {
            return Ok(None);
        };
        Ok(Some(self.parts.entry(structure.resource_id()).or_insert(part.into()).clone()))
    }
}

impl Part {
    /// `None` once more instances than `budget` have been visited.
    fn place(
        &self,
        world: DAffine3,
        node: u32,
        placed: &mut Vec<Placement>,
        budget: &mut usize,
    ) -> Option<()> {
        match self {
            Self::Mesh(mesh) => placed.push(Placement { world, ..Placement::new(*mesh, node) }),
            Self::Instances(instances, children) => {
                *budget = budget.checked_sub(instances.len())?;
                for instance in instances.iter().filter(|instance| !is_hidden(instance)) {
                    let Some(child) = children.get(instance.child as usize) else { continue };
                    let own = Affine3A::from_cols_array_2d(&instance.transform).as_daffine3();
                    child.place(world * own, instance.user_id, placed, budget)?;
                }
            }
        }
        Some(())
    }
}
