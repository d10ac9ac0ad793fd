//! Every example in the README and the manual runs.
//!
//! A `rel` block is a model, and `rel continued` adds to the one before it. A first line `# relc check OPTIONS` gives
//! options, a `csv` block is `tests.csv`, and `rel library PATH` is that file.
//! A `console` block is run beside the last model, saved as `beam.rel`.

use std::path::PathBuf;

use crate::harness::{Checked, Folder, files, project, read};

fn pages() -> Vec<PathBuf> {
    [files("docs", "md"), vec![project("README.md")]].concat()
}

/// Each fenced block's kind and text.
fn blocks(page: &str) -> impl Iterator<Item = (&str, &str)> {
    page.split("\n```").skip(1).step_by(2).map(|block| block.split_once('\n').unwrap())
}

fn run_examples(page: &str) -> Vec<Checked> {
    let (folder, mut model, mut checked) = (Folder::new(), String::new(), Vec::new());
    folder.write("models/portal.rel", read(project("models/portal.rel")));
    for (kind, text) in blocks(page) {
        match kind {
            "csv" => folder.write("tests.csv", text),
            _ if let Some(path) = kind.strip_prefix("rel library ") => folder.write(path, text),
            "console" => compare_output(&folder, text),
            "rel" | "rel continued" => {
                model = if kind == "rel" { format!("{text}\n") } else { format!("{model}{text}\n") };
                let options = model.lines().next().and_then(|first| first.strip_prefix("# relc check "));
                folder.write("model.rel", &model);
                folder.write("beam.rel", &model);
                checked.push(folder.check(&options.unwrap_or_default().split_whitespace().collect::<Vec<_>>()));
            }
            _ => {}
        }
    }
    checked
}

/// The lines shown are in the real output, in their order; `…` stands for those left out.
fn compare_output(folder: &Folder, transcript: &str) {
    let (command, shown) = transcript.strip_prefix("$ relc ").unwrap().split_once('\n').unwrap();
    let quoted_or_split = |(index, part): (usize, &'_ str)| -> Vec<String> {
        if index % 2 == 1 { vec![part.to_owned()] } else { part.split_whitespace().map(str::to_owned).collect() }
    };
    let arguments: Vec<String> = command.split('"').enumerate().flat_map(quoted_or_split).collect();
    let output = folder.run(&arguments.iter().map(String::as_str).collect::<Vec<_>>());
    let real = output.out + &output.err;
    let mut lines = real.lines();
    for line in shown.lines().filter(|line| !["", "…"].contains(line)) {
        assert!(lines.any(|own| own == line), "`relc {command}` does not print\n{line}\nbut\n{real}");
    }
}

#[test]
fn every_example_passes() {
    let mut count = 0;
    for page in pages().into_iter().filter(|page| !page.ends_with("diagnostics.md")) {
        for checked in run_examples(&read(&page)) {
            assert_eq!(checked.status, 0, "{}: {:#}", page.display(), checked.json["diagnostics"]);
            assert!(!checked.codes().contains(&"unused-variable"), "{}", page.display());
            count += 1;
        }
    }
    assert!(count >= 14);
}

#[test]
fn every_code_is_explained_by_a_failing_example_and_its_fix() {
    let (page, folder) = (read(project("docs/diagnostics.md")), Folder::new());
    let listing = folder.run(&["explain"]).out;
    assert_eq!(listing.lines().count(), page.matches("\n### ").count());
    for code in listing.lines().map(|line| line.split(' ').next().unwrap()) {
        let (before, section) = page.split_once(&format!("\n### {code}\n")).expect(code);
        let [failing, mended] = &run_examples(section.split("\n##").next().unwrap())[..] else { panic!("{code}") };
        let heading = before.rsplit("\n## ").next().unwrap().lines().next().unwrap();
        let status = heading.rsplit(' ').next().unwrap().parse().unwrap_or(0);
        assert!(failing.codes().contains(&code), "{code}: {:?}", failing.codes());
        assert_eq!((failing.status, mended.status), (status, 0), "{code}: {:#}", mended.json["diagnostics"]);
        assert!(!mended.codes().contains(&code), "{code}");
        assert!(folder.run(&["explain", code]).out.contains(section.trim().lines().next().unwrap()));
    }
}

#[test]
fn every_link_leads_to_a_file() {
    for page in pages() {
        for link in read(&page).split("](").skip(1).map(|rest| rest.split([')', '#']).next().unwrap()) {
            assert!(link.contains("://") || page.parent().unwrap().join(link).exists(), "{}: {link}", page.display());
        }
    }
}
