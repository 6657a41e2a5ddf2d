//! Spill files: a line of JSON with the version and the message's metadata, then its payload as it is.

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Read, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use serde_json::Value;

use super::{VERSION, envelope};
use crate::pipeline::Record;

/// A file that is removed again unless it is finished.
pub(crate) struct SpillWriter {
    file: File,
    path: Option<PathBuf>,
}

impl SpillWriter {
    /// Writes all of `record` but its payload.
    pub(crate) fn create(folder: &Path, pipeline: &str, record: &Record<'_>) -> io::Result<Self> {
        fs::create_dir_all(folder)?;
        let stem: String =
            pipeline.chars().take(64).map(|c| if c.is_ascii_alphanumeric() { c } else { '_' }).collect();
        let name = format!(
            "{stem}-{}-{:016x}.spill",
            jiff::Timestamp::now().strftime("%Y%m%dT%H%M%SZ"),
            fastrand::u64(..)
        );
        let path = std::path::absolute(folder.join(name))?;
        let mut writer = Self { file: File::create_new(&path)?, path: Some(path) };
        let (source, tombstone) = (record.origin.to_json(), record.payload.is_none());
        let head = format!(
            "{{\"version\":{VERSION},\"source\":{source},\"tombstone\":{tombstone},{}}}\n",
            envelope::metadata(record)
        );
        writer.write(head.as_bytes()).map(|()| writer)
    }

    pub(crate) fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.file.write_all(bytes)
    }

    /// Makes the file durable, and gives its path.
    pub(crate) fn finish(mut self) -> io::Result<String> {
        self.file.sync_all()?;
        let path = self.path.take().unwrap_or_default();
        File::open(path.parent().unwrap_or(&path))?.sync_all()?;
        Ok(path.display().to_string())
    }
}

impl Drop for SpillWriter {
    fn drop(&mut self) {
        if let Some(path) = &self.path {
            let _ = fs::remove_file(path);
        }
    }
}

pub(super) fn write(folder: &Path, pipeline: &str, record: &Record<'_>) -> io::Result<String> {
    let mut writer = SpillWriter::create(folder, pipeline, record)?;
    writer.write(record.payload.unwrap_or_default())?;
    writer.finish()
}

/// The first line and the payload of the file that a stub names, if the payload is within `limit`.
///
/// Only the name counts, and it is looked for in `folder`: a dead letter comes from a queue that
/// others can write to, and must not pick any file on this machine.
pub(super) fn read(folder: &Path, named: &str, limit: usize) -> Result<(Value, Vec<u8>)> {
    let path = folder.join(Path::new(named).file_name().context("its spill file has no name")?);
    let mut file =
        BufReader::new(File::open(&path).with_context(|| format!("cannot read {}", path.display()))?);
    let (mut head, mut payload) = (Vec::new(), Vec::new());
    file.read_until(b'\n', &mut head)?;
    let head: Value =
        serde_json::from_slice(&head).ok().with_context(|| format!("{} is no spill file", path.display()))?;
    ensure!(
        head["version"] == VERSION,
        "{} has a format version that this typeweir does not know",
        path.display()
    );
    file.take(limit as u64 + 1).read_to_end(&mut payload)?;
    ensure!(payload.len() <= limit, "its spill file is still over `max_message_bytes`");
    Ok((head, payload))
}
