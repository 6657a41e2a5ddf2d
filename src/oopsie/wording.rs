//! The sentence for each problem.

use super::{Code, Oopsie};
use crate::json::{At, Doc, Kind, cut, printable};

const VALUE_LIMIT: usize = 80;

/// The value that a check met.
pub(crate) struct Found {
    pub(crate) kind: Kind,
    /// Absent for containers and secrets.
    pub(crate) text: Option<String>,
}

impl Found {
    pub(crate) fn new(doc: &Doc<'_>, at: At, secret: bool) -> Self {
        let kind = doc.kind(at);
        let text = (!secret && !kind.is_container()).then(|| {
            let spelling = doc.spelling(at);
            // Enough bytes for the limit in any characters, and for a torn one beyond it.
            let head = String::from_utf8_lossy(&spelling[..spelling.len().min(VALUE_LIMIT * 5)]);
            cut(&printable(&head), VALUE_LIMIT).into_owned()
        });
        Self { kind, text }
    }

    fn phrase(&self) -> String {
        match &self.text {
            Some(text) => ["`", text, "`"].concat(),
            None if self.kind.is_container() || self.kind == Kind::Null => self.kind.noun().into(),
            None => format!("{} that is not shown", self.kind.noun()),
        }
    }
}

/// What a check asks for.
#[derive(Clone, Debug, Default)]
pub(crate) struct Wanted {
    /// As the type writes it: `min(1)`.
    pub(crate) source: String,
    /// As it follows "should": "be at least 1".
    pub(crate) phrase: String,
}

impl Wanted {
    pub(crate) fn new(source: &str) -> Self {
        let source = cut(&printable(source), 200).into_owned();
        Self { phrase: format!("be `{source}`"), source }
    }

    pub(crate) fn phrased(source: &str, phrase: &str) -> Self {
        Self { phrase: cut(&printable(phrase), 240).into_owned(), ..Self::new(source) }
    }

    /// For a type with a `@name`.
    pub(crate) fn named(name: &str) -> Self {
        let name = printable(name);
        Self { source: name.to_string(), phrase: format!("be {name}") }
    }
}

pub(crate) enum Problem<'a> {
    /// The value failed a check. The detail, if any, stands in for "it is …".
    Unfit {
        code: Code,
        wanted: &'a Wanted,
        detail: Option<&'a str>,
    },
    Missing {
        wanted: &'a Wanted,
        near_miss: Option<&'a str>,
    },
    BadKey {
        wanted: &'a Wanted,
    },
    ExtraKey,
    DuplicateKey,
    /// With the first fault of each branch.
    NoMatch {
        wanted: &'a Wanted,
        faults: &'a [String],
    },
    Coercion {
        step: &'a str,
        cause: &'a str,
    },
    Malformed(&'a str),
    TooLarge {
        size: u64,
        limit: usize,
    },
    TooDeep {
        limit: usize,
    },
    UnknownType(&'a str),
    #[cfg(feature = "cli")]
    Undeliverable(&'a str),
    #[cfg(feature = "cli")]
    Tombstone,
}

impl Problem<'_> {
    pub(super) fn code(&self, found: Option<&Found>) -> Code {
        let is_null = found.is_some_and(|found| found.kind == Kind::Null);
        match self {
            Self::Unfit { .. } | Self::NoMatch { .. } if is_null => Code::Null,
            Self::Unfit { code, .. } => *code,
            Self::Missing { .. } => Code::Missing,
            Self::BadKey { .. } => Code::BadKey,
            Self::ExtraKey => Code::ExtraKey,
            Self::DuplicateKey => Code::DuplicateKey,
            Self::NoMatch { .. } => Code::NoMatch,
            Self::Coercion { .. } => Code::Coercion,
            Self::Malformed(_) => Code::Malformed,
            Self::TooLarge { .. } => Code::TooLarge,
            Self::TooDeep { .. } => Code::TooDeep,
            Self::UnknownType(_) => Code::UnknownType,
            #[cfg(feature = "cli")]
            Self::Undeliverable(_) => Code::Undeliverable,
            #[cfg(feature = "cli")]
            Self::Tombstone => Code::Missing,
        }
    }

    pub(super) fn expected(&self) -> Option<&str> {
        match self {
            Self::Unfit { wanted, .. }
            | Self::Missing { wanted, .. }
            | Self::BadKey { wanted }
            | Self::NoMatch { wanted, .. } => Some(&wanted.source),
            _ => None,
        }
    }

    pub(super) fn sentence(&self, subject: &str, found: Option<&Found>) -> String {
        match self {
            Self::Unfit { wanted, detail: Some(detail), .. } => {
                [subject, " should ", &wanted.phrase, "; ", detail].concat()
            }
            Self::Unfit { wanted, .. } => {
                if let Some(Found { text: Some(text), .. }) = found {
                    return [subject, " should ", &wanted.phrase, "; it is `", text, "`"].concat();
                }
                let found = found.map_or_else(|| "not".to_owned(), Found::phrase);
                [subject, " should ", &wanted.phrase, "; it is ", &found].concat()
            }
            Self::Missing { near_miss: None, .. } => [subject, " is missing"].concat(),
            Self::Missing { near_miss: Some(key), .. } => {
                format!("{subject} is missing; did you mean `{}`?", printable(key))
            }
            Self::BadKey { wanted } => {
                format!("{subject} has a bad key: keys here should {}", wanted.phrase)
            }
            Self::ExtraKey => format!("{subject} is a key that the type does not allow"),
            Self::DuplicateKey => {
                format!("{subject} stands more than once, and readers disagree on which counts")
            }
            Self::NoMatch { wanted, faults: [] } => {
                format!("{subject} should {}; it fits no alternative", wanted.phrase)
            }
            Self::NoMatch { wanted, faults } => {
                let faults = (1..).zip(*faults).map(|(n, fault)| format!("({n}) {fault}"));
                let faults = faults.collect::<Vec<_>>().join("; ");
                let faults = cut(&faults, 2000);
                format!("{subject} should {}; it fits no alternative: {faults}", wanted.phrase)
            }
            Self::Coercion { step, cause } => {
                format!("{subject} could not be coerced by `{}`: {}", printable(step), printable(cause))
            }
            Self::Malformed(cause) => format!("{subject} is not JSON: {cause}"),
            Self::TooLarge { size, limit } => {
                format!("{subject} has {size} bytes, and `max_message_bytes` is {limit}")
            }
            Self::TooDeep { limit } => {
                format!("{subject} is nested deeper than `max_depth`, which is {limit}")
            }
            Self::UnknownType(cause) => format!("{subject} has no type to be checked by: {cause}"),
            #[cfg(feature = "cli")]
            Self::Undeliverable(cause) => {
                format!("{subject} cannot be passed on: {cause}")
            }
            #[cfg(feature = "cli")]
            Self::Tombstone => {
                format!("{subject} is a tombstone, with no value, and `tombstones` is `reject`")
            }
        }
    }
}

/// Fills in a `@message` or `@missing` text. What is filled in is never read as a placeholder.
pub(crate) fn fill_template(template: &str, oopsie: &Oopsie, found: Option<&Found>) -> String {
    let value = match found {
        Some(Found { text: Some(text), .. }) => text.clone(),
        Some(found) => found.phrase(),
        None => "missing".to_owned(),
    };
    let placeholders =
        [("path}", oopsie.path()), ("value}", &value), ("expected}", oopsie.expected().unwrap_or(""))];
    let mut pieces = template.split('{');
    let mut out = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let filled = placeholders.iter().find_map(|(name, text)| Some([text, piece.strip_prefix(name)?]));
        out.extend(filled.unwrap_or(["{", piece]));
    }
    printable(&out).into_owned()
}

/// Whether `found` is likely to be a slip for the key `wanted`.
pub(crate) fn is_near_miss(wanted: &str, found: &str) -> bool {
    // One letter changed makes another word of a short key, as `x` and `y` or `id` and `ip`.
    let reach = [0, 0, 0, 1, 1, 1, 1].get(wanted.len()).copied().unwrap_or(2);
    let letters = |key: &str| key.to_lowercase().replace(['_', '-', ' '], "");
    let alphabet =
        |key: &str| key.bytes().filter(u8::is_ascii_alphabetic).fold(0_u32, |set, b| set | 1 << (b % 32));
    // An edit takes one letter from the alphabet and adds one, at most.
    let is_plainly_far = (alphabet(wanted) ^ alphabet(found)).count_ones() as usize > reach * 2
        && wanted.is_ascii()
        && found.is_ascii();
    wanted.len().abs_diff(found.len()) <= 3
        && !is_plainly_far
        && strsim::osa_distance(&letters(wanted), &letters(found)) <= reach
}
