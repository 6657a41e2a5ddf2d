//! The checkpoint: what a restart goes on from, and when it is refused.

use std::fs::{self, File};
use std::io::Read;

use serde_json::{Value, json};

use crate::logs::{Logs, assert_refused, lines};
use crate::support::wait_until;

fn stored(logs: &Logs) -> Value {
    serde_json::from_str(&logs.read("checkpoint")).unwrap()
}

#[test]
fn sigterm_in_mid_file_repeats_nothing() {
    let logs = Logs::following("a.log");
    logs.append("logs/a.log", lines(0..100_000));
    let mut daemon = logs.start();
    wait_until("a first message", || !logs.read("valid.jsonl").is_empty());
    daemon.stop();
    logs.finish(logs.start(), 0..100_000);
}

#[test]
fn sigkill_loses_nothing_and_goes_on_from_the_checkpoint() {
    let logs = Logs::following("a.log");
    logs.append("logs/a.log", lines(0..10));
    let daemon = logs.start();
    wait_until("a checkpoint", || logs.read("checkpoint").contains("\"line\": 10"));
    logs.append("logs/a.log", lines(10..20));
    logs.wait_for(19);
    drop(daemon);
    logs.append("logs/a.log", lines(20..30));
    let mut daemon = logs.start();
    logs.wait_for(29);
    daemon.stop();
    let delivered = logs.delivered();
    let resumed_at = delivered[20];
    assert!([10, 20].contains(&resumed_at));
    logs.assert_delivered((0..20).chain(resumed_at..30));
}

#[test]
fn it_is_replaced_whole_and_a_leftover_of_a_crash_is_ignored() {
    let logs = Logs::new("a.log", "");
    logs.append("logs/a.log", lines(0..1));
    logs.run();
    let (before, mut held, mut after) =
        (logs.read("checkpoint"), File::open(logs.path("checkpoint")).unwrap(), String::new());
    logs.write("checkpoint.new", "{\"version\":").append("logs/a.log", lines(1..2));
    logs.run();
    held.read_to_string(&mut after).unwrap();
    assert_eq!(after, before);
    assert_eq!((&stored(&logs)["version"], &stored(&logs)["files"][0]["offset"]), (&json!(1), &json!(16)));
    logs.assert_delivered(0..2);
}

#[test]
fn a_broken_or_newer_one_is_refused_and_kept() {
    let logs = Logs::new("a.log", "");
    logs.append("logs/a.log", lines(0..1));
    for (text, cause) in [
        ("", "remove it to read every file again"),
        ("{\"version\":1,\"files\":[{\"pa", "remove it to read every file again"),
        ("[]", "remove it to read every file again"),
        ("{\"version\":2}", "it has format version 2, and this typeweir knows only 1"),
    ] {
        logs.write("checkpoint", text);
        assert_refused(&logs.try_run(), cause);
        assert_eq!(logs.read("checkpoint"), text);
    }
    logs.assert_delivered([]);
}

#[test]
fn absurd_numbers_in_it_cause_no_panic() {
    let logs = Logs::new("a.log", "");
    logs.append("logs/a.log", lines(0..1));
    for (key, n) in [("offset", 1), ("line", 2)] {
        logs.run();
        let mut checkpoint = stored(&logs);
        checkpoint["files"].as_array_mut().unwrap().last_mut().unwrap()[key] = u64::MAX.into();
        logs.write("checkpoint", checkpoint.to_string()).append("logs/a.log", lines(n..n + 1));
    }
    logs.run();
    logs.assert_delivered([0, 0, 1, 0, 1, 2]);
}

#[test]
fn a_second_process_is_refused() {
    let logs = Logs::following("a.log");
    let _first = logs.start();
    assert_refused(&logs.try_run(), "another process is using it");
}

#[test]
fn one_that_cannot_be_written_fails_the_run_once() {
    let logs = Logs::new("a.log", "");
    logs.append("logs/a.log", lines(0..3));
    fs::create_dir(logs.path("checkpoint.new")).unwrap();
    assert_refused(&logs.try_run(), "cannot write the checkpoint");
    logs.assert_delivered(0..3);
}

#[test]
fn a_reused_inode_is_a_new_file() {
    let logs = Logs::new("a.log", "");
    logs.append("logs/a.log", lines(0..2));
    logs.run();
    // Other bytes in the same inode, as where the file system keeps no time of birth.
    logs.write("logs/a.log", lines(0..1) + &lines(2..4));
    logs.run();
    // The same bytes in the same inode, born at another time.
    let mut checkpoint = stored(&logs);
    checkpoint["files"].as_array_mut().unwrap().iter_mut().for_each(|file| file["created"] = 1.into());
    logs.write("checkpoint", checkpoint.to_string());
    logs.run();
    logs.assert_delivered([0, 1, 0, 2, 3, 0, 2, 3]);
}

#[test]
fn files_in_other_encodings_and_with_marks_are_resumed() {
    let utf16 = |text: String| text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>();
    let first = format!("\u{FEFF}{}", lines(0..200));
    for pieces in [[utf16(first.clone()), utf16(lines(200..202))], [first.into(), lines(200..202).into()]] {
        let logs = Logs::new("a.log", "");
        for piece in pieces {
            logs.append("logs/a.log", piece);
            logs.run();
        }
        logs.assert_delivered(0..202);
    }
}
