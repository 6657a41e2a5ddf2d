//! The annotations in force at a value.

use crate::check::{Plan, TermId};
use crate::types::Annotation;

/// An inner annotation wins, as it says something of a narrower check. Of two on the very same
/// type, as in `Rgb @name("a badge's colour")`, the outer one wins.
#[derive(Clone, Copy, Default)]
pub(super) struct Notes<'a> {
    /// A `@message`, a `@missing` or a closure.
    pub(super) text: Option<&'a Annotation>,
    pub(super) name: Option<&'a str>,
    pub(super) reason: Option<&'a str>,
    /// Whether the text, the name and the reason were put on the very type that is being entered.
    fresh: [bool; 3],
}

impl<'a> Notes<'a> {
    pub(super) fn with(mut self, annotation: &'a Annotation) -> Self {
        let mut claim = |which: usize| !std::mem::replace(&mut self.fresh[which], true);
        match annotation {
            Annotation::Message(_) | Annotation::Explain(_) if claim(0) => self.text = Some(annotation),
            Annotation::Name(name) if claim(1) => self.name = Some(name),
            Annotation::Reason(reason) if claim(2) => self.reason = Some(reason),
            _ => {}
        }
        self
    }

    /// For one part of an intersection or a union.
    pub(super) fn narrowed(self) -> Self {
        Self { fresh: [false; 3], ..self }
    }

    /// For a value inside this one.
    pub(super) fn inside(self) -> Self {
        Self { reason: self.reason, ..Self::default() }
    }

    /// For a fault that is reported without entering `term`: a missing entry or a bad key.
    pub(super) fn of_entry(self, plan: &'a Plan, term: TermId, missing: bool) -> Self {
        let text = plan.note(term, &|annotation| match annotation {
            Annotation::Missing(_) => missing.then_some(annotation),
            Annotation::Message(_) | Annotation::Explain(_) => (!missing).then_some(annotation),
            _ => None,
        });
        let name = plan.note(term, &|a| if let Annotation::Name(name) = a { Some(&**name) } else { None });
        let reason = plan.note(term, &|a| if let Annotation::Reason(why) = a { Some(&**why) } else { None });
        Self { text, name, reason: reason.or(self.reason), ..self }
    }
}
