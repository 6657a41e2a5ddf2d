//! Files, folders and imports.

use std::fs;

use tempfile::TempDir;
use typeweir::TypeRepo;

fn folder(files: &[(&str, &str)]) -> TempDir {
    let folder = TempDir::new().unwrap();
    for (name, text) in files {
        let path = folder.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text).unwrap();
    }
    folder
}

#[test]
fn an_import_is_relative_to_its_file_and_read_once() {
    let folder = folder(&[
        ("main.weir", "import \"sub/a.weir\"\nimport \"sub/b.weir\"\ntype T = [A]"),
        ("sub/a.weir", "import \"b.weir\"\nimport \"../main.weir\"\ntype A = { b: B }"),
        ("sub/b.weir", "type B = int"),
    ]);
    let repo = TypeRepo::load(folder.path().join("main.weir")).unwrap();
    assert_eq!(repo.names().collect::<Vec<_>>(), ["T", "A", "B"]);
    assert!(repo.is_built_like("T", r#"[{"b":1}]"#));
}

#[test]
fn a_folder_gives_its_weir_files_but_not_hidden_ones() {
    let folder = folder(&[
        ("a.weir", "type A = B"),
        ("s/b.weir", "type B = int"),
        (".old/a.weir", "?"),
        ("x.txt", "?"),
    ]);
    assert_eq!(TypeRepo::load(folder.path()).unwrap().names().collect::<Vec<_>>(), ["A", "B"]);
}

#[test]
fn a_missing_import_is_the_one_mistake_reported() {
    let folder = folder(&[("a.weir", "import \"gone.weir\"\ntype A = Gone")]);
    let error = TypeRepo::load(folder.path()).unwrap_err();
    assert_eq!(error.messages().count(), 1);
    assert!(error.to_string().contains("a.weir:1:1") && error.to_string().contains("cannot read"), "{error}");
}

#[test]
fn a_mistake_names_the_imported_file() {
    let folder = folder(&[("a.weir", "import \"b.weir\""), ("b.weir", "\ntype B = itn")]);
    let error = TypeRepo::load(folder.path().join("a.weir")).unwrap_err().to_string();
    assert!(error.contains("b.weir:2:10"), "{error}");
}

#[test]
fn files_from_windows_editors_are_read() {
    let text = "\u{FEFF}type A = {\r\n  a: int\r\n  b\r\n}\r\n";
    let folder = folder(&[("a.weir", text)]);
    let utf16: Vec<_> = text.replace('A', "B").encode_utf16().flat_map(u16::to_le_bytes).collect();
    fs::write(folder.path().join("b.weir"), utf16).unwrap();
    assert!(TypeRepo::load(folder.path()).unwrap().is_built_like(["A", "B"], r#"{"a":1,"b":1}"#));
}
