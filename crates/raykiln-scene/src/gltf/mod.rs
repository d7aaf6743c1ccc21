//! glTF 2.0 and GLB: the default scene, and all that animates it.

mod accessor;
mod animation;
mod buffers;
mod document;
mod draco;
mod flattened;
mod json;
mod meshes;
mod meshopt;
mod nodes;
mod primitive;
mod uri;

use accessor::Accessors;
use buffers::Buffers;
pub(crate) use uri::Access;

use crate::rig::Rig;
use crate::{Cause, Scene};

pub(crate) fn read(bytes: &[u8], access: Access) -> Result<Scene, Cause> {
    let (json, binary_chunk) = buffers::split_container(bytes)?;
    let document = json::parse(json)?;
    let accessors = Accessors::new(&document, Buffers::new(&document, binary_chunk, access));
    let nodes::Hierarchy { nodes, order, in_scene } = nodes::Hierarchy::new(&document)?;
    let animations = animation::read_all(&document, &accessors);
    let meshes::Placed { mut meshes, anchors, deformers } =
        meshes::place(&document, &accessors, &in_scene, &animations)?;
    let name = |node: &document::Node| serde_json::from_str(node.name.as_ref()?.get()).ok();
    let names = document.nodes.iter().map(|node| name(node).unwrap_or_default()).collect();
    let mut rig = Rig { nodes, names, order, anchors, deformers, animations };
    flattened::press(&mut rig, &mut meshes, &accessors)?;
    Ok(Scene::rigged(meshes, rig))
}
