//! `relc new`: the example models, built in.

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

use super::terminal::{self, Ending};
use crate::files;
use crate::names::nearest;
use crate::source::printable;

macro_rules! built_in {
    ($($name:literal),* $(,)?) => { &[$(($name, include_str!(concat!("../../models/", $name)))),*] };
}

const FILES: &[(&str, &str)] = built_in![
    "member.rel",
    "annual_maxima.csv",
    "calculix.rel",
    "code_formats.rel",
    "combination_factor.rel",
    "corrosion.rel",
    "fatigue_inspection.rel",
    "fixed_beam.rel",
    "floor_beam.rel",
    "footing.rel",
    "girder.rel",
    "ipe.csv",
    "jacket.rel",
    "joist.rel",
    "lifetime_wind.rel",
    "load_factors.rel",
    "office.rel",
    "office_floor.rel",
    "opensees.rel",
    "plate.inp",
    "old_bridge.rel",
    "portal.rel",
    "portal_frame.rel",
    "portal_table.rel",
    "reserve_strength.rel",
    "safety_indices.rel",
    "short_record.rel",
    "storeys.rel",
    "subfloor.rel",
    "truss.py",
    "wind_factors.rel",
    "wind_member.rel",
];

fn templates() -> impl Iterator<Item = (&'static str, &'static str)> {
    FILES.iter().filter_map(|(file, text)| Some((file.strip_suffix(".rel")?, *text)))
}

pub fn list() -> Ending {
    let title = |text: &'static str| {
        text.lines().find_map(|line| line.strip_prefix("title ")).unwrap_or_default().trim_matches('"')
    };
    terminal::print(
        templates().map(|(name, text)| format!("{name:<24}{}\n", title(text))).collect::<String>().as_bytes(),
    )
}

pub fn write(template: &str, output: Option<PathBuf>) -> Ending {
    let wanted = template.trim_end_matches(".rel");
    let Some((name, text)) = templates().find(|own| own.0 == wanted) else {
        let guess = nearest(wanted, templates().map(|own| own.0)).map(|guess| format!("did you mean `{guess}`? "));
        return Err(format!(
            "there is no template `{template}`; {}`relc new --list` names them, and `-o` names the file to write",
            guess.unwrap_or_default()
        ));
    };
    let path = output.unwrap_or_else(|| format!("{name}.rel").into());
    if files::is_standard_stream(&path) {
        return terminal::print(text.as_bytes());
    }
    let data = FILES
        .iter()
        .filter(|(file, _)| text.contains(&format!("\"{file}\"")))
        .map(|(file, content)| (path.with_file_name(file), *content));
    let is_there = |(path, content): &(PathBuf, &str)| std::fs::read(path).is_ok_and(|own| own == content.as_bytes());
    let wanted: Vec<(PathBuf, &str)> = data.filter(|own| !is_there(own)).chain([(path.clone(), text)]).collect();
    if let Some((taken, _)) = wanted.iter().find(|(path, _)| path.symlink_metadata().is_ok()) {
        return Err(format!(
            "`{}` exists already, and is left as it is; choose another place with `-o`",
            taken.display()
        ));
    }
    let create = |path: &Path, content: &str| File::create_new(path)?.write_all(content.as_bytes());
    for (path, content) in wanted {
        create(&path, content)
            .map_err(|fault| format!("cannot write `{}`: {}", path.display(), files::describe(&fault)))?;
    }
    let name = printable(&path.display().to_string(), 400);
    let flag = if text.contains("\nsolver ") { " --allow-exec" } else { "" };
    terminal::print(format!("Wrote {name}. Next: relc check {name}{flag}\n").as_bytes())
}
