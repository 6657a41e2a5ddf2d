//! Schemas from a Confluent-compatible registry, through its REST API.

use std::collections::{HashMap, VecDeque};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde::Deserialize;
use ureq::Agent;
use ureq::tls::{PemItem, RootCerts, TlsConfig, TlsProvider};

use super::config::RegistryConfig;
use crate::pipeline::{Hopeless, NamedType, Registry, SchemaId};
use crate::{JsonSchema, Options};

/// How many ids are remembered. The one that was used longest ago gives way.
const CACHED: usize = 1000;

/// How long it is believed that an id gives no type.
const DOUBT: Duration = Duration::from_secs(30);

const MOST_REFERENCES: usize = 200;
const IN_PATH: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.');

/// A registry's ids are signed 32-bit numbers.
const HIGHEST_ID: u32 = i32::MAX.unsigned_abs();

type Answer = Result<NamedType, String>;

pub(super) struct HttpRegistry {
    agent: Agent,
    url: String,
    authorization: Option<String>,
    options: Options,
    asserts_formats: bool,
    /// Each answer with when it came, and when it was last used.
    cache: Mutex<HashMap<SchemaId, (Answer, Instant, Instant)>>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Registered {
    schema: String,
    /// Absent for Avro.
    schema_type: Option<String>,
    #[serde(default)]
    references: Vec<Reference>,
}

#[derive(Deserialize)]
struct Reference {
    name: String,
    subject: String,
    version: i64,
}

fn version_path(subject: &str, version: &dyn std::fmt::Display) -> String {
    format!("subjects/{}/versions/{version}", utf8_percent_encode(subject, IN_PATH))
}

impl HttpRegistry {
    pub(super) fn new(config: &RegistryConfig, options: &Options, asserts_formats: bool) -> Result<Self> {
        let mut roots = RootCerts::PlatformVerifier;
        if let Some(path) = &config.ca_file {
            let pem = std::fs::read(path).with_context(|| format!("cannot read {}", path.display()))?;
            let items = ureq::tls::parse_pem(&pem).flatten();
            let certificates: Vec<_> = items
                .filter_map(|item| if let PemItem::Certificate(c) = item { Some(c) } else { None })
                .collect();
            ensure!(!certificates.is_empty(), "there is no certificate in {}", path.display());
            roots = RootCerts::new_with_certs(&certificates);
        }
        let tls = TlsConfig::builder().provider(TlsProvider::NativeTls).root_certs(roots).build();
        // Only the configured address is ever asked, so a redirect is not followed.
        let agent = Agent::config_builder().tls_config(tls).http_status_as_error(false).max_redirects(0);
        let login = config
            .username
            .as_ref()
            .map(|name| format!("{name}:{}", config.password.as_deref().unwrap_or_default()));
        Ok(Self {
            agent: agent.timeout_global(Some(Duration::from_secs(5))).build().into(),
            url: config.url.trim_end_matches('/').to_owned(),
            authorization: login.map(|login| format!("Basic {}", BASE64_STANDARD.encode(login))),
            options: options.clone(),
            asserts_formats,
            cache: Mutex::default(),
        })
    }

    /// `None` if the registry itself says that there is no such thing.
    fn get(&self, path: &str) -> Result<Option<Registered>> {
        let mut request = self
            .agent
            .get(format!("{}/{path}", self.url))
            .header("Accept", "application/vnd.schemaregistry.v1+json");
        if let Some(authorization) = &self.authorization {
            request = request.header("Authorization", authorization);
        }
        let unreachable =
            |error: ureq::Error| match format!("cannot reach the registry at {}: {error}", self.url) {
                cause if cause.contains("certificate") => anyhow::Error::from(Hopeless(cause)),
                cause => anyhow::anyhow!(cause),
            };
        let mut response = request.call().map_err(unreachable)?;
        let body = response.body_mut().read_to_vec().map_err(unreachable)?;
        // A proxy's 404, or one for a wrong base path, has no such code and says nothing of the id.
        let code = || serde_json::from_slice::<serde_json::Value>(&body).ok()?["error_code"].as_u64();
        match response.status().as_u16() {
            200 => serde_json::from_slice(&body)
                .map(Some)
                .ok()
                .with_context(|| format!("{} does not answer as a registry", self.url)),
            404 if matches!(code(), Some(40401..=40403)) => Ok(None),
            // Older registries have no such route. An answer about an id shows that this is one.
            404 if path.starts_with("schemas/guids/") => {
                self.get(&format!("schemas/ids/{HIGHEST_ID}")).map(|_| None)
            }
            status @ (401 | 403) => {
                bail!(Hopeless(format!("the registry refuses the login, with HTTP status {status}")))
            }
            status => bail!("the registry answers with HTTP status {status}"),
        }
    }

    fn fetch(&self, path: &str, name: &str, what: &str) -> Result<Answer> {
        let Some(root) = self.get(path)? else {
            return Ok(Err(format!("the registry does not know {what}")));
        };
        if root.schema_type.as_deref() != Some("JSON") {
            return Ok(Err(format!(
                "{what} is {}, not JSON Schema",
                root.schema_type.as_deref().unwrap_or("AVRO")
            )));
        }
        let mut schema = JsonSchema::from_text(name, &root.schema).assert_formats(self.asserts_formats);
        // This is what Confluent's serializers take a schema with no `$schema` to be.
        schema.default_draft = jsonschema::Draft::Draft7;
        let (mut pending, mut seen) = (VecDeque::from(root.references), Vec::new());
        while let Some(Reference { name, subject, version }) = pending.pop_front() {
            if seen.contains(&name) {
                continue;
            }
            if seen.len() == MOST_REFERENCES {
                return Ok(Err(format!("{what} has more than {MOST_REFERENCES} references")));
            }
            let Some(part) = self.get(&format!("{}?deleted=true", version_path(&subject, &version)))? else {
                return Ok(Err(format!(
                    "{what} refers to version {version} of `{subject}`, which the registry does not know"
                )));
            };
            schema = schema.resource(&name, &part.schema);
            pending.extend(part.references);
            seen.push(name);
        }
        Ok(match schema.checker() {
            Ok(checker) => Ok(NamedType {
                name: name.into(),
                checker: checker.with_options(self.options.clone()),
                source: root.schema.into(),
            }),
            Err(error) => {
                Err(format!("{what} cannot be used: {}", error.messages().collect::<Vec<_>>().join("; ")))
            }
        })
    }
}

impl Registry for HttpRegistry {
    fn by_id(&self, id: SchemaId) -> Result<Answer> {
        // Asking would bring an error that looks like an outage, and one message would block the rest.
        if matches!(id, SchemaId::Number(number) if number > HIGHEST_ID) {
            return Ok(Err(format!("the schema id {id} is higher than any that a registry gives")));
        }
        let mut cache = self.cache.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((answer, _, used)) =
            cache.get_mut(&id).filter(|(answer, at, _)| answer.is_ok() || at.elapsed() < DOUBT)
        {
            *used = Instant::now();
            return Ok(answer.clone());
        }
        let kind = if matches!(id, SchemaId::Number(_)) { "ids" } else { "guids" };
        let answer = self.fetch(
            &format!("schemas/{kind}/{id}"),
            &format!("schema {id}"),
            &format!("the schema id {id}"),
        )?;
        if cache.len() >= CACHED {
            // A flood of unknown ids must not push out the schemas in use.
            let oldest =
                cache.iter().min_by_key(|(_, (answer, _, used))| (answer.is_ok(), *used)).map(|(id, _)| *id);
            cache.retain(|id, _| Some(*id) != oldest);
        }
        cache.insert(id, (answer.clone(), Instant::now(), Instant::now()));
        Ok(answer)
    }

    fn by_subject(&self, subject: &str) -> Result<NamedType> {
        Ok(self
            .fetch(&version_path(subject, &"latest"), subject, &format!("the subject `{subject}`"))?
            .map_err(Hopeless)?)
    }
}
