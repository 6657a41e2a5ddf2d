//! `typeweir lint`

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use super::terminal::counted;
use super::{Exit, complain};
use crate::daemon::config;
use crate::syntax::files_in;
use crate::{JsonSchema, RepoBuilder, TypeRepo};

#[derive(clap::Args)]
pub(super) struct Args {
    /// .weir files, configurations (.yaml), JSON Schemas (.json), or folders of the first two
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<PathBuf>,
    /// A folder in which schemas' $refs are found by $id
    #[arg(long, value_name = "FOLDER")]
    refs: Option<PathBuf>,
}

fn has_extension(path: &Path, extensions: &[&str]) -> bool {
    path.extension().is_some_and(|found| extensions.iter().any(|wanted| found.eq_ignore_ascii_case(wanted)))
}

pub(super) fn run(args: &Args) -> Result<Exit> {
    let (mut errors, mut count) = (Vec::new(), 0);
    let mut types = Vec::new();
    for path in &args.paths {
        let files = files_in(path, &["weir", "yaml", "yml"])
            .with_context(|| format!("cannot read {}", path.display()))?;
        ensure!(!files.is_empty(), "there is no .weir or .yaml file in {}", path.display());
        for file in files {
            count += 1;
            if has_extension(&file, &["yaml", "yml"]) {
                errors.extend(config::load(&file, drop).err());
            } else if has_extension(&file, &["json"]) {
                errors
                    .extend(args.refs.iter().fold(JsonSchema::load(&file), JsonSchema::refs).checker().err());
            } else {
                types.push(file);
            }
        }
    }
    errors.extend(repo(&types).err());
    // A configuration has the mistakes of its types, which may have been named as well.
    let mistakes = errors.into_iter().flat_map(|error| error.diagnostics).collect();
    if let Err(error) = crate::TypeError::unless_empty(mistakes) {
        complain(&error.into());
        return Ok(Exit::Fault);
    }
    writeln!(io::stdout(), "{}, no mistakes", counted(count, "file"))?;
    Ok(Exit::Success)
}

/// The files as one repo, as a configuration would load them.
pub(super) fn repo(files: &[PathBuf]) -> Result<TypeRepo, crate::TypeError> {
    files.iter().fold(TypeRepo::builder(), RepoBuilder::path).build()
}
