//! `closed`.

use crate::manual::manual;

#[test]
fn closed_sees_every_intersected_record_one_level_deep() {
    manual(
        r#"
        type T = closed({ a: int } & { b?: { c: int } })
        {"a":1,"b":{"c":1,"d":1}} => ok
        {"a":1,"z":null} => extra_key z
        "#,
    );
}

#[test]
fn a_union_is_closed_branch_by_branch() {
    manual(
        r#"
        type T = closed({ id } & ({ a: int } | { b: int }))
        {"id":1,"a":1} => ok
        {"id":1,"a":1,"b":1} => no_match $
        type T = closed({ k: "a", a } | { k: "b", b })
        {"k":"a","a":1,"b":1} => extra_key b
        "#,
    );
}

#[test]
fn records_outside_it_do_not_count() {
    manual(
        r#"
        type T = closed({ a }) & { b? }
        {"a":1,"b":1} => extra_key b
        "#,
    );
}

#[test]
fn the_keys_of_implies_are_mentioned() {
    manual(
        r#"
        type T = closed({ a } & implies({ b }, { c }))
        {"a":1,"b":1,"c":1} => ok
        "#,
    );
}

#[test]
fn a_map_leaves_no_key_extra() {
    manual(
        r#"
        type T = closed({ a } & map(string, int))
        {"a":1,"z":2} => ok
        "#,
    );
}

#[test]
fn the_value_of_an_extra_key_is_not_shown() {
    manual(
        r#"
        type T = closed({})
        {"password":"hunter2"} => extra_key password
        !~ hunter2
        ~ field=*;
        "#,
    );
}
