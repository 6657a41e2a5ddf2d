//! The logs of Docker and of Kubernetes.

use serde_json::json;

use crate::logs::{Logs, assert_has};
use crate::spill::spilled;

#[test]
fn docker_pieces_are_joined_for_each_stream() {
    let logs = Logs::new("a.log", "format: docker");
    for (text, stream) in
        [("{\"n\"", "stdout"), ("{\"n\":0}\r\n", "stderr"), (":1}\n", "stdout"), ("\n", "stdout")]
    {
        logs.append("logs/a.log", format!("{}\n", json!({"log": text, "stream": stream, "time": "t"})));
    }
    logs.run();
    logs.assert_delivered(0..2);
}

#[test]
fn a_line_that_is_not_in_the_format_is_not_dropped() {
    let logs = Logs::new("a.log", "format: cri");
    logs.append("logs/a.log", "garbage\nt stdout F {\"n\":0}\n");
    logs.run();
    assert_eq!((logs.delivered(), &logs.dead()[0]["payload"]), (vec![0], &json!("garbage")));
}

#[test]
fn a_restart_between_pieces_repeats_and_loses_nothing() {
    let logs = Logs::new("a.log", "format: cri, follow: true");
    logs.append("logs/a.log", "t stdout F {\"n\":0}\nt stdout P {\"n\"\n");
    logs.finish(logs.start(), 0..1);
    logs.append("logs/a.log", "t stdout F :1}\n");
    logs.finish(logs.start(), 0..2);
}

#[test]
fn a_finite_run_leaves_pieces_for_the_next() {
    let logs = Logs::new("a.log", "format: cri");
    logs.append("logs/a.log", "t stdout F {\"n\":0}\nt stdout P {\"n\"\n");
    assert_has(&logs.run().stderr, "left for the next run");
    logs.append("logs/a.log", "t stdout F :1}\n");
    logs.run();
    logs.assert_delivered(0..2);
}

#[test]
fn pieces_that_add_up_to_too_much_are_spilled_as_one() {
    let (logs, piece) = (Logs::new("a.log", "format: cri"), "x".repeat(600));
    logs.append(
        "logs/a.log",
        format!("t stdout P {piece}\n").repeat(3) + "t stdout F y\nt stdout F {\"n\":0}\n",
    );
    logs.run();
    assert_eq!((logs.delivered(), spilled(&logs).1), (vec![0], piece.repeat(3) + "y"));
}
