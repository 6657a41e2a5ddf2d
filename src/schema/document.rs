//! One file of a schema, and where in its text a mistake is.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use jsonschema::Draft;
use serde_json::Value;

use crate::json::{Parser, Unreadable, offset_of};
use crate::syntax::read_text;
use crate::types::{Diagnostic, Source, Span};

pub(super) fn cannot_read(path: &Path, error: &dyn fmt::Display) -> Diagnostic {
    Diagnostic::new(None, format!("cannot read {}: {error}", path.display()))
}

#[derive(Clone)]
pub(super) struct Document {
    source: Arc<Source>,
    pub(super) value: Value,
}

impl Document {
    pub(super) fn read_json(path: &Path) -> Result<Self, Diagnostic> {
        Self::parse_json(
            &path.display().to_string(),
            read_text(path).map_err(|error| cannot_read(path, &error))?,
        )
    }

    pub(super) fn read(path: &Path) -> Result<Self, Diagnostic> {
        Self::read_json(path)?.in_known_dialect()
    }

    pub(super) fn parse(name: &str, text: String) -> Result<Self, Diagnostic> {
        Self::parse_json(name, text)?.in_known_dialect()
    }

    fn parse_json(name: &str, text: String) -> Result<Self, Diagnostic> {
        let source = Arc::new(Source { name: name.to_owned(), text });
        match serde_json::from_str(&source.text) {
            Ok(value) => Ok(Self { source, value }),
            Err(error) => {
                let at = source.text.floor_char_boundary(offset_of(&error, source.text.as_bytes()));
                let cause = match Parser::once(source.text.as_bytes(), |_| ()) {
                    Err(Unreadable::Malformed(cause)) => cause,
                    _ => "it is nested more than 128 levels deep".to_owned(),
                };
                Err(Diagnostic::new(
                    Some(&Span { source, range: at..at }),
                    format!("this schema cannot be read as JSON: {cause}"),
                ))
            }
        }
    }

    pub(super) fn in_known_dialect(self) -> Result<Self, Diagnostic> {
        let mut pending = vec![&self.value];
        while let Some(schema) = pending.pop() {
            if let Some(uri) =
                schema["$schema"].as_str().filter(|uri| Draft::from_schema_uri(uri) == Draft::Unknown)
            {
                let help = "the dialects are drafts 4, 6, 7, 2019-09 and 2020-12, as in https://json-schema.org/draft/2020-12/schema";
                return Err(
                    Diagnostic::new(Some(&self.span_of(uri)), format!("unknown dialect `{uri}`")).help(help)
                );
            }
            pending.extend(Draft::Draft202012.subresources_of(schema));
        }
        Ok(self)
    }

    pub(super) fn id(&self) -> Option<&str> {
        self.value["$id"].as_str().or(self.value["id"].as_str()).map(|id| id.trim_end_matches('#'))
    }

    /// Where the text has the longest ending of `words`, or else its start.
    fn span_of(&self, words: &str) -> Span {
        let starts = [0]
            .into_iter()
            .chain(words.match_indices('/').map(|(at, _)| at + 1))
            .filter(|at| *at < words.len());
        let found =
            starts.map(|at| &words[at..]).find_map(|tail| Some((self.source.text.find(tail)?, tail.len())));
        let (at, len) = found.unwrap_or_default();
        Span { source: Arc::clone(&self.source), range: at..at + len }
    }

    pub(super) fn span_at(&self, pointer: &str) -> Span {
        let range = Parser::once(self.source.text.as_bytes(), |doc| {
            let mut steps = pointer.split('/').skip(1).map(|step| step.replace("~1", "/").replace("~0", "~"));
            let at = steps
                .try_fold(0, |at, step| doc.get(at, &step).or_else(|| doc.items(at).nth(step.parse().ok()?)));
            doc.span(at.unwrap_or(0))
        });
        Span { source: Arc::clone(&self.source), range: range.unwrap_or(0..0) }
    }

    pub(super) fn unresolved(&self, error: &jsonschema::ReferencingError) -> Diagnostic {
        use jsonschema::ReferencingError as E;
        let (target, help) = match error {
            E::Unretrievable { uri, .. } => {
                (&**uri, "nothing is fetched: put the file beside the schema, or in the folder of `refs`")
            }
            E::PointerToNowhere { pointer } => (&**pointer, "the schema has nothing at that pointer"),
            E::NoSuchAnchor { anchor } => (&**anchor, "the schema has no such anchor"),
            E::InvalidUri(_) => {
                return Diagnostic::new(
                    Some(&self.span_of("")),
                    format!("a `$ref` or `$id` is no URI: {error}"),
                )
                .help("percent-encode spaces and accents, as in `caf%C3%A9%20menu.json`");
            }
            _ => {
                return Diagnostic::new(
                    Some(&self.span_of("")),
                    format!("a `$ref` cannot be resolved: {error}"),
                );
            }
        };
        Diagnostic::new(Some(&self.span_of(target)), format!("the `$ref` to `{target}` cannot be resolved"))
            .help(help)
    }
}
