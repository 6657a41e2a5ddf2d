//! The functions that stand in for CEL's arithmetic, and that charge for its work.

use std::sync::LazyLock;

use cel::common::ast::operators;
use cel::{Context, ResolveResult, Value};

use super::budget::burn;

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

fn weight(value: &Value) -> usize {
    match value {
        Value::List(items) => items.len() + items.iter().map(weight).sum::<usize>(),
        Value::Map(map) => map.map.len() + map.map.values().map(weight).sum::<usize>(),
        Value::String(text) => text.len() / 32,
        _ => 0,
    }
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
