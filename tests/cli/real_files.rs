//! Files as people really save them give the same result as clean ones.

use serde_json::{Value, json};

use crate::logs::{assert_refused, gzip};
use crate::support::{Folder, json_lines, run};

const TYPE: &str = "// Å\ntype T = {\n  n: int\n  name: \"Zoë\" | \"😀\"\n}\n";
const DATA: &str = "{\"n\":1,\"name\":\"Zoë\"}\n{\"n\":\"x\",\"name\":\"Zoë\"}\n{\"n\":3,\"name\":\"😀\"}\n";
const CONFIG: &str = "# Å\ntypes: [t.weir]\nhttp: off\npipelines:\n  p:\n    input: { file: { paths: [data] } }\n    \
                      type: T\n    valid: stdout\n    invalid: { file: { path: dead } }\n";

fn saved(text: &str) -> Vec<(&'static str, Vec<u8>)> {
    let utf16 = |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect();
    let marked = format!("\u{FEFF}{text}");
    vec![
        ("clean", text.into()),
        ("byte-order mark", marked.clone().into()),
        ("UTF-16LE with CRLF", utf16(&marked.replace('\n', "\r\n"), u16::to_le_bytes)),
        ("UTF-16BE", utf16(&marked, u16::to_be_bytes)),
        ("UTF-16LE with no mark", utf16(text, u16::to_le_bytes)),
        ("UTF-16BE with no mark", utf16(text, u16::to_be_bytes)),
        ("UTF-16LE with a blank line for a mark", utf16(&format!("\n{text}"), u16::to_le_bytes)),
        ("CRLF", text.replace('\n', "\r\n").into()),
        ("blank lines", format!("\n{}", text.replace('\n', "\n\n  \n")).into()),
        ("no final newline", text.trim_end().into()),
    ]
}

/// Runs `check` and `run` on `data`, `t.weir` and `c.yaml` in `place`, from outside it.
#[track_caller]
fn assert_usual(folder: &Folder, place: &str, data: &str, what: &str) {
    let at = |name: &str| format!("{place}/{name}");
    let mut check = folder.command("check --valid - --types");
    check.args([at("t.weir"), at(data), "--invalid".into(), at("dead")]);
    for mut command in [check, {
        let mut daemon = folder.command("run -c");
        daemon.arg(at("c.yaml"));
        daemon
    }] {
        folder.write(&at("dead"), "");
        let ran = run(&mut command, b"");
        assert_eq!(
            json_lines(&ran.stdout),
            [json!({"n": 1, "name": "Zoë"}), json!({"n": 3, "name": "😀"})],
            "{what}: {ran:?}"
        );
        let faults: Vec<_> = json_lines(&folder.read(&at("dead")))
            .iter()
            .map(|letter| letter["oopsies"][0]["path"].clone())
            .collect();
        assert_eq!(faults, ["n"], "{what}");
    }
}

#[test]
fn data_types_and_configurations_in_every_form() {
    let folder = Folder::new();
    for (((what, data), (_, ty)), (_, config)) in saved(DATA).into_iter().zip(saved(TYPE)).zip(saved(CONFIG))
    {
        folder.write("x/data", data).write("x/t.weir", ty).write("x/c.yaml", config);
        assert_usual(&folder, "x", "data", what);
    }
}

#[test]
fn data_that_is_pretty_printed_gzipped_or_joined() {
    let folder = Folder::new();
    folder.write("x/t.weir", TYPE).write("x/c.yaml", CONFIG);
    let pretty = json_lines(DATA).iter().map(|value| format!("{value:#}\n")).collect::<Vec<_>>().concat();
    let mut forms = saved(&pretty);
    forms.extend(saved(DATA).into_iter().map(|(what, bytes)| (what, gzip(bytes))));
    forms.push(("gzip members", DATA.split_inclusive('\n').flat_map(gzip).collect()));
    forms.push(("marks from joined files", DATA.replace("{\"n", "\u{FEFF}{\"n").into()));
    for (what, bytes) in forms {
        folder.write("x/data", bytes);
        assert_usual(&folder, "x", "data", what);
    }
}

#[test]
fn paths_with_spaces_accents_and_glob_characters() {
    let (folder, place) = (Folder::new(), "Mes données [2026] *?");
    for (name, pattern) in [("día [1].jsonl", "'día [1].jsonl'"), ("año 1.json", "'año *.json'")] {
        folder.write(&format!("{place}/{name}"), DATA).write(&format!("{place}/t.weir"), TYPE);
        folder.write(&format!("{place}/c.yaml"), CONFIG.replace("[data]", &format!("[{pattern}]")));
        assert_usual(&folder, place, name, name);
    }
}

#[test]
fn a_named_encoding_and_a_split_array() {
    let folder = Folder::new();
    folder
        .write("t.weir", TYPE)
        .write("data", b"[{\"n\":1,\"name\":\"Zo\xEB\"},\n {\"n\":2,\"name\":\"Zo\xEB\"}]");
    folder.write("c.yaml", CONFIG.replace("[data]", "[data], encoding: latin1, split: array"));
    for command in ["run -c c.yaml", "check --types t.weir data --valid - --encoding cp1252 --split array"] {
        let names: Vec<Value> = json_lines(&folder.typeweir(command, "").stdout)
            .iter()
            .map(|line| line["name"].clone())
            .collect();
        assert_eq!(names, ["Zoë", "Zoë"], "{command}");
    }
}

#[test]
fn a_type_file_or_configuration_in_a_code_page_is_refused_with_its_line() {
    let folder = Folder::new();
    for name in ["t.weir", "c.yaml"] {
        folder.write(name, b"\n\"Zo\xEB\"");
        assert_refused(
            &folder.typeweir(&format!("lint {name}"), ""),
            "line 2 is not valid UTF-8; save the file as UTF-8",
        );
    }
}
