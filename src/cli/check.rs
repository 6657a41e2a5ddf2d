//! `typeweir check`

use std::fs::File;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use indicatif::ProgressBar;

use super::Exit;
use super::input::InputArgs;
use super::report::{Report, Style};
use super::type_args::TypeArgs;
use crate::Options;
use crate::connectors::file::{Discard, StreamSink};
use crate::daemon::config::{Conform, Extra};
use crate::daemon::is_closed_pipe;
use crate::pipeline::letter::{Format, Postbox};
use crate::pipeline::{Outputs, Pipeline, Rules, Sink, Workers};

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(flatten)]
    ty: TypeArgs,
    #[command(flatten)]
    input: InputArgs,
    /// How values of the wrong kind or spelling are mended
    #[arg(long, value_name = "MODE", default_value = "none")]
    conform: Conform,
    /// What becomes of keys that the type does not mention
    #[arg(long, value_name = "MODE", default_value = "keep")]
    extra_keys: Extra,
    /// How many threads check [default: one for each core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    workers: Option<u16>,
    /// Write the good messages here after coercion, one on each line; `-` is standard output
    #[arg(long, value_name = "FILE")]
    valid: Option<PathBuf>,
    /// Write the bad messages here, in envelopes with their oopsies; `-` is standard output
    #[arg(long, value_name = "FILE")]
    invalid: Option<PathBuf>,
    /// The form of the report
    #[arg(long, value_name = "FORMAT", default_value = "text")]
    format: Style,
    /// Report nothing, and give only the exit status
    #[arg(short, long)]
    quiet: bool,
}

fn is_stdout(path: &Path) -> bool {
    path == Path::new("-")
}

/// Makes or empties `path`, unless that would destroy one of `spared`.
fn output(path: Option<&Path>, spared: &[&Path]) -> Result<Box<dyn Sink>> {
    let Some(path) = path.filter(|path| !is_stdout(path)) else {
        return Ok(if path.is_some() { Box::new(StreamSink::stdout()) } else { Box::new(Discard) });
    };
    let identity = |path: &Path| {
        path.metadata().ok().filter(std::fs::Metadata::is_file).map(|file| (file.dev(), file.ino()))
    };
    let is_spared =
        identity(path).is_some_and(|ours| spared.iter().any(|other| identity(other) == Some(ours)));
    ensure!(!is_spared, "{} is also an input or the other output, and would be overwritten", path.display());
    let file = File::create(path).with_context(|| format!("cannot write to {}", path.display()))?;
    Ok(Box::new(StreamSink::new(&path.display().to_string(), file)))
}

pub(super) fn run(args: &Args) -> Result<Exit> {
    let options = Options::new().conform(args.conform.into()).extra_keys(args.extra_keys.into());
    let rules = Rules { types: vec![args.ty.load(&options)?], options, ..Rules::default() };
    let progress = args.input.progress().map(|bar| if args.quiet { ProgressBar::hidden() } else { bar })?;
    let mut spared: Vec<_> = args.input.files.iter().chain(args.ty.paths()).map(PathBuf::as_path).collect();
    spared.push(Path::new("/dev/stdin"));
    let valid = output(args.valid.as_deref(), &spared)?;
    spared.extend(args.valid.as_deref());
    let invalid = output(args.invalid.as_deref(), &spared)?;
    let spill = args.invalid.as_deref().map(|path| path.with_file_name("spill"));
    let postbox = Postbox { format: Format::Envelope, spill: spill.clone().unwrap_or_default() };
    let source = args.input.open(
        rules.options.max_message_bytes,
        spill.map(|folder| (folder, "check".to_owned())),
        &progress,
    );
    let takes_stdout = args.valid.iter().chain(&args.invalid).any(|path| is_stdout(path));
    let mut report = Report::new((!args.quiet).then_some(args.format), takes_stdout, progress.clone());
    let (pipeline, workers) = (Pipeline::new("check", rules), Workers::start(args.workers.map(usize::from))?);
    let outputs = Outputs { valid, invalid, postbox, transaction: None, patient: false };
    let outcome = pipeline.run(Box::new(source), outputs, &workers, &mut |judged| Ok(report.add(judged)?));
    progress.finish_and_clear();
    let (valid, invalid) = pipeline.monitor.totals();
    match outcome.and_then(|()| Ok(report.finish(valid, invalid)?)) {
        Err(error) if !is_closed_pipe(&error) => Err(error),
        _ => Ok(Exit::failure_if(invalid > 0)),
    }
}
