//! Exit statuses, and what a failure leaves behind.

use std::io::Read;
use std::process::Stdio;

use crate::{Folder, SQUARE};

#[test]
fn wrong_usage_has_status_2() {
    let folder = Folder::new();
    for (arguments, message) in [
        ("", "Usage"),
        ("info", "<FILE>"),
        ("info square.obj --threads 0", "--threads"),
        ("info square.obj --prefer luck", "--prefer"),
        ("cast square.obj rays.csv --query every", "--query"),
        ("render square.obj", "--output"),
        ("render square.obj -o a.png --size 0x5", "--size"),
        ("render square.obj -o a.png --eye 1,2", "--eye"),
        ("render square.obj -o a.png --at 1,2,nan", "--at"),
        ("render square.obj -o a.png --frames 3", "--animation"),
        ("render square.obj -o a.png --shade gold", "--shade"),
        ("render square.obj -o a.png --fov 180", "--fov"),
        ("render square.obj -o a.png --eye 1,2,3 --at 1,2,3", "the same point"),
    ] {
        folder.assert_fails(arguments, 2, message);
    }
}

#[test]
fn a_failure_names_the_file_has_status_1_and_leaves_the_old_output() {
    let folder = Folder::new();
    folder.write("points.obj", "v 0 0 0\n");
    folder.write("old", "old");
    for (arguments, message) in [
        ("info missing.ply", "missing.ply: "),
        ("render points.obj -o old", "points.obj: the file holds only points"),
        ("cast square.obj missing.csv -o old", "missing.csv: "),
        ("demo -o missing/demo.png", "cannot write missing/demo.png"),
        ("render square.obj -o square.obj", "square.obj: it is also an input"),
    ] {
        folder.assert_fails(arguments, 1, message);
    }
    assert_eq!((folder.read("old"), folder.read("square.obj")), (b"old".into(), SQUARE.into()));
    assert_eq!(folder.0.path().read_dir().unwrap().count(), 4, "a temporary file is left");
}

#[cfg(unix)]
#[test]
fn an_output_is_replaced_by_renaming_through_a_link_and_keeps_its_permissions() {
    use std::fs;
    use std::os::unix::fs::{PermissionsExt, symlink};

    let folder = Folder::new();
    folder.write("target.png", "old");
    fs::set_permissions(folder.path("target.png"), fs::Permissions::from_mode(0o640)).unwrap();
    fs::hard_link(folder.path("target.png"), folder.path("earlier.png")).unwrap();
    symlink("target.png", folder.path("link.png")).unwrap();
    folder.run("render square.obj --size 8x8 -o link.png");
    assert!(folder.read("target.png").starts_with(b"\x89PNG"));
    assert_eq!(folder.read("earlier.png"), b"old");
    assert_eq!(fs::metadata(folder.path("target.png")).unwrap().permissions().mode() & 0o777, 0o640);
}

#[test]
fn a_closed_pipe_ends_the_program_quietly() {
    let folder = Folder::new();
    folder.write("rays.csv", "0.5,0.25,1,0,0,-1\n".repeat(100_000));
    let mut command = folder.command("cast square.obj rays.csv");
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    child.stdout.take().unwrap().read_exact(&mut [0; 10]).unwrap();
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), output.stderr), (Some(0), Vec::new()));
}

#[test]
fn every_help_has_examples() {
    for command in ["", "demo", "info", "render", "cast"] {
        let help = Folder::new().run(&format!("{command} --help"));
        assert!(help.contains(&format!("Examples:\n  raykiln {command}")), "{help}");
    }
}

#[test]
fn a_buffer_outside_the_models_folder_needs_the_flag() {
    let folder = Folder::new();
    std::fs::create_dir(folder.path("model")).unwrap();
    folder.write("corners.bin", [0, 0, 0, 1, 0, 0, 0, 1, 0]);
    let embedded = "data:application/octet-stream;base64,AAAAAQAAAAEA";
    folder.write("model/pair.gltf", crate::PAIR.replace(embedded, "../corners.bin"));
    folder.assert_fails("info model/pair.gltf", 1, "pass --allow-outside-buffers");
    assert_eq!(folder.info("model/pair.gltf --allow-outside-buffers")["area"], 2.5);
}

#[cfg(target_os = "linux")]
#[test]
fn under_a_cap_on_memory_it_ends_with_a_message_and_leaves_no_file() {
    let folder = Folder::new();
    folder.write("rays.csv", "0,0,1,0,0,-1\n".repeat(1_000_000));
    for arguments in [
        "render square.obj -o a.png --size 16384x16384 --threads 1",
        "cast square.obj rays.csv -o a.csv --threads 2",
        "info square.obj --threads 200",
    ] {
        let mut shell = std::process::Command::new("sh");
        shell.current_dir(&folder.0).arg("-c").arg(format!("ulimit -v 60000; exec \"$0\" {arguments}"));
        let output = shell.arg(env!("CARGO_BIN_EXE_raykiln")).output().unwrap();
        let stderr = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.code() == Some(1) && stderr.contains("memory"), "{arguments}: {stderr}");
    }
    assert_eq!(folder.0.path().read_dir().unwrap().count(), 3);
}
