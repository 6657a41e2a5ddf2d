//! Reading from Kafka. Offsets are stored only for what the outputs have confirmed.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, bail};
use rdkafka::consumer::{CommitMode, Consumer};
use rdkafka::error::{KafkaError, RDKafkaErrorCode as Code};
use rdkafka::message::BorrowedMessage;
use rdkafka::{Message, Offset, TopicPartitionList};

use super::assignment::{Commits, KafkaConsumer, Member};
use super::client::{EVENTS_AT_ONCE, PATIENCE, find_topic, refused, settings};
use super::lag::{self, LagWatch, Offsets};
use super::receipt::{KafkaReceipt, Run};
use super::{InputConfig, native};
use crate::pipeline::{Batch, Flow, Headers, Hopeless, Origin, Pipeline, Record, Source, TICK};

/// How long closing waits for the last commit.
const CLOSING: Duration = Duration::from_secs(10);

struct KafkaSource {
    consumer: Arc<KafkaConsumer>,
    lag: Option<LagWatch>,
    headers: Vec<u8>,
    /// When reading a backlog: the end of each partition that is not yet read to it.
    ends: Option<Offsets>,
}

fn connect(
    config: &InputConfig,
    pipeline: &Arc<Pipeline>,
    commits: Commits,
) -> Result<(Arc<KafkaConsumer>, usize)> {
    let mut defaults = vec![
        ("group.id", &*config.group),
        // With `latest` here, a new partition or an expired offset would skip messages.
        ("auto.offset.reset", "earliest"),
        ("enable.auto.offset.store", "false"),
        ("enable.auto.commit", if commits == Commits::Consumer { "true" } else { "false" }),
        ("auto.commit.interval.ms", "1000"),
        // What is prefetched is bounded, and refilled without the default second's delay.
        ("queued.max.messages.kbytes", "8192"),
        ("queued.min.messages", "20000"),
        ("fetch.queue.backoff.ms", "5"),
        ("fetch.wait.max.ms", "100"),
    ];
    // The newer group protocol leaves these to the broker, and refuses them.
    if config.options.get("group.protocol").is_none_or(|protocol| protocol != "consumer") {
        defaults.extend([
            ("partition.assignment.strategy", "cooperative-sticky"),
            ("session.timeout.ms", "10000"),
            ("heartbeat.interval.ms", "1000"),
        ]);
    }
    let settings = settings(&config.brokers, &defaults, &config.options);
    let consumer: KafkaConsumer =
        settings.create_with_context(Member::new(pipeline, commits, config.start)).map_err(refused)?;
    let serve = || (0..EVENTS_AT_ONCE).for_each(|_| drop(consumer.poll(Duration::ZERO)));
    let mut partitions = 0;
    for topic in config.topics.iter().filter(|topic| !topic.starts_with('^')) {
        partitions = find_topic(consumer.client(), &consumer.context().listener, topic, serve)?;
    }
    Ok((Arc::new(consumer), partitions))
}

pub(crate) fn source(
    config: &InputConfig,
    pipeline: &Arc<Pipeline>,
    transactional: bool,
) -> Result<Box<dyn Source>> {
    let (consumer, _) =
        connect(config, pipeline, if transactional { Commits::Elsewhere } else { Commits::Consumer })?;
    let topics: Vec<_> = config.topics.iter().map(String::as_str).collect();
    consumer
        .subscribe(&topics)
        .map_err(|error| Hopeless(format!("cannot subscribe to {topics:?}: {error}")))?;
    let lag =
        LagWatch::start(&consumer, config.topics.iter().find(|topic| !topic.starts_with('^')).cloned())?;
    Ok(Box::new(KafkaSource { consumer, lag: Some(lag), headers: Vec::new(), ends: None }))
}

/// What one topic holds now beyond the group's offsets, and about how many messages that is.
pub(crate) fn backlog(
    config: &InputConfig,
    pipeline: &Arc<Pipeline>,
    dry_run: bool,
) -> Result<(Box<dyn Source>, u64)> {
    let (consumer, count) =
        connect(config, pipeline, if dry_run { Commits::Elsewhere } else { Commits::Consumer })?;
    let mut partitions = TopicPartitionList::new();
    partitions.add_partition_range(&config.topics[0], 0, i32::try_from(count)? - 1);
    let mut ends = lag::edge(&consumer, &partitions, Offset::End)?;
    let firsts = lag::edge(&consumer, &partitions, Offset::Beginning)?;
    anyhow::ensure!(ends.len() == count, "not every partition of `{}` has a leader", config.topics[0]);
    let committed = lag::known(&consumer.committed_offsets(partitions.clone(), PATIENCE * 6)?);
    let start = |key: &(String, i32)| firsts.get(key).max(committed.get(key)).copied().unwrap_or(0);
    ends.retain(|key, end| start(key) < *end);
    let total = ends.iter().map(|(key, end)| (end - start(key)).unsigned_abs()).sum();
    consumer.assign(&partitions)?;
    consumer.context().adopt(&partitions);
    Ok((Box::new(KafkaSource { consumer, lag: None, headers: Vec::new(), ends: Some(ends) }), total))
}

impl KafkaSource {
    fn set_paused(&self, paused: bool) -> Result<()> {
        if self.consumer.context().paused.swap(paused, Ordering::Relaxed) != paused {
            let partitions = self.consumer.assignment()?;
            if paused { self.consumer.pause(&partitions) } else { self.consumer.resume(&partitions) }?;
        }
        Ok(())
    }

    fn poll(&mut self, batch: &mut Batch) -> Result<()> {
        let consumer = Arc::clone(&self.consumer);
        let (epoch, mut runs) = (consumer.context().state().epoch, Vec::new());
        let mut outcome = Ok(());
        // A rebalance ends the poll with nothing, so a batch never spans one.
        while let Some(polled) = consumer.poll(if batch.is_empty() { TICK } else { Duration::ZERO }) {
            outcome = match polled {
                Ok(message) => {
                    self.take(&message, batch, &mut runs);
                    Ok(())
                }
                Err(error) => self.weigh(&error),
            };
            if outcome.is_err() || batch.is_full() || batch.is_empty() {
                break;
            }
        }
        if !batch.is_empty() {
            batch.receipt = Some(Box::new(KafkaReceipt::new(&consumer, runs, epoch)));
        }
        outcome
    }

    fn take(&mut self, message: &BorrowedMessage<'_>, batch: &mut Batch, runs: &mut Vec<Run>) {
        let (topic, partition, offset) = (message.topic(), message.partition(), message.offset());
        if let Some(ends) = &self.ends
            && ends.get(&(topic.to_owned(), partition)).is_none_or(|end| offset >= *end)
        {
            return;
        }
        let is_unreadable = native::read_headers(message, &mut self.headers).is_err();
        batch.push(&Record {
            payload: message.payload(),
            key: message.key(),
            headers: Headers(&self.headers),
            timestamp: message.timestamp().to_millis(),
            origin: Origin::Kafka { topic, partition, offset },
            defect: is_unreadable.then_some("its Kafka headers cannot be read"),
            ..Record::default()
        });
        match runs.iter_mut().rev().find(|run| run.key.1 == partition && run.key.0 == topic) {
            Some(run) => run.offsets.end = offset + 1,
            None => runs.push(Run { key: (topic.to_owned(), partition), offsets: offset..offset + 1 }),
        }
    }

    /// Most errors have been reported by the listener, and librdkafka recovers from them.
    fn weigh(&self, error: &KafkaError) -> Result<()> {
        let listener = &self.consumer.context().listener;
        match error.rdkafka_error_code() {
            Some(code @ Code::GroupAuthorizationFailed) => {
                bail!(Hopeless(format!("Kafka refuses the group: {code}")))
            }
            // librdkafka would go on after the records that it cannot read.
            Some(Code::BadCompression | Code::BadMessage | Code::NotImplemented | Code::InvalidMessage) => {
                Err(listener.silence("Kafka sent records that cannot be read, and they will not be skipped"))
            }
            _ => self
                .consumer
                .client()
                .fatal_error()
                .map_or(Ok(()), |(_, cause)| Err(anyhow!("the consumer failed: {cause}"))),
        }
    }
}

impl Source for KafkaSource {
    fn read(&mut self, batch: &mut Batch) -> Result<Flow> {
        self.set_paused(false)?;
        self.poll(batch)?;
        let Some(ends) = &mut self.ends else { return Ok(Flow::More) };
        // The position also moves past the markers of transactions, which are no messages.
        let positions = lag::known(&self.consumer.position()?);
        ends.retain(|key, end| positions.get(key).is_none_or(|position| position < end));
        Ok(if ends.is_empty() { Flow::End } else { Flow::More })
    }

    /// A consumer that stops polling is put out of its group, so it pauses and polls on.
    fn hold(&mut self, batch: &mut Batch) -> Result<()> {
        self.set_paused(true)?;
        self.poll(batch)
    }

    fn close(self: Box<Self>) -> Result<()> {
        let Self { consumer, lag, .. } = *self;
        drop(lag);
        consumer.context().begin_closing();
        let (done, outcome) = crossbeam_channel::bounded(2);
        // With no broker in reach, both the commit and leaving the group can wait without end.
        std::thread::Builder::new().name("close".into()).spawn(move || {
            let _ = done.send(if consumer.context().commits == Commits::Consumer {
                commit(&consumer)
            } else {
                Ok(())
            });
            if consumer.close_queue().is_ok() {
                while !consumer.closed() {
                    consumer.poll(TICK / 10);
                }
            }
            drop(done);
        })?;
        let committed =
            outcome.recv_timeout(CLOSING).unwrap_or_else(|_| Err(anyhow!("Kafka does not answer")));
        let _ = outcome.recv_timeout(CLOSING / 5);
        committed.context("the last offsets are not committed, so some messages will be read again")
    }
}

/// Commits what is stored. During a rebalance that can fail, until the member has rejoined.
fn commit(consumer: &KafkaConsumer) -> Result<()> {
    let (start, mut is_lost) = (Instant::now(), false);
    loop {
        match consumer.commit_consumer_state(CommitMode::Sync) {
            Err(error) if error.rdkafka_error_code() == Some(Code::NoOffset) => {
                anyhow::ensure!(!is_lost, "the partitions were taken away first");
                return Ok(());
            }
            Err(_) if start.elapsed() < CLOSING => {
                let (until, failures) = (Instant::now() + TICK, consumer.context().lost_commits());
                while Instant::now() < until {
                    consumer.poll(TICK);
                }
                is_lost |= consumer.context().lost_commits() > failures;
            }
            other => return Ok(other?),
        }
    }
}
