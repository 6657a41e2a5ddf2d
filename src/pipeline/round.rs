//! One round of delivery: good messages to `valid`, and then dead letters to `invalid`.

use std::collections::BTreeMap;

use anyhow::{Result, anyhow};

use super::letter::{Draft, Letter, Postbox, Sealed};
use super::outputs::Outlet;
use super::{Backoff, Failure, Fate, Parcel, Record, Route};
use crate::Oopsies;
use crate::oopsie::Problem;

/// The parcels that did not go as routed, in order: those that `valid` refused, with their
/// failure, and those that were revoked.
pub(super) type Changes = Vec<(usize, Option<Box<Failure>>)>;

/// What is known of a round's parcels, by their positions. A transaction that is repeated starts
/// from the refusals and the drafts of the last.
#[derive(Default)]
pub(super) struct Round {
    pub(super) changes: Changes,
    /// Those that are due to `invalid`, in order.
    failed: Vec<usize>,
    /// Why `valid` refuses them.
    refusals: BTreeMap<usize, Box<str>>,
    /// How far their dead letters have to be cut.
    drafts: BTreeMap<usize, Draft>,
}

impl Round {
    /// The first half. It returns once `valid` has confirmed or refused all that is for it.
    pub(super) fn forward<'p>(
        &mut self,
        valid: &mut Outlet<'_>,
        parcels: impl Iterator<Item = Parcel<'p>> + Clone,
    ) -> Result<()> {
        let forwards = !valid.sink.discards();
        let room = if forwards { parcels.clone().count() } else { 0 };
        let (mut owners, mut records) = (Vec::with_capacity(room), Vec::with_capacity(room));
        (self.changes, self.failed) = (Vec::new(), Vec::new());
        parcels.enumerate().for_each(|(index, parcel)| {
            if parcel.receipt.is_some_and(|receipt| receipt.is_revoked(parcel.record().origin)) {
                return self.changes.push((index, None));
            }
            let (goes_on, changed) = match parcel.route {
                Route::Valid(changed) => (true, changed),
                other => {
                    self.failed.push(index);
                    (matches!(other, Route::Invalid { forward: true, .. }), None)
                }
            };
            if goes_on && forwards {
                let record = parcel.record();
                owners.push(index);
                records.push(Record { payload: changed.or(record.payload), ..record });
            }
        });
        let fates = owners.iter().zip(&records).map(|(index, record)| {
            let known = self.refusals.get(index).cloned();
            known.or_else(|| valid.sink.refusal(record).map(Into::into)).map_or(Fate::Pending, Fate::Refused)
        });
        let mut fates: Vec<_> = fates.collect();
        let (sent, routed) = (valid.send(&records, &mut fates), self.failed.len());
        for (index, fate) in owners.into_iter().zip(fates) {
            let Fate::Refused(cause) = fate else { continue };
            if self.failed[..routed].binary_search(&index).is_err() {
                self.changes
                    .push((index, Some(Failure::new(Oopsies::whole(&Problem::Undeliverable(&cause))))));
                self.failed.push(index);
            }
            self.refusals.insert(index, cause);
        }
        self.changes.sort_by_key(|(index, _)| *index);
        self.failed.sort_unstable();
        sent
    }

    pub(super) fn has_letters_for(&self, invalid: &Outlet<'_>) -> bool {
        !self.failed.is_empty() && !invalid.sink.discards()
    }

    /// The second half, with the same parcels. It returns once `invalid` has confirmed every letter.
    pub(super) fn post<'p>(
        &mut self,
        invalid: &mut Outlet<'_>,
        postbox: &Postbox,
        parcels: impl Iterator<Item = Parcel<'p>>,
    ) -> Result<()> {
        if !self.has_letters_for(invalid) {
            return Ok(());
        }
        let mut failed = self.failed.iter().peekable();
        let mut due: Vec<_> =
            parcels.enumerate().filter(|(index, _)| failed.next_if_eq(&index).is_some()).collect();
        let (now, mut backoff) = (format!("{:.3}", jiff::Timestamp::now()), Backoff::default());
        while !due.is_empty() {
            let sealed = due.iter().map(|(index, parcel)| self.seal(*index, parcel, &now, invalid, postbox));
            let sealed = sealed.collect::<Result<Vec<_>>>()?;
            let records: Vec<_> = sealed.iter().map(Sealed::record).collect();
            let mut fates = vec![Fate::Pending; records.len()];
            let (sent, mut stuck) = (invalid.send(&records, &mut fates), None);
            for ((index, parcel), fate) in std::mem::take(&mut due).into_iter().zip(fates) {
                let Fate::Refused(cause) = fate else { continue };
                if !self.drafts.entry(index).or_default().give_way() {
                    stuck = Some(anyhow!("the output refuses even the smallest dead letter: {cause}"));
                }
                due.push((index, parcel));
            }
            sent?;
            match stuck {
                Some(error) if invalid.repeat => invalid.wait_out(&error, &mut backoff)?,
                Some(error) => return Err(error),
                None => {}
            }
        }
        Ok(())
    }

    fn seal<'p>(
        &mut self,
        index: usize,
        parcel: &Parcel<'p>,
        now: &str,
        invalid: &Outlet<'_>,
        postbox: &Postbox,
    ) -> Result<Sealed<'p>> {
        let (failure, observed) = if let Route::Invalid { failure, forward, observed } = parcel.route {
            (Some(failure), observed || (forward && !self.refusals.contains_key(&index)))
        } else {
            let change = self.changes.binary_search_by_key(&index, |change| change.0);
            (change.ok().and_then(|at| self.changes[at].1.as_deref()), false)
        };
        let letter = failure.map(|failure| Letter {
            pipeline: &invalid.pipeline.monitor.name,
            type_name: parcel.type_name,
            at: failure.at.as_deref().unwrap_or(now),
            failure,
            observed,
        });
        let (draft, mut backoff) = (self.drafts.entry(index).or_default(), Backoff::default());
        loop {
            match postbox.seal(&parcel.record(), letter.as_ref(), draft, invalid.sink) {
                Err(error) if invalid.patient => invalid.wait_out(&error, &mut backoff)?,
                sealed => return sealed,
            }
        }
    }
}
