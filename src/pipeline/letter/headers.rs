//! A dead letter as headers beside the untouched payload.

use super::{Contents, Letter, VERSION};
use crate::pipeline::{Headers, Record};

const NAMES: [&str; 9] = [
    "typeweir-version",
    "typeweir-pipeline",
    "typeweir-type",
    "typeweir-source",
    "typeweir-at",
    "typeweir-oopsies",
    "typeweir-omitted",
    "typeweir-observed",
    "typeweir-spill",
];

/// The headers that are the message's own, packed.
pub(super) fn original(headers: Headers<'_>) -> Vec<u8> {
    let mut out = Vec::new();
    for (key, value) in headers.iter().filter(|(key, _)| !NAMES.iter().any(|name| name.as_bytes() == *key)) {
        Headers::pack(&mut out, key, value);
    }
    out
}

pub(super) fn write(record: &Record<'_>, letter: &Letter<'_>, contents: &Contents<'_>) -> Vec<u8> {
    let (version, source, omitted) =
        (VERSION.to_string(), record.origin.to_json(), contents.omitted.to_string());
    let values = [
        Some(&*version),
        Some(letter.pipeline),
        Some(letter.type_name),
        Some(&*source),
        Some(letter.at),
        Some(contents.oopsies),
        (contents.omitted > 0).then_some(&*omitted),
        letter.observed.then_some("true"),
        contents.spill,
    ];
    let mut out = original(record.headers);
    for (name, value) in NAMES.into_iter().zip(values) {
        if let Some(value) = value {
            Headers::pack(&mut out, name.as_bytes(), Some(value.as_bytes()));
        }
    }
    out
}
