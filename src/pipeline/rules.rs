//! All that decides a message's verdict. A reload replaces it whole.

use std::collections::HashMap;
use std::num::NonZeroU32;
use std::path::Path;
use std::sync::{Arc, PoisonError, RwLock};

use anyhow::Result;
use schemars::JsonSchema;
use serde::Deserialize;

use super::SchemaId;
use crate::{Checker, Options, TypeRepo};

#[derive(Clone)]
pub(crate) struct NamedType {
    pub(crate) name: Arc<str>,
    pub(crate) checker: Checker,
    /// For the dashboard.
    pub(crate) source: Arc<str>,
}

#[derive(Clone, Default)]
pub(crate) struct Rules {
    pub(crate) types: Vec<NamedType>,
    pub(crate) choice: Choice,
    pub(crate) key_type: Option<Checker>,
    pub(crate) options: Options,
    pub(crate) reject_tombstones: bool,
    pub(crate) framed: bool,
    pub(crate) observe: bool,
    pub(crate) halt_if: Option<HaltIf>,
}

/// How a message's type is found. The numbers are positions in [`Rules::types`].
#[derive(Clone, Default)]
pub(crate) enum Choice {
    #[default]
    First,
    By {
        by: By,
        cases: HashMap<Vec<u8>, usize>,
        otherwise: Option<usize>,
    },
    /// By the message's schema id.
    ById(Arc<dyn Registry>),
    /// The latest schema of a subject, which has yet to be fetched.
    Subject(Arc<dyn Registry>, String),
}

/// What chooses a message's type.
#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum By {
    /// The value of this header.
    Header(String),
    /// The value at this path of keys, parted by dots.
    Field(String),
    /// The Kafka topic.
    Topic,
    /// The AMQP routing key.
    RoutingKey,
}

/// Pauses the pipeline when too many messages fail, until the types are reloaded.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct HaltIf {
    /// The share of failures that halts: above 0, and at most 1.
    pub(crate) invalid_ratio: f64,
    /// How many of the latest messages the share is taken over.
    pub(crate) over: NonZeroU32,
}

pub(crate) trait Registry: Send + Sync {
    /// The outer error is an outage. The inner one says why the id gives no type.
    fn by_id(&self, id: SchemaId) -> Result<Result<NamedType, String>>;

    /// A subject that gives no type is a [`Hopeless`](super::Hopeless) error.
    fn by_subject(&self, subject: &str) -> Result<NamedType>;
}

impl Rules {
    /// These rules with a subject's schema fetched, as it must be before they are used.
    pub(crate) fn resolved(&self) -> Result<Self> {
        let Choice::Subject(registry, subject) = &self.choice else { return Ok(self.clone()) };
        Ok(Self { types: vec![registry.by_subject(subject)?], choice: Choice::First, ..self.clone() })
    }
}

pub(crate) struct LiveRules(RwLock<Arc<Rules>>);

impl LiveRules {
    pub(super) fn new(rules: Rules) -> Self {
        Self(RwLock::new(Arc::new(rules)))
    }

    pub(crate) fn current(&self) -> Arc<Rules> {
        Arc::clone(&self.0.read().unwrap_or_else(PoisonError::into_inner))
    }

    pub(super) fn replace(&self, rules: Rules) {
        *self.0.write().unwrap_or_else(PoisonError::into_inner) = Arc::new(rules);
    }
}

impl NamedType {
    pub(crate) fn of(repo: &TypeRepo, name: &str, options: &Options) -> Option<Self> {
        let checker = repo.get(name).and_then(|_| repo.checker(name).ok())?.with_options(options.clone());
        let origins: Vec<_> =
            repo.used_by(name).iter().take(200).filter_map(|name| repo.origin(name)).collect();
        Some(Self { name: name.into(), checker, source: origins.join("\n\n").into() })
    }

    /// A schema's name is that of its file, as `order` for `order.schema.json`.
    pub(crate) fn of_schema(path: &Path, checker: Checker) -> Self {
        let file = path.file_name().unwrap_or_default().to_string_lossy();
        let source = crate::syntax::read_text(path).unwrap_or_default();
        Self {
            name: file.trim_end_matches(".json").trim_end_matches(".schema").into(),
            checker,
            source: source.into(),
        }
    }
}
