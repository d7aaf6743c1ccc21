//! Runs the Rust snippets of the manual as doctests. They live here because the published crates have no `docs/`.
//!
//! A snippet runs in this crate's folder, where it finds `lift.gltf` and may leave what `.gitignore` names.

#![cfg(doctest)]

macro_rules! pages {
    ($($name:ident $path:literal,)*) => {$(
        #[doc = include_str!(concat!("../../../", $path))]
        mod $name {}
    )*};
}

pages! {
    readme "README.md",
    scene_readme "crates/raykiln-scene/README.md",
    command_buffers "docs/command-buffers.md",
    geometry "docs/geometry.md",
    gpu "docs/gpu.md",
    intersection "docs/intersection.md",
    library "docs/library.md",
    mesh_files "docs/mesh-files.md",
    queries "docs/queries.md",
    saving "docs/saving.md",
    tutorial "docs/tutorial.md",
    updates "docs/updates.md",
}
