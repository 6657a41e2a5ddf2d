//! One round of delivery: good messages to `valid`, then dead letters to `invalid`, until all are
//! confirmed.

use std::collections::BTreeMap;

use anyhow::{Result, anyhow};

use super::letter::{Draft, Letter, Postbox};
use super::{
    Backoff, Control, Failure, Fate, Health, Monitor, Pipeline, Receipt, Record, Sink, Transaction,
    is_hopeless,
};
use crate::Oopsies;
use crate::oopsie::Problem;

pub(crate) struct Outputs {
    pub(crate) valid: Box<dyn Sink>,
    pub(crate) invalid: Box<dyn Sink>,
    pub(crate) postbox: Postbox,
    pub(crate) transaction: Option<Box<dyn Transaction>>,
    /// Whether to wait out an output's errors. A command that someone is watching reports them.
    pub(crate) patient: bool,
}

pub(crate) struct Parcel<'a> {
    pub(crate) record: Record<'a>,
    pub(crate) type_name: &'a str,
    pub(crate) route: Route<'a>,
    pub(crate) receipt: Option<&'a dyn Receipt>,
}

#[derive(Clone, Copy)]
pub(crate) enum Route<'a> {
    /// With its new payload, if it has one.
    Valid(Option<&'a [u8]>),
    /// It is to go to `valid` as well if `forward`, and has gone there before if `observed`.
    Invalid { failure: &'a Failure, forward: bool, observed: bool },
    /// It is a dead letter already, and goes to `invalid` as it is.
    Verbatim,
}

/// The parcels that did not go as routed, in order: those that `valid` refused, with their
/// failure, and those that were revoked.
type Changes = Vec<(usize, Option<Box<Failure>>)>;

/// What is known about a round from one transaction to the next.
#[derive(Default)]
struct Lessons {
    /// By parcel: why `valid` refuses it.
    refusals: BTreeMap<usize, Box<str>>,
    /// By parcel: how far its dead letter has to be cut.
    drafts: BTreeMap<usize, Draft>,
}

struct Round<'r> {
    parcels: &'r [Parcel<'r>],
    pipeline: &'r Pipeline,
    /// Whether a failed send is repeated. In a transaction, the whole round is instead.
    repeat: bool,
}

impl Outputs {
    pub(super) fn probe(&mut self, monitor: &Monitor) {
        for (sink, health) in [(&mut self.valid, &monitor.valid), (&mut self.invalid, &monitor.invalid)] {
            let _ = health.watch(sink.probe());
        }
    }

    pub(crate) fn deliver(
        &mut self,
        parcels: &[Parcel<'_>],
        receipts: &[&dyn Receipt],
        pipeline: &Pipeline,
    ) -> Result<Changes> {
        let round = Round { parcels, pipeline, repeat: self.patient && self.transaction.is_none() };
        let (mut lessons, mut backoff) = (Lessons::default(), Backoff::default());
        let Some(mut transaction) = self.transaction.take() else {
            return self.attempt(&round, &mut lessons);
        };
        let (control, health) = (&pipeline.control, &pipeline.monitor.valid);
        loop {
            let attempt = transaction.begin(receipts).and_then(|()| self.attempt(&round, &mut lessons));
            match attempt.and_then(|changes| transaction.commit(receipts, control).map(|()| changes)) {
                Ok(changes) => {
                    self.transaction = Some(transaction);
                    return Ok(changes);
                }
                Err(error) => health.error(&error.context("a transaction is aborted, and will be repeated")),
            }
            transaction.abort(control)?;
            wait(&mut backoff, control)?;
        }
    }

    fn attempt(&mut self, round: &Round<'_>, lessons: &mut Lessons) -> Result<Changes> {
        let (mut owners, mut records, mut failed) = (Vec::new(), Vec::new(), Vec::new());
        let (mut changes, forwards) = (Changes::new(), !self.valid.discards());
        for (index, Parcel { record, route, receipt, .. }) in round.parcels.iter().enumerate() {
            if receipt.is_some_and(|receipt| receipt.is_revoked(record.origin)) {
                changes.push((index, None));
                continue;
            }
            let payload = match route {
                Route::Valid(changed) => Some(changed.or(record.payload)),
                Route::Invalid { forward, .. } => forward.then_some(record.payload),
                Route::Verbatim => None,
            };
            if !matches!(route, Route::Valid(_)) {
                failed.push(index);
            }
            if let Some(payload) = payload.filter(|_| forwards) {
                owners.push(index);
                records.push(Record { payload, ..*record });
            }
        }
        let fates = owners.iter().zip(&records).map(|(index, record)| {
            let known = lessons.refusals.get(index).cloned();
            known.or_else(|| self.valid.refusal(record).map(Into::into)).map_or(Fate::Pending, Fate::Refused)
        });
        let mut fates: Vec<_> = fates.collect();
        let sent = send(&mut *self.valid, &records, &mut fates, round, &round.pipeline.monitor.valid);
        for (index, fate) in owners.into_iter().zip(fates) {
            if let Fate::Refused(cause) = fate {
                if let Route::Valid(_) = round.parcels[index].route {
                    changes
                        .push((index, Some(Failure::new(Oopsies::whole(&Problem::Undeliverable(&cause))))));
                    failed.push(index);
                }
                lessons.refusals.insert(index, cause);
            }
        }
        sent?;
        changes.sort_by_key(|(index, _)| *index);
        if !self.invalid.discards() && !failed.is_empty() {
            failed.sort_unstable();
            self.dead_letters(round, failed, &changes, lessons)?;
        }
        Ok(changes)
    }

    fn dead_letters(
        &mut self,
        round: &Round<'_>,
        mut failed: Vec<usize>,
        changes: &Changes,
        lessons: &mut Lessons,
    ) -> Result<()> {
        let Pipeline { control, monitor, .. } = round.pipeline;
        let (now, mut backoff) = (format!("{:.3}", jiff::Timestamp::now()), Backoff::default());
        while !failed.is_empty() {
            let mut sealed = Vec::new();
            for index in &failed {
                let Parcel { record, type_name, route, .. } = &round.parcels[*index];
                let (failure, observed) = match *route {
                    Route::Invalid { failure, forward, observed } => {
                        (Some(failure), observed || (forward && !lessons.refusals.contains_key(index)))
                    }
                    _ => (
                        changes
                            .binary_search_by_key(index, |c| c.0)
                            .ok()
                            .and_then(|at| changes[at].1.as_deref()),
                        false,
                    ),
                };
                let letter = failure.map(|failure| {
                    let at = failure.at.as_deref().unwrap_or(&now);
                    Letter { pipeline: &monitor.name, type_name, at, failure, observed }
                });
                let draft = lessons.drafts.entry(*index).or_default();
                sealed.push(loop {
                    match self.postbox.seal(record, letter.as_ref(), draft, &*self.invalid) {
                        Ok(sealed) => break sealed,
                        Err(error) if !self.patient => return Err(error),
                        Err(error) => monitor.invalid.down(&error),
                    }
                    wait(&mut backoff, control)?;
                });
            }
            let records: Vec<_> = sealed.iter().map(super::letter::Sealed::record).collect();
            let mut fates = vec![Fate::Pending; records.len()];
            let sent = send(&mut *self.invalid, &records, &mut fates, round, &monitor.invalid);
            let mut stuck = None;
            for (index, fate) in std::mem::take(&mut failed).into_iter().zip(fates) {
                if let Fate::Refused(cause) = fate {
                    if !lessons.drafts.entry(index).or_default().give_way() {
                        stuck = Some(anyhow!("the output refuses even the smallest dead letter: {cause}"));
                    }
                    failed.push(index);
                }
            }
            sent?;
            if let Some(error) = stuck {
                if !round.repeat {
                    return Err(error);
                }
                monitor.invalid.down(&error);
                wait(&mut backoff, control)?;
            }
        }
        Ok(())
    }
}

/// Returns once no record is pending.
fn send(
    sink: &mut dyn Sink,
    records: &[Record<'_>],
    fates: &mut [Fate],
    round: &Round<'_>,
    health: &Health,
) -> Result<()> {
    let (control, mut backoff) = (&round.pipeline.control, Backoff::default());
    while fates.contains(&Fate::Pending) {
        match sink.send(records, fates, control) {
            Ok(()) => health.up(),
            Err(error) if !round.repeat || is_hopeless(&error) => return Err(error),
            Err(error) => {
                health.down(&error);
                wait(&mut backoff, control)?;
            }
        }
    }
    Ok(())
}

fn wait(backoff: &mut Backoff, control: &Control) -> Result<()> {
    backoff.pause(|| control.ensure_not_abandoned().is_err());
    control.ensure_not_abandoned()
}
