//! Consuming from a queue. Deliveries are acknowledged only once the outputs have confirmed them.

use std::num::NonZeroU16;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow};
use futures_util::{FutureExt, StreamExt};
use lapin::message::Delivery;
use lapin::options::{BasicAckOptions, BasicConsumeOptions, BasicQosOptions};
use lapin::protocol::{AMQPErrorKind, AMQPHardError};
use lapin::types::FieldTable;
use lapin::{Acker, Consumer, ErrorKind};

use super::link::{Link, PATIENCE, ask, name, within};
use super::{InputConfig, mapping};
use crate::pipeline::{Batch, Flow, Origin, Pipeline, Receipt, Source, TICK};

struct AmqpSource {
    link: Link,
    consumer: Consumer,
    config: InputConfig,
    pipeline: Arc<Pipeline>,
    is_rescuing: bool,
    /// A batch takes only a part of the prefetch, so that the broker sends more while it is confirmed.
    batch_limit: usize,
    measured: Instant,
}

/// Acknowledges a delivery and all before it.
pub(super) struct AmqpReceipt(pub(super) Acker);

impl Receipt for AmqpReceipt {
    fn confirm(&self) {
        // If this fails the channel is gone: the source reports that, and the broker delivers again.
        let _ = within(PATIENCE, self.0.ack(BasicAckOptions { multiple: true }));
    }

    fn is_cumulative(&self) -> bool {
        true
    }

    fn is_revoked(&self, _: Origin<'_>) -> bool {
        self.0.poisoned()
    }
}

pub(crate) fn source(config: &InputConfig, pipeline: &Arc<Pipeline>) -> Result<Box<dyn Source>> {
    Ok(Box::new(AmqpSource::open(config, pipeline, false)?))
}

fn is_unreadable(error: &lapin::Error) -> bool {
    match error.kind() {
        ErrorKind::ProtocolError(error) => *error.kind() == AMQPErrorKind::Hard(AMQPHardError::FRAMEERROR),
        kind => matches!(kind, ErrorKind::ParsingError(_)),
    }
}

impl AmqpSource {
    fn open(config: &InputConfig, pipeline: &Arc<Pipeline>, is_rescuing: bool) -> Result<Self> {
        let link = Link::open_with(&config.url, config.tls.as_ref(), is_rescuing)?;
        pipeline.monitor.set_lag(link.queue_length(&config.queue)?.into(), "messages");
        let prefetch = config.prefetch.map_or(1000, NonZeroU16::get);
        // Quorum queues take only a limit for each consumer, which this is.
        ask("set the prefetch", link.channel.basic_qos(prefetch, BasicQosOptions { global: false }))?;
        let options = BasicConsumeOptions::default();
        let consume =
            link.channel.basic_consume(name(&config.queue)?, "".into(), options, FieldTable::default());
        Ok(Self {
            consumer: ask(&format!("consume from `{}`", config.queue), consume)?,
            link,
            config: config.clone(),
            pipeline: Arc::clone(pipeline),
            is_rescuing,
            batch_limit: usize::from(prefetch).div_ceil(4),
            measured: Instant::now(),
        })
    }

    /// `first` is what the consumer has given, if it has given anything.
    fn take(&mut self, first: Next, batch: &mut Batch) -> Result<()> {
        let (mut next, queue) = (first, &self.config.queue);
        while let Some(delivery) = next {
            let delivery =
                match delivery.with_context(|| format!("the broker cancelled the consumer of `{queue}`"))? {
                    Err(error) if is_unreadable(&error) && !self.is_rescuing => {
                        self.pipeline
                            .monitor
                            .input
                            .error(&"a message has properties that cannot be read; reconnecting to take it");
                        *self = Self::open(&self.config, &self.pipeline, true)
                            .map_err(|error| anyhow!("{error:#}"))?;
                        return Ok(());
                    }
                    other => other.with_context(|| format!("cannot read from `{queue}`"))?,
                };
            mapping::receive(queue, &delivery, batch);
            batch.receipt = Some(Box::new(AmqpReceipt(delivery.acker)));
            let has_room = !batch.is_full() && batch.len() < self.batch_limit;
            next = has_room.then(|| self.consumer.next().now_or_never()).flatten();
        }
        // If the link has failed, the consumer is about to say why.
        if self.measured.elapsed() > Duration::from_secs(2)
            && let Ok(waiting) = self.link.queue_length(queue)
        {
            let monitor = &self.pipeline.monitor;
            monitor.set_lag(u64::from(waiting) + (monitor.in_flight() + batch.len()) as u64, "messages");
            self.measured = Instant::now();
        }
        Ok(())
    }
}

type Next = Option<Option<lapin::Result<Delivery>>>;

impl Source for AmqpSource {
    fn read(&mut self, batch: &mut Batch) -> Result<Flow> {
        // Setting a timer wakes the I/O thread, so that is left for when there is nothing.
        let first = match self.consumer.next().now_or_never() {
            None => within(TICK, self.consumer.next())?,
            ready => ready,
        };
        self.take(first, batch).map(|()| Flow::More)
    }

    /// The prefetch is the bound here: what the broker has sent is in memory whether it is taken or not.
    fn hold(&mut self, batch: &mut Batch) -> Result<()> {
        let first = self.consumer.next().now_or_never();
        self.take(first, batch)
    }

    fn close(self: Box<Self>) -> Result<()> {
        self.link.close()
    }
}
