//! Annotations.

use crate::manual::manual;

#[test]
fn messages_names_and_reasons() {
    manual(
        r#"
        type Rgb = matches(/^#[0-9a-f]{6}$/) @name("an RGB colour")
        type T = {
          age: int @message("{path} cannot be {value}") @missing("Age not found")
          color?: Rgb @reason("shown on the badge")
        }
        {"age":1.5} => wrong_type age
        ~ age cannot be 1.5
        {"color":"red"} => missing age; bad_format color
        ~ Age not found
        ~ an RGB colour
        ~ shown on the badge
        "#,
    );
}

#[test]
fn secrets_stay_out_of_oopsies() {
    manual(
        r#"
        type T = { user: string, login: { password: string & min_len(12) } @sensitive }
        {"login":{"password":"hunter2"}} => wrong_length login.password; missing user
        !~ hunter2
        "#,
    );
}

#[test]
fn an_annotation_covers_the_whole_expression_before_it() {
    manual(
        r#"
        type T = int & even @message("no: {value}")
        "x" => wrong_type $
        ~ message=no: "x";
        type T = int & (even @message("odd"))
        "x" => wrong_type $
        !~ odd
        1 => predicate $
        ~ message=odd;
        "#,
    );
}

#[test]
fn a_message_speaks_for_its_own_value_only() {
    manual(
        r#"
        type T = { a: int } @message("not a record")
        {"a":""} => wrong_type a
        !~ not a record
        1 => wrong_type $
        ~ not a record
        "#,
    );
}

#[test]
fn a_value_is_never_read_as_a_placeholder() {
    manual(
        r#"
        type T = int @message("{value} is no {expected} {other}")
        "{path}" => wrong_type $
        ~ message="{path}" is no int {other};
        "#,
    );
}

#[test]
fn a_name_is_shown_as_expected() {
    manual(
        r#"
        type T = { c: "r" | "g" @name("a colour") }
        {"c":"x"} => wrong_value c
        ~ expected=a colour;
        ~ c should be a colour
        "#,
    );
}

#[test]
fn the_nearest_reason_applies_at_and_under_its_value() {
    manual(
        r#"
        type T = { a: { b: int, c: int @reason("inner") } @reason("outer"), z?: int }
        {"a":{"c":1}} => missing a.b
        ~ reason=outer;
        {"a":{"b":1}} => missing a.c
        ~ reason=inner;
        {"a":{"b":1,"c":1},"z":""} => wrong_type z
        !~ reason=
        "#,
    );
}

#[test]
fn a_secret_is_hidden_from_every_check_on_it() {
    manual(
        r#"
        type T = { p: uuid @message("bad {value}") } & { p: string @sensitive }
        {"p":"hunter2"} => bad_format p
        !~ hunter2
        type T = { p: int, a } | { p: string @sensitive, z }
        {"a":1,"p":"hunter2"} => no_match $
        !~ hunter2
        type T = ("a" @sensitive) | "b"
        "hunter2" => wrong_value $
        !~ hunter2
        type T = cel("int(self) > 0") @sensitive
        "hunter2" => predicate $
        !~ hunter2
        "#,
    );
}

#[test]
fn examples_and_schema_keywords_do_not_change_what_fits() {
    manual(
        r#"
        type T = int @example(3) @json_schema({"default": 42})
        4 => ok
        "#,
    );
}
