//! `typeweir export`

use serde_json::{Value, json};

use crate::helpers::{assert_outcomes, on_type, schema};

/// The schema without its head, and the warnings.
fn export(source: &str) -> (Value, String) {
    let ran = on_type("export", source);
    let mut exported: Value = serde_json::from_str(&ran.stdout).unwrap_or_else(|_| panic!("{ran:?}"));
    let keywords = exported.as_object_mut().unwrap();
    assert_eq!(keywords.remove("$schema").unwrap(), "https://json-schema.org/draft/2020-12/schema");
    assert_eq!(keywords.remove("title").unwrap(), "T");
    (exported, ran.stderr)
}

#[test]
fn names_descriptions_and_examples_are_kept() {
    let source = r#"/// A thing.
        type T = { size: Size, tag?: string @name("a tag") @json_schema({"default": "x"}) }
        /// In metres.
        type Size = int & positive @example(3)"#;
    let wanted = json!({
        "description": "A thing.", "type": "object", "required": ["size"],
        "properties": {
            "size": {"$ref": "#/$defs/Size"},
            "tag": {"type": ["string", "null"], "title": "a tag", "default": "x"},
        },
        "$defs": {"Size": {"description": "In metres.", "type": "integer", "exclusiveMinimum": 0, "examples": [3]}},
    });
    assert_eq!(export(source), (wanted, String::new()));
}

#[test]
fn recursion_becomes_references() {
    let (exported, _) = export("type T = { kids: [Kid] }  type Kid = T | [Kid] | int");
    assert_eq!(exported["$defs"]["Kid"]["anyOf"][0], json!({"$ref": "#"}));
    assert_outcomes(
        &schema(&exported.to_string()),
        r#"{"kids": [[1], {"kids": []}]} => ok
           {"kids": [[{}]]} => missing at kids[0][0].kids"#,
    );
}

#[test]
fn numbers_keep_their_digits() {
    let ran = on_type("export", "type T = max(123456789012345678901234567890.10)");
    assert!(ran.stdout.contains("123456789012345678901234567890.10"), "{ran:?}");
}

#[test]
fn what_is_left_out_is_named() {
    let (exported, warnings) = export(r#"type T = object & cel("has(self.a)")  coerce T { drop b }"#);
    assert_eq!(exported, json!({"type": "object"}));
    assert!(warnings.contains(r#"`cel("has(self.a)")`"#) && warnings.contains("`coerce T`"), "{warnings}");
}

#[test]
fn only_patterns_that_ecma_262_shares_are_written() {
    for regex in [r"(?i)(?:a)", r"(?i:a)", r"\Aa\z", "[[:alpha:]]", "[a-z&&[^b]]", "(?P<n>a)"] {
        let (exported, warnings) = export(&format!("type T = matches(/{regex}/)"));
        assert_eq!(exported, json!({"type": "string"}));
        assert!(warnings.contains(regex), "{warnings}");
    }
    for regex in [r"^(?:a|b)\d+$", r"\bx", r"\(?a", "[(?]"] {
        assert_eq!(export(&format!("type T = matches(/{regex}/)")).0["pattern"], regex);
    }
}

#[test]
fn leaving_a_part_out_never_makes_the_schema_stricter() {
    for part in ["matches(/(?i)a/)", r#"cel("self == 'a'")"#] {
        for whole in ["not(A)", "implies(A, int)"] {
            let (exported, warnings) = export(&format!("type T = {whole}  type A = {part}"));
            assert_eq!(exported, json!({}));
            assert!(warnings.contains(whole), "{warnings}");
        }
    }
}
