//! The flags that name a type.

use std::path::PathBuf;

use anyhow::{Result, anyhow, bail};

use crate::daemon::config::Formats;
use crate::pipeline::NamedType;
use crate::types::nearest;
use crate::{JsonSchema, Options, RepoBuilder, TypeRepo};

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("source").args(["types", "schema"]).required(true))]
pub(super) struct TypeArgs {
    /// A .weir file or a folder of them; may be repeated
    #[arg(long, value_name = "PATH")]
    types: Vec<PathBuf>,
    /// The type's name, if there is more than one
    #[arg(long = "type", value_name = "NAME", conflicts_with = "schema")]
    name: Option<String>,
    /// A JSON Schema, in place of --types
    #[arg(long, value_name = "FILE")]
    pub(super) schema: Option<PathBuf>,
    /// A folder in which the schema's $refs are found by $id
    #[arg(long, value_name = "FOLDER", conflicts_with = "types")]
    refs: Option<PathBuf>,
    /// Whether the schema's formats are checked [default: assert]
    #[arg(long, value_name = "MODE", conflicts_with = "types")]
    formats: Option<Formats>,
}

/// The name that was asked for, or that of the only type.
pub(super) fn choose(repo: &TypeRepo, asked: Option<&str>) -> Result<String> {
    let all: Vec<_> = repo.names().collect();
    let listed =
        || format!("{}{}", all[..all.len().min(20)].join(", "), if all.len() > 20 { ", …" } else { "" });
    match (asked, &all[..]) {
        (_, []) => bail!("no type is declared; write one as `type Name = {{ key: string }}`"),
        (Some(name), _) if all.contains(&name) => Ok(name.to_owned()),
        (Some(name), _) => match nearest(name, all.iter().copied()) {
            Some(near) => bail!("there is no type `{name}`; did you mean `{near}`?"),
            None => bail!("there is no type `{name}`; the types are {}", listed()),
        },
        (None, [only]) => Ok((*only).to_owned()),
        (None, _) => bail!("there are several types, so choose one with --type: {}", listed()),
    }
}

impl TypeArgs {
    pub(super) fn repo(&self) -> Result<(TypeRepo, String)> {
        let repo = self.types.iter().fold(TypeRepo::builder(), RepoBuilder::path).build()?;
        choose(&repo, self.name.as_deref()).map(|name| (repo, name))
    }

    pub(super) fn load(&self, options: &Options) -> Result<NamedType> {
        if let Some(path) = &self.schema {
            let schema = self.refs.iter().fold(JsonSchema::load(path), JsonSchema::refs);
            let checker = schema.assert_formats(self.formats != Some(Formats::Ignore)).checker()?;
            return Ok(NamedType::of_schema(path, checker.with_options(options.clone())));
        }
        let (repo, name) = self.repo()?;
        NamedType::of(&repo, &name, options).ok_or_else(|| anyhow!("there is no type `{name}`"))
    }

    pub(super) fn paths(&self) -> impl Iterator<Item = &PathBuf> {
        self.types.iter().chain(&self.schema)
    }
}
