//! What a type says about a place in any of its branches: for repeated keys, extra keys and secrets.

use foldhash::{HashMap, HashSet};

use super::{NodeId, Pass, Plan, Rule};
use crate::json::{At, Kind, with_stack};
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

impl<'a> Pass<'a> {
    /// The later occurrences of repeated keys that `node` mentions, by position.
    pub(crate) fn duplicates(&mut self, node: NodeId, at: At) -> Vec<At> {
        let mut found = Vec::new();
        self.find_duplicates(&self.plan.widened([node]), at, &mut Vec::new(), &mut |_, at| found.push(at));
        found
    }

    pub(crate) fn has_extra_keys(&mut self, node: NodeId) -> bool {
        let mut found = false;
        ExtraKeyFinder::new(self).run(node, 0, &mut |_, _, _| found = true);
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

/// A node, and whether it describes the value or only knows some of its keys.
type Role = (NodeId, bool);

/// Finds the keys that `extra_keys` strips or refuses.
pub(crate) struct ExtraKeyFinder<'p, 'a> {
    pass: &'p mut Pass<'a>,
    /// A stack of the roles that apply, one run for each enclosing value.
    roles: Vec<Role>,
    path: Vec<Place<'a>>,
    choices: HashMap<(usize, At), Option<NodeId>>,
}

/// Is given an object's path and position, and its extra members by index, key and value.
type Visit<'v, 'a> = dyn FnMut(&[Place<'a>], At, &[(usize, &'a str, At)]) + 'v;

impl<'p, 'a> ExtraKeyFinder<'p, 'a> {
    pub(crate) fn new(pass: &'p mut Pass<'a>) -> Self {
        Self { pass, roles: Vec::new(), path: Vec::new(), choices: HashMap::default() }
    }

    pub(crate) fn run(&mut self, node: NodeId, at: At, visit: &mut Visit<'_, 'a>) {
        let base = self.roles.len();
        self.roles.push((node, true));
        self.walk(base, at, visit);
    }

    /// Takes the roles from `base` on off the stack.
    fn walk(&mut self, base: usize, at: At, visit: &mut Visit<'_, 'a>) {
        let (plan, doc) = (self.pass.plan, self.pass.doc);
        self.add_branches(base, at);
        let own = base..self.roles.len();
        let objects = || self.roles[base..].iter().filter(|r| r.1).flat_map(|r| &plan.node(r.0).object);
        let is_record = objects().any(|o| !o.fields.is_empty()) && objects().all(|o| o.map.is_none());
        let mut extra = Vec::new();
        for (index, (key, value)) in doc.members(at).enumerate() {
            if self.roles[own.clone()].iter().any(|(node, _)| plan.node(*node).mentions(key)) {
                self.descend(own.clone(), Place::Key(key), value, visit);
            } else if is_record {
                extra.push((index, key, value));
            } else {
                self.descend(own.clone(), Place::AnyKey(key), value, visit);
            }
        }
        if !extra.is_empty() {
            visit(&self.path, at, &extra);
        }
        for (index, item) in doc.items(at).enumerate() {
            self.descend(own.clone(), Place::Index(index), item, visit);
        }
        self.roles.truncate(base);
    }

    fn descend(&mut self, own: std::ops::Range<usize>, place: Place<'a>, at: At, visit: &mut Visit<'_, 'a>) {
        if !self.pass.doc.kind(at).is_container() {
            return;
        }
        let base = own.end;
        for index in own {
            let (node, describes) = self.roles[index];
            if let Some(child) = self.pass.plan.node(node).child(place) {
                self.add(base, (child, describes));
            }
        }
        if self.roles.len() > base {
            self.path.push(place);
            with_stack(|| self.walk(base, at, visit));
            self.path.pop();
        }
    }

    fn add(&mut self, base: usize, role: Role) {
        if !self.roles[base..].contains(&role) {
            self.roles.push(role);
        }
    }

    fn add_branches(&mut self, base: usize, at: At) {
        let plan = self.pass.plan;
        let mut next = base;
        while let Some(&(node, describes)) = self.roles.get(next) {
            next += 1;
            for rule in &plan.node(node).rules {
                match rule {
                    Rule::Union(index) => match describes.then(|| self.choose(*index, at)).flatten() {
                        Some(branch) => self.add(base, (branch, true)),
                        None => plan.unions[*index].branches.iter().for_each(|b| self.add(base, (*b, false))),
                    },
                    Rule::Implies(condition, then) => {
                        let applies = describes && self.pass.probe(*condition, at);
                        self.add(base, (*condition, false));
                        self.add(base, (*then, applies));
                    }
                    Rule::Test(_) | Rule::Not(_) => {}
                }
            }
        }
    }

    /// Of the branches that fit, the first of those that leave the fewest keys over.
    fn choose(&mut self, union: usize, at: At) -> Option<NodeId> {
        let candidates = self.pass.candidates(union, at);
        if candidates.clone().nth(1).is_none() || self.pass.doc.kind(at) == Kind::Null {
            return candidates.into_iter().next();
        }
        if let Some(choice) = self.choices.get(&(union, at)) {
            return *choice;
        }
        let fitting: Vec<_> = candidates.filter(|branch| self.pass.probe(*branch, at)).collect();
        let choice = match fitting[..] {
            [only] => Some(only),
            _ => fitting.into_iter().min_by_key(|branch| {
                let mut count = 0;
                self.run(*branch, at, &mut |_, _, extra| count += extra.len());
                count
            }),
        };
        self.choices.insert((union, at), choice);
        choice
    }
}
