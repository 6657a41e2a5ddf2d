//! The binary, with no broker.

#![allow(clippy::unwrap_used, reason = "a failed step fails its test")]

#[path = "../support/mod.rs"]
mod support;

mod check;
mod checkpoint;
mod commands;
mod configuration;
mod containers;
mod examples;
mod following;
mod formats;
mod limits;
mod logs;
mod not_json;
mod real_files;
mod rotation;
mod spill;
mod stdin;
mod stress;
mod terminal;
