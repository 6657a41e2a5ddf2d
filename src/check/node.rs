//! All that applies to one value, merged so that the value is looked at once.

use std::ops::Range;
use std::sync::Arc;

use super::Test;
use super::glance::{Expected, Glance};
use super::keys::KeyTable;
use super::leaf::{Limit, Literals};
use crate::json::{At, Canonical, Doc, Kind, Kinds};
use crate::oopsie::Place;

pub(crate) type NodeId = u32;

/// The node that every value fits.
pub(crate) const ANY: NodeId = 0;

#[expect(clippy::struct_excessive_bools, reason = "independent facts, read on the fast path")]
pub(crate) struct Node {
    pub(crate) kinds: Kinds,
    pub(crate) glance: Glance,
    /// What null is checked by instead, if some of this node's entries are optional.
    pub(crate) when_null: Option<NodeId>,
    /// Of a string or an array.
    pub(crate) length: Range<usize>,
    pub(crate) text_tests: Vec<Test>,
    pub(crate) number: Numbers,
    pub(crate) object: Option<Object>,
    /// In order, and not overlapping.
    pub(crate) items: Vec<(Range<usize>, NodeId)>,
    pub(crate) rules: Vec<Rule>,
    /// Whether a value may be walked more than once.
    pub(crate) fans_out: bool,
    /// Whether, inside a node that fans out, verdicts must be remembered to keep time linear.
    pub(crate) memoized: bool,
    /// Whether its rules mention keys that a passing value may never have been searched for.
    pub(crate) hides_keys: bool,
    pub(crate) sensitive: bool,
    pub(crate) reason: Option<String>,
    /// The declarations that it includes and that have `coerce` blocks, outermost first.
    pub(crate) coercers: Vec<usize>,
    /// Whether it or any node under it has coercers.
    pub(crate) coerces: bool,
    /// What conforming may turn a scalar into, and whether only a union's branch asks for that.
    pub(crate) targets: Vec<(Target, bool)>,
    pub(crate) is_set: bool,
    pub(crate) examples: Vec<crate::types::Json>,
}

pub(crate) struct Numbers {
    pub(crate) int: bool,
    /// The integers that are within the limits, inclusive.
    pub(crate) whole: (i128, i128),
    /// A double strictly between these is within the limits.
    pub(crate) clear: (f64, f64),
    pub(crate) limits: Vec<Arc<Limit>>,
}

pub(crate) struct Object {
    pub(crate) keys: KeyTable,
    /// For each key, its node and whether it is required.
    pub(crate) fields: Vec<(NodeId, bool)>,
    /// The same, laid out for the first pass. It is empty for a map, or for more than 64 keys.
    pub(crate) expected: Vec<Expected>,
    pub(crate) required: usize,
    /// Which of the first 64 keys are required.
    pub(crate) required_bits: u64,
    /// For a map: the node of every key, and that of the values of other keys.
    pub(crate) map: Option<(NodeId, NodeId)>,
    /// Whether other keys are refused.
    pub(crate) sealed: bool,
}

pub(crate) enum Rule {
    Test(Test),
    Union(usize),
    Not(NodeId),
    Implies(NodeId, NodeId),
}

#[derive(Default)]
pub(crate) struct Union {
    pub(crate) branches: Vec<NodeId>,
    /// For each kind of value, the branches that take it. Tagged branches are left out.
    pub(crate) by_kind: [Vec<usize>; 6],
    pub(crate) tag: Option<Tag>,
    /// Its values, if every branch is a literal or null.
    pub(crate) literals: Option<Arc<Literals>>,
}

/// A key at which each record branch of a union requires literals of its own.
pub(crate) struct Tag {
    pub(crate) key: Arc<str>,
    pub(crate) literals: Literals,
    /// For each literal, its branch.
    pub(crate) branches: Vec<usize>,
    /// Any of the literals.
    pub(crate) node: NodeId,
    /// The same as a term.
    pub(crate) term: super::TermId,
}

/// What conforming can be asked to turn a value into. See [`Conformer`](crate::Conformer).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Target {
    /// `null`, where the type names it.
    Null,
    /// `bool`, `true` or `false`.
    Bool,
    /// `int`, `even` or `odd`.
    Int,
    /// Any other number.
    Number,
    /// `decimal`
    Decimal,
    /// `datetime`
    Datetime,
    /// Any other string.
    String,
    /// A list, a set or a tuple.
    Array,
}

impl Node {
    pub(super) fn any() -> Self {
        Self {
            kinds: Kinds::ALL,
            glance: Glance::default(),
            when_null: None,
            length: 0..usize::MAX,
            text_tests: Vec::new(),
            number: Numbers {
                int: false,
                whole: (i128::MIN, i128::MAX),
                clear: (f64::NEG_INFINITY, f64::INFINITY),
                limits: Vec::new(),
            },
            object: None,
            items: Vec::new(),
            rules: Vec::new(),
            fans_out: false,
            memoized: false,
            hides_keys: false,
            sensitive: false,
            reason: None,
            coercers: Vec::new(),
            coerces: false,
            targets: Vec::new(),
            is_set: false,
            examples: Vec::new(),
        }
    }

    /// Whether its shape is all there is to check.
    #[inline]
    pub(crate) fn is_plain(&self) -> bool {
        self.rules.is_empty() && !self.memoized
    }

    /// The node of the value at `key`.
    #[inline]
    pub(crate) fn member(&self, key: &str) -> Option<NodeId> {
        let object = self.object.as_ref()?;
        let field = object.keys.find(key.as_bytes()).map(|index| object.fields[index].0);
        field.or(object.map.map(|(_, values)| values))
    }

    #[inline]
    pub(crate) fn item(&self, index: usize) -> Option<NodeId> {
        let run = self.items.get(self.items.partition_point(|(range, _)| range.end <= index))?;
        run.0.contains(&index).then_some(run.1)
    }

    pub(crate) fn child(&self, place: Place<'_>) -> Option<NodeId> {
        match place {
            Place::Key(key) | Place::AnyKey(key) => self.member(key),
            Place::Index(index) => self.item(index),
        }
    }

    pub(crate) fn mentions(&self, key: &str) -> bool {
        self.object.as_ref().is_some_and(|object| object.keys.has(key))
    }

    /// The checks on the value that are not folded into its kinds, length and limits.
    #[cfg(feature = "cli")]
    pub(crate) fn tests(&self) -> impl Iterator<Item = &Test> {
        let others =
            self.rules.iter().filter_map(|rule| if let Rule::Test(test) = rule { Some(test) } else { None });
        self.text_tests.iter().chain(others)
    }

    /// The nodes of the values inside.
    pub(crate) fn children(&self) -> impl Iterator<Item = NodeId> {
        let members = self.object.iter().flat_map(|object| {
            let map = object.map.into_iter().flat_map(<[NodeId; 2]>::from);
            object.fields.iter().map(|(node, _)| *node).chain(map)
        });
        members.chain(self.items.iter().map(|(_, node)| *node))
    }
}

impl Union {
    /// The branch that the tag of the object at `at` names.
    #[inline]
    pub(crate) fn tagged(&self, doc: &Doc<'_>, at: At, canonical: &mut Canonical) -> Option<usize> {
        let tag = self.tag.as_ref()?;
        tag.literals.find(doc, doc.get(at, &tag.key)?, canonical).map(|literal| tag.branches[literal])
    }

    /// The branches that a value of `kind` could fit, in written order apart from the tagged one.
    #[inline]
    pub(crate) fn candidates(
        &self,
        kind: Kind,
        tagged: Option<usize>,
    ) -> impl Iterator<Item = NodeId> + Clone {
        tagged.into_iter().chain(self.by_kind[kind as usize].iter().copied()).map(|i| self.branches[i])
    }
}
