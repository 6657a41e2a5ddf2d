//! A set of literal values.

use crate::check::keys::KeyTable;
use crate::json::{At, Canonical, Doc, Kind, Kinds, Parser};
use crate::types::Json;

pub(crate) struct Literals {
    pub(crate) values: Vec<Json>,
    pub(crate) kinds: Kinds,
    /// The strings, by their text, and all other values, by their canonical bytes.
    tables: [KeyTable; 2],
    /// For each key of each table, its first position in `values`.
    positions: [Vec<usize>; 2],
    /// A value with more nodes than this equals none of them.
    most_nodes: usize,
}

impl Literals {
    pub(crate) fn new(values: Vec<Json>) -> Self {
        let (mut parser, mut canonical) = (Parser::default(), Canonical::default());
        let mut keys: [Vec<(Vec<u8>, usize)>; 2] = Default::default();
        let (mut kinds, mut most_nodes) = (Kinds::NONE, 0);
        for (position, value) in values.iter().enumerate() {
            // What does not parse is nested deeper than any message may be, so it matches none.
            let _ = parser.parse(value.as_bytes(), crate::json::MAX_DEPTH, |doc| {
                kinds = kinds | doc.kind(0).into();
                most_nodes = most_nodes.max(doc.nodes.len());
                let key = doc.str(0).map_or_else(|| canonical.of(doc, 0), str::as_bytes);
                keys[usize::from(doc.kind(0) != Kind::String)].push((key.to_vec(), position));
            });
        }
        let tables = keys.each_ref().map(|keys| KeyTable::new(keys.iter().map(|(key, _)| &key[..])));
        let positions = [0, 1].map(|which: usize| {
            let mut positions = vec![0; tables[which].len()];
            for (key, position) in keys[which].iter().rev() {
                positions[tables[which].find(key).unwrap_or_default()] = *position;
            }
            positions
        });
        Self { values, kinds, tables, positions, most_nodes }
    }

    /// Whether no two of the values are equal.
    pub(crate) fn are_distinct(&self) -> bool {
        self.tables[0].len() + self.tables[1].len() == self.values.len()
    }

    #[inline]
    pub(crate) fn find_text(&self, text: &str) -> Option<usize> {
        self.tables[0].find(text.as_bytes()).map(|index| self.positions[0][index])
    }

    #[inline]
    pub(crate) fn has_text(&self, text: &str) -> bool {
        self.tables[0].has(text)
    }

    /// The position in `values` of the one that equals the value at `at`.
    #[inline]
    pub(crate) fn find(&self, doc: &Doc<'_>, at: At, canonical: &mut Canonical) -> Option<usize> {
        match doc.str(at) {
            Some(text) => self.find_text(text),
            None if doc.after(at) - at > self.most_nodes => None,
            None => self.tables[1].find(canonical.of(doc, at)).map(|index| self.positions[1][index]),
        }
    }

    /// The position in `values` of the one that equals `value`.
    pub(crate) fn position(&self, value: &Json) -> Option<usize> {
        Parser::once(value.as_bytes(), |doc| self.find(doc, 0, &mut Canonical::default())).ok()?
    }
}
