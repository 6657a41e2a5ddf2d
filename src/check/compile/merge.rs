//! Terms to nodes: one node for each set of terms that can apply to one value.

use std::cmp::Ordering;
use std::ops::Range;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use super::Compiler;
use crate::check::keys::KeyTable;
use crate::check::node::{ANY, Object};
use crate::check::term::Fields;
use crate::check::{Node, NodeId, Op, Plan, Rule, Target, TermId, Test, next_id};
use crate::json::{Kind, Kinds};
use crate::types::{Annotation, Form, Format};

struct Merger<'c, 'd> {
    compiler: &'c mut Compiler<'d>,
    known: HashMap<Vec<TermId>, NodeId>,
    unbuilt: Vec<(NodeId, Vec<TermId>)>,
}

/// The terms that describe the inside of one value.
#[derive(Default)]
struct Inside {
    records: Vec<Arc<Fields>>,
    maps: Vec<(TermId, TermId)>,
    items: Vec<(Range<usize>, TermId)>,
}

impl Compiler<'_> {
    /// Gives the node of each of `roots`.
    pub(super) fn merge(&mut self, roots: impl Iterator<Item = TermId>) -> Vec<NodeId> {
        self.plan.nodes.push(Node::any());
        let known = HashMap::from_iter([(Vec::new(), ANY)]);
        let mut merger = Merger { compiler: self, known, unbuilt: Vec::new() };
        let nodes = roots.map(|term| merger.node(vec![term])).collect();
        while let Some((id, terms)) = merger.unbuilt.pop() {
            if merger.compiler.allowance.is_some() {
                merger.compiler.plan.nodes[id as usize] = merger.build(&terms);
            }
        }
        nodes
    }
}

impl Merger<'_, '_> {
    fn plan(&self) -> &Plan {
        &self.compiler.plan
    }

    fn node(&mut self, mut terms: Vec<TermId>) -> NodeId {
        let mut seen = HashSet::default();
        terms.retain(|id| !matches!(self.plan().term(*id).op, Op::Any) && seen.insert(*id));
        if let Some(node) = self.known.get(&terms) {
            return *node;
        }
        let id = next_id(&self.plan().nodes);
        self.compiler.spend(terms.len(), &self.plan().term(terms[0]).origin.clone());
        self.compiler.plan.nodes.push(Node::any());
        self.known.insert(terms.clone(), id);
        self.unbuilt.push((id, terms));
        id
    }

    /// The node of a term that the explaining pass asks about by itself.
    fn alone(&mut self, term: TermId) -> NodeId {
        let node = self.node(vec![term]);
        self.compiler.plan.terms[term as usize].node = node;
        node
    }

    fn build(&mut self, terms: &[TermId]) -> Node {
        let (mut node, mut inside) = (Node::any(), Inside::default());
        let bare = |id: &TermId| if let Op::Nullable(inner) = self.plan().term(*id).op { inner } else { *id };
        let roots: Vec<_> = terms.iter().map(bare).collect();
        if roots != terms {
            let strict = terms.iter().copied().filter(|id| bare(id) == *id).collect();
            node.when_null = Some(self.node(strict));
        }
        let conjuncts = self.plan().conjuncts(&roots);
        self.compiler.spend(conjuncts.len() / 8, &self.plan().term(terms[0]).origin.clone());
        for id in conjuncts {
            node.kinds = node.kinds & self.plan().term(id).kinds;
            self.add(id, &mut node, &mut inside);
        }
        node.items = self.items(&inside.items);
        if !inside.records.is_empty() || !inside.maps.is_empty() {
            let mut object = self.object(&inside);
            let seals = |rule: &Rule| {
                matches!(rule, Rule::Test(Test::OnlyKeys(keys))
                    if keys.len() == object.keys.len() && keys.keys().all(|key| object.keys.find(key).is_some()))
            };
            let before = node.rules.len();
            node.rules.retain(|rule| !seals(rule));
            object.sealed = node.rules.len() < before;
            node.object = Some(object);
        }
        node.targets = self.targets(&roots, &node);
        node
    }

    fn add(&mut self, id: TermId, node: &mut Node, inside: &mut Inside) {
        node.is_set |= matches!(self.plan().term(id).origin.form(), Form::Set(_));
        match self.plan().term(id).op.clone() {
            Op::Test(test) => add_test(node, test),
            Op::Union(branches, index) => self.add_union(node, &branches, index),
            Op::Not(inner) => node.rules.push(Rule::Not(self.alone(inner))),
            Op::Implies(condition, then) => {
                node.rules.push(Rule::Implies(self.alone(condition), self.alone(then)));
            }
            Op::Record(fields) => inside.records.push(fields),
            Op::Map(key, value) => {
                self.alone(key);
                inside.maps.push((key, value));
            }
            Op::Items(range, slot) => {
                if slot.required {
                    node.length.start = node.length.start.max(range.end);
                }
                inside.items.push((range, slot.term));
            }
            Op::Tuple(items) => {
                narrow(&mut node.length, items.len(), items.len());
                inside.items.extend(items.into_iter().enumerate().map(|(i, item)| (i..i + 1, item)));
            }
            Op::Named(name, _)
                if self.compiler.migrations.contains_key(&name) && !node.coercers.contains(&name) =>
            {
                node.coercers.push(name);
            }
            Op::Note(Annotation::Sensitive, _) => node.sensitive = true,
            Op::Note(Annotation::Example(example), _) => node.examples.push(example),
            Op::Note(Annotation::Reason(reason), _) => drop(node.reason.get_or_insert(reason)),
            _ => {}
        }
    }

    /// Whether literal branches carry something that a table of their values would lose.
    fn need_nodes(&self, branches: &[TermId]) -> bool {
        self.plan().reach(branches, Op::beside).into_iter().any(|id| match &self.plan().term(id).op {
            Op::Note(annotation, _) => matches!(annotation, Annotation::Sensitive),
            Op::Named(name, _) => self.compiler.migrations.contains_key(name),
            _ => false,
        })
    }

    fn add_union(&mut self, node: &mut Node, branches: &[TermId], index: usize) {
        if let Some(literals) = self.plan().unions[index].literals.clone()
            && !self.need_nodes(branches)
        {
            return add_test(node, Test::Literals(literals));
        }
        node.rules.push(Rule::Union(index));
        if self.plan().unions[index].branches.is_empty() {
            self.compiler.plan.unions[index].branches = branches.iter().map(|b| self.alone(*b)).collect();
            if let Some(mut tag) = self.compiler.plan.unions[index].tag.take() {
                tag.node = self.alone(tag.term);
                self.compiler.plan.unions[index].tag = Some(tag);
            }
        }
    }

    fn object(&mut self, inside: &Inside) -> Object {
        let keys = KeyTable::new(inside.records.iter().flat_map(|fields| fields.keys.keys()));
        let (map_keys, map_values): (Vec<_>, Vec<_>) = inside.maps.iter().copied().unzip();
        let also = if self.compiler.declarations.is_guide { &[] } else { &map_values[..] };
        let mut merged = vec![(Vec::new(), false); keys.len()];
        for (key, _, slot) in inside.records.iter().flat_map(|fields| &fields.list) {
            let (terms, required) = &mut merged[keys.find(key.as_bytes()).unwrap_or_default()];
            terms.push(slot.term);
            *required |= slot.required;
        }
        self.compiler.allowance = self.compiler.allowance.map(|left| left.saturating_sub(keys.len() / 8));
        let fields: Vec<_> = merged
            .into_iter()
            .map(|(terms, required)| (self.node([&terms, also].concat()), required))
            .collect();
        let required = fields.iter().filter(|(_, required)| *required).count();
        let map = (!inside.maps.is_empty()).then(|| (self.node(map_keys), self.node(map_values)));
        let required_bits =
            (0..64).zip(&fields).map(|(bit, (_, required))| u64::from(*required) << bit).sum();
        Object { keys, fields, expected: Vec::new(), required, required_bits, map, sealed: false }
    }

    /// Cuts overlapping ranges of items into runs, each with one node.
    fn items(&mut self, ranges: &[(Range<usize>, TermId)]) -> Vec<(Range<usize>, NodeId)> {
        let mut cuts: Vec<_> = ranges.iter().flat_map(|(range, _)| [range.start, range.end]).collect();
        cuts.sort_unstable();
        cuts.dedup();
        let mut runs = vec![Vec::new(); cuts.len()];
        for (range, term) in ranges {
            let [first, last] = [range.start, range.end].map(|at| cuts.partition_point(|cut| *cut < at));
            if !self.compiler.spend(last - first, &self.plan().term(*term).origin.clone()) {
                return Vec::new();
            }
            runs[first..last].iter_mut().for_each(|terms| terms.push(*term));
        }
        let runs = cuts.windows(2).zip(runs).map(|(cut, terms)| (cut[0]..cut[1], self.node(terms)));
        runs.filter(|(_, node)| *node != ANY).collect()
    }

    /// What the terms ask a value to be, in written order.
    fn targets(&self, roots: &[TermId], node: &Node) -> Vec<(Target, bool)> {
        let plan = self.plan();
        let sure: HashSet<_> = plan.conjuncts(roots).into_iter().collect();
        let asked = plan.reach(roots, |op| match op {
            Op::Not(_) => Vec::new(),
            Op::Implies(_, then) => vec![*then],
            _ => op.beside(),
        });
        let mut targets: Vec<(Target, bool)> = Vec::new();
        for id in asked {
            let term = plan.term(id);
            let exact = match &term.op {
                Op::Test(test) if test.needs_int() => Some(Target::Int),
                Op::Test(Test::Format(Format::Decimal)) => Some(Target::Decimal),
                Op::Test(Test::Format(Format::Datetime)) => Some(Target::Datetime),
                Op::Test(Test::Literals(_)) | Op::Items(..) | Op::Tuple(_) => None,
                Op::Test(_) if term.kinds.iter().count() == 1 => None,
                _ => continue,
            };
            for kind in (term.kinds & node.kinds).iter() {
                let target = exact.unwrap_or(match kind {
                    Kind::Null if node.kinds.has(Kind::String) => continue,
                    Kind::Null => Target::Null,
                    Kind::Bool => Target::Bool,
                    Kind::Number if node.number.int => Target::Int,
                    Kind::Number => Target::Number,
                    Kind::String => Target::String,
                    Kind::Array => Target::Array,
                    Kind::Object => continue,
                });
                match targets.iter_mut().find(|(known, _)| *known == target) {
                    Some((_, in_branch)) => *in_branch &= !sure.contains(&id),
                    None => targets.push((target, !sure.contains(&id))),
                }
            }
        }
        targets
    }
}

fn narrow(length: &mut Range<usize>, min: usize, max: usize) {
    *length = length.start.max(min)..length.end.min(max.saturating_add(1));
}

fn add_test(node: &mut Node, test: Test) {
    node.number.int |= test.needs_int();
    match &test {
        Test::Kinds(_) | Test::Int => {}
        Test::Length { min, max } => {
            narrow(&mut node.length, *min, *max);
            if node.kinds.has(Kind::Object) {
                node.rules.push(Rule::Test(test));
            }
        }
        Test::Limit(limit) => {
            let numbers = &mut node.number;
            if limit.side == Ordering::Greater {
                numbers.whole.0 = numbers.whole.0.max(limit.whole());
                numbers.clear.0 = numbers.clear.0.max(limit.nearest);
            } else {
                numbers.whole.1 = numbers.whole.1.min(limit.whole());
                numbers.clear.1 = numbers.clear.1.min(limit.nearest);
            }
            numbers.limits.push(Arc::clone(limit));
        }
        Test::Format(_) | Test::Pattern(_) => node.text_tests.push(test),
        // Null, the one other kind that these literals may have, needs no more than its kind.
        Test::Literals(literals) if literals.kinds & Kinds::NOT_NULL == Kinds::from(Kind::String) => {
            node.text_tests.push(test);
        }
        _ => node.rules.push(Rule::Test(test)),
    }
}
