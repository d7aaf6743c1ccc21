//! Opens mesh files and saved structures.

use std::path::PathBuf;

use pyo3::prelude::*;
use raykiln::{AccelerationStructure, Usage};
use raykiln_scene::internal::{build_with_progress, is_saved};
use raykiln_scene::{Loader, Origin};

use crate::error::{Failure, Result};
use crate::inventory::{Inventory, InventoryArrays};
use crate::structure::Structure;
use crate::workers::{self, Threads};

/// The root. For a mesh file also the arrays of each mesh, which are the root or its children, and the nodes' names.
#[pyfunction]
pub fn load(
    py: Python<'_>,
    path: PathBuf,
    usage: u32,
    allow_outside_buffers: bool,
    threads: Threads,
) -> Result<(Structure, Vec<InventoryArrays<'_>>, Vec<String>)> {
    let mut usage = Usage::from_bits_retain(usage);
    let (root, inventories, names) = workers::run_until_signal(py, threads, |signals| {
        if is_saved(&path) {
            let root = AccelerationStructure::load(&path)?;
            if !root.usage()?.contains(usage) {
                let cause = "is already built, and not as refit= and prefer= ask; leave them out";
                return Err(Failure::value(format!("{} {cause}", path.display())));
            }
            return Ok((root, Vec::new(), Vec::new()));
        }
        let mut scene = Loader::new().allow_outside_buffers(allow_outside_buffers).load(&path)?;
        // The rays may be doubles even if the file's numbers are not.
        scene.localize();
        // Masks then have 32 bits.
        usage.set(Usage::EXTENDED_LIMITS, scene.instances().is_some());
        let built = build_with_progress(&scene, usage, &|_| signals.check())?;
        let structures = built.children.iter().chain([&built.root]);
        let inventories = scene.meshes().iter().zip(structures);
        let inventories =
            inventories.map(|(mesh, structure)| Inventory::of_file(mesh, Origin(structure.origin())));
        Ok((built.root.clone(), inventories.collect::<Result<_>>()?, scene.node_names().to_vec()))
    })?;
    Ok((
        Structure::new(root),
        inventories.into_iter().map(|inventory| inventory.into_arrays(py)).collect(),
        names,
    ))
}
