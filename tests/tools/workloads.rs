//! The workloads' `.weir` files and JSON Schemas say the same.

use typeweir::{Checker, Conformer, Options, TypeRepo};

use crate::helpers::{outcome, schema};
use crate::support::Folder;
use crate::support::workloads::Workload;

fn both(workload: Workload, options: &Options) -> [Checker; 2] {
    let ours = workload.weir().parse::<TypeRepo>().unwrap().checker(workload.type_name()).unwrap();
    [ours, schema(workload.schema())].map(|checker| checker.with_options(options.clone()))
}

#[test]
fn verdicts_codes_and_paths_are_the_same() {
    for workload in Workload::ALL {
        for (stringly, conforms) in [(false, false), (false, true), (true, false), (true, true)] {
            let options = if conforms { Options::new().conform(Conformer::string()) } else { Options::new() };
            let [ours, theirs] = both(workload, &options);
            for message in workload.messages(150, 0.5, stringly) {
                assert_eq!(
                    outcome(&theirs, &message.text),
                    outcome(&ours, &message.text),
                    "{}",
                    message.text
                );
                if conforms || !stringly {
                    let oopsies = theirs.check(message.text.as_bytes()).err();
                    let fault = oopsies.as_ref().map(|list| (list[0].code().to_string(), list[0].field()));
                    assert_eq!(fault, message.fault.map(|(code, field)| (code.to_owned(), field)));
                }
            }
        }
    }
}

#[test]
fn they_agree_on_generated_faults_too() {
    for workload in Workload::ALL {
        let command =
            format!("generate --types t.weir --type {} -n 400 --seed 1 --invalid 1", workload.type_name());
        let ran = Folder::new().write("t.weir", workload.weir()).typeweir(&command, "");
        assert_eq!(ran.stdout.lines().count(), 400, "{ran:?}");
        for options in [Options::new(), Options::new().conform(Conformer::string())] {
            let [ours, theirs] = both(workload, &options);
            for message in ran.stdout.lines() {
                assert_eq!(outcome(&theirs, message), outcome(&ours, message), "{message}");
            }
        }
    }
}
