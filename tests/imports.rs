//! Imports point one way: no crate under `crates/` has a loop among its top-level modules.

use std::{
    collections::{BTreeMap, BTreeSet},
    fs,
    path::Path,
};

use proc_macro2::{TokenStream, TokenTree};

/// For each top-level module, the others that it names.
type Graph = BTreeMap<String, BTreeSet<String>>;

/// The tokens of some source, without the colons of its paths.
fn words(stream: TokenStream) -> Vec<TokenTree> {
    let is_colon = |token: &TokenTree| matches!(token, TokenTree::Punct(p) if p.as_char() == ':');
    stream
        .into_iter()
        .filter(|token| !is_colon(token))
        .collect()
}

fn is(token: &TokenTree, word: &str) -> bool {
    !matches!(token, TokenTree::Group(_)) && token.to_string() == word
}

/// The paths that a use tree spells out. A renamed one ends in its new name.
fn paths(tree: &[TokenTree]) -> Vec<Vec<String>> {
    match tree.split_first() {
        None => vec![Vec::new()],
        Some((TokenTree::Group(group), _)) => words(group.stream())
            .split(|token| is(token, ","))
            .filter(|branch| !branch.is_empty())
            .flat_map(paths)
            .collect(),
        Some((first, rest)) => paths(rest)
            .into_iter()
            .map(|path| [vec![first.to_string()], path].concat())
            .collect(),
    }
}

/// Adds the names that `source`, which is `depth` modules deep, takes from its crate's root.
fn root_names(source: TokenStream, depth: usize, names: &mut BTreeSet<String>) {
    let tokens = words(source);
    for (at, token) in tokens.iter().enumerate() {
        let before = &tokens[..at];
        let climbed = before.iter().rev().take_while(|token| is(token, "super"));
        if climbed.count() == depth || before.last().is_some_and(|last| is(last, "crate")) {
            names.extend(
                paths(&tokens[at..=at])
                    .into_iter()
                    .map(|path| path[0].clone()),
            );
        } else if let TokenTree::Group(group) = token {
            let inline = matches!(before, [.., keyword, _] if is(keyword, "mod"));
            root_names(group.stream(), depth + usize::from(inline), names);
        }
    }
}

/// `files` holds each source by its path under `src`.
fn graph(root: &str, files: &[(String, String)]) -> Graph {
    let mut named = Graph::new();
    for (path, source) in files {
        let path = path.trim_end_matches(".rs").trim_end_matches("/mod");
        let parts: Vec<_> = path.split('/').collect();
        let names = named.entry(parts[0].to_owned()).or_default();
        root_names(source.parse().unwrap(), parts.len(), names);
    }
    // The module that each name in the root comes from.
    let mut owners: BTreeMap<_, _> = named
        .keys()
        .map(|name| (name.clone(), name.clone()))
        .collect();
    for item in words(root.parse().unwrap()).split(|token| is(token, ";")) {
        let tree = item.iter().position(|token| is(token, "use"));
        for path in tree.map_or(Vec::new(), |at| paths(&item[at + 1..])) {
            let first = path
                .iter()
                .find(|part| !["crate", "self"].contains(&part.as_str()));
            if let Some(module) = first.filter(|first| named.contains_key(*first)) {
                let name = path.last().unwrap();
                assert_ne!(name, "*", "name what the root takes from {module}");
                owners.insert(name.clone(), module.clone());
            }
        }
    }
    for (module, names) in &mut named {
        let used = owners
            .iter()
            .filter(|(name, _)| names.contains(*name) || names.contains("*"));
        *names = used.map(|(_, owner)| owner.clone()).collect();
        names.remove(module);
    }
    named
}

/// One of the shortest loops, if there is any.
fn shortest_loop(graph: &Graph) -> Option<String> {
    let mut walks: Vec<Vec<&str>> = graph.keys().map(|start| vec![start.as_str()]).collect();
    let mut seen = BTreeSet::new();
    while !walks.is_empty() {
        for walk in std::mem::take(&mut walks) {
            for next in &graph[walk[walk.len() - 1]] {
                let longer = [&walk[..], &[next]].concat();
                if next == walk[0] {
                    return Some(longer.join(" -> "));
                } else if seen.insert((walk[0], next)) {
                    walks.push(longer);
                }
            }
        }
    }
    None
}

/// The Rust files in `folder` and below, by their path after `prefix`.
fn sources(folder: &Path, prefix: &str) -> Vec<(String, String)> {
    let mut files = Vec::new();
    for entry in fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        let name = format!("{prefix}{}", path.file_name().unwrap().display());
        if path.is_dir() {
            files.extend(sources(&path, &format!("{name}/")));
        } else if name.ends_with(".rs") {
            files.push((name, fs::read_to_string(path).unwrap()));
        }
    }
    files
}

#[test]
fn no_crate_has_an_import_loop() {
    let mut loops = Vec::new();
    for entry in fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../crates")).unwrap() {
        let folder = entry.unwrap().path();
        if !folder.is_dir() {
            continue;
        }
        let (roots, files): (Vec<_>, _) = sources(&folder.join("src"), "")
            .into_iter()
            .partition(|(path, _)| path == "lib.rs" || path == "main.rs");
        assert!(!roots.is_empty(), "{} has no root", folder.display());
        for (_, root) in roots {
            let found = shortest_loop(&graph(&root, &files));
            loops.extend(found.map(|found| format!("{}: {found}", folder.display())));
        }
    }
    assert!(loops.is_empty(), "{}", loops.join("\n"));
}

#[test]
fn a_loop_is_seen_however_it_is_spelt() {
    let root =
        "mod low; mod high; pub use high::{inner::{Thing, Old as New}, run}; pub use low::Base;";
    let found = |path: &str, source: &str| {
        let files = [("high/mod.rs", "use crate::Base;"), (path, source)];
        shortest_loop(&graph(
            root,
            &files.map(|(path, source)| (path.into(), source.into())),
        ))
    };
    for (path, source) in [
        ("low.rs", "use crate::high::inner;"),
        ("low.rs", "use crate::{Base, Thing};"),
        ("low.rs", "use crate::New;"),
        ("low.rs", "use crate::*;"),
        ("low.rs", "fn f() { dbg!(crate::run()); }"),
        ("low/mod.rs", "use super::Thing;"),
        ("low/part.rs", "use super::super::{high::inner};"),
        ("low.rs", "mod tests { use super::super::Thing; }"),
    ] {
        assert_eq!(
            found(path, source).as_deref(),
            Some("high -> low -> high"),
            "{source}"
        );
    }
    for (path, source) in [
        (
            "low.rs",
            "/// [`crate::Thing`]\nconst A: &str = \"crate::Thing\";",
        ),
        ("low.rs", "pub(crate) fn run() {} pub(super) struct Thing;"),
        ("low.rs", "use crate::low::{Thing, high};"),
        ("low.rs", "mod tests { use super::*; }"),
        ("low/part.rs", "use super::Thing;"),
    ] {
        assert_eq!(found(path, source), None, "{source}");
    }
}
