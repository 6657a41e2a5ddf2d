//! Keys, indexes, ranges and forks.

use crate::manual::{checker, manual, outcome};

#[test]
fn nested_lists_give_exact_indexes() {
    manual(
        r#"
        type T = { rows[*][*].v: int }
        {"rows":[[],[{"v":1},{"v":"2"}],[{}]]} => wrong_type rows[1][1].v; missing rows[2][0].v
        ~ rows[*][*].v
        ~ /rows/1/1/v
        "#,
    );
}

#[test]
fn escaped_and_unusual_keys() {
    manual(
        r#"
        type T = { "x-id": int, type: string, "a.b"?: int }
        {"x\u002did":1,"\u0074ype":"a\nb"} => ok
        {"type":"t","a.b":"1"} => wrong_type "a.b"; missing "x-id"
        "#,
    );
}

#[test]
fn indexes_and_ranges() {
    manual(
        r#"
        type T = { [0]: string, [1..3]: even }
        ["a",2,4,"free"] => ok
        ["a",1] => predicate [1]; missing [2]
        {"0":"a"} => wrong_type $
        "#,
    );
}

#[test]
fn forks_and_the_paths_of_another_type() {
    manual(
        r#"
        type Point = { x?: int, y?: int }
        type T = { (start|end.at).paths_of(Point): positive }
        {"start":{"x":1,"y":1},"end":{"at":{"x":1,"y":1}}} => ok
        {"start":{"x":0,"y":1},"end":{"at":{"x":1}}} => missing end.at.y; out_of_range start.x
        "#,
    );
}

#[test]
fn every_item_of_an_empty_array_passes() {
    manual(
        r#"
        type T = { a[*].b: int }
        {"a":[]} => ok
        {} => missing a
        {"a":[null]} => null a[0]
        "#,
    );
}

#[test]
fn indexes_on_an_optional_path_need_not_exist() {
    manual(
        r#"
        type T = { a[1..3]?: int }
        {"a":["x"]} => ok
        {"a":["x",null,"y","z"]} => wrong_type a[2]
        "#,
    );
}

#[test]
fn overlapping_ranges_all_apply() {
    manual(
        r#"
        type T = { [*]: int, [0..2]: positive, [1]: even }
        [1,2,-3] => ok
        [0,1,"x"] => out_of_range [0]; predicate [1]; wrong_type [2]
        "#,
    );
}

#[test]
fn a_fork_may_hold_paths_and_other_forks() {
    manual(
        r#"
        type T = { a.(b|c.(d|e[0])).f: int }
        {"a":{"b":{"f":1},"c":{"d":{"f":1},"e":[{"f":1}]}}} => ok
        {"a":{"b":{},"c":{"d":{"f":""},"e":[]}}} => missing a.b.f; wrong_type a.c.d.f; missing a.c.e[0]
        "#,
    );
}

#[test]
fn paths_of_follows_included_records() {
    manual(
        r#"
        type A = { a.b: string }
        type B = A & { c: string }
        type T = { paths_of(B)?: int }
        {"a":{"b":"x"},"c":1} => wrong_type a.b
        "#,
    );
}

#[test]
fn any_word_can_be_a_key() {
    manual(
        r#"
        type T = { type: int, import, int: int, 2xx: int, paths_of?: int, "": int }
        {"type":1,"import":1,"int":1,"2xx":1,"":1} => ok
        {"type":1,"import":1,"int":1} => missing ""; missing "2xx"
        "#,
    );
}

#[test]
fn a_record_may_have_hundreds_of_keys() {
    let each = |after: &str| (0..200).map(|n| format!("\"k{n}\"{after}")).collect::<Vec<_>>().join(",");
    let wide = checker(&format!("type T = {{ {} }}", each(": int")));
    let check = |members: String| outcome(&wide, format!("{{{members}}}"));
    assert_eq!(check(each(":1")), "ok");
    assert_eq!(check(each(":1").replace("k150", "k70")), "missing k150; duplicate_key k70");
}
