//! Asks the brokers how far behind the consumer is. librdkafka's statistics stand still while
//! partitions are paused, which is when the lag matters most.

use std::collections::HashMap;
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::Duration;

use crossbeam_channel::{RecvTimeoutError, Sender};
use rdkafka::consumer::Consumer;
use rdkafka::error::KafkaResult;
use rdkafka::{Offset, TopicPartitionList};

use super::assignment::KafkaConsumer;
use super::client::PATIENCE;

const PERIOD: Duration = Duration::from_secs(1);

pub(super) type Offsets = HashMap<(String, i32), i64>;

/// Its thread ends when it is dropped.
pub(super) struct LagWatch {
    _alive: Sender<()>,
    _thread: JoinHandle<()>,
}

impl LagWatch {
    /// `topic` is asked about to tell whether the cluster is up, while no partition is assigned.
    pub(super) fn start(consumer: &Arc<KafkaConsumer>, topic: Option<String>) -> std::io::Result<Self> {
        let (alive, ended) = crossbeam_channel::bounded::<()>(0);
        let weak = Arc::downgrade(consumer);
        let thread = std::thread::Builder::new().name("lag".into()).spawn(move || {
            while ended.recv_timeout(PERIOD) == Err(RecvTimeoutError::Timeout) {
                let Some(consumer) = weak.upgrade() else { return };
                let (member, lag) = (consumer.context(), measure(&consumer, topic.as_deref()));
                if ended.try_recv().is_err_and(|error| error.is_disconnected()) {
                    return;
                }
                match lag {
                    Ok(lag) => {
                        member.pipeline.monitor.set_lag(lag, "messages");
                        member.listener.health.up();
                    }
                    Err(error) => member.listener.health.down(&member.listener.silence(&error.to_string())),
                }
            }
        })?;
        Ok(Self { _alive: alive, _thread: thread })
    }
}

pub(super) fn known(list: &TopicPartitionList) -> Offsets {
    let numbered = list.to_topic_map().into_iter();
    numbered
        .filter_map(
            |(key, offset)| if let Offset::Offset(offset) = offset { Some((key, offset)) } else { None },
        )
        .collect()
}

/// The first or the end offset of each partition.
pub(super) fn edge(
    consumer: &KafkaConsumer,
    partitions: &TopicPartitionList,
    edge: Offset,
) -> KafkaResult<Offsets> {
    let mut query = TopicPartitionList::new();
    for element in partitions.elements() {
        query.add_partition_offset(element.topic(), element.partition(), edge)?;
    }
    consumer.offsets_for_times(query, PATIENCE).map(|answer| known(&answer))
}

fn measure(consumer: &KafkaConsumer, topic: Option<&str>) -> KafkaResult<u64> {
    let positions = consumer.position()?;
    if positions.count() == 0 {
        return consumer.fetch_metadata(topic, PATIENCE).map(|_| 0);
    }
    let (ends, mut next) = (edge(consumer, &positions, Offset::End)?, known(&positions));
    if next.len() < ends.len() {
        // Nothing has been read yet, so reading will begin at the commit, or else at the start.
        let committed = known(&consumer.committed(PATIENCE)?);
        next =
            edge(consumer, &positions, Offset::Beginning)?.into_iter().chain(committed).chain(next).collect();
    }
    let state = consumer.context().state();
    let behind = ends.iter().map(|(key, end)| {
        let unconfirmed =
            state.partitions.get(key).map(|progress| &progress.unconfirmed).filter(|range| !range.is_empty());
        let done = unconfirmed.map(|range| range.start).or(next.get(key).copied());
        u64::try_from(end - done.unwrap_or(*end)).unwrap_or(0)
    });
    Ok(behind.sum())
}
