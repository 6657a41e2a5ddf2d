//! Handlers on a repo.

use std::fmt;
use std::sync::mpsc::{Sender, channel};

use tracing::span::{Attributes, Id, Record};
use tracing::{Event, Metadata, Subscriber};
use typeweir::{TypeRepo, log_oopsies};

use crate::shapes;

#[test]
fn handlers_see_the_verdict_and_the_original() {
    let (passed, seen) = channel();
    let failed = passed.clone();
    let text = |json: &[u8]| String::from_utf8_lossy(json).into_owned();
    let repo: TypeRepo = "type T = { n: int }  coerce T { rename m -> n }".parse().unwrap();
    let repo = repo
        .on_success(move |json, original| passed.send([text(json), text(original)]).unwrap())
        .on_error(move |oopsies, original| failed.send([oopsies.to_string(), text(original)]).unwrap());

    assert!(repo.all_built_like("T", [r#"{"m":1}"#, "{}"]).is_err());
    assert!(!repo.is_built_like("T", "1"));
    assert_eq!(seen.try_iter().collect::<Vec<_>>(), [[r#"{"n":1}"#, r#"{"m":1}"#], ["n is missing", "{}"]]);
}

/// Sends each field of each event.
struct Recorder(Sender<String>);

impl Subscriber for Recorder {
    fn event(&self, event: &Event<'_>) {
        event.record(&mut |field: &tracing::field::Field, value: &dyn fmt::Debug| {
            self.0.send(format!("{field}={value:?}")).unwrap();
        });
    }

    fn enabled(&self, _: &Metadata<'_>) -> bool {
        true
    }

    fn new_span(&self, _: &Attributes<'_>) -> Id {
        Id::from_u64(1)
    }

    fn record(&self, _: &Id, _: &Record<'_>) {}
    fn record_follows_from(&self, _: &Id, _: &Id) {}
    fn enter(&self, _: &Id) {}
    fn exit(&self, _: &Id) {}
}

#[test]
fn the_tracing_handler_logs_no_value() {
    let (sender, fields) = channel();
    let repo = shapes().on_error(log_oopsies);
    tracing::subscriber::with_default(Recorder(sender), || {
        repo.built_like("Colorful", r#"{"color":77}"#).unwrap_err()
    });
    let logged = fields.try_iter().collect::<Vec<_>>().join(" ");
    assert_eq!(
        logged,
        r#"message=a value does not fit its type code="wrong_type" field="color" expected="string""#
    );
}
