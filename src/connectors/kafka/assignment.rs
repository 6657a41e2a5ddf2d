//! Which partitions are ours, how far each has been read and confirmed, and what a rebalance does
//! about it.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError, Weak};
use std::time::Duration;

use rdkafka::config::RDKafkaLogLevel;
use rdkafka::consumer::{BaseConsumer, CommitMode, Consumer, ConsumerContext, Rebalance};
use rdkafka::error::{KafkaError, KafkaResult, RDKafkaErrorCode as Code};
use rdkafka::{ClientContext, Offset, TopicPartitionList};

use super::Start;
use super::client::{Listener, log};
use super::latest::skip_to_end;
use crate::pipeline::{Origin, Phase, Pipeline, Receipt};

/// How long a rebalance waits for the messages in flight. After that they may be delivered twice.
const DRAIN: Duration = Duration::from_secs(10);

pub(super) type KafkaConsumer = BaseConsumer<Member>;

/// Who commits the offsets.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Commits {
    Consumer,
    /// The outputs' transactions do, or nobody in a dry run.
    Elsewhere,
}

/// The consumer as a member of its group.
pub(super) struct Member {
    pub(super) listener: Listener,
    pub(super) pipeline: Arc<Pipeline>,
    pub(super) commits: Commits,
    pub(super) paused: AtomicBool,
    start: Start,
    state: Mutex<State>,
    confirmed: Condvar,
    /// Whether any partition has ever been taken away with messages in flight.
    has_stale: AtomicBool,
}

#[derive(Default)]
pub(super) struct State {
    pub(super) partitions: BTreeMap<(String, i32), Progress>,
    /// Counts the rebalances that took partitions away.
    pub(super) epoch: u64,
    is_closing: bool,
    lost_commits: u64,
}

pub(super) struct Progress {
    /// The epoch in which the partition became ours. Work from before is stale.
    since: u64,
    /// The offsets that have been handed on and are not yet confirmed.
    pub(super) unconfirmed: std::ops::Range<i64>,
}

impl Member {
    pub(super) fn new(pipeline: &Arc<Pipeline>, commits: Commits, start: Start) -> Self {
        Self {
            listener: Listener::new(&pipeline.monitor.input),
            pipeline: Arc::clone(pipeline),
            commits,
            paused: AtomicBool::new(false),
            start,
            state: Mutex::default(),
            confirmed: Condvar::new(),
            has_stale: AtomicBool::new(false),
        }
    }

    pub(super) fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn adopt(&self, partitions: &TopicPartitionList) {
        let mut state = self.state();
        let since = state.epoch;
        state.partitions.extend(keys(partitions).map(|key| (key, Progress { since, unconfirmed: 0..0 })));
    }

    /// From now on nothing more will be confirmed, so no rebalance need wait for it.
    pub(super) fn begin_closing(&self) {
        self.state().is_closing = true;
    }

    /// How often partitions have been taken away without a commit.
    pub(super) fn lost_commits(&self) -> u64 {
        self.state().lost_commits
    }

    fn release(&self, consumer: &KafkaConsumer, partitions: &TopicPartitionList) {
        let is_lost = consumer.assignment_lost();
        let is_busy = |state: &State| {
            keys(partitions).any(|key| state.partitions.get(&key).is_some_and(|p| !p.unconfirmed.is_empty()))
        };
        let is_hopeless = is_lost || matches!(self.pipeline.monitor.phase(), Phase::Halted(_));
        let waited = self
            .confirmed
            .wait_timeout_while(self.state(), DRAIN, |s| !is_hopeless && !s.is_closing && is_busy(s));
        let mut state = waited.unwrap_or_else(PoisonError::into_inner).0;
        self.has_stale.fetch_or(is_busy(&state), Ordering::SeqCst);
        state.epoch += 1;
        for key in keys(partitions) {
            state.partitions.remove(&key);
        }
        drop(state);
        if self.commits == Commits::Consumer {
            let outcome = if is_lost {
                Err(KafkaError::ConsumerCommit(Code::AssignmentLost))
            } else {
                consumer.commit_consumer_state(CommitMode::Sync)
            };
            self.state().lost_commits += u64::from(outcome.as_ref().is_err_and(is_failure));
            self.commit_callback(outcome, partitions);
        }
    }
}

fn is_failure(error: &KafkaError) -> bool {
    error.rdkafka_error_code() != Some(Code::NoOffset)
}

fn keys(partitions: &TopicPartitionList) -> impl Iterator<Item = (String, i32)> {
    partitions.elements().into_iter().map(|element| (element.topic().to_owned(), element.partition()))
}

impl ClientContext for Member {
    fn log(&self, level: RDKafkaLogLevel, facility: &str, message: &str) {
        log(level, facility, message);
    }

    fn error(&self, error: KafkaError, reason: &str) {
        if error.rdkafka_error_code() != Some(Code::PartitionEOF) {
            self.listener.hear(&error, reason);
        }
    }

    fn stats_raw(&self, _: &[u8]) {}
}

impl ConsumerContext for Member {
    fn pre_rebalance(&self, consumer: &KafkaConsumer, rebalance: &Rebalance<'_>) {
        match rebalance {
            Rebalance::Revoke(partitions) => self.release(consumer, partitions),
            Rebalance::Assign(partitions) if self.start == Start::Latest => {
                if let Err(error) = skip_to_end(consumer, partitions) {
                    self.listener.health.error(&format_args!("cannot skip to the latest messages: {error}"));
                }
            }
            _ => {}
        }
    }

    fn post_rebalance(&self, consumer: &KafkaConsumer, rebalance: &Rebalance<'_>) {
        if let Rebalance::Assign(partitions) = rebalance {
            self.adopt(partitions);
            // A partition keeps its pause from an earlier assignment, so it is always set afresh.
            let set = if self.paused.load(Ordering::Relaxed) {
                consumer.pause(partitions)
            } else {
                consumer.resume(partitions)
            };
            if let Err(error) = set {
                self.listener.health.error(&error);
            }
        }
        let (pipeline, partitions) = (&self.pipeline.monitor.name, self.state().partitions.len());
        tracing::info!(pipeline, partitions, "the consumer group has rebalanced");
    }

    fn commit_callback(&self, result: KafkaResult<()>, _: &TopicPartitionList) {
        if let Err(error) = result
            && is_failure(&error)
        {
            self.listener.health.error(&format_args!("offsets were not committed: {error}"));
        }
    }
}

/// The offsets of one partition in one batch.
pub(super) struct Run {
    pub(super) key: (String, i32),
    pub(super) offsets: std::ops::Range<i64>,
}

pub(super) struct KafkaReceipt {
    pub(super) consumer: Weak<KafkaConsumer>,
    member: Arc<Member>,
    runs: Vec<Run>,
    /// The epoch in which the batch was begun.
    epoch: u64,
}

impl KafkaReceipt {
    pub(super) fn new(consumer: &Arc<KafkaConsumer>, runs: Vec<Run>, epoch: u64) -> Self {
        let member = Arc::clone(consumer.context());
        let mut state = member.state();
        for Run { key, offsets } in &runs {
            match state.partitions.get_mut(key).filter(|progress| progress.since <= epoch) {
                Some(Progress { unconfirmed, .. }) if unconfirmed.is_empty() => {
                    *unconfirmed = offsets.clone();
                }
                Some(Progress { unconfirmed, .. }) => unconfirmed.end = offsets.end,
                // It was revoked by the very poll that ended the batch.
                None => member.has_stale.store(true, Ordering::SeqCst),
            }
        }
        drop(state);
        Self { consumer: Arc::downgrade(consumer), member, runs, epoch }
    }

    pub(super) fn member(&self) -> &Member {
        &self.member
    }

    pub(super) fn is_whole(&self, state: &State) -> bool {
        self.current(state).count() == self.runs.len()
    }

    /// The runs whose partitions are still ours.
    pub(super) fn current<'a>(&'a self, state: &State) -> impl Iterator<Item = &'a Run> {
        self.runs.iter().filter(|run| state.partitions.get(&run.key).is_some_and(|p| p.since <= self.epoch))
    }
}

/// Where each partition is to be read from next. Of two runs of a partition, the later counts.
pub(super) fn next_offsets<'a>(runs: impl Iterator<Item = &'a Run>) -> KafkaResult<TopicPartitionList> {
    let ends: BTreeMap<_, _> = runs.map(|run| (&run.key, run.offsets.end)).collect();
    let mut list = TopicPartitionList::new();
    for ((topic, partition), end) in ends {
        list.add_partition_offset(topic, *partition, Offset::Offset(end))?;
    }
    Ok(list)
}

impl Receipt for KafkaReceipt {
    fn confirm(&self) {
        // The lock is held throughout, so that no partition is revoked between the look and the store.
        let consumer = self.consumer.upgrade();
        let mut state = self.member.state();
        let runs: Vec<_> = self.current(&state).collect();
        if let (Some(consumer), Commits::Consumer, false) = (&consumer, self.member.commits, runs.is_empty())
            && let Err(error) =
                next_offsets(runs.iter().copied()).and_then(|list| consumer.store_offsets(&list))
        {
            self.member.listener.health.error(&error);
        }
        for run in runs {
            if let Some(progress) = state.partitions.get_mut(&run.key) {
                progress.unconfirmed.start = run.offsets.end;
            }
        }
        self.member.confirmed.notify_all();
    }

    fn is_revoked(&self, origin: Origin<'_>) -> bool {
        let (true, Origin::Kafka { topic, partition, .. }) =
            (self.member.has_stale.load(Ordering::SeqCst), origin)
        else {
            return false;
        };
        let state = self.member.state();
        !self.current(&state).any(|run| run.key.1 == partition && run.key.0 == topic)
    }
}
