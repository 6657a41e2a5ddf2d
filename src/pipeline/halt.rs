//! `halt_if`: notices when a wrong type would send a whole stream to the dead letters.

use std::collections::VecDeque;

use super::{Judged, Outcome};

#[derive(Default)]
pub(super) struct Tripwire {
    /// Whether each of the latest messages failed.
    latest: VecDeque<bool>,
    failed: u32,
}

impl Tripwire {
    /// The share that failed, if it reaches the limit anywhere in this batch. Counting then starts over.
    pub(super) fn trips(&mut self, judged: &Judged) -> Option<f64> {
        let rules = &judged.judge.rules;
        let limit = rules.halt_if.filter(|_| !rules.observe)?;
        let over = limit.over.get();
        for verdict in &judged.verdicts {
            let failed = matches!(verdict.outcome, Outcome::Failed(_));
            self.latest.push_back(failed);
            self.failed += u32::from(failed);
            while self.latest.len() > over as usize {
                self.failed -= u32::from(self.latest.pop_front() == Some(true));
            }
            let ratio = f64::from(self.failed) / f64::from(over);
            if self.latest.len() == over as usize && ratio >= limit.invalid_ratio {
                *self = Self::default();
                return Some(ratio);
            }
        }
        None
    }
}
