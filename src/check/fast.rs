//! The first pass: yes or no, with no allocation.

#![expect(clippy::inline_always, reason = "a call costs as much as these do")]

use foldhash::HashMap;

use super::node::{ANY, Numbers, Object};
use super::{Node, NodeId, Plan, Rule, Test};
use crate::json::{self, At, Canonical, Doc, Kind, StaticNode, with_stack};

/// What a pass keeps while it runs. A worker reuses it from one message to the next.
#[derive(Default)]
pub(crate) struct PassState {
    pub(crate) canonical: Canonical,
    verdicts: HashMap<(NodeId, At), bool>,
    /// A stack of bit sets, for the keys seen in objects of very wide records.
    seen: Vec<u64>,
}

pub(crate) struct Pass<'a> {
    pub(crate) plan: &'a Plan,
    pub(crate) doc: &'a Doc<'a>,
    pub(crate) state: &'a mut PassState,
    /// How many of the enclosing nodes fan out.
    fanned: usize,
    /// Up to here, the values under hiding nodes have been searched for repeated keys.
    searched: At,
    pub(crate) saw_repeated_key: bool,
    /// The innermost value that has just failed with no rule in between, or the root.
    failed: At,
    stopped_at: At,
}

impl<'a> Pass<'a> {
    #[inline]
    pub(crate) fn new(plan: &'a Plan, doc: &'a Doc<'a>, state: &'a mut PassState) -> Self {
        if !state.verdicts.is_empty() {
            // Clearing takes time by capacity, which one large message must not leave high.
            state.verdicts.clear();
            state.verdicts.shrink_to(1024);
        }
        Self { plan, doc, state, fanned: 0, searched: 0, saw_repeated_key: false, failed: 0, stopped_at: 0 }
    }

    /// Whether the value at `at` fits, and has no repeated key that the node mentions.
    #[inline]
    pub(crate) fn accepts(&mut self, node: NodeId, at: At) -> bool {
        (self.searched, self.failed) = (at, 0);
        let fits = self.fits(node, at);
        self.stopped_at = self.failed;
        fits && (!self.saw_repeated_key || self.duplicates(node, at).is_empty())
    }

    /// Where [`Self::accepts`] said no. The values that end before it have no fault.
    pub(crate) fn stopped_at(&self) -> At {
        self.stopped_at
    }

    #[cold]
    fn fail_at(&mut self, at: At) -> bool {
        self.failed = self.failed.max(at);
        false
    }

    /// Prepares for another walk from the root.
    pub(crate) fn rewind(&mut self) {
        self.searched = 0;
    }

    /// [`Self::fits`], for callers that may ask about the same values again.
    pub(crate) fn probe(&mut self, node: NodeId, at: At) -> bool {
        self.fanned += 1;
        let fits = self.fits_soon(node, at);
        self.fanned -= 1;
        fits
    }

    /// [`Self::probe`], with a search for repeated keys even if later values have had theirs.
    pub(super) fn probe_out_of_turn(&mut self, node: NodeId, at: At) -> bool {
        let searched = std::mem::take(&mut self.searched);
        let fits = self.probe(node, at);
        self.searched = searched;
        fits
    }

    #[inline]
    fn fits_soon(&mut self, node: NodeId, at: At) -> bool {
        self.plan.node(node).glance.admits(&self.doc.nodes[at]) || self.fits(node, at)
    }

    #[inline(never)]
    fn fits(&mut self, id: NodeId, at: At) -> bool {
        let node = self.plan.node(id);
        if node.is_plain() { self.fits_shape(node, at) } else { self.fits_rules(id, node, at) }
    }

    #[inline(always)]
    fn fits_shape(&mut self, node: &Node, at: At) -> bool {
        let (is_number, numbers) = (node.kinds.has(Kind::Number), &node.number);
        match self.doc.nodes[at] {
            json::Node::String(text) => node.kinds.has(Kind::String) && fits_text(node, text),
            json::Node::Object { count, .. } => {
                node.kinds.has(Kind::Object)
                    && node.object.as_ref().is_none_or(|object| self.fits_object(object, at, count))
            }
            json::Node::Array { len, .. } => {
                node.kinds.has(Kind::Array) && node.length.contains(&len) && self.fits_items(node, at, len)
            }
            json::Node::Static(StaticNode::U64(int)) => is_number && numbers.has(int.into()),
            json::Node::Static(StaticNode::I64(int)) => is_number && numbers.has(int.into()),
            json::Node::Static(StaticNode::F64(float)) => {
                let is_clear = !numbers.int && numbers.clear.0 < float && float < numbers.clear.1;
                is_number && (is_clear || self.fits_exactly(numbers, at))
            }
            json::Node::Static(StaticNode::Bool(_)) => node.kinds.has(Kind::Bool),
            json::Node::Static(StaticNode::Null) => self.fits_null(node, at),
        }
    }

    fn fits_null(&mut self, node: &Node, at: At) -> bool {
        node.when_null.map_or(node.kinds.has(Kind::Null), |id| id == ANY || self.fits(id, at))
    }

    #[cold]
    fn fits_exactly(&self, numbers: &Numbers, at: At) -> bool {
        (!numbers.int || self.doc.is_int(at)) && numbers.limits.iter().all(|l| l.admits(self.doc, at))
    }

    /// `count` is the number of nodes under it.
    #[inline(always)]
    fn fits_object(&mut self, object: &Object, at: At, count: usize) -> bool {
        if object.expected.is_empty() || self.doc.could_be_deep(at) {
            return self.fits_large_object(object, at, count);
        }
        self.fits_each_key(object, at, count)
    }

    #[inline(never)]
    fn fits_large_object(&mut self, object: &Object, at: At, count: usize) -> bool {
        self.doc.with_stack_for(at, || {
            if object.expected.is_empty() {
                self.fits_members(object, at, &mut |pass, node, value| pass.fits_soon(node, value))
            } else {
                self.fits_each_key(object, at, count)
            }
        })
    }

    #[inline(never)]
    fn fits_each_key(&mut self, object: &Object, at: At, count: usize) -> bool {
        let end = at + 1 + count;
        let (mut rest, mut seen, mut guess) = (&self.doc.nodes[at + 1..end], 0, object.expected.iter());
        while let [json::Node::String(name), value, more @ ..] = rest {
            rest = more;
            // Most producers keep the order in which the type has its keys.
            let field = match guess.as_slice().first() {
                Some(field) if field.key.is(name) => field,
                _ if let Some(index) = object.keys.find_apart(name) => {
                    guess = object.expected[index..].iter();
                    &object.expected[index]
                }
                _ if object.sealed => return false,
                _ => {
                    rest = &rest[json::nodes_under(value)..];
                    continue;
                }
            };
            if !field.glance.admits(value) {
                let value_at = end - rest.len() - 1;
                if !self.fits(field.node, value_at) {
                    return self.fail_at(value_at);
                }
                rest = &rest[json::nodes_under(value)..];
            }
            if seen & field.bit != 0 {
                return false;
            }
            seen |= field.bit;
            guess.next();
        }
        seen & object.required_bits == object.required_bits || self.fail_at(end - 1)
    }

    /// Any object, with `fits` asked about each value until it says no.
    #[inline]
    pub(crate) fn fits_members(
        &mut self,
        object: &Object,
        at: At,
        fits: &mut impl FnMut(&mut Self, NodeId, At) -> bool,
    ) -> bool {
        let (doc, base, mut required) = (self.doc, self.state.seen.len(), 0);
        self.state.seen.resize(base + object.fields.len().div_ceil(64), 0);
        let mut keys_fit = true;
        let values_fit = doc.members(at).all(|(key, value)| {
            keys_fit &= object.map.is_none_or(|(keys, _)| self.fits(keys, value - 1));
            let Some(index) = object.keys.find(key.as_bytes()) else {
                keys_fit &= !object.sealed;
                return object.map.is_none_or(|(_, values)| fits(self, values, value));
            };
            let (word, bit) = (&mut self.state.seen[base + index / 64], 1 << (index % 64));
            keys_fit &= *word & bit == 0;
            *word |= bit;
            required += usize::from(object.fields[index].1);
            fits(self, object.fields[index].0, value)
        });
        self.state.seen.truncate(base);
        keys_fit && values_fit && required == object.required
    }

    #[inline(never)]
    fn fits_items(&mut self, node: &Node, at: At, len: usize) -> bool {
        self.doc.with_stack_for(at, || self.fits_each_item(node, at, len))
    }

    #[inline]
    fn fits_each_item(&mut self, node: &Node, at: At, len: usize) -> bool {
        let (doc, mut item, mut index) = (self.doc, at + 1, 0);
        for (range, id) in &node.items {
            let glance = &self.plan.node(*id).glance;
            while index < len.min(range.end) {
                if index >= range.start && !glance.admits(&doc.nodes[item]) && !self.fits(*id, item) {
                    return self.fail_at(item);
                }
                (item, index) = (doc.after(item), index + 1);
            }
        }
        true
    }

    #[inline(never)]
    fn fits_rules(&mut self, id: NodeId, node: &Node, at: At) -> bool {
        if node.when_null.is_some() && self.doc.kind(at) == Kind::Null {
            return self.fits_null(node, at);
        }
        let remember = node.memoized && self.fanned > 0;
        if remember && let Some(verdict) = self.state.verdicts.get(&(id, at)) {
            return *verdict;
        }
        self.watch(node, at);
        self.fanned += usize::from(node.fans_out);
        let verdict =
            with_stack(|| self.fits_shape(node, at) && node.rules.iter().all(|rule| self.obeys(rule, at)));
        self.fanned -= usize::from(node.fans_out);
        // What failed inside may have been one branch of several.
        self.failed = 0;
        if remember {
            self.state.verdicts.insert((id, at), verdict);
        }
        verdict
    }

    /// Notes any repeated key under a node whose branches may not come across it.
    #[inline]
    pub(crate) fn watch(&mut self, node: &Node, at: At) {
        if node.hides_keys && at >= self.searched {
            self.searched = self.doc.after(at);
            self.saw_repeated_key |= self.state.canonical.has_repeated_key(self.doc, at);
        }
    }

    pub(crate) fn obeys(&mut self, rule: &Rule, at: At) -> bool {
        match rule {
            Rule::Test(test) => self.passes(test, at),
            Rule::Not(node) => !self.fits(*node, at),
            Rule::Implies(condition, then) => !self.fits(*condition, at) || self.fits(*then, at),
            Rule::Union(index) => self.candidates(*index, at).any(|branch| self.fits(branch, at)),
        }
    }

    /// The branches of a union that the value at `at` could fit.
    #[inline]
    pub(crate) fn candidates(
        &mut self,
        union: usize,
        at: At,
    ) -> impl Iterator<Item = NodeId> + Clone + use<'a> {
        let union = &self.plan.unions[union];
        union.candidates(self.doc.kind(at), union.tagged(self.doc, at, &mut self.state.canonical))
    }

    pub(crate) fn passes(&mut self, test: &Test, at: At) -> bool {
        test.passes(self.doc, at, &mut self.state.canonical)
    }
}

impl Numbers {
    #[inline]
    fn has(&self, int: i128) -> bool {
        self.whole.0 <= int && int <= self.whole.1
    }
}

#[inline(always)]
fn fits_text(node: &Node, text: &str) -> bool {
    // A character has one to four bytes, so the byte count alone usually settles the length.
    let surely_fits = text.len() < node.length.end && text.len().div_ceil(4) >= node.length.start;
    (surely_fits || node.length.contains(&text.chars().count()))
        && node.text_tests.iter().all(|test| test.passes_text(text))
}
