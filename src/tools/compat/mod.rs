//! Whether one type accepts all that another does.
//!
//! A proof is tried first. Where it fails, messages of the old type are aimed at the places in
//! doubt, and only one that the real checkers disagree on makes a change breaking.

mod proof;
mod scalars;

use self::proof::{Doubt, Prover};
use super::generate::{Aim, Aimed, Generator};
use crate::types::{Action, Encoding};
use crate::{Checker, Oopsie, TypeError, TypeRepo};

pub(crate) enum Verdict {
    Compatible,
    /// A message that the old type accepts, and why the new one does not.
    Breaking(String, Box<Oopsie>),
    Undecided(String),
}

/// With `known_keys_only`, messages are taken to have no key that the old type does not mention.
pub(crate) fn compare(
    old: &TypeRepo,
    new: &TypeRepo,
    name: &str,
    known_keys_only: bool,
) -> Result<Verdict, TypeError> {
    let written = |repo: &TypeRepo| {
        repo.used_by(name)
            .iter()
            .map(|name| (repo.get(name).map(ToString::to_string), blocks(repo, name)))
            .collect::<Vec<_>>()
    };
    if old.used_by(name) == new.used_by(name) && written(old) == written(new) {
        return Ok(Verdict::Compatible);
    }
    let checkers = [old.checker(name)?, new.checker(name)?];
    let mut prover = Prover::new(&checkers[0].program.plan, &checkers[1].program.plan, known_keys_only);
    let is_proved = prover.subset(&[checkers[0].root.node], checkers[1].root.node);
    let are_comparable = coercions_agree(old, new, name);
    if is_proved && are_comparable {
        return Ok(Verdict::Compatible);
    }
    Ok(refute(&checkers, &prover.doubts, known_keys_only).unwrap_or_else(|| {
        Verdict::Undecided(match prover.doubts.first().filter(|_| are_comparable) {
            Some(doubt) => doubt.to_string(),
            None => {
                "the types have different coercions, which can be tried but not reasoned about".to_owned()
            }
        })
    }))
}

fn blocks(repo: &TypeRepo, name: &str) -> Vec<String> {
    repo.loader
        .declarations
        .coercions
        .iter()
        .filter(|block| block.target.0 == name)
        .map(ToString::to_string)
        .collect()
}

/// Whether both types are given the same value to check, whenever the old one then passes it.
fn coercions_agree(old: &TypeRepo, new: &TypeRepo, name: &str) -> bool {
    let used = |repo: &TypeRepo| {
        let names = repo.used_by(name);
        repo.loader
            .declarations
            .coercions
            .iter()
            .filter(|block| names.contains(&block.target.0))
            .cloned()
            .collect::<Vec<_>>()
    };
    let (before, after) = (used(old), used(new));
    // A migration leaves alone what fits as it is.
    if before.is_empty() {
        return after.iter().all(|block| block.from.is_some());
    }
    let is_plain = |block: &crate::types::Coercion| {
        let looks_at_type = block.steps.iter().any(|step| {
            matches!(step.action, Action::Convert(Encoding::DateFormat(_)))
                || step.path.to_string().contains("paths_of(")
        });
        block.target.0 == name && block.from.is_none() && !looks_at_type
    };
    let is_recursive = |repo: &TypeRepo| {
        repo.used_by(name).iter().any(|other| repo.includes(other).iter().any(|inner| inner == name))
    };
    before.iter().chain(&after).all(is_plain)
        && blocks(old, name) == blocks(new, name)
        && !is_recursive(old)
        && !is_recursive(new)
}

fn refute([old, new]: &[Checker; 2], doubts: &[Doubt], known_keys_only: bool) -> Option<Verdict> {
    const ODDITIES: [&str; 16] = [
        "null",
        "\"\"",
        "\"?\"",
        "\"two words\"",
        "0",
        "-1",
        "1",
        "0.5",
        "1.0",
        "1e15",
        "-1e15",
        "true",
        "false",
        "[]",
        "{}",
        "[null]",
    ];
    let aims = doubts.iter().take(64).flat_map(|doubt| {
        let oddities = ODDITIES.iter().map(|text| Aimed::Json((*text).to_owned()));
        let values =
            doubt.leads.iter().cloned().chain(std::iter::repeat_n(Aimed::Anything, 12)).chain(oddities);
        values.flat_map(|value| std::iter::repeat_n(Some(Aim { path: doubt.path.clone(), value }), 2))
    });
    let strict = old.clone().with_options(crate::Options::new().extra_keys(crate::ExtraKeys::Fail));
    let (mut generator, mut failures) = (Generator::new(old, 1), 0);
    let found = aims.chain(std::iter::repeat_n(None, 500)).filter_map(|aim| {
        generator.aim = aim;
        // Giving up on a type that cannot be generated takes long, and once or twice is enough.
        (generator.aim.is_some() || failures < 2).then_some(())?;
        let message =
            generator.valid().inspect_err(|_| failures += usize::from(generator.aim.is_none())).ok()?;
        let oopsie = new.check(message.as_bytes()).err()?.into_iter().next()?;
        (!known_keys_only || strict.check(message.as_bytes()).is_ok()).then_some((message, oopsie))
    });
    found
        .take(8)
        .min_by_key(|(message, _)| message.len())
        .map(|(message, oopsie)| Verdict::Breaking(message, Box::new(oopsie)))
}
