//! `typeweir generate`

use std::io::{self, BufWriter, IsTerminal, Write};

use anyhow::Result;
use indicatif::ProgressBar;

use super::Exit;
use super::terminal::progress;
use super::type_args::TypeArgs;
use crate::Options;
use crate::tools::generate::Generator;

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(flatten)]
    ty: TypeArgs,
    /// How many messages
    #[arg(short = 'n', long, value_name = "N", default_value_t = 10)]
    count: u64,
    /// The same seed gives the same messages [default: a random one]
    #[arg(long, value_name = "S")]
    seed: Option<u64>,
    /// The share of messages, from 0 to 1, that get one fault
    #[arg(long, value_name = "SHARE", default_value_t = 0.0, value_parser = share)]
    invalid: f64,
}

fn share(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|share| (0.0..=1.0).contains(share))
        .ok_or("write a number from 0 to 1, as in 0.05")
}

pub(super) fn run(args: &Args) -> Result<Exit> {
    let ty = args.ty.load(&Options::new())?;
    let mut generator = Generator::new(&ty.checker, args.seed.unwrap_or_else(|| fastrand::u64(..)));
    let bar =
        if io::stdout().is_terminal() { ProgressBar::hidden() } else { progress(Some(args.count), false) };
    let mut out = BufWriter::new(io::stdout().lock());
    for _ in bar.wrap_iter(0..args.count) {
        let message =
            if generator.rng.f64() < args.invalid { generator.invalid()? } else { generator.valid()? };
        writeln!(out, "{message}")?;
    }
    out.flush()?;
    Ok(Exit::Success)
}
