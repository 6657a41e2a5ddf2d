//! Exactly-once delivery: both outputs and the input's offsets in one transaction.

use std::any::Any;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use rdkafka::consumer::Consumer;
use rdkafka::error::{KafkaError, KafkaResult, RDKafkaErrorCode as Code};
use rdkafka::producer::{Producer as _, ThreadedProducer};

use super::OutputConfig;
use super::client::PATIENCE;
use super::producer::{Producer, Reports, producer_settings, survey, survey_for_dead_letters};
use super::receipt::{KafkaReceipt, next_offsets};
use super::sink::KafkaSink;
use crate::pipeline::letter::Postbox;
use crate::pipeline::{Control, Health, Hopeless, Outputs, Pipeline, Receipt, TICK, Transaction};

/// After this long without an outcome, the pipeline connects anew.
const SILENCE: Duration = Duration::from_secs(30);

struct KafkaTransaction {
    producer: Arc<Producer>,
    health: Health,
    /// The consumer's epoch when the transaction began.
    epoch: Option<u64>,
    is_open: bool,
}

pub(crate) fn transactional(
    configs: [&OutputConfig; 2],
    pipeline: &Pipeline,
    postbox: Postbox,
) -> Result<Outputs> {
    let monitor = &pipeline.monitor;
    let surveys =
        [survey(configs[0], &monitor.valid)?, survey_for_dead_letters(configs[1], &monitor.invalid)?];
    // The group's generation fences a consumer that is behind the times, so the id need only be
    // unique. What a killed process left open holds readers up until the timeout.
    let id = format!("typeweir-{}-{:016x}", monitor.name, fastrand::u64(..));
    let more = [
        ("transactional.id", &*id),
        ("transaction.timeout.ms", "10000"),
        // After bootstrapping again, librdkafka 2.16 waits for ever on the group's old coordinator.
        ("metadata.recovery.strategy", "none"),
    ];
    let settings = producer_settings(configs[0], &more, &surveys.map(|survey| survey.rules.max_bytes));
    let producer = Arc::new(Producer::new(&settings, &monitor.valid)?);
    match producer.0.init_transactions(PATIENCE * 2) {
        Err(KafkaError::Transaction(error)) if error.is_fatal() => {
            bail!(Hopeless(format!("Kafka refuses transactions: {error}")))
        }
        other => other.context("cannot start Kafka transactions")?,
    }
    Ok(Outputs {
        valid: Box::new(KafkaSink::new(configs[0], &monitor.valid, surveys[0], Arc::clone(&producer))?),
        invalid: Box::new(KafkaSink::new(configs[1], &monitor.invalid, surveys[1], Arc::clone(&producer))?),
        postbox,
        transaction: Some(Box::new(KafkaTransaction {
            producer,
            health: monitor.valid.clone(),
            epoch: None,
            is_open: false,
        })),
        patient: true,
    })
}

fn kafka_receipts<'a>(receipts: &'a [&'a dyn Receipt]) -> impl Iterator<Item = &'a KafkaReceipt> {
    receipts.iter().filter_map(|receipt| (*receipt as &dyn Any).downcast_ref())
}

impl KafkaTransaction {
    /// A call that timed out is still under way, and has to be made again to learn its outcome. Some
    /// calls ignore their timeout, so they are made on a thread that can be left behind.
    fn insist(
        &mut self,
        control: &Control,
        call: impl Fn(&ThreadedProducer<Reports>) -> KafkaResult<()> + Send + 'static,
    ) -> Result<()> {
        let (producer, (answer, answers)) = (Arc::clone(&self.producer), crossbeam_channel::bounded(0));
        std::thread::Builder::new().name("transact".into()).spawn(move || {
            loop {
                let outcome = call(&producer.0);
                let is_final = !outcome.as_ref().is_err_and(is_under_way);
                if answer.send(outcome).is_err() || is_final {
                    break;
                }
            }
        })?;
        let start = Instant::now();
        while start.elapsed() < SILENCE && control.ensure_not_abandoned().is_ok() {
            match answers.recv_timeout(TICK) {
                Ok(Err(error)) if is_under_way(&error) => self.health.down(&error),
                Ok(outcome) => return Ok(outcome?),
                Err(_) => {}
            }
        }
        // The next consumer begins at the group's offsets, which wait for this transaction's outcome.
        self.is_open = false;
        bail!("Kafka does not answer")
    }
}

fn is_under_way(error: &KafkaError) -> bool {
    match error {
        KafkaError::Transaction(error) => error.is_retriable(),
        other => matches!(other, KafkaError::Flush(Code::OperationTimedOut)),
    }
}

impl Transaction for KafkaTransaction {
    fn begin(&mut self, receipts: &[&dyn Receipt]) -> Result<()> {
        self.epoch = kafka_receipts(receipts).next().map(|receipt| receipt.member().state().epoch);
        self.producer.0.begin_transaction()?;
        self.is_open = true;
        Ok(())
    }

    fn commit(&mut self, receipts: &[&dyn Receipt], control: &Control) -> Result<()> {
        if let Some(first) = kafka_receipts(receipts).next() {
            // Taken before the look at the epoch, this names a generation in which the partitions
            // were ours, and the broker refuses it if there has been another since.
            let consumer = first.consumer.upgrade().context("the consumer has closed")?;
            let group = consumer.group_metadata().context("the consumer is in no group")?;
            // A member that was put out has no generation, and the broker does not check that.
            anyhow::ensure!(!consumer.assignment_lost(), "the consumer was put out of its group");
            let state = first.member().state();
            if Some(state.epoch) != self.epoch
                && kafka_receipts(receipts).any(|receipt| !receipt.is_whole(&state))
            {
                bail!("partitions were revoked while it was open");
            }
            let offsets = next_offsets(kafka_receipts(receipts).flat_map(|receipt| receipt.current(&state)))?;
            drop(state);
            if offsets.count() > 0 {
                self.insist(control, move |producer| {
                    producer.send_offsets_to_transaction(&offsets, &group, PATIENCE)
                })?;
            }
        }
        self.insist(control, |producer| producer.commit_transaction(PATIENCE))?;
        self.is_open = false;
        self.health.up();
        Ok(())
    }

    fn abort(&mut self, control: &Control) -> Result<()> {
        anyhow::ensure!(std::mem::take(&mut self.is_open), "the transactional producer has to be replaced");
        self.insist(control, |producer| producer.abort_transaction(PATIENCE))
            .context("cannot abort the transaction")?;
        self.producer.settle(control, &self.health).map(drop)
    }
}
