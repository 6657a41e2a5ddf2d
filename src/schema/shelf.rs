//! Where `$ref`s are looked for. Nothing is ever fetched.

use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use jsonschema::{Retrieve, Uri};
use percent_encoding::percent_decode_str;
use serde_json::Value;

use super::document::Document;
use crate::types::Diagnostic;

#[derive(Default)]
pub(super) struct Shelf {
    /// Documents that are found by their `$id`, or by a name if they have one.
    pub(super) listed: Vec<(Option<String>, Document)>,
    /// A schema that is not itself a file reaches none.
    pub(super) reads_files: bool,
    notes: Mutex<Notes>,
}

#[derive(Default)]
pub(super) struct Notes {
    /// The files that were read or looked for.
    pub(super) files: Vec<PathBuf>,
    /// What was wrong with a document that was found.
    pub(super) fault: Option<Diagnostic>,
    /// What the `$id`s of the files call their folders, and those folders.
    folders: Vec<(String, PathBuf)>,
}

impl Shelf {
    pub(super) fn notes(&self) -> MutexGuard<'_, Notes> {
        self.notes.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// A relative `$ref` starts from its document's `$id`, and is meant to start from its file.
    pub(super) fn locate(&self, document: &Document, path: &Path) {
        let Some(id) = document.id() else { return };
        let prefixes =
            id.rmatch_indices('/').map(|(at, _)| &id[..=at]).take_while(|prefix| !prefix.ends_with("//"));
        let folders = prefixes.zip(path.ancestors().skip(1));
        self.notes().folders.extend(folders.map(|(prefix, folder)| (prefix.to_owned(), folder.to_owned())));
    }

    /// The document with that `$id`, or else the one whose name is the longest ending of `uri`.
    fn find_listed(&self, uri: &str) -> Option<&Document> {
        let by_id =
            self.listed.iter().map(|(_, document)| document).find(|document| document.id() == Some(uri));
        let by_name = self.listed.iter().filter_map(|(name, document)| {
            let name = name.as_deref()?.trim_start_matches("./").trim_start_matches("../");
            let before = uri.strip_suffix(name)?;
            (before.is_empty() || before.ends_with('/')).then_some((before.len(), document))
        });
        by_id.or(by_name.min_by_key(|(before, _)| *before).map(|(_, document)| document))
    }

    fn find_file(&self, uri: &str) -> Option<PathBuf> {
        let decoded = |text| percent_decode_str(text).decode_utf8_lossy().into_owned();
        let mut notes = self.notes();
        let by_id = notes
            .folders
            .iter()
            .filter_map(|(prefix, folder)| Some(folder.join(decoded(uri.strip_prefix(prefix)?))));
        let paths: Vec<_> =
            uri.strip_prefix("file://").map(decoded).map(PathBuf::from).into_iter().chain(by_id).collect();
        let found = paths.iter().find(|path| path.is_file());
        // A reload is due when the file that was missed appears.
        notes.files.extend(found.or(paths.first()).cloned());
        found.cloned()
    }

    fn find(&self, uri: &str) -> Option<Result<Document, Diagnostic>> {
        if let Some(document) = self.find_listed(uri) {
            return Some(document.clone().in_known_dialect());
        }
        let path = self.reads_files.then(|| self.find_file(uri))??;
        Some(Document::read(&path).inspect(|document| self.locate(document, &path)))
    }
}

impl Retrieve for Shelf {
    fn retrieve(&self, uri: &Uri<String>) -> Result<Value, Box<dyn std::error::Error + Send + Sync>> {
        let found = self.find(uri.as_str()).ok_or("it is not on the shelf")?;
        found.map(|document| document.value).map_err(|fault| {
            self.notes().fault = Some(fault);
            "it has a mistake".into()
        })
    }
}
