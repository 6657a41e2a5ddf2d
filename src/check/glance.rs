//! What settles most scalars in a few instructions, laid out beside their keys.

#![expect(clippy::inline_always, reason = "scalars are then checked in their container's loop")]

use std::ops::Range;

use super::keys::Print;
use super::{Node, NodeId, Plan, Test};
use crate::json::{self, Kind, StaticNode};

/// Values that surely fit a node. Any other value may fit too, and the node itself must say.
#[derive(Clone, Default)]
pub(crate) struct Glance {
    /// The sizes of strings.
    bytes: Range<usize>,
    /// From this size on, a string has enough characters even if they are not ASCII.
    long_enough: usize,
    text_test: Option<Test>,
    ints: Range<i64>,
    /// A double strictly between these.
    floats: (f64, f64),
    bools: bool,
}

/// One key of a small record.
pub(crate) struct Expected {
    pub(super) key: Print,
    /// Its place among the keys that have been seen.
    pub(super) bit: u64,
    pub(super) node: NodeId,
    pub(super) glance: Glance,
}

impl Glance {
    fn of(node: &Node) -> Self {
        let mut glance = Self::default();
        if !node.rules.is_empty() {
            return glance;
        }
        if node.kinds.has(Kind::String) && node.text_tests.len() <= 1 {
            glance.bytes = node.length.clone();
            glance.long_enough = node.length.start.saturating_mul(4).saturating_sub(3);
            glance.text_test = node.text_tests.first().cloned();
        }
        if node.kinds.has(Kind::Number) {
            let held = |int: i128| i64::try_from(int).unwrap_or(if int < 0 { i64::MIN } else { i64::MAX });
            glance.ints = held(node.number.whole.0)..held(node.number.whole.1.saturating_add(1));
            if !node.number.int {
                glance.floats = node.number.clear;
            }
        }
        glance.bools = node.kinds.has(Kind::Bool);
        glance
    }

    #[inline(always)]
    pub(super) fn admits(&self, value: &json::Node<'_>) -> bool {
        if let json::Node::String(text) = *value {
            return self.bytes.contains(&text.len())
                && (text.len() >= self.long_enough || text.is_ascii())
                && self.text_test.as_ref().is_none_or(|test| test.passes_text(text));
        }
        let json::Node::Static(scalar) = *value else { return false };
        match scalar {
            StaticNode::U64(int) => i64::try_from(int).is_ok_and(|int| self.ints.contains(&int)),
            StaticNode::I64(int) => self.ints.contains(&int),
            StaticNode::F64(float) => self.floats.0 < float && float < self.floats.1,
            StaticNode::Bool(_) => self.bools,
            StaticNode::Null => false,
        }
    }
}

impl Plan {
    /// The last step of compiling, as it copies from the nodes.
    pub(super) fn lay_out_glances(&mut self) {
        let glances: Vec<_> = self.nodes.iter().map(Glance::of).collect();
        for (node, glance) in self.nodes.iter_mut().zip(&glances) {
            node.glance = glance.clone();
            let Some(object) = node.object.as_mut().filter(|o| o.fields.len() <= 64 && o.map.is_none())
            else {
                continue;
            };
            let keys = (0..).zip(object.keys.prints()).zip(&object.fields);
            object.expected = keys
                .map(|((index, key), &(node, _))| Expected {
                    key: *key,
                    bit: 1 << index,
                    node,
                    glance: glances[node as usize].clone(),
                })
                .collect();
        }
    }
}
