//! `typeweir generate`

use std::collections::BTreeSet;

use crate::helpers::{on_type, outcome, schema, weir};
use crate::support::workloads::Workload;
use crate::support::{Folder, json_lines};

fn orders() -> String {
    format!("{}\ntype T = Order", Workload::Orders.weir())
}

#[test]
fn a_seed_gives_the_same_messages() {
    let with = |flags: &str| on_type(&format!("generate -n 20 --invalid 0.3 {flags}"), &orders()).stdout;
    assert_eq!(with("--seed 1"), with("--seed 1"));
    assert_ne!(with("--seed 1"), with("--seed 2"));
    assert_ne!(with(""), with(""));
}

#[test]
fn messages_cover_the_branches_and_look_real() {
    let messages = json_lines(&on_type("generate -n 100 --seed 1", &orders()).stdout);
    let different =
        |pointer| messages.iter().map(|m| format!("{:?}", m.pointer(pointer))).collect::<BTreeSet<_>>().len();
    assert_eq!(["/id", "/status", "/payment/method"].map(different), [100, 4, 2]);
    assert!((20..80).contains(&messages.iter().filter(|message| message["note"].is_string()).count()));
    assert!(messages.iter().all(|m| m["customer"]["email"].as_str().unwrap().ends_with("@example.org")));
}

#[test]
fn the_invalid_share_has_faults_of_many_kinds() {
    let checker = weir(&orders());
    let ran = on_type("generate -n 400 --seed 1 --invalid 0.5", &orders());
    let faults: Vec<_> = ran.stdout.lines().filter_map(|line| checker.check(line.as_bytes()).err()).collect();
    assert!((160..240).contains(&faults.len()) && faults.iter().all(|oopsies| oopsies.len() == 1));
    let codes: BTreeSet<_> = faults.iter().map(|oopsies| oopsies[0].code().to_string()).collect();
    for code in ["missing", "null", "wrong_type", "wrong_value", "bad_format", "out_of_range", "wrong_length"]
    {
        assert!(codes.contains(code), "{codes:?}");
    }
}

#[test]
fn narrow_types_are_satisfied() {
    for ty in [
        "above(0.001) & below(0.002)",
        "int & multiple_of(7) & odd & min(1000) & max(1020)",
        "min(1e300)",
        "max(-1e300)",
        "int & min(1e35)",
        "above(0) & below(1e-30)",
        "min(-1e29) & max(1e29) & multiple_of(1e-20)",
        "multiple_of(1e30) & positive",
        r"matches(/^[A-Z]{2}\d+$/) & len(12)",
        "set(int & min(1) & max(5)) & len(5)",
        "uri & min_len(80)",
        "map(uuid, bool) & min_len(3)",
        r#"{ a: int, b: int } & cel("self.a < self.b")"#,
        r#"string & cel("self == 'open sesame'") @example("open sesame")"#,
        "[{ k: 1, again: Endless } | { k: 2 }] & non_empty  type Endless = { next: Endless }",
        "{ left: T | null, right: T | null }",
    ] {
        let source = format!("type T = {ty}");
        let (checker, ran) = (weir(&source), on_type("generate -n 20 --seed 1", &source));
        assert_eq!(
            ran.stdout.lines().filter(|line| outcome(&checker, line) == "ok").count(),
            20,
            "{ty} {ran:?}"
        );
    }
}

#[test]
fn it_says_where_it_cannot_satisfy_a_type() {
    let ran = on_type("generate", r#"type T = { a: { b: string & cel("self == 'open sesame'") } }"#);
    assert!(
        ran.status == Some(2) && ran.stderr.contains("`a.b`") && ran.stderr.contains("@example"),
        "{ran:?}"
    );
    let ran = on_type("generate", "type T = { next: T }");
    assert!(ran.status == Some(2) && ran.stderr.contains("`next.next"), "{ran:?}");
    let ran = on_type("generate --invalid 1", "type T = any");
    assert!(ran.status == Some(2) && ran.stderr.contains("takes every value"), "{ran:?}");
}

#[test]
fn a_schema_will_do_as_the_type() {
    let folder = Folder::new();
    let ran =
        folder.write("s.json", Workload::Orders.schema()).typeweir("generate --schema s.json -n 30", "");
    let checker = schema(Workload::Orders.schema());
    assert_eq!(ran.stdout.lines().filter(|line| outcome(&checker, line) == "ok").count(), 30, "{ran:?}");
}
