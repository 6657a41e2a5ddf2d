//! Reading only what a queue holds now.

use anyhow::{Result, ensure};
use lapin::options::BasicGetOptions;
use lapin::types::AMQPValue;

use super::link::{Link, ask, name};
use super::source::AmqpReceipt;
use super::{InputConfig, mapping};
use crate::pipeline::{Batch, Flow, Source};

/// Each dry run counts as a failed delivery in a quorum queue.
const MOST_RETURNS: i64 = 10;

struct Backlog {
    link: Link,
    queue: String,
    left: u32,
    dry_run: bool,
}

/// Also gives the number of messages. In a dry run they all go back to the queue at the end.
pub(crate) fn backlog(config: &InputConfig, dry_run: bool) -> Result<(Box<dyn Source>, u64)> {
    let link = Link::open(&config.url, config.tls.as_ref())?;
    let left = link.queue_length(&config.queue)?;
    Ok((Box::new(Backlog { link, queue: config.queue.clone(), left, dry_run }), left.into()))
}

impl Source for Backlog {
    /// Messages are fetched one by one, as a consumer would be sent some from beyond the end.
    fn read(&mut self, batch: &mut Batch) -> Result<Flow> {
        while self.left > 0 && !batch.is_full() {
            let get = self.link.channel.basic_get(name(&self.queue)?, BasicGetOptions::default());
            let Some(message) = ask(&format!("read from `{}`", self.queue), get)? else {
                return Ok(Flow::End);
            };
            self.left -= 1;
            let returns = message
                .delivery
                .properties
                .headers()
                .iter()
                .find_map(|table| table.inner().get("x-delivery-count"));
            ensure!(
                !self.dry_run || returns.and_then(AMQPValue::as_long_long_int) < Some(MOST_RETURNS),
                "these letters have gone back to their quorum queue {MOST_RETURNS} times, and RabbitMQ may drop them at 20; replay them with no --dry-run"
            );
            mapping::receive(&self.queue, &message.delivery, batch);
            if !self.dry_run {
                batch.receipt = Some(Box::new(AmqpReceipt(message.delivery.acker)));
            }
        }
        Ok(if self.left > 0 { Flow::More } else { Flow::End })
    }

    fn close(self: Box<Self>) -> Result<()> {
        self.link.close()
    }
}
