//! Writing messages as lines: to a file that is synced, to a stream, or nowhere.

use std::fs::{self, File};
use std::io::{self, IsTerminal, Write};
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use crate::json::{printable, without_bom};
use crate::pipeline::{Control, Fate, Hopeless, Record, Sink};

/// Writes the pending records into `out`, one on each line.
fn lay_out(records: &[Record<'_>], fates: &[Fate], out: &mut Vec<u8>) {
    out.clear();
    out.shrink_to(8 << 20);
    for (record, _) in records.iter().zip(fates).filter(|(_, fate)| **fate == Fate::Pending) {
        let mut rest = without_bom(&record.payload.unwrap_or_default()[record.frame..]);
        // In JSON a line break can stand only between tokens, where a space does as well.
        while let Some(at) = memchr::memchr2(b'\n', b'\r', rest) {
            out.extend_from_slice(&rest[..at]);
            rest = rest[at..].trim_ascii_start();
            out.extend((!rest.is_empty()).then_some(b' '));
        }
        out.extend_from_slice(rest);
        out.push(b'\n');
    }
}

fn confirm(fates: &mut [Fate]) {
    fates.iter_mut().filter(|fate| **fate == Fate::Pending).for_each(|fate| *fate = Fate::Confirmed);
}

fn refusal(record: &Record<'_>) -> Option<String> {
    match record.payload {
        None => Some("a line cannot hold a tombstone".to_owned()),
        Some([]) => Some("a line cannot hold an empty message".to_owned()),
        Some(_) => None,
    }
}

pub(super) fn sync_folder_of(path: &Path) -> io::Result<()> {
    File::open(path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new(".")))?
        .sync_all()
}

/// A file that is appended to, and opened again if it is rotated away.
pub(crate) struct LogSink {
    path: PathBuf,
    file: File,
    lines: Vec<u8>,
}

fn open(path: &Path) -> io::Result<File> {
    fs::create_dir_all(path.parent().unwrap_or(path))?;
    let is_special = fs::metadata(path).is_ok_and(|metadata| !metadata.is_file());
    let file = File::options().read(!is_special).append(true).create(true).open(path)?;
    if !is_special {
        sync_folder_of(path)?;
    }
    Ok(file)
}

impl LogSink {
    pub(crate) fn open(path: &Path) -> Result<Self> {
        let file =
            open(path).map_err(|error| Hopeless(format!("cannot write to {}: {error}", path.display())))?;
        Ok(Self { path: path.to_owned(), file, lines: Vec::new() })
    }

    fn append(&mut self) -> io::Result<()> {
        let ours = self.file.metadata()?;
        if !ours.is_file() {
            return self.file.write_all(&self.lines);
        }
        if !fs::metadata(&self.path).is_ok_and(|there| (there.dev(), there.ino()) == (ours.dev(), ours.ino()))
        {
            self.file = open(&self.path)?;
        }
        // Another pipeline, or a replay, may be writing to the same file.
        self.file.lock()?;
        let written = self.append_locked();
        self.file.unlock().and(written)
    }

    fn append_locked(&mut self) -> io::Result<()> {
        let (len, mut last) = (self.file.metadata()?.len(), [b'\n']);
        if let Some(at) = len.checked_sub(1) {
            self.file.read_exact_at(&mut last, at)?;
        }
        // A crash can leave half a line. It is ended, so that it does not spoil the next.
        let mend: &[u8] = if last == [b'\n'] { b"" } else { b"\n" };
        let written = self.file.write_all(mend).and_then(|()| self.file.write_all(&self.lines));
        // All will be written again, so on a full disk what did fit is taken back.
        written.inspect_err(|_| drop(self.file.set_len(len))).and_then(|()| self.file.sync_data())
    }
}

impl Sink for LogSink {
    fn refusal(&self, record: &Record<'_>) -> Option<String> {
        refusal(record)
    }

    fn send(&mut self, records: &[Record<'_>], fates: &mut [Fate], _: &Control) -> Result<()> {
        lay_out(records, fates, &mut self.lines);
        self.append().with_context(|| format!("cannot write to {}", self.path.display()))?;
        confirm(fates);
        Ok(())
    }
}

/// Anything that can be written to. A stream that fails cannot be opened again.
pub(crate) struct StreamSink {
    name: String,
    stream: Box<dyn Write + Send>,
    is_terminal: bool,
    lines: Vec<u8>,
}

impl StreamSink {
    pub(crate) fn new(name: &str, stream: impl Write + IsTerminal + Send + 'static) -> Self {
        Self {
            name: name.to_owned(),
            is_terminal: stream.is_terminal(),
            stream: Box::new(stream),
            lines: Vec::new(),
        }
    }

    pub(crate) fn stdout() -> Self {
        Self::new("standard output", io::stdout())
    }
}

impl Sink for StreamSink {
    fn refusal(&self, record: &Record<'_>) -> Option<String> {
        refusal(record)
    }

    fn send(&mut self, records: &[Record<'_>], fates: &mut [Fate], _: &Control) -> Result<()> {
        lay_out(records, fates, &mut self.lines);
        if self.is_terminal {
            let text = String::from_utf8_lossy(&self.lines);
            self.lines =
                text.lines().flat_map(|line| [printable(line), "\n".into()]).collect::<String>().into();
        }
        let written = self.stream.write_all(&self.lines).and_then(|()| self.stream.flush());
        written.with_context(|| Hopeless(format!("cannot write to {}", self.name)))?;
        confirm(fates);
        Ok(())
    }
}

pub(crate) struct Discard;

impl Sink for Discard {
    fn send(&mut self, _: &[Record<'_>], fates: &mut [Fate], _: &Control) -> Result<()> {
        confirm(fates);
        Ok(())
    }

    fn discards(&self) -> bool {
        true
    }
}
