//! Finds which files of the library use which, from the paths in their code.
//!
//! A path counts for the file that declares the item, however many re-exports lie between. A re-export is no use,
//! and neither is a comment or a unit test.

use std::collections::{BTreeMap, BTreeSet};

/// A module's or an item's path, by its segments.
type Path = Vec<String>;

/// The files that each file uses, by their modules, such as `trace::ray`. The crate's root is `crate`.
pub type Graph = BTreeMap<String, BTreeSet<String>>;

#[derive(Default)]
struct File {
    /// What each name stands for that a `use` brings in.
    names: BTreeMap<String, Path>,
    used: Vec<Path>,
}

/// `sources` holds each file's text, by its path below `src`.
pub fn graph(sources: &[(String, String)]) -> Graph {
    let module = |name: &str| -> Path {
        let segments = name.trim_end_matches(".rs").split(['/', '\\']);
        segments.filter(|segment| !["mod", "lib"].contains(segment)).map(String::from).collect()
    };
    let files: BTreeMap<_, _> =
        sources.iter().map(|(name, text)| (module(name), parse(&tokens(text)))).collect();
    let name = |module: &Path| if module.is_empty() { "crate".into() } else { module.join("::") };
    let uses = |(module, file): (&Path, &File)| {
        let others =
            file.used.iter().map(|path| resolve(&files, module.clone(), path)).filter(|to| to != module);
        (name(module), others.map(|to| name(&to)).collect())
    };
    files.iter().map(uses).collect()
}

/// The file that declares what `path` names in `module`. For another crate's item, that is `module`.
fn resolve(files: &BTreeMap<Path, File>, mut module: Path, path: &[String]) -> Path {
    for segment in path {
        let child = [&module[..], std::slice::from_ref(segment)].concat();
        match (segment.as_str(), files[&module].names.get(segment)) {
            ("crate", _) => module.clear(),
            ("super", _) => _ = module.pop(),
            ("self", _) => {}
            _ if files.contains_key(&child) => module = child,
            (_, Some(import)) if import[0] != *segment => module = resolve(files, module, import),
            _ => break,
        }
    }
    module
}

/// Words and punctuation, without comments and literals.
fn tokens(mut text: &str) -> Vec<&str> {
    let (mut tokens, is_word) = (Vec::new(), |letter: char| letter.is_alphanumeric() || letter == '_');
    while let Some(first) = text.chars().next() {
        let through =
            |from: usize, end: &str| text[from..].find(end).map_or(text.len(), |at| from + at + end.len());
        let (length, is_kept) = match text.as_bytes() {
            [b'/', b'/', ..] => (through(2, "\n"), false),
            [b'r', b'#', b'"', ..] => (through(3, "\"#"), false),
            [b'\'', b'\\', ..] => (through(3, "'"), false),
            [b'\'', _, b'\'', ..] => (3, false),
            [b'"', rest @ ..] => {
                let mut is_escaped = false;
                let end = rest.iter().position(|&byte| {
                    let is_end = byte == b'"' && !is_escaped;
                    is_escaped = byte == b'\\' && !is_escaped;
                    is_end
                });
                (end.expect("a string ends") + 2, false)
            }
            [b':', b':', ..] => (2, true),
            _ if is_word(first) => (text.find(|letter| !is_word(letter)).unwrap_or(text.len()), true),
            _ => (first.len_utf8(), !first.is_whitespace()),
        };
        tokens.extend(is_kept.then_some(&text[..length]));
        text = &text[length..];
    }
    tokens
}

fn parse(mut tokens: &[&str]) -> File {
    // For each open brace, whether it is that of a module within the file.
    let (mut file, mut braces) = (File::default(), Vec::new());
    while !tokens.is_empty() {
        let (is_public, rest) = match tokens {
            ["pub", "(", rest @ ..] => (true, after(")", rest)),
            ["pub", rest @ ..] => (true, rest),
            _ => (false, tokens),
        };
        let (mut paths, is_import) = (Vec::new(), rest[0] == "use" && rest[1] != "<");
        tokens = match rest {
            ["#", "[", "cfg", "(", "test", ")", "]", rest @ ..] | ["#", "[", "test", "]", rest @ ..] => {
                skip_item(rest)
            }
            [first @ "mod", _, "{", rest @ ..] | [first @ "{", rest @ ..] => {
                braces.push(*first == "mod");
                rest
            }
            ["}", rest @ ..] => {
                braces.pop();
                rest
            }
            [_, rest @ ..] if is_import => tree(rest, Path::new(), &mut paths),
            [word, "::", ..] if word.starts_with(char::is_alphabetic) => tree(rest, Path::new(), &mut paths),
            _ => &rest[1..],
        };
        let inner_modules = braces.iter().filter(|&&is_module| is_module).count();
        for (name, mut path) in paths {
            path.drain(..path.iter().take(inner_modules).take_while(|segment| *segment == "super").count());
            if is_import && inner_modules == 0 && name != "*" {
                file.names.insert(name, path.clone());
            }
            if !(is_import && is_public) {
                file.used.push(path);
            }
        }
    }
    file
}

fn after<'a, 'b>(end: &str, tokens: &'a [&'b str]) -> &'a [&'b str] {
    &tokens[tokens.iter().position(|token| *token == end).unwrap() + 1..]
}

fn skip_item<'a, 'b>(tokens: &'a [&'b str]) -> &'a [&'b str] {
    let mut depth = 0;
    let end = tokens.iter().position(|&token| {
        depth += i32::from("{[(".contains(token)) - i32::from("}])".contains(token));
        depth <= 0 && ["}", ";"].contains(&token)
    });
    &tokens[end.unwrap() + 1..]
}

/// Reads a path, or a tree of them such as `a::{b as c, d::*}`, and lists each with its local name.
fn tree<'a, 'b>(mut tokens: &'a [&'b str], mut path: Path, found: &mut Vec<(String, Path)>) -> &'a [&'b str] {
    loop {
        match tokens {
            ["{", rest @ ..] => {
                tokens = rest;
                while tokens[0] != "}" {
                    tokens = tree(tokens, path.clone(), found);
                    tokens = tokens.strip_prefix(&[","]).unwrap_or(tokens);
                }
                return &tokens[1..];
            }
            ["::" | "$", rest @ ..] => tokens = rest,
            [segment, "::", rest @ ..] => {
                path.push(segment.to_string());
                tokens = rest;
            }
            [last, "as", name, rest @ ..] | [last @ name, rest @ ..] => {
                let name = if *name == "self" { path[path.len() - 1].clone() } else { name.to_string() };
                path.push(last.to_string());
                found.push((name, path));
                return rest;
            }
            [] => return tokens,
        }
    }
}

/// The groups of files in which each uses every other, directly or not.
pub fn circles(graph: &Graph) -> BTreeSet<Vec<&str>> {
    let reached = |start: &String| {
        let (mut seen, mut waiting) = (BTreeSet::new(), Vec::from_iter(&graph[start]));
        while let Some(file) = waiting.pop() {
            if seen.insert(file.as_str()) {
                waiting.extend(&graph[file]);
            }
        }
        seen
    };
    let reach: BTreeMap<_, _> = graph.keys().map(|file| (file.as_str(), reached(file))).collect();
    let group = |(file, others): (&&str, &BTreeSet<_>)| -> Vec<_> {
        others.iter().copied().filter(|other| reach[other].contains(file)).collect()
    };
    reach.iter().map(group).filter(|group| !group.is_empty()).collect()
}
