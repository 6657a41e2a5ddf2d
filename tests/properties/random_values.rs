//! Random values that come close to fitting a type.

use fastrand::Rng;
use typeweir::TypeRepo;
use typeweir::types::{Check, Form, Step, Type};

use crate::random_types::{KEYS, pick};
use crate::reference::{expand, test};
use crate::value::Value;

const SCALARS: &str = r#"null true false 0 -0 1 2 3 -1 1.0 2e0 2.5 2.50 25E-1 -0.5 0.001 1e25 18446744073709551615
    18446744073709551616 -9223372036854775809 "" "a" "x" "y" "é😀" "\"\\" "1" "+02" "2.5" "TRUE" "[1]" "2026-01-31"
    "2026-01-31T08:30:00Z" "2026-01-31T08:30:00+0200" "192.0.2.1" [] [1] [1,1.0] ["1",2] {} {"a":1}"#;

pub(crate) struct Values<'a> {
    pub(crate) rng: &'a mut Rng,
    pub(crate) repo: &'a TypeRepo,
    /// Whether numbers and booleans are often written as strings.
    pub(crate) stringly: bool,
}

impl Values<'_> {
    fn scalar(&mut self) -> Value {
        Value::parse(pick(self.rng, SCALARS))
    }

    fn seldom(&mut self) -> bool {
        self.rng.u8(0..16) == 0
    }

    pub(crate) fn near(&mut self, ty: &Type, depth: usize) -> Value {
        if depth == 0 || self.rng.u8(0..40) == 0 {
            return self.scalar();
        }
        match ty.form() {
            Form::Check(check) => self.passing(check),
            Form::List(item) | Form::Set(item) => {
                Value::Array((0..self.rng.u8(0..4)).map(|_| self.near(item, depth - 1)).collect())
            }
            Form::Tuple(items) => Value::Array(items.iter().map(|item| self.near(item, depth - 1)).collect()),
            Form::Map(_, value) => {
                let member = |this: &mut Self| (this.key(), this.near(value, depth - 1));
                Value::Object((0..self.rng.u8(0..3)).map(|_| member(self)).collect())
            }
            Form::Record(record) => {
                let mut all = Value::Object(Vec::new());
                for entry in record.entries() {
                    for steps in expand(entry.path()) {
                        if !self.seldom() && (!entry.is_optional() || self.rng.bool()) {
                            all = merge(all, self.at(&steps, entry.ty(), depth - 1));
                        }
                    }
                }
                self.with_stray_key(all)
            }
            Form::Name(name) => self.near(self.repo.get(name).unwrap(), depth - 1),
            Form::AllOf(parts) => parts.iter().map(|part| self.near(part, depth)).reduce(merge).unwrap(),
            Form::AnyOf(parts) => {
                let part = self.rng.choice(parts).unwrap();
                self.near(part, depth)
            }
            Form::Implies(condition, then) => merge(self.near(condition, depth), self.near(then, depth)),
            Form::Not(inner) if self.rng.bool() => self.near(inner, depth),
            Form::Closed(inner)
            | Form::Required(inner)
            | Form::Optional(inner)
            | Form::Annotated(inner, _) => self.near(inner, depth),
            _ => self.scalar(),
        }
    }

    fn passing(&mut self, check: &Check) -> Value {
        let found = (0..200).map(|_| self.scalar()).find(|value| test(check, value).is_none());
        match found.unwrap_or(Value::Null) {
            value @ (Value::Number(_) | Value::Bool(_)) if self.stringly && self.rng.bool() => {
                Value::String(value.to_string())
            }
            value => value,
        }
    }

    fn key(&mut self) -> String {
        if self.rng.u8(0..3) == 0 { "z" } else { self.rng.choice(KEYS).unwrap() }.to_owned()
    }

    /// The key is at times one that the object has already.
    fn with_stray_key(&mut self, mut value: Value) -> Value {
        if let (Value::Object(members), 0) = (&mut value, self.rng.u8(0..5)) {
            members.insert(self.rng.usize(0..=members.len()), (self.key(), self.scalar()));
        }
        value
    }

    fn at(&mut self, steps: &[Step], ty: &Type, depth: usize) -> Value {
        let count = match steps.first() {
            None => return self.near(ty, depth),
            Some(Step::Key(key)) => {
                return Value::Object(vec![(key.clone(), self.at(&steps[1..], ty, depth))]);
            }
            Some(Step::Range(range)) => range.end - usize::from(self.seldom()),
            Some(_) => self.rng.usize(0..3),
        };
        Value::Array((0..count).map(|_| self.at(&steps[1..], ty, depth)).collect())
    }
}

fn merge(first: Value, second: Value) -> Value {
    match (first, second) {
        (Value::Object(mut members), Value::Object(more)) => {
            for (key, value) in more {
                match members.iter_mut().find(|(known, _)| *known == key) {
                    Some((_, old)) => *old = merge(old.clone(), value),
                    None => members.push((key, value)),
                }
            }
            Value::Object(members)
        }
        (_, second) => second,
    }
}
