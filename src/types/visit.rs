//! Folding a type into something else.

use super::Type;
use crate::json::with_stack;

/// Folds a type from its leaves up. Names are not followed; look them up with
/// [`TypeRepo::get`](crate::TypeRepo::get).
///
/// ```
/// use typeweir::types::{Form, Record, Type, Visitor, list};
///
/// /// Lists the names that a type includes.
/// struct Names;
///
/// impl Visitor for Names {
///     type Output = Vec<String>;
///
///     fn visit(&mut self, ty: &Type, parts: Vec<Vec<String>>) -> Vec<String> {
///         match ty.form() {
///             Form::Name(name) => vec![name.clone()],
///             _ => parts.concat(),
///         }
///     }
/// }
///
/// let figure = Record::new().at("points", list("Point")) & "Colorful";
/// assert_eq!(figure.accept(&mut Names), ["Point", "Colorful"]);
/// ```
pub trait Visitor {
    /// What each type is turned into.
    type Output;

    /// Called for each type, with the outputs of the types directly inside it in written order.
    /// A record has one for each entry.
    fn visit(&mut self, ty: &Type, parts: Vec<Self::Output>) -> Self::Output;

    /// Called before a type's parts are visited. An output given here stands for the whole type,
    /// and its parts are skipped.
    fn enter(&mut self, _ty: &Type) -> Option<Self::Output> {
        None
    }
}

impl Type {
    /// Walks this type with `visitor`.
    pub fn accept<V: Visitor>(&self, visitor: &mut V) -> V::Output {
        visitor.enter(self).unwrap_or_else(|| {
            let parts = with_stack(|| self.form().parts().iter().map(|p| p.accept(visitor)).collect());
            visitor.visit(self, parts)
        })
    }
}
