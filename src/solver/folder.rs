//! The files that go into each run's folder, and the digests by which their content is known.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use sha2::{Digest, Sha256};
use walkdir::{DirEntry, WalkDir};

use super::spec::{Inputs, Spec};
use crate::files::describe;
use crate::source::inputs::{hexadecimal, sha256};

/// These come and go in a folder without changing what a solver does, and would make its stored runs look stale.
const LITTER: [&str; 3] = ["__pycache__", ".DS_Store", ".git"];

/// By their paths in the run's folder.
#[derive(Default)]
pub struct Cargo(BTreeMap<PathBuf, Entry>);

enum Entry {
    Folder,
    File {
        source: PathBuf,
        digest: String,
    },
    /// `index` is its place among the block's files.
    Template {
        source: PathBuf,
        index: usize,
        digest: String,
    },
}

/// A path as it is written on every platform.
pub fn portable(path: &Path) -> String {
    path.iter().map(|part| part.to_string_lossy()).collect::<Vec<_>>().join("/")
}

impl Cargo {
    /// Reads every file of `spec` from `home`. Folders of runs are passed over, and links are followed, so that no run
    /// can write through one.
    pub fn gather(spec: &Spec, home: &Path, runs: Option<&Path>) -> Result<Self, String> {
        let runs = runs.and_then(|runs| fs::canonicalize(runs).ok());
        let is_wanted = |entry: &DirEntry| {
            let is_runs = entry.file_type().is_dir()
                && (entry.path().extension().is_some_and(|ending| ending == "runs")
                    || (runs.is_some() && fs::canonicalize(entry.path()).ok() == runs));
            entry.depth() == 0 || !(is_runs || LITTER.iter().any(|name| entry.file_name() == *name))
        };
        let mut entries = BTreeMap::new();
        for file in spec.files.iter().filter(|file| file.template.is_none()) {
            let root = home.join(&file.source);
            for found in WalkDir::new(&root).follow_links(true).into_iter().filter_entry(is_wanted) {
                let found = found.map_err(|fault| {
                    let why = fault.io_error().map_or_else(|| "its links go in a circle".to_owned(), describe);
                    unreadable(fault.path().unwrap_or(&root), &why)
                })?;
                let source = found.path().to_owned();
                let target = file.target.iter().chain(source.strip_prefix(&root).unwrap_or(&source)).collect();
                let entry = match found.file_type() {
                    kind if kind.is_dir() => Entry::Folder,
                    kind if kind.is_file() => {
                        let digest = pour(&source, &mut io::sink());
                        Entry::File { digest: digest.map_err(|fault| unreadable(&source, &describe(&fault)))?, source }
                    }
                    _ => return Err(unreadable(&source, "it is not a regular file")),
                };
                entries.insert(target, entry);
            }
        }
        for (index, file) in spec.files.iter().enumerate() {
            if let Some(template) = &file.template {
                let (source, digest) = (home.join(&file.source), sha256(&template.bytes));
                entries.insert(file.target.clone(), Entry::Template { source, index, digest });
            }
        }
        Ok(Self(entries))
    }

    /// Each file with the SHA-256 of its content.
    pub fn digests(&self) -> BTreeMap<String, String> {
        let one = |(target, entry): (&PathBuf, &Entry)| match entry {
            Entry::Folder => None,
            Entry::File { digest, .. } => Some((portable(target), digest.clone())),
            Entry::Template { digest, .. } => Some((portable(target), format!("template {digest}"))),
        };
        self.0.iter().filter_map(one).collect()
    }

    /// Fills the empty `folder` for one point.
    pub fn unload(&self, folder: &Path, inputs: Inputs) -> Result<(), String> {
        for (target, entry) in &self.0 {
            let path = folder.join(target);
            let unwritable = |fault: io::Error| format!("cannot write `{}`: {}", path.display(), describe(&fault));
            match entry {
                Entry::Folder => fs::create_dir_all(&path).map_err(unwritable)?,
                Entry::File { source, digest } => {
                    let copied = create_like(source, &path).and_then(|mut copy| pour(source, &mut copy));
                    let uncopied = |fault| format!("cannot copy `{}`: {}", source.display(), describe(&fault));
                    if copied.map_err(uncopied)? != *digest {
                        return Err(format!("`{}` has changed since the check began", source.display()));
                    }
                }
                Entry::Template { source, index, .. } => {
                    let Some(template) = &inputs.spec.files[*index].template else { continue };
                    let deck = template.fill(&inputs.spec.inputs, inputs.values);
                    let deck = deck.map_err(|why| format!("in `{}`, {why}", target.display()))?;
                    create_like(source, &path).and_then(|mut file| file.write_all(&deck)).map_err(unwritable)?;
                }
            }
        }
        Ok(())
    }
}

fn unreadable(path: &Path, why: &str) -> String {
    format!("cannot read `{}`: {why}", path.display())
}

/// Copies a file into `sink`, and gives the digest of what was copied.
fn pour(source: &Path, sink: &mut impl Write) -> io::Result<String> {
    let (mut file, mut hasher, mut chunk) = (File::open(source)?, Sha256::new(), vec![0; 1 << 16]);
    loop {
        let length = file.read(&mut chunk)?;
        if length == 0 {
            return Ok(hexadecimal(&hasher.finalize()));
        }
        hasher.update(&chunk[..length]);
        sink.write_all(&chunk[..length])?;
    }
}

/// A new file that can be run if `source` can, and written even if `source` cannot.
fn create_like(source: &Path, path: &Path) -> io::Result<File> {
    path.parent().map(fs::create_dir_all).transpose()?;
    let mut options = File::options();
    #[cfg(unix)]
    if let Ok(original) = fs::metadata(source) {
        use std::os::unix::fs::{OpenOptionsExt, PermissionsExt};
        options.mode(original.permissions().mode() & 0o777 | 0o600);
    }
    options.write(true).create_new(true).open(path)
}
