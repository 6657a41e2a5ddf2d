//! Paths into a message, and the three ways to write them.

use crate::json::{cut, quoted};

/// A longer key is cut in paths, so that a message cannot multiply its size through its oopsies.
const KEY_LIMIT: usize = 256;

/// One step of an oopsie's path. Paths sort by their segments.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Segment {
    /// A key of an object.
    Key(String),
    /// An index of an array.
    Index(usize),
}

/// A step of a path while a message is being walked.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Place<'a> {
    /// A key that the type names.
    Key(&'a str),
    /// A key that only the message names.
    AnyKey(&'a str),
    Index(usize),
}

impl<'a> Place<'a> {
    /// What paths are sorted by. As with [`Segment`], keys come before indexes: a repeated key of a
    /// map can lead to both.
    pub(crate) fn rank(&self) -> (Option<usize>, &'a str) {
        match *self {
            Self::Key(key) | Self::AnyKey(key) => (None, key),
            Self::Index(index) => (Some(index), ""),
        }
    }

    pub(crate) fn segment(&self) -> Segment {
        match *self {
            Self::Key(key) | Self::AnyKey(key) => Segment::Key(cut(key, KEY_LIMIT).into_owned()),
            Self::Index(index) => Segment::Index(index),
        }
    }
}

fn is_plain_name(key: &str) -> bool {
    key.bytes().next().is_some_and(|first| !first.is_ascii_digit())
        && key.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_')
}

/// Appends `key` to the path in `out`.
pub(crate) fn write_key(out: &mut String, key: &str) {
    if !out.is_empty() {
        out.push('.');
    }
    if is_plain_name(key) {
        out.push_str(key);
    } else {
        out.push_str(&quoted(key));
    }
}

pub(crate) struct PathText;

impl PathText {
    /// `points[1].x`
    pub(crate) fn of(segments: &[Segment]) -> String {
        Self::write(segments, |out, segment| match segment {
            Segment::Key(key) => write_key(out, key),
            Segment::Index(index) => out.extend(["[", itoa::Buffer::new().format(*index), "]"]),
        })
    }

    /// `points[*].x`
    pub(crate) fn field(places: &[Place<'_>]) -> String {
        Self::write(places, |out, place| match place {
            Place::Key(key) => write_key(out, key),
            Place::AnyKey(_) => out.push_str(if out.is_empty() { "*" } else { ".*" }),
            Place::Index(_) => out.push_str("[*]"),
        })
    }

    /// The field for a path whose type is not at hand. Only a recursive type can name one key
    /// three times on a path, so from the third on, the label goes back to the second.
    pub(crate) fn folded_field(places: &[Place<'_>]) -> String {
        let mut label: Vec<Place<'_>> = Vec::new();
        for place in places {
            let same = |known: &Place<'_>| match (known, place) {
                (Place::Key(a), Place::Key(b)) => a == b,
                _ => false,
            };
            let is_unnamed = |known: &&Place<'_>| !matches!(known, Place::Key(_));
            match label.iter().enumerate().filter(|(_, known)| same(known)).nth(1) {
                Some((second, _)) => label.truncate(second + 1),
                None if is_unnamed(&place) && label.iter().rev().take_while(is_unnamed).count() >= 4 => {}
                None => label.push(*place),
            }
        }
        Self::field(&label)
    }

    /// As RFC 6901 has it.
    pub(super) fn pointer(segments: &[Segment]) -> String {
        let mut out = String::with_capacity(32);
        for segment in segments {
            out.push('/');
            match segment {
                Segment::Key(key) if key.bytes().any(|byte| matches!(byte, b'~' | b'/')) => {
                    out.push_str(&key.replace('~', "~0").replace('/', "~1"));
                }
                Segment::Key(key) => out.push_str(key),
                Segment::Index(index) => out.push_str(itoa::Buffer::new().format(*index)),
            }
        }
        out
    }

    fn write<T>(steps: &[T], write: impl Fn(&mut String, &T)) -> String {
        let mut out = String::with_capacity(32);
        for step in steps {
            write(&mut out, step);
        }
        if out.is_empty() {
            out.push('$');
        }
        out
    }
}
