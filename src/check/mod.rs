//! Types compiled for checking, and the two passes over a message.
//!
//! A [`Plan`] holds each type twice. Its *terms* are the type with its shorthand expanded, in
//! written order; the explaining pass walks them. Its *nodes* merge all terms that apply to one
//! value; the fast pass, which only answers yes or no, walks those.

mod compile;
mod describe;
mod duplicates;
mod explain;
mod extra_keys;
mod fast;
mod faults;
mod glance;
mod keys;
mod leaf;
mod mentions;
mod node;
mod term;

pub(crate) use compile::{Compiler, Root};
pub(crate) use explain::explain;
pub(crate) use extra_keys::ExtraKeyFinder;
pub(crate) use fast::{Pass, PassState};
pub(crate) use faults::Collector;
pub(crate) use leaf::{Cel, CelBudget, Test};
pub use node::Target;
pub(crate) use node::{Node, NodeId, Rule, Union};
pub(crate) use term::{Op, Term, TermId};
#[cfg(feature = "cli")]
pub(crate) use {
    leaf::Limit,
    node::{ANY, Object},
    term::Slot,
};

/// Compiled types. It is immutable, and shared by all workers.
#[derive(Default)]
pub(crate) struct Plan {
    pub(crate) terms: Vec<Term>,
    pub(crate) nodes: Vec<Node>,
    pub(crate) unions: Vec<Union>,
    /// Whether any term has a `@sensitive` or a `@reason`, which apply by path.
    has_path_notes: bool,
    /// Whether any term has an annotation of any kind.
    has_notes: bool,
}

impl Plan {
    #[inline]
    pub(crate) fn node(&self, id: NodeId) -> &Node {
        &self.nodes[id as usize]
    }

    #[inline]
    pub(crate) fn term(&self, id: TermId) -> &Term {
        &self.terms[id as usize]
    }
}

/// The position that the next item of `list` will have. Plans stay far below `u32::MAX` items.
fn next_id<T>(list: &[T]) -> u32 {
    u32::try_from(list.len()).unwrap_or(u32::MAX)
}
