//! Hints for a missing key.

use crate::manual::manual;

#[test]
fn a_typo_is_pointed_out() {
    manual(
        r#"
        type T = { color: string }
        {"colr":"red"} => missing color
        ~ colr
        "#,
    );
}

#[test]
fn case_and_separators_are_near_misses() {
    manual(
        r#"
        type T = { user_id: int }
        {"userId":1} => missing user_id
        ~ did you mean `userId`?
        "#,
    );
}

#[test]
fn a_key_that_the_type_mentions_is_no_typo() {
    manual(
        r#"
        type T = { color, colour? }
        {"colour":1} => missing color
        !~ did you mean
        "#,
    );
}

#[test]
fn short_or_distant_keys_are_no_typos() {
    manual(
        r#"
        type T = { x, name }
        {"y":1,"title":1} => missing name; missing x
        !~ did you mean
        "#,
    );
}
