//! The thread that delivers: checked batches in order, to the outputs, then back to the source.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use crossbeam_channel::{Receiver, RecvTimeoutError};

use super::halt::Tripwire;
use super::judge::Verdict;
use super::window::{CAPACITY, Window};
use super::{Backoff, Judge, Judged, Outcome, Outputs, Parcel, Phase, Pipeline, Rules, TICK, Witness};

/// One round takes what is ready up to this weight, so that the next fills while it is confirmed.
const ROUND: usize = CAPACITY / 3;

pub(super) struct Deliverer<'a, 'w> {
    pipeline: &'a Pipeline,
    outputs: Outputs,
    window: &'a Window,
    queue: Receiver<Receiver<Judged>>,
    /// The next batch in order, if it has been taken from the queue and is still being checked.
    next: Option<Receiver<Judged>>,
    witness: &'a mut Witness<'w>,
    tripwire: Tripwire,
    /// The rules that `halt_if` last stopped. No verdict of theirs is delivered.
    suspect: Option<Arc<Rules>>,
}

impl Drop for Deliverer<'_, '_> {
    fn drop(&mut self) {
        self.window.close();
    }
}

impl<'a, 'w> Deliverer<'a, 'w> {
    pub(super) fn new(
        pipeline: &'a Pipeline,
        outputs: Outputs,
        window: &'a Window,
        queue: Receiver<Receiver<Judged>>,
        witness: &'a mut Witness<'w>,
    ) -> Self {
        Self {
            pipeline,
            outputs,
            window,
            queue,
            next: None,
            witness,
            tripwire: Tripwire::default(),
            suspect: None,
        }
    }

    pub(super) fn run(mut self) -> Result<()> {
        let mut round = Vec::new();
        while let Some(first) = self.wait()? {
            let (mut ready, mut weight) = (Some(first), 0);
            while let Some(judged) = ready {
                let Some(judged) = self.admit(judged, &mut round)? else { return Ok(()) };
                weight += judged.weight;
                round.push(judged);
                ready = (weight < ROUND).then(|| self.poll()).flatten();
            }
            self.settle(&mut round)?;
        }
        Ok(())
    }

    /// The next batch, or `None` after the last.
    fn wait(&mut self) -> Result<Option<Judged>> {
        while self.next.is_none() {
            match self.queue.recv_timeout(Duration::from_secs(1)) {
                Ok(promise) => self.next = Some(promise),
                Err(RecvTimeoutError::Timeout) => self.outputs.probe(&self.pipeline.monitor),
                Err(RecvTimeoutError::Disconnected) => return Ok(None),
            }
        }
        self.next.take().map(|promise| promise.recv().context("a worker has ended")).transpose()
    }

    /// The next batch, if it is ready.
    fn poll(&mut self) -> Option<Judged> {
        let promise = self.next.take().or_else(|| self.queue.try_recv().ok())?;
        promise.try_recv().inspect_err(|_| self.next = Some(promise.clone())).ok()
    }

    /// Holds a batch that trips `halt_if` until there are new rules, and checks it by those.
    /// Gives `None` if the pipeline is stopped first.
    fn admit(&mut self, mut judged: Judged, round: &mut Vec<Judged>) -> Result<Option<Judged>> {
        let Pipeline { rules, control, monitor } = self.pipeline;
        let mut backoff = Backoff::default();
        loop {
            if self.suspect.as_ref().is_none_or(|suspect| !Arc::ptr_eq(suspect, &judged.judge.rules)) {
                let Some(cause) = self.tripwire.trips(&judged) else { return Ok(Some(judged)) };
                self.settle(round)?;
                self.suspect = Some(Arc::clone(&judged.judge.rules));
                monitor.halt(&cause);
            }
            while Arc::ptr_eq(&rules.current(), &judged.judge.rules) {
                // What has no receipt cannot be read again, and is safer in the dead letters.
                if control.is_stopping() {
                    return Ok(judged.batch.receipt.is_none().then_some(judged));
                }
                std::thread::sleep(TICK);
            }
            match Judge::prepare(rules.current(), &judged.batch) {
                Ok(judge) => {
                    monitor.enter(Phase::Running);
                    let weight = judged.weight;
                    judged = Judged { weight, ..judge.batch(judged.batch) };
                }
                Err(error) => {
                    monitor.registry().down(&error);
                    control.ensure_not_abandoned()?;
                    backoff.pause(|| control.is_stopping());
                }
            }
        }
    }

    fn settle(&mut self, round: &mut Vec<Judged>) -> Result<()> {
        // A batch of good messages that go nowhere, as in most of a `check`, needs no parcels.
        let is_dropped = self.outputs.valid.discards();
        let parcel_count = |judged: &Judged| {
            let is_bad = |verdict: &Verdict| matches!(verdict.outcome, Outcome::Failed(_));
            let is_idle = is_dropped && judged.batch.receipt.is_none() && !judged.verdicts.iter().any(is_bad);
            if is_idle { 0 } else { judged.batch.len() }
        };
        let counts: Vec<_> = round.iter().map(parcel_count).collect();
        let mut parcels = Vec::with_capacity(counts.iter().sum());
        for (judged, _) in round.iter().zip(&counts).filter(|(_, count)| **count > 0) {
            parcels.extend(judged.batch.records().zip(&judged.verdicts).map(|(record, verdict)| Parcel {
                record: super::Record { frame: verdict.frame.into(), ..record },
                type_name: judged.judge.type_name(verdict.ty),
                route: verdict.outcome.route(judged.judge.rules.observe && record.spilled.is_none()),
                receipt: judged.batch.receipt.as_deref(),
            }));
        }
        let receipts: Vec<_> = round.iter().filter_map(|judged| judged.batch.receipt.as_deref()).collect();
        let mut changes = self.outputs.deliver(&parcels, &receipts, self.pipeline)?.into_iter().peekable();
        let mut first = 0;
        for (mut judged, count) in round.drain(..).zip(counts) {
            while let Some((index, failure)) = changes.next_if(|(index, _)| *index < first + count) {
                judged.verdicts[index - first].outcome = failure.map_or(Outcome::Revoked, Outcome::Failed);
            }
            first += count;
            self.pipeline.monitor.settled(&judged);
            judged.batch.receipt.iter().for_each(|receipt| receipt.confirm());
            (self.witness)(&judged)?;
            self.window.release(judged.weight);
        }
        Ok(())
    }
}
