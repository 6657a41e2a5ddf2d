//! One open log file: its messages, its place in the order, and when it is done with.

use std::io;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use super::Reading;
use super::checkpoint::Mark;
use super::decode::Reader;
use super::found::{Begun, Found};
use super::split::Splitter;
use crate::json::printable;
use crate::pipeline::Batch;

/// How long a file that was renamed away or deleted stays open after its last line, for a writer
/// that has not yet noticed. It is longer while there is no sign that the writer has moved on.
const LINGER: Duration = Duration::from_secs(5);
const LINGER_WITH_NO_SUCCESSOR: Duration = Duration::from_mins(5);

/// The pause after a fault that may pass, such as a full disk under the spill folder.
const RETRY: Duration = Duration::from_secs(5);

/// How far files are read.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Until {
    End,
    /// A half-written line is left for a later run.
    LastWholeLine,
    /// They are followed for as long as they are there.
    Gone,
}

pub(super) enum Pulled {
    More,
    Nothing,
    Ended,
}

pub(super) struct Tail {
    pub(super) id: usize,
    pub(super) file: Found,
    reader: Reader,
    offset: Arc<AtomicU64>,
    splitter: Splitter,
    /// Up to this size it goes before newer files. A fixed size keeps a busy file from starving them.
    backlog: Option<u64>,
    is_rotated: bool,
    /// Since when it has matched no path and had nothing to read.
    gone_since: Option<Instant>,
    /// Whether nothing more will be written to it.
    is_ending: bool,
    failed_at: Option<Instant>,
    /// The offset of the last mark that was given out under its present name.
    marked: Option<u64>,
}

impl Tail {
    /// `None` if the file does not have the bytes that `mark` knows.
    pub(super) fn begin(
        id: usize,
        file: &Found,
        mark: Option<&Mark>,
        reading: &Reading,
        end: u64,
    ) -> io::Result<Option<Self>> {
        Ok(file.begin(mark, reading, end)?.map(|Begun { reader, position, offset }| Self {
            id,
            file: file.clone(),
            reader,
            offset,
            splitter: Splitter::new(file.path.display().to_string(), reading, position),
            backlog: Some(file.size()),
            is_rotated: false,
            gone_since: None,
            is_ending: false,
            failed_at: None,
            marked: None,
        }))
    }

    pub(super) fn mark(&self) -> Mark {
        Mark::new(&self.file.path.display().to_string(), self.file.identity, self.splitter.position())
    }

    /// The mark, if it has changed since this last gave one, or `is_needed` anyway.
    pub(super) fn new_mark(&mut self, is_needed: bool) -> Option<Mark> {
        let offset = self.splitter.position().offset;
        (self.marked.replace(offset) != Some(offset) || is_needed).then(|| self.mark())
    }

    pub(super) fn bytes_read(&self) -> u64 {
        self.offset.load(Ordering::Relaxed)
    }

    /// How many bytes of the file have not been read.
    pub(super) fn unread(&self) -> u64 {
        self.file.size().saturating_sub(self.bytes_read())
    }

    pub(super) fn has_backlog(&self) -> bool {
        self.backlog.is_some() && !self.is_paused()
    }

    pub(super) fn is_gone(&self) -> bool {
        self.gone_since.is_some()
    }

    pub(super) fn is_truncated(&self, reading: &Reading) -> bool {
        !self.file.is_gzip() && self.file.has_lost(&self.mark(), reading)
    }

    fn is_paused(&self) -> bool {
        self.failed_at.is_some_and(|at| at.elapsed() < RETRY)
    }

    /// Tells it the path under which a scan has found it, if any.
    pub(super) fn seen_at(&mut self, path: Option<&Path>) {
        self.is_rotated |= path != Some(&self.file.path);
        let Some(path) = path else {
            self.gone_since.get_or_insert_with(Instant::now);
            return;
        };
        self.gone_since = None;
        if path != self.file.path {
            path.clone_into(&mut self.file.path);
            self.splitter.name = path.display().to_string();
            self.marked = None;
        }
    }

    /// What a rotated file has left comes before anything in its successor.
    pub(super) fn hurry_if_rotated(&mut self) {
        if self.is_rotated {
            self.backlog = Some(self.file.size());
        }
    }

    /// Goes back to the mark, and pauses. The file stays open, as it may have no name any more.
    /// Gives whether that could be done.
    pub(super) fn retry_later(&mut self, reading: &Reading) -> bool {
        let Ok(Some(again)) = Self::begin(self.id, &self.file, Some(&self.mark()), reading, u64::MAX) else {
            return false;
        };
        *self = Self { failed_at: Some(Instant::now()), is_rotated: self.is_rotated, ..again };
        true
    }

    /// Adds the next messages to an empty batch.
    pub(super) fn pull(&mut self, until: Until, batch: &mut Batch) -> io::Result<Pulled> {
        if self.is_paused() {
            return Ok(Pulled::Nothing);
        }
        let is_spent = self.splitter.take(batch, self.is_ending)?;
        if self.is_ending && is_spent {
            return Ok(Pulled::Ended);
        }
        if !batch.is_empty() {
            return Ok(Pulled::More);
        }
        if !self.file.is_gzip() && self.backlog.is_some_and(|size| self.bytes_read() >= size) {
            self.backlog = None;
        }
        if self.splitter.fill(&mut self.reader)? > 0 {
            self.gone_since = self.gone_since.map(|_| Instant::now());
            self.splitter.take(batch, false)?;
            return Ok(Pulled::More);
        }
        if until == Until::LastWholeLine && !self.file.is_gzip() && self.splitter.is_in_mid_line() {
            let name = printable(&self.splitter.name);
            tracing::warn!("the last line of {name} is not finished, and is left for the next run");
            return Ok(Pulled::Ended);
        }
        self.is_ending = until != Until::Gone || self.file.is_gzip() || self.is_abandoned();
        if self.is_ending {
            return Ok(Pulled::More);
        }
        self.backlog = None;
        self.splitter.rest();
        Ok(Pulled::Nothing)
    }

    /// Makes messages of all that has been read.
    pub(super) fn flush(&mut self, batch: &mut Batch) -> io::Result<()> {
        while !self.splitter.take(batch, true)? {}
        Ok(())
    }

    fn is_abandoned(&self) -> bool {
        let has_successor = || self.file.path.metadata().is_ok_and(|metadata| metadata.len() > 0);
        self.gone_since.map(|since| since.elapsed()).is_some_and(|quiet| {
            quiet > LINGER_WITH_NO_SUCCESSOR || quiet > LINGER && (self.file.is_deleted() || has_successor())
        })
    }
}
