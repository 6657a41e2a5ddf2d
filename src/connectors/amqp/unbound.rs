//! Tells a routing key that never led anywhere, which is a message's own fault, from a binding that
//! has gone, which is an outage.

use std::time::{Duration, Instant};

use foldhash::{HashMap, HashSet};

/// How long a key that has never led to a queue is tried before its messages are undeliverable.
const GRACE: Duration = Duration::from_secs(30);

/// Keys come from messages, so there is a bound on how many are remembered.
const MOST_KEYS: usize = 10_000;

#[derive(Default)]
pub(super) struct Unbound {
    routed: HashSet<String>,
    /// When each key was first returned.
    returned: HashMap<String, Instant>,
}

impl Unbound {
    pub(super) fn note_routed(&mut self, key: &str) {
        if self.routed.len() < MOST_KEYS && !self.routed.contains(key) {
            self.routed.insert(key.to_owned());
        }
    }

    /// Whether the key is now known to be at fault.
    pub(super) fn note_returned(&mut self, key: &str) -> bool {
        if self.returned.len() >= MOST_KEYS && !self.returned.contains_key(key) {
            self.returned.clear();
        }
        let since = self.returned.entry(key.to_owned()).or_insert_with(Instant::now);
        since.elapsed() > GRACE && !self.routed.is_empty() && !self.routed.contains(key)
    }
}
