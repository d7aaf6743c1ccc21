//! glTF 2.0 and GLB: the default scene in rest pose, with its default morph weights.

mod accessor;
mod buffers;
mod document;
mod nodes;
mod primitive;

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::path::Path;

use accessor::Accessors;
use buffers::Buffers;
use document::{Document, Preamble, lookup, unsupported};
use glam::DAffine3;
use nodes::Hierarchy;
use primitive::Pose;

use crate::{Cause, Mesh, Placement, Scene, text};

/// Parts of the names of extensions that a file may require without changing its geometry.
const APPEARANCE_EXTENSIONS: [&str; 7] =
    ["_materials_", "_texture_", "_lights_", "_techniques_", "_animation_", "_audio", "_xmp"];

/// Accessors of every component type are read anyway.
const QUANTIZATION: &str = "KHR_mesh_quantization";

/// Files need not require this one, though without it they lose all copies of a mesh but one.
const GPU_INSTANCING: &str = "EXT_mesh_gpu_instancing";

pub(crate) fn read(bytes: &[u8], folder: &Path) -> Result<Scene, Cause> {
    let (json, binary_chunk) = buffers::split_container(bytes)?;
    let document = parse(json)?;
    let accessors = Accessors::new(&document, Buffers::new(&document, binary_chunk, folder));
    let scene = place_meshes(&document, &accessors)?;
    if scene.triangle_count() == 0 {
        let geometries = scene.meshes().iter().flat_map(|mesh| &mesh.geometries);
        return Err(Cause::no_triangles(geometries.map(|geometry| geometry.positions.len()).sum()));
    }
    Ok(scene)
}

fn parse(json: &[u8]) -> Result<Document, Cause> {
    let json = text::decode(json);
    // Names may be in a legacy code page, and some exporters pad the JSON chunk with zeros.
    let json = String::from_utf8_lossy(&json);
    let json = json.trim_end_matches(|character| character <= ' ');
    let malformed = |error: serde_json::Error| match error.is_eof() {
        true => Cause::CutShort("its JSON has no end".into()),
        false => Cause::Invalid(format!("this is not valid glTF: {error}")),
    };
    let Preamble { asset, extensions_required } = serde_json::from_str(json).map_err(malformed)?;
    if asset.version.split('.').next() != Some("2") {
        return Err(Cause::Unsupported(format!("glTF version {}", asset.version.escape_debug())));
    }
    let is_harmless = |name: &str| APPEARANCE_EXTENSIONS.iter().any(|part| name.contains(part));
    match extensions_required.iter().find(|name| *name != QUANTIZATION && !is_harmless(name)) {
        Some(name) => Err(unsupported(name)),
        None => serde_json::from_str(json).map_err(malformed),
    }
}

/// Makes an instance of each node that has a mesh. Nodes share a mesh if they deform it alike.
fn place_meshes(document: &Document, accessors: &Accessors) -> Result<Scene, Cause> {
    let Hierarchy { world, in_scene } = Hierarchy::new(document)?;
    let (mut meshes, mut placements, mut known) = (Vec::new(), Vec::new(), HashMap::new());
    for (index, node) in document.nodes.iter().enumerate().filter(|&(index, _)| in_scene[index]) {
        let Some(mesh_index) = node.mesh else { continue };
        if node.extensions.contains_key(GPU_INSTANCING) {
            return Err(unsupported(GPU_INSTANCING));
        }
        let source = lookup(&document.meshes, mesh_index, "mesh")?;
        let skin = node.skin.filter(|_| source.primitives.iter().any(primitive::is_skinned));
        let morph_weights = node.weights.as_ref().unwrap_or(&source.weights);
        let weight_bits: Vec<u64> = morph_weights.iter().map(|weight| weight.to_bits()).collect();

        let mesh = match known.entry((mesh_index, skin, weight_bits)) {
            Entry::Occupied(entry) => *entry.get(),
            Entry::Vacant(entry) => {
                let skin = skin.map(|skin| lookup(&document.skins, skin, "skin")).transpose()?;
                let joints =
                    skin.map(|skin| primitive::joint_matrices(skin, &world, accessors)).transpose()?;
                let pose = Pose { morph_weights, joints };
                let geometries =
                    source.primitives.iter().map(|source| primitive::read(source, &pose, accessors));
                let name = source.name.clone().unwrap_or_default();
                meshes.push(Mesh { name, geometries: geometries.collect::<Result<_, _>>()? });
                *entry.insert(meshes.len() - 1)
            }
        };
        // Joints take a skinned mesh to the world; its own node's transform does not apply.
        let transform = if skin.is_some() { DAffine3::IDENTITY } else { world[index] };
        placements.push(Placement {
            mesh,
            transform: transform.as_affine3a().to_cols_array_2d(),
            node: index as u32,
        });
    }
    Ok(Scene::instanced(meshes, placements))
}
