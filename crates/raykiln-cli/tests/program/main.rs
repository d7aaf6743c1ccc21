//! The program, run as a process.

mod animation;
mod cast;
mod info;
mod manual;
mod pictures;
mod points;
mod real_files;
mod saved;
mod survey;
mod usage;
mod view;
mod warnings;

use std::path::PathBuf;
use std::process::{Command, Output};

use tempfile::TempDir;

/// The unit square at z = 0, as two triangles that face +Z.
const SQUARE: &str = "v 0 0 0\nv 1 0 0\nv 1 1 0\nv 0 1 0\nf 1 2 3 4\n";

/// The triangle (0, 0, 0), (1, 0, 0), (0, 1, 0), placed as it is and again at twice the size at x = 10.
const PAIR: &str = r#"{
    "asset": {"version": "2.0"},
    "nodes": [{"mesh": 0}, {"mesh": 0, "translation": [10, 0, 0], "scale": [2, 2, 2]}],
    "meshes": [{"primitives": [{"attributes": {"POSITION": 0}}]}],
    "accessors": [{"bufferView": 0, "componentType": 5121, "type": "VEC3", "count": 3}],
    "bufferViews": [{"buffer": 0, "byteLength": 9}],
    "buffers": [{"uri": "data:application/octet-stream;base64,AAAAAQAAAAEA", "byteLength": 9}]
}"#;

/// A working folder that starts with `square.obj` and `pair.gltf`.
struct Folder(TempDir);

impl Folder {
    fn new() -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        folder.write("square.obj", SQUARE);
        folder.write("pair.gltf", PAIR);
        folder
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), bytes).unwrap();
    }

    fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    /// The arguments are split at spaces.
    fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_raykiln"));
        command.current_dir(&self.0).args(arguments.split_whitespace());
        command
    }

    /// Gives stdout. Off a terminal, success leaves stderr empty.
    #[track_caller]
    fn run(&self, arguments: &str) -> String {
        let Output { status, stdout, stderr } = self.command(arguments).output().unwrap();
        assert_eq!((status.code(), String::from_utf8_lossy(&stderr).as_ref()), (Some(0), ""), "{arguments}");
        String::from_utf8(stdout).unwrap()
    }

    /// Gives stdout, after a success with just this one warning.
    #[track_caller]
    fn run_warned(&self, arguments: &str, warning: &str) -> String {
        let Output { status, stdout, stderr } = self.command(arguments).output().unwrap();
        let stderr = String::from_utf8_lossy(&stderr);
        assert_eq!((status.code(), stderr.lines().count()), (Some(0), 1), "{arguments}: {stderr}");
        assert!(
            stderr.starts_with("warning: ") && stderr.contains(warning),
            "{stderr:?} should say {warning:?}"
        );
        String::from_utf8(stdout).unwrap()
    }

    #[track_caller]
    fn assert_fails(&self, arguments: &str, status: i32, message: &str) {
        let output = self.command(arguments).output().unwrap();
        let stderr = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.code(), Some(status), "{arguments}: {stderr}");
        assert!(stderr.contains(message), "{arguments}: {stderr:?} should say {message:?}");
        assert!(output.stdout.is_empty(), "{arguments}");
    }

    #[track_caller]
    fn info(&self, arguments: &str) -> serde_json::Value {
        serde_json::from_str(&self.run(&format!("info {arguments} --json"))).unwrap()
    }
}
