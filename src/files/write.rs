//! Writes a file whole or not at all, and changes nothing about it but its content.

use std::fs::{self, File, Metadata};
use std::io::{self, ErrorKind, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

/// As many as Linux follows.
const MOST_LINKS: usize = 40;

/// What a path leads to, past all its links.
pub enum Destination {
    StandardOutput,
    StandardError,
    /// A pipe, a device or an open descriptor. It is added to, and never replaced.
    Stream(PathBuf),
    /// A regular file, or the place for one.
    File(PathBuf),
}

impl Destination {
    pub fn of(path: &Path) -> io::Result<Self> {
        let mut path = path.to_owned();
        for _ in 0..=MOST_LINKS {
            if let Some(descriptor) = Self::descriptor(&path) {
                return Ok(descriptor);
            }
            match fs::read_link(&path) {
                Ok(target) => path = folder_of(&path).join(target),
                Err(_) if fs::metadata(&path).is_ok_and(|found| !found.is_file()) => return Ok(Self::Stream(path)),
                Err(_) => return Ok(Self::File(path)),
            }
        }
        Err(io::Error::other("its links lead in a circle"))
    }

    /// A descriptor looks like a link to its file, but that file belongs to whoever opened it.
    fn descriptor(path: &Path) -> Option<Self> {
        let folder = fs::canonicalize(folder_of(path)).ok()?;
        let is_own = ["/dev/fd", "/proc/self/fd", "/proc/thread-self/fd"]
            .iter()
            .any(|own| fs::canonicalize(own).is_ok_and(|own| own == folder));
        match path.file_name()?.to_str()? {
            "1" if is_own => Some(Self::StandardOutput),
            "2" if is_own => Some(Self::StandardError),
            _ if is_own || (folder.starts_with("/proc") && folder.ends_with("fd")) => Some(Self::Stream(path.into())),
            _ => None,
        }
    }

    pub fn write(&self, bytes: &[u8]) -> io::Result<()> {
        let written = match self {
            Self::StandardOutput => io::stdout().write_all(bytes).and_then(|()| io::stdout().flush()),
            Self::StandardError => io::stderr().write_all(bytes),
            Self::Stream(path) => File::options().append(true).open(path)?.write_all(bytes),
            Self::File(path) => write_file(path, bytes),
        };
        // A reader that has seen enough is no fault.
        written.or_else(|fault| if fault.kind() == ErrorKind::BrokenPipe { Ok(()) } else { Err(fault) })
    }
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

fn write_file(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let Ok(existing) = fs::metadata(path) else { return replace(path, bytes, None) };
    if existing.permissions().readonly() {
        return Err(io::Error::other("it is read-only"));
    }
    if has_other_names(&existing) {
        return overwrite(path, bytes);
    }
    match replace(path, bytes, Some(&existing)) {
        // Another's file, a closed folder, or a file that is mounted by itself.
        Err(fault) if matches!(fault.kind(), ErrorKind::PermissionDenied | ErrorKind::ResourceBusy) => {
            overwrite(path, bytes)
        }
        replaced => replaced,
    }
}

fn replace(path: &Path, bytes: &[u8], existing: Option<&Metadata>) -> io::Result<()> {
    let mut temporary =
        tempfile::Builder::new().prefix(".relc").make_in(folder_of(path), |path| File::create_new(path))?;
    if let Some(existing) = existing {
        give_owner(temporary.as_file(), existing)?;
        temporary.as_file().set_permissions(existing.permissions())?;
    }
    temporary.as_file_mut().write_all(bytes)?;
    temporary.as_file().sync_all()?;
    temporary.persist(path).map(drop).map_err(|fault| fault.error)
}

/// What lies past the old end goes first, so that a full disk is met before any old byte is lost.
fn overwrite(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let mut file = File::options().write(true).open(path)?;
    let old_length = file.seek(SeekFrom::End(0))?;
    let (head, tail) = bytes.split_at(old_length.min(bytes.len() as u64) as usize);
    if let Err(fault) = file.write_all(tail).and_then(|()| file.sync_data()) {
        return file.set_len(old_length).and(Err(fault));
    }
    file.rewind()?;
    file.write_all(head)?;
    file.set_len(bytes.len() as u64)?;
    file.sync_all()
}

pub use platform::is_same_file;
use platform::{give_owner, has_other_names};

#[cfg(unix)]
mod platform {
    use std::os::unix::fs::{MetadataExt, fchown};

    use super::{File, Metadata, Path, fs, io};

    pub fn has_other_names(file: &Metadata) -> bool {
        file.nlink() > 1
    }

    pub fn give_owner(file: &File, like: &Metadata) -> io::Result<()> {
        let own = file.metadata()?;
        if (own.uid(), own.gid()) == (like.uid(), like.gid()) {
            return Ok(());
        }
        // A container refuses an owner that it does not know with another error.
        fchown(file, Some(like.uid()), Some(like.gid())).map_err(|_| io::ErrorKind::PermissionDenied.into())
    }

    /// Also under two names.
    pub fn is_same_file(one: &Path, other: &Path) -> bool {
        let identity = |path| fs::metadata(path).ok().map(|file| (file.dev(), file.ino()));
        identity(one).is_some_and(|own| identity(other) == Some(own))
    }
}

#[cfg(not(unix))]
mod platform {
    use super::{File, Metadata, Path, fs, io};

    pub fn has_other_names(_: &Metadata) -> bool {
        false
    }

    pub fn give_owner(_: &File, _: &Metadata) -> io::Result<()> {
        Ok(())
    }

    pub fn is_same_file(one: &Path, other: &Path) -> bool {
        fs::canonicalize(one).is_ok_and(|own| fs::canonicalize(other).is_ok_and(|other| other == own))
    }
}
