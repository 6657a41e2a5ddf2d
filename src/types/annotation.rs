//! What can be said about a type without changing what fits it.

use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use super::{Form, Json, Type};
use crate::Oopsie;

/// An annotation on a type.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Annotation {
    /// A doc comment.
    Doc(String),
    /// `@message("…")`
    Message(String),
    /// A closure in place of `@message`.
    Explain(Explainer),
    /// `@missing("…")`
    Missing(String),
    /// `@name("…")`
    Name(String),
    /// `@reason("…")`
    Reason(String),
    /// `@sensitive`
    Sensitive,
    /// `@reject_null`
    RejectNull,
    /// `@example(JSON)`
    Example(Json),
    /// `@json_schema({…})`
    JsonSchema(Json),
}

/// A closure that words an oopsie. See [`Type::explain_with`].
#[derive(Clone)]
pub struct Explainer(Arc<dyn Fn(&Oopsie) -> String + Send + Sync>);

impl Explainer {
    /// Gives `None` if the closure panics.
    pub(crate) fn call(&self, oopsie: &Oopsie) -> Option<String> {
        catch_unwind(AssertUnwindSafe(|| self.0(oopsie))).ok()
    }
}

impl fmt::Debug for Explainer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Explainer")
    }
}

impl Type {
    pub(crate) fn annotated(self, annotation: Annotation) -> Self {
        let span = self.span().cloned();
        Self::from(Form::Annotated(self, annotation)).spanned(span)
    }

    /// Describes the type, as a doc comment does.
    #[must_use]
    pub fn documented(self, text: impl Into<String>) -> Self {
        self.annotated(Annotation::Doc(text.into()))
    }

    /// `@message`: the text of oopsies at this value. It may hold `{path}`, `{value}` and
    /// `{expected}`.
    #[must_use]
    pub fn message(self, text: impl Into<String>) -> Self {
        self.annotated(Annotation::Message(text.into()))
    }

    /// Words the oopsies at this value with a closure, which is given the usual oopsie.
    ///
    /// ```
    /// use typeweir::TypeRepo;
    /// use typeweir::types::even;
    ///
    /// let pairs = even().explain_with(|o| format!("{} socks leave one over", o.value().unwrap_or("?")));
    /// let oopsies = TypeRepo::new().built_like(pairs, "7").unwrap_err();
    /// assert_eq!(oopsies[0].message(), "7 socks leave one over");
    /// ```
    #[must_use]
    pub fn explain_with(self, explain: impl Fn(&Oopsie) -> String + Send + Sync + 'static) -> Self {
        self.annotated(Annotation::Explain(Explainer(Arc::new(explain))))
    }

    /// `@missing`: the text when an entry of this type is missing.
    #[must_use]
    pub fn when_missing(self, text: impl Into<String>) -> Self {
        self.annotated(Annotation::Missing(text.into()))
    }

    /// `@name`: what oopsies show as expected.
    #[must_use]
    pub fn show_as(self, name: impl Into<String>) -> Self {
        self.annotated(Annotation::Name(name.into()))
    }

    /// `@reason`: why the value matters.
    #[must_use]
    pub fn reason(self, text: impl Into<String>) -> Self {
        self.annotated(Annotation::Reason(text.into()))
    }

    /// `@sensitive`: values at or under this one are never shown.
    #[must_use]
    pub fn sensitive(self) -> Self {
        self.annotated(Annotation::Sensitive)
    }

    /// `@reject_null`: null does not fit, even in an optional entry.
    #[must_use]
    pub fn reject_null(self) -> Self {
        self.annotated(Annotation::RejectNull)
    }

    /// `@example`: a value that must itself fit.
    #[must_use]
    pub fn example(self, value: impl Into<Json>) -> Self {
        self.annotated(Annotation::Example(value.into()))
    }

    /// `@json_schema`: an object that is merged into the exported schema.
    #[must_use]
    pub fn json_schema(self, keywords: impl Into<Json>) -> Self {
        self.annotated(Annotation::JsonSchema(keywords.into()))
    }
}
