//! What the manual says of the code is true: its floors, and the names of its tests.

use std::fs;
use std::path::{Path, PathBuf};

fn path(from_crate: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(from_crate)
}

fn rust_files(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let files = entries.flat_map(|entry| if entry.is_dir() { rust_files(&entry) } else { vec![entry] });
    files.filter(|file| file.extension().is_some_and(|extension| extension == "rs")).collect()
}

/// The cells of each row of the tables whose heading starts so.
fn rows<'a>(page: &'a str, heading: &str) -> Vec<Vec<&'a str>> {
    let tables = page.split("\n\n").filter(|block| block.starts_with(heading));
    tables.flat_map(|table| table.lines().skip(2)).map(|row| row.split('|').skip(1).collect()).collect()
}

fn code_spans(cell: &str) -> impl Iterator<Item = &str> {
    cell.split('`').skip(1).step_by(2)
}

#[test]
fn a_module_uses_only_the_floors_below_it() {
    let page = fs::read_to_string(path("../../docs/architecture.md")).unwrap();
    let floors = rows(&page, "| Modules |");
    let floor = |module: &str| floors.iter().position(|row| code_spans(row[0]).any(|name| name == module));
    let mut checked = 0;
    for file in rust_files(&path("src")) {
        let top = file.strip_prefix(path("src")).unwrap().iter().next().unwrap().to_str().unwrap();
        let module = top.trim_end_matches(".rs");
        if ["lib", "testing"].contains(&module) {
            continue;
        }
        let own = floor(module).unwrap_or_else(|| panic!("{module} is on no floor"));
        let text = fs::read_to_string(&file).unwrap();
        let code =
            text.lines().take_while(|line| *line != "#[cfg(test)]").filter(|line| !line.contains("///"));
        for rest in
            code.filter(|line| !line.starts_with("//!")).flat_map(|line| line.split("crate::").skip(1))
        {
            let used = rest.split(|letter: char| !letter.is_alphanumeric()).next().unwrap();
            // A macro that writes documentation links to public types.
            if used != module && !used.starts_with(char::is_uppercase) {
                assert!(floor(used) > Some(own), "{} uses {rest}", file.display());
                checked += 1;
            }
        }
    }
    assert!(checked > 100, "only {checked} uses were found");
}

#[test]
fn each_promise_names_tests_that_exist() {
    let page = fs::read_to_string(path("../../docs/guarantees.md")).unwrap();
    let (promises, files) = (rows(&page, "| Promise |"), rust_files(&path("tests")));
    assert!(promises.len() > 50, "only {} promises were found", promises.len());
    for promise in promises {
        let names: Vec<_> = code_spans(promise[1]).filter(|name| !name.starts_with("--")).collect();
        assert!(!names.is_empty(), "no test holds:{}", promise[0]);
        for name in names {
            let (module, test) = name
                .split_once("::")
                .map_or((name, "#[test]".into()), |(module, test)| (module, format!("fn {test}(")));
            let is_in_module = |file: &&PathBuf| file.with_extension("").iter().any(|part| part == module);
            let exists = files
                .iter()
                .filter(is_in_module)
                .any(|file| fs::read_to_string(file).unwrap().contains(&test));
            assert!(exists, "there is no test {name}");
        }
    }
}
