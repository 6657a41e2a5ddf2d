//! Files and standard input, read once from start to end.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, Read};
use std::os::fd::AsFd;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow};
use indicatif::ProgressBar;
use rustix::event::{PollFd, PollFlags, Timespec, poll};

use super::Reading;
use super::decode::{Reader, decode};
use super::split::{Position, Splitter};
use crate::pipeline::{Batch, Flow, Hopeless, Pipeline, Source, TICK};

/// After a stop is asked for, how long the rest of a half-read line is waited for.
const GRACE: Duration = Duration::from_secs(1);

pub(crate) struct StreamSource {
    /// `-` is standard input.
    paths: VecDeque<PathBuf>,
    reading: Reading,
    progress: ProgressBar,
    current: Option<Stream>,
    stopped_at: Option<Instant>,
}

struct Stream {
    /// A second handle, to ask whether a pipe has anything to read.
    file: File,
    /// Made once the first bytes can be looked at.
    reader: Option<Reader>,
    splitter: Splitter,
    is_ended: bool,
}

/// A reader that says `WouldBlock` in place of waiting long for a pipe, once it is told to.
struct Impatient {
    file: File,
    is_on: Arc<AtomicBool>,
}

impl Read for Impatient {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.is_on.load(Ordering::Relaxed) && !is_ready(&self.file)? {
            return Err(io::ErrorKind::WouldBlock.into());
        }
        self.file.read(buffer)
    }
}

fn is_ready(file: &File) -> io::Result<bool> {
    let timeout = Timespec::try_from(TICK).unwrap_or_default();
    match poll(&mut [PollFd::new(file, PollFlags::IN)], Some(&timeout)) {
        Err(rustix::io::Errno::INTR) => Ok(false),
        ready => Ok(ready? > 0),
    }
}

pub(crate) fn stdin(pipeline: &Arc<Pipeline>, spill: &Path) -> Box<dyn Source> {
    Box::new(StreamSource::new(Vec::new(), Reading::lines(pipeline, Some(spill)), ProgressBar::hidden()))
}

impl StreamSource {
    /// With no path, it reads standard input. `progress` is told of the bytes.
    pub(crate) fn new(paths: Vec<PathBuf>, reading: Reading, progress: ProgressBar) -> Self {
        let paths = if paths.is_empty() { ["-".into()].into() } else { paths.into() };
        Self { paths, reading, progress, current: None, stopped_at: None }
    }

    fn open(&self, path: &Path) -> io::Result<Stream> {
        let is_stdin = path == Path::new("-");
        let file =
            if is_stdin { io::stdin().as_fd().try_clone_to_owned()?.into() } else { File::open(path)? };
        let name = if is_stdin { "<stdin>".to_owned() } else { path.display().to_string() };
        Ok(Stream {
            file,
            reader: None,
            splitter: Splitter::new(name, &self.reading, Position::default()),
            is_ended: false,
        })
    }

    /// Reads at most `limit` bytes if no message is ready. Gives whether the stream has no more.
    fn advance(&self, stream: &mut Stream, batch: &mut Batch, limit: u64) -> io::Result<bool> {
        if !stream.splitter.take(batch, stream.is_ended)? {
            return Ok(false);
        }
        if stream.is_ended || !batch.is_empty() {
            return Ok(stream.is_ended);
        }
        if stream.reader.is_none() && is_ready(&stream.file)? {
            // The first bytes tell the encoding, and are waited for.
            let is_on = Arc::new(AtomicBool::new(false));
            let raw = self
                .progress
                .wrap_read(Impatient { file: stream.file.try_clone()?, is_on: Arc::clone(&is_on) });
            stream.reader = Some(decode(Box::new(raw), self.reading.encoding)?);
            is_on.store(true, Ordering::Relaxed);
        }
        match stream.reader.as_mut().map(|reader| stream.splitter.fill(&mut reader.take(limit))) {
            Some(Err(error))
                if matches!(error.kind(), io::ErrorKind::WouldBlock | io::ErrorKind::Interrupted) => {}
            Some(count) => stream.is_ended = count? == 0,
            None => {}
        }
        Ok(stream.splitter.take(batch, stream.is_ended)? && stream.is_ended)
    }

    fn step(&mut self, batch: &mut Batch, limit: u64) -> Result<Flow> {
        let unreadable =
            |name: &dyn std::fmt::Display, error| anyhow!(Hopeless(format!("cannot read {name}: {error}")));
        let mut stream = match self.current.take() {
            Some(stream) => stream,
            None => match self.paths.pop_front() {
                Some(path) => self.open(&path).map_err(|error| unreadable(&path.display(), error))?,
                None => return Ok(Flow::End),
            },
        };
        let is_done = self
            .advance(&mut stream, batch, limit)
            .map_err(|error| unreadable(&stream.splitter.name, error))?;
        self.current = (!is_done).then_some(stream);
        Ok(Flow::More)
    }
}

impl Source for StreamSource {
    fn read(&mut self, batch: &mut Batch) -> Result<Flow> {
        self.step(batch, u64::MAX)
    }

    /// What has left a pipe is nowhere else, so the line in hand is read to its end and no further.
    fn finish(&mut self, batch: &mut Batch) -> Result<Flow> {
        self.paths.clear();
        let is_late = self.stopped_at.get_or_insert_with(Instant::now).elapsed() > GRACE;
        if let Some(stream) = &mut self.current {
            stream.is_ended |= is_late || stream.splitter.pending().is_some_and(<[u8]>::is_empty);
        }
        self.step(batch, 1)
    }
}
