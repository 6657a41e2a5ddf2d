//! One repo for the whole program, for those who want it. Nothing else in the crate uses it.
//!
//! ```
//! use typeweir::global;
//! use typeweir::types::list;
//!
//! global::set("type Point = { x: int, y: int }".parse()?);
//! global::named("Line", list("Point"))?;
//!
//! assert!(global::is_built_like("Line", r#"[{"x": 1, "y": 2}]"#));
//! assert!(global::built_like("Line", "[{}]").is_err());
//! # Ok::<(), typeweir::TypeError>(())
//! ```

use std::sync::{LazyLock, PoisonError, RwLock};

use super::{Candidate, TypeRepo};
use crate::oopsie::Oopsies;
use crate::types::{Type, TypeError};

static REPO: LazyLock<RwLock<TypeRepo>> = LazyLock::new(RwLock::default);

/// The global repo as it is now. It begins empty.
#[must_use]
pub fn repo() -> TypeRepo {
    REPO.read().unwrap_or_else(PoisonError::into_inner).clone()
}

/// Replaces the global repo.
pub fn set(repo: TypeRepo) {
    *REPO.write().unwrap_or_else(PoisonError::into_inner) = repo;
}

/// Adds a type to the global repo.
///
/// # Errors
///
/// As [`TypeRepo::named`]. The repo then stays as it was.
pub fn named(name: &str, ty: impl Into<Type>) -> Result<(), TypeError> {
    let mut repo = REPO.write().unwrap_or_else(PoisonError::into_inner);
    *repo = repo.named(name, ty)?;
    Ok(())
}

/// [`TypeRepo::built_like`] on the global repo.
///
/// # Errors
///
/// The candidate's faults.
pub fn built_like<C: Candidate>(ty: impl Into<Type>, candidate: C) -> Result<C::Output, Oopsies> {
    repo().built_like(ty, candidate)
}

/// [`TypeRepo::is_built_like`] on the global repo.
#[must_use]
pub fn is_built_like(ty: impl Into<Type>, candidate: impl Candidate) -> bool {
    repo().is_built_like(ty, candidate)
}
