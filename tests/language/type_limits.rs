//! Types that would grow without bound are refused.

use std::fmt::Write;

use crate::manual::{checker, outcome, refusal};

/// `T0` to `T{count}`, each made of the next, and the last one `end`.
fn chain(count: usize, link: &str, end: &str) -> String {
    let mut source = "type T = T0\n".to_owned();
    for n in 0..count {
        writeln!(source, "type T{n} = {}", link.replace("NEXT", &format!("T{}", n + 1))).unwrap();
    }
    source + &format!("type T{count} = {end}")
}

#[test]
fn nesting_stops_at_128_levels() {
    let lists = |depth| format!("type T = {}int{}", "[".repeat(depth), "]".repeat(depth));
    assert_eq!(outcome(&checker(&lists(127)), "[[]]"), "ok");
    assert!(refusal(&lists(128)).contains("more than 128 levels"));
    assert!(refusal(&format!("type T = {{ a{} }}", ".a".repeat(128))).contains("more than 128 steps"));
}

#[test]
fn a_million_open_brackets_give_a_short_error() {
    for (start, opener) in [
        ("", "["),
        ("", "("),
        ("", "{a:"),
        ("", "not("),
        ("{", "("),
        ("exactly(", "["),
        ("int", "@sensitive"),
        ("{a", "@sensitive"),
    ] {
        let error = refusal(&format!("type T = {start}{}", opener.repeat(1_000_000 / opener.len())));
        assert!(error.contains("case.weir:1:") && error.len() < 2000, "{opener}: {} bytes", error.len());
    }
}

#[test]
fn an_entry_forks_into_at_most_10_000_paths() {
    let forks = |count| format!("type T = {{ a{}? }}", ".(a|b|c|d|e|f|g|h|i|j)".repeat(count));
    assert_eq!(outcome(&checker(&forks(4)), "{}"), "ok");
    assert!(refusal(&forks(40)).contains("more than 10000 paths"));
    assert!(refusal(&chain(40, "{ (a|b).paths_of(NEXT) }", "{ z }")).contains("more than 10000 paths"));
}

#[test]
fn expansion_stops_at_250_000_checks() {
    let unions: Vec<_> = (0..40).map(|n| format!("({{ a{n} }} | {{ b{n} }})")).collect();
    assert!(refusal(&format!("type T = closed({})", unions.join(" & "))).contains("more than 250000 checks"));
}

#[test]
fn names_that_double_are_not_expanded() {
    for link in ["NEXT & NEXT", "NEXT | NEXT", "implies(NEXT, NEXT) & NEXT"] {
        let doubled = checker(&chain(60, link, "{ a: int }"));
        assert_eq!(outcome(&doubled, r#"{"a":1}"#), "ok");
        assert!(doubled.check(br#"{"a":""}"#).is_err());
    }
    assert_eq!(outcome(&checker(&chain(60, "{ a?: NEXT, b?: NEXT }", "int")), r#"{"a":1}"#), "wrong_type a");
}

#[test]
fn a_long_chain_of_names_is_refused() {
    assert!(refusal(&chain(3000, "NEXT", "int")).contains("more than 1000 levels"));
}

#[test]
fn a_cel_rule_has_at_most_2048_bytes() {
    let rule = |source: String| refusal(&format!("type T = cel(\"{source}\")"));
    assert!(rule("true || ".repeat(300)).contains("at most 2048 bytes"));
    assert!(rule("(".repeat(2000)).contains("bad CEL expression"));
    assert!(rule("1+".repeat(1000) + "1").contains("bad CEL expression"));
}
