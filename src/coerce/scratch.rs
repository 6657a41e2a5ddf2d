//! The buffers that each thread reuses from one message to the next.

use std::cell::RefCell;

use crate::check::PassState;
use crate::json::{Edits, Parser};

/// The buffers for a larger message are given back, as they can be thirty times its size.
const KEPT_UP_TO: usize = 1 << 20;

#[derive(Default)]
pub(crate) struct Scratch {
    pub(crate) parser: Parser,
    pub(crate) state: PassState,
    pub(crate) edits: Edits,
}

thread_local! {
    /// More than one is in use while a part of a message is tried, or a host closure checks a value.
    #[expect(clippy::vec_box, reason = "a box is moved in and out for each message")]
    static IDLE: RefCell<Vec<Box<Scratch>>> = const { RefCell::new(Vec::new()) };
}

impl Scratch {
    /// Lends `work` buffers for a text of `size` bytes.
    #[inline]
    pub(crate) fn with<R>(size: usize, work: impl FnOnce(&mut Self) -> R) -> R {
        let mut scratch = IDLE.try_with(|idle| idle.borrow_mut().pop()).ok().flatten().unwrap_or_default();
        let result = work(&mut scratch);
        if size <= KEPT_UP_TO {
            let _ = IDLE.try_with(|idle| {
                let mut idle = idle.borrow_mut();
                if idle.len() < 4 {
                    idle.push(scratch);
                }
            });
        }
        result
    }
}
