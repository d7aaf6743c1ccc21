use raykiln_scene::TriangleMesh;

use crate::{assert_refused, mesh, square};

pub const TEXT: &str = "\
solid the first vertex
  facet normal 0 0 1
    outer loop
      vertex 0 0 0
      vertex 1 0 0
      vertex 1 1 0
    endloop
  endfacet
endsolid the first vertex
SOLID
  FACET NORMAL -1.#IND -1.#IND -1.#IND
    OUTER LOOP VERTEX 0 0 0 VERTEX 1.0E+000 1 0 VERTEX 0 1 0 ENDLOOP
  ENDFACET
ENDSOLID
";

fn unwelded_square() -> TriangleMesh {
    let TriangleMesh { positions, indices } = square();
    let positions = indices.as_flattened().iter().map(|&index| positions[index as usize]).collect();
    TriangleMesh { positions, indices: vec![[0, 1, 2], [3, 4, 5]] }
}

pub fn binary(header: &[u8], declared_count: u32) -> Vec<u8> {
    let mut bytes = header.to_vec();
    bytes.resize(80, b' ');
    bytes.extend(declared_count.to_le_bytes());
    for corners in unwelded_square().positions.chunks(3) {
        bytes.extend([0; 12]);
        bytes.extend(corners.as_flattened().iter().flat_map(|value| value.to_le_bytes()));
        bytes.extend([0; 2]);
    }
    bytes
}

#[test]
fn all_solids_of_a_text_file_make_one_mesh() {
    assert_eq!(mesh("a.stl", TEXT), unwelded_square());
    assert_eq!(mesh("a.stl", TEXT.replace("end", "end ")), unwelded_square());
}

#[test]
fn a_facet_may_share_its_line_with_a_name() {
    let one_line = TEXT.replace("-1.#IND", "0").replace('\n', " ");
    for text in [&one_line, &one_line.replace(" SOLID", "\nSOLID"), &TEXT.replace("first", "facet normal")] {
        assert_eq!(mesh("a.stl", text), unwelded_square(), "{text}");
    }
    assert_refused("a.stl", one_line.replace("ENDSOLID", ""), "cut short");
}

#[test]
fn a_binary_header_may_begin_with_anything_and_the_file_may_be_padded() {
    for header in [b"".as_slice(), b"solid part\n facet normal", b"\0\0\0\0", b"glTF export", b"OFF\n"] {
        assert_eq!(mesh("a.stl", binary(header, 2)), unwelded_square());
        assert_eq!(mesh("a.stl", [binary(header, 2), vec![0; 70]].concat()), unwelded_square());
    }
}

#[test]
fn a_binary_header_may_look_like_another_format() {
    for header in [b"ply\n".as_slice(), b"glTF\x02\0\0\0", b"\x1f\x8b\x08", b"\xff\xfes\0"] {
        assert_eq!(mesh("a.stl", binary(header, 2)), unwelded_square());
    }
}

#[test]
fn a_wrong_count_is_refused() {
    assert_refused(
        "a.stl",
        binary(b"solid", 3),
        "cut short: the header declares 3 triangles, but there are 2",
    );
    assert_refused("a.stl", binary(b"solid", u32::MAX), "declares 4294967295 triangles");
    assert_refused("a.stl", binary(b"", 1), "declares 1 triangles, but there are 2");
}

#[test]
fn text_that_is_cut_short_or_damaged_is_refused() {
    assert_refused("a.stl", TEXT.replace("ENDSOLID", ""), "cut short");
    assert_refused("a.stl", TEXT.replace("vertex 1 0 0", ""), "line 7: a facet has only 2 vertices");
    assert_refused("a.stl", TEXT.replace("vertex 1 0 0", "vertex 1 0"), "line 5: expected a number");
    assert_refused("a.stl", TEXT.replace("vertex 1 0 0", "vertex 1 0 0 0"), "line 5: expected \"vertex\"");
}

#[test]
fn stray_bytes_never_shift_the_corners() {
    let mut curved = binary(b"", 0);
    curved[80] = 30;
    curved.truncate(84);
    for facet in 0..30 {
        let corner =
            |step: i32| glam::Vec3::from([1.0, 2.3, 3.1].map(|rate| (rate * (facet + step) as f32).sin()));
        let [a, b, c] = [0, 1, 2].map(corner);
        let vectors = [(b - a).cross(c - a).normalize(), a, b, c];
        curved.extend(
            vectors.iter().flat_map(|vector| vector.to_array()).flat_map(f32::to_le_bytes).chain([0; 2]),
        );
    }
    for sound in [binary(b"", 2), curved] {
        let expected = mesh("a.stl", &sound);
        for stray in [b"2".as_slice(), b"\r", b"\0\0", b"\r\n", b"abc", b"\xff\xff\xff\xff", &[b' '; 7]] {
            assert_refused("a.stl", [&sound[..84], stray, &sound[84..]].concat(), "of its bytes are stray");
            // Within the last facet, bytes that only move zeros or low bits cannot be told from padding.
            for place in 84..sound.len() - 50 {
                let read = crate::load("a.stl", [&sound[..place], stray, &sound[place..]].concat());
                assert!(
                    read.is_err() || read.unwrap().flatten().unwrap() == expected,
                    "{stray:?} at {place}"
                );
            }
        }
        for end in [b"\r\n".as_slice(), b"\x1a", b"endsolid part\n"] {
            assert_eq!(mesh("a.stl", [&sound, end].concat()), expected);
        }
    }
}

#[test]
fn a_name_may_be_glued_to_its_keyword() {
    assert_eq!(mesh("a.stl", TEXT.replace("solid the", "solidthe")), unwelded_square());
}
