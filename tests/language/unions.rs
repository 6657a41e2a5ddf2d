//! The five rules that say what a failed union reports.

use crate::manual::manual;

#[test]
fn a_tagged_union_reports_the_tagged_branch() {
    manual(
        r#"
        type T = { kind: "card", last4: string } | { kind: "bank", iban: string }
        {"iban":"X","kind":"bank"} => ok
        {"kind":"card","iban":"X"} => missing last4
        {"kind":"cash"} => wrong_value kind
        {} => missing kind
        "#,
    );
}

#[test]
fn other_unions() {
    manual(
        r#"
        type T = { a?: "x" | "y", b?: int | { z: int }, c?: { p: int } | { q: int } }
        {"a":"z","b":{"z":"1"},"c":{}} => wrong_value a; wrong_type b.z; no_match c
        {"b":"1"} => wrong_type b
        "#,
    );
}

#[test]
fn rule_1_null_is_null() {
    manual(
        r#"
        type T = "a" | { k: 1 } | { k: 2 } | int
        null => null $
        "#,
    );
}

#[test]
fn rule_2_a_tag_picks_the_branch() {
    manual(
        r#"
        type T = { k: 1 | 2, a: int } | { k: 3, b: int } | string
        {"k":2.0} => missing a
        {"k":null} => null k
        {"k":"1"} => wrong_value k
        ~ `1 | 2 | 3`
        [] => wrong_type $
        "#,
    );
}

#[test]
fn rule_2_sees_through_names_and_nested_unions() {
    manual(
        r#"
        type Base = { id: int }
        type A = Base & { k: "a", a }
        type Others = { k: "b", b } | { k: "c", c }
        type T = A | Others
        {"k":"c"} => missing c
        {"k":"a","a":1} => missing id
        "#,
    );
}

#[test]
fn rule_2_needs_literals_that_are_required_and_not_shared() {
    manual(
        r#"
        type T = { k: "a", a } | { k: "a" | "b", b }
        {"k":"a"} => no_match $
        type T = { k?: "a", a } | { k: "b", b }
        {"k":"b"} => no_match $
        "#,
    );
}

#[test]
fn rule_3_literals_give_wrong_value_whatever_the_kind() {
    manual(
        r#"
        type T = "a" | 1 | null
        null => ok
        [] => wrong_value $
        "#,
    );
}

#[test]
fn rule_4_the_kind_picks_the_branch() {
    manual(
        r#"
        type T = uuid | [int] | null
        true => wrong_type $
        "x" => bad_format $
        ["x"] => wrong_type [0]
        "#,
    );
}

#[test]
fn rule_5_gives_the_first_fault_of_each_branch() {
    manual(
        r#"
        type T = { a: int, z } | { b: string }
        {"a":"x"} => no_match $
        ~ (1) a should be `int`
        ~ (2) b is missing
        !~ z is missing
        "#,
    );
}
