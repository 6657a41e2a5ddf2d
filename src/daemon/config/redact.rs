//! Errors show lines of the configuration and reach the log, so its secrets are starred out first.

use std::ops::Range;
use std::sync::LazyLock;

use regex::Regex;

/// The value after a key that names a secret, or the password in a URL.
const SECRET: &str = concat!(
    r#"(?i)(?:pass|secret|token|jaas|key\.pem)[\w.]*["']?[ \t]*[:=][ \t]*"#,
    r#"("(?:[^"\\\n]|\\.)*"|'(?:[^'\n]|'')*'|(?:[^,\n]|,\S)+)"#,
    r"|://[^/:\s]*:([^\n]+)@",
);

/// The text with each byte of a secret replaced by a star, so that positions stay as they are.
pub(super) fn redacted(text: &str) -> String {
    static REGEX: LazyLock<Option<Regex>> = LazyLock::new(|| Regex::new(SECRET).ok());
    let mut bytes = text.as_bytes().to_vec();
    for found in REGEX.iter().flat_map(|regex| regex.captures_iter(text)) {
        let Some(value) = found.get(1).or(found.get(2)) else { continue };
        let secret = value.as_str().trim_end_matches([' ', '}']);
        let range = if is_variable(secret) {
            continue;
        } else if matches!(secret, "|" | "|-" | "|+" | ">" | ">-" | ">+") {
            block_after(text, value.end())
        } else {
            value.start()..value.start() + secret.len()
        };
        bytes[range].iter_mut().filter(|byte| **byte != b'\n').for_each(|byte| *byte = b'*');
    }
    String::from_utf8_lossy(&bytes).into_owned()
}

/// Whether it is `${NAME}` alone, which gives nothing away.
fn is_variable(value: &str) -> bool {
    let name = value.trim_matches(['"', '\'', '}']).strip_prefix("${");
    name.is_some_and(|name| name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_'))
}

/// The lines that are indented under the one that ends at `end`.
fn block_after(text: &str, end: usize) -> Range<usize> {
    let indent = |line: &str| line.len() - line.trim_start().len();
    let outer = indent(text[..end].rsplit('\n').next().unwrap_or_default());
    let lines = text[end..].split_inclusive('\n');
    let inside = lines.take_while(|line| line.trim().is_empty() || indent(line) > outer);
    end..end + inside.map(str::len).sum::<usize>()
}
