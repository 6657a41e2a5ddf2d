//! Predicates, explanations, coercions and migrations that the host program supplies.

use serde_json::{Value, json};
use typeweir::types::{even, predicate};
use typeweir::{RepoBuilder, TypeRepo};

use crate::{faults, shapes};

fn from_text(source: &str) -> RepoBuilder {
    TypeRepo::builder().text("case.weir", source)
}

#[test]
fn a_registered_predicate_is_a_name_in_the_language() {
    let repo = from_text("type T = { n: int & small }").predicate("small", |v| v.as_i64() < Some(10));
    let repo = repo.build().unwrap();
    assert!(repo.is_built_like("T", r#"{"n":9}"#));
    assert_eq!(
        repo.built_like("T", r#"{"n":10}"#).unwrap_err().to_string(),
        "n should satisfy `small`; it is `10`"
    );
}

#[test]
fn a_predicate_cannot_take_a_name_that_means_something_else() {
    for name in ["int", "Upper", "two words", "set"] {
        let error = TypeRepo::builder().predicate(name, |_| true).build().unwrap_err();
        assert!(error.to_string().contains("cannot name a predicate"), "{name}");
    }
}

#[test]
fn a_predicate_must_pass_under_both_readings_of_a_repeated_key() {
    let one = predicate("one", |v| v["a"] == 1);
    assert!(shapes().is_built_like(&one, r#"{"a":1,"a":1}"#));
    assert!(!shapes().is_built_like(&one, r#"{"a":2,"a":1}"#));
    assert!(!shapes().is_built_like(&one, r#"{"a":1,"a":2}"#));
}

#[test]
fn a_predicate_may_itself_check_values() {
    let repo = shapes();
    let holds_point =
        predicate("holds_point", move |v| v.as_str().is_some_and(|s| repo.is_built_like("Point", s)));
    assert!(shapes().is_built_like(&holds_point, json!(r#"{"x":1,"y":1}"#)));
    assert!(!shapes().is_built_like(&holds_point, json!("{}")));
}

#[test]
fn a_panic_in_a_closure_is_an_oopsie() {
    let oopsies = shapes().built_like(predicate("broken", |_| panic!()), "1").unwrap_err();
    assert!(oopsies[0].message().ends_with("the predicate panicked"));
    assert_eq!(faults(shapes().built_like(even().explain_with(|_| panic!()), "1")), "predicate $");
    let repo = from_text("type T = any").coerce("T", |_| panic!()).build().unwrap();
    assert_eq!(faults(repo.built_like("T", "1")), "coercion $");
}

#[test]
fn a_closure_can_word_an_oopsie() {
    let worded = even().explain_with(|oopsie| format!("{} at {}", oopsie.code(), oopsie.path()));
    assert_eq!(shapes().built_like(worded, "1").unwrap_err().to_string(), "predicate at $");
}

#[test]
fn a_called_coercion_keeps_the_spelling_of_what_it_leaves() {
    let repo = from_text("type T = { n: int }  coerce T { call count }").coercion("count", |mut v| {
        v["n"] = v["xs"].as_array().ok_or("there is no list")?.len().into();
        Ok(v)
    });
    let repo = repo.build().unwrap();
    assert_eq!(repo.built_like("T", r#"{"z":1.50,"xs":[1e2]}"#).unwrap(), r#"{"z":1.50,"xs":[1e2],"n":1}"#);
    let oopsies = repo.built_like("T", r#"{"n":1}"#).unwrap_err();
    assert_eq!(oopsies.to_string(), "the message could not be coerced by `call count`: there is no list");
}

#[test]
fn a_coercion_applies_to_literals_in_a_union() {
    let lower = |v: Value| Ok(v.as_str().map_or(v.clone(), |s| s.to_lowercase().into()));
    let repo = from_text(r#"type S = "on" | "off"  type T = [S | null]"#).coerce("S", lower).build().unwrap();
    assert_eq!(repo.built_like("T", json!(["ON", null, "off"])), Ok(json!(["on", null, "off"])));
}

#[test]
fn a_migration_can_change_the_kind_of_a_value_in_a_union() {
    let repo = from_text("type Old = negative  type New = { below: number }  type T = [New | positive]")
        .migrate("New", "Old", |old| Ok(json!({"below": old})))
        .build()
        .unwrap();
    assert_eq!(repo.built_like("T", json!([1, -1])), Ok(json!([1, {"below": -1}])));
    assert_eq!(faults(repo.built_like("T", "[0]")), "out_of_range [0]");
}
