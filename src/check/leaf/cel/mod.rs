//! CEL expressions over a value of the message.

mod budget;
mod prepare;
mod runtime;
mod value;

use std::panic::{AssertUnwindSafe, catch_unwind};

use cel::common::ast::IdedExpr;
use cel::{ExecutionError, Program, Value};

pub(crate) use self::budget::CelBudget;
use self::budget::fuelled;
use self::prepare::prepare;
use self::runtime::ROOT;
use self::value::{to_cel, write_json};
use super::Flaw;
use crate::json::{At, Doc, Repeats};

/// The longest expression, in bytes.
const SOURCE_LIMIT: usize = 2048;

pub(crate) struct Cel {
    pub(crate) source: String,
    expression: IdedExpr,
}

impl Cel {
    pub(crate) fn new(source: &str) -> Result<Self, Flaw> {
        let help = "write a CEL expression about `self`, as in `self.end > self.start`";
        let flaw = |cause: &str| (format!("bad CEL expression: {cause}"), help);
        if source.len() > SOURCE_LIMIT {
            let help = "split it into several rules joined by `&`";
            return Err((format!("a CEL expression may have at most {SOURCE_LIMIT} bytes"), help));
        }
        // The parser's frames are large, and it recurses for each operator.
        let compiled = stacker::grow(64 << 20, || catch_unwind(|| Program::compile(source)));
        let program = compiled.map_err(|_| flaw("it does not parse"))?.map_err(|errors| {
            let first = errors.errors.first();
            flaw(&first.map_or_else(String::new, |e| format!("at character {}: {}", e.pos.1, e.msg)))
        })?;
        let mut expression = program.expression().clone();
        prepare(&mut expression, &mut vec!["self".to_owned()], 0).map_err(|cause| flaw(&cause))?;
        Ok(Self { source: source.to_owned(), expression })
    }

    /// An error gives its cause in words that hold nothing of the message.
    fn evaluate(&self, doc: &Doc<'_>, at: At, repeats: Repeats) -> Result<Value, String> {
        let run = AssertUnwindSafe(|| {
            let mut scope = ROOT.new_inner_scope();
            scope.add_variable_from_value("self", to_cel(doc, at, repeats));
            scope.resolve(&self.expression)
        });
        let room = if cfg!(debug_assertions) { 8 << 20 } else { 1 << 20 };
        match fuelled(doc, at, || stacker::maybe_grow(room, room * 2, || catch_unwind(run))) {
            None => Err("it takes too many steps".to_owned()),
            Some(Ok(result)) => result.map_err(|error| self.cause(&error)),
            Some(Err(_)) => Err("the CEL interpreter failed".to_owned()),
        }
    }

    fn cause(&self, error: &ExecutionError) -> String {
        use ExecutionError as E;
        match error {
            E::NoSuchKey(key) if self.source.contains(&**key) => format!("`{key}` is missing"),
            E::NoSuchKey(_) => "a key is missing".to_owned(),
            E::NoSuchOverload(overload) => {
                let name = overload.function().trim_matches(['_', '@']);
                format!("`{name}` does not take {}", overload.argument_types().join(" and "))
            }
            E::UnsupportedBinaryOperator(name, a, b) => {
                let signs = [("add", "+"), ("sub", "-"), ("mul", "*"), ("div", "/"), ("rem", "%")];
                let sign = signs.iter().find(|(word, _)| word == name).map_or(*name, |(_, sign)| sign);
                format!("`{sign}` does not take {} and {}", a.type_of(), b.type_of())
            }
            E::ValuesNotComparable(a, b) => format!("it compares {} with {}", a.type_of(), b.type_of()),
            E::UnexpectedType { got, want } => format!("it found {got} where it needs {want}"),
            E::DivisionByZero(_) | E::RemainderByZero(_) => "it divides by zero".to_owned(),
            E::Overflow(..) => "a number overflows".to_owned(),
            E::IndexOutOfBounds(_) => "an index is out of bounds".to_owned(),
            E::FunctionError { function, .. } => format!("`{function}` failed"),
            _ => "an operation does not take its arguments".to_owned(),
        }
    }

    pub(crate) fn holds(&self, doc: &Doc<'_>, at: At, repeats: Repeats) -> Result<bool, String> {
        match self.evaluate(doc, at, repeats)? {
            Value::Bool(truth) => Ok(truth),
            other => Err(format!("it gives {}, not true or false", other.type_of())),
        }
    }

    /// The result as JSON text.
    pub(crate) fn compute(&self, doc: &Doc<'_>, at: At, repeats: Repeats) -> Result<String, String> {
        let mut out = String::new();
        write_json(&self.evaluate(doc, at, repeats)?, &mut out).map(|()| out)
    }
}
