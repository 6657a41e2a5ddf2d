//! Which files there are, and where in each to begin.
//!
//! A file is known by its identity, and is resumed only if it still has the bytes that its mark
//! knows. Content alone never makes two files one, as different logs can begin alike. The exception
//! is a copy or an archive of a file that is gone, under a name that begins as that file's did.

use std::collections::BTreeMap;
use std::fs::{self, Metadata};
use std::io;
use std::path::{Path, PathBuf};

use super::Reading;
use super::checkpoint::{Checkpoint, Identity, Mark};
use super::tail::{Found, Tail};

/// How many files that are gone stay in the checkpoint, in case they come back compressed.
const REMEMBERED: usize = 1000;

/// The regular files that the patterns match, oldest first.
pub(super) fn matching(patterns: &[String]) -> Vec<(PathBuf, Metadata)> {
    let options = glob::MatchOptions { require_literal_leading_dot: true, ..glob::MatchOptions::new() };
    let paths =
        patterns.iter().filter_map(|pattern| glob::glob_with(pattern, options).ok()).flatten().flatten();
    // A name such as `app[1].log` is more likely meant as it stands.
    let paths = paths.chain(patterns.iter().map(PathBuf::from));
    let mut files: Vec<_> = paths
        .filter_map(|path| fs::metadata(&path).ok().filter(Metadata::is_file).map(|m| (path, m)))
        .collect();
    files.sort_by_key(|(path, metadata)| (metadata.modified().ok(), path.clone()));
    let mut seen = std::collections::HashSet::new();
    files.retain(|(_, metadata)| seen.insert(Identity::of(metadata)));
    files
}

/// Whether `path` is named as a rotation of `original` would be: `app.log.1` or `app-2026.log.gz`
/// for `app.log`.
fn is_kin(path: &Path, original: &Path) -> bool {
    let name = |path: &Path| path.file_name().unwrap_or_default().to_string_lossy().into_owned();
    let (name, original) = (name(path), name(original));
    let stem = original.split('.').next().unwrap_or_default();
    name != original && name.strip_prefix(stem).is_some_and(|rest| rest.starts_with(['.', '-', '_']))
}

/// The marks of files that are not open.
pub(super) struct Shelf {
    pub(super) marks: BTreeMap<usize, Mark>,
    next_id: usize,
}

impl Shelf {
    pub(super) fn new(marks: BTreeMap<usize, Mark>) -> Self {
        Self { next_id: marks.len(), marks }
    }

    pub(super) fn put(&mut self, id: usize, mark: Mark) {
        self.marks.insert(id, mark);
    }

    /// Forgets the oldest files that are gone, if there are many.
    pub(super) fn prune(&mut self, present: impl Fn(Identity) -> bool, checkpoint: &Checkpoint) {
        let gone: Vec<_> =
            self.marks.iter().filter(|(_, mark)| !present(mark.identity)).map(|(id, _)| *id).collect();
        for id in &gone[..gone.len().saturating_sub(REMEMBERED)] {
            self.marks.remove(id);
            checkpoint.forget(*id);
        }
    }

    fn resume(&mut self, id: usize, found: &Found, reading: &Reading, end: u64) -> io::Result<Option<Tail>> {
        let tail = found.begin(id, self.marks.get(&id), reading, end)?;
        Ok(tail.inspect(|_| drop(self.marks.remove(&id))))
    }

    /// Opens a file at its mark, or at its start. `is_live` says whether a marked file is still there.
    pub(super) fn begin(
        &mut self,
        found: &Found,
        is_live: impl Fn(&Mark) -> bool,
        reading: &Reading,
        end: u64,
    ) -> io::Result<Tail> {
        let is_own = |mark: &Mark| {
            // Device numbers can change from one boot to the next.
            let is_moved = Path::new(&mark.path) == found.path
                && Identity { device: found.identity.device, ..mark.identity } == found.identity;
            mark.identity == found.identity || is_moved
        };
        let is_original = |mark: &Mark| {
            mark.offset > 0 && found.is_gzip() && is_kin(&found.path, Path::new(&mark.path)) && !is_live(mark)
        };
        let marks = || self.marks.iter().rev();
        let candidates =
            marks().filter(|(_, mark)| is_own(mark)).chain(marks().filter(|(_, mark)| is_original(mark)));
        for id in candidates.map(|(id, _)| *id).collect::<Vec<_>>() {
            if let Some(tail) = self.resume(id, found, reading, end)? {
                return Ok(tail);
            }
        }
        self.next_id += 1;
        found
            .begin(self.next_id - 1, None, reading, end)?
            .ok_or_else(|| io::Error::other("it cannot be begun"))
    }

    /// Looks in a marked file's folder for where it went: renamed out of the patterns, or copied
    /// before it was truncated. What it gained after the mark would otherwise never be read.
    pub(super) fn trace(
        &mut self,
        id: usize,
        is_taken: impl Fn(Identity) -> bool,
        reading: &Reading,
    ) -> Option<Tail> {
        let mark = self.marks.get(&id)?.clone();
        let original = Path::new(&mark.path);
        let folder =
            original.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        let entries = fs::read_dir(folder).ok()?.flatten();
        let files = entries
            .filter_map(|entry| Some((entry.path(), entry.metadata().ok().filter(Metadata::is_file)?)));
        for (path, metadata) in files {
            let identity = Identity::of(&metadata);
            let is_marked = self.marks.values().any(|other| other.identity == identity);
            let is_copy = mark.offset > 0 && is_kin(&path, original) && !is_marked;
            if (identity == mark.identity || is_copy)
                && !is_taken(identity)
                && let Ok(found) = Found::open(&path)
                && let Ok(Some(tail)) = self.resume(id, &found, reading, u64::MAX)
            {
                return Some(tail);
            }
        }
        None
    }
}
