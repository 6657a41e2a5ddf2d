//! Repos: `named`, `origin`, `description`, and the global one.

use typeweir::types::{int, list, string};
use typeweir::{TypeRepo, global};

use crate::{faults, shapes};

#[test]
fn named_gives_a_new_repo_and_leaves_the_old_one() {
    let old = shapes();
    let new = old.named("Line", list("Point")).unwrap();
    assert_eq!(faults(new.built_like("Line", r#"[{"x":1}]"#)), "missing [0].y");
    assert_eq!(faults(old.built_like("Line", "[]")), "unknown_type $");
}

#[test]
fn a_mistake_in_a_built_type_is_an_error() {
    let refusal = |name, ty| shapes().named(name, ty).unwrap_err().to_string();
    assert!(refusal("Point", int()).contains("declared twice"));
    assert!(refusal("Line", list("Pont")).contains("did you mean `Point`?"));
    assert!(refusal("Never", int() & string()).contains("contradiction"));
    assert!(refusal("Deep", (0..1000).fold(int(), |ty, _| list(ty))).contains("levels deep"));
    let doubled = (0..60).fold(int(), |ty, _| typeweir::types::tuple([ty.clone(), ty]));
    assert!(refusal("Huge", doubled).contains("expands to more than"));
}

#[test]
fn origin_is_the_type_as_it_was_given() {
    let repo: TypeRepo = "/// A box.\ntype B = {(w|h):int}\ncoerce B { drop d }".parse().unwrap();
    assert_eq!(repo.origin("B").unwrap(), "/// A box.\ntype B = {(w|h):int}\n\ncoerce B {\n  drop d\n}");
    assert_eq!(repo.named("L", list("B")).unwrap().origin("L").unwrap(), "type L = [B]");
    assert_eq!(repo.origin("Nothing"), None);
}

#[test]
fn description_spells_out_every_path() {
    let source =
        "type P = { x: int }  type T = P & { id, x: even, ps?: [P], u: int | null @sensitive, next?: T }";
    let repo: TypeRepo = source.parse().unwrap();
    let wanted = [
        "$: object",
        "id: any @reject_null",
        "next?: T",
        "ps?: array",
        "ps[*]: object",
        "ps[*].x: int",
        "u: int | null @sensitive",
        "x: int & even",
    ];
    assert_eq!(repo.description("T").unwrap().lines().collect::<Vec<_>>(), wanted);
}

#[test]
fn the_global_repo_is_seen_only_by_those_who_ask() {
    global::set(shapes());
    global::named("Line", list("Point")).unwrap();
    assert!(global::named("Line", int()).is_err());
    assert!(global::is_built_like("Line", "[]"));
    assert_eq!(faults(global::built_like("Line", "[1]")), "wrong_type [0]");
    assert!(!TypeRepo::new().is_built_like("Line", "[]"));
}

#[test]
fn threads_share_a_checker() {
    let point = &shapes().checker("Point").unwrap();
    std::thread::scope(|scope| {
        scope.spawn(|| assert_eq!(faults(point.check(br#"{"x":1,"y":2}"#)), "ok"));
        scope.spawn(|| assert_eq!(faults(point.check(br#"{"x":1}"#)), "missing y"));
    });
}
