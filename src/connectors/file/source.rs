//! Reading log files as they grow, rotate and appear.

use std::collections::{HashMap, HashSet, VecDeque};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow, bail};

use super::checkpoint::{self, Checkpoint, FileReceipt, Identity, Mark};
use super::discover::{Shelf, matching};
use super::tail::{Found, Tail, is_truncation};
use super::{InputConfig, LogFormat, Reading, Split};
use crate::json::Parser;
use crate::pipeline::{Batch, Flow, Hopeless, Pipeline, Source, TICK};

const SCAN_PERIOD: Duration = Duration::from_millis(250);

/// How long a file that was renamed away or deleted stays open, for a writer that has not yet noticed.
const LINGER: Duration = Duration::from_secs(5);

struct FileSource {
    patterns: Vec<String>,
    follow: bool,
    reading: Reading,
    pipeline: Arc<Pipeline>,
    checkpoint: Arc<Checkpoint>,
    /// Whether a later run will go on from where this one ends.
    resumes: bool,
    shelf: Shelf,
    /// The files that are found and not yet open, with their sizes.
    waiting: VecDeque<(PathBuf, Identity, u64)>,
    tails: VecDeque<Tail>,
    /// The files that match now.
    present: HashSet<Identity>,
    /// The files that are archives, and are not to be read again unless their size changes.
    closed: HashMap<Identity, u64>,
    scanned: Instant,
}

pub(crate) fn source(
    config: &InputConfig,
    pipeline: &Arc<Pipeline>,
    spill: &Path,
) -> Result<Box<dyn Source>> {
    let is_lines = config.follow || config.format != LogFormat::Plain;
    let reading = Reading {
        split: config.split.unwrap_or(if is_lines { Split::Lines } else { Split::Auto }),
        encoding: config.encoding.as_deref().map(super::encoding).transpose().map_err(Hopeless)?,
        format: config.format,
        ..Reading::lines(pipeline, Some(spill))
    };
    let checkpoint =
        config.checkpoint.as_deref().map_or_else(|| Ok(Checkpoint::default()), Checkpoint::open)?;
    let source = FileSource::new(config, reading, pipeline, checkpoint);
    if source.present.is_empty() && source.tails.is_empty() {
        let cause = format!("no file matches {}", config.paths.join(" or "));
        if !config.follow {
            bail!(Hopeless(cause));
        }
        tracing::info!(pipeline = pipeline.monitor.name, "{cause} yet");
    }
    Ok(Box::new(source))
}

/// The lines that one file has now beyond its checkpoint, and their size in bytes.
pub(crate) fn backlog(
    path: &Path,
    checkpoint: &Path,
    pipeline: &Arc<Pipeline>,
    dry_run: bool,
) -> Result<(Box<dyn Source>, u64)> {
    std::fs::metadata(path).map_err(|error| anyhow!("cannot read {}: {error}", path.display()))?;
    let paths = vec![glob::Pattern::escape(&path.display().to_string())];
    let config = InputConfig { paths, checkpoint: Some(checkpoint.to_owned()), ..InputConfig::default() };
    let checkpoint = if dry_run {
        Checkpoint::holding(checkpoint::read(checkpoint)?)
    } else {
        Checkpoint::open(checkpoint)?
    };
    // An envelope is larger than its message, and none may be skipped for that.
    let reading = Reading { limit: usize::MAX, ..Reading::lines(pipeline, None) };
    let mut source = FileSource::new(&config, reading, pipeline, checkpoint);
    source.open_next()?;
    let size = source.unread();
    Ok((Box::new(source), size))
}

impl FileSource {
    fn new(config: &InputConfig, reading: Reading, pipeline: &Arc<Pipeline>, checkpoint: Checkpoint) -> Self {
        let mut source = Self {
            patterns: config.paths.clone(),
            follow: config.follow,
            reading,
            pipeline: Arc::clone(pipeline),
            shelf: Shelf::new(checkpoint.marks()),
            checkpoint: Arc::new(checkpoint),
            resumes: config.checkpoint.is_some(),
            waiting: VecDeque::new(),
            tails: VecDeque::new(),
            present: HashSet::new(),
            closed: HashMap::new(),
            scanned: Instant::now(),
        };
        source.scan();
        let lost = source.shelf.marks.iter().filter(|(_, mark)| !source.is_intact(mark));
        for id in lost.map(|(id, _)| *id).collect::<Vec<_>>() {
            source.trace(id);
        }
        source
    }

    /// Whether a marked file is among those found, with the bytes that it had.
    fn is_intact(&self, mark: &Mark) -> bool {
        let found = self.waiting.iter().find(|(_, identity, _)| *identity == mark.identity);
        found.and_then(|(path, ..)| Found::open(path).ok()).is_some_and(|found| {
            found.is_gzip()
                || found.begin(0, Some(mark), &self.reading, u64::MAX).is_ok_and(|tail| tail.is_some())
        })
    }

    fn trace(&mut self, id: usize) {
        let is_open = |identity| self.tails.iter().any(|tail| tail.identity == identity);
        if let Some(tail) = self.shelf.trace(id, is_open, &self.reading) {
            self.waiting.retain(|(_, identity, _)| *identity != tail.identity);
            self.tails.push_back(tail);
        }
    }

    fn scan(&mut self) {
        let files: Vec<_> =
            matching(&self.patterns).into_iter().map(|(path, m)| (path, Identity::of(&m), m.len())).collect();
        let paths: HashMap<_, _> = files.iter().map(|(path, identity, _)| (*identity, path)).collect();
        for tail in &mut self.tails {
            // What a rotated file has left comes before anything in its successor.
            match paths.get(&tail.identity) {
                Some(path) if **path == tail.path => tail.gone_since = None,
                Some(path) => {
                    (tail.path, tail.is_caught_up, tail.gone_since) = ((*path).clone(), false, None);
                }
                None if tail.gone_since.is_none() => {
                    (tail.gone_since, tail.is_caught_up) = (Some(Instant::now()), false);
                }
                None => {}
            }
        }
        self.present = paths.into_keys().collect();
        self.closed.retain(|identity, _| self.present.contains(identity));
        self.shelf.prune(|identity| self.present.contains(&identity), &self.checkpoint);
        let open: HashSet<_> = self.tails.iter().map(|tail| tail.identity).collect();
        let is_due = |(_, identity, size): &(_, Identity, u64)| {
            !open.contains(identity) && self.closed.get(identity) != Some(size)
        };
        self.waiting = files.into_iter().filter(is_due).collect();
        self.scanned = Instant::now();
    }

    fn unread(&self) -> u64 {
        self.tails.iter().map(Tail::unread).chain(self.waiting.iter().map(|(.., size)| *size)).sum()
    }

    /// A file that cannot be read ends a finite run. One that follows goes on with the others.
    fn failed(&self, path: &Path, error: &io::Error) -> Result<()> {
        let cause = format!("cannot read {}: {error}", path.display());
        if !self.follow {
            bail!(Hopeless(cause));
        }
        self.pipeline.monitor.input.error(&cause);
        Ok(())
    }

    fn open_next(&mut self) -> Result<()> {
        let Some((path, identity, size)) = self.waiting.pop_front() else { return Ok(()) };
        let opened = Found::open(&path).and_then(|found| {
            // An archive waits until its original is gone and done with, and can then take its mark.
            let is_early = found.is_gzip()
                && (path.with_extension("").exists() && path.extension().is_some()
                    || self.tails.iter().any(|tail| tail.gone_since.is_some()));
            if self.follow && (found.identity != identity || !found.has_begun() || is_early) {
                return Ok(None);
            }
            let is_live = |mark: &Mark| self.present.contains(&mark.identity);
            self.shelf
                .begin(&found, is_live, &self.reading, if self.follow { u64::MAX } else { size })
                .map(Some)
        });
        match opened {
            Ok(tail) => self.tails.extend(tail),
            Err(error) if error.kind() == io::ErrorKind::NotFound && self.follow => {}
            Err(error) => self.failed(&path, &error)?,
        }
        Ok(())
    }

    /// Gives whether the file had anything new.
    fn pull(&self, tail: &mut Tail, batch: &mut Batch) -> io::Result<bool> {
        let is_spent = tail.splitter.take(batch, tail.is_ending)?;
        if !batch.is_empty() || tail.is_ending {
            return Ok(!is_spent || !tail.is_ending);
        }
        if tail.splitter.fill(&mut tail.reader)? > 0 {
            tail.gone_since = tail.gone_since.map(|_| Instant::now());
            return tail.splitter.take(batch, false).map(|_| true);
        }
        tail.is_caught_up = true;
        tail.splitter.rest();
        tail.is_ending =
            !self.follow || tail.is_gzip || tail.gone_since.is_some_and(|since| since.elapsed() > LINGER);
        if tail.is_ending && self.resumes && !self.follow && !tail.is_gzip && tail.splitter.is_in_mid_line() {
            // The rest of a half-written line may yet come, and the next run will find it whole.
            if tail
                .splitter
                .pending()
                .is_some_and(|text| Parser::once(text, |doc| doc.kind(0).is_container()) != Ok(true))
            {
                tracing::warn!(
                    "the last line of {} is not finished, and is left for the next run",
                    tail.path.display()
                );
                return Ok(false);
            }
        }
        Ok(tail.is_ending && !tail.splitter.take(batch, true)?)
    }

    /// Reads from the file at `index`, and gives whether it had anything new.
    fn visit(&mut self, index: usize, batch: &mut Batch) -> Result<bool> {
        let Some(mut tail) = self.tails.remove(index) else { return Ok(false) };
        let (before, mut pulled) = (tail.splitter.position().offset, self.pull(&mut tail, batch));
        let (id, mut mark) = (tail.id, tail.mark());
        if pulled.as_ref().is_err_and(is_truncation) {
            self.shelf.put(id, mark.clone());
            self.trace(id);
            // With no copy to go on in, the half line in hand is all that is left of it.
            if self.shelf.marks.contains_key(&id) {
                while !tail.splitter.take(batch, true)? {}
                mark = tail.mark();
            }
            tracing::info!("{} was truncated, and is read again from its start", tail.path.display());
            self.waiting.push_back((
                tail.path.clone(),
                tail.identity,
                tail.path.metadata().map_or(0, |m| m.len()),
            ));
            pulled = Ok(true);
        } else if pulled.as_ref().is_ok_and(|is_more| *is_more || !tail.is_ending) {
            let index = if tail.is_caught_up { self.tails.len() } else { index };
            let is_more = pulled.is_ok_and(|is_more| is_more);
            self.tails.insert(index, tail);
            self.sign(batch, id, mark, before);
            return Ok(is_more);
        } else {
            self.shelf.put(id, mark.clone());
            if tail.is_gzip {
                self.closed.insert(tail.identity, tail.bytes_read());
            }
        }
        self.sign(batch, id, mark, before);
        pulled.or_else(|error| self.failed(&tail.path, &error).map(|()| false))
    }

    fn sign(&self, batch: &mut Batch, id: usize, mark: Mark, before: u64) {
        if !batch.is_empty() || mark.offset != before {
            batch.receipt =
                Some(Box::new(FileReceipt { checkpoint: Arc::clone(&self.checkpoint), id, mark }));
        }
    }

    fn housekeeping(&mut self) {
        if let Err(error) = self.checkpoint.save(false) {
            self.pipeline.monitor.input.error(&error);
        }
        if self.scanned.elapsed() > SCAN_PERIOD {
            self.scanned = Instant::now();
            if self.follow {
                self.scan();
                // A file that is open can still be read after it is rotated or deleted.
                while !self.waiting.is_empty() && self.open_next().is_ok() {}
            }
            self.pipeline.monitor.set_lag(self.unread(), "bytes");
        }
    }
}

impl Source for FileSource {
    fn read(&mut self, batch: &mut Batch) -> Result<Flow> {
        self.housekeeping();
        while !self.waiting.is_empty() && (self.follow || self.tails.is_empty()) {
            self.open_next()?;
        }
        if self.tails.is_empty() && !self.follow {
            return Ok(Flow::End);
        }
        for _ in 0..self.tails.len() {
            let index = self.tails.iter().position(|tail| !tail.is_caught_up).unwrap_or(0);
            if self.visit(index, batch)? || batch.receipt.is_some() || !self.follow {
                return Ok(Flow::More);
            }
        }
        std::thread::sleep(TICK / 4);
        Ok(Flow::More)
    }

    fn hold(&mut self, _: &mut Batch) -> Result<()> {
        self.housekeeping();
        Ok(())
    }

    fn close(self: Box<Self>) -> Result<()> {
        self.pipeline.monitor.set_lag(self.unread(), "bytes");
        self.checkpoint.save(true)
    }
}
