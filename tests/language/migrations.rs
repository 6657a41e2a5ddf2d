//! `coerce … from`.

use crate::manual::manual;

#[test]
fn migrations_chain() {
    manual(
        r#"
        type V1 = { name: string }
        type V2 = { full_name: string }
        type T = { user.name: string }
        coerce V2 from V1 { rename name -> full_name }
        coerce T from V2 { rename full_name -> user.name }
        {"name":"Ada"} => becomes {"user":{"name":"Ada"}}
        {"user":{"name":"Ada"},"name":"kept"} => ok
        {"nick":"Ada"} => missing user
        "#,
    );
}

#[test]
fn the_steps_of_the_older_type_run_first_and_those_of_the_newer_last() {
    manual(
        r#"
        type Old = { a: int }
        type T = { b: int, c: int }
        coerce Old { rename aa -> a }
        coerce T from Old { rename a -> b }
        coerce T { default c = 0 }
        {"aa":1} => becomes {"b":1,"c":0}
        "#,
    );
}

#[test]
fn the_first_older_type_that_fits_is_used() {
    manual(
        r#"
        type A = { a: int }
        type B = { a: string }
        type T = { n: int } | { s: string }
        coerce T from A { rename a -> n }
        coerce T from B { rename a -> s }
        {"a":"x"} => becomes {"s":"x"}
        "#,
    );
}

#[test]
fn a_migration_goes_wherever_its_type_does() {
    manual(
        r#"
        type Old = { a: int }
        type New = { b: positive }
        coerce New from Old { rename a -> b }
        type T = [New | null]
        [{"a":1},null,{"b":2}] => becomes [{"b":1},null,{"b":2}]
        [{"a":0}] => out_of_range [0].b
        "#,
    );
}

#[test]
fn an_older_type_is_recognised_after_conforming() {
    manual(
        r#"
        $ string
        type Old = { a: int }
        type T = { b: int }
        coerce T from Old { rename a -> b }
        {"a":"1"} => becomes {"b":1}
        "#,
    );
}

#[test]
fn a_migration_can_bring_a_value_into_a_tagged_union() {
    manual(
        r#"
        type Old = { name: string }
        type A = { k: "a", title: string }
        coerce A from Old { rename name -> title, set k = "a" }
        type T = A | { k: "b" }
        {"name":"x"} => becomes {"title":"x","k":"a"}
        "#,
    );
}

#[test]
fn a_migration_can_change_the_tag() {
    manual(
        r#"
        type V1 = { v: 1, a: int }
        type V2 = { v: 2, b: int }
        coerce V2 from V1 { rename a -> b, set v = 2 }
        type T = V2 | { v: 3 }
        {"v":1,"a":1} => becomes {"v":2,"b":1}
        "#,
    );
}
