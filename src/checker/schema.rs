//! A checker whose verdicts come from a JSON Schema.

use std::path::PathBuf;
use std::sync::Arc;

use super::{Checker, Options};
use crate::schema::JsonSchema;
use crate::types::TypeError;

impl JsonSchema {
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
        let parts = self.load_parts()?;
        let (program, root) = parts.guide;
        let guided = Checker::new(Arc::new(program), root, Options::new());
        Ok((Checker { schema: Some(Arc::new(parts.schema)), ..guided }, parts.files))
    }
}
