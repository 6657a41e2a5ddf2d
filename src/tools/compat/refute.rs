//! The search for a message that the old type accepts and the new one rejects.

use std::iter::repeat_n;

use super::Verdict;
use super::proof::Doubt;
use crate::tools::generate::{Aim, Aimed, Generator};
use crate::{Checker, ExtraKeys, Options};

/// Values that are tried at every place in doubt, parted by commas.
const ODDITIES: &str = r#"null,"","?","two words",0,-1,1,0.5,1.0,1e15,-1e15,true,false,[],{},[null]"#;

/// How many messages are tried with no place in view.
const UNAIMED: usize = 500;

/// A run of messages ends when its generator has spent this much.
const EFFORT: usize = 300_000;

pub(super) struct Refuter<'a> {
    old: &'a Checker,
    new: &'a Checker,
    /// What a message must also pass in order to count.
    strict: Option<Checker>,
}

impl<'a> Refuter<'a> {
    pub(super) fn new([old, new]: &'a [Checker; 2], known_keys_only: bool) -> Self {
        let strict = || old.clone().with_options(Options::new().extra_keys(ExtraKeys::Fail));
        Self { old, new, strict: known_keys_only.then(strict) }
    }

    pub(super) fn by_doubts(&self, doubts: &[Doubt]) -> Option<Verdict> {
        let aims = doubts.iter().take(64).flat_map(|doubt| {
            let oddities = ODDITIES.split(',').map(|text| Aimed::Json(text.to_owned()));
            let values = doubt.leads.iter().cloned().chain(repeat_n(Aimed::Anything, 12)).chain(oddities);
            values.flat_map(|value| repeat_n(Aim { path: doubt.path.clone(), value }, 2))
        });
        let mut generator = Generator::new(self.old, 1);
        let aimed = aims.map_while(|aim| {
            generator.aim = Some(aim);
            (generator.spent < EFFORT).then(|| generator.valid().ok())
        });
        self.shortest(aimed.flatten().chain(samples(self.old)))
    }

    /// Tries what only a coercion could make fit: near misses, and messages of the `older` types.
    pub(super) fn by_coercions(&self, older: &[Checker]) -> Option<Verdict> {
        let mut generator = Generator::new(self.old, 1);
        let near = samples(self.old).filter_map(|message| generator.spoiled(&message));
        self.shortest(older.iter().flat_map(samples).chain(near))
    }

    /// The shortest of the first few messages that refute.
    fn shortest(&self, messages: impl Iterator<Item = String>) -> Option<Verdict> {
        let found = messages.filter_map(|message| {
            let oopsie = self.new.check(message.as_bytes()).err()?.into_iter().next()?;
            let counts =
                self.strict.iter().chain([self.old]).all(|old| old.check(message.as_bytes()).is_ok());
            counts.then_some((message, oopsie))
        });
        let (message, oopsie) = found.take(8).min_by_key(|(message, _)| message.len())?;
        Some(Verdict::Breaking(message, Box::new(oopsie)))
    }
}

/// Giving up on a type that cannot be generated takes long, so the first failure ends them.
fn samples(checker: &Checker) -> impl Iterator<Item = String> {
    let mut generator = Generator::new(checker, 1);
    std::iter::from_fn(move || (generator.spent < EFFORT).then(|| generator.valid().ok())?).take(UNAIMED)
}
