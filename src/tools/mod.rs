//! Tools that make types and messages, and compare types.

pub(crate) mod compat;
pub(crate) mod generate;
pub(crate) mod infer;
