//! Keys that stand twice in one object.

use crate::manual::manual;

#[test]
fn a_repeated_key_cannot_hide_a_bad_value() {
    manual(
        r#"
        type T = { a: int }
        {"a":1,"a":"x"} => duplicate_key a
        {"a":"x","a":1} => duplicate_key a
        {"a":1,"b":1,"b":2} => ok
        "#,
    );
}

#[test]
fn an_escape_does_not_hide_the_repeat() {
    manual(
        r#"
        type T = { o: [{ a }] }
        {"o":[{"a":1,"\u0061":1}]} => duplicate_key o[0].a
        "#,
    );
}

#[test]
fn a_mention_in_any_branch_or_condition_counts() {
    manual(
        r#"
        type T = object | { a: int }
        {"a":1,"a":2} => duplicate_key a
        type T = not({ a: 1 })
        {"a":2,"a":1} => duplicate_key a
        type T = implies({ a: 1 }, { b })
        {"a":1,"a":2} => duplicate_key a
        {"b":1,"b":2} => duplicate_key b
        type T = { k: 1, a? } | { k: 2, b? }
        {"k":1,"b":1,"b":2} => duplicate_key b
        {"k":1,"k":2} => duplicate_key k
        type T = string & not({ a }) | object
        {"a":1,"a":2} => duplicate_key a
        "#,
    );
}

#[test]
fn other_faults_are_still_reported() {
    manual(
        r#"
        type T = { a: { x: int }, b: int }
        {"a":{},"a":{}} => duplicate_key a; missing b
        "#,
    );
}

#[test]
fn each_value_of_a_repeated_map_key_is_checked() {
    manual(
        r#"
        type T = map(string, int)
        {"a":1,"a":2} => ok
        {"a":"x","a":2} => wrong_type a
        type T = map(string, [int] | map(string, int))
        {"a":[""],"a":{"":"","k":""}} => wrong_type a.""; wrong_type a.k; wrong_type a[0]
        "#,
    );
}

#[test]
fn cel_must_pass_under_both_readings() {
    manual(
        r#"
        type T = cel("self.a > 0")
        {"a":1,"a":2} => ok
        {"a":0,"a":2} => predicate $
        ~ stands twice
        {"a":2,"a":0} => predicate $
        "#,
    );
}
