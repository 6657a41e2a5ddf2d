//! Oopsies: their codes, their paths and all of their wording.

mod code;
mod list;
mod path;
mod wording;

use std::fmt;

use serde::ser::{Serialize, SerializeMap, Serializer};

pub use code::Code;
pub use list::Oopsies;
pub use path::Segment;
pub(crate) use path::{PathText, Place, write_key};
pub(crate) use wording::{Found, Problem, Wanted, fill_template, is_near_miss};

/// One fault in one value.
///
/// It prints as its message and serializes as the JSON object that dead letters carry.
///
/// ```
/// use typeweir::{Code, TypeRepo};
///
/// let repo: TypeRepo = "type Figure = { points[*].x: int }".parse()?;
/// let oopsies = repo.built_like("Figure", r#"{"points": [{"x": 1}, {"x": 1.5}]}"#).unwrap_err();
///
/// assert_eq!(oopsies[0].code(), Code::WrongType);
/// assert_eq!(oopsies[0].path(), "points[1].x");
/// assert_eq!(oopsies[0].pointer(), "/points/1/x");
/// assert_eq!(oopsies[0].field(), "points[*].x");
/// assert_eq!(oopsies[0].message(), "points[1].x should be `int`; it is `1.5`");
/// # Ok::<(), typeweir::TypeError>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Oopsie {
    pub(crate) code: Code,
    pub(crate) segments: Vec<Segment>,
    pub(crate) path: String,
    pub(crate) field: String,
    pub(crate) expected: Option<String>,
    pub(crate) value: Option<String>,
    pub(crate) message: String,
    pub(crate) reason: Option<String>,
}

impl Oopsie {
    pub(crate) fn new(
        segments: Vec<Segment>,
        field: String,
        problem: &Problem<'_>,
        found: Option<&Found>,
    ) -> Self {
        let path = PathText::of(&segments);
        let subject = if segments.is_empty() { "the message" } else { &path };
        Self {
            code: problem.code(found),
            message: problem.sentence(subject, found),
            expected: problem.expected().map(str::to_owned),
            value: found.and_then(|found| found.text.clone()),
            reason: None,
            segments,
            path,
            field,
        }
    }

    /// A fault of the whole message.
    pub(crate) fn whole(problem: &Problem<'_>) -> Self {
        Self::new(Vec::new(), "$".to_owned(), problem, None)
    }

    /// What kind of fault this is.
    #[must_use]
    pub fn code(&self) -> Code {
        self.code
    }

    /// Where the fault is, as in `points[1].x`. The whole value is `$`.
    #[must_use]
    pub fn path(&self) -> &str {
        &self.path
    }

    /// The path's keys and indexes.
    #[must_use]
    pub fn segments(&self) -> &[Segment] {
        &self.segments
    }

    /// The path as a JSON Pointer, as in `/points/1/x`.
    #[must_use]
    pub fn pointer(&self) -> String {
        PathText::pointer(&self.segments)
    }

    /// The path with nothing of the message in it, as in `points[*].x`.
    #[must_use]
    pub fn field(&self) -> &str {
        &self.field
    }

    /// The check that failed as the type writes it, or its `@name`.
    #[must_use]
    pub fn expected(&self) -> Option<&str> {
        self.expected.as_deref()
    }

    /// The JSON text of the value, cut to 80 characters, if it is a scalar and not `@sensitive`.
    #[must_use]
    pub fn value(&self) -> Option<&str> {
        self.value.as_deref()
    }

    /// The fault as a sentence.
    #[must_use]
    pub fn message(&self) -> &str {
        &self.message
    }

    /// The nearest `@reason` at or above the value.
    #[must_use]
    pub fn reason(&self) -> Option<&str> {
        self.reason.as_deref()
    }
}

impl fmt::Display for Oopsie {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl Serialize for Oopsie {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        map.serialize_entry("code", self.code.as_str())?;
        map.serialize_entry("path", &self.path)?;
        map.serialize_entry("pointer", &self.pointer())?;
        map.serialize_entry("field", &self.field)?;
        for (key, text) in [
            ("expected", self.expected()),
            ("value", self.value()),
            ("message", Some(self.message())),
            ("reason", self.reason()),
        ] {
            if let Some(text) = text {
                map.serialize_entry(key, text)?;
            }
        }
        map.end()
    }
}
