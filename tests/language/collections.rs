//! Lists, sets, tuples and maps.

use crate::manual::manual;

#[test]
fn maps_tuples_and_sets() {
    manual(
        r#"
        type T = { m?: map(matches(/^[a-z]+$/), int), t?: [string, int], s?: set(any), e?: [] }
        {"m":{},"t":["a",1],"s":[1,"1",[1]],"e":[]} => ok
        {"m":{"A":1,"b":"x"},"t":[1],"s":[{"a":1,"b":2},{"b":2,"a":1.0}],"e":[0]} => wrong_length e; bad_key m.A; wrong_type m.b; not_unique s; wrong_length t
        ~ m.*
        "#,
    );
}

#[test]
fn a_list_checks_every_item() {
    manual(
        r#"
        type T = [int]
        [] => ok
        [1,"a",null] => wrong_type [1]; null [2]
        {} => wrong_type $
        "#,
    );
}

#[test]
fn a_set_is_a_list_that_is_unique() {
    manual(
        r#"
        type T = set(number)
        [1,2] => ok
        [1,"a",1.0] => not_unique $; wrong_type [1]
        ~ items 0 and 2 are equal
        type T = unique
        [9007199254740992,9007199254740993,[],{},"",null,false,0] => ok
        "#,
    );
}

#[test]
fn the_items_of_a_tuple_of_the_wrong_length_are_not_checked() {
    manual(
        r#"
        type T = [string, int]
        [1,"a"] => wrong_type [0]; wrong_type [1]
        [1,"a",2] => wrong_length $
        "#,
    );
}

#[test]
fn a_map_checks_keys_and_values() {
    manual(
        r#"
        type T = map("a" | "b", int)
        {"a":1} => ok
        {"c":1,"b":null} => null b; bad_key c
        [] => wrong_type $
        "#,
    );
}

#[test]
fn a_map_also_applies_to_the_keys_of_a_record_beside_it() {
    manual(
        r#"
        type T = map(string, int) & { id: positive }
        {"id":1,"n":2} => ok
        {"id":1.5,"n":"x"} => wrong_type id; wrong_type n
        "#,
    );
}
