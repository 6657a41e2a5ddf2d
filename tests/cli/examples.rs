//! What is shipped in `config/`.

use std::fs;
use std::process::Command;

use serde_json::Value;

use crate::support::daemon::Daemon;
use crate::support::{Folder, Ran, binary, in_repo, json_lines, run, wait_until};

fn typeweir(arguments: &str, input: &str) -> Ran {
    run(Command::new(binary()).args(arguments.split(' ')).current_dir(in_repo("config")), input.as_bytes())
}

#[test]
fn the_schema_is_current() {
    let shipped = fs::read_to_string(in_repo("config/typeweir.schema.json")).unwrap();
    assert!(typeweir("config-schema", "").stdout == shipped, "write it anew with `typeweir config-schema`");
}

#[test]
fn every_configuration_lints_and_fits_the_schema() {
    let names = fs::read_dir(in_repo("config"))
        .unwrap()
        .map(|entry| entry.unwrap().file_name().into_string().unwrap());
    let names: Vec<_> = names.filter(|name| name.rsplit('.').next() == Some("yaml")).collect();
    assert!(names.len() >= 3);
    for name in names {
        let linted = typeweir(&format!("lint {name}"), "");
        assert_eq!(linted.status, Some(0), "{name}: {linted:?}");
        let yaml = fs::read_to_string(in_repo("config").join(&name)).unwrap();
        let json = serde_saphyr::from_str::<Value>(&yaml).unwrap().to_string();
        let checked = typeweir("check --schema typeweir.schema.json", &json);
        assert_eq!(checked.status, Some(0), "{name}: {checked:?}");
    }
}

#[test]
fn the_schema_refuses_an_unknown_key() {
    assert_eq!(
        typeweir("check --schema typeweir.schema.json", r#"{"pipelines":{},"wrokers":1}"#).status,
        Some(1)
    );
}

#[test]
fn the_types_pass_their_examples() {
    assert_eq!(typeweir("test types", "").status, Some(0));
}

#[test]
fn container_logs_are_unwrapped_and_joined() {
    let ran = typeweir("run -c containers.yaml", "");
    assert_eq!(ran.status, Some(0));
    let mut messages: Vec<_> =
        json_lines(&ran.stdout).iter().map(|line| line["message"].as_str().unwrap().to_owned()).collect();
    messages.sort();
    assert_eq!(messages, ["a line in three pieces", "a line in two pieces", "listening", "ready"]);
    assert_eq!(ran.stderr.lines().filter(|line| line.starts_with("{\"version\":1")).count(), 2);
}

#[test]
fn log_files_are_followed() {
    let (folder, read) = (Folder::new(), |name| fs::read_to_string(in_repo(name)).unwrap());
    folder.write("logs.yaml", read("config/logs.yaml") + "http: off\n");
    folder
        .write("types/logs.weir", read("config/types/logs.weir"))
        .write("sample/app.log", read("config/sample/app.log"));
    let mut daemon =
        Daemon::spawn(folder.command("run -c logs.yaml").env("STATE_DIR", "state").env_remove("LOG_DIR"));
    wait_until("the dead letter", || folder.lines("state/dead.jsonl").len() == 1);
    daemon.stop();
    assert_eq!(json_lines(&folder.read("state/valid.jsonl"))[1]["status"], 200);
}
