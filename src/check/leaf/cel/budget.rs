//! The bound on the work of CEL: in one evaluation, and in all those on one message.

use std::cell::Cell;

use cel::ExecutionError;

use crate::json::{At, Doc};

/// One evaluation may do this much work, and `FUEL_PER_NODE` more for each value that it is given.
/// A turn of a loop costs one or two, and one more for each item that a search or a copy goes through.
const FUEL: usize = 100_000;
const FUEL_PER_NODE: usize = 20;
const MOST_FUEL: usize = 2_000_000;

/// What the evaluations on one message may take in all, beyond `FUEL_PER_NODE` for their own values.
const SHARED_FUEL: usize = 4 * MOST_FUEL;

thread_local! {
    /// Of the evaluation that is running. `None` once it has run out.
    static FUEL_LEFT: Cell<Option<usize>> = const { Cell::new(None) };
    /// Of the message that is being checked.
    static ACCOUNT: Cell<Option<Account>> = const { Cell::new(None) };
}

#[derive(Clone, Copy)]
struct Account {
    left: usize,
    was_cut_short: bool,
}

const FULL: Account = Account { left: SHARED_FUEL, was_cut_short: false };

/// While this lives, the thread's evaluations count as those of one message.
pub(crate) struct CelBudget {
    /// A closure may check a message while another is being checked.
    outer: Option<Account>,
}

impl CelBudget {
    #[inline]
    pub(crate) fn open() -> Self {
        Self { outer: ACCOUNT.replace(Some(FULL)) }
    }

    /// Whether an evaluation ran out of steps. It then counted as false, which under `not` lets a
    /// value pass that nothing has checked.
    #[inline]
    pub(crate) fn was_cut_short() -> bool {
        ACCOUNT.get().is_some_and(|account| account.was_cut_short)
    }

    /// Before a walk that repeats the evaluations so far, and must come to the same results. A budget
    /// that is spent stays so.
    pub(crate) fn renew() {
        if let Some(account @ Account { left: 1.., .. }) = ACCOUNT.get() {
            ACCOUNT.set(Some(Account { left: SHARED_FUEL, ..account }));
        }
    }
}

impl Drop for CelBudget {
    #[inline]
    fn drop(&mut self) {
        ACCOUNT.set(self.outer);
    }
}

/// Runs one evaluation on the value at `at`. Gives `None` if its fuel ran out.
pub(super) fn fuelled<T>(doc: &Doc<'_>, at: At, evaluate: impl FnOnce() -> T) -> Option<T> {
    let (values, shared) = (doc.after(at) - at, ACCOUNT.get().unwrap_or(FULL).left);
    // A scalar is allowed as much as a few values are.
    let own = FUEL_PER_NODE * (values + 4);
    let fuel = MOST_FUEL.min(FUEL + FUEL_PER_NODE * (values + doc.text.len() / 32)).min(own + shared);
    FUEL_LEFT.set(Some(fuel));
    let result = evaluate();
    let left = FUEL_LEFT.get();
    ACCOUNT.set(ACCOUNT.get().map(|account| Account {
        left: shared - (fuel - left.unwrap_or(0)).saturating_sub(own),
        was_cut_short: account.was_cut_short || left.is_none(),
    }));
    left.map(|_| result)
}

pub(super) fn burn(amount: usize) -> Result<(), ExecutionError> {
    FUEL_LEFT.set(FUEL_LEFT.get().and_then(|left| left.checked_sub(amount)));
    FUEL_LEFT.get().map(drop).ok_or_else(|| ExecutionError::function_error("", "out of fuel"))
}
