//! The daemon beside its peers, between real brokers. `benches/brokers` sets it all up.

#![allow(clippy::unwrap_used, clippy::cast_precision_loss, reason = "a benchmark stops at any fault")]

mod amqp;
mod amqp_copy;
mod kafka;
mod kafka_copy;
mod latency;
mod measure;
#[path = "../../tests/support/mod.rs"]
mod support;
#[path = "../table/mod.rs"]
mod table;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    match arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        // The copy loops run as processes of their own, so that they are measured as the daemon is.
        ["kafka-copy", from, to, linger] => kafka_copy::run(from, to, linger),
        ["amqp-copy", from, to] => amqp_copy::run(from, to),
        _ if std::env::var_os("STREAMS_CLASSPATH").is_none() => {
            println!("For the comparison between brokers, run benches/brokers.");
        }
        _ => {
            for (part, run) in [("kafka", kafka::run as fn()), ("latency", latency::run), ("amqp", amqp::run)]
            {
                if table::is_wanted(part) {
                    run();
                }
            }
        }
    }
}
