//! What reaches a terminal: colour and progress only there, and no raw control character.

use std::process::Command;

use crate::logs::{Logs, TYPE, assert_has, lines};
use crate::support::{Folder, binary, run};

/// All that a command writes to a terminal, which util-linux's `script` provides.
fn on_terminal(folder: &Folder, arguments: &str, no_color: &str) -> String {
    let mut command = Command::new("script");
    command.args(["-qec", &format!("\"$TYPEWEIR\" {arguments}"), "/dev/null"]).current_dir(folder.path(""));
    command.env("TYPEWEIR", binary()).env("TERM", "xterm").env("SHELL", "/bin/sh").env("NO_COLOR", no_color);
    run(&mut command, b"").stdout
}

#[track_caller]
fn assert_harmless(text: &str) {
    let is_raw = |c: char| c.is_control() && c != '\n' || c == '\u{202E}';
    assert!(!text.is_empty() && !text.contains(is_raw), "{text:?}");
}

#[test]
fn colour_and_progress_appear_only_on_a_terminal() {
    let folder = Folder::new();
    folder.write("t.weir", TYPE).write("bad.weir", "type").write("a", lines(0..1000) + "{}\n");
    let shown = on_terminal(&folder, "check --types t.weir a", "");
    assert_has(&shown, "\x1b[1ma:1001:\x1b[0m");
    assert_has(&shown, " left");
    assert!(!on_terminal(&folder, "check --types t.weir a", "1").contains("\x1b[1m"));
    assert_eq!(on_terminal(&folder, "check --types t.weir a --quiet", ""), "");
    assert_has(&on_terminal(&folder, "lint bad.weir", ""), "\x1b[");
    let piped = folder.typeweir("check --types t.weir a", "");
    assert_harmless(&piped.stdout);
    assert_eq!(piped.stderr, "");
    assert_harmless(&folder.typeweir("lint bad.weir", "").stderr);
}

#[test]
fn control_characters_in_messages_and_names_are_escaped() {
    let (logs, name) = (Logs::new("*", ""), "logs/a\x1b[2J\u{9b}\r");
    logs.write(name, "{\"n\":\"\\u001b[2J\u{9b}\u{7f}\u{202E}\",\"\\u0007\u{9b}\":1}\n\x1b[2J\x07\n{\"n\":");
    for flags in ["", "--format json", "--invalid - --quiet", "--split array"] {
        let ran =
            run(logs.command(&format!("check --types t.weir --extra-keys fail {flags}")).arg(name), b"");
        assert_harmless(&(ran.stdout + &ran.stderr));
    }
    assert_harmless(&logs.run().stderr);
    assert_harmless(&logs.read("dead.jsonl"));
    for file in ["\x1b[2J\u{9b}.weir", "\x1b[2J\u{9b}.yaml"] {
        logs.write(file, "type \x1b[2J\u{9b}");
        assert_harmless(&run(logs.command("lint").arg(file), b"").stderr);
    }
}

#[test]
fn a_valid_message_is_escaped_for_a_terminal_and_untouched_for_a_pipe() {
    let (folder, message) = (Folder::new(), "{\"n\":1,\"a\":\"\u{9b}2J\"}\n");
    folder.write("t.weir", TYPE).write("a", message);
    let command = "check --types t.weir a --quiet --valid -";
    assert_eq!(on_terminal(&folder, command, ""), "{\"n\":1,\"a\":\"\\u009b2J\"}\r\n");
    assert_eq!(folder.typeweir(command, "").stdout, message);
}
