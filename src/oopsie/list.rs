//! All the oopsies of one value.

use std::fmt;
use std::ops::Deref;

use serde::{Serialize, Serializer};
use serde_json::{Map, Value};

use super::{Oopsie, PathText, Problem, Segment};

/// Why a value was refused: one or more [`Oopsie`]s, sorted by path, with at most one for each.
///
/// It dereferences to a slice, prints one message a line and serializes as a JSON array.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Oopsies {
    pub(crate) list: Vec<Oopsie>,
    pub(crate) omitted: u64,
}

impl Oopsies {
    pub(crate) fn whole(problem: &Problem<'_>) -> Self {
        Self { list: vec![Oopsie::whole(problem)], omitted: 0 }
    }

    /// How many more faults there were than [`max_oopsies`](crate::Options::max_oopsies) allows.
    #[must_use]
    pub fn omitted(&self) -> u64 {
        self.omitted
    }

    /// The messages in the shape of the data.
    ///
    /// Indexes become keys. The message of a value that also has faults inside it goes under `"$"`.
    ///
    /// ```
    /// use serde_json::json;
    /// use typeweir::TypeRepo;
    ///
    /// let repo: TypeRepo = "type User = { name: string, tags: [string] }".parse()?;
    /// let oopsies = repo.built_like("User", json!({"tags": ["a", 2]})).unwrap_err();
    ///
    /// assert_eq!(
    ///     oopsies.to_tree(),
    ///     json!({"name": "name is missing", "tags": {"1": "tags[1] should be `string`; it is `2`"}})
    /// );
    /// # Ok::<(), typeweir::TypeError>(())
    /// ```
    #[must_use]
    pub fn to_tree(&self) -> Value {
        let mut tree = Value::Null;
        for oopsie in &self.list {
            let mut spot = &mut tree;
            for segment in &oopsie.segments {
                if spot.is_string() {
                    *spot = Value::Object(Map::from_iter([("$".to_owned(), spot.take())]));
                }
                spot = match segment {
                    Segment::Key(key) => &mut spot[key],
                    Segment::Index(index) => &mut spot[index.to_string()],
                };
            }
            *spot = oopsie.message.as_str().into();
        }
        tree
    }

    /// The same faults, seen from a container that holds the value at `segment`.
    pub(crate) fn under(mut self, segment: &Segment) -> Self {
        let join = |head: &str, tail: &str| match tail {
            "$" => head.to_owned(),
            _ if tail.starts_with('[') => format!("{head}{tail}"),
            _ => format!("{head}.{tail}"),
        };
        let head = PathText::of(std::slice::from_ref(segment));
        let label = if matches!(segment, Segment::Index(_)) { "[*]" } else { &head };
        for oopsie in &mut self.list {
            let subject = if oopsie.segments.is_empty() { "the message" } else { &oopsie.path };
            let path = join(&head, &oopsie.path);
            let rest = oopsie.message.strip_prefix(subject).filter(|rest| rest.starts_with(' '));
            if let Some(rest) = rest {
                oopsie.message = format!("{path}{rest}");
            }
            oopsie.path = path;
            oopsie.field = join(label, &oopsie.field);
            oopsie.segments.insert(0, segment.clone());
        }
        self
    }

    /// Adds the faults of `later`, and keeps the first for each path and `limit` in all.
    pub(crate) fn merge(mut self, later: Self, limit: usize) -> Self {
        self.list.extend(later.list);
        self.list.sort_by(|a, b| a.segments.cmp(&b.segments));
        self.list.dedup_by(|a, b| a.segments == b.segments);
        let over = self.list.len().saturating_sub(limit) as u64;
        self.omitted = self.omitted.saturating_add(later.omitted).saturating_add(over);
        self.list.truncate(limit);
        self
    }
}

impl Deref for Oopsies {
    type Target = [Oopsie];

    fn deref(&self) -> &[Oopsie] {
        &self.list
    }
}

impl IntoIterator for Oopsies {
    type Item = Oopsie;
    type IntoIter = std::vec::IntoIter<Oopsie>;

    fn into_iter(self) -> Self::IntoIter {
        self.list.into_iter()
    }
}

impl<'a> IntoIterator for &'a Oopsies {
    type Item = &'a Oopsie;
    type IntoIter = std::slice::Iter<'a, Oopsie>;

    fn into_iter(self) -> Self::IntoIter {
        self.list.iter()
    }
}

impl fmt::Display for Oopsies {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, oopsie) in self.list.iter().enumerate() {
            f.write_str(if index == 0 { "" } else { "\n" })?;
            f.write_str(&oopsie.message)?;
        }
        if self.omitted > 0 {
            write!(f, "\nand {} more", self.omitted)?;
        }
        Ok(())
    }
}

impl std::error::Error for Oopsies {}

impl Serialize for Oopsies {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.list.serialize(serializer)
    }
}
