//! Help, completions, `lint`, `test` and `describe`.

use std::process::Command;

use crate::logs::{TYPE, assert_has, assert_refused};
use crate::support::{Folder, in_repo, run};

#[test]
fn every_command_has_an_example_and_its_flags_are_documented() {
    let (folder, page) = (Folder::new(), std::fs::read_to_string(in_repo("docs/commands.md")).unwrap());
    let help = folder.typeweir("-h", "").stdout;
    let listed = help.split("Commands:\n").nth(1).unwrap().split("\n\n").next().unwrap();
    let names = listed.lines().filter_map(|line| line[2..].split(' ').next());
    let names: Vec<_> = names.filter(|name| !["", "help"].contains(name)).collect();
    assert!(names.len() >= 13, "{names:?}");
    for name in names {
        let help = folder.typeweir(&format!("{name} --help"), "").stdout;
        assert_has(&help, &format!("Example:\n  typeweir {name} "));
        assert_has(&page, &format!("`{name}"));
        let words = help.split(|c: char| !c.is_ascii_alphabetic() && c != '-');
        words
            .filter(|word| word.starts_with("--"))
            .for_each(|flag| assert!(page.contains(flag), "{name} {flag}"));
    }
}

#[test]
fn bash_completes_a_flag() {
    let script = Folder::new().typeweir("completions bash", "").stdout
        + "COMP_WORDS=(typeweir check --conf); COMP_CWORD=2; _typeweir typeweir --conf check; echo $COMPREPLY";
    assert_eq!(run(&mut Command::new("bash"), script.as_bytes()).stdout, "--conform\n");
    for shell in ["zsh", "fish"] {
        assert_has(&Folder::new().typeweir(&format!("completions {shell}"), "").stdout, "extra-keys");
    }
}

#[test]
fn lint_reports_the_mistakes_of_all_files_once() {
    let folder = Folder::new();
    folder.write("x/t.weir", TYPE).write("s.json", "{}");
    folder.write(
        "x/c.yaml",
        "types: .\npipelines: { p: { input: stdin, type: T, valid: stdout, invalid: stderr } }",
    );
    assert_eq!(folder.typeweir("lint x s.json", "").stdout, "3 files, no mistakes\n");
    folder.write("x/u.weir", "type U = strng").write("s.json", "{\"type\": 5}");
    let ran = folder.typeweir("lint x s.json", "");
    assert_refused(&ran, "s.json");
    assert_eq!(ran.stderr.matches("did you mean `string`?").count(), 1, "{ran:?}");
    assert_refused(&folder.typeweir("lint nothing", ""), "cannot read nothing");
}

#[test]
fn test_runs_the_examples() {
    let folder = Folder::new();
    let test = |examples: &str| folder.write("t.weir", format!("{TYPE}\n{examples}")).typeweir("test .", "");
    let passed = test("accept T {\"n\": 1}\nreject T {}");
    assert_eq!((passed.status, &*passed.stdout), (Some(0), "2 passed, 0 failed\n"));
    let failed = test("reject T {\"n\": 1}\naccept T {}");
    assert_eq!(failed.status, Some(1));
    for wanted in ["t.weir:2:", "T should reject this", "rejects it:\n  n is missing", "0 passed, 2 failed"] {
        assert_has(&failed.stdout, wanted);
    }
    assert_refused(&test(""), "there is nothing to test");
}

#[test]
fn describe_shows_the_canonical_form_or_the_source() {
    let folder = Folder::new();
    folder.write("t.weir", "type Inner = { n: int & positive }\ntype T = { a: Inner }");
    let canonical = folder.typeweir("describe --types t.weir --type T", "").stdout;
    assert!(
        canonical.lines().any(|line| line.starts_with("a.n") && line.contains("positive")),
        "{canonical}"
    );
    assert_has(&folder.typeweir("describe --types t.weir --type T --origin", "").stdout, "type Inner =");
}
