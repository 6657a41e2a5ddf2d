//! A message's verdict: its type is chosen, and its key and payload are checked.

use std::borrow::Cow;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use anyhow::Result;

use super::advice::advise;
use super::{Batch, By, Choice, NamedType, Origin, Record, Route, Rules, SchemaId};
use crate::coerce::Scratch;
use crate::json::{Doc, Unreadable, quoted, without_bom};
use crate::oopsie::{Problem, Wanted};
use crate::{Checker, Code, Oopsies, Segment};

/// The type's name where none was chosen.
const NO_TYPE: &str = "(none)";

/// The rules, with the registry's answers for the ids of one batch.
pub(crate) struct Judge {
    pub(crate) rules: Arc<Rules>,
    by_id: Vec<(SchemaId, Result<NamedType, String>)>,
}

pub(crate) struct Judged {
    pub(crate) judge: Judge,
    pub(crate) batch: Batch,
    pub(crate) verdicts: Vec<Verdict>,
    pub(super) weight: usize,
}

pub(crate) struct Verdict {
    /// A position in the rules' types, and past those in the registry's answers.
    pub(crate) ty: Option<usize>,
    pub(crate) frame: u8,
    pub(crate) outcome: Outcome,
}

pub(crate) enum Outcome {
    Unchanged,
    Changed(Vec<u8>),
    Failed(Box<Failure>),
    /// Another consumer has been given the message, and it was not delivered here.
    Revoked,
}

pub(crate) struct Failure {
    pub(crate) oopsies: Oopsies,
    /// The oopsies as a JSON array, written while still on a worker.
    pub(crate) json: String,
    /// When the message first failed, if that was before now.
    pub(crate) at: Option<String>,
}

impl Failure {
    #[expect(clippy::unnecessary_box_returns, reason = "a verdict is small only if this is boxed")]
    pub(crate) fn new(oopsies: Oopsies) -> Box<Self> {
        Box::new(Self { json: serde_json::to_string(&oopsies).unwrap_or_default(), oopsies, at: None })
    }
}

impl Outcome {
    pub(crate) fn route(&self, observe: bool) -> Route<'_> {
        match self {
            Self::Changed(payload) if !observe => Route::Valid(Some(payload)),
            Self::Failed(failure) => Route::Invalid { failure, forward: observe, observed: false },
            _ => Route::Valid(None),
        }
    }
}

impl Judge {
    /// An error means that the registry cannot be asked just now.
    pub(crate) fn prepare(rules: Arc<Rules>, batch: &Batch) -> Result<Self> {
        let mut by_id: Vec<(SchemaId, _)> = Vec::new();
        if let Choice::ById(registry) = &rules.choice {
            for (id, _) in batch.records().filter_map(|record| SchemaId::of(&record)) {
                if by_id.iter().all(|(known, _)| *known != id) {
                    by_id.push((id, registry.by_id(id)?));
                }
            }
        }
        Ok(Self { rules, by_id })
    }

    fn ty(&self, index: usize) -> Option<&NamedType> {
        let types = &self.rules.types;
        types.get(index).or_else(|| self.by_id[index - types.len()].1.as_ref().ok())
    }

    pub(crate) fn type_name(&self, index: Option<usize>) -> &str {
        index.and_then(|index| self.ty(index)).map_or(NO_TYPE, |ty| &ty.name)
    }

    pub(crate) fn batch(self, batch: Batch) -> Judged {
        let mut weight = batch.weight();
        let verdicts = batch.records().map(|record| {
            // A fault of ours in one message must not stop the stream for good.
            let verdict = catch_unwind(AssertUnwindSafe(|| self.verdict(&record))).unwrap_or_else(|_| {
                let (wanted, detail) =
                    (&Wanted::named("checkable"), Some("typeweir failed on it, which is a bug"));
                let oopsies = Oopsies::whole(&Problem::Unfit { code: Code::Predicate, wanted, detail });
                Verdict { ty: None, frame: 0, outcome: Outcome::Failed(Failure::new(oopsies)) }
            });
            weight += match &verdict.outcome {
                Outcome::Changed(payload) => payload.capacity(),
                Outcome::Failed(failure) => failure.json.len() * 4 + record.payload.map_or(0, <[u8]>::len),
                _ => 0,
            };
            verdict
        });
        let mut all = Vec::with_capacity(batch.len());
        all.extend(verdicts);
        Judged { judge: self, batch, verdicts: all, weight }
    }

    #[inline]
    fn verdict(&self, record: &Record<'_>) -> Verdict {
        let rules = &*self.rules;
        let id = rules.framed.then(|| SchemaId::of(record)).flatten();
        let frame = id.map_or(0, |(_, len)| len);
        let (prefix, json) = record.payload.unwrap_or_default().split_at(frame.into());
        let ty = self.choose(record, json, id.map(|(id, _)| id));
        let checked = match (record.payload, record.spilled, &ty) {
            _ if let Some(cause) = record.defect => Err(Oopsies::whole(&Problem::Undeliverable(cause))),
            (None, ..) if rules.reject_tombstones => Err(Oopsies::whole(&Problem::Tombstone)),
            (None, ..) => Ok(Cow::Borrowed(json)),
            (_, Some(size), _) => {
                Err(Oopsies::whole(&Problem::TooLarge { size, limit: rules.options.max_message_bytes }))
            }
            (_, _, Ok(index)) => self.ty(*index).map_or(Ok(Cow::Borrowed(json)), |ty| ty.checker.check(json)),
            (_, _, Err(oopsies)) => Err(oopsies.clone()),
        };
        let key_faults = rules.key_type.as_ref().and_then(|checker| check_key(checker, record.key));
        let outcome = match (checked, key_faults) {
            (Ok(Cow::Borrowed(_)), None) => Outcome::Unchanged,
            (Ok(Cow::Owned(json)), None) if prefix.is_empty() => Outcome::Changed(json),
            (Ok(Cow::Owned(json)), None) => Outcome::Changed([prefix, &json].concat()),
            (Ok(_), Some(oopsies)) => Outcome::Failed(Failure::new(oopsies)),
            (Err(mut oopsies), key_faults) => {
                advise(&mut oopsies.list[0], json, record.origin, rules.framed);
                let merged = key_faults
                    .into_iter()
                    .fold(oopsies, |all, more| all.merge(more, rules.options.max_oopsies));
                Outcome::Failed(Failure::new(merged))
            }
        };
        Verdict { ty: ty.ok(), frame, outcome }
    }

    #[inline]
    fn choose(&self, record: &Record<'_>, json: &[u8], id: Option<SchemaId>) -> Result<usize, Oopsies> {
        let unknown = |cause: &str| Oopsies::whole(&Problem::UnknownType(cause));
        let (by, cases, otherwise) = match &self.rules.choice {
            Choice::First => return Ok(0),
            Choice::Subject(..) => return Err(unknown("its subject's schema has not been fetched")),
            Choice::By { by, cases, otherwise } => (by, cases, *otherwise),
            Choice::ById(_) => {
                let index = self.by_id.iter().position(|(known, _)| Some(*known) == id);
                let index =
                    index.ok_or_else(|| unknown("it has no schema id, in a prefix or in a header"))?;
                return self.by_id[index]
                    .1
                    .as_ref()
                    .map(|_| self.rules.types.len() + index)
                    .map_err(|cause| unknown(cause));
            }
        };
        let case = |value: Option<&[u8]>| {
            value.and_then(|value| cases.get(value).copied()).or(otherwise).ok_or_else(|| {
                let subject = match by {
                    By::Header(name) => format!("its header `{name}`"),
                    By::Field(path) => format!("its field `{path}`"),
                    By::Topic => "its topic".to_owned(),
                    By::RoutingKey => "its routing key".to_owned(),
                };
                let value = value.map(|value| quoted(&crate::json::cut(&String::from_utf8_lossy(value), 80)));
                unknown(&value.map_or(format!("{subject} is missing"), |value| {
                    format!("{subject} is {value}, which has no case")
                }))
            })
        };
        match (by, record.origin) {
            (By::Header(name), _) => case(record.headers.get(name)),
            (By::Topic, Origin::Kafka { topic: name, .. })
            | (By::RoutingKey, Origin::Amqp { routing_key: name, .. }) => case(Some(name.as_bytes())),
            (By::Field(path), _) => self.with_field(json, path, case),
            _ => case(None),
        }
    }

    fn with_field(
        &self,
        json: &[u8],
        path: &str,
        case: impl Fn(Option<&[u8]>) -> Result<usize, Oopsies>,
    ) -> Result<usize, Oopsies> {
        let (limit, max_depth) = (self.rules.options.max_message_bytes, self.rules.options.max_depth);
        if json.len() > limit {
            return Err(Oopsies::whole(&Problem::TooLarge { size: json.len() as u64, limit }));
        }
        let find = |doc: &Doc<'_>| {
            let mut at = 0;
            for (depth, key) in path.split('.').enumerate() {
                let mut values = doc.members(at).filter(|(name, _)| *name == key);
                match (values.next(), values.next()) {
                    (Some((_, value)), None) => at = value,
                    (None, _) => return case(None),
                    _ => {
                        let keys: Vec<_> =
                            path.split('.').take(depth + 1).map(|key| Segment::Key(key.to_owned())).collect();
                        return Err(keys
                            .iter()
                            .rfold(Oopsies::whole(&Problem::DuplicateKey), Oopsies::under));
                    }
                }
            }
            let scalar = (!doc.kind(at).is_container())
                .then(|| doc.str(at).map_or_else(|| doc.spelling(at), str::as_bytes));
            case(scalar)
        };
        let parsed =
            Scratch::with(json.len(), |scratch| scratch.parser.parse(without_bom(json), max_depth, find));
        parsed.map_err(|error| match error {
            Unreadable::Malformed(cause) => Oopsies::whole(&Problem::Malformed(&cause)),
            Unreadable::TooDeep => Oopsies::whole(&Problem::TooDeep { limit: max_depth }),
        })?
    }
}

/// A key fits if it does as JSON or as plain text. Its faults' paths begin with `$key`.
fn check_key(checker: &Checker, key: Option<&[u8]>) -> Option<Oopsies> {
    let mut oopsies = checker.check(key.unwrap_or(b"null")).err()?;
    if let Some(text) = key.and_then(|key| std::str::from_utf8(key).ok()) {
        let as_text = checker.check(quoted(text).as_bytes()).err()?;
        if oopsies[0].code() == Code::Malformed {
            oopsies = as_text;
        }
    }
    oopsies = oopsies.under(&Segment::Key("$key".to_owned()));
    for oopsie in &mut oopsies.list {
        for text in [&mut oopsie.path, &mut oopsie.field, &mut oopsie.message] {
            *text = text.replacen("\"$key\"", "$key", 1);
        }
    }
    Some(oopsies)
}
