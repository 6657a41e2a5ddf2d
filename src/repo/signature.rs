//! Types for a function's arguments and result.

use std::cell::Cell;
use std::fmt;

use serde::Serialize;

use super::TypeRepo;
use super::candidate::serialize;
use crate::checker::Checker;
use crate::json::Parser;
use crate::oopsie::{Oopsies, Segment};
use crate::types::{Diagnostic, Record, Type, TypeError, any, list};

/// When a [`Checked`] function looks at its arguments and result.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Checking {
    /// On every call.
    #[default]
    Always,
    /// In builds with debug assertions.
    InDebugBuilds,
    /// On calls inside [`with_checking`].
    OnRequest,
    /// Never: the signature is only documentation.
    Never,
}

thread_local! {
    static REQUESTED: Cell<bool> = const { Cell::new(false) };
}

/// Runs `work` with the [`Checking::OnRequest`] signatures checked on this thread.
///
/// ```
/// use typeweir::types::positive;
/// use typeweir::{Checking, Signature, TypeRepo, with_checking};
///
/// let signature = Signature::new("root").arg("x", positive()).checking(Checking::OnRequest);
/// let root = signature.wrap(&TypeRepo::new(), f64::sqrt)?;
///
/// assert!(root.call((-1.0,)).is_ok());
/// assert!(with_checking(|| root.call((-1.0,))).is_err());
/// # Ok::<(), typeweir::TypeError>(())
/// ```
pub fn with_checking<R>(work: impl FnOnce() -> R) -> R {
    struct Restore(bool);

    impl Drop for Restore {
        fn drop(&mut self) {
            REQUESTED.set(self.0);
        }
    }

    let _restore = Restore(REQUESTED.replace(true));
    work()
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Role {
    Plain,
    Rest,
    Named,
}

/// The types of a function's arguments and result. It prints as a declaration.
///
/// Arguments are declared in the function's order. They are checked as their JSON, after coercion,
/// but the function is given them as they came.
///
/// ```
/// use typeweir::types::{int, positive};
/// use typeweir::{Signature, TypeRepo};
///
/// fn sum(first: i64, more: &[i64]) -> i64 {
///     first + more.iter().sum::<i64>()
/// }
///
/// let signature = Signature::new("sum").arg("first", int()).rest("more", positive()).returns(int());
/// assert_eq!(signature.to_string(), "sum(first: int, ...more: positive) -> int");
///
/// let sum = signature.wrap(&TypeRepo::new(), sum)?;
/// assert_eq!(sum.call((1, &[2, 3])), Ok(6));
/// assert_eq!(sum.call((1, &[2, -3])).unwrap_err()[0].path(), "more[1]");
/// # Ok::<(), typeweir::TypeError>(())
/// ```
#[derive(Clone, Debug)]
pub struct Signature {
    name: String,
    arguments: Vec<(Role, String, Type)>,
    result: Option<Type>,
    checking: Checking,
}

impl Signature {
    /// A signature with no arguments, whose result may be anything.
    #[must_use]
    pub fn new(name: impl Into<String>) -> Self {
        Self { name: name.into(), arguments: Vec::new(), result: None, checking: Checking::Always }
    }

    fn with(mut self, role: Role, name: &str, ty: Type) -> Self {
        self.arguments.push((role, name.to_owned(), ty));
        self
    }

    /// The next argument.
    #[must_use]
    pub fn arg(self, name: &str, ty: impl Into<Type>) -> Self {
        self.with(Role::Plain, name, ty.into())
    }

    /// The next argument is a sequence of any number of `item`s.
    #[must_use]
    pub fn rest(self, name: &str, item: impl Into<Type>) -> Self {
        self.with(Role::Rest, name, item.into())
    }

    /// The next argument is a struct or a map of named arguments. Oopsies go by those names.
    #[must_use]
    pub fn named(self, arguments: Record) -> Self {
        self.with(Role::Named, "", arguments.into())
    }

    /// The result, whose oopsies' paths begin with `result`.
    #[must_use]
    pub fn returns(self, ty: impl Into<Type>) -> Self {
        Self { result: Some(ty.into()), ..self }
    }

    /// When to check. The default is always.
    #[must_use]
    pub fn checking(self, checking: Checking) -> Self {
        Self { checking, ..self }
    }

    /// Puts the checks around a function or a closure of up to eight arguments.
    ///
    /// # Errors
    ///
    /// A mistake in a type, or a function with another number of arguments.
    pub fn wrap<F: Callable<A>, A>(self, repo: &TypeRepo, function: F) -> Result<Checked<F>, TypeError> {
        if F::ARITY != self.arguments.len() {
            let message =
                format!("`{self}` does not describe this function, whose arguments number {}", F::ARITY);
            return Err(Diagnostic::new(None, message).help("declare each argument, in order").into());
        }
        let arguments = self.arguments.iter().map(|(role, _, ty)| match role {
            Role::Rest => repo.checker(list(ty)),
            Role::Plain | Role::Named => repo.checker(ty),
        });
        let arguments = arguments.collect::<Result<_, _>>()?;
        let result = repo.checker(self.result.clone().unwrap_or_else(any))?;
        Ok(Checked { signature: self, arguments, result, function })
    }
}

impl fmt::Display for Signature {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let arguments = self.arguments.iter().map(|(role, name, ty)| match role {
            Role::Plain => format!("{name}: {ty}"),
            Role::Rest => format!("...{name}: {ty}"),
            Role::Named => ty.to_string(),
        });
        write!(f, "{}({})", self.name, arguments.collect::<Vec<_>>().join(", "))?;
        self.result.iter().try_for_each(|result| write!(f, " -> {result}"))
    }
}

/// A function with a [`Signature`].
#[derive(Clone)]
pub struct Checked<F> {
    signature: Signature,
    arguments: Vec<Checker>,
    result: Checker,
    function: F,
}

impl<F> Checked<F> {
    /// The signature that it was wrapped in.
    pub fn signature(&self) -> &Signature {
        &self.signature
    }

    /// Calls the function with a tuple of its arguments.
    ///
    /// # Errors
    ///
    /// The faults of all arguments, in which case the function is not called; or those of its result.
    pub fn call<A>(&self, arguments: A) -> Result<F::Output, Oopsies>
    where
        F: Callable<A, Output: Serialize>,
        A: Serialize,
    {
        let is_on = match self.signature.checking {
            Checking::Always => true,
            Checking::InDebugBuilds => cfg!(debug_assertions),
            Checking::OnRequest => REQUESTED.get(),
            Checking::Never => false,
        };
        if is_on {
            self.check_arguments(&serialize(&arguments)?)?;
        }
        let result = self.function.apply(arguments);
        if is_on && self.signature.result.is_some() {
            let checked = serialize(&result).and_then(|json| self.result.check(&json).map(drop));
            checked.map_err(|oopsies| oopsies.under(&Segment::Key("result".to_owned())))?;
        }
        Ok(result)
    }

    fn check_arguments(&self, tuple: &[u8]) -> Result<(), Oopsies> {
        let limit = self.result.options.max_oopsies;
        let faults = Parser::once(tuple, |doc| {
            let each = self.signature.arguments.iter().zip(&self.arguments).zip(doc.items(0));
            let faults = each.filter_map(|(((role, name, _), checker), at)| {
                let oopsies = checker.check(doc.spelling(at)).err()?;
                Some(if *role == Role::Named { oopsies } else { oopsies.under(&Segment::Key(name.clone())) })
            });
            faults.reduce(|all, more| all.merge(more, limit))
        });
        // What cannot be parsed is too deep for any checker, which says so.
        faults.unwrap_or_else(|_| self.result.check(tuple).err()).map_or(Ok(()), Err)
    }
}

impl<F> fmt::Debug for Checked<F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Checked({})", self.signature)
    }
}

/// A function or closure whose arguments make the tuple `A`.
pub trait Callable<A> {
    /// What the function gives.
    type Output;

    #[doc(hidden)]
    const ARITY: usize;

    #[doc(hidden)]
    fn apply(&self, arguments: A) -> Self::Output;
}

macro_rules! callable {
    ($($type:ident $index:tt)*) => {
        impl<Function: Fn($($type),*) -> R, R, $($type),*> Callable<($($type,)*)> for Function {
            type Output = R;

            const ARITY: usize = <[usize]>::len(&[$($index),*]);

            #[allow(unused_variables, reason = "a function may have no arguments")]
            fn apply(&self, arguments: ($($type,)*)) -> R {
                self($(arguments.$index),*)
            }
        }
    };
}

callable!();
callable!(A 0);
callable!(A 0 B 1);
callable!(A 0 B 1 C 2);
callable!(A 0 B 1 C 2 D 3);
callable!(A 0 B 1 C 2 D 3 E 4);
callable!(A 0 B 1 C 2 D 3 E 4 F 5);
callable!(A 0 B 1 C 2 D 3 E 4 F 5 G 6);
callable!(A 0 B 1 C 2 D 3 E 4 F 5 G 6 H 7);
