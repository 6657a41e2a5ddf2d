//! One message on its way out, and where it is to go.

use super::{Batch, Failure, Judged, Outcome, Receipt, Record};

#[derive(Clone, Copy)]
pub(crate) struct Parcel<'a> {
    batch: &'a Batch,
    index: usize,
    frame: u8,
    pub(super) type_name: &'a str,
    pub(crate) route: Route<'a>,
    pub(super) receipt: Option<&'a dyn Receipt>,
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

impl<'a> Parcel<'a> {
    pub(crate) fn verbatim(batch: &'a Batch, index: usize) -> Self {
        Self { batch, index, frame: 0, type_name: "", route: Route::Verbatim, receipt: None }
    }

    #[inline]
    pub(super) fn record(&self) -> Record<'a> {
        Record { frame: self.frame.into(), ..self.batch.record(self.index) }
    }
}

impl Judged {
    #[inline]
    pub(crate) fn parcels(&self) -> impl Iterator<Item = Parcel<'_>> + Clone {
        let (batch, observe) = (&self.batch, self.judge.rules.observe);
        self.verdicts.iter().enumerate().map(move |(index, verdict)| Parcel {
            batch,
            index,
            frame: verdict.frame,
            type_name: self.judge.type_name(verdict.ty),
            route: match &verdict.outcome {
                Outcome::Changed(payload) if !observe => Route::Valid(Some(payload)),
                Outcome::Failed(failure) => {
                    let forward = observe && batch.record(index).spilled.is_none();
                    Route::Invalid { failure, forward, observed: false }
                }
                _ => Route::Valid(None),
            },
            receipt: batch.receipt.as_deref(),
        })
    }
}
