//! TLS and logins, against the private brokers' certificates and users.

use crate::support::amqp::Queue;
use crate::support::daemon::Daemon;
use crate::support::ends::pipeline;
use crate::support::kafka::{Message, Topic};
use crate::support::{Folder, setting};

fn authority(name: &str) -> String {
    format!("{}/{name}.pem", setting("TYPEWEIR_BROKERS"))
}

fn is_refused(folder: &Folder, cause: &str) {
    let ran = folder.typeweir("run -c typeweir.yaml", "");
    assert!(
        ran.status == Some(2) && ran.stderr.contains(cause) && !ran.stderr.contains("-password"),
        "{ran:?}"
    );
}

fn kafka_login(mechanism: &str, password: &str, ca: &str) -> String {
    let login = format!("sasl.mechanism: {mechanism}, sasl.username: tester, sasl.password: {password}");
    format!("security.protocol: sasl_ssl, {login}, ssl.ca.location: '{}'", authority(ca))
}

#[test]
#[ignore = "needs the private Kafka"]
fn the_private_kafka_takes_plain_and_scram_over_tls() {
    let brokers = setting("KAFKA_TLS_BROKERS");
    for mechanism in ["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] {
        let (raw, good, options) =
            (Topic::new(1), Topic::new(1), kafka_login(mechanism, "test-password", "ca"));
        raw.put(&[Message::new("1")]);
        let folder = pipeline(
            "type T = int",
            [
                &raw.input(&brokers, &options),
                &good.output(&brokers, &format!("options: {{ {options} }}")),
                "stderr",
            ],
            "",
        );
        let daemon = Daemon::start(&folder);
        assert_eq!(good.wait_for(1)[0].text(), "1");
        assert!(
            ![daemon.log(), daemon.get("/api/status").1, daemon.get("/metrics").1]
                .concat()
                .contains("test-password")
        );
    }
}

#[test]
#[ignore = "needs the private Kafka"]
fn the_private_kafka_refuses_a_wrong_password_or_certificate_with_its_cause() {
    let (brokers, topic) = (setting("KAFKA_TLS_BROKERS"), Topic::new(1));
    for (options, cause) in [
        (kafka_login("SCRAM-SHA-512", "wrong-password", "ca"), "invalid credentials"),
        (kafka_login("PLAIN", "wrong-password", "ca"), "Invalid username or password"),
        (kafka_login("SCRAM-SHA-512", "test-password", "other-ca"), "certificate verify failed"),
    ] {
        is_refused(
            &pipeline("type T = int", [&topic.input(&brokers, &options), "discard", "discard"], ""),
            cause,
        );
        let output = topic.output(&brokers, &format!("options: {{ {options} }}"));
        is_refused(&pipeline("type T = int", ["stdin", &output, "discard"], ""), cause);
    }
}

#[test]
#[ignore = "needs the private RabbitMQ"]
fn the_private_rabbitmq_takes_tls_and_refuses_a_wrong_password_or_certificate() {
    let (url, raw, good) = (setting("AMQP_TLS_URL"), Queue::classic(), Queue::classic());
    let secured = |url: &str, ca| {
        let tls = format!("tls: {{ ca_file: '{}' }}", authority(ca));
        pipeline(
            "type T = int",
            [&raw.input(url).replace("queue:", &format!("{tls}, queue:")), &good.output(url, &tls), "stderr"],
            "",
        )
    };
    raw.put(&["1"]);
    let folder = secured(&url, "ca");
    let mut daemon = Daemon::start(&folder);
    assert_eq!(good.wait_for(1)[0].data, b"1");
    daemon.stop();
    is_refused(&secured(&url, "other-ca"), "certificate verify failed");
    is_refused(&secured(&url.replace(":guest@", ":wrong-password@"), "ca"), "Login was refused");
}
