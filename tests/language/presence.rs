//! Which entries may be missing or null.

use crate::manual::manual;

#[test]
fn keys_are_required_and_extra_keys_pass_untouched() {
    manual(
        r#"
        type T = { x: int, y: int }
        { "y":2,  "x":1, "z":1.10 } => ok
        {"x":1.5} => wrong_type x; missing y
        ~ x should be `int`; it is `1.5`
        {"x":null,"y":"2"} => null x; wrong_type y
        [1,2] => wrong_type $
        null => null $
        "#,
    );
}

#[test]
fn the_five_kinds_of_presence() {
    manual(
        r#"
        type T = { a, b: int | null, c?: int, d?: int @reject_null, e: any }
        {"a":false,"b":null,"c":null,"e":null} => ok
        {} => missing a; missing b; missing e
        {"a":null,"b":1,"c":"x","d":null,"e":1} => null a; wrong_type c; null d
        "#,
    );
}

#[test]
fn a_required_path_reports_its_first_broken_step() {
    manual(
        r#"
        type T = { a.b.c: int, a.b.d: int }
        {} => missing a
        {"a":{"b":null}} => null a.b
        {"a":3} => wrong_type a
        {"a":{"b":{"d":1}}} => missing a.b.c
        "#,
    );
}

#[test]
fn an_optional_path_may_stop_anywhere_but_not_at_the_wrong_kind() {
    manual(
        r#"
        type T = { a[*].b?: even }
        {} => ok
        {"a":[null,{},{"b":null},{"b":2}]} => ok
        {"a":{"b":2}} => wrong_type a
        {"a":[7,{"b":3}]} => wrong_type a[0]; predicate a[1].b
        "#,
    );
}

#[test]
fn the_empty_record_is_any_object() {
    manual(
        r#"
        type T = {}
        {"a":1} => ok
        [] => wrong_type $
        "#,
    );
}

#[test]
fn reject_null_holds_through_a_name_and_only_at_the_end_of_the_path() {
    manual(
        r#"
        type Id = int @reject_null
        type T = { a.b?: Id }
        {"a":null} => ok
        {"a":{"b":null}} => null a.b
        "#,
    );
}

#[test]
fn a_required_entry_wins_over_an_optional_one_at_the_same_path() {
    manual(
        r#"
        type T = { a?: int, a: positive }
        {} => missing a
        {"a":null} => null a
        {"a":1.5} => wrong_type a
        {"a":0} => out_of_range a
        "#,
    );
}
