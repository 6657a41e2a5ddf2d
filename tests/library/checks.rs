//! `built_like` and its relatives, and the forms of their candidates and results.

use std::borrow::Cow;
use std::collections::HashMap;

use serde_json::json;
use typeweir::types::{Record, positive};
use typeweir::{BuiltLike, Serialized, TypeRepo, assert_built_like};

use crate::{faults, shapes};

#[test]
fn a_candidate_comes_back_in_its_own_form() {
    let repo: TypeRepo = "type T = { n: int }  coerce T { default n = 1 }".parse().unwrap();
    assert!(matches!(repo.built_like("T", r#"{"n":2}"#), Ok(Cow::Borrowed(_))));
    assert_eq!(repo.built_like("T", "{}").unwrap(), r#"{"n":1}"#);
    assert_eq!(repo.built_like("T", b"{}".to_vec()).unwrap(), br#"{"n":1}"#);
    assert_eq!(repo.built_like("T", json!({})), Ok(json!({"n": 1})));
    assert_eq!(repo.built_like("T", Serialized(HashMap::from([("n", 3)]))), Ok(json!({"n": 3})));
}

#[test]
fn what_cannot_be_serialized_is_malformed() {
    let keyed_by_pairs = Serialized(HashMap::from([((1, 2), 3)]));
    assert_eq!(faults(shapes().built_like("Point", keyed_by_pairs)), "malformed $");
}

#[test]
fn a_type_can_be_a_list_of_names_or_a_snippet() {
    let (repo, point) = (shapes(), json!({"x": 0, "y": 1}));
    assert!(repo.is_built_like("Point", &point));
    assert_eq!(faults(repo.built_like(["Point", "Colorful"], &point)), "missing color");
    assert_eq!(
        faults(repo.built_like(Record::new().at("x", positive()) & "Point", &point)),
        "out_of_range x"
    );
}

#[test]
fn an_unknown_type_is_an_oopsie_that_names_it() {
    let oopsies = shapes().built_like("Pont", "{}").unwrap_err();
    assert!(oopsies[0].message().contains("unknown name `Pont`"), "{oopsies}");
}

#[test]
fn all_built_like_puts_indexes_in_paths() {
    let good = r#"{"x":1,"y":1}"#;
    assert_eq!(shapes().all_built_like("Point", [good, good]).unwrap(), [good, good]);
    let oopsies = shapes().all_built_like("Point", [good, "1", r#"{"x":1}"#]).unwrap_err();
    assert_eq!(oopsies.to_string(), "[1] should be `object`; it is `1`\n[2].y is missing");
    assert_eq!((oopsies[1].field(), &*oopsies[1].pointer()), ("[*].y", "/2/y"));
}

#[test]
fn a_chain_stops_at_its_first_failure() {
    let repo = shapes();
    let chain = |json: &'static str| faults(json.built_like(&repo, "Point").built_like(&repo, "Colorful"));
    assert_eq!(chain(r#"{"x":1}"#), "missing y");
    assert_eq!(chain(r#"{"x":1,"y":1}"#), "missing color");
    assert_eq!(chain(r#"{"x":1,"y":1,"color":"red"}"#), "ok");
}

#[test]
fn the_assertion_gives_back_what_fits() {
    assert_eq!(assert_built_like!(shapes(), "Colorful", json!({"color": "red"}))["color"], "red");
}

#[test]
#[should_panic(expected = "color is missing")]
fn the_assertion_panics_with_the_oopsies() {
    assert_built_like!(shapes(), "Colorful", "{}");
}

#[test]
fn the_tree_of_oopsies_is_shaped_like_the_data() {
    let source = r#"type T = { age: int @missing("Age?"), tags: [string @message("text")] & (max_len(1) @message("few")) }"#;
    let oopsies = source.parse::<TypeRepo>().unwrap().built_like("T", r#"{"tags":["a",1]}"#).unwrap_err();
    assert_eq!(oopsies.to_tree(), json!({"age": "Age?", "tags": {"$": "few", "1": "text"}}));
}
