//! Offsets move only over what is confirmed, and only for partitions that are ours.

use std::time::Duration;

use rdkafka::consumer::{BaseConsumer, Consumer};
use rustix::process::Signal;

use crate::kafka::Trio;
use crate::support::daemon::Daemon;
use crate::support::ends::pipeline;
use crate::support::kafka::{self, Message, Topic, brokers};
use crate::support::{wait_for, wait_until};

#[test]
#[ignore = "needs Kafka"]
fn nothing_is_committed_past_a_message_whose_dead_letter_is_unconfirmed() {
    let (Trio { raw, good, dead }, proxy) = (Trio::new(), kafka::proxy());
    let ends = [raw.input(&brokers(), ""), good.output(&brokers(), ""), dead.output(&proxy.address, "")];
    let folder = pipeline("type T = int", ends.each_ref().map(String::as_str), "");
    folder.append("typeweir.yaml", "drain_seconds: 1\n");
    let mut daemon = Daemon::start(&folder);
    raw.put(&[Message::new("1")]);
    wait_until("the first commit", || raw.committed() == [1]);

    proxy.set_down(true);
    raw.put(&[Message::new("\"2\""), Message::new("3")]);
    assert_eq!(good.wait_for(2)[1].text(), "3");
    daemon.signal(Signal::TERM);
    assert_eq!(daemon.wait(), Some(2));
    assert!(daemon.log().contains("the rest is not acknowledged"));
    assert_eq!((raw.committed(), dead.messages().len()), (vec![1], 0));

    proxy.set_down(false);
    let _daemon = Daemon::start(&folder);
    assert_eq!(dead.wait_for(1)[0].text(), "\"2\"");
    wait_until("the last commit", || raw.committed() == [3]);
}

#[test]
#[ignore = "needs Kafka"]
fn a_confirmation_for_a_revoked_partition_moves_no_offset() {
    let (raw, good, proxy) = (Topic::new(2), Topic::new(1), kafka::proxy());
    let folder = pipeline(
        "type T = int",
        [&raw.input(&brokers(), ""), &good.output(&proxy.address, ""), "discard"],
        "",
    );
    let mut daemon = Daemon::start(&folder);
    daemon.wait_for_log("partitions=2");
    proxy.set_held(true);
    raw.put(&[0, 1].map(|partition| Message { partition: Some(partition), ..Message::new("1") }));
    wait_until("both to be in flight", || daemon.metric("typeweir_in_flight", &[]) == 2);

    let settings = [
        ("group.id", &*raw.group),
        ("partition.assignment.strategy", "cooperative-sticky"),
        ("enable.auto.commit", "false"),
    ];
    let rival: BaseConsumer = kafka::client(&settings).create().unwrap();
    rival.subscribe(&[&raw.name]).unwrap();
    let taken = wait_for("the rival to be given a partition", || {
        rival.poll(Duration::from_millis(100));
        rival
            .assignment()
            .unwrap()
            .elements()
            .first()
            .map(|element| element.partition().unsigned_abs() as usize)
    });
    proxy.set_held(false);
    wait_until("the confirmations", || daemon.metric("typeweir_in_flight", &[]) == 0);
    daemon.stop();
    let committed = raw.committed();
    assert_eq!((committed[taken], committed[1 - taken]), (0, 1));
}

#[test]
#[ignore = "needs Kafka"]
fn starting_at_the_latest_skips_only_what_was_there_at_the_first_start() {
    let trio = Trio::new();
    trio.raw.put(&[Message::new("1")]);
    let folder = trio.folder("type T = int", "", "");
    folder.write("typeweir.yaml", folder.read("typeweir.yaml").replace("group:", "start: latest, group:"));
    let mut daemon = Daemon::start(&folder);
    daemon.wait_for_log("partitions=1");
    daemon.stop();
    trio.raw.put(&[Message::new("2")]);
    assert_eq!(trio.drain(&folder, 1).0.iter().map(Message::text).collect::<Vec<_>>(), ["2"]);
}
