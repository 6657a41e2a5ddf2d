//! `typeweir test`

use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::{Result, ensure};

use super::Exit;
use crate::json::printable;

#[derive(clap::Args)]
pub(super) struct Args {
    /// .weir files, or folders of them
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<PathBuf>,
}

pub(super) fn run(args: &Args) -> Result<Exit> {
    let (repo, mut out) = (super::lint::repo(&args.paths)?, io::stdout().lock());
    let (examples, mut failed) = (&repo.loader.declarations.examples, 0);
    ensure!(
        !examples.is_empty(),
        "there is nothing to test; add lines such as `accept Point {{\"x\": 1}}` and `reject Point {{}}`"
    );
    for example in examples {
        let (name, place) = (&example.name.0, printable(&example.span.to_string()).into_owned());
        match (repo.built_like(&**name, example.value.as_str()), example.accept) {
            (Ok(_), true) | (Err(_), false) => continue,
            (Ok(_), false) => writeln!(out, "{place}: {name} should reject this, and accepts it")?,
            (Err(oopsies), true) => {
                writeln!(out, "{place}: {name} should accept this, and rejects it:")?;
                oopsies.iter().try_for_each(|oopsie| writeln!(out, "  {}", printable(oopsie.message())))?;
            }
        }
        failed += 1;
    }
    writeln!(out, "{} passed, {failed} failed", examples.len() - failed)?;
    Ok(Exit::failure_if(failed > 0))
}
