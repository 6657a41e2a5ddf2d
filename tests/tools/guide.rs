//! `docs/guide.md`, followed block by block on live traffic.

use std::io::Write;
use std::process::{Command, Stdio};

use crate::support::daemon::{ANY_PORT, Daemon};
use crate::support::workloads::Workload;
use crate::support::{Folder, binary, wait_until};

const PAGE: &str = include_str!("../../docs/guide.md");

/// `connect` makes the page's connectors those of the test.
fn follow_the_guide(folder: &Folder, connect: impl Fn(&str) -> String) {
    let topic = r#"{ kafka: { brokers: "localhost:9092", topic: orders.raw } }"#;
    let feed = format!("pipelines: {{ p: {{ input: stdin, type: Any, valid: {topic}, invalid: stderr }} }}");
    folder.write("feed.weir", "type Any = any");
    folder.write("feed.yaml", connect(&format!("types: [feed.weir]\nhttp: off\n{feed}")));
    let producer = Daemon::spawn(folder.command("run -c feed.yaml").stdin(Stdio::piped()));
    let produce = |count, bad| {
        let lines: Vec<_> =
            Workload::Orders.messages(count, bad, false).into_iter().map(|m| m.text + "\n").collect();
        producer.child.stdin.as_ref().unwrap().write_all(lines.concat().as_bytes()).unwrap();
    };
    produce(1000, 0.0);
    let mut modes = Vec::new();
    for block in PAGE.split("```").skip(1).step_by(2) {
        match block.split_once('\n').unwrap() {
            ("sh", "typeweir run -c typeweir.yaml\n") => modes.push(watch(folder, || produce(10, 1.0))),
            ("sh", script) => shell(folder, script, || produce(5, 0.0)),
            (_, file) => {
                let name = file.lines().next().unwrap().trim_start_matches(['#', '/', ' ']);
                let http = if name == "typeweir.yaml" { ANY_PORT } else { "" };
                folder.write(name, connect(file) + http);
            }
        }
    }
    assert!(folder.read("inferred.weir").contains("payment: Card | Invoice"));
    assert_eq!(modes, ["observed", "enforced"]);
}

/// Runs the commands to a good end, with `meanwhile` keeping the topic alive.
fn shell(folder: &Folder, script: &str, meanwhile: impl Fn()) {
    let mut command = Command::new("sh");
    command.args(["-ec", &format!("typeweir() {{ \"$0\" \"$@\"; }}\n{script}")]).arg(binary());
    let mut shell = Daemon::spawn(command.current_dir(folder.path("")).stdout(Stdio::null()));
    wait_until(script, || {
        meanwhile();
        shell.child.try_wait().unwrap().is_some()
    });
    assert_eq!(shell.wait(), Some(0), "{script}");
}

/// Runs the pipeline over ten bad messages, and says what became of them.
fn watch(folder: &Folder, produce_bad: impl Fn()) -> &'static str {
    let (before, mut daemon) = (folder.lines("rejected.jsonl").len(), Daemon::start(folder));
    daemon.wait_until_ready();
    produce_bad();
    wait_until("the faults", || daemon.metric("typeweir_oopsies_total", &[]) == 10);
    daemon.stop();
    let letters = &folder.lines("rejected.jsonl")[before..];
    assert_eq!(letters.len(), 10);
    if letters.iter().all(|letter| letter.contains(r#""observed":true"#)) { "observed" } else { "enforced" }
}

#[test]
fn the_guide_works_with_files_for_topics() {
    let folder = Folder::new();
    follow_the_guide(folder.write("orders.raw", ""), |text| {
        text.replace(r#"kafka: { brokers: "localhost:9092", topic:"#, "file: { path:").replace(
            r#"kafka: { brokers: "localhost:9092", topics: [orders.raw], group:"#,
            "file: { paths: [orders.raw], follow: true, checkpoint:",
        )
    });
    assert_eq!(folder.lines("orders.checked").len(), folder.lines("orders.raw").len() - 10);
}

#[cfg(feature = "kafka")]
#[test]
#[ignore = "needs Kafka"]
fn the_guide_works_on_kafka() {
    use rdkafka::admin::{AdminClient, AdminOptions, NewTopic, TopicReplication};

    let (brokers, id) = (std::env::var("KAFKA_BROKERS").unwrap(), format!("guide-{:x}", fastrand::u64(..)));
    let admin: AdminClient<_> =
        rdkafka::ClientConfig::new().set("bootstrap.servers", &brokers).create().unwrap();
    let names = ["raw", "checked"].map(|name| format!("{id}.{name}"));
    let topics = names.each_ref().map(|name| NewTopic::new(name, 1, TopicReplication::Fixed(1)));
    let runtime = tokio::runtime::Builder::new_current_thread().build().unwrap();
    let made = runtime.block_on(admin.create_topics(&topics, &AdminOptions::new())).unwrap();
    assert!(made.iter().all(Result::is_ok), "{made:?}");
    follow_the_guide(&Folder::new(), |text| {
        let text = text.replace("localhost:9092", &brokers).replace("group: ", &format!("group: {id}-"));
        text.replace("orders.", &format!("{id}."))
    });
}
