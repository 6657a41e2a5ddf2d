//! Publishing to an exchange. A message counts as delivered once it is confirmed and not returned.

use std::collections::HashSet;
use std::pin::pin;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow, bail};
use futures_util::future::maybe_done;
use futures_util::task::noop_waker_ref;
use lapin::options::{BasicPublishOptions, ConfirmSelectOptions, ExchangeDeclareOptions};
use lapin::protocol::{AMQPErrorKind, AMQPSoftError};
use lapin::types::{FieldTable, ShortString};
use lapin::{BasicProperties, Confirmation, ErrorKind, ExchangeKind};

use super::link::{Link, ask, name, within};
use super::unbound::Unbound;
use super::{OutputConfig, mapping};
use crate::pipeline::{Control, Fate, Health, Origin, Record, Sink, TICK};

/// The bytes of a content header frame besides its properties.
const FRAME_OVERHEAD: usize = 20;

/// The room left in a dead letter's frame for the headers that the broker adds on delivery.
const HEADROOM: usize = 4096;

/// How long messages go one by one after the broker has refused one.
const CAUTION: Duration = Duration::from_mins(1);

const MOST_UNCONFIRMED: usize = 4096;

struct AmqpSink {
    config: OutputConfig,
    health: Health,
    for_dead_letters: bool,
    /// It has a connection of its own, since one that the broker blocks cannot even acknowledge.
    link: Link,
    /// The broker's limit on a body, once it has named it.
    max_body: usize,
    /// How many messages may be unconfirmed. It is one after a fault, which keeps their order and
    /// finds a culprit, and then grows.
    window: usize,
    nacked_at: Option<Instant>,
    unbound: Unbound,
}

pub(crate) fn sink(config: &OutputConfig, health: &Health, for_dead_letters: bool) -> Result<Box<dyn Sink>> {
    let (link, config, health) = (connect(config)?, config.clone(), health.clone());
    Ok(Box::new(AmqpSink {
        config,
        health,
        for_dead_letters,
        link,
        max_body: usize::MAX,
        window: 1,
        nacked_at: None,
        unbound: Unbound::default(),
    }))
}

fn connect(config: &OutputConfig) -> Result<Link> {
    let link = Link::open(&config.url, config.tls.as_ref())?;
    if !config.exchange.is_empty() {
        let options = ExchangeDeclareOptions { passive: true, ..ExchangeDeclareOptions::default() };
        let declared = link.channel.exchange_declare(
            name(&config.exchange)?,
            ExchangeKind::Direct,
            options,
            FieldTable::default(),
        );
        ask(&format!("find the exchange `{}`", config.exchange), declared)?;
    }
    ask("turn on publisher confirms", link.channel.confirm_select(ConfirmSelectOptions::default()))?;
    Ok(link)
}

fn routing_key<'a>(config: &'a OutputConfig, record: &Record<'a>) -> &'a str {
    config.routing_key.as_deref().unwrap_or(match record.origin {
        Origin::Amqp { routing_key: name, .. } | Origin::Kafka { topic: name, .. } => name,
        Origin::File { .. } => "",
    })
}

/// A key that AMQP cannot carry is made into one that it can.
fn on_the_wire(key: &str) -> ShortString {
    ShortString::truncated(key.replace('\0', "%00"))
}

impl AmqpSink {
    fn prepare(&self, record: &Record<'_>) -> Result<(ShortString, BasicProperties), String> {
        let size = record.payload.map_or(0, <[u8]>::len);
        if size > self.max_body {
            return Err(format!("it has {size} bytes, and the broker allows {}", self.max_body));
        }
        let properties = mapping::properties(record, &self.link.user, self.for_dead_letters)?;
        // Properties that overflow a frame would take the connection down.
        let frame = self.link.connection.configuration().frame_max() as usize;
        let overhead = FRAME_OVERHEAD + if self.for_dead_letters { HEADROOM.min(frame / 8) } else { 0 };
        match mapping::wire(&properties).map(|wire| wire.len() + overhead) {
            None => Err("its headers cannot be written in AMQP".to_owned()),
            Some(size) if size > frame && frame > 0 => {
                Err(format!("its headers take {size} bytes, and a frame holds {frame}"))
            }
            Some(_) => Ok((on_the_wire(routing_key(&self.config, record)), properties)),
        }
    }

    /// Publishes all at once, and waits until each is answered or the channel has failed.
    fn publish(
        &self,
        records: &[Record<'_>],
        fates: &mut [Fate],
        chosen: &[usize],
        control: &Control,
    ) -> Result<Vec<(usize, lapin::Result<Confirmation>)>> {
        let (exchange, options) =
            (name(&self.config.exchange)?, BasicPublishOptions { mandatory: true, immediate: false });
        let mut publishes = Vec::with_capacity(chosen.len());
        for index in chosen.iter().copied() {
            match self.prepare(&records[index]) {
                Err(cause) => fates[index] = Fate::Refused(cause.into()),
                Ok((key, properties)) => {
                    let body = records[index].payload.unwrap_or_default();
                    let mut publish = Box::pin(maybe_done(self.link.channel.basic_publish(
                        exchange.clone(),
                        key,
                        options,
                        body,
                        properties,
                    )));
                    // The order of first polls is the order on the wire.
                    let _ = publish.as_mut().poll(&mut std::task::Context::from_waker(noop_waker_ref()));
                    publishes.push((index, publish));
                }
            }
        }
        let mut answers = pin!(async {
            let mut answers = Vec::with_capacity(publishes.len());
            for (index, mut publish) in publishes {
                publish.as_mut().await;
                match publish.as_mut().take_output() {
                    Some(Ok(confirm)) => answers.push((index, confirm.await)),
                    Some(Err(error)) => answers.push((index, Err(error))),
                    None => {}
                }
            }
            answers
        });
        let (mut since, mut closed_ticks) = (Instant::now(), 0);
        loop {
            if let Some(answers) = within(TICK, answers.as_mut())? {
                return Ok(answers);
            }
            control.ensure_not_abandoned()?;
            closed_ticks += u32::from(!self.link.is_open());
            anyhow::ensure!(closed_ticks < 10, "the connection was lost with messages unconfirmed");
            if since.elapsed() > Duration::from_secs(2) {
                since = Instant::now();
                if self.link.connection.status().blocked() {
                    self.health.down(&"the broker blocks publishers, as it is short of memory or disk");
                } else {
                    self.health.down(&"the broker is not confirming messages");
                }
            }
        }
    }

    /// An error if any of the messages is still pending.
    fn settle(
        &mut self,
        records: &[Record<'_>],
        fates: &mut [Fate],
        answers: Vec<(usize, lapin::Result<Confirmation>)>,
    ) -> Result<()> {
        let (mut acked, mut returned, mut fault) = (Vec::new(), HashSet::new(), None);
        let is_alone = answers.len() == 1;
        for (index, answer) in answers {
            match answer {
                Ok(confirmation) => {
                    if confirmation.is_ack() {
                        acked.push(index);
                    } else {
                        self.nacked_at = Some(Instant::now());
                        fault.get_or_insert_with(|| {
                            anyhow!("the broker did not take a message; its queue may be full")
                        });
                    }
                    // lapin may attach a return to another message's confirm, so it is known by its content.
                    returned.extend(
                        confirmation
                            .take_message()
                            .map(|back| (back.delivery.routing_key, back.delivery.data)),
                    );
                }
                Err(error) => match self.refused_for_good(&error) {
                    Some(cause) if is_alone => fates[index] = Fate::Refused(cause.into()),
                    _ => drop(fault.get_or_insert_with(|| anyhow!("cannot publish: {error}"))),
                },
            }
        }
        // With the channel gone, a return may have been lost with the confirm it was kept for.
        if fault.is_some() && !self.link.is_open() {
            acked.clear();
        }
        let mut is_stuck = false;
        for index in acked {
            let record = &records[index];
            let key = routing_key(&self.config, record);
            let content = || (on_the_wire(key), record.payload.unwrap_or_default().to_vec());
            if returned.is_empty() || !returned.contains(&content()) {
                fates[index] = Fate::Confirmed;
                self.unbound.note_routed(key);
            } else if self.unbound.note_returned(key) && !self.for_dead_letters {
                fates[index] = Fate::Refused("the exchange has no queue bound for its routing key".into());
            } else {
                is_stuck = true;
            }
        }
        if is_stuck {
            let key = self
                .config
                .routing_key
                .as_ref()
                .map_or("a message's routing key".to_owned(), |key| format!("`{key}`"));
            bail!("the exchange `{}` has no queue bound for {key}", self.config.exchange);
        }
        fault.map_or(Ok(()), Err)
    }

    /// The broker closes the channel over a message that it will never take, and says why.
    fn refused_for_good(&mut self, error: &lapin::Error) -> Option<String> {
        let ErrorKind::ProtocolError(error) = error.kind() else { return None };
        let cause = error.get_message().as_str();
        if let Some(limit) = cause.split_once("max size ").and_then(|(_, limit)| limit.parse().ok()) {
            self.max_body = limit;
        }
        (*error.kind() == AMQPErrorKind::Soft(AMQPSoftError::PRECONDITIONFAILED))
            .then(|| format!("the broker answers {cause}"))
    }
}

impl Sink for AmqpSink {
    fn is_remote(&self) -> bool {
        true
    }

    fn refusal(&self, record: &Record<'_>) -> Option<String> {
        // Good messages are looked at as they are sent. Dead letters can be cut, if it is known in time.
        self.for_dead_letters.then(|| self.prepare(record).err()).flatten()
    }

    fn send(&mut self, records: &[Record<'_>], fates: &mut [Fate], control: &Control) -> Result<()> {
        self.probe()?;
        let chosen: Vec<_> =
            (0..fates.len()).filter(|index| fates[*index] == Fate::Pending).take(self.window).collect();
        let outcome = self
            .publish(records, fates, &chosen, control)
            .and_then(|answers| self.settle(records, fates, answers));
        let is_calm = outcome.is_ok() && self.nacked_at.is_none_or(|at| at.elapsed() > CAUTION);
        self.window = if is_calm { (self.window * 4).min(MOST_UNCONFIRMED) } else { 1 };
        outcome
    }

    fn probe(&mut self) -> Result<()> {
        if !self.link.is_open() {
            // An exchange or a login that worked at the start may well come back.
            (self.link, self.window) = (connect(&self.config).map_err(|error| anyhow!("{error:#}"))?, 1);
        }
        Ok(())
    }
}
