//! The codes.

use std::fmt;

macro_rules! codes {
    ($($(#[$doc:meta])* $variant:ident = $text:literal,)*) => {
        /// What kind of fault an [`Oopsie`](crate::Oopsie) is.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
        #[non_exhaustive]
        pub enum Code {
            $($(#[$doc])* $variant,)*
        }

        impl Code {
            /// Every code.
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            /// The code as dead letters and metrics write it, as in `wrong_type`.
            #[must_use]
            pub fn as_str(self) -> &'static str {
                match self {
                    $(Self::$variant => $text,)*
                }
            }
        }
    };
}

codes! {
    /// A required key or item is absent.
    Missing = "missing",
    /// The value is null where that is not allowed.
    Null = "null",
    /// The value is of the wrong JSON kind, or is not an integer.
    WrongType = "wrong_type",
    /// The value is none of the literals allowed.
    WrongValue = "wrong_value",
    /// A string does not have its format or match its pattern.
    BadFormat = "bad_format",
    /// A number is outside its bounds.
    OutOfRange = "out_of_range",
    /// A string, array or object is too long or too short.
    WrongLength = "wrong_length",
    /// `even`, `odd`, `multiple_of`, `not`, a CEL rule or a host predicate failed.
    Predicate = "predicate",
    /// An array has two equal items.
    NotUnique = "not_unique",
    /// A map's key does not fit its type.
    BadKey = "bad_key",
    /// An object has a key that the type does not allow.
    ExtraKey = "extra_key",
    /// A key that the type mentions stands twice in one object.
    DuplicateKey = "duplicate_key",
    /// The value fits no branch of a union.
    NoMatch = "no_match",
    /// A coercion step failed.
    Coercion = "coercion",
    /// The message is not JSON.
    Malformed = "malformed",
    /// The message is over the size limit.
    TooLarge = "too_large",
    /// The message is nested deeper than the limit.
    TooDeep = "too_deep",
    /// There is no type to check the message against.
    UnknownType = "unknown_type",
    /// The message fits its type, but the output refuses it for good.
    Undeliverable = "undeliverable",
}

impl fmt::Display for Code {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}
