//! A function for each form of the language.

use std::ops::{BitAnd, BitOr};

use serde_json::Value;

use super::{Check, Form, Format, Json, Kind, Predicate, Type};

macro_rules! words {
    ($($name:ident => $value:expr,)*) => {
        $(
            #[doc = concat!("`", stringify!($name), "`")]
            #[must_use]
            pub fn $name() -> Type {
                $value.into()
            }
        )*

        /// The built-in types that take no argument.
        pub(crate) const WORDS: &[(&str, fn() -> Type)] = &[$((stringify!($name), $name)),*];
    };
}

words! {
    any => Form::Any,
    null => Check::Kind(Kind::Null),
    bool => Check::Kind(Kind::Bool),
    number => Check::Kind(Kind::Number),
    string => Check::Kind(Kind::String),
    array => Check::Kind(Kind::Array),
    object => Check::Kind(Kind::Object),
    int => Check::Int,
    uuid => Check::Format(Format::Uuid),
    datetime => Check::Format(Format::Datetime),
    date => Check::Format(Format::Date),
    time => Check::Format(Format::Time),
    email => Check::Format(Format::Email),
    uri => Check::Format(Format::Uri),
    hostname => Check::Format(Format::Hostname),
    ipv4 => Check::Format(Format::Ipv4),
    ipv6 => Check::Format(Format::Ipv6),
    decimal => Check::Format(Format::Decimal),
    positive => Check::Positive,
    negative => Check::Negative,
    non_empty => Check::NonEmpty,
    even => Check::Even,
    odd => Check::Odd,
    unique => Check::Unique,
}

macro_rules! calls {
    ($($(#[$doc:meta])* $name:ident($argument:ident: $into:ty) => $make:expr,)*) => {
        $(
            $(#[$doc])*
            #[must_use]
            pub fn $name($argument: impl Into<$into>) -> Type {
                $make($argument.into()).into()
            }
        )*
    };
}

calls! {
    /// A literal, or `exactly(JSON)`.
    exactly(value: Json) => Check::Exactly,
    /// `matches(/re/)`
    matches(regex: String) => Check::Matches,
    /// `min(n)`
    min(limit: Json) => Check::Min,
    /// `max(n)`
    max(limit: Json) => Check::Max,
    /// `above(n)`
    above(limit: Json) => Check::Above,
    /// `below(n)`
    below(limit: Json) => Check::Below,
    /// `multiple_of(n)`
    multiple_of(step: Json) => Check::MultipleOf,
    /// `cel("…")`
    cel(expression: String) => Check::Cel,
    /// The type or host predicate of that name.
    includes(name: String) => Form::Name,
    /// `[T]`
    list(item: Type) => Form::List,
    /// `set(T)`
    set(item: Type) => Form::Set,
    /// `not(T)`
    not(ty: Type) => Form::Not,
    /// `closed(T)`
    closed(ty: Type) => Form::Closed,
    /// `required(T)`
    required(ty: Type) => Form::Required,
    /// `optional(T)`
    optional(ty: Type) => Form::Optional,
}

/// `len(n)`
#[must_use]
pub fn len(length: usize) -> Type {
    Check::Len(length).into()
}

/// `min_len(n)`
#[must_use]
pub fn min_len(length: usize) -> Type {
    Check::MinLen(length).into()
}

/// `max_len(n)`
#[must_use]
pub fn max_len(length: usize) -> Type {
    Check::MaxLen(length).into()
}

/// `[A, B]`
#[must_use]
pub fn tuple(items: impl IntoIterator<Item: Into<Type>>) -> Type {
    Form::Tuple(items.into_iter().map(Into::into).collect()).into()
}

/// `map(K, V)`
#[must_use]
pub fn map(key: impl Into<Type>, value: impl Into<Type>) -> Type {
    Form::Map(key.into(), value.into()).into()
}

/// `implies(A, B)`
#[must_use]
pub fn implies(condition: impl Into<Type>, then: impl Into<Type>) -> Type {
    Form::Implies(condition.into(), then.into()).into()
}

/// `A & B & …`
#[must_use]
pub fn all_of(parts: impl IntoIterator<Item: Into<Type>>) -> Type {
    flat(parts, Form::AllOf, |form| if let Form::AllOf(parts) = form { Some(parts) } else { None })
}

/// `A | B | …`
#[must_use]
pub fn any_of(parts: impl IntoIterator<Item: Into<Type>>) -> Type {
    flat(parts, Form::AnyOf, |form| if let Form::AnyOf(parts) = form { Some(parts) } else { None })
}

fn flat(
    parts: impl IntoIterator<Item: Into<Type>>,
    join: fn(Vec<Type>) -> Form,
    split: fn(&Form) -> Option<&Vec<Type>>,
) -> Type {
    let mut all = Vec::new();
    for part in parts {
        let part = part.into();
        match split(part.form()) {
            Some(inner) => all.extend_from_slice(inner),
            None => all.push(part),
        }
    }
    if all.len() == 1 { all.remove(0) } else { join(all).into() }
}

/// A union of literals.
#[must_use]
pub fn member(values: impl IntoIterator<Item: Into<Json>>) -> Type {
    any_of(values.into_iter().map(exactly))
}

/// A closure as a type. A panic in it counts as a failure.
///
/// ```
/// use typeweir::TypeRepo;
/// use typeweir::types::predicate;
///
/// let shouted = predicate("shouted", |v| v.as_str().is_some_and(|s| s.ends_with('!')));
/// assert!(TypeRepo::new().is_built_like(&shouted, r#""hey!""#));
/// assert!(!TypeRepo::new().is_built_like(&shouted, r#""hey""#));
/// ```
#[must_use]
pub fn predicate(name: &str, test: impl Fn(&Value) -> bool + Send + Sync + 'static) -> Type {
    Check::Predicate(Predicate::new(name, test)).into()
}

impl<T: Into<Self>> BitAnd<T> for Type {
    type Output = Self;

    fn bitand(self, other: T) -> Self {
        all_of([self, other.into()])
    }
}

impl<T: Into<Self>> BitOr<T> for Type {
    type Output = Self;

    fn bitor(self, other: T) -> Self {
        any_of([self, other.into()])
    }
}
