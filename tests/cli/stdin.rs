//! Standard input as the daemon's input.

use std::io::{Read, Write, pipe};
use std::process::Stdio;

use crate::logs::{Logs, TYPE, lines};
use crate::support::daemon::Daemon;
use crate::support::{Folder, wait_until};

#[test]
fn it_is_drained() {
    let logs = Logs::with_input("stdin");
    assert_eq!(logs.typeweir("run -c typeweir.yaml", lines(0..5000) + "oops").status, Some(0));
    assert_eq!(logs.read("valid.jsonl"), lines(0..5000));
    assert_eq!(logs.dead()[0]["source"], serde_json::json!({"file": "<stdin>", "line": 5001}));
}

/// After SIGTERM, what was delivered and what is still in the pipe must make up the whole.
fn stop_in_mid_stream(encode: fn(&str) -> Vec<u8>) {
    let (logs, whole) = (Logs::with_input("stdin"), encode(&lines(0..150_000)));
    let ((mut reader, mut writer), mut rest) = (pipe().unwrap(), Vec::new());
    let mut daemon = Daemon::spawn(logs.command("run -c typeweir.yaml").stdin(reader.try_clone().unwrap()));
    std::thread::scope(|scope| {
        let whole = &whole;
        scope.spawn(move || writer.write_all(whole).unwrap());
        wait_until("a first message", || !logs.read("valid.jsonl").is_empty());
        daemon.stop();
        reader.read_to_end(&mut rest).unwrap();
    });
    assert!([encode(&logs.read("valid.jsonl")), rest].concat() == whole);
    assert_eq!(logs.read("dead.jsonl"), "");
}

#[test]
fn sigterm_loses_nothing_that_has_left_the_pipe() {
    stop_in_mid_stream(|text| text.into());
}

#[test]
fn sigterm_loses_nothing_that_a_decoder_holds() {
    stop_in_mid_stream(|text| text.encode_utf16().flat_map(u16::to_le_bytes).collect());
}

#[test]
fn sigterm_does_not_wait_for_a_stream_that_stalls_after_one_byte() {
    let (logs, (reader, mut writer)) = (Logs::with_input("stdin"), pipe().unwrap());
    let mut daemon = Daemon::spawn(logs.command("run -c typeweir.yaml").stdin(reader));
    writer.write_all(b"{").unwrap();
    wait_until("the byte to be read", || rustix::io::ioctl_fionread(&writer) == Ok(0));
    daemon.stop();
    assert_eq!(logs.dead()[0]["payload"], "{");
}

#[test]
fn a_line_whose_rest_never_comes_is_a_dead_letter_after_sigterm() {
    let logs = Logs::with_input("stdin");
    let mut daemon = Daemon::spawn(logs.command("run -c typeweir.yaml").stdin(Stdio::piped()));
    daemon.child.stdin.as_mut().unwrap().write_all(b"{\"n\":0}\n{\"n\":").unwrap();
    logs.wait_for(0);
    daemon.stop();
    assert_eq!(logs.dead()[0]["payload"], "{\"n\":");
}

#[test]
fn lines_stay_whole_when_both_outputs_are_one_pipe() {
    let folder = Folder::new();
    let pipeline = "{ input: { file: { paths: [in.jsonl] } }, type: T, valid: stdout, invalid: stderr }";
    folder.write("typeweir.yaml", format!("types: [t.weir]\nhttp: off\npipelines: {{ p: {pipeline} }}"));
    folder.write("t.weir", TYPE).write("in.jsonl", (lines(0..9) + "{}\n").repeat(10_000));
    let (reader, writer) = pipe().unwrap();
    let mut command = folder.command("run -c typeweir.yaml");
    let mut child = command.stdout(writer.try_clone().unwrap()).stderr(writer).spawn().unwrap();
    drop(command);
    let text = std::io::read_to_string(reader).unwrap();
    assert!(child.wait().unwrap().success());
    let whole = text.lines().filter(|line| serde_json::from_str::<serde_json::Value>(line).is_ok());
    assert_eq!(whole.filter(|line| line.starts_with('{')).count(), 100_000);
}
