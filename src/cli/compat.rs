//! `typeweir compat`

use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::{Context, Result};

use super::Exit;
use super::type_args::choose;
use crate::TypeRepo;
use crate::json::printable;
use crate::tools::compat::{Verdict, compare};

#[derive(clap::Args)]
pub(super) struct Args {
    /// The old .weir file or folder
    old: PathBuf,
    /// The new .weir file or folder
    new: PathBuf,
    /// The type to compare [default: every type of the old that no other uses]
    #[arg(long = "type", value_name = "NAME")]
    name: Option<String>,
    /// Ask whether the old type accepts all that the new one does
    #[arg(long)]
    reverse: bool,
    /// Take it that messages have no keys that their type does not mention, so that adding an optional key can pass
    #[arg(long)]
    ignore_new_keys: bool,
}

pub(super) fn run(args: &Args) -> Result<Exit> {
    let mut sides = [("old", &args.old), ("new", &args.new)];
    if args.reverse {
        sides.reverse();
    }
    let [(writer, first), (reader, second)] = sides;
    let (old, new) = (TypeRepo::load(first)?, TypeRepo::load(second)?);
    let names = match (&args.name, outermost(&old)) {
        (None, names) if !names.is_empty() => names,
        (name, _) => vec![choose(&old, name.as_deref()).with_context(|| format!("in {}", first.display()))?],
    };
    let (mut out, mut failed) = (io::stdout().lock(), false);
    for name in names {
        choose(&new, Some(&name)).with_context(|| format!("in {}", second.display()))?;
        let verdict = compare(&old, &new, &name, args.ignore_new_keys)?;
        failed |= !matches!(verdict, Verdict::Compatible);
        writeln!(out, "{}", report(&verdict, &name, writer, reader))?;
        if matches!(verdict, Verdict::Breaking(..))
            && !args.ignore_new_keys
            && matches!(compare(&old, &new, &name, true)?, Verdict::Compatible)
        {
            let cause = format!("only keys that the {writer} {name} does not mention can break");
            writeln!(io::stderr(), "note: {cause}; if no producer sends any, use --ignore-new-keys")?;
        }
    }
    Ok(Exit::failure_if(failed))
}

fn report(verdict: &Verdict, name: &str, writer: &str, reader: &str) -> String {
    match verdict {
        Verdict::Compatible => {
            format!("compatible: the {reader} {name} accepts all that the {writer} one does")
        }
        Verdict::Undecided(reason) => {
            format!(
                "undecided: no message was found that the {reader} {name} rejects, but {}",
                printable(reason)
            )
        }
        Verdict::Breaking(message, oopsie) => format!(
            "breaking: in the {reader} {name}, {}\npath: {}\n\
             the {writer} type accepts this message, and the {reader} one rejects it:\n{message}",
            printable(oopsie.message()),
            oopsie.path()
        ),
    }
}

/// The types that are not only a part of another.
fn outermost(repo: &TypeRepo) -> Vec<String> {
    let uses: Vec<_> = repo.names().map(|name| (name, repo.used_by(name))).collect();
    let is_part = |(name, own): &&(&str, Vec<String>)| {
        uses.iter().any(|(other, theirs)| {
            theirs.iter().any(|used| used == name) && !own.iter().any(|used| used == other)
        })
    };
    uses.iter().filter(|entry| !is_part(entry)).map(|(name, _)| (*name).to_owned()).collect()
}
