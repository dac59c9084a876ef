//! The folders of `src` are the stages of the pipeline, and each uses only those before it.

use std::fs;
use std::path::{Path, PathBuf};

const ORDER: [&str; 13] = [
    "error",
    "math",
    "format",
    "channels",
    "features",
    "acoustic",
    "environment",
    "language",
    "search",
    "scorers",
    "decode",
    "verify",
    "api",
];

fn sources(folder: &Path) -> Vec<PathBuf> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let below = |path: PathBuf| if path.is_dir() { sources(&path) } else { vec![path] };
    paths.flat_map(below).filter(|path| path.extension().is_some_and(|end| end == "rs")).collect()
}

/// Names and single marks, without comments on lines of their own.
fn tokens(source: &str) -> Vec<&str> {
    let is_name = |c: char| c.is_alphanumeric() || c == '_';
    let mut tokens = Vec::new();
    for mut line in source.lines().map(str::trim).filter(|line| !line.starts_with("//")) {
        while let Some(first) = line.chars().next() {
            let name = line.find(|c| !is_name(c)).unwrap_or(line.len());
            let (token, rest) = line.split_at(name.max(first.len_utf8()));
            tokens.push(token);
            line = rest.trim_start();
        }
    }
    tokens
}

/// The first name of a path, or of each path in a group.
fn heads<'a>(tokens: &[&'a str]) -> Vec<&'a str> {
    if tokens[0] != "{" {
        return vec![tokens[0]];
    }
    let (mut heads, mut depth) = (Vec::new(), 0);
    for pair in tokens.windows(2) {
        depth += i32::from(pair[0] == "{") - i32::from(pair[0] == "}");
        match (depth, pair) {
            (0, _) => break,
            (1, ["{" | ",", head]) if *head != "}" => heads.push(*head),
            _ => {}
        }
    }
    heads
}

/// All that a module `depth` levels under the crate's root takes from the root, by `crate::` or by
/// enough of `super::`. An alias of the root shows as `as`.
fn taken_from_root(source: &str, mut depth: usize) -> Vec<&str> {
    let (tokens, mut taken) = (tokens(source), Vec::new());
    // For each open brace, whether it is an inline module's.
    let mut braces = Vec::new();
    for (at, &token) in tokens.iter().enumerate() {
        let rest = &tokens[at..];
        match token {
            "{" => {
                braces.push(at >= 2 && tokens[at - 2] == "mod");
                depth += usize::from(braces.last() == Some(&true));
            }
            "}" => depth -= usize::from(braces.pop() == Some(true)),
            "crate" if rest.starts_with(&["crate", ":", ":"]) => taken.extend(heads(&rest[3..])),
            "crate" if rest.starts_with(&["crate", "as"]) => taken.push("as"),
            "super" if rest.starts_with(&["super", ":", ":"].repeat(depth)) => {
                taken.extend(heads(&rest[3 * depth..]));
            }
            _ => {}
        }
    }
    taken
}

/// What a file of the stage `own` may not use. Of the root's re-exports, only the errors are free:
/// any other would hide the stage that it comes from.
fn faults<'a>(source: &'a str, own: &str, depth: usize) -> Vec<&'a str> {
    let rank = ORDER.iter().position(|&stage| stage == own);
    let allowed = &ORDER[..=rank.unwrap_or_else(|| panic!("`{own}` is no stage"))];
    let mut taken = taken_from_root(source, depth);
    taken.retain(|name| !allowed.contains(name) && !["Error", "Result"].contains(name));
    taken
}

#[test]
fn each_folder_uses_only_those_before_it() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let (mut stages, mut wrong) = (Vec::new(), Vec::new());
    for path in sources(&root).into_iter().filter(|path| *path != root.join("lib.rs")) {
        let module = path.strip_prefix(&root).unwrap().with_extension("");
        let names: Vec<_> = module
            .iter()
            .map(|name| name.to_str().unwrap())
            .filter(|&name| name != "mod")
            .collect();
        for name in faults(&fs::read_to_string(&path).unwrap(), names[0], names.len()) {
            wrong.push(format!("{} uses crate::{name}", module.display()));
        }
        stages.push(names[0].to_owned());
    }
    assert!(wrong.is_empty(), "{wrong:#?}");
    assert!(ORDER.iter().all(|&stage| stages.iter().any(|found| found == stage)));
}

#[test]
fn every_way_to_reach_a_later_folder_is_seen() {
    let cases: [(&str, &[&str]); 9] = [
        ("use crate::api::model::Model;", &["api"]),
        ("use crate::{Error, Model, Result};", &["Model"]),
        ("use crate::{\n math::{simd, packed},\n decode::task::Task,\n};", &["decode"]),
        ("fn f() { let x = crate::verify::indices(&[]); }", &["verify"]),
        ("use super::super::scorers::Scoring;", &["scorers"]),
        ("use crate::*; use crate as root;", &["*", "as"]),
        ("mod tests { use super::super::Beam; } use super::super::Model;", &["Model"]),
        ("use super::Beam; use crate::language::Language; pub(crate) fn f() {}", &[]),
        ("/// See [`crate::Model`].", &[]),
    ];
    for (source, expected) in cases {
        assert_eq!(faults(source, "search", 2), expected, "{source}");
    }
}
