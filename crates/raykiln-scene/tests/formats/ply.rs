use crate::{assert_refused, mesh, square};

pub const SQUARE: &str = "\
ply
format ascii 1.0
comment a square
element vertex 4
property float x
property float y
property float z
element face 1
property list uchar int vertex_indices
end_header
0 0 0
1 0 0
1 1 0
0 1 0
4 0 1 2 3
";

/// The square with its faces first, mixed types, and properties that mean nothing to the reader.
pub fn binary(is_big_endian: bool) -> Vec<u8> {
    let order = if is_big_endian { "big" } else { "little" };
    let mut bytes = format!(
        "ply\nformat binary_{order}_endian 1.0\n\
         element face 1\nproperty uchar flags\nproperty list ushort uint vertex_index\nproperty list uchar float uv\n\
         element vertex 4\nproperty short z\nproperty uchar red\nproperty double x\nproperty float32 y\n\
         end_header\n"
    )
    .into_bytes();
    let mut put = |little: &[u8]| match is_big_endian {
        true => bytes.extend(little.iter().rev()),
        false => bytes.extend(little),
    };
    put(b"\n");
    put(&4_u16.to_le_bytes());
    (0..4_u32).for_each(|index| put(&index.to_le_bytes()));
    put(&[1]);
    put(&0.5_f32.to_le_bytes());
    for [x, y, z] in square().positions {
        put(&(z as i16).to_le_bytes());
        put(&[255]);
        put(&f64::from(x).to_le_bytes());
        put(&y.to_le_bytes());
    }
    bytes
}

fn edit_header(bytes: &[u8], from: &str, to: &str) -> Vec<u8> {
    let end = bytes.windows(11).position(|window| window == b"end_header\n").unwrap() + 11;
    [str::from_utf8(&bytes[..end]).unwrap().replace(from, to).as_bytes(), &bytes[end..]].concat()
}

#[test]
fn text_and_both_byte_orders_give_the_same_mesh() {
    for bytes in [SQUARE.into(), SQUARE.to_uppercase().into(), binary(false), binary(true)] {
        assert_eq!(mesh("a.ply", bytes), square());
    }
}

#[test]
fn the_usual_binary_layout_may_turn_to_quads_or_go_wrong_at_any_face() {
    for (order, word) in [("little", u32::to_le_bytes as fn(u32) -> [u8; 4]), ("big", u32::to_be_bytes)] {
        let file = |faces: &[&[i32]]| {
            let mut bytes = format!(
                "ply\nformat binary_{order}_endian 1.0\nelement vertex 4\nproperty uchar id\nproperty float x\n\
                 property float y\nproperty float z\nproperty uchar red\nelement face {}\nproperty uchar flags\n\
                 property list uchar int vertex_indices\nproperty uchar red\nend_header\n",
                faces.len()
            )
            .into_bytes();
            for position in square().positions {
                bytes.extend(
                    [3].into_iter().chain(position.map(f32::to_bits).into_iter().flat_map(word)).chain([3]),
                );
            }
            for face in faces {
                let corners = face.iter().flat_map(|corner| word(corner.cast_unsigned()));
                bytes.extend([3, face.len() as u8].into_iter().chain(corners).chain([3]));
            }
            bytes
        };
        assert_eq!(mesh("a.ply", file(&[&[0, 1, 2], &[0, 2, 3]])), square());
        let mixed = mesh("a.ply", file(&[&[3, 2, 1], &[0, 1, 2, 3], &[1, 2, 3]]));
        assert_eq!(mixed.indices, [[3, 2, 1], [0, 1, 2], [0, 2, 3], [1, 2, 3]]);
        assert_refused("a.ply", file(&[&[0, 1, 2], &[0, -2, 3]]), "a face names vertex -2");
    }
}

#[test]
fn data_that_begins_with_a_line_feed_survives_any_line_end_in_the_header() {
    for line_end in ["\r", "\r\n"] {
        assert_eq!(mesh("a.ply", edit_header(&binary(false), "\n", line_end)), square());
    }
}

#[test]
fn text_may_have_any_layout_that_keeps_records_apart() {
    for (from, to) in [
        ("4 0 1 2 3", "4.0e0 0.0 1.0 2.0 3.0"),
        ("4 0 1 2 3", "4\n0 1\n2 3"),
        ("0 0 0\n1 0 0\n", "0 0 0 1 0 0\ncomment the rest\n"),
        ("4 0 1 2 3", "  comment the face\n4 0 1 2 3"),
        ("element vertex", "element vertices"),
    ] {
        assert_eq!(mesh("a.ply", SQUARE.replace(from, to)), square(), "{to}");
    }
    assert_refused("a.ply", SQUARE.replace("0 0 0\n1 0 0\n", "0 0\n0 1 0 0\n"), "line 11: expected a number");
}

#[test]
fn strips_keep_their_winding_and_restart_at_minus_one() {
    let text = SQUARE.replace("face", "tristrips").replace("4 0 1 2 3", "8 0 1 3 2 -1 1 2 0");
    assert_eq!(mesh("a.ply", text).indices, [[0, 1, 3], [1, 2, 3], [1, 2, 0]]);
}

#[test]
fn counts_beyond_the_file_are_refused_before_they_are_allocated() {
    for bytes in [SQUARE.into(), binary(false)] {
        for element in ["vertex 4", "face 1"] {
            let lying = edit_header(&bytes, element, &format!("{element}00000000000000000"));
            assert_refused("a.ply", lying, "cut short: the header declares");
        }
    }
    assert_refused("a.ply", SQUARE.replace("4 0 1", "4000000000000 0 1"), "line 15");
}

#[test]
fn a_header_that_does_not_describe_the_body_is_refused() {
    for (from, to, cause) in [
        ("vertex 4", "vertex 5", "line 15: expected the end of the line"),
        ("vertex 4", "vertex 3", "line 14: expected the end of the line"),
        ("face 1", "face 0", "line 15: the file holds more than its header declares"),
        ("float z", "float w", "needs the properties x, y and z"),
        ("float z", "quad z", "line 7: expected a PLY type"),
        ("vertex_indices", "corners", "needs the list vertex_indices"),
        ("ascii", "ebcdic", "line 2"),
        ("end_header", "", "expected \"end_header\""),
        ("2 3\n", "2 4\n", "names vertex 4, but there are 4"),
        ("2 3\n", "2 -1\n", "line 15: a face names vertex -1"),
    ] {
        assert_refused("a.ply", SQUARE.replace(from, to), cause);
    }
}

#[test]
fn a_point_cloud_is_named_as_one() {
    let text = SQUARE.replace("face 1", "face 0").replace("4 0 1 2 3", "");
    assert_refused("a.ply", text, "only points or lines (4 vertices)");
}
