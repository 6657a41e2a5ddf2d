//! Finds the keys that stand twice in one object, and that the type mentions in any of its branches.

use foldhash::HashMap;

use super::{NodeId, Pass};
use crate::json::{At, with_stack};
use crate::oopsie::Place;

impl<'a> Pass<'a> {
    /// The later occurrences of repeated keys that `node` mentions, by position.
    pub(crate) fn duplicates(&mut self, node: NodeId, at: At) -> Vec<At> {
        let mut found = Vec::new();
        self.find_duplicates(&self.plan.widened([node]), at, &mut Vec::new(), &mut |_, at| found.push(at));
        found
    }

    pub(super) fn find_duplicates(
        &self,
        nodes: &[NodeId],
        at: At,
        path: &mut Vec<Place<'a>>,
        found: &mut dyn FnMut(&[Place<'a>], At),
    ) {
        let (plan, doc) = (self.plan, self.doc);
        let mut counts: HashMap<&str, usize> = HashMap::default();
        let mentioned = |key| nodes.iter().any(|node| plan.node(*node).mentions(key));
        for (key, _) in doc.members(at).filter(|(key, _)| mentioned(*key)) {
            *counts.entry(key).or_default() += 1;
        }
        let members = doc.members(at).map(|(key, value)| {
            (if counts.contains_key(key) { Place::Key(key) } else { Place::AnyKey(key) }, value)
        });
        for (place, value) in members.chain(doc.items(at).enumerate().map(|(i, v)| (Place::Index(i), v))) {
            path.push(place);
            if matches!(place, Place::Key(key) if counts[key] > 1) {
                found(path, value);
            } else if doc.kind(value).is_container() {
                let inner = plan.under(nodes, place);
                if !inner.is_empty() {
                    with_stack(|| self.find_duplicates(&inner, value, path, found));
                }
            }
            path.pop();
        }
    }
}
