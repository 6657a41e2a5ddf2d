//! What a type says about a place in any of its branches.

use foldhash::HashSet;

use super::{NodeId, Plan, Rule};
use crate::oopsie::Place;

impl Plan {
    /// The nodes that a node's rules apply to the same value.
    pub(crate) fn beside(&self, node: NodeId) -> impl Iterator<Item = NodeId> {
        self.node(node).rules.iter().flat_map(|rule| {
            let (many, pair): (&[NodeId], _) = match rule {
                Rule::Test(_) => (&[], [None, None]),
                Rule::Union(index) => (&self.unions[*index].branches, [None, None]),
                Rule::Not(inner) => (&[], [Some(*inner), None]),
                Rule::Implies(condition, then) => (&[], [Some(*condition), Some(*then)]),
            };
            many.iter().copied().chain(pair.into_iter().flatten())
        })
    }

    /// `nodes` with all their branches and conditions, each once.
    pub(crate) fn widened(&self, nodes: impl IntoIterator<Item = NodeId>) -> Vec<NodeId> {
        let mut pending: Vec<_> = nodes.into_iter().collect();
        if let [only] = pending[..]
            && self.node(only).rules.is_empty()
        {
            return pending;
        }
        let (mut found, mut seen) = (Vec::new(), HashSet::default());
        while let Some(node) = pending.pop() {
            if seen.insert(node) {
                found.push(node);
                pending.extend(self.beside(node));
            }
        }
        found
    }

    /// Every node that could apply at `place` inside a value to which `nodes` could.
    pub(crate) fn under(&self, nodes: &[NodeId], place: Place<'_>) -> Vec<NodeId> {
        self.widened(nodes.iter().filter_map(|node| self.node(*node).child(place)))
    }

    pub(crate) fn is_sensitive(&self, root: NodeId, path: &[Place<'_>]) -> bool {
        let marked = |nodes: &[NodeId]| nodes.iter().any(|node| self.node(*node).sensitive);
        self.has_path_notes && {
            let mut nodes = self.widened([root]);
            marked(&nodes)
                || path.iter().any(|place| {
                    nodes = self.under(&nodes, *place);
                    marked(&nodes)
                })
        }
    }

    /// The nearest `@reason` at or above `path` that does not depend on a branch.
    pub(super) fn reason(&self, root: NodeId, path: &[Place<'_>]) -> Option<&str> {
        if !self.has_path_notes {
            return None;
        }
        let mut places = path.iter();
        let chain = std::iter::successors(Some(root), |node| self.node(*node).child(*places.next()?));
        chain.filter_map(|node| self.node(node).reason.as_deref()).last()
    }
}
