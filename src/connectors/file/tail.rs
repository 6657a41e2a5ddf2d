//! One open log file: resumed only if it is still what it was, and watched for truncation.

use std::fs::{File, Metadata};
use std::io::{self, Read};
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Instant, UNIX_EPOCH};

use super::Reading;
use super::checkpoint::{Identity, Mark, Print};
use super::decode::{GZIP, HEAD, Reader, decode, plain_start};
use super::split::{Position, Splitter, WITNESS};

impl Identity {
    pub(super) fn of(metadata: &Metadata) -> Self {
        let created = metadata.created().ok().and_then(|time| time.duration_since(UNIX_EPOCH).ok());
        Self {
            device: metadata.dev(),
            inode: metadata.ino(),
            created: created.and_then(|age| age.as_nanos().try_into().ok()),
        }
    }
}

/// The error for a file whose bytes are no longer those that were read.
const TRUNCATED: io::ErrorKind = io::ErrorKind::StaleNetworkFileHandle;

pub(super) fn is_truncation(error: &io::Error) -> bool {
    error.kind() == TRUNCATED
}

/// Reads on from a position, and checks each time that what came before has not changed. The size
/// alone would miss a file that was emptied and has already grown past where it was.
struct Watched {
    file: Arc<File>,
    offset: Arc<AtomicU64>,
    /// Where reading is to end.
    end: u64,
    head: Vec<u8>,
    tail: Vec<u8>,
}

fn read_at(file: &File, offset: u64, len: usize) -> io::Result<Vec<u8>> {
    let (mut bytes, mut filled) = (vec![0; len], 0);
    while let count @ 1.. = file.read_at(&mut bytes[filled..], offset + filled as u64)? {
        filled += count;
    }
    bytes.truncate(filled);
    Ok(bytes)
}

impl Read for Watched {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let offset = self.offset.load(Ordering::Relaxed);
        let room = usize::try_from(self.end.saturating_sub(offset))
            .map_or(buffer.len(), |left| left.min(buffer.len()));
        let count = self.file.read_at(&mut buffer[..room], offset)?;
        let is_same = |at, known: &[u8]| read_at(&self.file, at, known.len()).map(|now| now == known);
        if !is_same(0, &self.head)? || !is_same(offset - self.tail.len() as u64, &self.tail)? {
            return Err(TRUNCATED.into());
        }
        if self.head.len() as u64 == offset {
            self.head.extend(buffer[..count].iter().take(WITNESS - self.head.len()));
        }
        self.tail.extend_from_slice(&buffer[count.saturating_sub(WITNESS)..count]);
        self.tail.drain(..self.tail.len().saturating_sub(WITNESS));
        self.offset.store(offset + count as u64, Ordering::Relaxed);
        Ok(count)
    }
}

/// A file that has been found, and not yet begun.
pub(super) struct Found {
    pub(super) path: PathBuf,
    pub(super) identity: Identity,
    file: Arc<File>,
    head: Vec<u8>,
}

pub(super) struct Tail {
    pub(super) id: usize,
    pub(super) path: PathBuf,
    pub(super) identity: Identity,
    pub(super) is_gzip: bool,
    pub(super) reader: Reader,
    pub(super) splitter: Splitter,
    /// Whether its end has been seen since it was opened or renamed. Until then it goes first.
    pub(super) is_caught_up: bool,
    /// Since when it has matched no path and had nothing to read.
    pub(super) gone_since: Option<Instant>,
    /// Whether nothing more will be written to it.
    pub(super) is_ending: bool,
    file: Arc<File>,
    offset: Arc<AtomicU64>,
}

impl Found {
    pub(super) fn open(path: &Path) -> io::Result<Self> {
        let file = File::open(path)?;
        let (identity, head) = (Identity::of(&file.metadata()?), read_at(&file, 0, HEAD)?);
        Ok(Self { path: path.to_owned(), identity, file: Arc::new(file), head })
    }

    pub(super) fn is_gzip(&self) -> bool {
        self.head.starts_with(GZIP)
    }

    /// Whether enough has been written to tell what kind of file it is.
    pub(super) fn has_begun(&self) -> bool {
        self.head.len() == HEAD || self.head.ends_with(b"\n")
    }

    /// Begins at `mark`, or gives `None` if the file does not have the bytes that the mark knows.
    pub(super) fn begin(
        &self,
        id: usize,
        mark: Option<&Mark>,
        reading: &Reading,
        end: u64,
    ) -> io::Result<Option<Tail>> {
        let offset = Arc::new(AtomicU64::new(0));
        let watched = |head, tail| Watched {
            file: Arc::clone(&self.file),
            offset: Arc::clone(&offset),
            end,
            head,
            tail,
        };
        let (skip, line) = mark.map_or((0, 0), |mark| (mark.offset, mark.line));
        let mut position = Position::default();
        let reader: Reader = if let Some(start) = plain_start(&self.head, reading.encoding) {
            let (start, len) =
                (start as u64, usize::try_from(skip).map_or(WITNESS, |skip| skip.min(WITNESS)));
            let Some(at) = start.checked_add(skip).filter(|at| i64::try_from(*at).is_ok()) else {
                return Ok(None);
            };
            let (head, tail) = (read_at(&self.file, start, len)?, read_at(&self.file, at - len as u64, len)?);
            offset.store(at, Ordering::Relaxed);
            let reader = watched(read_at(&self.file, 0, len)?, tail.clone());
            position = Position { offset: skip - (len - tail.len()) as u64, line, head, tail };
            Box::new(reader)
        } else {
            let mut reader = decode(Box::new(watched(Vec::new(), Vec::new())), reading.encoding)?;
            let (mut skipped, mut piece) = (reader.by_ref().take(skip), vec![0; 64 << 10]);
            while let count @ 1.. = skipped.read(&mut piece)? {
                position.advance(&piece[..count]);
                if position.head.len() == WITNESS
                    && mark.is_some_and(|mark| mark.head != Print::of(&position.head))
                {
                    return Ok(None);
                }
            }
            position.line = line;
            reader
        };
        let is_same = |mark: &Mark| {
            (position.offset, Print::of(&position.head), Print::of(&position.tail))
                == (skip, mark.head.clone(), mark.tail.clone())
        };
        Ok(mark.is_none_or(is_same).then(|| Tail {
            id,
            path: self.path.clone(),
            identity: self.identity,
            is_gzip: self.is_gzip(),
            reader,
            splitter: Splitter::new(self.path.display().to_string(), reading, position),
            is_caught_up: false,
            gone_since: None,
            is_ending: false,
            file: Arc::clone(&self.file),
            offset,
        }))
    }
}

impl Tail {
    pub(super) fn mark(&self) -> Mark {
        Mark::new(&self.path.display().to_string(), self.identity, self.splitter.position())
    }

    pub(super) fn bytes_read(&self) -> u64 {
        self.offset.load(Ordering::Relaxed)
    }

    /// How many bytes of the file have not been read.
    pub(super) fn unread(&self) -> u64 {
        self.file.metadata().map_or(0, |metadata| metadata.len().saturating_sub(self.bytes_read()))
    }
}
