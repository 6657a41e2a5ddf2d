//! Types as text: printed, and damaged.

use typeweir::{Options, TypeRepo};

use crate::case::for_all;
use crate::random_types::{NAMES, coercions, pick};

#[test]
fn a_printed_type_reads_back_with_the_same_verdicts() {
    for_all(false, |case| {
        let on_many_lines = case.rng.bool();
        let printed = NAMES.map(|name| match case.repo.get(name).unwrap() {
            ty if on_many_lines => format!("type {name} = {ty:#}\n"),
            ty => format!("type {name} = {ty}\n"),
        });
        let again = printed.concat().parse::<TypeRepo>().unwrap().checker("T").unwrap();
        let (first, again) =
            (case.checker(Options::new()), again.with_options(Options::new().max_oopsies(100_000)));
        for message in case.values.iter().map(ToString::to_string) {
            let message = message.as_bytes();
            assert_eq!(first.check(message), again.check(message), "\n{}{printed:?}", case.source);
        }
        case.values.len()
    });
}

#[test]
fn damaged_text_is_read_or_refused_with_a_place() {
    const SPLINTERS: &str = r#"( ) [ ] { } " \ / // /// @ & | , : ? . .. * - -> = é 😀 0 99999999999999999999 1e999
        type coerce accept from T paths_of(T) matches( cel( @example(1)"#;
    for_all(false, |case| {
        let whole: Vec<char> = (case.source.clone() + &coercions(&mut case.rng)).chars().collect();
        let mut refused = 0;
        for _ in 0..4 {
            let (mut text, rng) = (whole.clone(), &mut case.rng);
            for _ in 0..rng.u8(1..4) {
                let start = rng.usize(0..=text.len());
                let end =
                    if rng.u8(0..10) == 0 { text.len() } else { (start + rng.usize(0..4)).min(text.len()) };
                let splinter = if rng.u8(0..4) == 0 {
                    rng.choice(["", "\n", "\r", "\t", "\0"]).unwrap()
                } else {
                    pick(rng, SPLINTERS)
                };
                text.splice(start..end, splinter.chars());
            }
            match text.iter().collect::<String>().parse::<TypeRepo>() {
                Ok(repo) => assert!(repo.names().all(|name| repo.description(name).is_some())),
                Err(error) => {
                    assert!(error.to_string().contains("<text>:"), "{error}");
                    refused += 1;
                }
            }
        }
        refused
    });
}
