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
        // Once not every key that routed is remembered, none is known never to have.
        since.elapsed() > GRACE && (1..MOST_KEYS).contains(&self.routed.len()) && !self.routed.contains(key)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_is_at_fault_only_if_it_is_known_never_to_have_routed() {
        let is_at_fault = |routed: usize, key: &str| {
            let mut unbound = Unbound::default();
            (0..routed).for_each(|key| unbound.note_routed(&key.to_string()));
            unbound.returned.insert(key.to_owned(), Instant::now().checked_sub(GRACE * 2).unwrap());
            unbound.note_returned(key)
        };
        assert!(is_at_fault(2, "other"));
        assert!(!is_at_fault(0, "other") && !is_at_fault(2, "1"));
        assert!(!is_at_fault(MOST_KEYS + 1, &MOST_KEYS.to_string()));
    }
}
