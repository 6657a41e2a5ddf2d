//! JSON Schema, registries, and the commands that make and compare types.

#![allow(clippy::unwrap_used, reason = "a failed step fails its test")]

#[path = "../support/mod.rs"]
mod support;
