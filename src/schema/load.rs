//! Reading a schema and what it refers to. Nothing is ever fetched.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use jsonschema::{Draft, PatternOptions, Registry, Retrieve, Uri};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use serde_json::Value;

use super::tape::Tape;
use super::{Schema, guide};
use crate::check::Test;
use crate::checker::{Checker, Options};
use crate::json::{Parser, Unreadable};
use crate::syntax::{files_in, read_text};
use crate::types::{Diagnostic, Format, Source, Span, TypeError};

/// How many steps one match of a pattern with look-around or back-references may take.
const BACKTRACK_LIMIT: usize = 100_000;

const IN_URI: &AsciiSet = &NON_ALPHANUMERIC.remove(b'/').remove(b'-').remove(b'_').remove(b'.');

/// A JSON Schema of draft 4, 6, 7, 2019-09 or 2020-12, to be used as a type.
///
/// ```
/// use typeweir::{Conformer, JsonSchema, Options};
///
/// let schema = r#"{"properties": {"age": {"type": "integer", "minimum": 18}}, "required": ["age"]}"#;
/// let adult = JsonSchema::from_text("adult", schema).checker()?;
/// assert_eq!(adult.check(b"{}").unwrap_err().to_string(), "age is missing");
///
/// let lenient = adult.with_options(Options::new().conform(Conformer::string()));
/// assert_eq!(lenient.check(br#"{"age": "48"}"#).as_deref(), Ok(&br#"{"age": 48}"#[..]));
/// # Ok::<(), typeweir::TypeError>(())
/// ```
#[derive(Clone, Debug)]
pub struct JsonSchema {
    name: String,
    /// Without it, the name is a path.
    text: Option<String>,
    folders: Vec<PathBuf>,
    resources: Vec<(String, String)>,
    asserts_formats: bool,
    pub(crate) default_draft: Draft,
}

impl JsonSchema {
    /// The schema in a file. Its `$ref`s are read from the files beside it.
    #[must_use]
    pub fn load(path: impl AsRef<Path>) -> Self {
        Self { text: None, ..Self::from_text(&path.as_ref().display().to_string(), "") }
    }

    /// The schema in `text`, which `name` stands for in errors. Its `$ref`s reach no file.
    #[must_use]
    pub fn from_text(name: &str, text: &str) -> Self {
        let (name, text) = (name.to_owned(), Some(text.to_owned()));
        Self {
            name,
            text,
            folders: Vec::new(),
            resources: Vec::new(),
            asserts_formats: true,
            default_draft: Draft::Draft202012,
        }
    }

    /// Lets `$ref`s find the `.json` files under a folder by their `$id`s.
    #[must_use]
    pub fn refs(mut self, folder: impl AsRef<Path>) -> Self {
        self.folders.push(folder.as_ref().to_owned());
        self
    }

    /// Lets `$ref`s find the schema in `text` by `name` or by its `$id`.
    #[must_use]
    pub fn resource(mut self, name: &str, text: &str) -> Self {
        self.resources.push((name.to_owned(), text.to_owned()));
        self
    }

    /// Whether a string must have its `format`. By default it must.
    #[must_use]
    pub fn assert_formats(self, asserts_formats: bool) -> Self {
        Self { asserts_formats, ..self }
    }

    /// Compiles the schema. A format or keyword that is unknown is logged as a `tracing` warning.
    ///
    /// # Errors
    ///
    /// A schema that is not valid, an unknown dialect, or a `$ref` that cannot be resolved.
    pub fn checker(&self) -> Result<Checker, TypeError> {
        self.compile().map(|(checker, _)| checker)
    }

    /// Also gives the files that were read.
    pub(crate) fn compile(&self) -> Result<(Checker, Vec<PathBuf>), TypeError> {
        let root = match &self.text {
            Some(text) => Document::parse(&self.name, text.clone())?,
            None => Document::read(Path::new(&self.name))?,
        };
        let path = self.text.is_none().then(|| std::path::absolute(&self.name).unwrap_or_default());
        let base = path.as_ref().map_or_else(
            || "json-schema:///root".to_owned(),
            |path| format!("file://{}", utf8_percent_encode(&path.display().to_string(), IN_URI)),
        );
        let shelf = Arc::new(self.shelf(&root, path.as_deref())?);
        let draft = root.value["$schema"].as_str().map_or(self.default_draft, dialect);
        let unresolved =
            |error: jsonschema::ReferencingError| shelf.fault().unwrap_or_else(|| root.unresolved(&error));
        let registry = Registry::new()
            .draft(draft)
            .retriever(Arc::clone(&shelf) as Arc<dyn Retrieve>)
            .add(&base, &root.value);
        let registry = registry.and_then(jsonschema::RegistryBuilder::prepare).map_err(unresolved)?;
        let options = jsonschema::options_for::<Tape>()
            .with_draft(draft)
            .with_base_uri(&base)
            .with_registry(&registry)
            .with_pattern_options(PatternOptions::fancy_regex().backtrack_limit(BACKTRACK_LIMIT))
            // Drafts before 2019-09 lack it, and their users write it all the same.
            .with_format("uuid", |text: &str| Test::Format(Format::Uuid).passes_text(text))
            .should_validate_formats(self.asserts_formats);
        let validator = options.build(&root.value).map_err(|error| match error.kind() {
            jsonschema::error::ValidationErrorKind::Referencing(error) => {
                shelf.fault().unwrap_or_else(|| root.unresolved(error))
            }
            _ => Diagnostic::new(
                Some(&root.span_at(error.instance_path().as_str())),
                format!("this is not a valid schema: {error}"),
            )
            .help("if it is written for another draft, name that in `$schema`"),
        })?;
        let is_known = |format: &str| {
            !self.asserts_formats
                || options.is_known_format(Draft::Draft202012, format)
                    && options.is_known_format(draft, format)
        };
        let guide = guide::translate(&registry, &base, draft, self.asserts_formats, &is_known)
            .map_err(|error| root.unresolved(&error))?;
        for doubt in &guide.doubts {
            tracing::warn!("{}: {}", self.name, crate::json::printable(doubt));
        }
        let (program, start) = guide.compile(&self.name);
        let checker = Checker::new(Arc::new(program), start, Options::new())
            .judged_by(Schema { validator, keys: guide.keys });
        let files = std::mem::take(&mut *shelf.files.lock().unwrap_or_else(PoisonError::into_inner));
        Ok((checker, files))
    }

    fn shelf(&self, root: &Document, path: Option<&Path>) -> Result<Shelf, Diagnostic> {
        let (mut named, mut files) = (Vec::new(), Vec::new());
        for (name, text) in &self.resources {
            named.push((Some(name.clone()), Document::parse(name, text.clone())?));
        }
        for folder in &self.folders {
            let listed = files_in(folder, &["json"]).map_err(|error| cannot_read(folder, &error))?;
            for file in listed {
                named.push((None, Document::read_json(&file)?));
                files.push(file);
            }
        }
        let id_folder = root.id().and_then(|id| Some(id[..=id.rfind('/')?].to_owned()));
        Ok(Shelf {
            named,
            folder: path.and_then(Path::parent).map(Path::to_owned),
            id_folder,
            files: Mutex::new(files),
            fault: Mutex::default(),
        })
    }
}

/// People write both `http` and `https`, with a `#` and without.
fn dialect(uri: &str) -> Draft {
    let plain = uri.trim_start_matches("https://").trim_start_matches("http://").trim_end_matches('#');
    [format!("https://{plain}"), format!("http://{plain}")]
        .iter()
        .map(|uri| Draft::from_schema_uri(uri))
        .find(|d| *d != Draft::Unknown)
        .unwrap_or(Draft::Unknown)
}

fn cannot_read(path: &Path, error: &dyn fmt::Display) -> Diagnostic {
    Diagnostic::new(None, format!("cannot read {}: {error}", path.display()))
}

struct Document {
    source: Arc<Source>,
    value: Value,
}

impl Document {
    fn read_json(path: &Path) -> Result<Self, Diagnostic> {
        Self::parse_json(
            &path.display().to_string(),
            read_text(path).map_err(|error| cannot_read(path, &error))?,
        )
    }

    fn read(path: &Path) -> Result<Self, Diagnostic> {
        Self::read_json(path)?.in_known_dialect()
    }

    fn parse(name: &str, text: String) -> Result<Self, Diagnostic> {
        Self::parse_json(name, text)?.in_known_dialect()
    }

    fn parse_json(name: &str, text: String) -> Result<Self, Diagnostic> {
        let source = Arc::new(Source { name: name.to_owned(), text });
        match serde_json::from_str(&source.text) {
            Ok(value) => Ok(Self { source, value }),
            Err(error) => {
                let lines = source.text.split_inclusive('\n').take(error.line().saturating_sub(1));
                let at = source.text.floor_char_boundary(
                    lines.map(str::len).sum::<usize>() + error.column().saturating_sub(1),
                );
                let cause = match Parser::once(source.text.as_bytes(), |_| ()) {
                    Err(Unreadable::Malformed(cause)) => cause,
                    _ => "it is nested more than 128 levels deep".to_owned(),
                };
                Err(Diagnostic::new(
                    Some(&Span { source, range: at..at }),
                    format!("this schema cannot be read as JSON: {cause}"),
                ))
            }
        }
    }

    fn in_known_dialect(self) -> Result<Self, Diagnostic> {
        let mut pending = vec![&self.value];
        while let Some(schema) = pending.pop() {
            if let Some(uri) = schema["$schema"].as_str().filter(|uri| dialect(uri) == Draft::Unknown) {
                let help = "the dialects are drafts 4, 6, 7, 2019-09 and 2020-12, as in https://json-schema.org/draft/2020-12/schema";
                return Err(
                    Diagnostic::new(Some(&self.span_of(uri)), format!("unknown dialect `{uri}`")).help(help)
                );
            }
            pending.extend(Draft::Draft202012.subresources_of(schema));
        }
        Ok(self)
    }

    fn id(&self) -> Option<&str> {
        self.value["$id"].as_str().or(self.value["id"].as_str()).map(|id| id.trim_end_matches('#'))
    }

    /// Where the text has the longest ending of `words`, or else its start.
    fn span_of(&self, words: &str) -> Span {
        let starts = [0]
            .into_iter()
            .chain(words.match_indices('/').map(|(at, _)| at + 1))
            .filter(|at| *at < words.len());
        let found =
            starts.map(|at| &words[at..]).find_map(|tail| Some((self.source.text.find(tail)?, tail.len())));
        let (at, len) = found.unwrap_or_default();
        Span { source: Arc::clone(&self.source), range: at..at + len }
    }

    fn span_at(&self, pointer: &str) -> Span {
        let range = Parser::once(self.source.text.as_bytes(), |doc| {
            let mut steps = pointer.split('/').skip(1).map(|step| step.replace("~1", "/").replace("~0", "~"));
            let at = steps
                .try_fold(0, |at, step| doc.get(at, &step).or_else(|| doc.items(at).nth(step.parse().ok()?)));
            doc.span(at.unwrap_or(0))
        });
        Span { source: Arc::clone(&self.source), range: range.unwrap_or(0..0) }
    }

    fn unresolved(&self, error: &jsonschema::ReferencingError) -> Diagnostic {
        use jsonschema::ReferencingError as E;
        let (target, help) = match error {
            E::Unretrievable { uri, .. } => {
                (&**uri, "nothing is fetched: put the file beside the schema, or in the folder of `refs`")
            }
            E::PointerToNowhere { pointer } => (&**pointer, "the schema has nothing at that pointer"),
            E::NoSuchAnchor { anchor } => (&**anchor, "the schema has no such anchor"),
            _ => {
                return Diagnostic::new(
                    Some(&self.span_of("")),
                    format!("a `$ref` cannot be resolved: {error}"),
                );
            }
        };
        Diagnostic::new(Some(&self.span_of(target)), format!("the `$ref` to `{target}` cannot be resolved"))
            .help(help)
    }
}

/// Where `$ref`s are looked for.
struct Shelf {
    named: Vec<(Option<String>, Document)>,
    /// The root's folder, and what its `$id` calls that folder.
    folder: Option<PathBuf>,
    id_folder: Option<String>,
    files: Mutex<Vec<PathBuf>>,
    /// What was wrong with a document that was found.
    fault: Mutex<Option<Diagnostic>>,
}

impl Shelf {
    fn fault(&self) -> Option<Diagnostic> {
        self.fault.lock().unwrap_or_else(PoisonError::into_inner).take()
    }

    fn find(&self, uri: &str) -> Option<Result<Document, Diagnostic>> {
        let is_named = |name: &str| {
            uri == name
                || uri.strip_suffix(name.trim_start_matches("./")).is_some_and(|rest| rest.ends_with('/'))
        };
        let listed = self
            .named
            .iter()
            .find(|(name, document)| document.id() == Some(uri) || name.as_deref().is_some_and(is_named));
        if let Some((_, Document { source, value })) = listed {
            return Some(Document { source: Arc::clone(source), value: value.clone() }.in_known_dialect());
        }
        let relative =
            uri.strip_prefix("file://").or_else(|| uri.strip_prefix(self.id_folder.as_deref()?))?;
        let path = self.folder.as_ref()?.join(&*percent_decode_str(relative).decode_utf8().ok()?);
        self.files.lock().unwrap_or_else(PoisonError::into_inner).push(path.clone());
        path.is_file().then(|| Document::read(&path))
    }
}

impl Retrieve for Shelf {
    fn retrieve(&self, uri: &Uri<String>) -> Result<Value, Box<dyn std::error::Error + Send + Sync>> {
        let found = self.find(uri.as_str()).ok_or("it is not on the shelf")?;
        found.map(|document| document.value).map_err(|fault| {
            *self.fault.lock().unwrap_or_else(PoisonError::into_inner) = Some(fault);
            "it has a mistake".into()
        })
    }
}
