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
    out.replace("\r\n", "\n")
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
        let built = std::env::var_os("RAYKILN_TEST_LIBRARIES").unwrap_or(test.parent().unwrap().into());
        run(Command::new(here("install.sh")).arg("--from").arg(built).arg(prefix.0.path()));
        prefix
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn shared_library(&self) -> PathBuf {
        let names = ["bin/raykiln_c.dll", "lib/libraykiln.so", "lib/libraykiln.dylib"];
        names.map(|name| self.path(name)).into_iter().find(|path| path.exists()).unwrap()
    }

    pub fn is_for_windows(&self) -> bool {
        self.shared_library().extension().unwrap() == "dll"
    }

    /// What `pkg-config --libs raykiln-static` prints. The tests need not have that program.
    #[cfg(target_os = "linux")]
    pub fn static_flags(&self) -> Vec<String> {
        let package = std::fs::read_to_string(self.path("lib/pkgconfig/raykiln-static.pc")).unwrap();
        let flags = package.lines().find_map(|line| line.strip_prefix("Libs:")).unwrap();
        flags
            .split_whitespace()
            .map(|flag| flag.replace("${prefix}", self.0.path().to_str().unwrap()))
            .collect()
    }

    pub fn write(&self, name: &str, text: &str) -> PathBuf {
        std::fs::write(self.path(name), text).unwrap();
        self.path(name)
    }

    /// [`Prefix::program`], linked with the shared library.
    pub fn link(&self, compiler: &mut Command) -> Command {
        let libraries = self.path("lib");
        compiler.arg("-L").arg(&libraries).args(["-lraykiln", "-lm", "-pthread"]);
        self.program(compiler.arg(format!("-Wl,-rpath,{}", libraries.display())))
    }

    /// Runs a compiler's command, and gives the command that runs the program in the prefix.
    ///
    /// `RAYKILN_TEST_RUNNER` may name a program to run it under, such as valgrind, with its arguments.
    pub fn program(&self, compiler: &mut Command) -> Command {
        // Windows looks for a DLL beside the program.
        let program = self.path(if self.is_for_windows() { "bin/program.exe" } else { "program" });
        run(compiler.arg("-o").arg(&program));
        let runner = std::env::var("RAYKILN_TEST_RUNNER").unwrap_or_default();
        let mut command = Command::new("env");
        command.args(runner.split_whitespace()).arg(program).current_dir(self.0.path());
        command
    }
}
