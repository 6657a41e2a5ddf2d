//! Conforming and `extra_keys` by a schema.

use typeweir::{Checker, Conformer, ExtraKeys, Options};

use crate::helpers::{assert_outcomes, dead_letters, run_pipeline, schema};
use crate::support::Folder;

fn stringly(text: &str) -> Checker {
    schema(text).with_options(Options::new().conform(Conformer::string()))
}

fn with_extra_keys(mode: ExtraKeys, text: &str) -> Checker {
    schema(text).with_options(Options::new().extra_keys(mode))
}

#[test]
fn values_are_conformed_to_the_schemas_types() {
    let checker = stringly(
        r##"{"properties": {"n": {"$ref": "#/$defs/n"}, "b": {"type": ["boolean", "null"]}, "e": {"enum": [1, 2]},
            "t": {"type": "string", "format": "date-time"}, "s": {"type": "string"},
            "list": {"items": {"type": "number"}, "uniqueItems": true}, "map": {"additionalProperties": {"type": "integer"}}},
            "$defs": {"n": {"type": "integer", "minimum": 1}}}"##,
    );
    assert_outcomes(
        &checker,
        r#"{"n":"7","s":"7","other":"7"} => {"n":7,"s":"7","other":"7"}
           {"b":"TRUE","e":"2"} => {"b":true,"e":2}
           {"b":""} => {"b":null}
           {"t":"2026-01-31 08:30:00Z"} => {"t":"2026-01-31T08:30:00Z"}
           {"list":["1.50",2,2],"map":{"k":"3"}} => {"list":[1.50,2],"map":{"k":3}}
           {"n":"0"} => out_of_range at n
           {"n":"1.5"} => wrong_type at n
           {"n":1.0} => ok"#,
    );
}

#[test]
fn a_key_that_no_pattern_describes_is_not_conformed() {
    let open =
        r#"{"properties": {"n": {"type": "integer"}}, "patternProperties": {"^x-": {"type": "integer"}}}"#;
    assert_outcomes(&stringly(open), r#"{"n":"1","zip":"01234"} => {"n":1,"zip":"01234"}"#);
    let closed = r#"{"patternProperties": {"^x-": {"type": "integer"}}, "additionalProperties": false}"#;
    assert_outcomes(&stringly(closed), r#"{"x-a":"1"} => {"x-a":1}"#);
}

#[test]
fn then_is_conformed_to_only_where_it_surely_applies() {
    let text = |condition: &str| {
        format!(
            r#"{{"type": "object", "properties": {{"n": {{"type": "integer"}}}}, "if": {condition},
                "then": {{"properties": {{"zip": {{"type": "integer"}}}}}}}}"#
        )
    };
    assert_outcomes(
        &stringly(&text(r#"{"required": ["us"]}"#)),
        r#"{"n":"1","zip":"01","us":1} => {"n":1,"zip":1,"us":1}
           {"n":"1","zip":"01"} => {"n":1,"zip":"01"}"#,
    );
    let negated = text(r#"{"not": {"required": ["uk"]}}"#);
    assert_outcomes(&stringly(&negated), r#"{"n":"1","zip":"01","uk":1} => {"n":1,"zip":"01","uk":1}"#);
    assert_outcomes(&with_extra_keys(ExtraKeys::Strip, &negated), r#"{"zip":1,"z":2} => {"zip":1}"#);
}

#[test]
fn extra_keys_are_those_that_no_properties_name() {
    let text = r#"{"allOf": [{"properties": {"a": {"properties": {"x": {}}}}}, {"required": ["b"]}]}"#;
    let message = r#"{"a":{"x":1,"y":2},"b":{"free":1},"z":3}"#;
    assert_outcomes(
        &with_extra_keys(ExtraKeys::Strip, text),
        &format!(r#"{message} => {{"a":{{"x":1}},"b":{{"free":1}}}}"#),
    );
    assert_outcomes(
        &with_extra_keys(ExtraKeys::Fail, text),
        &format!("{message} => extra_key at a.y, extra_key at z"),
    );
}

#[test]
fn stripping_satisfies_a_closed_schema() {
    let checker =
        with_extra_keys(ExtraKeys::Strip, r#"{"properties": {"a": {}}, "additionalProperties": false}"#);
    assert_outcomes(&checker, r#"{"a":1,"z":2} => {"a":1}"#);
}

#[test]
fn keys_that_a_schema_describes_without_naming_are_kept() {
    for others in [
        r#""additionalProperties": {"type": "integer"}"#,
        r#""unevaluatedProperties": {"type": "integer"}"#,
        r#""patternProperties": {"^z": {}}"#,
    ] {
        let checker =
            with_extra_keys(ExtraKeys::Strip, &format!(r#"{{"properties": {{"a": {{}}}}, {others}}}"#));
        assert_outcomes(&checker, r#"{"a":1,"z":2} => ok"#);
    }
}

#[test]
fn a_pipeline_takes_a_schema_with_all_its_settings() {
    let folder = Folder::new();
    folder.write("s.json", r#"{"properties": {"n": {"$ref": "urn:example:n"}, "at": {"format": "date"}}}"#);
    folder.write("shared/n.json", r#"{"$id": "urn:example:n", "type": "integer"}"#);
    let keys = "schema: s.json, refs: shared, formats: ignore, conform: string, extra_keys: strip";
    let ran = run_pipeline(&folder, keys, "{\"n\":\"1\",\"at\":\"soon\",\"z\":0}\n{\"n\":\"x\"}\n");
    assert_eq!(ran.status, Some(0), "{ran:?}");
    assert_eq!(folder.lines("good.jsonl"), [r#"{"n":1,"at":"soon"}"#]);
    assert_eq!(dead_letters(&folder), [r#"wrong_type: n should be `int`; it is `"x"`"#]);
}
