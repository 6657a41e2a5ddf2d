//! Progress, for whoever is watching.

use indicatif::{ProgressBar, ProgressStyle};

/// A bar on standard error, which draws nothing unless that is a terminal.
pub(super) fn progress(total: Option<u64>, in_bytes: bool) -> ProgressBar {
    let template = match (total, in_bytes) {
        (Some(_), true) => "{wide_bar} {bytes} of {total_bytes}, {eta} left",
        (Some(_), false) => "{wide_bar} {human_pos} of {human_len}, {eta} left",
        (None, true) => "{spinner} {bytes} read",
        (None, false) => "{spinner} {human_pos}",
    };
    let bar = total
        .map_or_else(ProgressBar::no_length, ProgressBar::new)
        .with_finish(indicatif::ProgressFinish::AndClear);
    bar.with_style(ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar()))
}

/// `1 message`, `2 messages`.
pub(super) fn counted(count: u64, noun: &str) -> String {
    format!("{} {noun}{}", indicatif::HumanCount(count), if count == 1 { "" } else { "s" })
}
