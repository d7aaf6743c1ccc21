//! The exported functions, as the header declares them.

use std::ops::Range;

use regex_lite::Regex;

pub struct Function {
    /// From the result's type to the semicolon.
    pub span: Range<usize>,
    pub result: String,
    pub name: String,
    pub parameters: Vec<Parameter>,
}

pub struct Parameter {
    /// The type and the name.
    pub declaration: String,
    pub name: String,
}

pub fn functions(header: &str) -> Vec<Function> {
    let pattern = Regex::new(r"(?m)^(\w[\w ]*[ *])(raykiln_\w+)\(([^)]*)\);").unwrap();
    let parameter = |text: &str| Parameter {
        declaration: text.into(),
        name: text.rsplit([' ', '*']).next().unwrap().into(),
    };
    let function = |found: regex_lite::Captures| Function {
        span: found.get(0).unwrap().range(),
        result: found[1].into(),
        name: found[2].into(),
        parameters: found[3]
            .split(',')
            .map(str::trim)
            .filter(|&text| text != "void")
            .map(parameter)
            .collect(),
    };
    pattern.captures_iter(header).map(function).collect()
}

/// `start(items)end`, wrapped at the header's width.
pub fn call(start: &str, items: impl IntoIterator<Item = impl AsRef<str>>, end: &str) -> String {
    let mut lines = vec![format!("{start}(")];
    for (position, item) in items.into_iter().enumerate() {
        let (item, line) = (item.as_ref(), lines.last_mut().unwrap());
        if position == 0 {
            line.push_str(item);
        } else if line.len() + item.len() + 5 <= 116 {
            line.push_str(&format!(", {item}"));
        } else {
            line.push(',');
            lines.push(format!("        {item}"));
        }
    }
    format!("{}){end}", lines.join("\n"))
}
