//! JSON Schema in and out.
//!
//! The `jsonschema` crate gives the verdict, on our tape. Beside it the schema is translated to a
//! *guide*, a type of the same structure, which conforming, `extra_keys` and
//! the labels of fields go by.

mod explain;
#[cfg(feature = "cli")]
mod export;
mod guide;
mod load;
#[cfg(feature = "cli")]
mod out;
mod tape;
mod unions;
mod wanted;

#[cfg(feature = "cli")]
pub(crate) use export::export;
use foldhash::HashSet;
pub use load::JsonSchema;

use self::tape::{Tape, View};
use crate::check::Pass;
use crate::json::Doc;

/// A compiled schema.
pub(crate) struct Schema {
    validator: jsonschema::Validator<Tape>,
    /// Every key that the schema names anywhere.
    keys: HashSet<String>,
}

impl Schema {
    #[inline]
    pub(crate) fn accepts(&self, pass: &mut Pass<'_>) -> bool {
        let doc = pass.doc;
        self.validator.is_valid(View::new(doc, u64::MAX).root())
            && (!pass.state.canonical.has_repeated_key(doc, 0) || self.duplicates(doc).is_empty())
    }

    /// The values of repeated keys that the schema names, in order. The validator would look at
    /// only one of them. Of any other key it sees every value.
    fn duplicates(&self, doc: &Doc<'_>) -> Vec<usize> {
        let mut found = Vec::new();
        for at in 0..doc.nodes.len() {
            let mut named: Vec<_> = doc.members(at).filter(|(key, _)| self.keys.contains(*key)).collect();
            named.sort_unstable();
            found.extend(
                named
                    .chunk_by(|a, b| a.0 == b.0)
                    .filter(|run| run.len() > 1)
                    .flatten()
                    .map(|member| member.1),
            );
        }
        found.sort_unstable();
        found
    }
}
