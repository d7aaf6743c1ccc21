//! Input buffers: every format means the same, and they are only read, within their ends, during the call.

use fastrand::Rng;
use raykiln::{AccelerationStructure, IndexType, PrimitiveDescriptor, Triangles, Usage};

use crate::support::harness::{assert_holds, assert_same_hits, check, hit_count, usages};
use crate::support::scene::{Geometry, Layout, Scene};
use crate::support::{meshes, rays};

#[test]
fn every_constructor_describes_the_same_triangles() {
    let mesh = meshes::bumpy_sphere(5);
    let scene = mesh.clone().into();
    let rays = rays::aimed(&mut Rng::with_seed(1), &scene, 200);
    let expected = check(&scene, &rays);
    let short: Vec<[u16; 3]> = mesh.indices.iter().map(|triangle| triangle.map(|i| i as u16)).collect();
    let unindexed = mesh.unindexed().positions;
    for triangles in [
        Triangles::new(&mesh.positions, &mesh.indices),
        Triangles::new(&mesh.positions, mesh.indices.as_flattened()),
        Triangles::new(&mesh.positions, &short),
        Triangles::new(&mesh.positions, short.as_flattened()),
        Triangles::unindexed(&unindexed),
    ] {
        let structure = AccelerationStructure::new(&triangles.into()).unwrap();
        assert_same_hits(&rays, &assert_holds(&structure, &scene, &rays), &expected);
    }
}

#[test]
fn the_largest_16_bit_index_is_an_ordinary_vertex() {
    let mut mesh = meshes::Mesh { positions: vec![[f32::NAN; 3]; 65_533], indices: vec![] }
        .joined(&meshes::unit_triangle());
    mesh.indices.push([65_535, 65_534, 65_533]);
    let layout = Layout { index_type: Some(IndexType::U16), ..Layout::default() };
    let scene = Scene::Triangles(vec![Geometry { layout, ..mesh.into() }]);
    // Vertices that no triangle uses do not count, whatever they hold.
    assert_eq!(scene.counts(), (2, 0));
    assert_eq!(hit_count(&check(&scene, &[rays::upwards(0.25, 0.25)])), 1);
}

#[test]
fn a_structure_does_not_refer_to_its_input() {
    let geometry = Geometry::numbered(meshes::bumpy_sphere(5), 0);
    let scene = Scene::Triangles(vec![geometry.clone()]);
    let rays = rays::aimed(&mut Rng::with_seed(2), &scene, 100);
    for usage in usages() {
        let mut buffers = geometry.buffers();
        let triangles = geometry.triangles(buffers.each_ref().map(Vec::as_slice));
        let structure =
            AccelerationStructure::new(&PrimitiveDescriptor::new([triangles]).usage(usage)).unwrap();
        buffers.iter_mut().for_each(|buffer| buffer.fill(0xff));
        assert!(hit_count(&assert_holds(&structure, &scene, &rays)) > 50);
        std::hint::black_box(buffers);
    }
}

/// A read-only copy of some bytes that touches an unreadable page.
#[cfg(unix)]
struct Guarded {
    mapping: *mut libc::c_void,
    mapped: usize,
    contents: std::ops::Range<usize>,
}

#[cfg(unix)]
impl Guarded {
    fn new(bytes: &[u8], guard_follows: bool) -> Self {
        // SAFETY: the mapping is new and private. The copy and both changes of protection stay within its
        // inner pages, of which there are enough for `bytes`.
        unsafe {
            let page = libc::sysconf(libc::_SC_PAGESIZE) as usize;
            let inner = bytes.len().max(1).next_multiple_of(page);
            let (mapped, flags) = (inner + 2 * page, libc::MAP_PRIVATE | libc::MAP_ANON);
            let mapping = libc::mmap(std::ptr::null_mut(), mapped, libc::PROT_NONE, flags, -1, 0);
            assert_ne!(mapping, libc::MAP_FAILED);
            let start = if guard_follows { page + inner - bytes.len() } else { page };
            assert_eq!(libc::mprotect(mapping.add(page), inner, libc::PROT_READ | libc::PROT_WRITE), 0);
            mapping.add(start).cast::<u8>().copy_from(bytes.as_ptr(), bytes.len());
            assert_eq!(libc::mprotect(mapping.add(page), inner, libc::PROT_READ), 0);
            Self { mapping, mapped, contents: start..start + bytes.len() }
        }
    }

    fn bytes(&self) -> &[u8] {
        // SAFETY: `new` filled this range and left it readable, and it stays mapped as long as `self` lives.
        unsafe {
            std::slice::from_raw_parts(self.mapping.add(self.contents.start).cast(), self.contents.len())
        }
    }
}

#[cfg(unix)]
impl Drop for Guarded {
    fn drop(&mut self) {
        // SAFETY: this is the whole mapping that `new` made, and no borrow of it outlives `self`.
        unsafe { libc::munmap(self.mapping, self.mapped) };
    }
}

#[cfg(unix)]
#[test]
fn buffers_are_neither_written_nor_read_past_their_ends() {
    use raykiln::testing::{instruction_sets, with_instruction_set};

    let index_types = [None, Some(IndexType::U16), Some(IndexType::U32)];
    for (index_type, stride) in
        index_types.into_iter().flat_map(|index_type| [(index_type, 0), (index_type, 20)])
    {
        for mesh in [meshes::unit_triangle(), meshes::grid(1), meshes::bumpy_sphere(6)] {
            let layout = Layout {
                index_type,
                vertex_stride: stride,
                data_size: 4,
                data_stride: stride,
                misalignment: 0,
            };
            let geometry = Geometry { layout, ..Geometry::numbered(mesh, 0) };
            let scene = Scene::Triangles(vec![geometry.clone()]);
            let rays = rays::aimed(&mut Rng::with_seed(3), &scene, 8);
            for (guard_follows, usage) in usages().flat_map(|usage| [(true, usage), (false, usage)]) {
                let buffers = geometry.buffers().map(|buffer| Guarded::new(&buffer, guard_follows));
                let triangles = geometry.triangles(buffers.each_ref().map(Guarded::bytes));
                let descriptor = PrimitiveDescriptor::new([triangles]).usage(usage);
                for set in instruction_sets() {
                    with_instruction_set(set, || {
                        let structure = AccelerationStructure::new(&descriptor).unwrap();
                        if usage.contains(Usage::REFIT) {
                            structure.refit(&descriptor, &mut []).unwrap();
                        }
                        assert_holds(&structure, &scene, &rays);
                    });
                }
            }
        }
    }
}

#[test]
fn indices_set_the_count_unless_one_was_given() -> raykiln::Result<()> {
    use raykiln::{Error, IndexType};

    let square = [[0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [1.0, 1.0, 0.0], [0.0, 1.0, 0.0]];
    let indices: &[u8] = bytemuck::cast_slice(&[0_u16, 1, 2, 0, 2, 3]);
    let count = |triangles: Triangles<&[u8]>, length: usize| {
        let indexed = triangles.indices(&indices[..length], IndexType::U16);
        Ok(AccelerationStructure::new(&indexed.into())?.triangles()?.len())
    };
    assert_eq!(count(Triangles::unindexed(&square), 12)?, 2);
    assert_eq!(count(Triangles::unindexed(&[square; 3].concat()), 6)?, 1);
    assert_eq!(count(Triangles::new(&square, &[0_u32, 1, 2]), 12)?, 2);
    assert_eq!(count(Triangles::from_bytes(bytemuck::cast_slice(&square), 0, 1), 12)?, 1);
    let partial = count(Triangles::unindexed(&square), 10);
    assert!(matches!(partial, Err(Error::IncompleteTriangle { what: "indices", count: 5, .. })));
    Ok(())
}
