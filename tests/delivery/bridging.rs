//! How keys, headers and properties map between Kafka and AMQP.

use lapin::types::AMQPValue;

use crate::amqp::rich;
use crate::kafka::odd;
use crate::support::amqp::{self, Queue, header, text};
use crate::support::daemon::Daemon;
use crate::support::ends::pipeline;
use crate::support::kafka::{Message, Topic, brokers};

#[test]
#[ignore = "needs Kafka and RabbitMQ"]
fn kafka_to_amqp_and_back_keeps_the_key_the_headers_the_time_and_tombstones() {
    let (raw, queue, back) = (Topic::new(1), Queue::classic(), Topic::new(1));
    let sent = [odd("1"), Message { payload: None, ..odd("") }];
    raw.put(&sent);
    raw.put(&sent);
    let there =
        pipeline("type T = int", [&raw.input(&brokers(), ""), &queue.output(&amqp::url(), ""), "stderr"], "");
    let _there = Daemon::start(&there);
    let seen = queue.wait_for(4).remove(0);
    assert_eq!(header(&seen, "kafka-key"), Some(&AMQPValue::ByteArray(b"\xFFkey".to_vec().into())));
    assert_eq!(header(&seen, "a"), Some(&AMQPValue::FieldArray(vec![text("1"), text("2")].into())));
    assert_eq!((header(&seen, "null"), seen.properties.delivery_mode()), (Some(&AMQPValue::Void), &Some(2)));
    assert_eq!(seen.properties.timestamp().unwrap().cast_signed(), sent[0].timestamp.unwrap() / 1000);

    raw.put(&sent);
    let home =
        pipeline("type T = int", [&queue.input(&amqp::url()), &back.output(&brokers(), ""), "stderr"], "");
    let _home = Daemon::start(&home);
    // AMQP's headers are a table, sorted by key, and its keys are UTF-8.
    let mut headers =
        Message::default().with("%C3(", b"\x00\xFF").with("a", "1").with("a", "2").with("empty", "").headers;
    headers.push((b"null".to_vec(), None));
    assert_eq!(back.wait_for(2), sent.map(|message| Message { headers: headers.clone(), ..message }));
}

#[test]
#[ignore = "needs Kafka and RabbitMQ"]
fn amqp_to_kafka_and_back_keeps_the_properties() {
    let (raw, topic, back) = (Queue::classic(), Topic::new(3), Queue::classic());
    amqp::publish("", &[(&raw.name, b"1", rich())]);
    let there =
        pipeline("type T = int", [&raw.input(&amqp::url()), &topic.output(&brokers(), ""), "stderr"], "");
    let _there = Daemon::start(&there);
    let seen = topic.wait_for(1).remove(0);
    assert_eq!((&seen.key, seen.timestamp), (&None, Some(1_700_000_000_000)));
    for (name, value) in [
        ("count", "-7"),
        ("flag", "true"),
        ("nested", r#"{"k":"v"}"#),
        ("amqp-message-id", "id-1"),
        ("amqp-priority", "3"),
    ] {
        assert_eq!(seen.header(name).unwrap(), value);
    }

    let home = pipeline(
        "type T = int",
        [&topic.input(&brokers(), ""), &back.output(&amqp::url(), ""), "stderr"],
        "",
    );
    let _home = Daemon::start(&home);
    let returned = back.wait_for(1).remove(0);
    assert_eq!(header(&returned, "count"), Some(&text("-7")));
    assert_eq!(returned.properties.with_headers(amqp::table(&[])), rich().with_headers(amqp::table(&[])));
}
