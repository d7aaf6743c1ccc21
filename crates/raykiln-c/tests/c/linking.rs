//! What the installed libraries show to a linker, and to the host of a plug-in.

use std::path::Path;
use std::process::Command;

use crate::declarations::functions;
use crate::tools::{Language, Prefix, compiler, here, read, run};

fn declared() -> Vec<String> {
    sorted(functions(&read("include/raykiln.h")).iter().map(|function| function.name.as_str()))
}

fn sorted<'a>(names: impl Iterator<Item = &'a str>) -> Vec<String> {
    let mut names: Vec<_> = names.map(String::from).collect();
    names.sort_unstable();
    names
}

/// The symbols that a shared object, a DLL or an archive defines for others.
fn exported(file: &Path) -> Vec<String> {
    let extension = file.extension().unwrap();
    if extension == "dll" {
        let headers = run(Command::new("objdump").arg("--private-headers").arg(file));
        let (_, table) = headers.split_once("[Ordinal/Name Pointer] Table").unwrap();
        let rows = table.lines().skip(1).take_while(|line| !line.is_empty());
        return sorted(rows.filter_map(|row| row.rsplit(' ').next()));
    }
    let table = if extension == "a" { "--extern-only" } else { "--dynamic" };
    let symbols = run(Command::new("nm").args([table, "--defined-only"]).arg(file));
    sorted(symbols.lines().filter_map(|line| line.split(' ').nth(2)))
}

#[test]
fn the_libraries_export_what_the_header_declares_and_nothing_else() {
    let prefix = Prefix::install();
    assert_eq!(exported(&prefix.shared_library()), declared());
    // On Windows the archive is Cargo's, and only the linker's flag hides its symbols.
    if !prefix.is_for_windows() {
        assert_eq!(exported(&prefix.path("lib/libraykiln.a")), declared());
    }
}

#[test]
fn a_plugin_exports_none_of_the_static_library_and_the_shared_one_stays_loaded() {
    let prefix = Prefix::install();
    let plugin = prefix.path(if prefix.is_for_windows() { "plugin.dll" } else { "plugin.so" });
    run(compiler(Language::C)
        .args(["-shared", "-fPIC", "-o"])
        .args([&plugin, &here("tests/plugin/plugin.c")])
        .arg("-xnone")
        .args(prefix.static_flags()));
    assert_eq!(exported(&plugin), ["plugin_distance"]);

    let mut host = compiler(Language::C);
    host.arg(here("tests/plugin/host.c")).args((!prefix.is_for_windows()).then_some("-ldl"));
    assert_eq!(
        run(prefix.program(&mut host).args([plugin, prefix.shared_library()])),
        "distance 7, resident\n"
    );
}
