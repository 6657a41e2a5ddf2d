//! Names, `&`, `not`, `implies` and recursion.

use crate::manual::manual;

#[test]
fn included_types_compose() {
    manual(
        r#"
        type Point = { x: int, y: int }
        type Colorful = { color: string }
        type T = Colorful & { head: Point, tail?: Point }
        {"color":"red","head":{"x":1,"y":2}} => ok
        {"color":1,"head":{"x":1},"tail":{"y":2}} => wrong_type color; missing head.y; missing tail.x
        "#,
    );
}

#[test]
fn implies() {
    manual(
        r#"
        type T = implies({ express: true }, { phone: string }) & { n?: int & implies(positive, even) }
        {"express":false,"n":-3} => ok
        {"express":true,"n":3} => predicate n; missing phone
        "#,
    );
}

#[test]
fn recursion() {
    manual(
        r#"
        type T = { tag: string, content: [string | T] }
        {"tag":"a","content":["x",{"tag":"b","content":[]}]} => ok
        {"tag":"a","content":[{"tag":"b","content":[5]}]} => wrong_type content[0].content[0]
        "#,
    );
}

#[test]
fn not_takes_whatever_its_type_refuses() {
    manual(
        r#"
        type T = not({ a: int })
        {"a":"x"} => ok
        null => ok
        {"a":1} => predicate $
        "#,
    );
}

#[test]
fn implies_asks_nothing_of_other_values() {
    manual(
        r#"
        type T = implies(string, uuid)
        1 => ok
        "x" => bad_format $
        "#,
    );
}

#[test]
fn types_may_recur_through_each_other_in_any_order() {
    manual(
        r#"
        type T = { kids?: map(string, U) }
        type U = [T]
        {"kids":{"a":[{"kids":{"b":[{}]}}]}} => ok
        {"kids":{"a":[{"kids":{"b":[1]}}]}} => wrong_type kids.a[0].kids.b[0]
        "#,
    );
}
