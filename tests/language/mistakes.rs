//! Mistakes in a type file.

use crate::manual::{manual, refusal};

#[test]
fn an_unknown_name_suggests_the_nearest() {
    manual(
        r"
        type Point = { x: int }
        type T = { p: Pont }
        ! Point
        ",
    );
}

#[test]
fn a_syntax_error_has_a_position() {
    manual(
        r"
        type T = {
          x: int &
        }
        ! case.weir:
        ",
    );
}

#[test]
fn a_type_cannot_include_itself_with_no_step_between() {
    manual(
        r"
        type A = T
        type T = A & { x: int }
        ! case.weir:
        ",
    );
}

#[test]
fn a_contradiction_is_refused() {
    manual(
        r"
        type T = { x: int & string }
        ! case.weir:
        ",
    );
}

#[test]
fn syntax_errors_say_how_to_mend_them() {
    manual(
        r#"
        type T = { a: int; }
        ! remove it
        type T = 'a'
        ! double quotes
        type T = { x-id: int }
        ! quote a key
        type T = { type string }
        ! expected `:`
        type T = { a: int? }
        ! put the `?` after the key
        type T = Array<int>
        ! a list is `[T]`
        type T = { a: int
        type U = int
        ! never closed
        type T = int @sensitve
        ! did you mean `@sensitive`?
        typ T = int
        ! did you mean `type`?
        type T = maxlen(3)
        ! did you mean `max_len`?
        type T = "a
        ! does not end on its line
        "#,
    );
}

#[test]
fn names() {
    manual(
        r#"
        type T = boolean
        ! did you mean `bool`?
        type T = paid
        ! the literal is `"paid"`
        type t = int
        ! capital letter
        type T = int
        type T = string
        ! declared twice
        ! the first is at case.weir:1:6
        type T = int
        accept U 1
        ! unknown name `U`
        "#,
    );
}

#[test]
fn a_cycle_through_any_form_without_a_step() {
    manual(
        r"
        type T = int | not(T)
        ! includes itself
        type T = closed(required(T))
        ! includes itself
        type T = { a.paths_of(T) }
        ! includes itself
        ",
    );
}

#[test]
fn bad_arguments() {
    manual(
        r#"
        type T = matches(/(a/)
        ! bad regex: unclosed group
        type T = matches(/(?=a)/)
        ! no look-around
        type T = cel("self.a >")
        ! bad CEL expression
        type T = cel("a > 1")
        ! did you mean `self.a`?
        type T = cel("self.frob()")
        ! no function `frob`
        type T = min("1")
        ! needs a number
        type T = multiple_of(0)
        ! above 0
        type T = { a[2..2] }
        ! is empty
        type T = { a, [0] }
        ! both an object and an array
        type T = map(int, int)
        ! keys are strings
        type T = int @json_schema(1)
        ! needs an object
        "#,
    );
}

#[test]
fn an_example_that_does_not_fit() {
    manual(
        r#"
        type T = { a: int } @example({"a": "x"})
        ! this example does not fit: a should be `int`
        "#,
    );
}

#[test]
fn plain_contradictions() {
    manual(
        r#"
        type T = min(5) & max(1)
        ! no value is both `min(5)` and `max(1)`
        type T = int & above(1) & below(2)
        ! contradiction
        type T = min_len(3) & max_len(2)
        ! contradiction
        type T = "a" & "b"
        ! contradiction
        type T = { a.b: int } & { a.b: string }
        ! no value of `a.b`
        "#,
    );
}

#[test]
fn what_some_value_fits_is_no_contradiction() {
    manual(
        r#"
        type T = { a?: int } & { a?: string } & { b: min(1) & max(1) }
        {"b":1} => ok
        "#,
    );
}

#[test]
fn coercion_blocks() {
    manual(
        r#"
        type T = {}
        coerce T { renam a -> b }
        ! did you mean `rename`?
        type T = {}
        coerce T { rename a[*].b -> c }
        ! may differ in keys only
        type T = {}
        coerce T { convert a from epoch }
        ! epoch_seconds
        type T = {}
        coerce T { convert a from date_format("%H") }
        ! bad date format
        type T = {}
        coerce T { call tidy }
        ! no host coercion `tidy`
        coerce T { drop a }
        ! unknown name `T`
        type T = { a }
        type U = { b }
        coerce T from U {}
        coerce U from T {}
        ! migrations form a cycle
        "#,
    );
}

#[test]
fn several_are_reported_in_one_run() {
    manual(
        r#"
        type A = { x: int & }
        type B = Missing
        type C = matches(/(/)
        type D = int & string
        type E = int @example("x")
        ! case.weir:1:21
        ! case.weir:2:10
        ! case.weir:3:10
        ! case.weir:4:10
        ! case.weir:5:14
        "#,
    );
}

#[test]
fn a_mistake_shows_its_place_its_line_and_help() {
    let error = refusal("type Point = {}\ntype T = { p: Pont }\n");
    let wanted = [
        "error: unknown name `Pont`",
        " --> case.weir:2:15",
        "  |",
        "2 | type T = { p: Pont }",
        "  |               ^^^^",
        "  |",
        "  = help: did you mean `Point`?",
    ];
    assert_eq!(error, wanted.join("\n"));
}
