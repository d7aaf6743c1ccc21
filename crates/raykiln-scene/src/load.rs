//! From a path to a scene: the options, and the choice of a reader.

use std::path::Path;

use crate::file::{self, MAX_BYTES};
use crate::text::{self, Lines};
use crate::{Cause, Error, Scene, gltf, obj, off, ply, stl};

/// Reads a mesh file with the default options of a [`Loader`].
///
/// # Errors
/// Those of [`Loader::load`].
pub fn load(path: impl AsRef<Path>) -> Result<Scene, Error> {
    Loader::new().load(path)
}

/// Reads the bytes of a file that has no name: as OBJ, unless they show another format. Buffers are looked for in the
/// current folder.
pub fn load_unnamed(loader: &Loader, bytes: Vec<u8>) -> Result<Scene, Cause> {
    let is_binary =
        bytes.len() > 84 && text::decode(&bytes[..84]).contains(&0) && !bytes.starts_with(&[0x1f, 0x8b]);
    loader
        .read(Path::new(""), bytes, Some(if is_binary { Format::Stl } else { Format::Obj }))
        .map_err(Cause::tidied)
}

/// The vertices of a PLY, OBJ or OFF file, whatever faces it has. `bytes` are unpacked, and an empty `path` stands for
/// a file without a name.
pub fn vertices_of(path: &Path, bytes: &[u8]) -> Result<Vec<[f64; 3]>, Cause> {
    let unnamed = path.as_os_str().is_empty().then_some(Format::Obj);
    let surface = match Format::of(path, bytes).or(unnamed).ok_or(Cause::UnknownFormat)? {
        Format::Obj => obj::read(bytes),
        Format::Ply => ply::read(bytes),
        Format::Off => off::read(bytes),
        Format::Stl | Format::Gltf => {
            Err(Cause::Invalid("points are read only from PLY, OBJ and OFF".into()))
        }
    };
    let vertices = surface.map_err(Cause::tidied)?.into_vertices();
    if vertices.is_empty() { Err(Cause::Invalid("the file holds no points".into())) } else { Ok(vertices) }
}

/// Options for reading mesh files.
///
/// ```no_run
/// let scene = raykiln_scene::Loader::new().max_bytes(100 << 20).load("upload.glb")?;
/// # Ok::<(), raykiln_scene::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Loader {
    allow_outside_buffers: bool,
    max_bytes: u64,
}

#[derive(Clone, Copy, PartialEq)]
enum Format {
    Obj,
    Ply,
    Stl,
    Off,
    Gltf,
}

impl Default for Loader {
    fn default() -> Self {
        Self::new()
    }
}

impl Loader {
    /// The default options.
    pub fn new() -> Self {
        Self { allow_outside_buffers: false, max_bytes: MAX_BYTES }
    }

    /// Lets a glTF file read buffers from outside its own folder. It never reads from a network.
    #[must_use]
    pub fn allow_outside_buffers(self, allow_outside_buffers: bool) -> Self {
        Self { allow_outside_buffers, ..self }
    }

    /// Lowers the most that a file may hold, unpack to, or (for glTF) decode to, from 4 GiB.
    ///
    /// In glTF the limit covers the sum of the external buffers, decompressed streams, decoded arrays and instances. A
    /// part counts each time that it is read or copied.
    #[must_use]
    pub fn max_bytes(self, bytes: u64) -> Self {
        Self { max_bytes: bytes.min(MAX_BYTES), ..self }
    }

    /// Reads the triangles of a mesh file.
    ///
    /// All formats but OBJ are known by their contents if the name does not tell.
    ///
    /// # Text
    ///
    /// Text may be UTF-8, UTF-16, UTF-32 or a legacy code page, with or without a byte-order mark, and with any line
    /// ends, spacing, `#` comments and blank lines. Keywords may be in any case. glTF's JSON has neither comments nor a
    /// choice of case. An OBJ vertex's weight or colour is ignored. In an OFF file with nothing but positions, lines
    /// may break anywhere.
    ///
    /// # Faces
    ///
    /// A concave face of over 2,048 corners is cut in O(n log n) time. Smaller faces, and those that cross themselves,
    /// are cut by ear clipping, whose time can grow as the cube of the corners if the face is crafted. So one that
    /// crosses itself in places may have 32,768 corners. One of over 64 corners that crosses itself all over has no
    /// shape, and becomes a fan.
    ///
    /// # glTF
    ///
    /// - Primitives may be triangles, strips or fans. Accessors may be strided, sparse or quantised. One without a
    ///   buffer view may have 2^20 elements, unless it is a morph target.
    /// - A buffer may be in the GLB, in a `data:` URI, or in a file, whose name may be percent-encoded. A gzipped
    ///   file's external buffers are read as they are.
    /// - A node that a scale of 0 presses into a plane gets a flat copy of its mesh, and is hit. It stays inactive if
    ///   it is pressed to a line or a point, if its mesh deforms, or if an animation scales it or turns it within a
    ///   flattened parent.
    /// - A required extension that concerns materials, textures, lights, audio, metadata, selecting or hovering is
    ///   ignored.
    ///
    /// # What is refused
    ///
    /// Each of these is an error that names its cause:
    ///
    /// - A file that holds less than it declares, names a missing vertex or has a cycle of nodes. What it declares is
    ///   not allocated.
    /// - A PLY, STL or OFF file that holds more than it declares. A binary STL file may end in blanks or in a few
    ///   words, but only if its numbers show that no stray byte has shifted them. Stray bytes that move only zeros, or
    ///   only the low bits of the last facet, cannot be seen.
    /// - A comma in a number, since it may mark decimals or thousands.
    /// - A Git LFS pointer in place of a file.
    /// - Binary OFF, and OBJ's free-form surfaces and `call`.
    /// - glTF 1.0, a `minVersion` above 2.0, any other required extension that is unknown, and meshopt's octahedral and
    ///   colour filters on geometry.
    ///
    /// # Errors
    /// If the file cannot be read, is broken, is too large or needs what is not supported; see [`Cause`]. A file
    /// without triangles is an error too, which says so if the file holds points.
    pub fn load(&self, path: impl AsRef<Path>) -> Result<Scene, Error> {
        let path = path.as_ref();
        let scene = file::read_raw(path, self.max_bytes).and_then(|bytes| self.read(path, bytes, None));
        scene.map_err(|cause| Error { path: path.to_owned(), cause: cause.tidied() })
    }

    fn read(&self, path: &Path, mut bytes: Vec<u8>, otherwise: Option<Format>) -> Result<Scene, Cause> {
        if !stl::is_whole_binary(&bytes) {
            bytes = file::unpack(bytes, self.max_bytes)?;
        }
        if bytes.is_empty() {
            return Err(Cause::Invalid("the file is empty".into()));
        }
        let surface = match Format::of(path, &bytes).or(otherwise).ok_or(Cause::UnknownFormat)? {
            Format::Obj => obj::read(&bytes)?,
            Format::Ply => ply::read(&bytes)?,
            Format::Stl => stl::read(&bytes)?,
            Format::Off => off::read(&bytes)?,
            Format::Gltf => {
                let folder = path.parent().unwrap_or(Path::new(""));
                let Self { allow_outside_buffers, max_bytes } = *self;
                return gltf::read(&bytes, gltf::Access { folder, allow_outside_buffers, max_bytes });
            }
        };
        drop(bytes);
        Ok(Scene::single(surface.into_mesh()?))
    }
}

impl Format {
    fn of(path: &Path, bytes: &[u8]) -> Option<Self> {
        let named = Self::named(path);
        match bytes {
            // A binary STL's header is free text, which may look like the start of any other format.
            _ if matches!(named, None | Some(Self::Stl)) && stl::is_whole_binary(bytes) => Some(Self::Stl),
            [b'g', b'l', b'T', b'F', _, 0, 0, 0, ..] => Some(Self::Gltf),
            _ if matches!(
                *text::decode(&bytes[..bytes.len().min(20)]),
                [b'p', b'l', b'y', b'\n' | b'\r', ..]
            ) =>
            {
                Some(Self::Ply)
            }
            _ => named.or_else(|| Self::by_first_word(bytes)),
        }
    }

    /// PLY for `Bunny.PLY.gz`.
    fn named(path: &Path) -> Option<Self> {
        let name = path.file_name()?.to_string_lossy().to_lowercase();
        Some(match name.strip_suffix(".gz").unwrap_or(&name).rsplit_once('.')?.1 {
            "obj" => Self::Obj,
            "ply" => Self::Ply,
            "stl" => Self::Stl,
            "off" | "coff" => Self::Off,
            "gltf" | "glb" => Self::Gltf,
            _ => return None,
        })
    }

    fn by_first_word(bytes: &[u8]) -> Option<Self> {
        let start = text::decode(&bytes[..bytes.len().min(4096)]);
        let word = Lines::new(&start).find_map(|mut line| line.word())?.to_ascii_lowercase();
        Some(match word.as_slice() {
            b"ply" => Self::Ply,
            b"solid" => Self::Stl,
            b"off" | b"coff" | b"noff" | b"cnoff" => Self::Off,
            [b'{', ..] => Self::Gltf,
            _ => return None,
        })
    }
}
