//! Types built in code.

use serde_json::json;
use typeweir::types::{self as t, ALL, Record, Type, each_of, paths_of, range, through_each};
use typeweir::{TypeRepo, path};

use crate::{faults, shapes};

fn check(ty: impl Into<Type>, json: &str) -> String {
    faults(shapes().built_like(ty, json))
}

#[test]
fn a_path_is_optional_unless_it_is_required() {
    let record = Record::new().at("a", t::int()).required("b", t::int()).requires([path!["c", "d"]]);
    assert_eq!(check(record.clone(), r#"{"c":{"d":null}}"#), "missing b; null c.d");
    assert_eq!(check(t::required(record), r#"{"b":1,"c":{"d":1}}"#), "missing a");
}

#[test]
fn null_and_absence_can_be_refused_apart() {
    let record = Record::new().at("a", t::int().reject_null()).required("b", t::int() | t::null());
    assert_eq!(check(record.clone(), r#"{"b":null}"#), "ok");
    assert_eq!(check(record, r#"{"a":null}"#), "null a; missing b");
}

#[test]
fn each_kind_of_step_selects_its_values() {
    let evens = |path| Record::new().at(path, t::even());
    assert_eq!(check(evens(path![ALL]), "[1,2,3]"), "predicate [0]; predicate [2]");
    assert_eq!(check(evens(path![range(1..3)]), "[1,2,3,5]"), "predicate [2]");
    assert_eq!(check(evens(path![each_of(["a", "b"])]), r#"{"b":1,"c":1}"#), "predicate b");
    let through = through_each([path!["a", 0], path!["b"]]);
    assert_eq!(check(evens(path![through, "n"]), r#"{"a":[{"n":1}],"b":{"n":2}}"#), "predicate a[0].n");
    assert_eq!(check(evens(path![paths_of("Point")]), r#"{"y":1,"z":1}"#), "predicate y");
    assert_eq!(check(Record::new().at("p", t::includes("Point")), r#"{"p":{"x":1}}"#), "missing p.y");
}

#[test]
fn each_form_is_the_one_that_it_prints_as() {
    let forms = [
        (t::exactly(json!([1])), "exactly([1])", "[2]", "wrong_value $"),
        (t::member(["a", "b"]), r#""a" | "b""#, "1", "wrong_value $"),
        (t::matches("^a/"), r"matches(/^a\//)", r#""a""#, "bad_format $"),
        (t::non_empty(), "non_empty", "[]", "wrong_length $"),
        (t::closed("Colorful"), "closed(Colorful)", r#"{"color":"","z":1}"#, "extra_key z"),
        (t::implies(t::int(), t::min(1)), "implies(int, min(1))", "0", "out_of_range $"),
        (t::map(t::len(1), t::bool()), "map(len(1), bool)", r#"{"ab":true}"#, "bad_key ab"),
        (t::tuple([t::int(), t::string()]), "[int, string]", "[1,1]", "wrong_type [1]"),
        (t::tuple([t::int()]), "len(1) & [int]", "[1,1]", "wrong_length $"),
        (t::set(t::int()), "set(int)", "[1,1]", "not_unique $"),
        ((t::int() | t::string()) & t::not(t::exactly(1)), "(int | string) & not(1)", "1", "predicate $"),
        (t::cel("self > 1"), r#"cel("self > 1")"#, "1", "predicate $"),
        (t::optional("Point"), "optional(Point)", r#"{"x":""}"#, "wrong_type x"),
    ];
    for (ty, text, json, wanted) in forms {
        assert_eq!(ty.to_string(), text);
        assert_eq!(check(ty, json), wanted, "{text}");
        let source = format!("type T = {text}");
        let read = TypeRepo::builder()
            .text("t", &source)
            .text("s", "type Point = { x: int } type Colorful = { color }");
        assert_eq!(faults(read.build().unwrap().built_like("T", json)), wanted, "{text}");
    }
}

#[test]
fn a_built_type_may_recur() {
    let repo = TypeRepo::new().named("Nest", t::int() | t::list("Nest")).unwrap();
    assert_eq!(faults(repo.built_like("Nest", "[1,[[true]]]")), "wrong_type [1][0][0]");
}

#[test]
fn annotations_word_the_oopsies() {
    let record = Record::new()
        .at("a", t::even().show_as("a pair").reason("socks"))
        .at("b", t::int().sensitive().message("{path} is {value}"))
        .required("c", t::int().when_missing("no c"));
    let oopsies = shapes().built_like(record, r#"{"a":1,"b":"secret"}"#).unwrap_err();
    assert_eq!(oopsies.to_string(), "a should be a pair; it is `1`\nb is a string that is not shown\nno c");
    assert_eq!(oopsies[0].reason(), Some("socks"));
}
