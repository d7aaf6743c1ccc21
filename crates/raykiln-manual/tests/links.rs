//! What the manual points at exists, and no page's Rust is left out of the doctests.

use std::fs;
use std::path::{Path, PathBuf};

fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..")
}

/// The path of each page from the repository's root, and its text.
fn pages() -> Vec<(String, String)> {
    let names = fs::read_dir(root().join("docs")).unwrap().map(|entry| entry.unwrap().file_name());
    let paths = names.map(|name| format!("docs/{}", name.display())).filter(|path| path.ends_with(".md"));
    let paths = paths.chain(["README.md".into(), "CONTRIBUTING.md".into()]);
    paths.map(|path| (path.clone(), fs::read_to_string(root().join(path)).unwrap())).collect()
}

fn anchor(heading: &str) -> String {
    let kept = heading.trim_start_matches('#').trim().replace(' ', "-").to_lowercase();
    kept.chars().filter(|&letter| letter.is_alphanumeric() || "-_".contains(letter)).collect()
}

#[test]
fn every_link_leads_to_a_file_and_a_heading() {
    let mut links = 0;
    for (page, text) in pages() {
        let targets = text.split("](").skip(1).map(|rest| rest.split_once(')').unwrap().0);
        for target in targets.filter(|target| !target.contains("://")) {
            let (name, heading) = target.split_once('#').unwrap_or((target, ""));
            let own = root().join(&page);
            let file = if name.is_empty() { own } else { own.parent().unwrap().join(name) };
            assert!(file.exists(), "{page} links to {target}");
            if !heading.is_empty() {
                let text = fs::read_to_string(file).unwrap();
                let found = text.lines().any(|line| line.starts_with('#') && anchor(line) == heading);
                assert!(found, "{page} links to {target}");
            }
            links += 1;
        }
    }
    assert!(links > 50, "only {links} links were found");
}

#[test]
fn every_source_file_that_is_named_exists() {
    let sources = fs::read_dir(root().join("crates")).unwrap().map(|entry| entry.unwrap().path().join("src"));
    let (bases, mut files) = (Vec::from_iter(sources.chain([root().to_owned()])), 0);
    for (page, text) in pages() {
        let spans = text.lines().flat_map(|line| line.split('`').skip(1).step_by(2));
        for path in spans.filter(|span| span.ends_with(".rs") && span.contains('/')) {
            // `src/main.rs` is the reader's own.
            let exists = bases.iter().any(|base| base.join(path).exists());
            assert!(exists || path == "src/main.rs", "{page} names {path}");
            files += 1;
        }
    }
    assert!(files > 50, "only {files} files were found");
}

#[test]
fn every_page_with_rust_is_a_doctest() {
    for (page, text) in pages() {
        let is_listed = include_str!("../src/lib.rs").contains(&format!("\"{page}\""));
        assert_eq!(is_listed, text.contains("```rust"), "{page}");
    }
}
