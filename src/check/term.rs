//! A type with its shorthand expanded: every path is single steps, and every name is resolved.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use super::keys::KeyTable;
use super::{NodeId, Plan, Test};
use crate::json::{Kinds, with_stack};
use crate::oopsie::Wanted;
use crate::types::{Annotation, Form, Type};

pub(crate) type TermId = u32;

pub(crate) struct Term {
    pub(crate) op: Op,
    /// The written type that the term stands for.
    pub(crate) origin: Type,
    /// The kinds of value that can fit.
    pub(crate) kinds: Kinds,
    /// Whether there is more than one way to reach the term.
    pub(crate) shared: bool,
    /// The term alone as a node, if it is a branch or a condition.
    pub(crate) node: NodeId,
    wanted: OnceLock<Wanted>,
}

#[derive(Clone)]
pub(crate) enum Op {
    Any,
    Test(Test),
    All(Vec<TermId>),
    /// With its position in the plan's unions.
    Union(Vec<TermId>, usize),
    Not(TermId),
    Implies(TermId, TermId),
    /// An object, and entries one key long.
    Record(Arc<Fields>),
    /// An array, and an entry for some of its items. `[*]` ends at `usize::MAX`.
    Items(Range<usize>, Slot),
    Tuple(Vec<TermId>),
    Map(TermId, TermId),
    /// The value of an optional entry, which may be null.
    Nullable(TermId),
    /// Rewritten to [`Test::OnlyKeys`] once all names are resolved.
    Closed(TermId),
    /// With the position of its declaration.
    Named(usize, TermId),
    Note(Annotation, TermId),
}

pub(crate) struct Fields {
    pub(crate) keys: KeyTable,
    /// In written order, each with its key's number in `keys`.
    pub(crate) list: Vec<(Arc<str>, usize, Slot)>,
}

/// What a key or an item must be.
#[derive(Clone, Copy)]
pub(crate) struct Slot {
    pub(crate) term: TermId,
    pub(crate) required: bool,
    /// The type at the end of the entry's path, whose annotations speak for a missing step.
    pub(crate) entry: TermId,
}

impl Term {
    pub(super) fn new(op: Op, origin: Type) -> Self {
        Self { op, origin, kinds: Kinds::ALL, shared: false, node: 0, wanted: OnceLock::new() }
    }

    pub(crate) fn wanted(&self) -> &Wanted {
        self.wanted.get_or_init(|| match self.origin.form() {
            Form::Check(check) => check.wanted(),
            Form::Not(inner) => {
                Wanted::phrased(&self.origin.outline(), &format!("not be `{}`", inner.outline()))
            }
            Form::Annotated(inner, Annotation::RejectNull) if matches!(inner.form(), Form::Any) => {
                Wanted::phrased("not(null)", "have a value")
            }
            _ => Wanted::new(&self.origin.outline()),
        })
    }
}

impl Op {
    /// The terms that all apply to the same value as this one, whatever that value is.
    pub(crate) fn conjuncts(&self) -> &[TermId] {
        match self {
            Self::All(parts) => parts,
            Self::Named(_, inner) | Self::Note(_, inner) | Self::Closed(inner) => std::slice::from_ref(inner),
            _ => &[],
        }
    }

    /// The terms that look at the same value as this one.
    pub(crate) fn beside(&self) -> Vec<TermId> {
        match self {
            Self::Union(branches, _) => branches.clone(),
            Self::Not(inner) | Self::Nullable(inner) => vec![*inner],
            Self::Implies(condition, then) => vec![*condition, *then],
            _ => self.conjuncts().to_vec(),
        }
    }

    /// The terms that look at the values inside.
    pub(crate) fn below(&self) -> Vec<TermId> {
        match self {
            Self::Record(fields) => fields.list.iter().map(|(.., slot)| slot.term).collect(),
            Self::Items(_, slot) => vec![slot.term],
            Self::Tuple(items) => items.clone(),
            Self::Map(key, value) => vec![*key, *value],
            _ => Vec::new(),
        }
    }
}

impl Plan {
    /// Every term that applies for sure to a value of which `roots` do: each once, in written
    /// order, and an enclosing term before its parts.
    pub(crate) fn conjuncts(&self, roots: &[TermId]) -> Vec<TermId> {
        self.reach(roots, |op| op.conjuncts().to_vec())
    }

    pub(crate) fn reach(&self, roots: &[TermId], next: impl Fn(&Op) -> Vec<TermId>) -> Vec<TermId> {
        let (mut found, mut seen) = (Vec::new(), foldhash::HashSet::default());
        let mut pending: Vec<_> = roots.iter().rev().copied().collect();
        while let Some(id) = pending.pop() {
            if seen.insert(id) {
                found.push(id);
                pending.extend(next(&self.term(id).op).into_iter().rev());
            }
        }
        found
    }

    /// The outermost annotation on `term` itself that `pick` takes.
    pub(crate) fn note<'a, T>(
        &'a self,
        term: TermId,
        pick: &impl Fn(&'a Annotation) -> Option<T>,
    ) -> Option<T> {
        match &self.term(term).op {
            Op::Any | Op::Test(_) => None,
            _ if !self.has_notes => None,
            _ => with_stack(|| {
                self.conjuncts(&[term]).into_iter().find_map(|id| match &self.term(id).op {
                    Op::Note(annotation, _) => pick(annotation),
                    _ => None,
                })
            }),
        }
    }
}
