//! Consuming from a queue. Deliveries are acknowledged only once the outputs have confirmed them.

use std::num::NonZeroU16;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, ensure};
use futures_util::{FutureExt, StreamExt};
use lapin::options::{BasicAckOptions, BasicConsumeOptions, BasicQosOptions};
use lapin::types::FieldTable;
use lapin::{Acker, Consumer};

use super::link::{Link, PATIENCE, ask, name, within};
use super::{InputConfig, mapping};
use crate::pipeline::{Batch, Flow, Origin, Pipeline, Receipt, Source, TICK};

struct AmqpSource {
    link: Link,
    consumer: Consumer,
    queue: String,
    pipeline: Arc<Pipeline>,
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

    fn is_revoked(&self, _: Origin<'_>) -> bool {
        self.0.poisoned()
    }
}

pub(crate) fn source(config: &InputConfig, pipeline: &Arc<Pipeline>) -> Result<Box<dyn Source>> {
    let link = Link::open(&config.url, config.tls.as_ref())?;
    pipeline.monitor.set_lag(link.queue_length(&config.queue)?.into(), "messages");
    let prefetch = config.prefetch.map_or(1000, NonZeroU16::get);
    // Quorum queues take only a limit for each consumer, which this is.
    ask("set the prefetch", link.channel.basic_qos(prefetch, BasicQosOptions { global: false }))?;
    let consume = link.channel.basic_consume(
        name(&config.queue)?,
        "".into(),
        BasicConsumeOptions::default(),
        FieldTable::default(),
    );
    let consumer = ask(&format!("consume from `{}`", config.queue), consume)?;
    let (queue, pipeline, batch_limit) =
        (config.queue.clone(), Arc::clone(pipeline), usize::from(prefetch).div_ceil(4));
    Ok(Box::new(AmqpSource { link, consumer, queue, pipeline, batch_limit, measured: Instant::now() }))
}

impl AmqpSource {
    fn measure(&mut self) -> Result<()> {
        if self.measured.elapsed() > Duration::from_secs(2) {
            // A queue that is gone may be made again, so this is no more than an outage.
            let waiting = self.link.queue_length(&self.queue).map_err(|error| anyhow!("{error:#}"))?;
            let monitor = &self.pipeline.monitor;
            monitor.set_lag(u64::from(waiting) + monitor.in_flight() as u64, "messages");
            self.measured = Instant::now();
        }
        Ok(())
    }
}

impl Source for AmqpSource {
    fn read(&mut self, batch: &mut Batch) -> Result<Flow> {
        let mut next = within(TICK, self.consumer.next())?;
        while let Some(delivery) = next {
            let delivery =
                delivery.with_context(|| format!("the broker cancelled the consumer of `{}`", self.queue))?;
            let delivery = delivery.with_context(|| format!("cannot read from `{}`", self.queue))?;
            mapping::receive(&self.queue, &delivery, batch);
            batch.receipt = Some(Box::new(AmqpReceipt(delivery.acker)));
            let has_room = !batch.is_full() && batch.len() < self.batch_limit;
            next = has_room.then(|| self.consumer.next().now_or_never()).flatten();
        }
        self.measure().map(|()| Flow::More)
    }

    fn hold(&mut self, _: &mut Batch) -> Result<()> {
        ensure!(self.link.is_open(), "the broker closed the channel of `{}`", self.queue);
        self.measure()
    }

    fn close(self: Box<Self>) -> Result<()> {
        self.link.close()
    }
}
