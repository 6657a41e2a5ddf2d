//! Writing to a Kafka topic.

use std::cell::Cell;
use std::collections::BTreeSet;
use std::ffi::CString;
use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use rdkafka::error::RDKafkaErrorCode as Code;
use rdkafka::producer::Producer as _;

use super::client::find_topic;
use super::producer::{Producer, Survey, producer_settings, survey, survey_for_dead_letters};
use super::{OutputConfig, native};
use crate::pipeline::{Control, Fate, Health, Hopeless, Origin, Record, Sink};

/// How old the knowledge of a topic may be for a record to be refused by it.
const SURVEY_LIFE: Duration = Duration::from_mins(1);

pub(super) struct KafkaSink {
    config: OutputConfig,
    topic: CString,
    health: Health,
    survey: Survey,
    producer: Arc<Producer>,
    /// A transaction's producer is shared with the other output, and is not this one's to replace.
    is_shared: bool,
    /// Whether the topic may have changed since it was surveyed.
    is_stale: Cell<bool>,
    /// Positions before which all must be confirmed. The broker refuses a batch for any one of its
    /// records, and these close in on that one.
    cuts: BTreeSet<usize>,
    now: i64,
}

pub(crate) fn sink(config: &OutputConfig, health: &Health, for_dead_letters: bool) -> Result<Box<dyn Sink>> {
    let survey =
        if for_dead_letters { survey_for_dead_letters(config, health) } else { survey(config, health) }?;
    let mut sink = KafkaSink::new(config, health, survey, own_producer(config, health, survey)?)?;
    sink.is_shared = false;
    Ok(Box::new(sink))
}

fn own_producer(config: &OutputConfig, health: &Health, survey: Survey) -> Result<Arc<Producer>> {
    // A record is retried for ever, and one that fails for good stops all that come after it.
    let more = [("message.timeout.ms", "0"), ("enable.gapless.guarantee", "true")];
    Producer::new(&producer_settings(config, &more, &[survey.rules.max_bytes]), health).map(Arc::new)
}

fn is_about_a_record(code: Code) -> bool {
    matches!(
        code,
        Code::MessageSizeTooLarge | Code::MessageBatchTooLarge | Code::InvalidRecord | Code::InvalidTimestamp
    )
}

impl KafkaSink {
    pub(super) fn new(
        config: &OutputConfig,
        health: &Health,
        survey: Survey,
        producer: Arc<Producer>,
    ) -> Result<Self> {
        Ok(Self {
            topic: CString::new(&*config.topic)
                .map_err(|_| Hopeless("a topic's name has a zero byte".into()))?,
            config: config.clone(),
            health: health.clone(),
            survey,
            producer,
            is_shared: true,
            is_stale: Cell::new(false),
            cuts: BTreeSet::new(),
            now: 0,
        })
    }

    /// Keyed records go by their key. The others of one partition, queue or file stay together.
    fn partition(&self, record: &Record<'_>) -> Option<i32> {
        let lane = match record.origin {
            _ if record.key.is_some() => return None,
            Origin::Kafka { partition, .. } => partition.unsigned_abs() as usize,
            Origin::Amqp { queue: name, .. } | Origin::File { path: name, .. } => {
                name.bytes().fold(0, |sum: usize, byte| (sum * 31 + usize::from(byte)) % 1_000_003)
            }
        };
        i32::try_from(lane % self.survey.partitions).ok()
    }

    fn renew(&mut self) -> Result<()> {
        // A topic or a login that worked at the start may well come back.
        let survey = survey(&self.config, &self.health).map_err(|error| anyhow!("{error:#}"))?;
        if !self.is_shared && (survey.rules != self.survey.rules || self.producer.fatal_error().is_some()) {
            self.producer = own_producer(&self.config, &self.health, survey)?;
        }
        self.survey = survey;
        self.is_stale.set(false);
        Ok(())
    }

    /// Sends the pending records in `group`, and waits for them.
    fn send_group(
        &mut self,
        records: &[Record<'_>],
        fates: &mut [Fate],
        group: Range<usize>,
        control: &Control,
    ) -> Result<()> {
        let (mut queued, mut unqueued) = (Vec::with_capacity(group.len()), None);
        let producer = Arc::clone(&self.producer);
        let topic = native::Topic::new(producer.0.client(), &self.topic)
            .context("librdkafka refuses the topic's name")?;
        for index in group.filter(|index| fates[*index] == Fate::Pending) {
            let record = &records[index];
            if let Err(code) = native::produce(&topic, self.partition(record), record, index) {
                unqueued = Some((index, code));
                break;
            }
            queued.push(index);
        }
        let mut failures = self.producer.settle(control, &self.health)?;
        for index in &queued {
            fates[*index] = Fate::Confirmed;
        }
        for (index, _) in &failures {
            fates[*index] = Fate::Pending;
        }
        match unqueued {
            Some((_, Code::QueueFull)) if !queued.is_empty() => {}
            Some(failure) => {
                queued.push(failure.0);
                failures.push(failure);
            }
            None => {}
        }
        let Some(&(_, any)) = failures.first() else { return Ok(()) };
        self.is_stale.set(true);
        let fatal = self.producer.fatal_error();
        let suspects = failures.iter().filter(|(_, code)| is_about_a_record(*code));
        let (first, last) = (suspects.clone().min_by_key(|f| f.0), suspects.max_by_key(|f| f.0));
        let Some((&(first, code), &(last, _))) = first.zip(last) else {
            let cause = fatal.map_or_else(|| any.to_string(), |(_, cause)| cause);
            return Err(anyhow!("Kafka did not take a message for `{}`: {cause}", self.config.topic));
        };
        if queued.len() == 1 {
            fates[first] = Fate::Refused(format!("the topic `{}` answers {code}", self.config.topic).into());
        }
        self.cuts.extend([first, first.midpoint(last) + 1, last + 1]);
        if self.is_shared { Err(anyhow!("the topic `{}` answers {code}", self.config.topic)) } else { Ok(()) }
    }
}

impl Sink for KafkaSink {
    fn is_remote(&self) -> bool {
        true
    }

    #[inline]
    fn refusal(&self, record: &Record<'_>) -> Option<String> {
        let cause = self.survey.rules.refusal(&self.config.topic, record, self.now)?;
        // The limit may have been raised since. `send` will ask, and look at the record again.
        self.is_stale.set(self.is_stale.get() || self.survey.at.elapsed() > SURVEY_LIFE);
        (!self.is_stale.get()).then_some(cause)
    }

    fn send(&mut self, records: &[Record<'_>], fates: &mut [Fate], control: &Control) -> Result<()> {
        self.now = jiff::Timestamp::now().as_millisecond();
        let mut start = 0;
        while let Some(skipped) = fates[start..].iter().position(|fate| *fate == Fate::Pending) {
            start += skipped;
            if self.is_stale.get() || (!self.is_shared && self.producer.fatal_error().is_some()) {
                self.renew()?;
                for (record, fate) in
                    records.iter().zip(&mut *fates).filter(|(_, fate)| **fate == Fate::Pending)
                {
                    *fate = self.refusal(record).map_or(Fate::Pending, |cause| Fate::Refused(cause.into()));
                }
                continue;
            }
            let end =
                self.cuts.range(start + 1..).next().map_or(records.len(), |cut| records.len().min(*cut));
            self.send_group(records, fates, start..end, control)?;
        }
        self.cuts.clear();
        Ok(())
    }

    fn probe(&mut self) -> Result<()> {
        if self.health.is_up() && !self.is_shared {
            return Ok(());
        }
        let producer = &self.producer.0;
        let found = find_topic(producer.client(), &producer.context().listener, &self.config.topic, || ());
        found.map(drop).map_err(|error| anyhow!("{error:#}"))
    }
}
