//! Conformers as values, extra keys, and `select`.

use serde_json::{Value, json};
use typeweir::{Conformer, ExtraKeys, Options, Target, TypeRepo};

use crate::{faults, shapes};

fn conform(conformer: Conformer, ty: &str, value: Value) -> Option<Value> {
    let repo: TypeRepo = format!("type T = {ty}").parse().unwrap();
    repo.with_options(Options::new().conform(conformer)).built_like("T", value).ok()
}

#[test]
fn each_mode_does_more_than_the_one_before() {
    let modes = [Conformer::none(), Conformer::json(), Conformer::string()];
    let results = |value: Value| modes.clone().map(|mode| conform(mode, "int", value.clone()));
    assert_eq!(results(json!(1.0)), [None, Some(json!(1)), Some(json!(1))]);
    assert_eq!(results(json!("1")), [None, None, Some(json!(1))]);
}

#[test]
fn a_closure_takes_over_one_target() {
    let yes = || Conformer::string().with(Target::Bool, |v| (v == "yes").then_some(json!(true)));
    assert_eq!(conform(yes(), "[bool, int]", json!(["yes", "1"])), Some(json!([true, 1])));
    assert_eq!(conform(yes(), "bool", json!("true")), None);
}

#[test]
fn what_a_closure_gives_is_conformed_and_checked_in_turn() {
    let split = Conformer::none().with(Target::Array, |v| Some(v.as_str()?.split(',').collect()));
    let both = split.merge(Conformer::string());
    assert_eq!(conform(both.clone(), "[int]", json!("1,2")), Some(json!([1, 2])));
    assert_eq!(conform(both.clone(), "[int] | null", json!("1,2")), Some(json!([1, 2])));
    assert_eq!(conform(both, "[int]", json!("1,x")), None);
}

#[test]
fn merging_loses_nothing_of_either() {
    assert_eq!(conform(Conformer::string().merge(Conformer::json()), "int", json!("1")), Some(json!(1)));
}

#[test]
fn a_closure_that_panics_conforms_nothing() {
    assert_eq!(conform(Conformer::none().with(Target::Int, |_| panic!()), "int", json!("1")), None);
}

#[test]
fn extra_keys_are_kept_stripped_or_refused() {
    let dot = json!({"x": 1, "y": 2, "z": 3});
    let with = |mode| shapes().with_options(Options::new().extra_keys(mode)).built_like("Point", dot.clone());
    assert_eq!(with(ExtraKeys::Keep), Ok(dot.clone()));
    assert_eq!(with(ExtraKeys::Strip), Ok(json!({"x": 1, "y": 2})));
    assert_eq!(faults(with(ExtraKeys::Fail)), "extra_key z");
    assert_eq!(shapes().select("Point", dot.clone()), with(ExtraKeys::Strip));
}
