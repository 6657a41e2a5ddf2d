//! CEL expressions over a value of the message.

use std::cell::Cell;
use std::collections::HashMap;
use std::fmt::Write;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, LazyLock};

use cel::common::ast::{CallExpr, EntryExpr, Expr, IdedExpr, operators};
use cel::objects::{Key, Map, Opaque};
use cel::{Context, ExecutionError, Program, ResolveResult, Value};

use super::Flaw;
use crate::json::{At, Doc, Node, Repeats, StaticNode, quoted, with_stack};

/// The longest expression, in bytes.
const SOURCE_LIMIT: usize = 2048;

/// One evaluation may do this much work, and `FUEL_PER_NODE` more for each value that it is given.
/// A turn of a loop costs one or two, and one more for each item that a search or a copy goes through.
const FUEL: usize = 100_000;
const FUEL_PER_NODE: usize = 20;
const MOST_FUEL: usize = 2_000_000;

thread_local! {
    /// `None` once it has run out.
    static FUEL_LEFT: Cell<Option<usize>> = const { Cell::new(None) };
}

type Operation = fn(Value, Value) -> ResolveResult;

/// Each operator, the function that stands in for it, and what that does.
const ARITHMETIC: [(&str, &str, Operation); 4] = [
    (operators::ADD, "@add", |a, b| a + b),
    (operators::SUBSTRACT, "@subtract", |a, b| a - b),
    (operators::MULTIPLY, "@multiply", |a, b| a * b),
    (operators::DIVIDE, "@divide", |a, b| a / b),
];

static ROOT: LazyLock<Context<'static, 'static>> = LazyLock::new(|| {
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

/// An integer beyond 64 bits. It can be copied, but not computed with, which would round it.
#[derive(Debug, PartialEq, Eq)]
struct BigInt(String);

impl Opaque for BigInt {
    fn runtime_type_name(&self) -> &'static str {
        "integer beyond 64 bits"
    }
}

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
        FUEL_LEFT.set(Some(MOST_FUEL.min(FUEL + FUEL_PER_NODE * (doc.after(at) - at + doc.text.len() / 32))));
        let run = AssertUnwindSafe(|| {
            let mut scope = ROOT.new_inner_scope();
            scope.add_variable_from_value("self", to_cel(doc, at, repeats));
            scope.resolve(&self.expression)
        });
        let room = if cfg!(debug_assertions) { 8 << 20 } else { 1 << 20 };
        let result = stacker::maybe_grow(room, room * 2, || catch_unwind(run));
        match result {
            _ if FUEL_LEFT.get().is_none() => Err("it takes too many steps".to_owned()),
            Ok(result) => result.map_err(|error| self.cause(&error)),
            Err(_) => Err("the CEL interpreter failed".to_owned()),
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

fn call(name: &str, args: Vec<IdedExpr>) -> Expr {
    Expr::Call(CallExpr { func_name: name.to_owned(), target: None, args })
}

fn meter(expression: &mut IdedExpr) {
    expression.expr = call("@metered", vec![expression.clone()]);
}

fn is_literal(expression: &IdedExpr) -> bool {
    matches!(expression.expr, Expr::Literal(_))
}

/// Whether the call takes time by the size of its operands.
fn goes_through_operands(call: &CallExpr) -> bool {
    match &*call.func_name {
        operators::EQUALS | operators::NOT_EQUALS => !call.args.iter().any(is_literal),
        name => matches!(name, "contains" | "matches"),
    }
}

/// Refuses unknown names, lets arithmetic mix numbers, and makes loops pay for their work.
fn prepare(expression: &mut IdedExpr, scope: &mut Vec<String>, depth: usize) -> Result<(), String> {
    const TYPES: [&str; 10] =
        ["int", "uint", "double", "bool", "string", "bytes", "list", "map", "null_type", "type"];
    if depth > 100 {
        return Err("it is nested more than 100 levels deep".to_owned());
    }
    let (outer, in_loop) = (scope.len(), scope.len() > 1);
    let inner: Vec<&mut IdedExpr> = match &mut expression.expr {
        Expr::Ident(name) if !scope.contains(name) && !TYPES.contains(&&**name) && name != "optional" => {
            return Err(format!("`{name}` is not defined; did you mean `self.{name}`?"));
        }
        Expr::Call(call) => {
            if let Some((_, ours, _)) = ARITHMETIC.iter().find(|(name, ..)| *name == call.func_name) {
                (*ours).clone_into(&mut call.func_name);
            } else if is_unknown_function(call) {
                return Err(format!("there is no function `{}`", call.func_name));
            } else if in_loop && call.func_name == operators::IN {
                call.args.iter_mut().skip(1).for_each(meter);
            } else if in_loop && goes_through_operands(call) {
                call.target.as_deref_mut().into_iter().chain(&mut call.args).for_each(meter);
            }
            call.target.as_deref_mut().into_iter().chain(&mut call.args).collect()
        }
        Expr::Comprehension(each) => {
            prepare(&mut each.iter_range, scope, depth + 1)?;
            meter(&mut each.iter_range);
            // `all` and `exists` go on after an error in a turn, but not after one in their condition.
            if !is_literal(&each.loop_cond) {
                meter(&mut each.loop_cond);
            }
            scope.extend([each.iter_var.clone(), each.accu_var.clone()]);
            scope.extend(each.iter_var2.clone());
            let mut parts = vec![&mut each.accu_init, &mut each.loop_cond, &mut each.result];
            parts.extend(own_parts(&mut each.loop_step));
            parts
        }
        Expr::List(list) => list.elements.iter_mut().collect(),
        Expr::Map(map) => {
            let entries = map.entries.iter_mut().filter_map(|entry| match &mut entry.expr {
                EntryExpr::MapEntry(entry) => Some([&mut entry.key, &mut entry.value]),
                EntryExpr::StructField(_) => None,
            });
            entries.flatten().collect()
        }
        Expr::Select(select) => vec![&mut select.operand],
        _ => Vec::new(),
    };
    inner.into_iter().try_for_each(|part| with_stack(|| prepare(part, scope, depth + 1)))?;
    scope.truncate(outer);
    Ok(())
}

/// The user's parts of a loop's step. The interpreter makes `map` and `filter` linear by
/// recognising the macro's own `+`, so that must stay as it is.
fn own_parts(step: &mut IdedExpr) -> Vec<&mut IdedExpr> {
    let is = |step: &IdedExpr, name| matches!(&step.expr, Expr::Call(call) if call.func_name == name);
    let branches = is(step, operators::CONDITIONAL);
    if !branches && !is(step, operators::ADD) {
        return vec![step];
    }
    let Expr::Call(call) = &mut step.expr else { return Vec::new() };
    let parts = call.args.iter_mut().enumerate();
    parts.flat_map(|(i, part)| if branches && i > 0 { own_parts(part) } else { vec![part] }).collect()
}

/// The interpreter has no list of its functions, so each is tried on nulls.
fn is_unknown_function(function: &CallExpr) -> bool {
    let null = IdedExpr { id: 0, expr: Expr::Literal(cel::common::ast::LiteralValue::Null) };
    let is_namespaced =
        matches!(function.target.as_deref(), Some(IdedExpr { expr: Expr::Ident(n), .. }) if n == "optional");
    if is_namespaced || !function.func_name.starts_with(|c: char| c.is_ascii_alphabetic()) {
        return false;
    }
    let probe = Expr::Call(CallExpr {
        func_name: function.func_name.clone(),
        target: function.target.as_ref().map(|_| Box::new(null.clone())),
        args: vec![null; function.args.len()],
    });
    matches!(ROOT.resolve(&IdedExpr { id: 0, expr: probe }), Err(ExecutionError::UndeclaredReference(_)))
}

fn to_cel(doc: &Doc<'_>, at: At, repeats: Repeats) -> Value {
    match doc.nodes[at] {
        Node::String(text) => text.into(),
        Node::Static(StaticNode::Null) => Value::Null,
        Node::Static(StaticNode::Bool(truth)) => Value::Bool(truth),
        Node::Static(StaticNode::I64(int)) => Value::Int(int),
        Node::Static(StaticNode::U64(int)) => i64::try_from(int).map_or(Value::UInt(int), Value::Int),
        Node::Static(StaticNode::F64(_)) if doc.is_int(at) => {
            Value::Opaque(Arc::new(BigInt(String::from_utf8_lossy(doc.spelling(at)).into_owned())))
        }
        Node::Static(StaticNode::F64(float)) => Value::Float(float),
        Node::Array { .. } => with_stack(|| {
            Value::List(Arc::new(doc.items(at).map(|item| to_cel(doc, item, repeats)).collect()))
        }),
        Node::Object { len, .. } => with_stack(|| {
            let mut map = HashMap::with_capacity(len);
            for (key, value) in doc.members(at) {
                let key = Key::String(Arc::new(key.to_owned()));
                if repeats == Repeats::Last || !map.contains_key(&key) {
                    map.insert(key, to_cel(doc, value, repeats));
                }
            }
            Value::Map(Map { map: Arc::new(map) })
        }),
    }
}

fn write_json(value: &Value, out: &mut String) -> Result<(), String> {
    let no_json = || format!("it gives {}, which JSON cannot hold", value.type_of());
    let _ = match value {
        Value::Null => out.write_str("null"),
        Value::Bool(truth) => write!(out, "{truth}"),
        Value::Int(int) => write!(out, "{int}"),
        Value::UInt(int) => write!(out, "{int}"),
        Value::Float(float) if float.is_finite() => write!(out, "{}", serde_json::Value::from(*float)),
        Value::Float(_) => return Err("it gives a number that is not finite".to_owned()),
        Value::String(text) => out.write_str(&quoted(text)),
        Value::Timestamp(time) => write!(out, "\"{}\"", time.to_utc().format("%FT%T%.fZ")),
        Value::Opaque(opaque) => out.write_str(&opaque.downcast_ref::<BigInt>().ok_or_else(no_json)?.0),
        Value::List(items) => {
            out.push('[');
            for (index, item) in items.iter().enumerate() {
                out.push_str(if index == 0 { "" } else { "," });
                with_stack(|| write_json(item, out))?;
            }
            out.write_char(']')
        }
        Value::Map(map) => {
            let mut members: Vec<_> = map.map.iter().map(|(key, v)| (key.to_string(), v)).collect();
            members.sort_by(|a, b| a.0.cmp(&b.0));
            out.push('{');
            for (index, (key, member)) in members.iter().enumerate() {
                out.extend([if index == 0 { "" } else { "," }, &quoted(key), ":"]);
                with_stack(|| write_json(member, out))?;
            }
            out.write_char('}')
        }
        _ => return Err(no_json()),
    };
    Ok(())
}
