//! The shape of the source, as `docs/architecture.md` gives it. These tests only read files, and need no other crate:
//! `rustc --edition 2024 --test tests/suite/architecture.rs -o target/architecture && target/architecture`

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

/// The most files that may all import each other, directly or by way of the rest.
const LARGEST_CIRCLE: usize = 4;
/// The most files that may hold inherent methods of one type.
const WIDEST_TYPE: usize = 5;

/// A path from the crate's root, such as `["eval", "case", "Case"]`.
type Name = Vec<String>;

/// One file, without its comments, strings and unit tests.
#[derive(Default)]
struct Module {
    /// What each `use` brings in, under the name that it has here.
    imports: Vec<(String, Name)>,
    /// Each path that is written, as it is written.
    paths: Vec<Name>,
    /// The type of each `impl` that has no trait.
    extended: Vec<Name>,
}

impl Module {
    fn parse(text: &str) -> Self {
        let (words, mut module) = (words(text), Self::default());
        let mut rest = words.as_slice();
        while let [word, after @ ..] = rest {
            rest = match word.as_str() {
                "use" if after[0] != "<" => module.read_use(after, Name::new()),
                "impl" => {
                    module.extended.extend(inherent_type(after));
                    after
                }
                _ => {
                    let (path, after) = leading_path(rest);
                    module.paths.extend((path.len() > 1).then_some(path));
                    after
                }
            };
        }
        module
    }

    /// Reads one tree of a `use`, and gives the words after it.
    fn read_use<'a>(&mut self, words: &'a [String], prefix: Name) -> &'a [String] {
        let (path, mut rest) = leading_path(words);
        let mut path = [prefix, path].concat();
        if path.pop_if(|last| last == "{").is_some() {
            while rest[0] != "}" {
                rest = if rest[0] == "," { &rest[1..] } else { self.read_use(rest, path.clone()) };
            }
            return &rest[1..];
        }
        path.pop_if(|last| last == "self");
        let (name, rest) = if rest[0] == "as" { (&rest[1], &rest[2..]) } else { (&path[path.len() - 1], rest) };
        self.imports.push((name.clone(), path.clone()));
        self.paths.push(path);
        rest
    }
}

/// Names, `::` and single marks. Unit tests stand last in a file, and may import anything.
fn words(text: &str) -> Vec<String> {
    let is_name = |character: char| character.is_alphanumeric() || character == '_';
    let (mut rest, mut words) = (text.split("#[cfg(test)]\nmod tests {").next().unwrap(), Vec::new());
    while let Some(first) = rest.chars().next() {
        let past = |end: &str, from: usize| rest[from..].find(end).map_or(rest.len(), |at| from + at + end.len());
        let (length, is_code) = match rest.as_bytes() {
            [b'/', b'/', ..] => (past("\n", 2), false),
            [b'r', b'#', b'"', ..] => (past("\"#", 3), false),
            [b'r', b'"', ..] => (past("\"", 2), false),
            [b'\'', b'\\', ..] => (past("'", 3), false),
            [b'\'', _, b'\'', ..] => (3, false),
            [b'"', inside @ ..] => (string_length(inside) + 2, false),
            [b':', b':', ..] | [b'-', b'>', ..] => (2, true),
            _ if is_name(first) => (rest.find(|character| !is_name(character)).unwrap_or(rest.len()), true),
            _ => (first.len_utf8(), !first.is_whitespace()),
        };
        words.extend(is_code.then(|| rest[..length].to_owned()));
        rest = &rest[length..];
    }
    words
}

fn string_length(inside: &[u8]) -> usize {
    let mut length = 0;
    while inside[length] != b'"' {
        length += if inside[length] == b'\\' { 2 } else { 1 };
    }
    length
}

fn leading_path(words: &[String]) -> (Name, &[String]) {
    let (mut path, mut rest) = (vec![words[0].clone()], &words[1..]);
    while let [separator, next, after @ ..] = rest
        && separator == "::"
    {
        path.push(next.clone());
        rest = after;
    }
    (path, rest)
}

/// The type in `impl<…> Type<…> {`, given the words after `impl`.
fn inherent_type(words: &[String]) -> Option<Name> {
    let mut depth = 0;
    let outside_angles = |word: &&String| {
        depth += i32::from(*word == "<") - i32::from(*word == ">");
        depth == 0 && *word != ">"
    };
    let head: Vec<String> = words.iter().take_while(|word| *word != "{").filter(outside_angles).cloned().collect();
    let (path, rest) = leading_path(&head);
    rest.first().is_none_or(|word| word == "where").then_some(path)
}

struct Crate(BTreeMap<Name, Module>);

impl Crate {
    fn read() -> Self {
        let (mut modules, mut folders) = (BTreeMap::new(), vec![(project().join("src"), Name::new())]);
        while let Some((folder, parent)) = folders.pop() {
            for path in std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
                let stem = path.file_stem().unwrap().to_str().unwrap().to_owned();
                let name = if stem == "mod" { parent.clone() } else { [parent.clone(), vec![stem.clone()]].concat() };
                if path.is_dir() {
                    folders.push((path, name));
                } else if path.extension().is_some_and(|own| own == "rs") && !["lib", "main", "tests"].contains(&&*stem)
                {
                    modules.insert(name, Module::parse(&std::fs::read_to_string(path).unwrap()));
                }
            }
        }
        Self(modules)
    }

    /// What a path means in the module `within`. A `use` is followed, so the answer is where the item is defined.
    fn resolve(&self, within: &Name, path: &[String]) -> Name {
        let mut name = within.clone();
        for part in path {
            let child = [name.as_slice(), std::slice::from_ref(part)].concat();
            let import = self.0.get(&name).and_then(|module| module.imports.iter().find(|import| import.0 == *part));
            name = match (part.as_str(), import) {
                ("crate", _) => Name::new(),
                ("self", _) => name,
                ("super", _) => name[..name.len() - 1].to_vec(),
                (_, Some((_, source))) if source[0] != *part && !self.0.contains_key(&child) => {
                    self.resolve(&name, source)
                }
                _ => child,
            };
        }
        name
    }

    /// The other files that each file imports from.
    fn imports(&self) -> BTreeMap<&Name, BTreeSet<&Name>> {
        let file_of = |item: Name| (1..=item.len()).rev().find_map(|end| Some(self.0.get_key_value(&item[..end])?.0));
        let imported = |name, module: &Module| {
            let files = module.paths.iter().filter_map(|path| file_of(self.resolve(name, path)));
            files.filter(|file| *file != name).collect()
        };
        self.0.iter().map(|(name, module)| (name, imported(name, module))).collect()
    }

    /// The sets of files in which each leads to all the others.
    fn circles(&self) -> BTreeSet<Vec<String>> {
        let imports = self.imports();
        let reached_from = |start| {
            let (mut reached, mut open) = (BTreeSet::new(), vec![start]);
            while let Some(file) = open.pop() {
                open.extend(imports[file].iter().filter(|&&next| reached.insert(next)));
            }
            reached
        };
        let reach: BTreeMap<_, _> = imports.keys().map(|&file| (file, reached_from(file))).collect();
        let circle =
            |file| reach[file].iter().filter(|&other| reach[other].contains(file)).map(|own| own.join("::")).collect();
        reach.keys().map(circle).collect()
    }

    /// The files that hold the inherent methods of each type.
    fn homes(&self) -> BTreeMap<String, BTreeSet<String>> {
        let mut homes = BTreeMap::<_, BTreeSet<_>>::new();
        for (name, module) in &self.0 {
            for path in &module.extended {
                homes.entry(self.resolve(name, path).join("::")).or_default().insert(name.join("::"));
            }
        }
        homes
    }
}

fn project() -> &'static Path {
    Path::new(option_env!("CARGO_MANIFEST_DIR").unwrap_or("."))
}

/// The tables of modules are in rising order: `eval::case` is a row of the second, and `eval` one of the first.
#[test]
fn imports_run_one_way() {
    let page = std::fs::read_to_string(project().join("docs/architecture.md")).unwrap();
    let modules = page.split("\n## ").find(|section| section.starts_with("Modules")).unwrap();
    let rows: Vec<&str> = modules.lines().filter_map(|line| line.strip_prefix("| `")?.split('`').next()).collect();
    let rank = |name: &[String]| {
        let name = name.join("::");
        rows.iter()
            .position(|row| *row == name)
            .unwrap_or_else(|| panic!("docs/architecture.md lacks a row for {name}"))
    };
    for (file, imported) in Crate::read().imports() {
        for other in imported {
            let depth = if file[0] == "eval" && other[0] == "eval" { 2 } else { 1 };
            let is_above = file.len() < depth || rank(&other[..depth]) <= rank(&file[..depth]);
            assert!(is_above, "{} imports {}, which stands below it", file.join("::"), other.join("::"));
        }
    }
}

#[test]
fn no_circle_of_imports_is_large() {
    let large: Vec<_> = Crate::read().circles().into_iter().filter(|circle| circle.len() > LARGEST_CIRCLE).collect();
    assert!(large.is_empty(), "these files import each other: {large:#?}");
}

#[test]
fn no_type_is_spread_over_many_files() {
    let wide: Vec<_> = Crate::read().homes().into_iter().filter(|(_, files)| files.len() > WIDEST_TYPE).collect();
    assert!(wide.is_empty(), "these types have methods in too many files: {wide:#?}");
}

#[test]
fn circles_and_methods_are_found_however_they_are_written() {
    let files = [
        ("a", "pub use b::B; impl<'x, F: Fn() -> u8> B<'x, F> {}"),
        ("a::b", "use crate::{c::{self as other}, d}; pub struct B; impl B {} fn f() { other::go('\"') }"),
        ("c", "fn go() -> impl Sized { super::a::B } impl super::a::B {} impl Clone for crate::a::b::B {}"),
        ("d", "// crate::a::B\nconst TEXT: &str = \"\\\" crate::a::B\"; #[cfg(test)]\nmod tests { use crate::a::B; }"),
    ];
    let sample =
        Crate(files.map(|(name, text)| (name.split("::").map(str::to_owned).collect(), Module::parse(text))).into());
    assert_eq!(sample.circles().into_iter().flatten().collect::<Vec<_>>(), ["a::b", "c"]);
    assert_eq!(Vec::from_iter(&sample.homes()["a::b::B"]), ["a", "a::b", "c"]);
}
