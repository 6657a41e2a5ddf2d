//! The fields of an oopsie, and their order.

use crate::manual::{checker, manual};

#[test]
fn one_oopsie_for_each_path_the_first_in_written_order() {
    manual(
        r#"
        type T = { n: int & even & positive }
        {"n":"x"} => wrong_type n
        {"n":-1} => predicate n
        {"n":-2} => out_of_range n
        "#,
    );
}

#[test]
fn parents_come_first_then_keys_by_bytes_and_indexes_by_number() {
    manual(
        r#"
        type T = { b, a: [int] & max_len(1), B, "é" }
        {"a":[0,0,"",0,0,0,0,0,0,0,""]} => missing B; wrong_length a; wrong_type a[2]; wrong_type a[10]; missing b; missing "é"
        "#,
    );
}

#[test]
fn paths_quote_odd_keys_and_pointers_escape_them() {
    manual(
        r#"
        type T = { headers."x/~id": int }
        {"headers":{}} => missing headers."x/~id"
        ~ pointer=/headers/x~1~0id;
        1 => wrong_type $
        ~ pointer=;
        "#,
    );
}

#[test]
fn containers_and_missing_values_have_no_value() {
    manual(
        r#"
        type T = { a: int, b: int, c: int }
        {"a":{"k":1},"b":[]} => wrong_type a; wrong_type b; missing c
        ~ it is an object
        ~ it is an array
        !~ value=
        "#,
    );
}

#[test]
fn a_value_keeps_its_spelling_and_cannot_drive_a_terminal() {
    manual(
        r#"
        type T = [bool]
        [1.50,"\u001b[2J"] => wrong_type [0]; wrong_type [1]
        ~ value=1.50;
        ~ value="\u001b[2J";
        "#,
    );
}

#[test]
fn an_oopsie_serializes_with_these_fields() {
    let figure = checker("type T = { points[*].x: int }");
    let oopsies = figure.check(br#"{"points":[{"x":1},{"x":1.5}]}"#).unwrap_err();
    let wanted = serde_json::json!([{
        "code": "wrong_type", "path": "points[1].x", "pointer": "/points/1/x", "field": "points[*].x",
        "expected": "int", "value": "1.5", "message": "points[1].x should be `int`; it is `1.5`"
    }]);
    assert_eq!(serde_json::to_value(oopsies).unwrap(), wanted);
}

#[test]
fn a_value_is_cut_to_80_characters() {
    let message = format!("\"{}\"", "😀".repeat(500));
    let oopsies = checker("type T = int").check(message.as_bytes()).unwrap_err();
    assert_eq!(oopsies[0].value().unwrap(), format!("\"{}…", "😀".repeat(78)));
}

#[test]
fn past_the_limit_the_first_are_kept_and_the_rest_counted() {
    let options = typeweir::Options::new().max_oopsies(2);
    let ints = checker("type T = map(string, int & even)").with_options(options);
    let members: Vec<_> = (100..600).rev().map(|n| format!(r#""k{n}":"""#)).collect();
    let oopsies = ints.check(format!("{{{}}}", members.join(",")).as_bytes()).unwrap_err();
    assert_eq!((oopsies[0].path(), oopsies[1].path(), oopsies.omitted()), ("k100", "k101", 498));
    assert!(oopsies.to_string().ends_with("and 498 more"));
}
