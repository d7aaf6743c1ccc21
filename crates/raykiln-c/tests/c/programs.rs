//! Compiles and runs the test program, the examples and the manual's snippets.

use std::process::Command;

use crate::spy::Spy;
use crate::tools::{Language, Prefix, compiler, here, read, run};

/// The test program, with spies for the functions of `header`.
fn test_program(prefix: &Prefix, header: &str, extra: &str) -> Command {
    let Spy { renames, source } = Spy::new(header);
    let renames = prefix.write("renames.h", &renames);
    let spies = prefix.write("spies.c", &format!("#include <raykiln.h>\n{extra}\n{source}"));
    let object = spies.with_extension("o");
    run(compiler(Language::C)
        .arg("-I")
        .arg(here("tests/program"))
        .arg("-c")
        .arg(spies)
        .arg("-o")
        .arg(&object));
    let sources = std::fs::read_dir(here("tests/program")).unwrap().map(|entry| entry.unwrap().path());
    let mut command = compiler(Language::C);
    command.arg("-include").arg(renames).args(sources.filter(|path| path.extension() == Some("c".as_ref())));
    prefix.link(command.arg("-xnone").arg(object))
}

#[test]
fn every_function_answers_rightly_and_refuses_null() {
    let prefix = Prefix::install();
    print!("{}", run(&mut test_program(&prefix, &read("include/raykiln.h"), "")));
}

#[test]
fn a_function_that_is_never_called_fails_the_program() {
    let (prefix, new) = (Prefix::install(), "raykiln_status raykiln_new(int *number)");
    let header = format!("{}\n{new};", read("include/raykiln.h"));
    let output = test_program(&prefix, &header, &format!("{new} {{ return !number; }}")).output().unwrap();
    let unmet = "not shown: raykiln_new refuses null for number\nnot shown: raykiln_new is called\n";
    assert!(
        !output.status.success()
            && String::from_utf8_lossy(&output.stderr).replace("\r\n", "\n").contains(unmet),
        "{output:?}"
    );
}

#[test]
fn the_examples_check_their_own_answers() {
    let prefix = Prefix::install();
    for (example, end) in [("lifecycle", "frame 4"), ("command_buffers", "frame 4"), ("picking", "\n0 wrong")]
    {
        let output = run(&mut prefix.link(compiler(Language::C).arg(here(&format!("examples/{example}.c")))));
        assert!(output.contains(end), "{output}");
    }
}

/// The first snippet is a program. The others are compiled together, as what follows in that program.
#[test]
fn the_snippets_of_the_manual_print_what_it_says() {
    let (prefix, page) = (Prefix::install(), read("../../docs/c.md"));
    let blocks: Vec<_> = page.split("```c\n").skip(1).map(|rest| rest.split_once("```").unwrap().0).collect();
    let (is_function, [first, rest @ ..]) = (|block: &&&str| block.starts_with("static"), &blocks[..]) else {
        panic!("the page has no snippet")
    };
    let functions: String = rest.iter().filter(is_function).copied().collect();
    let statements: String = rest.iter().filter(|block| !is_function(block)).copied().collect();
    let all = first.replacen("int main", &format!("{functions}int main"), 1);
    let all = all.replacen("    raykiln_release", &format!("{statements}    raykiln_release"), 1);
    for (language, source) in [(Language::C, *first), (Language::Cpp, first), (Language::C, &all)] {
        let said = source.lines().filter_map(|line| line.split_once("// prints: "));
        let said: String = said.map(|(_, text)| format!("{text}\n")).collect();
        assert!(!said.is_empty());
        assert_eq!(run(&mut prefix.link(compiler(language).arg(prefix.write("snippet.c", source)))), said);
    }
}
