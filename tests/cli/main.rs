//! The binary, with no broker.

#![allow(clippy::unwrap_used, reason = "a failed step fails its test")]

#[path = "../support/mod.rs"]
mod support;
