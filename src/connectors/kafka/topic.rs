//! What a topic will refuse, known ahead so that a refusal does not disturb the order of the rest.

use anyhow::{Result, bail};
use rdkafka::admin::{AdminClient, AdminOptions, ResourceSpecifier};
use rdkafka::config::RDKafkaLogLevel;
use rdkafka::error::{KafkaError, RDKafkaErrorCode as Code};
use rdkafka::metadata::MetadataBroker;
use rdkafka::{ClientConfig, ClientContext};

use super::client::{PATIENCE, refused};
use crate::pipeline::Record;

/// The bytes of a record batch before its first record.
const BATCH_HEADER: usize = 61;

#[derive(Clone, Copy, PartialEq)]
pub(super) struct TopicRules {
    pub(super) max_bytes: usize,
    pub(super) is_compacted: bool,
    /// How many milliseconds a timestamp may be behind the broker's clock, and ahead of it.
    skew: (i64, i64),
}

struct Quiet;

impl ClientContext for Quiet {
    fn log(&self, _: RDKafkaLogLevel, _: &str, _: &str) {}

    fn error(&self, _: KafkaError, _: &str) {}
}

impl TopicRules {
    /// The broker's defaults are assumed if the login may not describe the topic. The user's own
    /// `message.max.bytes` stands in for the topic's limit.
    pub(super) fn ask(settings: &ClientConfig, topic: &str) -> Result<Self> {
        let admin: AdminClient<Quiet> = settings.create_with_context(Quiet).map_err(refused)?;
        // By default the question goes to the controller, and not every cluster names one.
        let broker =
            admin.inner().fetch_metadata(Some(topic), PATIENCE)?.brokers().first().map(MetadataBroker::id);
        let options = AdminOptions::new().request_timeout(Some(PATIENCE)).broker_id(broker);
        let resources = [ResourceSpecifier::Topic(topic)];
        let described =
            match crate::connectors::runtime()?.block_on(admin.describe_configs(&resources, &options)) {
                Ok(mut answers) => answers.pop().and_then(Result::ok),
                Err(KafkaError::AdminOp(code @ (Code::OperationTimedOut | Code::BrokerTransportFailure))) => {
                    bail!("Kafka gives no answer about the limits of the topic `{topic}`: {code}")
                }
                Err(_) => None,
            };
        let entry = |name| described.as_ref()?.get(name)?.value.as_deref();
        let stamps = entry("message.timestamp.type") != Some("LogAppendTime");
        let skew =
            |name| entry(name).filter(|_| stamps).and_then(|text| text.parse().ok()).unwrap_or(i64::MAX);
        let max_bytes = settings.get("message.max.bytes").or(entry("max.message.bytes"));
        Ok(Self {
            max_bytes: max_bytes.and_then(|text| text.parse().ok()).unwrap_or(1_048_588).min(999_000_000),
            is_compacted: entry("cleanup.policy").is_some_and(|policy| policy.contains("compact")),
            skew: (skew("message.timestamp.before.max.ms"), skew("message.timestamp.after.max.ms")),
        })
    }

    /// `now` is a recent time in milliseconds, which is only read again if it would matter.
    #[inline]
    pub(super) fn refusal(&self, topic: &str, record: &Record<'_>, now: i64) -> Option<String> {
        let size = batch_size(record);
        let is_untimely = |now: i64| {
            let ahead = record
                .timestamp
                .filter(|timestamp| *timestamp > 0)
                .map_or(0, |timestamp| timestamp.saturating_sub(now));
            ahead < -self.skew.0 || ahead > self.skew.1
        };
        if size > self.max_bytes {
            Some(format!("it takes {size} bytes, and the topic `{topic}` allows {}", self.max_bytes))
        } else if self.is_compacted && record.key.is_none() {
            Some(format!("it has no key, and the topic `{topic}` is compacted"))
        } else if is_untimely(now) && is_untimely(jiff::Timestamp::now().as_millisecond()) {
            Some(format!("its timestamp is further from the present than the topic `{topic}` allows"))
        } else {
            None
        }
    }
}

/// The size of a batch that holds only this record, which is what the topic's limit is on.
fn batch_size(record: &Record<'_>) -> usize {
    let varint = |value: usize| (usize::BITS - ((value * 2) | 1).leading_zeros()).div_ceil(7) as usize;
    let field = |bytes: Option<&[u8]>| bytes.map_or(1, |bytes| varint(bytes.len()) + bytes.len());
    let (count, headers) =
        record.headers.iter().fold((0, 0), |(n, sum), (k, v)| (n + 1, sum + field(Some(k)) + field(v)));
    // The three bytes are the attributes and the deltas of the timestamp and the offset.
    let body = 3 + field(record.key) + field(record.payload) + varint(count) + headers;
    BATCH_HEADER + varint(body) + body
}
