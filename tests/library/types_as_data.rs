//! Reading types at run time, and making new ones of them.

use typeweir::TypeRepo;
use typeweir::types::{Annotation, Form, Record, Type, Visitor, string};

use crate::faults;

fn users() -> TypeRepo {
    let source = r#"
        /// Someone who
        /// can log in.
        type User = {
          /// Never reused.
          id: int
          (name|password): string
          tags?: [not(null)]
        } @name("a user") @reason("billing") @example({"id": 1, "name": "", "password": ""})
    "#;
    source.parse().unwrap()
}

#[test]
fn doc_comments_and_annotations_can_be_read() {
    let repo = users();
    let user = repo.get("User").unwrap();
    assert_eq!(user.doc(), Some("Someone who\ncan log in."));
    assert_eq!(repo.record("User").unwrap().entries()[0].ty().doc(), Some("Never reused."));
    assert!(matches!(
        user.annotations().collect::<Vec<_>>()[..],
        [Annotation::Doc(_), Annotation::Example(_), Annotation::Reason(why), Annotation::Name(name)]
            if why == "billing" && name == "a user"
    ));
}

#[test]
fn records_can_be_picked_from_omitted_from_and_merged() {
    let repo = users();
    let user = || repo.record("User").unwrap();
    assert_eq!(faults(repo.built_like(user().pick(["name"]), "{}")), "missing name");
    assert_eq!(faults(repo.built_like(user().omit(["password"]), "{}")), "missing id; missing name");
    let merged = user().pick(["id"]).merge(Record::new().required("id", string()));
    assert_eq!(merged.to_string(), "{ id: string }");
}

#[test]
fn a_visitor_goes_from_the_leaves_up_and_can_skip_parts() {
    struct Leaves;

    impl Visitor for Leaves {
        type Output = String;

        fn enter(&mut self, ty: &Type) -> Option<String> {
            matches!(ty.form(), Form::Not(_)).then(|| "skipped".to_owned())
        }

        fn visit(&mut self, ty: &Type, parts: Vec<String>) -> String {
            if parts.is_empty() { ty.to_string() } else { parts.join(" ") }
        }
    }

    assert_eq!(users().get("User").unwrap().accept(&mut Leaves), "int string skipped");
}
