//! `coerce` blocks, as they are written.

use std::fmt::{self, Display, Formatter};
use std::sync::Arc;

use serde_json::Value;

use super::{Json, Path, Span};
use crate::json::quoted;

/// A closure that a `call` step runs.
pub(crate) type HostCoercion = Arc<dyn Fn(Value) -> Result<Value, String> + Send + Sync>;

#[derive(Clone)]
pub(crate) struct Coercion {
    pub(crate) target: (String, Option<Span>),
    /// The older type, if this is a migration.
    pub(crate) from: Option<(String, Option<Span>)>,
    pub(crate) steps: Vec<CoercionStep>,
}

#[derive(Clone)]
pub(crate) struct CoercionStep {
    /// Empty for `call`.
    pub(crate) path: Path,
    pub(crate) action: Action,
    pub(crate) span: Option<Span>,
}

#[derive(Clone)]
pub(crate) enum Action {
    Rename(Path),
    Default(Json),
    Drop,
    Convert(Encoding),
    Set(Json),
    Compute(String),
    Call(String),
}

/// The form that a `convert` step reads.
#[derive(Clone)]
pub(crate) enum Encoding {
    /// A count since 1970, in units of this many decimal places of a second.
    Epoch(u8),
    JsonText,
    DateFormat(String),
}

impl Encoding {
    pub(crate) const WORDS: [(&str, Self); 4] = [
        ("epoch_seconds", Self::Epoch(0)),
        ("epoch_millis", Self::Epoch(3)),
        ("epoch_micros", Self::Epoch(6)),
        ("json_text", Self::JsonText),
    ];
}

impl Display for CoercionStep {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let path = &self.path;
        match &self.action {
            Action::Rename(to) => write!(f, "rename {path} -> {to}"),
            Action::Default(value) => write!(f, "default {path} = {value}"),
            Action::Drop => write!(f, "drop {path}"),
            Action::Convert(Encoding::Epoch(places)) => {
                write!(f, "convert {path} from {}", Encoding::WORDS[usize::from(places / 3)].0)
            }
            Action::Convert(Encoding::JsonText) => write!(f, "convert {path} from json_text"),
            Action::Convert(Encoding::DateFormat(format)) => {
                write!(f, "convert {path} from date_format({})", quoted(format))
            }
            Action::Set(value) => write!(f, "set {path} = {value}"),
            Action::Compute(expression) => write!(f, "set {path} = cel({})", quoted(expression)),
            Action::Call(name) => write!(f, "call {name}"),
        }
    }
}

impl Display for Coercion {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "coerce {}", self.target.0)?;
        if let Some((from, _)) = &self.from {
            write!(f, " from {from}")?;
        }
        f.write_str(" {\n")?;
        self.steps.iter().try_for_each(|step| writeln!(f, "  {step}"))?;
        f.write_str("}")
    }
}
