//! An output that is down, with far more waiting than memory could hold.

use crate::support::daemon::Daemon;
use crate::support::ends::pipeline;
use crate::support::kafka::{self, Message, Topic, brokers};
use crate::support::{amqp, wait_until};

const COUNT: usize = 30_000;

fn large() -> String {
    format!("\"{}\"", "x".repeat(10_000))
}

fn seconds_up(daemon: &Daemon) -> usize {
    daemon.status()["pipelines"][0]["history"].as_array().unwrap().len()
}

/// Waits out `seconds` of the daemon's own time, and gives its resident memory in kilobytes.
fn memory_after(daemon: &Daemon, seconds: usize) -> u64 {
    let start = seconds_up(daemon);
    wait_until("the daemon's clock", || seconds_up(daemon) >= start + seconds);
    daemon.memory("VmRSS")
}

fn stays_flat_and_resumes(daemon: &Daemon, resume: impl FnOnce()) {
    wait_until("the whole backlog to show as lag", || {
        daemon.metric("typeweir_input_lag", &[]) == COUNT as u64
    });
    let (early, late) = (memory_after(daemon, 2), memory_after(daemon, 7));
    assert!(late < early + 10_000, "memory grew from {early} kB to {late} kB");
    resume();
    wait_until("the backlog", || {
        daemon.metric("typeweir_messages_total", &["outcome=\"valid\""]) >= COUNT as u64
    });
    wait_until("the lag to fall", || daemon.metric("typeweir_input_lag", &[]) == 0);
    let peak = daemon.memory("VmHWM");
    assert!(peak < 200_000, "memory reached {peak} kB");
    assert_eq!(daemon.metric("typeweir_messages_total", &[]), COUNT as u64);
    println!("{early} kB, then {late} kB while the output was down; at most {peak} kB");
}

#[test]
#[ignore = "needs Kafka"]
fn kafka_holds_its_memory_and_its_place_in_the_group() {
    let (raw, good, proxy) = (Topic::new(4), Topic::new(1), kafka::proxy());
    // The outage lasts longer than a consumer may go without polling.
    let input = raw.input(&brokers(), "max.poll.interval.ms: 6000");
    let folder = pipeline("type T = string", [&input, &good.output(&proxy.address, ""), "discard"], "");
    let daemon = Daemon::start(&folder);
    daemon.wait_for_log("partitions=4");
    proxy.set_down(true);
    raw.put(&vec![Message::new(large()); COUNT]);
    stays_flat_and_resumes(&daemon, || proxy.set_down(false));
    assert_eq!(daemon.log().matches("rebalanced").count(), 1);
}

#[test]
#[ignore = "needs RabbitMQ"]
fn amqp_holds_its_memory() {
    let (raw, proxy) = (amqp::Queue::with(&[("x-queue-mode", amqp::text("lazy"))]), amqp::proxy());
    let good = amqp::Queue::with(&[("x-max-length", lapin::types::AMQPValue::LongInt(10))]);
    let folder = pipeline(
        "type T = string",
        [&raw.input(&amqp::url()), &good.output(&amqp::url_through(&proxy), ""), "discard"],
        "",
    );
    let daemon = Daemon::start(&folder);
    daemon.wait_until_ready();
    proxy.set_down(true);
    raw.put(&vec![large(); COUNT]);
    stays_flat_and_resumes(&daemon, || proxy.set_down(false));
}
