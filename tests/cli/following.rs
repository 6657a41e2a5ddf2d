//! Log files that are matched, grow and appear.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::os::unix::ffi::OsStrExt;
use std::time::{Duration, SystemTime};

use rustix::process::Signal;
use serde_json::json;

use crate::logs::{Logs, assert_has, assert_refused, gzip, lines};
use crate::support::wait_until;

#[test]
fn globs_are_read_oldest_first_and_each_file_once() {
    let logs = Logs::with_input("{ file: { paths: ['logs/**/*.log*', 'logs/a.log', 'logs/typo'] } }");
    for (n, name, age) in
        [(0, "z/b.log", 9), (1, "a.log.10", 5), (2, "a.log.9", 5), (3, "a.log", 5), (4, "b.log", 5)]
    {
        logs.write(&format!("logs/{name}"), lines(n..n + 1));
        let file = File::open(logs.path(&format!("logs/{name}"))).unwrap();
        file.set_modified(SystemTime::UNIX_EPOCH + Duration::from_secs(100 - age)).unwrap();
    }
    logs.write("logs/.hidden.log", "no").write("logs/other.txt", "no");
    assert_has(&logs.run().stderr, "no file matches logs/typo");
    logs.assert_delivered(0..5);
}

#[test]
fn a_name_that_is_not_utf8_does_not_disturb_a_glob() {
    let logs = Logs::new("*.log", "");
    fs::write(logs.path("logs").join(OsStr::from_bytes(b"caf\xE9.txt")), "no").unwrap();
    logs.write("logs/a.log", lines(0..2));
    logs.run();
    logs.assert_delivered(0..2);
}

#[test]
fn a_finite_run_with_no_file_is_refused() {
    assert_refused(&Logs::new("*.log", "").try_run(), "no file matches logs/*.log");
}

#[test]
fn new_lines_and_new_files_are_followed() {
    let logs = Logs::following("*.log");
    let daemon = logs.start();
    logs.append("logs/a.log", lines(0..3));
    logs.wait_for(2);
    logs.append("logs/b.log", lines(3..5));
    logs.wait_for(4);
    logs.append("logs/a.log", lines(5..3000));
    logs.finish(daemon, 0..3000);
}

#[test]
fn two_files_that_begin_alike_are_both_read_whole() {
    let logs = Logs::following("*.log");
    logs.append("logs/app.log", lines(0..200));
    let mut daemon = logs.start();
    logs.wait_for(199);
    logs.append("logs/app-2.log", lines(0..201));
    logs.wait_for(200);
    daemon.stop();
    logs.assert_delivered((0..200).chain(0..201));
}

#[test]
fn a_file_that_begins_as_a_deleted_one_did_is_read_whole() {
    let logs = Logs::new("*.log", "");
    logs.append("logs/app.1.log", lines(0..1));
    logs.run();
    logs.append("logs/app.2.log", lines(0..2));
    logs.remove("logs/app.1.log");
    logs.run();
    logs.assert_delivered([0, 0, 1]);
}

#[test]
fn a_half_written_line_waits_for_its_rest_across_a_restart() {
    let logs = Logs::following("a.log");
    logs.append("logs/a.log", lines(0..1) + "{\"n\"");
    logs.finish(logs.start(), 0..1);
    let daemon = logs.start();
    logs.append("logs/a.log", ":1}\n");
    logs.finish(daemon, 0..2);
}

#[test]
fn a_finite_run_leaves_a_half_written_line_for_the_next() {
    let logs = Logs::new("a.log", "");
    for piece in ["{\"n\"", ":0}\n{\"n\":"] {
        logs.append("logs/a.log", piece);
        assert_has(&logs.run().stderr, "is not finished, and is left for the next run");
    }
    logs.append("logs/a.log", "1}");
    logs.run();
    logs.assert_delivered(0..2);
}

#[test]
fn crlf_and_blank_lines_leave_no_trace_and_are_counted() {
    let logs = Logs::following("a.log");
    logs.append("logs/a.log", "{\"n\":0}\r\n\r\n{\"n\":1}\r");
    let mut daemon = logs.start();
    logs.wait_for(0);
    logs.append("logs/a.log", "\n{}\r\n");
    wait_until("a dead letter", || !logs.dead().is_empty());
    daemon.stop();
    assert_eq!(logs.read("valid.jsonl"), lines(0..2));
    assert_eq!(logs.dead()[0]["payload"], "{}");
    assert_eq!(logs.dead()[0]["source"], json!({"file": "logs/a.log", "line": 4}));
}

#[test]
fn a_torn_line_in_an_output_does_not_damage_the_next() {
    let logs = Logs::new("a.log", "");
    logs.write("logs/a.log", lines(0..1) + "{}\n")
        .write("valid.jsonl", "{\"n\":")
        .write("dead.jsonl", "{\"ver");
    logs.run();
    assert_eq!(logs.lines("valid.jsonl"), ["{\"n\":", "{\"n\":0}"]);
    assert!(logs.read("dead.jsonl").starts_with("{\"ver\n{\"version\":1,"));
}

#[test]
fn an_output_that_is_rotated_away_is_made_again() {
    let logs = Logs::following("a.log");
    logs.append("logs/a.log", lines(0..2));
    let daemon = logs.start();
    logs.wait_for(1);
    logs.rename("valid.jsonl", "valid.1");
    logs.append("logs/a.log", lines(2..4));
    logs.finish(daemon, 2..4);
    assert_eq!(logs.read("valid.1"), lines(0..2));
}

#[test]
fn an_unfinished_gzip_is_read_further_when_it_grows() {
    let (logs, archive) = (Logs::following("*.gz"), gzip(lines(0..20_000)));
    let (first, second) = archive.split_at(archive.len() / 2);
    logs.append("logs/a.gz", first);
    let daemon = logs.start();
    daemon.wait_for_log("its gzip data is cut short");
    logs.append("logs/a.gz", second);
    logs.finish(daemon, 0..20_000);
}

#[test]
fn an_unfinished_gzip_fails_a_finite_run_and_the_next_goes_on() {
    let (logs, archive) = (Logs::new("*.gz", ""), gzip(lines(0..20_000)));
    let (first, second) = archive.split_at(archive.len() / 2);
    logs.append("logs/a.gz", first);
    assert_refused(&logs.try_run(), "cannot read logs/a.gz: its gzip data is cut short");
    logs.append("logs/a.gz", second);
    logs.run();
    logs.run();
    logs.assert_delivered(0..20_000);
}

#[test]
fn a_gzip_is_read_though_an_unmatched_original_is_beside_it() {
    let logs = Logs::following("*.gz");
    logs.write("logs/a.log", lines(0..3)).write("logs/a.log.gz", gzip(lines(0..3)));
    logs.finish(logs.start(), 0..3);
}

#[test]
fn broken_files_are_named_once_and_hold_up_no_other() {
    let logs = Logs::following("*");
    let damaged = [gzip(lines(0..2)), vec![b'x'; 100_000]].concat();
    logs.write("logs/a.gz", damaged).write("logs/b.zst", b"\x28\xB5\x2F\xFD....");
    let mut daemon = logs.start();
    logs.wait_for(1);
    for n in 2..5 {
        logs.append(&format!("logs/{n}.log"), lines(n..n + 1));
        logs.wait_for(n);
    }
    daemon.stop();
    logs.assert_delivered(0..5);
    for cause in ["a.gz: its gzip data is damaged", "b.zst: it is compressed with zstd"] {
        assert_eq!(daemon.log().matches(cause).count(), 1, "{cause}");
    }
}

#[test]
fn a_busy_file_starves_no_other() {
    let logs = Logs::following("*.log");
    logs.append("logs/busy.log", lines(0..1));
    let mut daemon = logs.start();
    logs.append("logs/quiet.log", lines(1..2));
    logs.wait_for(1);
    daemon.signal(Signal::STOP);
    logs.append("logs/busy.log", lines(3..60_000));
    logs.append("logs/quiet.log", lines(2..3));
    daemon.signal(Signal::CONT);
    logs.wait_for(59_999);
    daemon.stop();
    assert!(logs.delivered()[..30_000].contains(&2));
}
