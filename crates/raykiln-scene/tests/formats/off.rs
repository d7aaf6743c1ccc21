use crate::{assert_refused, load, mesh, square};

pub const SQUARE: &str = "OFF\n# a square\n4 1 4\n0 0 0\n1 0 0\n1 1 0\n0 1 0\n4 0 1 2 3\n";

#[test]
fn the_header_may_be_written_in_many_ways() {
    for header in
        ["OFF 4 1 0", "OFF4 1 0", "off\n4 1", "4 1 0", "# first\nOFF # second\n\n4\n1\t0", "nOFF\n3\n4 1 0"]
    {
        assert_eq!(mesh("a.off", SQUARE.replace("OFF\n# a square\n4 1 4", header)), square(), "{header}");
    }
}

#[test]
fn colours_and_normals_are_skipped_and_a_fourth_coordinate_divides() {
    for text in [
        "COFF\n4 1 0\n0 0 0 255 0 0 255\n1 0 0 1 1 1\n1 1 0 0.5 0.5 0.5 1\n0 1 0 7\n4 0 1 2 3 0.1 0.2 0.3 1",
        "NOFF\n4 1 0\n0 0 0 0 0 1\n1 0 0 0 0 1\n1 1 0 0 0 1\n0 1 0 0 0 1\n4 0 1 2 3",
        "4OFF\n4 2 0\n0 0 0 1\n2 0 0 2\n4 4 0 4\n0 1 0 1\n2 0 1\n4 0 1 2 3",
    ] {
        assert_eq!(mesh("a.off", text), square(), "{text}");
    }
}

#[test]
fn a_concave_face_keeps_its_shape() {
    let dart = "OFF\n4 1 0\n0 0 0\n2 1 0\n4 0 0\n2 4 0\n4 0 1 2 3\n";
    assert_eq!(load("a.off", dart).unwrap().measure().area, 6.0);
}

#[test]
fn a_header_that_does_not_describe_the_body_is_refused() {
    for (from, to, cause) in [
        ("4 1 4", "4000000000000 1 4", "cut short: the header declares 4000000000000 vertices"),
        ("4 1 4", "4 2 4", "cut short"),
        ("4 1 4", "4 0 4", "line 8: the file holds more"),
        ("4 1 4", "5 0 4", "line 8: this vertex is not as long as the first"),
        ("4 1 4", "-4 1 4", "line 3: -4 is not a count"),
        ("2 3\n", "2 4\n", "line 8: a face names vertex 4, but there are 4"),
        ("2 3\n", "2\n", "line 8: expected a whole number"),
        ("2 3\n", "2 3 4 0 1 2 3\n", "line 8: a face of 4 corners has too many values"),
        ("OFF", "OFF BINARY", "binary OFF is not supported"),
        ("OFF", "MESH", "line 1: expected \"OFF\""),
        ("4 0 1 2 3", "1 0", "only points"),
    ] {
        assert_refused("a.off", SQUARE.replace(from, to), cause);
    }
}

#[test]
fn lines_may_break_anywhere_if_the_values_fit_the_counts() {
    for body in [
        "0 0 0 1 0 0 1 1 0 0 1 0\n4 0 1 2 3",
        "0 0 0 1 0 0\n1 1 0 0 1 0 4 0\n1 2 3",
        "0\n0 0 1 0 0 1 1 0 0 1 0 4 0 1 2 3",
    ] {
        assert_eq!(mesh("a.off", format!("OFF\n4 1 0\n{body}")), square(), "{body}");
        assert!(load("a.off", format!("OFF\n4 1 0\n{body} 7")).is_err(), "{body}");
    }
}
