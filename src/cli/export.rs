//! `typeweir export`

use std::io::{self, Write};

use anyhow::{Result, ensure};

use super::Exit;
use super::type_args::TypeArgs;
use crate::json::printable;
use crate::schema::export;

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(flatten)]
    ty: TypeArgs,
}

pub(super) fn run(args: &Args) -> Result<Exit> {
    ensure!(
        args.ty.schema.is_none(),
        "that is a JSON Schema already; `export` takes a .weir type, with --types"
    );
    let (repo, name) = args.ty.repo()?;
    let checker = repo.checker(&*name)?;
    let (schema, mut omissions) = export(&checker.program.plan, checker.root.term);
    let (used, blocks) = (repo.used_by(&name), &repo.loader.declarations.coercions);
    omissions.extend(
        blocks
            .iter()
            .filter(|block| used.contains(&block.target.0))
            .map(|block| format!("`coerce {}`", block.target.0)),
    );
    for omission in omissions {
        tracing::warn!("JSON Schema cannot express {}, so it is left out", printable(&omission));
    }
    writeln!(io::stdout(), "{schema}")?;
    Ok(Exit::Success)
}
