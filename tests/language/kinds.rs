//! The JSON kinds, `any` and `int`.

use crate::manual::manual;

#[test]
fn any_takes_every_value() {
    manual(
        r#"
        type T = [any]
        [null,true,1,"",[],{}] => ok
        type T = any
        null => ok
        "#,
    );
}

#[test]
fn each_kind_takes_only_itself() {
    manual(
        r#"
        type T = [null, bool, number, string, object, array]
        [null,false,1.5,"",{},[]] => ok
        [0,"true","1",1,[],{}] => wrong_type [0]; wrong_type [1]; wrong_type [2]; wrong_type [3]; wrong_type [4]; wrong_type [5]
        "#,
    );
}

#[test]
fn an_int_is_written_with_no_fraction_or_exponent() {
    manual(
        r"
        type T = [int]
        [0,-0,-7,18446744073709551616,-9223372036854775809] => ok
        [1.0,1e2,1E0,-0.0,1e30,100000000000000000000.0] => wrong_type [0]; wrong_type [1]; wrong_type [2]; wrong_type [3]; wrong_type [4]; wrong_type [5]
        ",
    );
}

#[test]
fn null_where_it_is_not_allowed_always_has_its_own_code() {
    manual(
        r#"
        type T = [int, "a", uuid, min(1), len(1), even, unique, [int], { a }, map(string, int), not(null), cel("self == 1")]
        [null,null,null,null,null,null,null,null,null,null,null,null] => null [0]; null [1]; null [2]; null [3]; null [4]; null [5]; null [6]; null [7]; null [8]; null [9]; null [10]; null [11]
        "#,
    );
}

#[test]
fn a_check_that_meets_the_wrong_kind_gives_wrong_type() {
    manual(
        r#"
        type T = [uuid, matches(/a/), min(1), len(1), even, multiple_of(2), unique]
        [1,1,"1",1,2.5,"2",{}] => wrong_type [0]; wrong_type [1]; wrong_type [2]; wrong_type [3]; wrong_type [4]; wrong_type [5]; wrong_type [6]
        "#,
    );
}
