//! Modules import only from those above them in the table of `docs/architecture.md`.

use crate::harness::{files, project, read};

#[test]
fn imports_run_one_way() {
    let page = read(project("docs/architecture.md"));
    let rows = page.lines().filter_map(|line| line.strip_prefix("| `"));
    let order: Vec<&str> = rows.map(|row| row.split('`').next().unwrap()).collect();
    for path in files("src", "rs") {
        let module =
            path.strip_prefix(project("src")).unwrap().iter().next().unwrap().to_str().unwrap().trim_end_matches(".rs");
        if ["lib", "main"].contains(&module) {
            continue;
        }
        let rank =
            order.iter().position(|own| *own == module).unwrap_or_else(|| panic!("{module} is not in the table"));
        for rest in read(&path).split("crate::").skip(1) {
            let used = match rest.strip_prefix('{') {
                Some(group) => group.split('}').next().unwrap().split(", ").collect(),
                None => vec![rest.split(|character: char| !character.is_alphanumeric()).next().unwrap()],
            };
            assert!(used.iter().all(|name| order[..=rank].contains(name)), "{} imports {used:?}", path.display());
        }
    }
}
