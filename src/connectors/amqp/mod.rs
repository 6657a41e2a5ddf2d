//! AMQP 0-9-1, as RabbitMQ speaks it, through lapin.

mod config;
pub(crate) use config::{InputConfig, OutputConfig, Tls, check_url};

#[cfg(feature = "amqp")]
mod backlog;
#[cfg(feature = "amqp")]
mod link;
#[cfg(feature = "amqp")]
mod mapping;
#[cfg(feature = "amqp")]
mod rescue;
#[cfg(feature = "amqp")]
mod sink;
#[cfg(feature = "amqp")]
mod source;
#[cfg(feature = "amqp")]
mod unbound;

#[cfg(feature = "amqp")]
pub(crate) use {backlog::backlog, sink::sink, source::source};

#[cfg(not(feature = "amqp"))]
use crate::pipeline::{Health, Pipeline, Sink, Source};

#[cfg(not(feature = "amqp"))]
super::absent! { "amqp":
    source(&InputConfig, &std::sync::Arc<Pipeline>) -> Box<dyn Source>;
    backlog(&InputConfig, bool) -> (Box<dyn Source>, u64);
    sink(&OutputConfig, &Health, bool) -> Box<dyn Sink>;
}
