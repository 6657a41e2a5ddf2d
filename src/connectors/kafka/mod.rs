//! Apache Kafka, through librdkafka.

mod config;
pub(crate) use config::{InputConfig, OutputConfig, Start, refused_option};

#[cfg(feature = "kafka")]
mod assignment;
#[cfg(feature = "kafka")]
mod client;
#[cfg(feature = "kafka")]
mod lag;
#[cfg(feature = "kafka")]
mod latest;
#[cfg(feature = "kafka")]
mod native;
#[cfg(feature = "kafka")]
mod producer;
#[cfg(feature = "kafka")]
mod receipt;
#[cfg(feature = "kafka")]
mod sink;
#[cfg(feature = "kafka")]
mod source;
#[cfg(feature = "kafka")]
mod topic;
#[cfg(feature = "kafka")]
mod transaction;

#[cfg(feature = "kafka")]
pub(crate) use {
    client::unknown_option,
    sink::sink,
    source::{backlog, source},
    transaction::transactional,
};

#[cfg(not(feature = "kafka"))]
use {
    crate::pipeline::{Health, Outputs, Pipeline, Sink, Source, letter::Postbox},
    std::sync::Arc,
};

#[cfg(not(feature = "kafka"))]
super::absent! { "kafka":
    unknown_option(&str, &str) -> ();
    source(&InputConfig, &Arc<Pipeline>, bool) -> Box<dyn Source>;
    backlog(&InputConfig, &Arc<Pipeline>, bool) -> (Box<dyn Source>, u64);
    sink(&OutputConfig, &Health, bool) -> Box<dyn Sink>;
    transactional([&OutputConfig; 2], &Pipeline, Postbox) -> Outputs;
}
