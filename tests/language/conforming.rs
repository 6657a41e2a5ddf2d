//! The `json` and `string` modes.

use crate::manual::manual;

#[test]
fn json_conforming_leaves_strings_alone() {
    manual(
        r#"
        $ json
        type T = { n?: int, at?: datetime, tags?: set(string), d?: decimal }
        {"n":3.0,"at":"2026-01-02 03:04:05+0200","tags":["a","b","a"],"d":12.50} => becomes {"n":3,"at":"2026-01-02T03:04:05+02:00","tags":["a","b"],"d":"12.50"}
        {"n":"3","at":"2026-01-02 03:04:05"} => bad_format at; wrong_type n
        "#,
    );
}

#[test]
fn strings_conform_and_the_rest_keeps_its_spelling() {
    manual(
        r#"
        $ string
        type T = { age: int & above(18), vip: bool, price: number, zip: string }
        {"z":1.10,"age":"48","vip":"True","price":"19.90","zip":"00100","id":228930314431312345} => becomes {"z":1.10,"age":48,"vip":true,"price":19.90,"zip":"00100","id":228930314431312345}
        {"age":48, "vip":true, "price":1e2, "zip":"1"} => ok
        {"age":"12","vip":"yes","price":"1,5","zip":"1"} => out_of_range age; wrong_type price; wrong_type vip
        {"age":"Infinity","vip":true,"price":"NaN","zip":"1"} => wrong_type age; wrong_type price
        "#,
    );
}

#[test]
fn a_branch_that_fits_as_it_is_wins() {
    manual(
        r#"
        $ string
        type T = { a: int | string, b: string | null, c: int | null }
        {"a":"1","b":null,"c":1} => ok
        {"a":1,"b":"","c":""} => becomes {"a":1,"b":"","c":null}
        "#,
    );
}

#[test]
fn a_branch_that_fails_leaves_nothing_behind() {
    manual(
        r#"
        $ string
        type T = { a: int, b: int } | { a: string, b: bool }
        {"a":"1","b":"true"} => becomes {"a":"1","b":true}
        "#,
    );
}

#[test]
fn nothing_conforms_by_default() {
    manual(
        r#"
        type T = [int, int, decimal, set(int)]
        [3.0,"3",1,[1,1]] => wrong_type [0]; wrong_type [1]; wrong_type [2]; not_unique [3]
        "#,
    );
}

#[test]
fn json_mends_spelling_with_no_digit_lost() {
    manual(
        r#"
        $ json
        type T = [int]
        [3.0,3e0,-1.5e3,1e25,9007199254740993.0] => becomes [3,3,-1500,10000000000000000000000000,9007199254740993]
        [1.5,1.00000000000000000001] => wrong_type [0]; wrong_type [1]
        type T = [decimal]
        [1,1.20e-3,0.10000000000000000001] => becomes ["1","0.00120","0.10000000000000000001"]
        type T = [datetime]
        ["2026-01-02 03:04:05Z","2026-01-02T03:04:05.5-0130"] => becomes ["2026-01-02T03:04:05Z","2026-01-02T03:04:05.5-01:30"]
        "#,
    );
}

#[test]
fn only_a_set_loses_its_repeats() {
    manual(
        r#"
        $ json
        type T = [int] & unique
        [1,1] => not_unique $
        $ string
        type T = set(int)
        ["1",1,2.0,"02"] => becomes [1,2]
        "#,
    );
}

#[test]
fn strings_become_numbers_bools_and_literals() {
    manual(
        r#"
        $ string
        type T = [int, int, number, number, 5 | 6, bool, true]
        [" +007 ","-123456789012345678901234567890","01.50","1E3","6","FALSE","tRue"] => becomes [7,-123456789012345678901234567890,1.50,1E3,6,false,true]
        "#,
    );
}

#[test]
fn nothing_is_guessed() {
    manual(
        r#"
        $ string
        type T = [number]
        ["1,5","NaN","12abc","","0x1","1e999",".5","--1",true] => wrong_type [0]; wrong_type [1]; wrong_type [2]; wrong_type [3]; wrong_type [4]; wrong_type [5]; wrong_type [6]; wrong_type [7]; wrong_type [8]
        type T = [int, bool, string, datetime]
        ["1.5","1",1,"2026-01-02T03:04:05"] => wrong_type [0]; wrong_type [1]; wrong_type [2]; bad_format [3]
        "#,
    );
}

#[test]
fn an_empty_string_is_null_only_where_null_is_named_and_no_string_is_taken() {
    manual(
        r#"
        $ string
        type T = { a?: int, b?: uuid | null, c?: bool | null }
        {"c":""} => becomes {"c":null}
        {"a":"","b":""} => wrong_type a; bad_format b
        "#,
    );
}

#[test]
fn the_first_branch_that_fits_after_conforming_wins() {
    manual(
        r#"
        $ string
        type T = { a: number, b: string } | { a: string, b: number }
        {"a":"1","b":"2"} => becomes {"a":1,"b":"2"}
        "#,
    );
}

#[test]
fn the_only_possible_branch_reports_its_true_fault() {
    manual(
        r#"
        $ string
        type T = { v: 1, a: int, b: int } | { v: 2 }
        {"v":"1","a":"1","b":"2"} => becomes {"v":1,"a":1,"b":2}
        {"v":"1","a":"1","b":"x"} => wrong_type b
        "#,
    );
}

#[test]
fn a_scalar_that_fits_no_branch_is_reported_as_it_came() {
    manual(
        r#"
        $ string
        type T = { n: int & min(5) | null }
        {"n":"7"} => becomes {"n":7}
        {"n":"3"} => wrong_type n
        "#,
    );
}

#[test]
fn a_length_is_checked_after_a_set_has_lost_its_repeats() {
    manual(
        r"
        $ json
        type T = min_len(2) & (set(int) | [bool] | null)
        [1,1] => wrong_length $
        [1,1,2] => becomes [1,2]
        ",
    );
}

#[test]
fn rules_see_conformed_values() {
    manual(
        r#"
        $ string
        type T = { a: int, b: int } & cel("self.a < self.b")
        {"a":"9","b":"10"} => becomes {"a":9,"b":10}
        {"a":"10","b":"9"} => predicate $
        type T = { on: bool } & implies({ on: true }, { n: int })
        {"on":"true","n":"1"} => becomes {"on":true,"n":1}
        {"on":"true"} => missing n
        "#,
    );
}
