//! A generated terrain, written in each format as exporters write it.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;

#[derive(Clone, Copy)]
pub enum Format {
    BinaryPly,
    BinaryStl,
    Obj,
    TextPly,
}

impl Format {
    pub const ALL: [Self; 4] = [Self::BinaryPly, Self::BinaryStl, Self::Obj, Self::TextPly];

    pub fn name(self) -> &'static str {
        match self {
            Self::BinaryPly => "binary PLY",
            Self::BinaryStl => "binary STL",
            Self::Obj => "OBJ",
            Self::TextPly => "text PLY",
        }
    }

    pub fn extension(self) -> &'static str {
        match self {
            Self::BinaryPly | Self::TextPly => "ply",
            Self::BinaryStl => "stl",
            Self::Obj => "obj",
        }
    }
}

/// A grid of `COLUMNS` by `rows` squares, each of two triangles. It has positions and faces only, so
/// there are no bytes that a reader can skip.
pub struct Terrain {
    rows: u32,
}

const COLUMNS: u32 = 500;

impl Terrain {
    /// Rounded up to whole rows.
    pub fn new(triangles: u32) -> Self {
        Self { rows: triangles.div_ceil(2 * COLUMNS) }
    }

    pub fn triangle_count(&self) -> u32 {
        2 * COLUMNS * self.rows
    }

    fn vertex_count(&self) -> u32 {
        (COLUMNS + 1) * (self.rows + 1)
    }

    fn vertices(&self) -> impl Iterator<Item = [f32; 3]> {
        (0..self.vertex_count()).map(position)
    }

    fn triangles(&self) -> impl Iterator<Item = [u32; 3]> {
        let corners = (0..COLUMNS * self.rows).map(|square| square + square / COLUMNS);
        corners.flat_map(|at| [[at, at + 1, at + COLUMNS + 2], [at, at + COLUMNS + 2, at + COLUMNS + 1]])
    }

    pub fn write(&self, format: Format, path: &Path) -> io::Result<()> {
        let file = &mut BufWriter::new(File::create(path)?);
        let bytes = |position: [f32; 3]| position.map(f32::to_le_bytes);
        match format {
            Format::BinaryPly => {
                self.write_ply_header(file, "binary_little_endian")?;
                self.vertices().try_for_each(|vertex| file.write_all(bytes(vertex).as_flattened()))?;
                for triangle in self.triangles() {
                    file.write_all(&[3])?;
                    file.write_all(triangle.map(u32::to_le_bytes).as_flattened())?;
                }
            }
            Format::BinaryStl => {
                file.write_all(&[b' '; 80])?;
                file.write_all(&self.triangle_count().to_le_bytes())?;
                for [a, b, c] in self.triangles().map(|triangle| triangle.map(position)) {
                    file.write_all([[0.0, 0.0, 1.0], a, b, c].map(bytes).as_flattened().as_flattened())?;
                    file.write_all(&[0; 2])?;
                }
            }
            Format::Obj => {
                self.vertices().try_for_each(|[x, y, z]| writeln!(file, "v {x:.6} {y:.6} {z:.6}"))?;
                self.triangles()
                    .try_for_each(|[a, b, c]| writeln!(file, "f {} {} {}", a + 1, b + 1, c + 1))?;
            }
            Format::TextPly => {
                self.write_ply_header(file, "ascii")?;
                self.vertices().try_for_each(|[x, y, z]| writeln!(file, "{x:.6} {y:.6} {z:.6}"))?;
                self.triangles().try_for_each(|[a, b, c]| writeln!(file, "3 {a} {b} {c}"))?;
            }
        }
        file.flush()
    }

    fn write_ply_header(&self, file: &mut impl Write, encoding: &str) -> io::Result<()> {
        let (vertices, faces) = (self.vertex_count(), self.triangle_count());
        writeln!(
            file,
            "ply\nformat {encoding} 1.0\nelement vertex {vertices}\nproperty float x\nproperty float y\n\
             property float z\nelement face {faces}\nproperty list uchar int vertex_indices\nend_header"
        )
    }
}

fn position(vertex: u32) -> [f32; 3] {
    let [x, y] = [vertex % (COLUMNS + 1), vertex / (COLUMNS + 1)].map(|step| step as f32 * 0.0137);
    [x, y, (3.0 * x).sin() * (2.0 * y).cos()]
}
