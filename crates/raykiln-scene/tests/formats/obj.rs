use std::collections::HashMap;

use glam::Vec3;

use crate::{assert_refused, load, mesh, square};

const VERTICES: &str = "v 0 0 0\nv 1 0 0\nv 1 1 0\nv 0 1 0\n";
pub const SQUARE: &str = "# a square\nv 0 0 0\nv 1 0 0\nv 1 1 0\nv 0 1 0\nf 1 2 3 4\n";

#[test]
fn a_face_may_be_written_in_many_ways() {
    for face in [
        "f 1/1 2/2 3/3 4/4",
        "f 1//1 2//1 3//1 4//1",
        "f -4/1/1 -3/1/1 -2/1/1 -1/1/1",
        "F\t1  2 3 4# done",
        "f 1 2 \\\n3 \\\n4",
        "# from C:\\models\\\nf 1 2 3 4",
        "g first\nf 1 2 3\nl 1 2\nf 1 2\no second\nusemtl missing\nf 1 3 4",
    ] {
        assert_eq!(mesh("a.obj", format!("{VERTICES}{face}")), square(), "{face}");
    }
    assert_eq!(mesh("a.obj", format!("f 1 2 3 4\n{VERTICES}")), square());
}

#[test]
fn weights_colours_and_legacy_names_are_skipped() {
    let text = b"o caf\xe9\nv 0 0 0 2\nv 1e0 0 0 1 0.5 0\nv +1. 1 .0\nv 0 1 0\nf 1 2 3 4\n\x1a";
    assert_eq!(mesh("a.obj", text), square());
}

#[test]
fn numbers_read_as_fortran_and_old_c_libraries_write_them() {
    let text = format!("{SQUARE}v 1.5D+01 -1.#INF00 -1.#IND00\nv 1 2 3.#third\n");
    let positions = mesh("a.obj", text).positions;
    assert_eq!((&positions[4][..2], positions[5]), (&[15.0, f32::NEG_INFINITY][..], [1.0, 2.0, 3.0]));
    assert!(positions[4][2].is_nan());
}

#[test]
fn faults_are_named_with_their_line() {
    for (line, cause) in [
        ("f 1 2 5", "line 5: a face names vertex 5, but there are 4"),
        ("f 0 1 2", "line 5: a face names vertex 0"),
        ("f -5 1 2", "line 5: a face names vertex -5"),
        ("f 1 2 4294967297", "line 5: a face names vertex 4294967297"),
        ("f 1 2 x", "line 5: expected a vertex number"),
        ("f 1 2", "cut short"),
        ("v 1 2", "line 5: expected a number, but found the end"),
        ("v 1,5 2 3", "line 5: expected a number, but found \"1,5\""),
        ("f 1/1/1 2/2/2 3/", "cut short"),
        ("v 1 2 3 v 4 5 6", "line 5: expected a number, but found \"v\""),
        ("call other.obj", "the call of another file"),
        ("v1 2 3", "line 5: expected an OBJ keyword"),
        ("surf 0 1 0 1 1 2 3 4", "free-form surface"),
        ("p 1 2", "only points"),
    ] {
        assert_refused("a.obj", format!("{VERTICES}{line}"), cause);
    }
}

#[test]
fn triangles_that_are_not_finite_are_numbered_but_not_measured() {
    let scene = load("a.obj", format!("{SQUARE}v nan 0 9\nf 1 2 5")).unwrap();
    assert_eq!(scene.triangle_count(), 3);
    assert_eq!(scene.measure(), load("a.obj", SQUARE).unwrap().measure());
}

/// Whichever corner comes first and whichever way they run, the triangles must have the outline's
/// area and winding, and their unshared edges must be exactly the outline.
fn check_polygon(outline: &[[i32; 2]], area: f32) {
    let count = outline.len();
    let vertices: String = outline.iter().map(|[x, y]| format!("v {} 7 {y}\n", x + 1000)).collect();
    for (start, step) in (0..count).flat_map(|start| [(start, 1), (start, count - 1)]) {
        let corners: Vec<usize> = (0..count).map(|corner| (start + corner * step) % count).collect();
        let face: String = corners.iter().map(|corner| format!(" {}", corner + 1)).collect();
        let mesh = mesh("a.obj", format!("{vertices}f{face}"));
        assert_eq!(mesh.indices.len(), count - 2);

        let mut edges = HashMap::<_, i32>::new();
        let mut add_edge = |from: usize, to: usize| {
            *edges.entry((from.min(to), from.max(to))).or_default() += from.cmp(&to) as i32;
        };
        let mut total = 0.0;
        for triangle in mesh.indices.iter().map(|triangle| triangle.map(|index| index as usize)) {
            let [a, b, c] = triangle.map(|index| Vec3::from(mesh.positions[index]));
            let part = (b - a).cross(c - a).y * if step == 1 { -0.5 } else { 0.5 };
            assert!(part >= 0.0, "a triangle of f{face} is flipped");
            total += part;
            (0..3).for_each(|corner| add_edge(triangle[corner], triangle[(corner + 1) % 3]));
        }
        assert_eq!(total, area, "f{face}");
        (0..count).for_each(|corner| add_edge(corners[(corner + 1) % count], corners[corner]));
        assert!(edges.values().all(|&balance| balance == 0), "f{face} leaves a seam open");
    }
}

#[test]
fn concave_faces_keep_their_shape() {
    check_polygon(&[[0, 0], [2, 1], [4, 0], [2, 4]], 6.0);
    check_polygon(&[[0, 0], [3, 0], [3, 3], [2, 3], [2, 1], [1, 1], [1, 3], [0, 3]], 7.0);
}

#[test]
fn a_long_outline_keeps_its_shape_unless_it_is_tangled_all_over() {
    let teeth =
        (0..20).rev().flat_map(|tooth| [[2, 9], [1, 9], [1, 1], [0, 1]].map(|[x, y]| [2 * tooth + x, y]));
    check_polygon(&Vec::from_iter([[0, 0], [40, 0]].into_iter().chain(teeth)), 200.0);

    // To cut ears from this would take hours.
    let scattered = |n: u64| (n * n * n % 100_003 % 30, n * n % 99_991 % 30);
    let vertices: String = (0..100_000).map(scattered).map(|(x, y)| format!("v {x} {y} 0\n")).collect();
    let face: String = (1..=100_000).map(|corner| format!(" {corner}")).collect();
    let fan = (1..99_999).map(|corner| [0, corner, corner + 1]);
    assert!(mesh("a.obj", format!("{vertices}f{face}")).indices.into_iter().eq(fan));
}

#[test]
fn corners_on_a_straight_edge_stay_joined() {
    let ell =
        [[0, 0], [1, 0], [2, 0], [3, 0], [3, 1], [2, 1], [1, 1], [1, 2], [1, 3], [0, 3], [0, 2], [0, 1]];
    check_polygon(&ell, 5.0);
}

#[test]
fn a_face_may_have_a_hole_joined_to_its_outline() {
    let ring = [[0, 0], [3, 0], [3, 3], [0, 3], [0, 0], [1, 1], [1, 2], [2, 2], [2, 1], [1, 1]];
    let vertices: String = ring.iter().map(|[x, y]| format!("v {x} {y} 0\n")).collect();
    let scene = load("a.obj", vertices + "f 1 2 3 4 5 6 7 8 9 10").unwrap();
    assert_eq!((scene.triangle_count(), scene.measure().area), (8, 8.0));
}

/// Spikes around zero, between two radii. Ear clipping would take minutes for many.
fn spikes(count: usize, [least, most]: [f64; 2]) -> impl DoubleEndedIterator<Item = glam::DVec2> {
    (0..count).map(move |corner| {
        let radius = least + (most - least) * (corner * corner % 1009) as f64 / 1009.0;
        (radius * glam::DVec2::from_angle(std::f64::consts::TAU * corner as f64 / count as f64))
            .as_vec2()
            .as_dvec2()
    })
}

fn one_face(outline: &[glam::DVec2]) -> String {
    let vertices = outline.iter().map(|point| format!("v {} {} 0\n", point.x, point.y));
    vertices.chain(["f".into()]).chain((1..=outline.len()).map(|corner| format!(" {corner}"))).collect()
}

#[test]
fn a_long_spiky_face_keeps_its_area_and_winding_also_around_a_hole() {
    let ring = |count, radii| spikes(count, radii).chain(spikes(count, radii).next());
    let holed = ring(20_000, [200.0, 1000.0]).chain(ring(20_000, [20.0, 100.0]).rev());
    for outline in [spikes(100_000, [200.0, 1000.0]).rev().collect(), Vec::from_iter(holed)] {
        let area: f64 =
            outline.windows(2).map(|pair| (pair[0] - outline[0]).perp_dot(pair[1] - outline[0])).sum();
        let mesh = mesh("a.obj", one_face(&outline));
        let corners = mesh.indices.iter().map(|triangle| triangle.map(|corner| outline[corner as usize]));
        let parts: Vec<_> = corners.map(|[a, b, c]| (b - a).perp_dot(c - a) / area).collect();
        assert_eq!(parts.len() + 2, outline.len());
        assert!(parts.iter().all(|&part| part >= 0.0) && (parts.iter().sum::<f64>() - 1.0).abs() < 1e-9);
    }
}

#[test]
fn a_face_that_crosses_itself_has_a_limit() {
    let crossed = |count| {
        let mut outline: Vec<_> = spikes(count, [200.0, 1000.0]).collect();
        outline.swap(100, 140);
        one_face(&outline)
    };
    assert_eq!(load("a.obj", crossed(3000)).unwrap().triangle_count(), 2998);
    assert_refused("a.obj", crossed(40_000), "a face of 40000 corners crosses itself");
}
