//! The bound on what one pipeline holds in memory.

use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

/// The weight of batches in flight above which reading waits.
pub(super) const CAPACITY: usize = 12 << 20;

#[derive(Default)]
pub(super) struct Window {
    state: Mutex<State>,
    changed: Condvar,
}

#[derive(Default)]
struct State {
    weight: usize,
    /// The deliverer has ended, so there will never be room.
    closed: bool,
}

impl Window {
    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn add(&self, weight: usize) {
        self.lock().weight += weight;
    }

    pub(super) fn release(&self, weight: usize) {
        self.lock().weight -= weight;
        self.changed.notify_all();
    }

    pub(super) fn close(&self) {
        self.lock().closed = true;
        self.changed.notify_all();
    }

    pub(super) fn is_closed(&self) -> bool {
        self.lock().closed
    }

    /// Waits until no more than `weight` is in flight, and gives whether that came about.
    pub(super) fn wait_for(&self, weight: usize, timeout: Duration) -> bool {
        let waited =
            self.changed.wait_timeout_while(self.lock(), timeout, |s| s.weight > weight && !s.closed);
        waited.unwrap_or_else(PoisonError::into_inner).0.weight <= weight
    }
}
