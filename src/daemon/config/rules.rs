//! Each pipeline's rules, with its types compiled.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::{Cases, Config, Formats, Framing, Mistakes, Mode, PipelineConfig, TextOr, Tombstones};
use crate::daemon::registry::HttpRegistry;
use crate::pipeline::{Choice, NamedType, Rules};
use crate::types::nearest;
use crate::{JsonSchema, Options, RepoBuilder, TypeRepo};

pub(super) fn build(
    config: &Config,
    mistakes: &mut Mistakes<'_>,
    sources: &mut Vec<PathBuf>,
) -> BTreeMap<String, Rules> {
    sources.extend_from_slice(&config.types);
    let repo = match config.types.iter().fold(TypeRepo::builder(), RepoBuilder::path).build() {
        Ok(repo) => repo,
        Err(error) => {
            mistakes.found.extend(error.diagnostics);
            return BTreeMap::new();
        }
    };
    sources.extend_from_slice(&repo.loader.files);
    let limits = &config.limits;
    let mut options = Options::new();
    options = limits.max_message_bytes.map(usize::from).into_iter().fold(options, Options::max_message_bytes);
    options = limits.max_depth.map(usize::from).into_iter().fold(options, Options::max_depth);
    options = limits.max_oopsies.map(usize::from).into_iter().fold(options, Options::max_oopsies);
    let built = config.pipelines.iter().map(|(name, pipeline)| {
        let mut builder = Builder { name, repo: &repo, mistakes, sources, rules: Rules::default() };
        builder.pipeline(pipeline, &options);
        (name.clone(), builder.rules)
    });
    built.collect()
}

struct Builder<'b, 'm> {
    name: &'b str,
    repo: &'b TypeRepo,
    mistakes: &'b mut Mistakes<'m>,
    sources: &'b mut Vec<PathBuf>,
    rules: Rules,
}

impl Builder<'_, '_> {
    fn pipeline(&mut self, pipeline: &PipelineConfig, limits: &Options) {
        self.rules = Rules {
            options: limits.clone().conform(pipeline.conform.into()).extra_keys(pipeline.extra_keys.into()),
            reject_tombstones: pipeline.tombstones == Tombstones::Reject,
            framed: pipeline.framing == Framing::Confluent,
            observe: pipeline.mode == Mode::Observe,
            halt_if: pipeline.halt_if,
            // A key is never changed, as that would move the message to another partition.
            key_type: pipeline
                .key_type
                .as_ref()
                .and_then(|name| self.named(name, &["key_type"], limits))
                .map(|ty| ty.checker),
            ..Rules::default()
        };
        let (here, asserts_formats) = (["pipelines", self.name], pipeline.formats == Formats::Assert);
        match (&pipeline.ty, &pipeline.schema) {
            (Some(TextOr::Text(name)), None) => drop(self.add(name, &["type"])),
            (Some(TextOr::Map(cases)), None) => self.cases(cases),
            (None, Some(TextOr::Text(path))) => {
                self.schema(Path::new(path), pipeline.refs.as_deref(), asserts_formats);
            }
            (None, Some(TextOr::Map(remote))) => {
                match HttpRegistry::new(&remote.registry, &self.rules.options, asserts_formats) {
                    Ok(registry) => {
                        let registry = Arc::new(registry);
                        self.rules.choice = match remote.registry.subject.clone() {
                            Some(subject) => Choice::Subject(registry, subject),
                            None => Choice::ById(registry),
                        };
                    }
                    Err(error) => self.mistakes.add(
                        &[&here[..], &["schema", "registry", "ca_file"]].concat(),
                        format!("{error:#}"),
                        "name a PEM file",
                    ),
                }
            }
            (None, None) => {
                self.mistakes.add(&here, "this pipeline has no type", "add `type: Name`, or `schema: FILE`");
            }
            (Some(_), Some(_)) => {
                self.mistakes.add(&here, "this pipeline has both `type` and `schema`", "remove one");
            }
        }
    }

    fn named(&mut self, name: &str, path: &[&str], options: &Options) -> Option<NamedType> {
        let ty = NamedType::of(self.repo, name, options);
        if ty.is_none() {
            let help = match nearest(name, self.repo.names()) {
                Some(near) => format!("did you mean `{near}`?"),
                None => "list the file that declares it, or its folder, under `types`".to_owned(),
            };
            self.mistakes.add(
                &[&["pipelines", self.name], path].concat(),
                format!("there is no type `{name}`"),
                help,
            );
        }
        ty
    }

    /// Gives the type's position.
    fn add(&mut self, name: &str, path: &[&str]) -> usize {
        let known = self.rules.types.iter().position(|ty| &*ty.name == name);
        known.unwrap_or_else(|| {
            let (position, ty) =
                (self.rules.types.len(), self.named(name, path, &self.rules.options.clone()));
            self.rules.types.extend(ty);
            position
        })
    }

    fn cases(&mut self, Cases { by, cases, otherwise }: &Cases) {
        let cases = cases
            .iter()
            .map(|(value, name)| (value.clone().into_bytes(), self.add(name, &["type", "cases", value])))
            .collect();
        let otherwise = otherwise.as_ref().map(|name| self.add(name, &["type", "otherwise"]));
        self.rules.choice = Choice::By { by: by.clone(), cases, otherwise };
    }

    fn schema(&mut self, path: &Path, refs: Option<&Path>, asserts_formats: bool) {
        self.sources.extend([path].into_iter().chain(refs).map(Path::to_owned));
        match refs
            .into_iter()
            .fold(JsonSchema::load(path), JsonSchema::refs)
            .assert_formats(asserts_formats)
            .compile()
        {
            Ok((checker, files)) => {
                self.sources.extend(files);
                self.rules
                    .types
                    .push(NamedType::of_schema(path, checker.with_options(self.rules.options.clone())));
            }
            Err(error) => self.mistakes.found.extend(error.diagnostics),
        }
    }
}
