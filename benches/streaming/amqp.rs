//! AMQP to AMQP at full speed, with persistent messages in durable classic queues.

use crate::measure::{Figures, compare, copy_loop, sample, work_off};
use crate::support::amqp::{Queue, url};
use crate::support::daemon::Daemon;
use crate::support::ends::pipeline;
use crate::support::workloads::Workload;

/// `expected` is how many messages each output must end up with.
fn measure<T>(texts: &[&str], expected: [usize; 2], start: impl Fn(&[Queue; 3]) -> (Daemon, T)) -> Figures {
    let queues = [(); 3].map(|()| Queue::classic());
    queues[0].put(texts);
    let counters = [queues[1].counter(), queues[2].counter()];
    let (process, _files) = start(&queues);
    let figures = work_off(&process, texts.len(), || counters[0]() + counters[1]());
    drop(process);
    assert_eq!(counters.map(|count| count()), expected, "the verdicts differ");
    queues.iter().for_each(Queue::delete);
    figures
}

pub(crate) fn run() {
    const REPEATS: usize = 6;
    for workload in Workload::ALL {
        let (sample, url) = (sample(workload), &url());
        let texts = sample.iter().map(|(text, _)| &**text).collect::<Vec<_>>().repeat(REPEATS);
        let (total, bad) = (texts.len(), sample.iter().filter(|(_, is_bad)| *is_bad).count() * REPEATS);
        let typeweir = |[raw, good, dead]: &[Queue; 3]| {
            let folder = pipeline(
                workload.weir(),
                [&raw.input(url), &good.output(url, ""), &dead.output(url, "")],
                "",
            );
            (Daemon::start(&folder), folder)
        };
        let copy = |[from, to, _]: &[Queue; 3]| (copy_loop(&["amqp-copy", &from.name, &to.name]), ());
        compare(
            &format!("AMQP to AMQP, {total} {}", workload.name()),
            &[
                ("typeweir", &|| measure(&texts, [total - bad, bad], typeweir)),
                ("lapin, copying only", &|| measure(&texts, [total, 0], copy)),
            ],
        );
    }
}
