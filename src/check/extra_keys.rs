//! Finds the keys that `extra_keys` strips or refuses.

use foldhash::HashMap;

use super::{NodeId, Pass, Rule};
use crate::json::{At, Kind, with_stack};
use crate::oopsie::Place;

/// A node, and whether it describes the value or only knows some of its keys.
type Role = (NodeId, bool);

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

impl Pass<'_> {
    pub(crate) fn has_extra_keys(&mut self, node: NodeId) -> bool {
        let mut found = false;
        ExtraKeyFinder::new(self).run(node, 0, &mut |_, _, _| found = true);
        found
    }
}
