//! The stored formats: what version 1 wrote is still opened, and is what is written today.

use std::fs;

use serde_json::Value;

use crate::logs::{Logs, assert_has, lines};
use crate::support::{in_repo, json_lines};

const SPILL: &str = "spill/p-20260301T093000Z-0123456789abcdef.spill";

fn fixture(name: &str) -> String {
    fs::read_to_string(in_repo("tests/fixtures/v1").join(name)).unwrap()
}

fn with_letters() -> Logs {
    let logs = Logs::new("a.log", "");
    logs.write("dead.jsonl", fixture("envelopes.jsonl")).write(SPILL, fixture(SPILL));
    logs
}

/// A letter but for what differs from one run to the next, or is for people to read.
fn form(mut letter: Value) -> Value {
    assert!(letter["at"].take().as_str().unwrap().parse::<jiff::Timestamp>().is_ok());
    letter.get_mut("spill").map(Value::take);
    letter["oopsies"]
        .as_array_mut()
        .unwrap()
        .iter_mut()
        .for_each(|oopsie| assert!(oopsie["message"].take().is_string()));
    letter
}

fn forms(letters: &str) -> Vec<Value> {
    json_lines(letters).into_iter().map(form).collect()
}

#[test]
fn envelopes_and_a_spill_file_are_replayed() {
    let logs = with_letters();
    let config = logs.read("typeweir.yaml").replace("1000", "2000");
    logs.write("t.weir", "type T = any").write("typeweir.yaml", config);
    assert_has(&logs.typeweir("replay -c typeweir.yaml p", "").stdout, "5 dead letters\n3 forwarded");
    let spilled = fixture(SPILL);
    assert_eq!(logs.lines("valid.jsonl"), ["{}", spilled.split_once('\n').unwrap().1, "{\"n\":null}"]);
}

#[test]
fn letters_that_still_fail_are_written_again_as_they_were() {
    let logs = with_letters();
    logs.write("typeweir.yaml", logs.read("typeweir.yaml") + "    tombstones: reject\n");
    assert_eq!(logs.typeweir("replay -c typeweir.yaml p", "").status, Some(1));
    assert_eq!(forms(&logs.read("dead.jsonl"))[5..], forms(&fixture("envelopes.jsonl")));
}

#[test]
fn envelopes_and_spill_files_are_written_in_the_same_form() {
    let (logs, spilled) = (Logs::new("a.log", ""), fixture(SPILL));
    logs.write(
        "logs/a.log",
        [b"{}\n\"\xFF\"\n", spilled.split_once('\n').unwrap().1.as_bytes(), b"\n"].concat(),
    );
    logs.run();
    assert_eq!(forms(&logs.read("dead.jsonl")), forms(&fixture("envelopes.jsonl"))[..3]);
    assert_eq!(fs::read_to_string(logs.dead()[2]["spill"].as_str().unwrap()).unwrap(), spilled);
}

#[test]
fn letters_of_another_version_or_with_no_payload_are_kept() {
    let (logs, letters) = (Logs::new("a.log", ""), fixture("envelopes.jsonl"));
    let first = letters.lines().next().unwrap();
    let odd = [
        first.replace("\"version\":1", "\"version\":2"),
        first.replace("\"payload\":\"{}\"", "\"payload\":{}"),
    ];
    logs.write("t.weir", "type T = any").write("dead.jsonl", odd.join("\n") + "\n");
    assert_has(&logs.typeweir("replay -c typeweir.yaml p", "").stdout, "2 kept, as they cannot be read");
    assert_eq!(logs.lines("dead.jsonl")[2..], odd);
}

#[test]
fn a_checkpoint_is_written_in_the_same_form_and_resumed() {
    let logs = Logs::new("a.log", "");
    logs.append("logs/a.log", lines(0..200));
    logs.run();
    let written: Value = serde_json::from_str(&logs.read("checkpoint")).unwrap();
    let mut kept: Value = serde_json::from_str(&fixture("checkpoint.json")).unwrap();
    for key in ["device", "inode", "created"] {
        *kept["files"][0].get_mut(key).unwrap() = written["files"][0][key].clone();
    }
    assert_eq!(written, kept);
    logs.write("checkpoint", kept.to_string()).write("valid.jsonl", "").append("logs/a.log", lines(200..202));
    logs.run();
    logs.assert_delivered(200..202);
}
