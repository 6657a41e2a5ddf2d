//! Oopsies as JSON.

use serde::ser::{Serialize, SerializeMap, Serializer};

use super::{Oopsie, Oopsies};

impl Serialize for Oopsie {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        for (name, text) in self.members() {
            text.map_or(Ok(()), |text| map.serialize_entry(name, text))?;
        }
        map.end()
    }
}

impl Serialize for Oopsies {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.list.serialize(serializer)
    }
}

impl Oopsies {
    /// The JSON array that dead letters carry. It is what `serde_json` would write, in less time.
    ///
    /// ```
    /// let repo: typeweir::TypeRepo = "type Point = { x: int }".parse()?;
    /// let json = repo.built_like("Point", "{}").unwrap_err().to_json();
    /// assert!(json.starts_with(r#"[{"code":"missing","path":"x","pointer":"/x""#));
    /// # Ok::<(), typeweir::TypeError>(())
    /// ```
    #[must_use]
    pub fn to_json(&self) -> String {
        let mut out = String::with_capacity(self.iter().map(|oopsie| oopsie.text.len() + 128).sum());
        out.push('[');
        for oopsie in self {
            if out.len() > 1 {
                out.push(',');
            }
            // Most oopsies have nothing to escape in any part.
            if oopsie.text.bytes().fold(false, |any, byte| any | is_escaped(byte)) {
                oopsie.write_json(&mut out, push_escaped);
            } else {
                oopsie.write_json(&mut out, String::push_str);
            }
        }
        out.push(']');
        out
    }
}

impl Oopsie {
    fn write_json(&self, out: &mut String, push: impl Fn(&mut String, &str)) {
        // A loop over the members would make a call of each of these short copies.
        macro_rules! member {
            ($name:literal, $text:expr) => {
                if let Some(text) = $text.into() {
                    out.push_str(concat!("\",\"", $name, "\":\""));
                    push(out, text);
                }
            };
        }
        out.push_str("{\"code\":\"");
        out.push_str(self.code.as_str());
        member!("path", self.path());
        member!("pointer", self.part(&self.pointer));
        member!("field", self.field());
        member!("expected", self.expected());
        member!("value", self.value());
        member!("message", self.message());
        member!("reason", self.reason());
        out.push_str("\"}");
    }
}

fn is_escaped(byte: u8) -> bool {
    byte < b' ' || byte == b'"' || byte == b'\\'
}

fn push_escaped(out: &mut String, text: &str) {
    let mut done = 0;
    // Most letters come after the backslash, and take one comparison.
    for (at, byte) in text.bytes().enumerate().filter(|(_, byte)| *byte <= b'\\' && is_escaped(*byte)) {
        out.push_str(&text[done..at]);
        if byte < b' ' {
            out.push_str(serde_json::Value::from(&text[at..=at]).to_string().trim_matches('"'));
            done = at + 1;
        } else {
            out.push('\\');
            done = at;
        }
    }
    out.push_str(&text[done..]);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::oopsie::{Place, Problem};

    #[test]
    fn the_json_is_what_serde_json_writes() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..500 {
            let count = rng.usize(..3);
            let mut text = || -> String {
                let pieces = ["plain enough text", "a", "é", "\"", "\\", "\n", "\0", "\u{1f}", "\u{7f}", "/"];
                (0..rng.usize(..4)).map(|_| rng.choice(pieces).unwrap()).collect()
            };
            let list = (0..count).map(|_| {
                let mut oopsie = Oopsie::new(&[Place::Key(&text())], &[], &Problem::Malformed(&text()), None);
                oopsie.set_reason(Some(&*text()).filter(|reason| !reason.is_empty()));
                oopsie
            });
            let oopsies = Oopsies { list: list.collect(), omitted: 0 };
            assert_eq!(oopsies.to_json(), serde_json::to_string(&oopsies).unwrap());
        }
    }
}
