//! The editors' grammars have the keywords of `grammar/rel.pest`, and no others.

use std::collections::BTreeSet;

use crate::harness::{project, read};

fn keywords() -> BTreeSet<String> {
    let grammar = read(project("grammar/rel.pest"));
    grammar
        .lines()
        .filter(|line| line.starts_with("kw_"))
        .map(|line| line.split('"').nth(1).unwrap().to_owned())
        .collect()
}

/// The words of each `(a|b|c)` in a pattern.
fn alternatives(pattern: &str) -> impl Iterator<Item = String> {
    let groups = pattern.split(['(', ')']).filter(|group| group.contains('|'));
    let words = groups.flat_map(|group| group.split('|'));
    words.filter(|word| !word.is_empty() && word.bytes().all(|byte| byte.is_ascii_lowercase())).map(str::to_owned)
}

#[test]
fn textmate() {
    let grammar: serde_json::Value =
        serde_json::from_str(&read(project("grammar/vscode/rel.tmLanguage.json"))).unwrap();
    let rules = grammar["patterns"].as_array().unwrap().iter();
    let patterns = rules.filter(|rule| rule["name"].as_str().unwrap().starts_with("keyword.control"));
    assert_eq!(
        patterns.flat_map(|rule| alternatives(rule["match"].as_str().unwrap())).collect::<BTreeSet<_>>(),
        keywords()
    );
}

#[test]
fn vim() {
    let syntax = read(project("grammar/vim/syntax/rel.vim"));
    let patterns = syntax.lines().filter(|line| line.starts_with("syntax match relKeyword"));
    assert_eq!(patterns.flat_map(alternatives).collect::<BTreeSet<_>>(), keywords());
}

#[test]
fn the_manual_gives_the_plugins_errorformat_which_does_not_count_bytes() {
    let plugin = read(project("grammar/vim/ftplugin/rel.vim"));
    let format = plugin.lines().find(|line| line.contains("errorformat")).unwrap();
    assert!(format.contains("%f:%l:%v:") && read(project("docs/editors.md")).contains(format));
}
