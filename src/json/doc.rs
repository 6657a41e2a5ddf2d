//! A parsed document: simd-json's tape, tied back to the text it came from.

use std::cell::RefCell;
use std::ops::Range;

use serde_json::Value;

use super::{Decimal, Kind, Node, StaticNode, with_stack};

/// A value's or a key's position on the tape. The root is at 0, and a value follows its key.
pub(crate) type At = usize;

/// A value of at most this many nodes is walked in the room that `with_stack` leaves.
const SHALLOW: usize = 100;

/// Which value of a repeated key counts.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Repeats {
    First,
    Last,
}

pub(crate) struct Doc<'a> {
    pub(crate) nodes: &'a [Node<'a>],
    pub(crate) text: &'a [u8],
    /// The offsets of every token in `text`.
    tokens: &'a [u32],
    /// For each node, the index of its first token. Filled when first needed.
    marks: Option<&'a RefCell<Vec<u32>>>,
}

impl<'a> Doc<'a> {
    pub(super) fn new(
        nodes: &'a [Node<'a>],
        text: &'a [u8],
        tokens: &'a [u32],
        marks: &'a RefCell<Vec<u32>>,
    ) -> Self {
        Self { nodes, text, tokens, marks: Some(marks) }
    }

    /// A document of one scalar, whose JSON text is `text`.
    pub(crate) fn scalar(node: &'a Node<'a>, text: &'a [u8]) -> Self {
        Self { nodes: std::slice::from_ref(node), text, tokens: &[], marks: None }
    }

    #[inline]
    pub(crate) fn kind(&self, at: At) -> Kind {
        match self.nodes[at] {
            Node::String(_) => Kind::String,
            Node::Object { .. } => Kind::Object,
            Node::Array { .. } => Kind::Array,
            Node::Static(StaticNode::Null) => Kind::Null,
            Node::Static(StaticNode::Bool(_)) => Kind::Bool,
            Node::Static(_) => Kind::Number,
        }
    }

    /// The position just past the value at `at` and all that it holds.
    #[inline]
    pub(crate) fn after(&self, at: At) -> At {
        at + 1 + nodes_under(&self.nodes[at])
    }

    #[inline]
    pub(crate) fn str(&self, at: At) -> Option<&'a str> {
        match self.nodes[at] {
            Node::String(text) => Some(text),
            _ => None,
        }
    }

    #[inline]
    pub(crate) fn could_be_deep(&self, at: At) -> bool {
        self.after(at) - at > SHALLOW
    }

    /// Runs `walk` on the value at `at`, with a look at the stack only if the value could be deep.
    #[inline]
    pub(crate) fn with_stack_for<R>(&self, at: At, walk: impl FnOnce() -> R) -> R {
        if self.could_be_deep(at) { with_stack(walk) } else { walk() }
    }

    /// The number of items or members; 0 for a scalar.
    #[inline]
    pub(crate) fn len(&self, at: At) -> usize {
        match self.nodes[at] {
            Node::Object { len, .. } | Node::Array { len, .. } => len,
            _ => 0,
        }
    }

    /// The positions of an array's items. Any other value has none.
    #[inline]
    pub(crate) fn items(&self, at: At) -> impl Iterator<Item = At> {
        let len = if self.kind(at) == Kind::Array { self.len(at) } else { 0 };
        let mut next = at + 1;
        (0..len).map(move |_| {
            let item = next;
            next = self.after(item);
            item
        })
    }

    /// An object's keys with the positions of their values. Any other value has none.
    #[inline]
    pub(crate) fn members(&self, at: At) -> impl Iterator<Item = (&'a str, At)> {
        let count = if let Node::Object { count, .. } = self.nodes[at] { count } else { 0 };
        let mut rest = &self.nodes[at + 1..][..count];
        std::iter::from_fn(move || {
            let [Node::String(key), value, more @ ..] = rest else { return None };
            rest = &more[nodes_under(value)..];
            Some((*key, at + count - more.len()))
        })
    }

    /// The first value of `key` in the object at `at`.
    #[inline]
    pub(crate) fn get(&self, at: At, key: &str) -> Option<At> {
        self.members(at).find(|(name, _)| *name == key).map(|(_, value)| value)
    }

    /// Where the value or key at `at` stands in the text.
    pub(crate) fn span(&self, at: At) -> Range<usize> {
        let (Some(marks), 1..) = (self.marks, at) else {
            let start = self.text.len() - self.text.trim_ascii_start().len();
            return start..self.text.trim_ascii_end().len();
        };
        let marks = &mut *marks.borrow_mut();
        if marks.len() <= at {
            self.mark(marks, at);
        }
        let tokens = &self.tokens[marks[at] as usize..];
        let start = tokens[0] as usize;
        if !self.kind(at).is_container() {
            return start..self.text[..tokens[1] as usize].trim_ascii_end().len();
        }
        let mut depth = 0_usize;
        let close = tokens.iter().map(|token| *token as usize).find(|offset| {
            match self.text[*offset] {
                b'{' | b'[' => depth += 1,
                b'}' | b']' => depth -= 1,
                _ => {}
            }
            depth == 0
        });
        start..close.map_or(self.text.len(), |offset| offset + 1)
    }

    /// Every token but a comma, a colon or a closing bracket begins one node, in order. The first
    /// question is often the only one, so it is answered with no look further.
    fn mark(&self, marks: &mut Vec<u32>, at: At) {
        let count = if marks.is_empty() { at + 1 } else { self.nodes.len() };
        marks.resize(count, 0);
        let (mut node, mut tokens) = (0, (0..).zip(self.tokens));
        while let (Some(mark), Some((index, offset))) = (marks.get_mut(node), tokens.next()) {
            *mark = index;
            node += usize::from(BEGINS_NODE[usize::from(self.text[*offset as usize])]);
        }
    }

    /// The value as it is spelled in the text.
    pub(crate) fn spelling(&self, at: At) -> &'a [u8] {
        &self.text[self.span(at)]
    }

    /// Whether the value is a number written with no fraction or exponent.
    #[inline]
    pub(crate) fn is_int(&self, at: At) -> bool {
        match self.nodes[at] {
            Node::Static(StaticNode::I64(_) | StaticNode::U64(_)) => true,
            // The tape holds an integer beyond 64 bits as a float.
            Node::Static(StaticNode::F64(float)) => {
                float.abs() > 9e18 && self.spelling(at)[1..].iter().all(u8::is_ascii_digit)
            }
            _ => false,
        }
    }

    /// Hands the exact value of the number at `at` to `read`.
    pub(crate) fn number<R>(&self, at: At, read: impl FnOnce(Decimal<'_>) -> R) -> R {
        let mut digits = itoa::Buffer::new();
        read(Decimal::new(match self.nodes[at] {
            Node::Static(StaticNode::I64(int)) => digits.format(int).as_bytes(),
            Node::Static(StaticNode::U64(int)) => digits.format(int).as_bytes(),
            _ => self.spelling(at),
        }))
    }

    /// The value as a tree, for closures of the host program.
    pub(crate) fn to_value(&self, at: At, repeats: Repeats) -> Value {
        match self.nodes[at] {
            Node::String(text) => text.into(),
            Node::Static(StaticNode::Null) => Value::Null,
            Node::Static(StaticNode::Bool(truth)) => truth.into(),
            Node::Static(StaticNode::I64(int)) => int.into(),
            Node::Static(StaticNode::U64(int)) => int.into(),
            Node::Static(StaticNode::F64(float)) => float.into(),
            Node::Array { .. } => {
                with_stack(|| self.items(at).map(|item| self.to_value(item, repeats)).collect())
            }
            Node::Object { .. } => with_stack(|| {
                let mut object = serde_json::Map::new();
                for (key, value) in self.members(at) {
                    if repeats == Repeats::Last || !object.contains_key(key) {
                        object.insert(key.to_owned(), self.to_value(value, repeats));
                    }
                }
                Value::Object(object)
            }),
        }
    }
}

#[inline]
pub(crate) fn nodes_under(node: &Node<'_>) -> usize {
    match node {
        Node::Object { count, .. } | Node::Array { count, .. } => *count,
        _ => 0,
    }
}

const BEGINS_NODE: [bool; 256] = {
    let mut table = [true; 256];
    table[b',' as usize] = false;
    table[b':' as usize] = false;
    table[b']' as usize] = false;
    table[b'}' as usize] = false;
    table
};
