//! Writes the C that stands between the test program and each exported function; see `tests/program/spy.h`.

use std::fmt::Write;

use regex_lite::Regex;

use crate::declarations::{Function, Parameter, call, functions};

/// The pointers that the header allows to be null. The test program tries those itself.
fn may_be_null(function: &Function, parameter: &Parameter) -> bool {
    ["options", "report", "context", "payload", "points"].contains(&parameter.name.as_str())
        || function.name == "raykiln_release"
}

pub struct Spy {
    /// To be included before the header. It sends the program's calls to the spies.
    pub renames: String,
    pub source: String,
}

impl Spy {
    pub fn new(header: &str) -> Self {
        let names_in = |pattern: &str| -> Vec<_> {
            Regex::new(pattern).unwrap().captures_iter(header).map(|found| found[1].to_owned()).collect()
        };
        let callbacks = names_in(r"typedef [\w ]+\(\*(\w+)\)");
        let handles = names_in(r"typedef struct \w+ (\w+);");
        let (mut renames, mut spies, mut duties) = (String::new(), String::new(), Vec::new());
        let mut duty = |text: String| {
            duties.push(format!("{{\"{text}\", 0}}"));
            duties.len() - 1
        };
        for function @ Function { result, name, parameters, .. } in &functions(header) {
            let with = |replaced: &str, value: &'static str| {
                call(name, parameters.iter().map(|p| if p.name == replaced { value } else { &p.name }), "")
            };
            let list = parameters.iter().map(|parameter| parameter.declaration.as_str());
            let list = list.chain(parameters.is_empty().then_some("void"));
            writeln!(renames, "#define {name} spy_{name}").unwrap();
            writeln!(spies, "{}", call(&format!("{result}spy_{name}"), list, " {")).unwrap();
            for parameter @ Parameter { declaration, name: argument } in parameters {
                let is_of =
                    |types: &[String]| declaration.split(' ').any(|word| types.iter().any(|t| t == word));
                let is_pointer = declaration.contains('*') || is_of(&callbacks);
                let is_handle = is_of(&handles) && !declaration.contains("**") || argument == "resource";
                let mut refuses = |value, what, status| {
                    let (number, tried) =
                        (duty(format!("{name} refuses {what} for {argument}")), with(argument, value));
                    let check =
                        format!("spy_refused({number}, {tried}, RAYKILN_STATUS_{status}, \"{argument}\")");
                    writeln!(spies, "    if (spy_is_on && {argument}) {check};").unwrap();
                };
                if is_pointer && !may_be_null(function, parameter) {
                    refuses("NULL", "null", "NULL_ARGUMENT");
                }
                if is_handle {
                    refuses("spy_decoy", "a handle of another type", "WRONG_HANDLE");
                }
            }
            let number = duty(format!("{name} is called"));
            writeln!(spies, "    spy_met({number});\n    return {};\n}}", with("", "")).unwrap();
        }
        let table = format!("spy_duty spy_duties[] = {{\n{},\n{{NULL, 0}}}};", duties.join(",\n"));
        Self { renames, source: format!("#include \"spy.h\"\n{table}\n{spies}") }
    }
}
