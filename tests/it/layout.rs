//! Imports in `nodes/src` run one way, as `docs/architecture.md` says. The compiler allows cycles
//! inside a crate, so this reads the sources.

use std::fs;
use std::path::{Path, PathBuf};

const ROOT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/nodes/src");

fn sources(folder: &Path) -> Vec<PathBuf> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    paths.flat_map(|path| if path.is_dir() { sources(&path) } else { vec![path] }).collect()
}

/// Every path that `text` begins with, where braces give several, as in `a::{b, c::d}`.
fn paths<'a>(text: &mut &'a str) -> Vec<Vec<&'a str>> {
    *text = text.trim_start();
    if let Some(inside) = text.strip_prefix('{') {
        *text = inside;
        let mut all = Vec::new();
        loop {
            all.extend(paths(text));
            let (end, mark) = text.match_indices([',', '}']).next().unwrap();
            *text = &text[end + 1..];
            if mark == "}" {
                return all;
            }
        }
    }
    let (name, rest) =
        text.split_at(text.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap());
    *text = rest.strip_prefix("::").unwrap_or(rest);
    let tails = if rest.starts_with("::") { paths(text) } else { vec![Vec::new()] };
    tails.into_iter().map(|tail| [vec![name], tail].concat()).collect()
}

/// What the code of `module` names against the order of the `folders`.
fn breaches(module: &[&str], code: &str, folders: &[&str]) -> Vec<String> {
    let rank = |path: &[&str]| folders.iter().position(|folder| path.first() == Some(folder));
    let (own, tests) = code.split_once("mod tests {").unwrap_or((code, ""));
    let mut found = Vec::new();
    for (module, code) in [(module.to_vec(), own), ([module, &["tests"]].concat(), tests)] {
        let starts = code.match_indices("crate::").chain(code.match_indices("super::"));
        for (start, _) in starts.filter(|(start, _)| !code[..*start].ends_with("::")) {
            for written in paths(&mut &code[start..]) {
                let mut target = module.clone();
                for name in written {
                    match name {
                        "crate" => target.clear(),
                        "super" => drop(target.pop()),
                        _ => target.push(name),
                    }
                }
                let is_other_method = matches!(
                    (&module[..], &target[..]),
                    (["methods", own, ..], ["methods", other, ..]) if own != other
                );
                if rank(&target) > rank(&module) || is_other_method {
                    found.push(format!("{} names {}", module.join("::"), target.join("::")));
                }
            }
        }
    }
    found
}

#[test]
fn a_folder_imports_only_earlier_ones_and_no_method_another() {
    let root = fs::read_to_string(Path::new(ROOT).join("lib.rs")).unwrap();
    let declared = root.lines().filter_map(|line| line.split_once("mod ")?.1.strip_suffix(';'));
    let folders: Vec<&str> = declared.collect();
    assert!(folders.len() >= 6 && folders[0] == "api", "{folders:?}");
    let mut found = Vec::new();
    for file in sources(Path::new(ROOT)).iter().filter(|file| !file.ends_with("lib.rs")) {
        let name = file.strip_prefix(ROOT).unwrap().with_extension("");
        let module: Vec<&str> = name.iter().map(|part| part.to_str().unwrap()).collect();
        let text = fs::read_to_string(file).unwrap();
        let lines = text.split_inclusive('\n').filter(|line| !line.trim_start().starts_with("//"));
        found.extend(breaches(&module, &lines.collect::<String>(), &folders));
    }
    assert!(found.is_empty(), "{found:#?}");
}

#[test]
fn a_breach_is_found_however_it_is_spelled() {
    let folders = ["api", "sources", "methods"];
    for (module, code, count) in [
        (&["api", "images"][..], "use crate::sources::Recording;", 1),
        (&["api", "images"], "use crate::{Refusal, api::node, sources::{a as b, c}};", 2),
        (&["methods", "depth"], "let x = super::coating::f();", 1),
        (&["methods", "depth", "fit"], "use super::super::coating;", 1),
        (&["methods", "depth", "fit"], "use super::stack; use crate::sources::a;", 0),
    ] {
        assert_eq!(breaches(module, code, &folders).len(), count, "{code}");
    }
}
