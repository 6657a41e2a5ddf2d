//! Types as `.weir` text. The alternate form, `{:#}`, gives each entry a line.

use std::fmt::{self, Display, Formatter, Write};

use super::{Annotation, Check, Entry, Form, Path, Record, Step, Type};
use crate::json::{Kind, quoted, with_stack};
use crate::oopsie::write_key;

impl Display for Check {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Kind(kind) => f.write_str(kind.name()),
            Self::Int => f.write_str("int"),
            Self::Exactly(json) if json.kind().is_container() || json.kind() == Kind::Null => {
                write!(f, "exactly({json})")
            }
            Self::Exactly(json) => json.fmt(f),
            Self::Format(format) => f.write_str(format.name()),
            Self::Matches(regex) => write!(f, "matches({})", Slashed(regex)),
            Self::Min(limit) => write!(f, "min({limit})"),
            Self::Max(limit) => write!(f, "max({limit})"),
            Self::Above(limit) => write!(f, "above({limit})"),
            Self::Below(limit) => write!(f, "below({limit})"),
            Self::Positive => f.write_str("positive"),
            Self::Negative => f.write_str("negative"),
            Self::Len(length) => write!(f, "len({length})"),
            Self::MinLen(length) => write!(f, "min_len({length})"),
            Self::MaxLen(length) => write!(f, "max_len({length})"),
            Self::NonEmpty => f.write_str("non_empty"),
            Self::Even => f.write_str("even"),
            Self::Odd => f.write_str("odd"),
            Self::MultipleOf(step) => write!(f, "multiple_of({step})"),
            Self::Unique => f.write_str("unique"),
            Self::Cel(expression) => write!(f, "cel({})", quoted(expression)),
            Self::Predicate(predicate) => f.write_str(predicate.name()),
        }
    }
}

/// A regex between slashes.
struct Slashed<'a>(&'a str);

impl Display for Slashed<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_char('/')?;
        let mut escaped = false;
        for c in self.0.chars() {
            match c {
                '/' if !escaped => f.write_str("\\/")?,
                _ if c.is_control() => write!(f, "\\x{:02x}", u32::from(c))?,
                _ => f.write_char(c)?,
            }
            escaped = c == '\\' && !escaped;
        }
        f.write_char('/')
    }
}

impl Annotation {
    /// The annotation as it follows a type, if it can be written there.
    pub(crate) fn source(&self) -> Option<String> {
        Some(match self {
            Self::Doc(_) | Self::Explain(_) => return None,
            Self::Message(text) => format!("@message({})", quoted(text)),
            Self::Missing(text) => format!("@missing({})", quoted(text)),
            Self::Name(text) => format!("@name({})", quoted(text)),
            Self::Reason(text) => format!("@reason({})", quoted(text)),
            Self::Sensitive => "@sensitive".to_owned(),
            Self::RejectNull => "@reject_null".to_owned(),
            Self::Example(json) => format!("@example({json})"),
            Self::JsonSchema(json) => format!("@json_schema({json})"),
        })
    }
}

impl Display for Path {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let mut out = String::new();
        for step in self.steps() {
            let dot = if out.is_empty() { "" } else { "." };
            match step {
                Step::Key(key) => write_key(&mut out, key),
                Step::Range(range) if range.len() == 1 => write!(out, "[{}]", range.start)?,
                Step::Range(range) => write!(out, "[{range:?}]")?,
                Step::All => out.push_str("[*]"),
                Step::Fork(paths) => {
                    let paths: Vec<_> = paths.iter().map(ToString::to_string).collect();
                    write!(out, "{dot}({})", paths.join("|"))?;
                }
                Step::PathsOf(name) => write!(out, "{dot}paths_of({name})")?,
            }
        }
        f.write_str(&out)
    }
}

/// How tightly a type's text holds together, loosest first.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Binding {
    Annotated,
    Union,
    Intersection,
}

struct Printer<'a, 'b> {
    out: &'a mut Formatter<'b>,
    indent: usize,
}

impl Printer<'_, '_> {
    fn ty(&mut self, ty: &Type, within: Binding) -> fmt::Result {
        let own = match ty.form() {
            Form::Annotated(inner, note) if note.source().is_none() => return self.ty(inner, within),
            Form::Annotated(..) => Binding::Annotated,
            Form::AnyOf(_) => Binding::Union,
            _ => Binding::Intersection,
        };
        let (open, close) = if own < within { ("(", ")") } else { ("", "") };
        self.out.write_str(open)?;
        with_stack(|| self.form(ty.form()))?;
        self.out.write_str(close)
    }

    fn form(&mut self, form: &Form) -> fmt::Result {
        let (open, close) = match form {
            Form::Any => return self.out.write_str("any"),
            Form::AllOf(parts) if parts.is_empty() => return self.out.write_str("any"),
            Form::AnyOf(parts) if parts.is_empty() => return self.out.write_str("not(any)"),
            Form::Check(check) => return write!(self.out, "{check}"),
            Form::Name(name) => return self.out.write_str(name),
            Form::Record(record) => return self.record(record),
            Form::AllOf(parts) => return self.joined(parts, " & ", Binding::Intersection),
            Form::AnyOf(parts) => return self.joined(parts, " | ", Binding::Union),
            Form::Annotated(inner, annotation) => {
                self.ty(inner, Binding::Annotated)?;
                return write!(self.out, " {}", annotation.source().unwrap_or_default());
            }
            // `[A]` would be a list.
            Form::Tuple(items) if items.len() == 1 => ("len(1) & [", "]"),
            Form::List(_) | Form::Tuple(_) => ("[", "]"),
            Form::Set(_) => ("set(", ")"),
            Form::Map(..) => ("map(", ")"),
            Form::Not(_) => ("not(", ")"),
            Form::Implies(..) => ("implies(", ")"),
            Form::Closed(_) => ("closed(", ")"),
            Form::Required(_) => ("required(", ")"),
            Form::Optional(_) => ("optional(", ")"),
        };
        self.out.write_str(open)?;
        self.joined(form.parts(), ", ", Binding::Annotated)?;
        self.out.write_str(close)
    }

    fn joined<'t>(
        &mut self,
        parts: impl IntoIterator<Item = &'t Type>,
        between: &str,
        within: Binding,
    ) -> fmt::Result {
        parts.into_iter().enumerate().try_for_each(|(index, part)| {
            self.out.write_str(if index == 0 { "" } else { between })?;
            self.ty(part, within)
        })
    }

    fn record(&mut self, record: &Record) -> fmt::Result {
        if record.entries().is_empty() {
            return self.out.write_str("{}");
        }
        self.out.write_char('{')?;
        self.indent += 2;
        for (index, entry) in record.entries().iter().enumerate() {
            if self.out.alternate() {
                for line in entry.ty.doc().into_iter().flat_map(str::lines) {
                    write!(self.out, "\n{:1$}/// {line}", "", self.indent)?;
                }
            } else if index > 0 {
                self.out.write_char(',')?;
            }
            self.gap()?;
            self.entry(entry)?;
        }
        self.indent -= 2;
        self.gap()?;
        self.out.write_char('}')
    }

    fn gap(&mut self) -> fmt::Result {
        if self.out.alternate() {
            write!(self.out, "\n{:1$}", "", self.indent)
        } else {
            self.out.write_char(' ')
        }
    }

    fn entry(&mut self, entry: &Entry) -> fmt::Result {
        write!(self.out, "{}{}", entry.path, if entry.optional { "?" } else { "" })?;
        if entry.untyped {
            let mut notes = entry.written_annotations().into_iter().filter_map(Annotation::source);
            return notes.try_for_each(|note| write!(self.out, " {note}"));
        }
        self.out.write_str(": ")?;
        self.ty(&entry.ty, Binding::Annotated)
    }
}

impl Display for Type {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        Printer { out: f, indent: 0 }.ty(self, Binding::Annotated)
    }
}

impl Display for Record {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        Printer { out: f, indent: 0 }.record(self)
    }
}

impl Type {
    /// The type in a few words for an oopsie: no annotations, and records by their keys alone.
    pub(crate) fn outline(&self) -> String {
        let within = |part: &Self| match part.form() {
            Form::AnyOf(_) => format!("({})", part.outline()),
            _ => part.outline(),
        };
        let call = |name: &str| {
            let parts: Vec<_> = self.form().parts().into_iter().map(Self::outline).collect();
            format!("{name}({})", parts.join(", "))
        };
        match self.form() {
            Form::Annotated(inner, _) => inner.outline(),
            Form::AllOf(parts) if !parts.is_empty() => few(parts.iter().map(within), " & "),
            Form::AnyOf(parts) if !parts.is_empty() => few(parts.iter().map(within), " | "),
            Form::List(item) => format!("[{}]", item.outline()),
            Form::Tuple(items) => format!("[{}]", few(items.iter().map(Self::outline), ", ")),
            Form::Record(record) if !record.entries().is_empty() => {
                let entry = |entry: &Entry| match entry.ty.form() {
                    Form::Check(check @ Check::Exactly(_)) => format!("{}: {check}", entry.path),
                    _ => format!("{}{}", entry.path, if entry.optional { "?" } else { "" }),
                };
                format!("{{ {} }}", few(record.entries().iter().map(entry), ", "))
            }
            Form::Set(_) => call("set"),
            Form::Map(..) => call("map"),
            Form::Not(_) => call("not"),
            Form::Implies(..) => call("implies"),
            Form::Closed(_) => call("closed"),
            Form::Required(_) => call("required"),
            Form::Optional(_) => call("optional"),
            _ => self.to_string(),
        }
    }
}

/// Joins as many of `parts` as make a line.
fn few(parts: impl Iterator<Item = String>, between: &str) -> String {
    let mut out = String::new();
    for part in parts {
        out.push_str(if out.is_empty() { "" } else { between });
        if out.len() > 160 {
            return out + "…";
        }
        out.push_str(&part);
    }
    out
}
