//! Finished runs on disk. A table only grows, by whole lines, under a lock that other checks respect.

use std::fs::{self, File, TryLockError};
use std::io::{self, ErrorKind, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use rustc_hash::FxHashMap;

use super::quota::locked;
use super::record::{Layout, Record, fingerprint};
use crate::files::write::Destination;

/// Room that is taken on the disk before a run starts, and given back if its record finds none. Each number adds to it.
const RESERVE: usize = 16 << 10;
const RESERVE_PER_NUMBER: usize = 32;

/// The bits of a point as it was sent.
pub type Key = Vec<u64>;

pub fn key(sent: &[f64]) -> Key {
    sent.iter().map(|value| value.to_bits()).collect()
}

pub struct Store {
    folder: PathBuf,
    pub table: PathBuf,
    layout: Layout,
    /// How far the table has been read, and what other checks have added since it was opened.
    news: Mutex<(u64, FxHashMap<Key, Record>)>,
}

/// The right to make one run. Its file is the lock, and the room for the record.
pub struct Claim {
    path: PathBuf,
    _file: File,
}

impl Drop for Claim {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.path);
    }
}

impl Store {
    /// Gives the records of every table in `folder` that can serve `layout`, the latest last. Writes nothing.
    pub fn open(folder: &Path, name: &str, layout: Layout) -> io::Result<(Self, Vec<Record>)> {
        let identity = format!("-{}-", layout.identity());
        let table = folder.join(format!("{name}{identity}{}.csv", fingerprint(&layout, 6)));
        let mut others = entries(folder)?;
        others
            .retain(|path| *path != table && file_name(path).contains(&identity) && file_name(path).ends_with(".csv"));
        let mut records = Vec::new();
        for path in others {
            let about = fs::read(path.with_extension("json")).unwrap_or_default();
            if let Ok(other) = serde_json::from_slice::<Layout>(&about) {
                let (_, theirs) = read_from(&path, 0, &other)?;
                records.extend(theirs.into_iter().filter_map(|record| layout.adopt(&other, record)));
            }
        }
        let (length, own) = read_from(&table, 0, &layout)?;
        records.extend(own);
        let news = Mutex::new((length, FxHashMap::default()));
        Ok((Self { folder: folder.to_owned(), table, layout, news }, records))
    }

    /// The start of the names of the files and folders that belong to one point.
    pub fn label(&self, name: &str, sent: &[f64]) -> String {
        format!("{name}-{}", fingerprint(&(file_name(&self.table), key(sent)), 12))
    }

    /// `None` while another check is making this run.
    pub fn claim(&self, label: &str, numbers: usize) -> io::Result<Option<Claim>> {
        fs::create_dir_all(&self.folder)?;
        let path = self.folder.join(format!("{label}.lock"));
        let mut file = File::options().create(true).write(true).truncate(false).open(&path)?;
        match file.try_lock() {
            Err(TryLockError::WouldBlock) => return Ok(None),
            // Its last holder removed it after we had opened it.
            Ok(()) if !path.exists() => return Ok(None),
            // Some clusters' file systems have no locks. Two checks may then make one run, which harms neither.
            Ok(()) | Err(TryLockError::Error(_)) => {}
        }
        let filled = file.write_all(&vec![b' '; RESERVE + RESERVE_PER_NUMBER * numbers]);
        let claim = Claim { path, _file: file };
        filled.map(|()| Some(claim))
    }

    /// Removes the folders that earlier checks left for a point that is about to be run afresh.
    pub fn sweep(&self, claim: &Claim, label: &str) {
        let is_alone =
            File::open(&claim.path).is_ok_and(|file| matches!(file.try_lock(), Err(TryLockError::WouldBlock)));
        for path in entries(&self.folder).unwrap_or_default() {
            if is_alone && file_name(&path).starts_with(&format!("{label}-")) {
                let _ = fs::remove_dir_all(path);
            }
        }
    }

    /// The run at `sent`, if another check has made it meanwhile.
    pub fn made_elsewhere(&self, sent: &[f64]) -> io::Result<Option<Record>> {
        let mut news = locked(&self.news);
        let (length, records) = read_from(&self.table, news.0, &self.layout)?;
        news.0 = length;
        news.1.extend(records.into_iter().map(|record| (key(&record.sent), record)));
        Ok(news.1.remove(&key(sent)))
    }

    /// When this returns well, the record is on the disk. When it does not, the table is as it was.
    pub fn append(&self, record: &Record) -> io::Result<()> {
        let _one_thread = locked(&self.news);
        let about = self.table.with_extension("json");
        if !about.exists() {
            Destination::File(about).write((serde_json::to_string_pretty(&self.layout)? + "\n").as_bytes())?;
        }
        let mut file = File::options().create(true).read(true).write(true).truncate(false).open(&self.table)?;
        let is_locked = file.lock().is_ok();
        let mut unfinished = last_line(&mut file)?;
        let mut length = file.seek(SeekFrom::End(0))?;
        // A torn line would keep a spreadsheet from reading those after it.
        if is_locked && !unfinished.is_empty() && self.layout.parse(&unfinished, &self.folder).is_none() {
            length -= std::mem::take(&mut unfinished).len() as u64;
            file.set_len(length)?;
        }
        let start = match (length, unfinished.is_empty()) {
            (0, _) => self.layout.header(),
            (_, true) => Vec::new(),
            (_, false) => b"\n".to_vec(),
        };
        let mut end = File::options().append(true).open(&self.table)?;
        // Windows lets only the handle with the lock write.
        let end = if is_locked { file.seek(SeekFrom::End(0)).map(|_| &mut file)? } else { &mut end };
        let written = end.write_all(&[start, self.layout.line(record)].concat()).and_then(|()| end.sync_data());
        if written.is_err() && is_locked {
            let _ = file.set_len(length);
        }
        written
    }

    pub fn line(&self, record: &Record) -> String {
        String::from_utf8_lossy(&self.layout.line(record)).trim_end().to_owned()
    }
}

fn file_name(path: &Path) -> std::borrow::Cow<'_, str> {
    path.file_name().unwrap_or_default().to_string_lossy()
}

/// Sorted; none if there is no such folder.
fn entries(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let mut paths = match fs::read_dir(folder) {
        Err(fault) if fault.kind() == ErrorKind::NotFound => Vec::new(),
        listing => listing?.map(|entry| Ok(entry?.path())).collect::<io::Result<_>>()?,
    };
    paths.sort();
    Ok(paths)
}

/// The sound records from `offset` on, and the offset after the last finished line.
fn read_from(table: &Path, offset: u64, layout: &Layout) -> io::Result<(u64, Vec<Record>)> {
    let mut file = match fs::metadata(table) {
        Err(fault) if fault.kind() == ErrorKind::NotFound => return Ok((0, Vec::new())),
        Ok(about) if !about.is_file() => return Err(io::Error::other("its table is not a regular file")),
        _ => File::open(table)?,
    };
    let _ = file.lock_shared();
    let mut bytes = Vec::new();
    file.seek(SeekFrom::Start(offset)).and_then(|_| file.read_to_end(&mut bytes))?;
    let folder = table.parent().unwrap_or(table);
    let records = bytes.split(|&byte| byte == b'\n').filter_map(|line| layout.parse(line, folder)).collect();
    Ok((offset + bytes.iter().rposition(|&byte| byte == b'\n').map_or(0, |end| end as u64 + 1), records))
}

/// What follows the last line end.
fn last_line(file: &mut File) -> io::Result<Vec<u8>> {
    let mut last = [b'\n'];
    if file.seek(SeekFrom::End(0))? > 0 {
        file.seek(SeekFrom::End(-1)).and_then(|_| file.read_exact(&mut last))?;
    }
    let mut bytes = Vec::new();
    if last != *b"\n" {
        file.rewind().and_then(|()| file.read_to_end(&mut bytes))?;
    }
    Ok(bytes.rsplit(|&byte| byte == b'\n').next().unwrap_or_default().to_vec())
}
