//! A checker that follows the written type step by step, and shares no code with the real one.

use std::collections::BTreeSet;

use typeweir::types::{Annotation, Check, Entry, Form, Format, Json, Kind, Path, Step, Type};
use typeweir::{Code, Segment, TypeRepo};

use crate::value::{Value, thousandths};

pub(crate) type Place = Vec<Segment>;

/// A fault with no code stands for one or more at or under its place, as a union reports them.
pub(crate) type Fault = (Place, Option<Code>);

/// The keys that one way through a type's unions mentions, or `None` if it has a map.
type Known = Option<BTreeSet<String>>;

#[derive(Clone, Copy)]
pub(crate) struct Reference<'a> {
    repo: &'a TypeRepo,
    /// What an enclosing `optional` or `required` makes of every `?`.
    optional: Option<bool>,
}

pub(crate) fn expand(path: &Path) -> Vec<Vec<Step>> {
    path.steps().iter().fold(vec![Vec::new()], |heads, step| {
        let tails = match step {
            Step::Fork(paths) => paths.iter().flat_map(expand).collect(),
            _ => vec![vec![step.clone()]],
        };
        heads.iter().flat_map(|head| tails.iter().map(move |tail| [&head[..], tail].concat())).collect()
    })
}

/// The code that a value earns from a check, if it fails. Formats are only told from the strings
/// that the random values hold.
pub(crate) fn test(check: &Check, value: &Value) -> Option<Code> {
    let limit = |json: &Json| thousandths(json.as_str());
    let number = if let Value::Number(text) = value { Some(thousandths(text)) } else { None };
    let int = number.filter(|_| !value.to_string().contains(['.', 'e', 'E']));
    let text = if let Value::String(text) = value { Some(text.as_str()) } else { None };
    let (kind, length) = match value {
        Value::Null => (Kind::Null, None),
        Value::Bool(_) => (Kind::Bool, None),
        Value::Number(_) => (Kind::Number, None),
        Value::String(text) => (Kind::String, Some(text.chars().count())),
        Value::Array(items) => (Kind::Array, Some(items.len())),
        Value::Object(members) => {
            (Kind::Object, Some(members.iter().map(|m| &m.0).collect::<BTreeSet<_>>().len()))
        }
    };
    let (verdict, code) = match check {
        Check::Kind(wanted) => (Some(kind == *wanted), Code::WrongType),
        Check::Int => (Some(int.is_some()), Code::WrongType),
        Check::Exactly(json) => {
            (Some(Value::parse(json.as_str()).normal() == value.normal()), Code::WrongValue)
        }
        Check::Format(Format::Date) => (text.map(|t| t == "2026-01-31"), Code::BadFormat),
        Check::Format(Format::Datetime) => (text.map(|t| t.ends_with('Z')), Code::BadFormat),
        Check::Format(Format::Ipv4) => (text.map(|t| t == "192.0.2.1"), Code::BadFormat),
        Check::Format(_) => {
            (text.map(|t| t.parse::<f64>().is_ok() && !t.contains(['+', 'e', 'E'])), Code::BadFormat)
        }
        Check::Matches(regex) if regex == "x" => (text.map(|t| t.contains('x')), Code::BadFormat),
        Check::Matches(_) => (text.map(|t| ["a", "b", "c"].contains(&t)), Code::BadFormat),
        Check::Min(json) => (number.map(|n| n >= limit(json)), Code::OutOfRange),
        Check::Max(json) => (number.map(|n| n <= limit(json)), Code::OutOfRange),
        Check::Above(json) => (number.map(|n| n > limit(json)), Code::OutOfRange),
        Check::Below(json) => (number.map(|n| n < limit(json)), Code::OutOfRange),
        Check::Positive => (number.map(|n| n > 0), Code::OutOfRange),
        Check::Negative => (number.map(|n| n < 0), Code::OutOfRange),
        Check::Len(n) => (length.map(|length| length == *n), Code::WrongLength),
        Check::MinLen(n) => (length.map(|length| length >= *n), Code::WrongLength),
        Check::MaxLen(n) => (length.map(|length| length <= *n), Code::WrongLength),
        Check::NonEmpty => (length.map(|length| length > 0), Code::WrongLength),
        Check::Even => (int.map(|n| n % 2000 == 0), Code::Predicate),
        Check::Odd => (int.map(|n| n % 2000 != 0), Code::Predicate),
        Check::MultipleOf(json) => (number.map(|n| n % limit(json) == 0), Code::Predicate),
        Check::Unique => {
            let distinct: BTreeSet<_> = value.items().iter().map(Value::normal).collect();
            ((kind == Kind::Array).then_some(Some(distinct.len()) == length), Code::NotUnique)
        }
        Check::Cel(_) => (Some(text.is_some()), Code::Predicate),
        _ => unreachable!("no random type has `{check}`"),
    };
    verdict.map_or(Some(Code::WrongType), |passes| (!passes).then_some(code))
}

fn fault(value: &Value, code: Code) -> Vec<Fault> {
    vec![(Vec::new(), Some(if *value == Value::Null { Code::Null } else { code }))]
}

fn under(segment: &Segment, faults: Vec<Fault>) -> Vec<Fault> {
    faults.into_iter().map(|(place, code)| ([vec![segment.clone()], place].concat(), code)).collect()
}

/// The values that a step leads to.
fn follow<'v>(step: &Step, value: &'v Value) -> Vec<(Segment, &'v Value)> {
    if let Step::Key(key) = step {
        let named = value.members().iter().filter(|member| member.0 == *key);
        return named.map(|member| (Segment::Key(key.clone()), &member.1)).collect();
    }
    let covers = |index: &usize| !matches!(step, Step::Range(range) if !range.contains(index));
    (0..value.items().len()).filter(covers).map(|i| (Segment::Index(i), &value.items()[i])).collect()
}

impl<'a> Reference<'a> {
    pub(crate) fn new(repo: &'a TypeRepo) -> Self {
        Self { repo, optional: None }
    }

    fn fits(self, ty: &Type, value: &Value) -> bool {
        self.faults(ty, value).is_empty()
    }

    /// The type that a name or a wrapper stands for.
    fn unwrapped<'t>(self, ty: &'t Type) -> Option<(Self, &'t Type)>
    where
        'a: 't,
    {
        let with = |optional| Self { optional: self.optional.or(Some(optional)), ..self };
        match ty.form() {
            Form::Name(name) => Some((self, self.repo.get(name).unwrap())),
            Form::Required(inner) => Some((with(false), inner)),
            Form::Optional(inner) => Some((with(true), inner)),
            Form::Annotated(inner, _) | Form::Closed(inner) => Some((self, inner)),
            _ => None,
        }
    }

    /// In written order, and with any number for one place.
    pub(crate) fn faults(self, ty: &Type, value: &Value) -> Vec<Fault> {
        let plain = Self::new(self.repo);
        let mut faults =
            self.unwrapped(ty).map(|(this, inner)| this.faults(inner, value)).unwrap_or_default();
        let is_object = matches!(value, Value::Object(_));
        faults.extend(match ty.form() {
            Form::Check(check) => test(check, value).map(|code| fault(value, code)).unwrap_or_default(),
            Form::List(item) => self.path(&[Step::All], false, value, &|value| self.faults(item, value)),
            Form::Set(item) => {
                let unique = self.faults(&Check::Unique.into(), value);
                [self.faults(&Form::List(item.clone()).into(), value), unique].concat()
            }
            Form::Tuple(_) if !matches!(value, Value::Array(_)) => fault(value, Code::WrongType),
            Form::Tuple(items) if items.len() != value.items().len() => fault(value, Code::WrongLength),
            Form::Tuple(items) => {
                let each = items.iter().zip(value.items()).enumerate();
                each.flat_map(|(i, (ty, item))| under(&Segment::Index(i), self.faults(ty, item))).collect()
            }
            Form::Map(keys, values) if is_object => {
                let each = value.members().iter().flat_map(|(key, member)| {
                    let key_fits = plain.fits(keys, &Value::String(key.clone()));
                    let bad_key = (!key_fits).then_some((Vec::new(), Some(Code::BadKey)));
                    under(
                        &Segment::Key(key.clone()),
                        bad_key.into_iter().chain(self.faults(values, member)).collect(),
                    )
                });
                each.collect()
            }
            Form::Map(..) => fault(value, Code::WrongType),
            Form::Record(record) if record.entries().is_empty() => {
                self.faults(&Check::Kind(Kind::Object).into(), value)
            }
            Form::Record(record) => {
                record.entries().iter().flat_map(|entry| self.entry(entry, value)).collect()
            }
            Form::AllOf(parts) => parts.iter().flat_map(|part| self.faults(part, value)).collect(),
            Form::AnyOf(parts) if !parts.iter().any(|part| self.fits(part, value)) => {
                vec![(Vec::new(), (*value == Value::Null).then_some(Code::Null))]
            }
            Form::Not(inner) if plain.fits(inner, value) => fault(value, Code::Predicate),
            Form::Implies(condition, then) if plain.fits(condition, value) => plain.faults(then, value),
            Form::Closed(_) if is_object && self.ways(ty, value).is_empty() => vec![(Vec::new(), None)],
            Form::Annotated(_, Annotation::RejectNull) if *value == Value::Null => fault(value, Code::Null),
            _ => Vec::new(),
        });
        faults
    }

    fn entry(self, entry: &Entry, value: &Value) -> Vec<Fault> {
        let optional = self.optional.unwrap_or(entry.is_optional());
        let end = |value: &Value| match value {
            Value::Null if entry.is_untyped() && !optional => fault(value, Code::Null),
            Value::Null if optional && (entry.is_untyped() || !self.rejects_null(entry.ty())) => Vec::new(),
            _ => self.faults(entry.ty(), value),
        };
        expand(entry.path()).iter().flat_map(|steps| self.path(steps, optional, value, &end)).collect()
    }

    fn rejects_null(self, ty: &Type) -> bool {
        match ty.form() {
            Form::Annotated(_, Annotation::RejectNull) => true,
            Form::AllOf(parts) => parts.iter().any(|part| self.rejects_null(part)),
            _ => self.unwrapped(ty).is_some_and(|(_, inner)| self.rejects_null(inner)),
        }
    }

    #[expect(clippy::self_only_used_in_recursion, reason = "it reads best beside the other walks")]
    fn path(
        self,
        steps: &[Step],
        optional: bool,
        value: &Value,
        end: &dyn Fn(&Value) -> Vec<Fault>,
    ) -> Vec<Fault> {
        let Some((step, rest)) = steps.split_first() else { return end(value) };
        let found = follow(step, value);
        let absent = match (step, value) {
            (Step::Key(key), Value::Object(_)) if found.is_empty() => vec![Segment::Key(key.clone())],
            (Step::Range(range), Value::Array(items)) => {
                range.clone().filter(|index| *index >= items.len()).map(Segment::Index).collect()
            }
            (Step::Key(_), Value::Object(_)) | (Step::All, Value::Array(_)) => Vec::new(),
            _ => return fault(value, Code::WrongType),
        };
        let missing = absent.into_iter().filter(|_| !optional).map(|last| (vec![last], Some(Code::Missing)));
        let present =
            found.iter().filter(|(_, value)| !optional || rest.is_empty() || **value != Value::Null);
        present
            .flat_map(|(at, value)| under(at, self.path(rest, optional, value, end)))
            .chain(missing)
            .collect()
    }

    /// The ways through the type's unions by which an object fits.
    fn ways(self, ty: &Type, value: &Value) -> Vec<Known> {
        let mut ways = match (ty.form(), self.unwrapped(ty)) {
            (_, Some((this, inner))) => this.ways(inner, value),
            (Form::AnyOf(parts), _) => parts.iter().flat_map(|part| self.ways(part, value)).collect(),
            (Form::AllOf(parts), _) => parts.iter().fold(vec![Some(BTreeSet::new())], |ways, part| {
                let more = self.ways(part, value);
                ways.iter().flat_map(|a| more.iter().map(move |b| Some(a.as_ref()? | b.as_ref()?))).collect()
            }),
            _ if !self.fits(ty, value) => Vec::new(),
            (Form::Map(..), _) => vec![None],
            _ => {
                let mut keys = BTreeSet::new();
                self.mentions(ty, &mut |steps, _| keys.extend(first_key(steps)));
                vec![Some(keys)]
            }
        };
        if let Form::Closed(_) = ty.form() {
            ways.retain(|known| {
                known.as_ref().is_none_or(|keys| value.members().iter().all(|m| keys.contains(&m.0)))
            });
        }
        ways
    }

    /// Gives `found` each path that the type or any of its branches has, with the type at its end.
    /// That of a map is empty.
    fn mentions(self, ty: &Type, found: &mut dyn FnMut(&[Step], &Type)) {
        match ty.form() {
            Form::Record(record) => {
                for entry in record.entries() {
                    for steps in expand(entry.path()) {
                        found(&steps, entry.ty());
                    }
                }
            }
            Form::List(item) | Form::Set(item) => found(&[Step::All], item),
            Form::Tuple(items) => items.iter().enumerate().for_each(|(i, item)| found(&[i.into()], item)),
            Form::Map(_, values) => found(&[], values),
            Form::AllOf(parts) | Form::AnyOf(parts) => {
                for part in parts {
                    self.mentions(part, found);
                }
            }
            Form::Not(inner) => self.mentions(inner, found),
            Form::Implies(condition, then) => {
                self.mentions(condition, found);
                self.mentions(then, found);
            }
            _ => self.unwrapped(ty).into_iter().for_each(|(_, inner)| self.mentions(inner, found)),
        }
    }

    /// Whether a key that the type mentions stands twice.
    pub(crate) fn has_duplicate(self, ty: &Type, value: &Value) -> bool {
        let mut any = false;
        self.mentions(ty, &mut |steps, end| {
            any |= match steps {
                [] => value.members().iter().any(|member| self.has_duplicate(end, &member.1)),
                _ => self.has_duplicate_along(steps, end, value),
            };
        });
        any
    }

    fn has_duplicate_along(self, steps: &[Step], end: &Type, value: &Value) -> bool {
        let Some((step, rest)) = steps.split_first() else { return self.has_duplicate(end, value) };
        let found = follow(step, value);
        (matches!(step, Step::Key(_)) && found.len() > 1)
            || found.iter().any(|(_, value)| self.has_duplicate_along(rest, end, value))
    }
}

fn first_key(steps: &[Step]) -> Option<String> {
    if let [Step::Key(key), ..] = steps { Some(key.clone()) } else { None }
}
