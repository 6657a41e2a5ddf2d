//! The `field` label, which holds nothing of the message.

use crate::manual::manual;

#[test]
fn indexes_and_map_keys_are_stars() {
    manual(
        r#"
        type T = { a[1]: map(len(1), { b: int }) }
        {"a":[0,{"k":{}}]} => missing a[1].k.b
        ~ field=a[*].*.b;
        {"a":[0,{"kk":{"b":1}}]} => bad_key a[1].kk
        ~ field=a[*].*;
        "#,
    );
}

#[test]
fn extra_keys_are_stars() {
    manual(
        r#"
        $ fail
        type T = { m: map(string, { a }) }
        {"m":{"k":{"a":1,"z":1}}} => extra_key m.k.z
        ~ field=m.*.*;
        "#,
    );
}

#[test]
fn a_recursive_type_is_unrolled_once() {
    manual(
        r#"
        type T = { id: int, next?: T }
        {} => missing id
        ~ field=id;
        {"id":1,"next":{}} => missing next.id
        ~ field=next.id;
        {"id":1,"next":{"id":1,"next":{"id":1,"next":{}}}} => missing next.next.next.id
        ~ field=next.id;
        "#,
    );
}
