//! Why some bytes are not JSON, in plain words that repeat none of them.
//!
//! simd-json's errors name neither the cause nor the right place, so `serde_json` is asked.

use std::fmt;

use serde::de::{Deserialize, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};

use super::{Unreadable, offset_of};

pub(super) fn diagnose(text: &[u8], max_depth: usize) -> Unreadable {
    if text.iter().take_while(|byte| **byte == b'[').take(max_depth + 1).count() > max_depth {
        return Unreadable::TooDeep;
    }
    Unreadable::Malformed(whole_cause(text).map_or_else(|| local_cause(text), str::to_owned))
}

/// Causes that the first bytes give away.
fn whole_cause(text: &[u8]) -> Option<&'static str> {
    Some(match text {
        [] => "it is empty",
        _ if text.trim_ascii().is_empty() => "it holds only white space",
        [b'`', b'`', b'`', ..] => "it is a Markdown fence",
        [0x1F, 0x8B, ..] => "it is compressed with gzip",
        [0xFF, 0xFE, ..] | [0xFE, 0xFF, ..] | [b'{' | b'[', 0, ..] | [0, b'{' | b'[', 0, ..] => {
            "it is UTF-16, and JSON messages must be UTF-8"
        }
        [b'O', b'b', b'j', 1, ..] | [0xC3, 0x01, ..] => "it is Avro",
        [0, _, _, _, _, _, ..] => "it begins with a zero byte, as a schema registry's framing does",
        _ => return None,
    })
}

fn local_cause(text: &[u8]) -> String {
    if let Err(error) = std::str::from_utf8(text) {
        return format!("invalid UTF-8 {}", position(text, error.valid_up_to()));
    }
    let error = match serde_json::from_slice::<Checked>(text) {
        // Past its own depth limit, serde_json can still check the syntax.
        Err(error) if error.to_string().starts_with("recursion limit") => {
            serde_json::from_slice::<IgnoredAny>(text).err()
        }
        other => other.err(),
    };
    let Some(error) = error else {
        return "it holds half a surrogate pair or a number beyond the range of a double".into();
    };
    let offset = offset_of(&error, text);
    let said = error.to_string();
    let said = said.rsplit_once(" at line ").map_or(&*said, |(cause, _)| cause);
    format!("{} {}", plain_words(said, &text[offset..]), position(text, offset))
}

/// `rest` is the text from the fault on.
fn plain_words<'a>(said: &'a str, rest: &[u8]) -> &'a str {
    let starts = |words: &[&str]| words.iter().any(|word| rest.starts_with(word.as_bytes()));
    match said {
        _ if said.starts_with("EOF while parsing a string") => "it ends inside a string",
        _ if said.starts_with("EOF") => "it ends before the value is complete",
        _ if said.starts_with("control character") => "a control character that is not escaped",
        _ if said.contains("surrogate") || said.contains("hex escape") => "half a surrogate pair",
        "number out of range" => "a number beyond the range of a double",
        "trailing comma" => "a trailing comma",
        "invalid escape" => "an escape that JSON does not have",
        _ if starts(&["//", "/*", "#"]) => "a comment, which JSON does not allow,",
        _ if starts(&["NaN", "Infinity"]) => "NaN or Infinity, which JSON does not have,",
        _ if starts(&["'", "True", "False", "None"]) => {
            "a single quote, True, False or None, as Python prints them,"
        }
        "trailing characters" => "more text after the end of the value",
        "key must be a string" => "a key with no double quotes",
        "expected value" | "expected ident" => "text that is no JSON value",
        "invalid number" => "a badly written number",
        other => other,
    }
}

fn position(text: &[u8], offset: usize) -> String {
    let before = &text[..offset];
    let line_start = memchr::memrchr(b'\n', before).map_or(0, |newline| newline + 1);
    let column = before[line_start..].iter().filter(|byte| **byte & 0xC0 != 0x80).count() + 1;
    match memchr::memchr_iter(b'\n', before).count() {
        0 => format!("at column {column}"),
        breaks => format!("at line {}, column {column}", breaks + 1),
    }
}

/// Reads every string and number in full, which `IgnoredAny` does not, and keeps nothing.
struct Checked;

impl<'de> Deserialize<'de> for Checked {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Self)
    }
}

macro_rules! accept {
    ($($method:ident($($type:ty)?))*) => {
        $(fn $method<E>(self $(, _: $type)?) -> Result<Self, E> { Ok(self) })*
    };
}

impl<'de> Visitor<'de> for Checked {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a JSON value")
    }

    accept!(visit_unit() visit_bool(bool) visit_i64(i64) visit_u64(u64) visit_f64(f64) visit_str(&str));

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Self, A::Error> {
        while items.next_element::<Self>()?.is_some() {}
        Ok(self)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut members: A) -> Result<Self, A::Error> {
        while members.next_entry::<Self, Self>()?.is_some() {}
        Ok(self)
    }
}
