//! The `check` command on a file, with one worker and with two.

use std::fs;
use std::process::Command;

use tempfile::TempDir;

use crate::workloads::Workload;
use crate::{race, table};

/// A file of valid messages, beside their type.
pub(crate) struct Sample {
    folder: TempDir,
    workload: Workload,
}

impl Sample {
    pub(crate) fn new(workload: Workload, count: usize) -> Self {
        let folder = TempDir::new().unwrap();
        let lines: String =
            workload.messages(20_000, 0.0, false).into_iter().map(|m| m.text + "\n").collect();
        fs::write(folder.path().join("data.jsonl"), lines.repeat(count / 20_000)).unwrap();
        fs::write(folder.path().join("types.weir"), workload.weir()).unwrap();
        Self { folder, workload }
    }

    pub(crate) fn check(&self, workers: usize) {
        let name = self.workload.type_name();
        let arguments = format!("check --types types.weir --type {name} --workers {workers} data.jsonl");
        let mut command = Command::new(env!("CARGO_BIN_EXE_typeweir"));
        let ran = command.args(arguments.split(' ')).current_dir(&self.folder).output().unwrap();
        assert!(ran.status.success(), "{ran:?}");
    }
}

pub(crate) fn run() {
    const COUNT: usize = 1_000_000;
    let columns = ["", "one worker", "two workers", "times as fast", "the same for two processes"];
    table::head("`typeweir check` on a file, in messages a second", &columns);
    for workload in Workload::ALL {
        let sample = &Sample::new(workload, COUNT);
        // Two processes that share nothing show what the machine's second core is worth just now.
        let apart = || {
            std::thread::scope(|scope| {
                scope.spawn(|| sample.check(1));
                sample.check(1);
            });
        };
        let mut jobs: [&dyn Fn(); 3] = [&|| sample.check(1), &|| sample.check(2), &apart];
        let times = race(11, &mut jobs);
        let rates = times[..2].iter().map(|seconds| format!("{:.0}", COUNT as f64 / seconds));
        let ratios = [times[0] / times[1], 2.0 * times[0] / times[2]];
        table::row(workload.name(), rates.chain(ratios.map(|ratio| format!("{ratio:.2}"))));
    }
}
