//! Point clouds as spheres.

use crate::Folder;
use crate::pictures::Picture;

/// Two points at survey coordinates, which 32-bit floats could not hold.
const CLOUD: &str = "ply\nformat ascii 1.0\nelement vertex 2\nproperty double x\nproperty double y\n\
    property double z\nend_header\n612345.01 4187654.01 0\n612347.01 4187654.01 0\n";

#[test]
fn points_become_spheres_in_every_command() {
    let folder = Folder::new();
    folder.write("cloud.ply", CLOUD);
    folder.write("rays.csv", "612347.01,4187654.31,2,0,0,-1\n");
    assert!(folder.run("build cloud.ply -o cloud.rkas --point-radius 0.5").contains("2 spheres"));
    for model in ["cloud.ply --point-radius 0.5", "cloud.rkas"] {
        let info = folder.info(model);
        assert_eq!([&info["stored_spheres"], &info["triangles"]], [2, 0]);

        let table = folder.run(&format!("cast {model} rays.csv --query all --fields normal"));
        let rows: Vec<Vec<_>> = table.lines().map(|line| line.split(',').collect()).collect();
        for (name, expected) in [("primitive", [1.0, 1.0]), ("distance", [1.6, 2.4]), ("nz", [0.8, -0.8])] {
            let column = rows[0].iter().position(|&heading| heading == name).unwrap();
            let found = [1, 2].map(|row| rows[row][column].parse::<f64>().unwrap());
            assert!((found[0] - expected[0]).abs().max((found[1] - expected[1]).abs()) < 1e-5, "{table}");
        }

        folder.run(&format!("render {model} -o cloud.png --size 64x48"));
        Picture::open(&folder, "cloud.png").assert_framed();
    }
    assert_eq!(folder.info("square.obj --point-radius 0.1")["stored_spheres"], 4);
}

#[test]
fn what_gives_no_spheres_is_refused_with_its_cause() {
    let folder = Folder::new();
    folder.write("cloud.ply", CLOUD);
    folder.write("empty.obj", "# nothing\n");
    folder.run("build square.obj -o square.rkas");
    for (arguments, status, message) in [
        ("info cloud.ply", 1, "--point-radius makes spheres"),
        ("info cloud.ply --point-radius 0", 2, "above 0"),
        ("info cloud.ply --point-radius -1", 2, "above 0"),
        ("info cloud.ply --point-radius nan", 2, "above 0"),
        ("info empty.obj --point-radius 1", 1, "empty.obj: the file holds no points"),
        ("info pair.gltf --point-radius 1", 1, "only from PLY, OBJ and OFF"),
        ("info square.rkas --point-radius 1", 1, "already built"),
        ("render cloud.ply -o out.png --point-radius 1 --animation 0", 2, "cannot be used with"),
    ] {
        folder.assert_fails(arguments, status, message);
    }
}
