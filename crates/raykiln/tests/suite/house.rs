//! The library's files depend on each other in one direction only, and the manual names tests that exist.

mod imports;

use std::fs;
use std::path::{Path, PathBuf};

/// From the top down. A module may use only those in later rows.
const FLOORS: &[&[&str]] = &[
    &["interop", "testing"],
    &["command"],
    &["file", "tracer"],
    &["structure"],
    &["build"],
    &["refit", "trace"],
    &["leaf", "solid"],
    &["layout"],
    &["descriptor"],
    &["fallible", "math", "memory", "parallel"],
    &["simd", "error"],
];

fn path(from_crate: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(from_crate)
}

fn rust_files(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let files = entries.flat_map(|entry| if entry.is_dir() { rust_files(&entry) } else { vec![entry] });
    files.filter(|file| file.extension().is_some_and(|extension| extension == "rs")).collect()
}

fn library() -> imports::Graph {
    let source = |file: PathBuf| {
        (file.strip_prefix(path("src")).unwrap().display().to_string(), fs::read_to_string(&file).unwrap())
    };
    let graph = imports::graph(&Vec::from_iter(rust_files(&path("src")).into_iter().map(source)));
    let uses = graph.values().flatten().count();
    assert!(uses > 400, "only {uses} uses were found");
    graph
}

#[test]
fn a_module_uses_only_the_floors_below_it() {
    let place = |file: &str| {
        let module = file.split("::").next().unwrap().to_owned();
        let floor = FLOORS.iter().position(|floor| floor.contains(&module.as_str()));
        (floor.unwrap_or_else(|| panic!("{module} is on no floor")), module)
    };
    for (file, uses) in library().iter().filter(|(file, _)| *file != "crate") {
        let own = place(file);
        for used in uses {
            assert!(place(used) == own || place(used).0 > own.0, "{file} uses {used}");
        }
    }
}

#[test]
fn no_files_use_each_other_in_a_circle() {
    let graph = library();
    let mut report = String::new();
    for circle in imports::circles(&graph) {
        for &file in &circle {
            let within = Vec::from_iter(graph[file].iter().filter(|used| circle.contains(&used.as_str())));
            report += &format!("{file} uses {within:?}\n");
        }
        report += "\n";
    }
    assert!(report.is_empty(), "these groups of files use each other:\n\n{report}");
}

#[test]
fn a_circle_is_found_however_its_paths_are_written() {
    let sources = [
        ("lib.rs", "mod a; mod d; pub use a::C as Renamed;"),
        ("a/mod.rs", "mod b; mod c; mod apart; pub(crate) use c::C; use apart::Apart;"),
        ("a/b.rs", "use super::{C, apart::{self, Apart}}; pub(in crate::a) struct B;"),
        ("a/c.rs", "pub struct C; mod inner { fn f() { super::super::super::d::g('{') } }"),
        ("d.rs", "use crate::a; fn g(_: crate::Renamed) -> a::b::B {}"),
        (
            "a/apart.rs",
            "// crate::d::g\n const S: &str = \"\\\" super::C\"; #[cfg(test)] mod tests { use crate::d::g; }",
        ),
    ];
    let graph = imports::graph(&sources.map(|(name, text)| (name.into(), text.into())));
    assert_eq!(Vec::from_iter(imports::circles(&graph)), [["a::b", "a::c", "d"]]);
}

#[test]
fn the_tests_that_the_guarantees_name_exist() {
    let (page, files) =
        (fs::read_to_string(path("../../docs/guarantees.md")).unwrap(), rust_files(&path("tests")));
    let mut checked = 0;
    for (module, test) in page.split('`').skip(1).step_by(2).filter_map(|code| code.rsplit_once("::")) {
        // A test is named by a sentence, which tells it from an item of the library.
        if test.matches('_').count() >= 2 && test == test.to_lowercase() && module == module.to_lowercase() {
            let module = module.rsplit("::").next().unwrap();
            let is_in_module = |file: &&PathBuf| file.with_extension("").iter().any(|part| part == module);
            let has_test = |file| fs::read_to_string(file).unwrap().contains(&format!("fn {test}("));
            assert!(files.iter().filter(is_in_module).any(has_test), "there is no test {module}::{test}");
            checked += 1;
        }
    }
    assert!(checked > 0, "the page names no test");
}
