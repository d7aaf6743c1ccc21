//! Gives one file to the readers of OBJ, PLY, STL, OFF and rays. What loads must load alike when it is
//! gzipped, and text also in another encoding and with other line ends.

#![no_main]

#[allow(dead_code, unused_imports, reason = "the program uses the rest")]
#[path = "../../crates/raykiln-cli/src/rays/mod.rs"]
mod rays;

use libfuzzer_sys::fuzz_target;
use raykiln_fuzz::scenes::{self, Upload};
use raykiln_scene::Origin;

/// With the last, the contents choose the reader.
const NAMES: [&str; 6] = ["obj", "ply", "stl", "off", "csv", "unknown"];

thread_local!(static UPLOAD: Upload = Upload::new(&NAMES));

/// The bits of all that was read.
fn read(upload: &Upload, name: &str) -> Option<Vec<u8>> {
    if name == "csv" {
        let path = upload.path(name);
        let rays = rays::read(&path, &raykiln_scene::internal::read(&path).ok()?, None);
        let rays = rays.inspect_err(|error| scenes::check_message(&format!("{error:#}"))).ok()?;
        rays.warnings.iter().for_each(|warning| scenes::check_message(warning));
        let rays: Vec<_> = rays.rays.iter().map(|ray| ray.to_local(Origin::ZERO)).collect();
        return Some(bytemuck::cast_slice(&rays).to_vec()).filter(|_| !rays.is_empty());
    }
    let scene = scenes::load(&upload.path(name))?;
    let (mesh, origin) = (&scene.meshes()[0].geometries[0], scene.origin().0);
    let parts: [&[u8]; 3] = [
        bytemuck::cast_slice(&mesh.positions),
        bytemuck::cast_slice(&mesh.indices),
        bytemuck::bytes_of(&origin),
    ];
    Some(parts.concat())
}

/// Two members of one stored block each. A compressor would cost more than all the readers.
fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut packed = Vec::new();
    for part in bytes.chunks((bytes.len() / 2 + 1).min(u16::MAX.into())) {
        let (mut crc, length) = (flate2::Crc::new(), part.len() as u16);
        crc.update(part);
        packed.extend(b"\x1f\x8b\x08\0\0\0\0\0\0\xff\x01");
        packed.extend([length, !length].map(u16::to_le_bytes).as_flattened().iter().chain(part));
        packed.extend([crc.sum(), crc.amount()].map(u32::to_le_bytes).as_flattened());
    }
    packed
}

/// The same file in another form, if it has one.
fn disguise(bytes: &[u8], name: &str) -> Option<Vec<u8>> {
    let is_plain = |&byte: &u8| matches!(byte, b'\t' | b'\n' | b' '..=b'~');
    let is_binary_ply = || bytes.windows(7).any(|word| word.eq_ignore_ascii_case(b"binary_"));
    // Only so many bytes are searched for a first word, so these could push it out.
    let is_text = name != "unknown" && bytes.iter().all(is_plain) && !is_binary_ply();
    let lines = || bytes.split(|&byte| byte == b'\n').collect::<Vec<_>>();
    let characters = || [0xfeff].into_iter().chain(bytes.iter().map(|&byte| u16::from(byte)));
    Some(match bytes.len() % 6 {
        _ if bytes.starts_with(&[0x1f, 0x8b]) => return None,
        1 if is_text => lines().join(&b"\r\n"[..]),
        2 if is_text => lines().join(&b'\r'),
        3 if is_text => characters().flat_map(u16::to_le_bytes).collect(),
        4 if is_text => characters().map(u32::from).flat_map(u32::to_be_bytes).collect(),
        _ => gzip(bytes),
    })
}

fn run(upload: &Upload, bytes: &[u8]) {
    upload.write(bytes);
    for (name, plain) in NAMES.map(|name| (name, read(upload, name))) {
        if let Some(other) = plain.as_ref().and_then(|_| disguise(bytes, name)) {
            upload.write(&other);
            assert!(read(upload, name) == plain, "as {name}, this reads otherwise: {}", other.escape_ascii());
        }
    }
}

fuzz_target!(init: raykiln_fuzz::use_one_thread(), |bytes: &[u8]| UPLOAD.with(|upload| run(upload, bytes)));
