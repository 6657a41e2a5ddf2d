//! Tells a routing key that leads nowhere, which is a message's own fault, from an exchange that
//! leads nowhere, which is an outage.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use lapin::types::ShortString;

/// How long a key may lead nowhere, while others lead somewhere, before its messages are undeliverable.
const GRACE: Duration = Duration::from_secs(30);

/// Keys come from messages, so there is a bound on how many are remembered.
const MOST_KEYS: usize = 10_000;

#[derive(Default)]
pub(super) struct Unbound {
    /// When each key was first returned.
    since: HashMap<ShortString, Instant>,
    /// When a message last reached a queue, while some key did not.
    routed_at: Option<Instant>,
}

impl Unbound {
    pub(super) fn note_routed(&mut self, key: impl FnOnce() -> ShortString) {
        if !self.since.is_empty() {
            self.since.remove(&key());
            self.routed_at = Some(Instant::now());
        }
    }

    /// Whether the key is now known to be at fault.
    pub(super) fn note_returned(&mut self, key: ShortString) -> bool {
        if self.since.len() >= MOST_KEYS && !self.since.contains_key(&key) {
            self.since.clear();
        }
        let since = *self.since.entry(key).or_insert_with(Instant::now);
        self.routed_at.is_some_and(|at| at > since + GRACE)
    }

    /// Whether some key's time is up, and no message has yet shown whose fault it is.
    pub(super) fn is_overdue(&self) -> bool {
        let is_undecided = |end: Instant| end < Instant::now() && self.routed_at.is_none_or(|at| at <= end);
        self.since.values().any(|since| is_undecided(*since + GRACE))
    }
}
