//! Types on functions.

use std::cell::Cell;

use serde_json::{Value, json};
use typeweir::types::{Record, even, int, positive, string};
use typeweir::{Checking, Signature, with_checking};

use crate::{faults, shapes};

#[test]
fn bad_arguments_keep_the_function_from_running() {
    let calls = Cell::new(0);
    let signature = Signature::new("shift").arg("point", "Point").arg("by", positive());
    let shift = signature.wrap(&shapes(), |_: Value, _: i32| calls.set(calls.get() + 1)).unwrap();
    assert_eq!(faults(shift.call((json!({"x": 1}), 0))), "out_of_range by; missing point.y");
    assert_eq!(faults(shift.call((json!({"x": 1, "y": 1}), 1))), "ok");
    assert_eq!(calls.get(), 1);
}

#[test]
fn the_result_is_checked() {
    let half =
        Signature::new("half").arg("n", int()).returns(even()).wrap(&shapes(), |n: i32| n / 2).unwrap();
    assert_eq!(half.call((4,)), Ok(2));
    assert_eq!(half.call((2,)).unwrap_err().to_string(), "result should be an even integer; it is `1`");
    assert_eq!(Signature::new("two").returns(even()).wrap(&shapes(), || 2).unwrap().call(()), Ok(2));
}

#[test]
fn rest_and_named_arguments_are_checked_and_printed() {
    let signature = Signature::new("join").rest("parts", string()).named(Record::new().at("width", int()));
    let join =
        signature.returns(int()).wrap(&shapes(), |parts: Value, _: Value| parts.as_array().map(Vec::len));
    let join = join.unwrap();
    assert_eq!(join.signature().to_string(), "join(...parts: string, { width?: int }) -> int");
    assert_eq!(join.call((json!(["a"]), json!({}))), Ok(Some(1)));
    assert_eq!(
        faults(join.call((json!(["a", 1]), json!({"width": ""})))),
        "wrong_type parts[1]; wrong_type width"
    );
}

#[test]
fn checking_is_always_in_debug_builds_on_request_or_never() {
    let is_checked = |checking| {
        let signature = Signature::new("f").arg("n", positive()).checking(checking);
        signature.wrap(&shapes(), |n: i32| n).unwrap().call((0,)).is_err()
    };
    let modes = [Checking::Always, Checking::InDebugBuilds, Checking::OnRequest, Checking::Never];
    assert_eq!(with_checking(|| modes.map(is_checked)), [true, cfg!(debug_assertions), true, false]);
    assert_eq!(modes.map(is_checked), [true, cfg!(debug_assertions), false, false]);
}

#[test]
fn a_signature_must_describe_its_function() {
    let refusal = |signature: Signature| signature.wrap(&shapes(), |n: i32| n).unwrap_err().to_string();
    assert!(refusal(Signature::new("f")).contains("declare each argument"));
    assert!(refusal(Signature::new("f").arg("n", "Pont")).contains("unknown name"));
}
