//! Literals and `exactly`.

use crate::manual::manual;

#[test]
fn exact_values_and_exact_decimals() {
    manual(
        r#"
        type T = { v?: 5, o?: exactly({"a":[1],"b":null}), p?: multiple_of(0.1), n?: not("admin" | "root"), d?: decimal }
        {"v":5.0,"o":{"b":null,"a":[1]},"p":10.1,"n":"guest","d":"-12.50"} => ok
        {"v":6,"o":{"a":[1]},"p":10.15,"n":"root","d":"1e3"} => bad_format d; predicate n; wrong_value o; predicate p; wrong_value v
        "#,
    );
}

#[test]
fn numbers_compare_by_value() {
    manual(
        r#"
        type T = [100]
        [100,1e2,100.00,0.1e3] => ok
        [100.0000000000000000001,"100"] => wrong_value [0]; wrong_value [1]
        type T = [0]
        [0,-0,0.0,-0.0,0e5] => ok
        type T = 123456789012345678901234567890
        123456789012345678901234567890 => ok
        123456789012345678901234567891 => wrong_value $
        "#,
    );
}

#[test]
fn strings_compare_after_their_escapes_are_read() {
    manual(
        r#"
        type T = "é\n"
        "\u00e9\u000a" => ok
        "e\n" => wrong_value $
        "#,
    );
}

#[test]
fn booleans_and_containers_are_literals_too() {
    manual(
        r#"
        type T = [true, exactly([1, {"a": 2}]), exactly(null)]
        [true,[1.0,{"a":2}],null] => ok
        [false,[{"a":2},1],0] => wrong_value [0]; wrong_value [1]; wrong_value [2]
        "#,
    );
}
