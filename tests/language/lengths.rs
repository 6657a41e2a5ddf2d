//! Lengths of strings, arrays and objects.

use crate::manual::manual;

#[test]
fn a_length_counts_characters_items_or_keys() {
    manual(
        r#"
        type T = [len(2)]
        ["😀é",[1,2],{"a":1,"b":2}] => ok
        ["abc",[1],{}] => wrong_length [0]; wrong_length [1]; wrong_length [2]
        ~ it has 3 characters
        ~ it has 1 item;
        ~ it has 0 keys
        "#,
    );
}

#[test]
fn bounds_on_a_length_are_inclusive() {
    manual(
        r#"
        type T = [min_len(2) & max_len(3)]
        ["ab","😀😀😀"] => ok
        ["😀","abcd"] => wrong_length [0]; wrong_length [1]
        type T = [non_empty]
        ["",[],{}," "] => wrong_length [0]; wrong_length [1]; wrong_length [2]
        "#,
    );
}

#[test]
fn a_repeated_key_counts_once() {
    manual(
        r#"
        type T = min_len(2)
        {"a":1,"a":2} => wrong_length $
        "#,
    );
}
