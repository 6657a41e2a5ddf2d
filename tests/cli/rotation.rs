//! Rotation by rename and by truncation, seen or missed, with the rotated file matched or not.

use rustix::process::Signal;

use crate::logs::{Logs, lines};
use crate::support::daemon::Daemon;
use crate::support::wait_until;

const LOG: &str = "logs/app.log";
const OLD: &str = "logs/app.log.1";

/// Delivers 0 to 199 from `app.log`, and gives the daemon.
fn begun(logs: &Logs) -> Daemon {
    logs.append(LOG, lines(0..200));
    let daemon = logs.start();
    logs.wait_for(199);
    daemon
}

/// Holds the daemon still, so that it meets all of `change` at once.
fn unseen(daemon: &Daemon, change: impl FnOnce()) {
    daemon.signal(Signal::STOP);
    let stat = format!("/proc/{}/stat", daemon.child.id());
    wait_until("the daemon to pause", || std::fs::read_to_string(&stat).unwrap().contains(") T "));
    change();
    daemon.signal(Signal::CONT);
}

/// `rotate` is given a log with 200 to 299 unread, and is to go on up to `end`.
fn check_every_way(end: u64, rotate: impl Fn(&Logs) + Sync) {
    let scenario = |glob, is_running| {
        let logs = Logs::following(glob);
        let change = || {
            logs.append(LOG, lines(200..300));
            rotate(&logs);
        };
        let mut daemon = begun(&logs);
        if is_running {
            unseen(&daemon, change);
        } else {
            daemon.stop();
            change();
            daemon = logs.start();
        }
        logs.finish(daemon, 0..end);
        // The checkpoint must know every file as well as the process did.
        logs.append(LOG, lines(end..end + 1));
        logs.finish(logs.start(), 0..end + 1);
    };
    std::thread::scope(|scope| {
        for (glob, is_running) in
            [("app.log", true), ("app.log", false), ("app.log*", true), ("app.log*", false)]
        {
            let thread = std::thread::Builder::new().name(format!("{glob}, running: {is_running}"));
            thread.spawn_scoped(scope, move || scenario(glob, is_running)).unwrap();
        }
    });
}

#[test]
fn renamed() {
    check_every_way(400, |logs| {
        logs.rename(LOG, OLD);
        logs.append(LOG, lines(300..400));
    });
}

#[test]
fn renamed_and_compressed() {
    check_every_way(400, |logs| {
        logs.rename(LOG, OLD);
        logs.compress(OLD);
        logs.append(LOG, lines(300..400));
    });
}

#[test]
fn copied_and_truncated() {
    check_every_way(310, |logs| {
        logs.copy(LOG, OLD);
        logs.write(LOG, lines(300..310));
    });
}

#[test]
fn copied_truncated_and_grown_past_the_old_size() {
    check_every_way(2000, |logs| {
        logs.copy(LOG, OLD);
        logs.write(LOG, lines(300..2000));
    });
}

#[test]
fn copied_truncated_and_compressed() {
    check_every_way(400, |logs| {
        logs.copy(LOG, OLD);
        logs.compress(OLD);
        logs.write(LOG, lines(300..400));
    });
}

#[test]
fn truncated_with_no_copy_to_a_smaller_the_same_and_a_larger_size() {
    let logs = Logs::following("app.log");
    let daemon = begun(&logs);
    for numbers in [200..210, 210..220, 220..900] {
        unseen(&daemon, || _ = logs.write(LOG, lines(numbers.clone())));
        logs.wait_for(numbers.end - 1);
    }
    logs.finish(daemon, 0..900);
}

#[test]
fn a_truncated_file_that_begins_as_before_is_read_from_its_start() {
    let logs = Logs::following("app.log");
    logs.append(LOG, lines(0..1));
    let mut daemon = logs.start();
    logs.wait_for(0);
    logs.write(LOG, "");
    daemon.wait_for_log("was truncated");
    logs.append(LOG, lines(0..2));
    logs.wait_for(1);
    daemon.stop();
    logs.assert_delivered([0, 0, 1]);
}

#[test]
fn a_half_line_that_truncation_cuts_off_is_a_dead_letter() {
    let logs = Logs::following("app.log");
    logs.append(LOG, lines(0..1) + "{\"n\":");
    let mut daemon = logs.start();
    logs.wait_for(0);
    logs.write(LOG, lines(1..2));
    logs.wait_for(1);
    daemon.stop();
    assert_eq!(logs.dead()[0]["payload"], "{\"n\":");
}

#[test]
fn a_copy_that_is_seen_before_the_truncation_is_not_read_twice() {
    let logs = Logs::following("*.log*");
    let daemon = begun(&logs);
    logs.copy(LOG, OLD);
    // Once this file is read, a scan has met the copy.
    logs.append("logs/other.log", lines(200..201));
    logs.wait_for(200);
    logs.write(LOG, lines(201..300));
    logs.finish(daemon, 0..300);
}

#[test]
fn a_copy_made_over_the_last_one_is_found() {
    let logs = Logs::new("app.log", "");
    logs.append(LOG, lines(0..10));
    for start in [10, 30] {
        logs.run();
        logs.append(LOG, lines(start..start + 10));
        logs.copy(LOG, OLD);
        logs.write(LOG, lines(start + 10..start + 20));
    }
    logs.run();
    logs.assert_delivered(0..50);
}

#[test]
fn what_a_slow_writer_adds_to_a_renamed_file_comes_before_its_successor() {
    let logs = Logs::following("app.log*");
    let daemon = begun(&logs);
    logs.rename(LOG, OLD);
    logs.wait_for_mark("app.log.1");
    unseen(&daemon, || {
        logs.append(OLD, lines(200..300));
        logs.append(LOG, lines(300..400));
    });
    logs.finish(daemon, 0..400);
}

#[test]
fn a_file_that_is_renamed_into_the_glob_is_read() {
    let logs = Logs::following("app.log*");
    let daemon = begun(&logs);
    logs.append("logs/incoming", lines(200..300));
    logs.rename("logs/incoming", LOG);
    logs.finish(daemon, 0..300);
}

#[test]
fn several_rotations_while_stopped_are_read_in_order() {
    let logs = Logs::following("app.log*");
    begun(&logs).stop();
    for (numbers, name) in [(200..300, "logs/app.log.3"), (300..400, "logs/app.log.2"), (400..500, OLD)] {
        logs.append(LOG, lines(numbers));
        logs.rename(LOG, name);
    }
    logs.compress("logs/app.log.3");
    logs.compress("logs/app.log.2");
    logs.append(LOG, lines(500..600));
    logs.finish(logs.start(), 0..600);
}

#[test]
fn a_rotated_file_that_is_compressed_later_is_not_delivered_twice() {
    let logs = Logs::following("app.log*");
    let daemon = begun(&logs);
    logs.rename(LOG, OLD);
    logs.append(LOG, lines(200..300));
    logs.wait_for(299);
    logs.compress(OLD);
    logs.wait_for_mark("app.log.1.gz");
    logs.append(LOG, lines(300..400));
    logs.finish(daemon, 0..400);
    logs.rename("logs/app.log.1.gz", "logs/app.log.2.gz");
    logs.append(LOG, lines(400..401));
    logs.finish(logs.start(), 0..401);
}
