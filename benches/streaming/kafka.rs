//! Kafka to Kafka, at full speed.

use std::process::Command;

use crate::measure::{Figures, compare, copy_loop, sample, work_off};
use crate::support::daemon::Daemon;
use crate::support::ends::pipeline;
use crate::support::kafka::{Message, Topic, brokers};
use crate::support::workloads::Workload;
use crate::support::{Folder, in_repo, setting, unique};

pub(crate) const PARTITIONS: i32 = 4;

/// With the default settings, and in a new group.
pub(crate) fn typeweir(workload: Workload, [raw, good, dead]: [&Topic; 3]) -> (Daemon, Folder) {
    let brokers = &brokers();
    let input = format!(
        "{{ kafka: {{ brokers: '{brokers}', topics: [{}], group: {} }} }}",
        raw.name,
        unique("group")
    );
    let folder =
        pipeline(workload.weir(), [&input, &good.output(brokers, ""), &dead.output(brokers, "")], "");
    (Daemon::start(&folder), folder)
}

fn streams(workload: Workload, topics: [&Topic; 3]) -> (Daemon, Folder) {
    let (mut java, state) = (Command::new("java"), Folder::new());
    java.args(["-Xms1g", "-Xmx1g", "-XX:+UseParallelGC", "-cp", &setting("STREAMS_CLASSPATH"), "Validate"])
        .args([&brokers(), &unique("group")])
        .args(topics.map(|topic| &topic.name))
        .args([in_repo(&format!("tests/workloads/{}.schema.json", workload.name())), state.path("state")]);
    (Daemon::spawn(&mut java), state)
}

/// `expected` is how many messages each output must end up with.
fn measure<T>(raw: &Topic, expected: [usize; 2], start: impl Fn([&Topic; 3]) -> (Daemon, T)) -> Figures {
    let outputs = [Topic::new(PARTITIONS), Topic::new(PARTITIONS)];
    let counters = outputs.each_ref().map(Topic::counter);
    let (process, _files) = start([raw, &outputs[0], &outputs[1]]);
    let figures = work_off(&process, expected[0] + expected[1], || counters[0]() + counters[1]());
    drop(process);
    assert_eq!(counters.map(|count| count()), expected, "the verdicts differ");
    outputs.iter().for_each(Topic::delete);
    figures
}

pub(crate) fn run() {
    for (workload, repeats) in [(Workload::Orders, 100), (Workload::Logs, 150)] {
        let (sample, raw) = (sample(workload), Topic::new(PARTITIONS));
        let keyed =
            sample.iter().enumerate().map(|(index, (text, _))| Message::keyed(format!("key-{index}"), text));
        let messages: Vec<_> = keyed.cycle().take(sample.len() * 10).collect();
        for _ in 0..repeats / 10 {
            raw.put_with(&[("partitioner", "murmur2_random"), ("batch.size", "1000000")], &messages);
        }
        let (total, bad) =
            (sample.len() * repeats, sample.iter().filter(|(_, is_bad)| *is_bad).count() * repeats);
        let copy = |[from, to, _]: [&Topic; 3]| (copy_loop(&["kafka-copy", &from.name, &to.name, "20"]), ());
        compare(
            &format!("Kafka to Kafka, {total} {}", workload.name()),
            &[
                ("typeweir", &|| measure(&raw, [total - bad, bad], |topics| typeweir(workload, topics))),
                ("rdkafka, copying only", &|| measure(&raw, [total, 0], copy)),
                ("Kafka Streams and networknt", &|| {
                    measure(&raw, [total - bad, bad], |topics| streams(workload, topics))
                }),
            ],
        );
        raw.delete();
    }
}
