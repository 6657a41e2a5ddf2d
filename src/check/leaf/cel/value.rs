//! JSON values to CEL's, and back.

use std::collections::HashMap;
use std::fmt::Write;
use std::sync::Arc;

use cel::Value;
use cel::objects::{Key, Map, Opaque};

use crate::json::{At, Doc, Node, Repeats, StaticNode, quoted, with_stack};

/// An integer beyond 64 bits. It can be copied, but not computed with, which would round it.
#[derive(Debug, PartialEq, Eq)]
struct BigInt(String);

impl Opaque for BigInt {
    fn runtime_type_name(&self) -> &'static str {
        "integer beyond 64 bits"
    }
}

pub(super) fn to_cel(doc: &Doc<'_>, at: At, repeats: Repeats) -> Value {
    match doc.nodes[at] {
        Node::String(text) => text.into(),
        Node::Static(StaticNode::Null) => Value::Null,
        Node::Static(StaticNode::Bool(truth)) => Value::Bool(truth),
        Node::Static(StaticNode::I64(int)) => Value::Int(int),
        Node::Static(StaticNode::U64(int)) => i64::try_from(int).map_or(Value::UInt(int), Value::Int),
        Node::Static(StaticNode::F64(_)) if doc.is_int(at) => {
            Value::Opaque(Arc::new(BigInt(String::from_utf8_lossy(doc.spelling(at)).into_owned())))
        }
        Node::Static(StaticNode::F64(float)) => Value::Float(float),
        Node::Array { .. } => with_stack(|| {
            Value::List(Arc::new(doc.items(at).map(|item| to_cel(doc, item, repeats)).collect()))
        }),
        Node::Object { len, .. } => with_stack(|| {
            let mut map = HashMap::with_capacity(len);
            for (key, value) in doc.members(at) {
                let key = Key::String(Arc::new(key.to_owned()));
                if repeats == Repeats::Last || !map.contains_key(&key) {
                    map.insert(key, to_cel(doc, value, repeats));
                }
            }
            Value::Map(Map { map: Arc::new(map) })
        }),
    }
}

pub(super) fn write_json(value: &Value, out: &mut String) -> Result<(), String> {
    let no_json = || format!("it gives {}, which JSON cannot hold", value.type_of());
    let _ = match value {
        Value::Null => out.write_str("null"),
        Value::Bool(truth) => write!(out, "{truth}"),
        Value::Int(int) => write!(out, "{int}"),
        Value::UInt(int) => write!(out, "{int}"),
        Value::Float(float) if float.is_finite() => write!(out, "{}", serde_json::Value::from(*float)),
        Value::Float(_) => return Err("it gives a number that is not finite".to_owned()),
        Value::String(text) => out.write_str(&quoted(text)),
        Value::Timestamp(time) => write!(out, "\"{}\"", time.to_utc().format("%FT%T%.fZ")),
        Value::Opaque(opaque) => out.write_str(&opaque.downcast_ref::<BigInt>().ok_or_else(no_json)?.0),
        Value::List(items) => {
            out.push('[');
            for (index, item) in items.iter().enumerate() {
                out.push_str(if index == 0 { "" } else { "," });
                with_stack(|| write_json(item, out))?;
            }
            out.write_char(']')
        }
        Value::Map(map) => {
            let mut members: Vec<_> = map.map.iter().map(|(key, v)| (key.to_string(), v)).collect();
            members.sort_by(|a, b| a.0.cmp(&b.0));
            out.push('{');
            for (index, (key, member)) in members.iter().enumerate() {
                out.extend([if index == 0 { "" } else { "," }, &quoted(key), ":"]);
                with_stack(|| write_json(member, out))?;
            }
            out.write_char('}')
        }
        _ => return Err(no_json()),
    };
    Ok(())
}
