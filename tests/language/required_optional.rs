//! `required` and `optional`.

use crate::manual::manual;

#[test]
fn one_type_for_the_middle_of_a_flow_a_stricter_one_for_its_end() {
    manual(
        r#"
        type Draft = { id?: int, lines?: [{ sku?: string }] }
        type T = required(Draft)
        {"id":1,"lines":[]} => ok
        {"lines":[{}]} => missing id; missing lines[0].sku
        "#,
    );
}

#[test]
fn optional_loosens() {
    manual(
        r#"
        type Full = { id: int, owner: { name: string } }
        type T = optional(Full)
        {"owner":{}} => ok
        {"owner":{"name":1}} => wrong_type owner.name
        "#,
    );
}

#[test]
fn they_reach_through_names_and_recursion() {
    manual(
        r#"
        type Node = { id: int, kids: [Node] }
        type T = optional(Node)
        {"kids":[{"kids":[{"id":null}]}]} => ok
        "#,
    );
}

#[test]
fn they_leave_implies_and_not_alone() {
    manual(
        r#"
        type T = optional(implies({ a }, { b }) & not({ c }))
        {} => ok
        {"a":1} => missing b
        {"c":1} => predicate $
        "#,
    );
}

#[test]
fn an_entry_with_no_type_means_what_it_would_with_its_mark_changed() {
    manual(
        r#"
        type T = optional({ a, b @sensitive, c: any @reject_null, d @reject_null })
        {"a":null,"b":null,"c":null,"d":null} => null c; null d
        type T = required({ a?, b? @missing("no b"), c?: any })
        {"a":null,"c":null} => null a; missing b
        ~ no b
        "#,
    );
}

#[test]
fn the_outer_of_two_wins() {
    manual(
        r"
        type T = required(optional({ a: int }))
        {} => missing a
        ",
    );
}
