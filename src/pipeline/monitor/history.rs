//! The last quarter of an hour, second by second.

use std::collections::VecDeque;

use serde_json::{Value, json};

const SECONDS: usize = 900;

#[derive(Default)]
pub(super) struct History {
    /// Milliseconds since 1970, the valid and the invalid messages so far, and the lag.
    points: VecDeque<(i64, u64, u64, Option<u64>)>,
}

impl History {
    pub(super) fn sample(&mut self, valid: u64, invalid: u64, lag: Option<u64>) {
        if self.points.len() > SECONDS {
            self.points.pop_front();
        }
        self.points.push_back((jiff::Timestamp::now().as_millisecond(), valid, invalid, lag));
    }

    pub(super) fn to_json(&self) -> Value {
        json!(self.points)
    }
}
