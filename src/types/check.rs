//! The checks that have no type inside them.

use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use serde_json::Value;

use super::Kind;

/// A check with no type inside it. Each variant is the `.weir` form of the same name.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Check {
    /// `null`, `bool`, `number`, `string`, `array` or `object`
    Kind(Kind),
    /// `int`
    Int,
    /// `"paid"`, `5`, `true` or `exactly(JSON)`
    Exactly(Json),
    /// `uuid`, `datetime` and the other formats
    Format(Format),
    /// `matches(/re/)`
    Matches(String),
    /// `min(n)`
    Min(Json),
    /// `max(n)`
    Max(Json),
    /// `above(n)`
    Above(Json),
    /// `below(n)`
    Below(Json),
    /// `positive`
    Positive,
    /// `negative`
    Negative,
    /// `len(n)`
    Len(usize),
    /// `min_len(n)`
    MinLen(usize),
    /// `max_len(n)`
    MaxLen(usize),
    /// `non_empty`
    NonEmpty,
    /// `even`
    Even,
    /// `odd`
    Odd,
    /// `multiple_of(n)`
    MultipleOf(Json),
    /// `unique`
    Unique,
    /// `cel("…")`
    Cel(String),
    /// A closure of the host program.
    Predicate(Predicate),
}

/// A format of strings.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Format {
    /// `123e4567-e89b-12d3-a456-426614174000`
    Uuid,
    /// `2026-01-02T03:04:05Z`
    Datetime,
    /// `2026-01-02`
    Date,
    /// `03:04:05+02:00`
    Time,
    /// `ada@example.org`
    Email,
    /// `https://example.org/a?b`
    Uri,
    /// `example.org`
    Hostname,
    /// `192.0.2.1`
    Ipv4,
    /// `2001:db8::1`
    Ipv6,
    /// `-12.50`
    Decimal,
}

impl Format {
    /// The format's name in a `.weir` file.
    #[must_use]
    pub fn name(self) -> &'static str {
        match self {
            Self::Uuid => "uuid",
            Self::Datetime => "datetime",
            Self::Date => "date",
            Self::Time => "time",
            Self::Email => "email",
            Self::Uri => "uri",
            Self::Hostname => "hostname",
            Self::Ipv4 => "ipv4",
            Self::Ipv6 => "ipv6",
            Self::Decimal => "decimal",
        }
    }
}

/// A JSON value inside a type. It is kept as text, so that its numbers keep every digit.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Json(Arc<str>);

impl Json {
    /// `text` must be JSON. Line breaks, which can only stand between its tokens, are dropped.
    pub(crate) fn from_text(text: &str) -> Self {
        Self(text.lines().map(str::trim).collect::<String>().into())
    }

    /// The value's JSON text.
    #[must_use]
    pub fn as_str(&self) -> &str {
        &self.0
    }

    pub(crate) fn as_bytes(&self) -> &[u8] {
        self.0.as_bytes()
    }

    pub(crate) fn kind(&self) -> Kind {
        Kind::of_text(self.as_bytes())
    }
}

impl<T: Into<Value>> From<T> for Json {
    fn from(value: T) -> Self {
        Self(value.into().to_string().into())
    }
}

impl fmt::Display for Json {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// A named closure that says whether a value fits.
#[derive(Clone)]
pub struct Predicate {
    name: Arc<str>,
    test: Arc<dyn Fn(&Value) -> bool + Send + Sync>,
}

impl Predicate {
    pub(crate) fn new(name: &str, test: impl Fn(&Value) -> bool + Send + Sync + 'static) -> Self {
        Self { name: name.into(), test: Arc::new(test) }
    }

    /// The name that oopsies show.
    #[must_use]
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Gives `None` if the closure panics.
    pub(crate) fn call(&self, value: &Value) -> Option<bool> {
        catch_unwind(AssertUnwindSafe(|| (self.test)(value))).ok()
    }
}

impl fmt::Debug for Predicate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Predicate({})", self.name)
    }
}
