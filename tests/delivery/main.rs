//! Delivery through real brokers, and the daemon beside real tools.

#![allow(clippy::unwrap_used, reason = "a failed step fails its test")]

#[path = "../support/mod.rs"]
mod support;

mod amqp;
mod back_pressure;
mod bridging;
mod contract;
mod kafka;
mod kafka_offsets;
mod orders;
mod oversize;
mod replay;
mod security;
