//! A producer that is waited for: when a flush returns, every record not reported has been confirmed.

use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use rdkafka::config::RDKafkaLogLevel;
use rdkafka::error::{KafkaError, RDKafkaErrorCode as Code};
use rdkafka::producer::{
    BaseProducer, DeliveryResult, Producer as _, ProducerContext, PurgeConfig, ThreadedProducer,
};
use rdkafka::{ClientConfig, ClientContext};

use super::client::{EVENTS_AT_ONCE, Listener, PATIENCE, find_topic, log, refused, settings};
use super::topic::TopicRules;
use super::{OutputConfig, native};
use crate::pipeline::{Control, Health, Hopeless, TICK};

pub(super) struct Reports {
    pub(super) listener: Listener,
    /// The tags of the records that failed.
    failures: Mutex<Vec<(usize, Code)>>,
}

impl Reports {
    fn new(health: &Health) -> Self {
        Self { listener: Listener::new(health), failures: Mutex::default() }
    }
}

impl ClientContext for Reports {
    fn log(&self, level: RDKafkaLogLevel, facility: &str, message: &str) {
        log(level, facility, message);
    }

    fn error(&self, error: KafkaError, reason: &str) {
        self.listener.hear(&error, reason);
    }

    fn stats_raw(&self, _: &[u8]) {}
}

impl ProducerContext for Reports {
    type DeliveryOpaque = usize;

    fn delivery(&self, result: &DeliveryResult<'_>, tag: usize) {
        if let Err((error, _)) = result {
            let code = error.rdkafka_error_code().unwrap_or(Code::Fail);
            self.failures.lock().unwrap_or_else(PoisonError::into_inner).push((tag, code));
        }
    }
}

/// What the cluster says about an output's topic.
#[derive(Clone, Copy)]
pub(super) struct Survey {
    pub(super) partitions: usize,
    pub(super) rules: TopicRules,
    pub(super) at: Instant,
}

pub(super) fn survey(config: &OutputConfig, health: &Health) -> Result<Survey> {
    let mut settings = settings(&config.brokers, &[], &config.options);
    settings.remove("transactional.id");
    let scout: BaseProducer<Reports> = settings.create_with_context(Reports::new(health)).map_err(refused)?;
    let serve = || (0..EVENTS_AT_ONCE).for_each(|_| scout.poll(Duration::ZERO));
    let partitions = find_topic(scout.client(), &scout.context().listener, &config.topic, serve)?;
    Ok(Survey { partitions, rules: TopicRules::ask(&settings, &config.topic)?, at: Instant::now() })
}

/// Compaction would delete every dead letter but the last of each key.
pub(super) fn survey_for_dead_letters(config: &OutputConfig, health: &Health) -> Result<Survey> {
    let survey = survey(config, health)?;
    if survey.rules.is_compacted {
        bail!(Hopeless(format!("the topic `{}` is compacted, so it would lose dead letters", config.topic)));
    }
    Ok(survey)
}

/// The settings for a producer to topics with these limits.
pub(super) fn producer_settings(
    config: &OutputConfig,
    more: &[(&str, &str)],
    limits: &[usize],
) -> ClientConfig {
    let defaults = [
        ("enable.idempotence", "true"),
        ("acks", "all"),
        ("partitioner", "murmur2_random"),
        ("delivery.report.only.error", "true"),
        ("linger.ms", "20"),
        ("queue.buffering.max.messages", "1000000"),
    ];
    let mut settings = settings(&config.brokers, &[&defaults, more].concat(), &config.options);
    let (least, most) =
        limits.iter().fold((usize::MAX, 0), |(least, most), limit| (least.min(*limit), most.max(*limit)));
    // The broker refuses a batch whole, so batches stay under the limit. Single records have been
    // measured exactly by then, and librdkafka's rougher measure must not refuse them.
    let asked = settings.get("batch.size").and_then(|size| size.parse().ok()).unwrap_or(1_000_000);
    settings.set("batch.size", least.min(asked).max(1).to_string());
    settings.set("message.max.bytes", (most + 100_000).to_string());
    settings
}

pub(super) struct Producer(pub(super) ThreadedProducer<Reports>);

impl Producer {
    pub(super) fn new(settings: &ClientConfig, health: &Health) -> Result<Self> {
        settings.create_with_context(Reports::new(health)).map(Self).map_err(refused)
    }

    /// Why the producer can never send again, if that is so.
    pub(super) fn fatal_error(&self) -> Option<(Code, String)> {
        self.0.client().fatal_error()
    }

    /// Waits for all that is queued, and gives the tags of the records that failed.
    pub(super) fn settle(&self, control: &Control, health: &Health) -> Result<Vec<(usize, Code)>> {
        let (reports, mut since) = (self.0.context(), Instant::now());
        while !native::flush(self.0.client(), TICK) {
            control.ensure_not_abandoned()?;
            if since.elapsed() > PATIENCE {
                since = Instant::now();
                health.down(&reports.listener.silence("Kafka is not confirming messages"));
                if self.fatal_error().is_some() {
                    self.0.purge(PurgeConfig::default().queue().inflight());
                }
            }
        }
        Ok(std::mem::take(&mut reports.failures.lock().unwrap_or_else(PoisonError::into_inner)))
    }
}
