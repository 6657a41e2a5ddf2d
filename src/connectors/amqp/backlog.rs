//! Reading only what a queue holds now.

use anyhow::Result;
use lapin::options::BasicGetOptions;

use super::link::{Link, ask, name};
use super::source::AmqpReceipt;
use super::{InputConfig, mapping};
use crate::pipeline::{Batch, Flow, Source};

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
