//! YAML as a tree with a position on every value, and with `${VAR}` filled in.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::{Arc, LazyLock};

use granit_parser::{Event, Parser, ScalarStyle};
use regex::{Captures, Regex};

use super::redact::redacted;
use crate::json::printable;
use crate::types::{Diagnostic, Source, Span};

/// How many values a file may hold once its aliases are expanded, and how deep.
const MOST_VALUES: usize = 100_000;
const MOST_DEPTH: usize = 32;

#[derive(Clone)]
pub(super) struct Node {
    pub(super) value: Value,
    pub(super) span: Span,
    /// How many values and bytes of text it stands for.
    weight: usize,
}

#[derive(Clone)]
pub(super) enum Value {
    Null,
    /// Whether it is a number or a truth depends on what is asked for.
    Text(String),
    List(Arc<[Node]>),
    Map(Arc<[(Node, Node)]>),
}

impl Node {
    pub(super) fn text(&self) -> Option<&str> {
        if let Value::Text(text) = &self.value { Some(text) } else { None }
    }

    /// Where the value at `path` stands, or as much of the path as there is. A container is
    /// pointed at by its key.
    pub(super) fn locate(&self, path: &[&str]) -> &Span {
        let (Value::Map(entries), [first, rest @ ..]) = (&self.value, path) else { return &self.span };
        match entries.iter().find(|(key, _)| key.text() == Some(first)) {
            Some((key, value)) if value.text().is_none() && value.locate(rest).range == value.span.range => {
                &key.span
            }
            Some((_, value)) => value.locate(rest),
            None => &self.span,
        }
    }
}

/// Replaces `${VAR}` and `${VAR:-default}`. `$${` stands for `${`.
fn interpolate(text: &str) -> Result<String, String> {
    static REFERENCE: LazyLock<Option<Regex>> =
        LazyLock::new(|| Regex::new(r"\$\$\{|\$\{(?:([A-Za-z_][A-Za-z0-9_]*)(?::-([^}]*))?\})?").ok());
    let mut fault = None;
    let fill = |found: &Captures<'_>| {
        let value = found.get(1).map(|name| (name.as_str(), std::env::var(name.as_str()).ok()));
        match (value, found.get(2)) {
            (None, _) if &found[0] == "$${" => return "${".to_owned(),
            (None, _) => fault = Some("this `${` does not begin `${NAME}` or `${NAME:-default}`".to_owned()),
            (Some((_, value)), Some(default)) => {
                return value.filter(|v| !v.is_empty()).unwrap_or(default.as_str().to_owned());
            }
            (Some((_, Some(value))), None) => return value,
            (Some((name, None)), None) => {
                fault = Some(format!("the environment variable `{name}` is not set"));
            }
        }
        String::new()
    };
    let filled = REFERENCE
        .as_ref()
        .map_or_else(|| text.to_owned(), |regex| regex.replace_all(text, fill).into_owned());
    fault.map_or(Ok(filled), Err)
}

/// The likeliest way out of a syntax error in `text`.
fn syntax_help(text: &str) -> &'static str {
    if text.trim_start().starts_with("```") {
        "remove the lines of the Markdown fence"
    } else if text.contains('\u{A0}') {
        "the file has a no-break space (U+00A0), as text from a web page may; use a plain space"
    } else {
        "indent with spaces, and inside `{ }` or `[ ]` put quotes around a value with `${`"
    }
}

/// A list or a map that has begun.
struct Open {
    is_map: bool,
    anchor: usize,
    span: Span,
    children: Vec<Node>,
}

pub(super) fn parse(name: &str, text: &str) -> Result<Node, Diagnostic> {
    let source = Arc::new(Source { name: printable(name).into_owned(), text: redacted(text) });
    let span = |range: Range<usize>| {
        let [start, end] = [range.start, range.end].map(|at| source.text.floor_char_boundary(at));
        Span { source: Arc::clone(&source), range: start..end.max(start) }
    };
    let (mut open, mut anchors, mut root) = (Vec::<Open>::new(), HashMap::<usize, Node>::new(), None);
    for event in Parser::new_from_str(text) {
        let (event, place) = event.map_err(|error| {
            let at = error.marker().byte_offset().unwrap_or(0);
            Diagnostic::new(Some(&span(at..at)), format!("bad YAML: {}", error.info()))
                .help(syntax_help(text))
        })?;
        let span = span(place.byte_range().unwrap_or(0..0));
        let refuse = |message: String, help: &str| Diagnostic::new(Some(&span), message).help(help);
        let (node, anchor) = match event {
            Event::DocumentStart { .. } if root.is_some() => {
                return Err(refuse(
                    "a second YAML document".into(),
                    "keep all pipelines under one `pipelines` key",
                ));
            }
            Event::SequenceStart { anchor_id, .. } | Event::MappingStart { anchor_id, .. }
                if open.len() < MOST_DEPTH =>
            {
                let is_map = matches!(event, Event::MappingStart { .. });
                open.push(Open { is_map, anchor: anchor_id, span, children: Vec::new() });
                continue;
            }
            Event::SequenceStart { .. } | Event::MappingStart { .. } => {
                return Err(refuse(
                    format!("this is nested more than {MOST_DEPTH} levels deep"),
                    "no key needs that",
                ));
            }
            Event::Scalar { value, style, anchor_id, .. } => {
                let is_key = open.last().is_some_and(|open| open.is_map && open.children.len() % 2 == 0);
                let value = match &*value {
                    "" | "~" | "null" if matches!(style, ScalarStyle::Plain { .. }) && !is_key => Value::Null,
                    key if is_key => Value::Text(key.to_owned()),
                    text => Value::Text(interpolate(text).map_err(|cause| {
                        refuse(
                            cause,
                            "set it, or give a default as in `${NAME:-default}`; `$${` is a literal `${`",
                        )
                    })?),
                };
                let weight = 1 + if let Value::Text(text) = &value { text.len() / 64 } else { 0 };
                (Node { value, span, weight }, anchor_id)
            }
            Event::Alias { anchor_id, .. } => {
                let node = anchors
                    .get(&anchor_id)
                    .ok_or_else(|| refuse("an alias inside its own anchor".into(), "remove it"))?;
                (node.clone(), 0)
            }
            Event::SequenceEnd { .. } | Event::MappingEnd { .. } => match open.pop() {
                Some(done) => (close(done.is_map, done.span, done.children)?, done.anchor),
                None => continue,
            },
            _ => continue,
        };
        if anchor != 0 {
            anchors.insert(anchor, node.clone());
        }
        match open.last_mut() {
            Some(parent) => parent.children.push(node),
            None => root = Some(node),
        }
    }
    Ok(root.unwrap_or_else(|| Node { value: Value::Null, span: span(0..0), weight: 1 }))
}

fn close(is_map: bool, span: Span, children: Vec<Node>) -> Result<Node, Diagnostic> {
    let weight = 1 + children.iter().map(|child| child.weight).sum::<usize>();
    if weight > MOST_VALUES {
        let message = format!("this holds more than {MOST_VALUES} values once its aliases are expanded");
        return Err(Diagnostic::new(Some(&span), message).help("use fewer aliases of aliases"));
    }
    if !is_map {
        return Ok(Node { value: Value::List(children.into()), span, weight });
    }
    let (mut entries, mut merged, mut seen) = (Vec::new(), Vec::new(), std::collections::HashSet::new());
    for [key, value] in children.as_chunks().0 {
        match (key.text(), &value.value) {
            (None, _) => {
                return Err(Diagnostic::new(Some(&key.span), "a key must be text").help("put it in quotes"));
            }
            (Some("<<"), Value::Map(_)) => merged.push(value),
            (Some("<<"), Value::List(maps)) => merged.extend(&**maps),
            (Some(name), _) if !seen.insert(name) => {
                return Err(Diagnostic::new(Some(&key.span), format!("the key `{name}` stands twice"))
                    .help("remove one"));
            }
            _ => entries.push((key.clone(), value.clone())),
        }
    }
    for map in merged {
        let Value::Map(more) = &map.value else {
            return Err(Diagnostic::new(Some(&map.span), "`<<` merges maps only"));
        };
        entries
            .extend(more.iter().filter(|(key, _)| key.text().is_some_and(|name| seen.insert(name))).cloned());
    }
    Ok(Node { value: Value::Map(entries.into()), span, weight })
}
