//! The marks of files that are not open, and which file may take each up.
//!
//! A file is known by its identity, and is resumed only if it still has the bytes that its mark
//! knows. Content alone never makes two files one, as different logs can begin alike. The exceptions
//! are an archive of a file that is gone and a copy of one that was truncated, under a name that
//! begins as that file's did.

use std::collections::BTreeMap;
use std::path::Path;
use std::{fs, io};

use super::Reading;
use super::checkpoint::{Checkpoint, Identity, Mark};
use super::discover::is_kin;
use super::found::Found;
use super::tail::Tail;

/// How many files that are gone stay in the checkpoint, in case they come back compressed.
const REMEMBERED: usize = 1000;

pub(super) struct Shelf {
    marks: BTreeMap<usize, Mark>,
    next_id: usize,
}

fn is_own(mark: &Mark, found: &Found) -> bool {
    // Device numbers can change from one boot to the next.
    let is_remounted = || Identity { device: found.identity.device, ..mark.identity } == found.identity;
    mark.identity == found.identity || Path::new(&mark.path) == found.path && is_remounted()
}

impl Shelf {
    pub(super) fn new(marks: BTreeMap<usize, Mark>) -> Self {
        Self { next_id: marks.len(), marks }
    }

    pub(super) fn marks(&self) -> BTreeMap<usize, Mark> {
        self.marks.clone()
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
        let tail = Tail::begin(id, found, self.marks.get(&id), reading, end)?;
        if tail.is_some() {
            self.marks.remove(&id);
        }
        Ok(tail)
    }

    /// Opens a file at its mark, or at its start. `is_live` says whether a marked file is still there.
    pub(super) fn begin(
        &mut self,
        found: &Found,
        is_live: impl Fn(&Mark) -> bool,
        reading: &Reading,
        end: u64,
    ) -> io::Result<Tail> {
        let is_archived = |mark: &Mark| {
            found.is_gzip() && mark.offset > 0 && is_kin(&found.path, Path::new(&mark.path)) && !is_live(mark)
        };
        let newest_first = || self.marks.iter().rev();
        let own = newest_first().filter(|(_, mark)| is_own(mark, found));
        let archived = newest_first().filter(|(_, mark)| is_archived(mark));
        for id in own.chain(archived).map(|(id, _)| *id).collect::<Vec<_>>() {
            if let Some(tail) = self.resume(id, found, reading, end)? {
                return Ok(tail);
            }
        }
        self.next_id += 1;
        // Only a file that is emptied at this very moment has no start. The next scan meets it again.
        Tail::begin(self.next_id - 1, found, None, reading, end)?
            .ok_or_else(|| io::ErrorKind::NotFound.into())
    }

    /// Looks in a marked file's folder for where it went: renamed out of the patterns, compressed,
    /// or copied before it was truncated. What it gained after the mark would otherwise never be read.
    pub(super) fn trace(
        &mut self,
        id: usize,
        is_truncated: bool,
        is_open: impl Fn(Identity) -> bool,
        reading: &Reading,
    ) -> Option<Tail> {
        let mark = self.marks.get(&id)?.clone();
        let original = Path::new(&mark.path);
        if is_truncated {
            // Whatever the file holds from now on is new, even if it begins as it did.
            self.put(id, Mark { identity: Identity::NONE, ..mark.clone() });
        }
        let folder = original.parent().filter(|folder| !folder.as_os_str().is_empty());
        let mut candidates = Vec::new();
        for entry in fs::read_dir(folder.unwrap_or(Path::new("."))).ok()?.flatten() {
            let Some(metadata) = entry.metadata().ok().filter(fs::Metadata::is_file) else { continue };
            let (path, identity) = (original.with_file_name(entry.file_name()), Identity::of(&metadata));
            let is_itself = identity == mark.identity;
            let is_likely =
                if is_itself { !is_truncated } else { mark.offset > 0 && is_kin(&path, original) };
            if is_likely && !is_open(identity) {
                candidates.push((!is_itself, path));
            }
        }
        // `app.log.1` comes before `app.log.1.gz`, which may be half written.
        candidates.sort();
        candidates.into_iter().find_map(|(is_other, path)| {
            let found = Found::open(&path).ok()?;
            if is_other && (!is_truncated && !found.is_gzip() || self.knows(&found, reading)) {
                return None;
            }
            self.resume(id, &found, reading, u64::MAX).ok()?
        })
    }

    /// Whether the file has a mark of its own. One that was copied over has not.
    fn knows(&self, found: &Found, reading: &Reading) -> bool {
        self.marks
            .values()
            .any(|mark| is_own(mark, found) && (found.is_gzip() || !found.has_lost(mark, reading)))
    }
}
