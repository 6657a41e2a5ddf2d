//! `typeweir demo`

use std::process::Stdio;

use crate::support::daemon::Daemon;
use crate::support::{Folder, wait_until};

#[test]
fn traffic_flows_and_a_new_fault_comes_to_the_top() {
    let folder = Folder::new();
    let mut command = folder.command("demo --listen 127.0.0.1:0 --fault-after 2 --seconds 120");
    let mut daemon = Daemon::spawn(command.env("TMPDIR", folder.path("")).stdout(Stdio::null()));
    wait_until("the new fault to lead", || daemon.status()["pipelines"][0]["fields"][0]["field"] == "status");
    assert!(daemon.metric("typeweir_coerced_total", &[]) > 0);
    daemon.stop();
    assert_eq!(folder.path("").read_dir().unwrap().count(), 0, "the demo left files behind");
}
