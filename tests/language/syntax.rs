//! Layout of a type file.

use crate::manual::manual;

#[test]
fn and_binds_tighter_than_or() {
    manual(
        r#"
        type T = string | int & positive
        "a" => ok
        type T = (string | int) & positive
        "a" => wrong_type $
        "#,
    );
}

#[test]
fn a_line_may_begin_or_end_with_an_operator() {
    manual(
        r#"
        type T =
          | "a" // a comment
          | int &
            positive
          & even
        2 => ok
        1 => predicate $
        "#,
    );
}

#[test]
fn entries_end_at_a_comma_or_a_line_end_and_commas_may_trail() {
    manual(
        r#"
        type T = {
          a: [int, int,], b
          /// A doc comment.
          (c|d): map(string, int,),
        }
        {"a":[1,2],"b":1,"c":{}} => missing d
        "#,
    );
}

#[test]
fn examples_are_declarations() {
    manual(
        r#"
        type T = int
        accept T 1
        reject T {
          "a": "//"
        }
        1 => ok
        "#,
    );
}
