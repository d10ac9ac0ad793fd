//! The files that a model names, read from its folder.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::{bounded, describe};
use crate::limits;

/// The text of the files that are open in an editor, by their [`identity`].
pub type Drafts = BTreeMap<PathBuf, Arc<str>>;

/// The same for every path to one file.
pub fn identity(path: &Path) -> PathBuf {
    fs::canonicalize(path).unwrap_or_else(|_| path.to_owned())
}

pub struct Reader {
    /// The model's path, or why nothing can be read.
    model: Result<PathBuf, &'static str>,
    on_read: Box<dyn Fn(PathBuf) + Send + Sync>,
    drafts: Drafts,
}

impl Reader {
    /// `on_read` is told of each file before it is read.
    pub fn beside(model: &Path, on_read: impl Fn(PathBuf) + Send + Sync + 'static) -> Self {
        Self { model: Ok(model.to_owned()), on_read: Box::new(on_read), drafts: Drafts::new() }
    }

    pub fn refusing(why: &'static str) -> Self {
        Self { model: Err(why), on_read: Box::new(drop), drafts: Drafts::new() }
    }

    /// Drafts are read in place of what is saved.
    pub fn with_drafts(self, drafts: Drafts) -> Self {
        Self { drafts, ..self }
    }

    pub fn model(&self) -> Option<&Path> {
        self.model.as_deref().ok()
    }

    pub fn path(&self, name: &str) -> Result<PathBuf, String> {
        let folder = self.model.as_deref().map_err(ToString::to_string)?.parent().unwrap_or(Path::new(""));
        Ok(folder.join(name.replace('\\', "/")))
    }

    /// At most one byte more than a data file may have.
    pub fn read(&self, name: &str) -> Result<Vec<u8>, String> {
        let path = self.path(name)?;
        (self.on_read)(path.clone());
        if let Some(draft) = self.drafts.get(&identity(&path)) {
            return Ok(draft.as_bytes().to_vec());
        }
        // A pipe or a device could block for ever.
        let opened = fs::metadata(&path).and_then(|found| {
            if found.is_file() || found.is_dir() {
                File::open(&path)
            } else {
                Err(io::Error::other("it is not a regular file"))
            }
        });
        opened.and_then(|file| bounded(file, limits::DATA_FILE_BYTES)).map_err(|fault| describe(&fault))
    }
}
