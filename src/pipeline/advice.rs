//! The way out, for messages that fail whole because of how they were written or read.

use super::{Origin, SchemaId};
use crate::json::{Parser, without_bom};
use crate::{Code, Oopsie};

/// Adds to the oopsie's text, if its cause is a known one. `json` is the message.
pub(super) fn advise(oopsie: &mut Oopsie, json: &[u8], origin: Origin<'_>, is_framed: bool) {
    if !oopsie.segments().is_empty() {
        return;
    }
    let (json, is_from_file) = (without_bom(json).trim_ascii(), matches!(origin, Origin::File { .. }));
    let holds_json = |text: &[u8]| Parser::once(text, |doc| doc.kind(0).is_container()) == Ok(true);
    let after_prefix =
        || memchr::memchr(b'{', json).filter(|at| *at > 0).is_some_and(|at| holds_json(&json[at..]));
    let advice = match (oopsie.code(), json.first()) {
        (Code::Malformed, _) if !is_framed && SchemaId::read(json).is_some() => {
            "if it has a schema registry's prefix, set `framing: confluent`"
        }
        (Code::Malformed, _) if is_framed && !matches!(json.first(), Some(b'{' | b'[' | b'"') | None) => {
            "after the registry's prefix it must be JSON, not Avro or Protobuf"
        }
        (Code::Malformed, _)
            if is_from_file && std::str::from_utf8(json).is_err() && json.contains(&b'"') =>
        {
            "if the file is in a legacy code page, name that with --encoding or `encoding`"
        }
        (Code::Malformed, _) if after_prefix() => {
            "JSON follows a prefix of text, which must be removed; for Kubernetes logs, set `format: cri`"
        }
        (Code::TooLarge, _) if is_from_file => {
            "if the file is one array of messages, use --split array or `split: array`"
        }
        (Code::WrongType, Some(b'[')) if is_from_file => {
            "if its items are the messages, use --split array or `split: array`"
        }
        (Code::WrongType, Some(b'"'))
            if Parser::once(json, |doc| doc.str(0).is_some_and(|text| holds_json(text.as_bytes())))
                == Ok(true) =>
        {
            "it is JSON inside a JSON string, so its producer has encoded it twice"
        }
        _ => return,
    };
    oopsie.message.extend(["; ", advice]);
}
