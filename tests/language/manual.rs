//! Runs examples that are written as a manual would show them.
//!
//! ```text
//! $ string strip                options: none, json or string; keep, strip or fail
//! type T = { x: int }           a type file, which declares `T`; one after examples starts afresh
//! {"x": 1}   => ok              valid, and forwarded byte for byte
//! {"x": "1"} => becomes {"x":1} valid, and forwarded as this, white space aside
//! {}         => missing x       invalid, with exactly these codes and paths, in this order
//! ~ text                        the fields of those oopsies contain this text
//! !~ text                       they do not contain it
//! ! text                        the type file is refused, and the error contains this text
//! ```

use std::borrow::Cow;

use serde_json::Value;
use typeweir::{Checker, Conformer, ExtraKeys, Oopsies, Options, TypeRepo};

#[track_caller]
pub(crate) fn manual(script: &str) {
    let (mut source, mut options, mut shown) = (String::new(), Options::new(), String::new());
    let (mut is_used, mut faults) = (false, Vec::new());
    for line in script.lines().map(str::trim).filter(|line| !line.is_empty()) {
        let load = || TypeRepo::builder().text("case.weir", &source).build();
        let holds = if let Some(words) = line.strip_prefix("$ ") {
            options = words.split(' ').fold(Options::new(), with_option);
            continue;
        } else if let Some(text) = line.strip_prefix("~ ") {
            shown.contains(text)
        } else if let Some(text) = line.strip_prefix("!~ ") {
            !shown.contains(text)
        } else if let Some(text) = line.strip_prefix("! ") {
            shown = load().err().map(|error| error.to_string()).unwrap_or_default();
            shown.contains(text)
        } else if let Some((message, wanted)) = line.split_once(" => ") {
            let checker = load().unwrap().checker("T").unwrap().with_options(options.clone());
            let got = outcome(&checker, message.trim_end());
            let fields = checker.check(message.trim_end().as_bytes()).err().map(|all| fields(&all));
            shown = format!("{got}\n{}", fields.unwrap_or_default());
            got == wanted
        } else {
            if std::mem::take(&mut is_used) {
                source.clear();
            }
            source.extend([line, "\n"]);
            continue;
        };
        is_used = true;
        if !holds {
            faults.push(format!("{source}{line}\nbut got: {shown}"));
        }
    }
    assert!(is_used, "the script ends with a type file that nothing tries");
    assert!(faults.is_empty(), "\n{}\n", faults.join("\n\n"));
}

fn with_option(options: Options, word: &str) -> Options {
    match word {
        "none" => options.conform(Conformer::none()),
        "json" => options.conform(Conformer::json()),
        "string" => options.conform(Conformer::string()),
        "keep" => options.extra_keys(ExtraKeys::Keep),
        "strip" => options.extra_keys(ExtraKeys::Strip),
        "fail" => options.extra_keys(ExtraKeys::Fail),
        _ => panic!("there is no option `{word}`"),
    }
}

/// The checker for `T`.
pub(crate) fn checker(source: &str) -> Checker {
    source.parse::<TypeRepo>().unwrap().checker("T").unwrap()
}

/// The printed error of a type file that must be refused.
pub(crate) fn refusal(source: &str) -> String {
    TypeRepo::builder().text("case.weir", source).build().unwrap_err().to_string()
}

/// What follows `=>` in a script.
pub(crate) fn outcome(checker: &Checker, message: impl AsRef<[u8]>) -> String {
    match checker.check(message.as_ref()) {
        Ok(Cow::Borrowed(same)) => {
            assert_eq!(same, message.as_ref());
            "ok".to_owned()
        }
        Ok(Cow::Owned(text)) => format!("becomes {}", compact(&String::from_utf8(text).unwrap())),
        Err(oopsies) => {
            let each: Vec<_> = oopsies.iter().map(|o| format!("{} {}", o.code(), o.path())).collect();
            each.join("; ")
        }
    }
}

/// Each field as `name=text;`.
fn fields(oopsies: &Oopsies) -> String {
    let all: Vec<serde_json::Map<String, Value>> =
        serde_json::from_value(serde_json::to_value(oopsies).unwrap()).unwrap();
    all.iter().flatten().flat_map(|(name, text)| [name, "=", text.as_str().unwrap(), "; "]).collect()
}

/// Drops the white space between tokens, and keeps the spelling of all else.
fn compact(json: &str) -> String {
    let (mut in_string, mut escaped) = (false, false);
    let keep = |c: &char| {
        in_string ^= *c == '"' && !escaped;
        escaped = *c == '\\' && !escaped;
        in_string || !c.is_whitespace()
    };
    json.chars().filter(keep).collect()
}
