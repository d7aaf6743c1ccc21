//! Files, compilers, and an installed library.

use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;

pub fn here(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

pub fn read(path: &str) -> String {
    std::fs::read_to_string(here(path)).unwrap_or_else(|error| panic!("{path}: {error}"))
}

/// The standard output of a command that must succeed.
pub fn run(command: &mut Command) -> String {
    let output = command.output().unwrap_or_else(|error| panic!("{command:?}: {error}"));
    let [out, errors] = [&output.stdout, &output.stderr].map(|bytes| String::from_utf8_lossy(bytes));
    assert!(output.status.success(), "{command:?}: {}\n{out}{errors}", output.status);
    out.into()
}

#[derive(Clone, Copy)]
pub enum Language {
    C,
    Cpp,
}

pub fn compiler(language: Language) -> Command {
    let (variable, default, flags) = match language {
        Language::C => ("CC", "cc", ["-xc", "-std=c99"]),
        Language::Cpp => ("CXX", "c++", ["-xc++", "-std=c++11"]),
    };
    let mut command = Command::new(std::env::var(variable).unwrap_or(default.into()));
    command.args(flags).args(["-g", "-Wall", "-Wextra", "-pedantic", "-Werror", "-I"]).arg(here("include"));
    command
}

/// A temporary prefix with the library that Cargo built for this test.
pub struct Prefix(TempDir);

impl Prefix {
    pub fn install() -> Self {
        let (prefix, test) = (Self(TempDir::new().unwrap()), std::env::current_exe().unwrap());
        run(Command::new(here("install.sh")).arg("--from").arg(test.parent().unwrap()).arg(prefix.0.path()));
        prefix
    }

    pub fn write(&self, name: &str, text: &str) -> PathBuf {
        let path = self.0.path().join(name);
        std::fs::write(&path, text).unwrap();
        path
    }

    /// Finishes a compiler's command by linking, and gives the command that runs the program in the prefix.
    ///
    /// `RAYKILN_TEST_RUNNER` may name a program to run it under, such as valgrind, with its arguments.
    pub fn link(&self, compiler: &mut Command) -> Command {
        let (program, libraries) = (self.0.path().join("program"), self.0.path().join("lib"));
        compiler.arg("-o").arg(&program).arg("-L").arg(&libraries).args(["-lraykiln", "-lm", "-pthread"]);
        run(compiler.arg(format!("-Wl,-rpath,{}", libraries.display())));
        let runner = std::env::var("RAYKILN_TEST_RUNNER").unwrap_or_default();
        let mut command = Command::new("env");
        command.args(runner.split_whitespace()).arg(program).current_dir(self.0.path());
        command
    }
}
