//! A writer rotates its log both ways while the daemon is killed and restarted.

use std::collections::BTreeSet;

use crate::logs::{Logs, lines};
use crate::support::daemon::Daemon;
use crate::support::wait_until;

const LOG: &str = "logs/app.log";

fn stress(seed: u64) {
    let (logs, mut random) = (Logs::following("app.log*"), fastrand::Rng::with_seed(seed));
    let (mut daemon, mut written, mut rotated) = (Some(logs.start()), 0, Vec::new());
    let missing = |written| {
        let delivered: BTreeSet<_> = logs.delivered().into_iter().collect();
        (0..written).find(|n| !delivered.contains(n))
    };
    for step in 0..120 {
        let count = random.u64(1..150);
        let text = lines(written..written + count);
        let (first, second) = text.split_at(random.usize(..text.len()));
        logs.append(LOG, first);
        if random.u8(..6) == 0 {
            drop(daemon.take());
            daemon = random.bool().then(|| Daemon::start(&logs));
        }
        logs.append(LOG, second);
        written += count;
        let name = format!("{LOG}-{step:03}");
        match random.u8(..10) {
            0 | 1 => {
                logs.rename(LOG, &name);
                rotated.push(name);
            }
            2 | 3 => {
                logs.copy(LOG, &name);
                logs.write(LOG, "");
                rotated.push(name);
            }
            4 if !rotated.is_empty() => logs.compress(&rotated.remove(0)),
            5 | 6 => {
                daemon.get_or_insert_with(|| Daemon::start(&logs));
                wait_until(&format!("step {step} of seed {seed}"), || missing(written).is_none());
            }
            _ => {}
        }
    }
    drop(daemon);
    let mut daemon = logs.start();
    wait_until(&format!("the end of seed {seed}"), || missing(written).is_none());
    daemon.stop();
    assert!(logs.delivered().iter().all(|n| *n < written));
    assert_eq!(logs.read("dead.jsonl"), "", "seed {seed}");
}

#[test]
fn no_line_is_lost_or_torn() {
    let first = std::env::var("SEED").map_or(1, |seed| seed.parse().unwrap());
    std::thread::scope(|scope| {
        for seed in first..first + 3 {
            scope.spawn(move || stress(seed));
        }
    });
}
