//! The functions that stand in for CEL's arithmetic, and the bound on the work of an evaluation.

use std::cell::Cell;
use std::sync::LazyLock;

use cel::common::ast::operators;
use cel::{Context, ExecutionError, ResolveResult, Value};

use crate::json::{At, Doc};

/// One evaluation may do this much work, and `FUEL_PER_NODE` more for each value that it is given.
/// A turn of a loop costs one or two, and one more for each item that a search or a copy goes through.
const FUEL: usize = 100_000;
const FUEL_PER_NODE: usize = 20;
const MOST_FUEL: usize = 2_000_000;

/// What the evaluations on one message may take in all, beyond `FUEL_PER_NODE` for their own values.
const SHARED_FUEL: usize = 4 * MOST_FUEL;

thread_local! {
    /// `None` once it has run out.
    static FUEL_LEFT: Cell<Option<usize>> = const { Cell::new(None) };
}

type Operation = fn(Value, Value) -> ResolveResult;

/// Each operator, the function that stands in for it, and what that does.
pub(super) const ARITHMETIC: [(&str, &str, Operation); 4] = [
    (operators::ADD, "@add", |a, b| a + b),
    (operators::SUBSTRACT, "@subtract", |a, b| a - b),
    (operators::MULTIPLY, "@multiply", |a, b| a * b),
    (operators::DIVIDE, "@divide", |a, b| a / b),
];

pub(super) static ROOT: LazyLock<Context<'static, 'static>> = LazyLock::new(|| {
    let mut context = Context::default();
    // No expression can spell these names, so they clash with nothing.
    for (_, name, apply) in ARITHMETIC {
        let _ = context.add_function(name, move |a: Value, b: Value| {
            burn(weight(&a) + weight(&b))?;
            let (a, b) = mixed(a, b);
            apply(a, b)
        });
    }
    let _ = context.add_function("@metered", |value: Value| -> ResolveResult {
        burn(1 + weight(&value)).map(|()| value)
    });
    context
});

/// Runs one evaluation on the value at `at`. Gives `None` if its fuel ran out.
pub(super) fn fuelled<T>(doc: &Doc<'_>, at: At, evaluate: impl FnOnce() -> T) -> Option<T> {
    // A scalar is allowed as much as a few values are.
    let (values, shared) = (doc.after(at) - at, SHARED_FUEL - doc.extra_steps.get());
    let own = FUEL_PER_NODE * (values + 4);
    let fuel = MOST_FUEL.min(FUEL + FUEL_PER_NODE * (values + doc.text.len() / 32)).min(own + shared);
    FUEL_LEFT.set(Some(fuel));
    let result = evaluate();
    let used = fuel - FUEL_LEFT.get().unwrap_or(0);
    doc.extra_steps.update(|steps| steps + used.saturating_sub(own));
    FUEL_LEFT.get().map(|_| result)
}

fn weight(value: &Value) -> usize {
    match value {
        Value::List(items) => items.len() + items.iter().map(weight).sum::<usize>(),
        Value::Map(map) => map.map.len() + map.map.values().map(weight).sum::<usize>(),
        Value::String(text) => text.len() / 32,
        _ => 0,
    }
}

fn burn(amount: usize) -> Result<(), ExecutionError> {
    FUEL_LEFT.set(FUEL_LEFT.get().and_then(|left| left.checked_sub(amount)));
    FUEL_LEFT.get().map(drop).ok_or_else(|| ExecutionError::function_error("", "out of fuel"))
}

/// JSON has one kind of number, so an integer that meets a double becomes one.
#[expect(clippy::cast_precision_loss, reason = "the result is a double in any case")]
fn mixed(a: Value, b: Value) -> (Value, Value) {
    let like = |value: Value, other: &Value| match (value, other) {
        (Value::Int(int), Value::Float(_)) => Value::Float(int as f64),
        (Value::UInt(int), Value::Float(_)) => Value::Float(int as f64),
        (Value::Int(int @ 0..), Value::UInt(_)) => Value::UInt(int.unsigned_abs()),
        (value, _) => value,
    };
    let a = like(a, &b);
    let b = like(b, &a);
    (a, b)
}
