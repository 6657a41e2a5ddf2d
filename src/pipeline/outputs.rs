//! A pipeline's two outputs, and what is done when they fail.

use anyhow::Result;

use super::letter::Postbox;
use super::round::{Changes, Round};
use super::{
    Backoff, Fate, Health, Monitor, Parcel, Pipeline, Receipt, Record, Sink, Transaction, is_hopeless,
};

pub(crate) struct Outputs {
    pub(crate) valid: Box<dyn Sink>,
    pub(crate) invalid: Box<dyn Sink>,
    pub(crate) postbox: Postbox,
    pub(crate) transaction: Option<Box<dyn Transaction>>,
    /// Whether to wait out an output's errors. A command that someone is watching reports them.
    pub(crate) patient: bool,
}

/// One of the outputs, while it is in use.
pub(super) struct Outlet<'a> {
    pub(super) sink: &'a mut dyn Sink,
    pub(super) health: &'a Health,
    pub(super) pipeline: &'a Pipeline,
    pub(super) patient: bool,
    /// Whether a failed send is repeated. In a transaction, the whole round is instead.
    pub(super) repeat: bool,
}

impl Outputs {
    pub(super) fn probe(&mut self, monitor: &Monitor) {
        for (sink, health) in [(&mut self.valid, &monitor.valid), (&mut self.invalid, &monitor.invalid)] {
            let _ = health.watch(sink.probe());
        }
    }

    /// `valid`, and then `invalid` with its postbox.
    pub(super) fn outlets<'a>(&'a mut self, pipeline: &'a Pipeline) -> (Outlet<'a>, Outlet<'a>, &'a Postbox) {
        let (patient, repeat) = (self.patient, self.patient && self.transaction.is_none());
        let outlet = |sink, health| Outlet { sink, health, pipeline, patient, repeat };
        let Monitor { valid, invalid, .. } = &pipeline.monitor;
        (outlet(&mut *self.valid, valid), outlet(&mut *self.invalid, invalid), &self.postbox)
    }

    /// One whole round, which is a transaction if there are those.
    pub(crate) fn deliver<'p>(
        &mut self,
        parcels: &(impl Iterator<Item = Parcel<'p>> + Clone),
        receipts: &[&dyn Receipt],
        pipeline: &Pipeline,
    ) -> Result<Changes> {
        let (mut round, mut backoff) = (Round::default(), Backoff::default());
        loop {
            let begun = self.transaction.as_mut().map_or(Ok(()), |transaction| transaction.begin(receipts));
            let (mut valid, mut invalid, postbox) = self.outlets(pipeline);
            let sent = begun
                .and_then(|()| round.forward(&mut valid, parcels.clone()))
                .and_then(|()| round.post(&mut invalid, postbox, parcels.clone()));
            let Some(transaction) = &mut self.transaction else { return sent.map(|()| round.changes) };
            let Err(error) = sent.and_then(|()| transaction.commit(receipts, &pipeline.control)) else {
                return Ok(round.changes);
            };
            pipeline.monitor.valid.error(&error.context("a transaction is aborted, and will be repeated"));
            transaction.abort(&pipeline.control)?;
            backoff.pause_unless_abandoned(&pipeline.control)?;
        }
    }
}

impl Outlet<'_> {
    /// Returns once no record is pending.
    pub(super) fn send(&mut self, records: &[Record<'_>], fates: &mut [Fate]) -> Result<()> {
        let mut backoff = Backoff::default();
        while fates.contains(&Fate::Pending) {
            match self.sink.send(records, fates, &self.pipeline.control) {
                Ok(()) => self.health.up(),
                Err(error) if !self.repeat || is_hopeless(&error) => return Err(error),
                Err(error) => self.wait_out(&error, &mut backoff)?,
            }
        }
        Ok(())
    }

    pub(super) fn wait_out(&self, error: &anyhow::Error, backoff: &mut Backoff) -> Result<()> {
        self.health.down(error);
        backoff.pause_unless_abandoned(&self.pipeline.control)
    }
}
