//! `mode: observe`, `halt_if`, and pipelines side by side.

use crate::support::daemon::Daemon;
use crate::support::{json_lines, wait_until};
use crate::{feed, following};

const HALT: &str = "halt_if: { invalid_ratio: 0.5, over: 10 }";

#[test]
fn observing_forwards_everything_unchanged_and_copies_the_failures() {
    let folder = following(
        "type T = { n: int }",
        &format!("mode: observe\n    conform: string\n    extra_keys: strip\n    {HALT}"),
    );
    let (daemon, lines) =
        (Daemon::start(&folder), format!("{{\"n\": \"1\", \"x\": 2}}{}", "\nnot json".repeat(20)));
    feed(&folder, &daemon, &lines);
    assert_eq!(folder.read("valid.jsonl"), lines + "\n");
    let letters = json_lines(&folder.read("dead.jsonl"));
    assert!(
        letters.len() == 20
            && letters.iter().all(|letter| letter["observed"] == true && letter["payload"] == "not json")
    );
    assert_eq!(daemon.metric("typeweir_messages_total", &["outcome=\"invalid\""]), 20);
    assert_eq!(daemon.metric("typeweir_coerced_total", &[]), 0);
}

#[test]
fn a_wrong_type_halts_the_pipeline_and_a_reload_resumes_it() {
    let folder = following("type T = int", HALT);
    let daemon = Daemon::start(&folder);
    feed(&folder, &daemon, "1\n1\n1\ntrue\n".repeat(10).trim_end());
    folder.append("in.jsonl", "false\n".repeat(5000));
    wait_until("the halt", || daemon.get("/readyz") == (503, "main: halted\n".into()));
    assert_eq!((daemon.get("/healthz").0, folder.lines("dead.jsonl").len()), (200, 10));
    let field = &daemon.status()["pipelines"][0];
    assert!(field["problem"].as_str().unwrap().contains("most often `$` with wrong_type"), "{field}");

    folder.write("types/t.weir", "type T = int | bool");
    wait_until("the held messages", || folder.lines("valid.jsonl").len() == 5030);
    assert_eq!((daemon.get("/readyz").0, folder.lines("dead.jsonl").len()), (200, 10));
}

#[test]
fn what_a_halted_pipeline_holds_is_read_again_after_a_stop() {
    let folder = following("type T = int", HALT);
    folder.append("in.jsonl", "false\n".repeat(100));
    let mut daemon = Daemon::start(&folder);
    daemon.wait_for_log("halted");
    daemon.stop();
    folder.write("types/t.weir", "type T = bool");
    let _daemon = Daemon::start(&folder);
    wait_until("the held messages", || folder.lines("valid.jsonl").len() == 100);
    assert_eq!(folder.read("dead.jsonl"), "");
}

#[test]
fn one_failing_pipeline_does_not_stop_the_others() {
    let folder = following("type T = int", "");
    let other = |name: &str, input: &str| {
        format!("  {name}: {{ input: {input}, type: T, valid: discard, invalid: discard }}\n")
    };
    folder.append(
        "typeweir.yaml",
        other("absent", "{ file: { paths: [absent.jsonl] } }") + &other("done", "stdin"),
    );
    let mut daemon = Daemon::start(&folder);
    wait_until("each state", || {
        daemon.get("/readyz") == (503, "absent: failed\ndone: finished\nmain: running\n".into())
    });
    feed(&folder, &daemon, "1");
    assert!(
        daemon.status()["pipelines"][0]["problem"].as_str().unwrap().contains("no file matches absent.jsonl")
    );
    daemon.signal(rustix::process::Signal::TERM);
    assert_eq!(daemon.wait(), Some(2));
}
