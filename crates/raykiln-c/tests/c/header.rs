//! Makes the header, and checks the one that is committed.

use std::fs;

use regex_lite::Regex;

use crate::declarations::{Function, call, functions};
use crate::tools::{Language, compiler, here, read, run};

/// The declaration, and for a function that ends in `_sized`, the inline one that passes the sizes.
fn declare(function: &Function) -> String {
    let Function { result, name, parameters, .. } = function;
    let listed = |name: &str, count: usize, end| {
        let declarations = parameters[..count].iter().map(|parameter| parameter.declaration.as_str());
        call(&format!("{result}{name}"), declarations.chain((count == 0).then_some("void")), end)
    };
    let exported = listed(name, parameters.len(), ";");
    let count = parameters.iter().take_while(|parameter| !parameter.name.starts_with("sizeof_")).count();
    let Some(short_name) = name.strip_suffix("_sized") else {
        assert_eq!(count, parameters.len(), "{name} takes the size of a struct, so it must end in _sized");
        return exported;
    };
    let arguments = parameters.iter().map(|parameter| match parameter.name.strip_prefix("sizeof_") {
        Some(type_name) => format!("sizeof(raykiln_{type_name})"),
        None => parameter.name.clone(),
    });
    let body = call(&format!("    return {name}"), arguments, ";");
    format!("{exported}\nstatic inline {}\n{body}\n}}", listed(short_name, count, " {"))
}

fn generate() -> String {
    let config = cbindgen::Config::from_file(here("header/cbindgen.toml")).unwrap();
    let mut bytes = Vec::new();
    cbindgen::Builder::new()
        .with_config(config)
        .with_src(here("src/lib.rs"))
        .generate()
        .unwrap()
        .write(&mut bytes);
    let middle = String::from_utf8(bytes).unwrap();
    // Every struct has a typedef, which reads better where it is used.
    let mut middle =
        Regex::new(r"(typedef struct )|struct (raykiln_)").unwrap().replace_all(&middle, "$1$2").into_owned();
    for function in functions(&middle).iter().rev() {
        middle.replace_range(function.span.clone(), &declare(function));
    }
    format!("{}\n{}\n\n{}", read("header/top.h"), middle.trim(), read("header/bottom.h"))
}

#[test]
fn the_header_is_current() {
    if std::env::var_os("RAYKILN_UPDATE_HEADER").is_some() {
        fs::write(here("include/raykiln.h"), generate()).unwrap();
    }
    let remedy = "RAYKILN_UPDATE_HEADER=1 cargo test -p raykiln-c --test c is_current";
    assert!(read("include/raykiln.h") == generate(), "include/raykiln.h is out of date; run {remedy}");
}

#[test]
fn the_header_is_strict_c99_and_cpp() {
    for language in [Language::C, Language::Cpp] {
        let mut command = compiler(language);
        command.args(["-Wconversion", "-Wshadow", "-Wcast-qual", "-Wundef", "-fsyntax-only"]);
        // A later field could otherwise land in what an earlier caller left as padding.
        command.arg("-Wpadded");
        run(command.arg(here("tests/program/include_twice.c")));
    }
}

#[test]
fn a_struct_that_one_call_takes_with_its_size_is_always_passed_so() {
    let header = read("include/raykiln.h");
    let (structs, functions) = (Regex::new(r"typedef struct (raykiln_\w+) \{").unwrap(), functions(&header));
    let mut checked = 0;
    for name in structs.captures_iter(&header).map(|found| found.extract::<1>().1[0]) {
        let size = name.replace("raykiln_", "sizeof_");
        if !functions.iter().flat_map(|function| &function.parameters).any(|p| p.name == size) {
            continue;
        }
        for function in &functions {
            // The calls that ask about a hit read only the fields of its first version.
            if function.parameters.iter().any(|p| p.declaration == "const raykiln_hit *hit")
                && name == "raykiln_hit"
            {
                continue;
            }
            let has = |text: &str| function.parameters.iter().any(|p| p.declaration.contains(text));
            if has(&format!("{name} ")) {
                assert!(has(&size), "{} needs the size of {name}", function.name);
                checked += 1;
            }
        }
    }
    assert!(checked > 30, "only {checked} parameters were found");
}

#[test]
fn every_error_of_the_library_has_its_own_status() {
    let (errors, statuses) = (read("../raykiln/src/error.rs"), read("src/boundary/status.rs"));
    let (_, mapped) = statuses.split_once("by_name! {").unwrap();
    let variant = Regex::new(r"(?m)^    ([A-Z]\w+)(?: \{|,|\()").unwrap();
    let names: Vec<_> = variant.captures_iter(&errors).map(|found| found[1].to_owned()).collect();
    assert!(names.len() > 60, "only {} errors were found", names.len());
    // These concern the lengths of slices, where C gives one count.
    let is_possible = |name: &&String| {
        !["IncompleteTriangle", "BatchLengthMismatch", "ColumnLengthMismatch"].contains(&name.as_str())
    };
    for name in names.iter().filter(is_possible) {
        assert!(mapped.split_whitespace().any(|word| word == name), "Error::{name} has no status");
    }
}
