//! Keeps the first faults by path, one for each, in bounded memory.

use std::cmp::Ordering;

use foldhash::HashSet;

use crate::json::At;
use crate::oopsie::Place;

/// Tells one path from another in constant space: a value's position, or for a value that is
/// missing, its container's position and the last step.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Identity<'a>(At, Option<(Option<usize>, &'a str)>);

pub(crate) struct Collector<'a, T> {
    kept: Vec<(Vec<Place<'a>>, T)>,
    /// Most messages have one fault, and then the set is never made.
    first: Option<Identity<'a>>,
    seen: HashSet<Identity<'a>>,
    limit: usize,
    /// Whether the first `limit` of `kept` are sorted, so that later paths cannot get in.
    full: bool,
    pub(crate) omitted: u64,
}

fn compare(a: &[Place<'_>], b: &[Place<'_>]) -> Ordering {
    // Paths of one message mostly share their keys' very bytes.
    let same =
        |(a, b): &(&Place<'_>, &Place<'_>)| a.rank().0 == b.rank().0 && std::ptr::eq(a.rank().1, b.rank().1);
    let shared = a.iter().zip(b).take_while(same).count();
    a[shared..].iter().map(Place::rank).cmp(b[shared..].iter().map(Place::rank))
}

impl<'a, T> Collector<'a, T> {
    pub(crate) fn new(limit: usize) -> Self {
        Self {
            kept: Vec::with_capacity(1),
            first: None,
            seen: HashSet::default(),
            limit,
            full: false,
            omitted: 0,
        }
    }

    pub(crate) fn limit(&self) -> usize {
        self.limit
    }

    /// Adds a fault of the value at `at`, or if it is `missing`, of a value inside that one.
    pub(crate) fn add(&mut self, path: &[Place<'a>], at: At, missing: bool, make: impl FnOnce() -> T) {
        let identity = Identity(at, path.last().filter(|_| missing).map(Place::rank));
        // Past this many, a second fault at one path may be counted among the omitted.
        if self.first.is_none() || self.first == Some(identity) {
            if self.first.replace(identity).is_some() {
                return;
            }
        } else if self.full && self.seen.len() > 1 << 16 {
            if self.seen.contains(&identity) {
                return;
            }
        } else if !self.seen.insert(identity) {
            return;
        }
        if self.full && compare(path, &self.kept[self.limit - 1].0).is_gt() {
            self.omitted = self.omitted.saturating_add(1);
            return;
        }
        self.kept.push((path.to_vec(), make()));
        if self.kept.len() > self.limit.saturating_mul(2).saturating_add(64) {
            self.prune();
        }
    }

    fn prune(&mut self) {
        self.kept.sort_by(|a, b| compare(&a.0, &b.0));
        self.kept.dedup_by(|a, b| compare(&a.0, &b.0).is_eq());
        self.omitted = self.omitted.saturating_add(self.kept.len().saturating_sub(self.limit) as u64);
        self.kept.truncate(self.limit);
        self.full = self.kept.len() == self.limit;
    }

    /// The faults in order, and how many more there were.
    pub(crate) fn finish(mut self) -> (Vec<(Vec<Place<'a>>, T)>, u64) {
        if self.kept.len() > 1 {
            self.prune();
        }
        (self.kept, self.omitted)
    }
}
