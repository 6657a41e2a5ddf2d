//! Faults under load. These restart the brokers, so they run apart from all other tests.

#![allow(clippy::unwrap_used, reason = "a failed step fails its test")]

#[path = "../support/mod.rs"]
mod support;
