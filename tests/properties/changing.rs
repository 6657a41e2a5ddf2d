//! What conforming, stripping and coercion forward.

use std::borrow::Cow;

use typeweir::{Checker, Code, Conformer, ExtraKeys, Options, TypeRepo};

use crate::case::{Case, for_all};
use crate::random_types::coercions;

/// Gives the messages that `checker` changed, having seen that each passes the bare type.
fn forwarded(case: &Case, checker: &Checker, extra_keys: ExtraKeys, context: &str) -> Vec<String> {
    let strictness = if extra_keys == ExtraKeys::Keep { extra_keys } else { ExtraKeys::Fail };
    let bare = case.checker(Options::new().extra_keys(strictness));
    let mut changed = Vec::new();
    for message in case.values.iter().map(ToString::to_string) {
        let context = format!("\n{}{context}{message} with {extra_keys:?}", case.source);
        match checker.check(message.as_bytes()) {
            Ok(output) => {
                let text = String::from_utf8(output.to_vec()).unwrap();
                assert!(serde_json::from_str::<serde::de::IgnoredAny>(&text).is_ok(), "{text}{context}");
                assert_eq!(bare.check(&output).err(), None, "{text}{context}");
                changed.extend(matches!(output, Cow::Owned(_)).then_some(text));
            }
            Err(oopsies) => {
                assert!(!oopsies.to_string().contains("refused it once"), "{context}");
                assert_ne!(oopsies[0].code(), Code::Malformed, "{context}");
            }
        }
    }
    changed
}

#[test]
fn conforming_twice_equals_conforming_once() {
    for_all(true, |case| {
        let mut tried = 0;
        for conformer in [Conformer::json(), Conformer::string()] {
            for extra_keys in [ExtraKeys::Keep, ExtraKeys::Strip, ExtraKeys::Fail] {
                let checker = case.checker(Options::new().conform(conformer.clone()).extra_keys(extra_keys));
                for once in forwarded(case, &checker, extra_keys, "") {
                    let twice = checker.check(once.as_bytes());
                    assert!(matches!(twice, Ok(Cow::Borrowed(_))), "\n{}{once}", case.source);
                    tried += 1;
                }
            }
        }
        tried
    });
}

#[test]
fn conforming_leaves_a_valid_message_alone() {
    for_all(false, |case| {
        let (bare, lenient) =
            (case.checker(Options::new()), case.checker(Options::new().conform(Conformer::string())));
        let valid =
            case.values.iter().map(ToString::to_string).filter(|text| bare.check(text.as_bytes()).is_ok());
        let is_untouched = |text: &String| matches!(lenient.check(text.as_bytes()), Ok(Cow::Borrowed(_)));
        valid.inspect(|text| assert!(is_untouched(text), "\n{}{text}", case.source)).count()
    });
}

#[test]
fn a_coerced_message_is_json_and_passes_its_type() {
    for_all(true, |case| {
        let blocks = coercions(&mut case.rng);
        let repo: TypeRepo = format!("{}{blocks}", case.source).parse().unwrap();
        let conformer = if case.rng.bool() { Conformer::string() } else { Conformer::none() };
        let extra_keys = if case.rng.bool() { ExtraKeys::Keep } else { ExtraKeys::Strip };
        // Steps may build without end, and a low limit keeps that quick.
        let options = Options::new().conform(conformer).extra_keys(extra_keys).max_depth(12);
        forwarded(case, &repo.with_options(options).checker("T").unwrap(), extra_keys, &blocks).len()
    });
}
