//! Delivery through real brokers, and the daemon beside real tools.

#![allow(clippy::unwrap_used, reason = "a failed step fails its test")]

#[path = "../support/mod.rs"]
mod support;
