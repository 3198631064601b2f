//! Where a command writes the file that the service answers with.

use std::io::Write;
use std::path::{Path, PathBuf};

use reqwest::blocking::RequestBuilder;
use reqwest::header;

use super::files::has_extension;
use super::service::Service;
use super::{printable, warn};
use crate::cli::Failure;

/// Extensions and their media types. The first is the default.
pub(super) const FORMATS: [(&str, &str); 4] = [
    ("csv", "text/csv"),
    ("json", "application/json"),
    ("npy", "application/x-npy"),
    ("npz", "application/x-npz"),
];

/// A file, or else standard output.
pub(super) struct Output<'a> {
    path: Option<&'a PathBuf>,
    pub media_type: &'static str,
}

impl<'a> Output<'a> {
    /// Its extension chooses among the first so many [`FORMATS`]. It may be none of the `sources`.
    pub fn new<'b>(
        path: Option<&'a PathBuf>,
        formats: usize,
        mut sources: impl Iterator<Item = &'b Path>,
    ) -> Result<Self, Failure> {
        if let Some(Ok(output)) = path.map(|path| path.canonicalize())
            && sources.any(|source| source.canonicalize().is_ok_and(|source| source == output))
        {
            return Err("--output: expected another file than those that are read".into());
        }
        let Some(named) = path.filter(|path| path.extension().is_some()) else {
            return Ok(Self { path, media_type: FORMATS[0].1 });
        };
        let formats = &FORMATS[..formats];
        match formats.iter().find(|(extension, _)| has_extension(named, extension)) {
            Some(&(_, media_type)) => Ok(Self { path, media_type }),
            None => {
                let mut known =
                    Vec::from_iter(formats.iter().map(|format| format!(".{}", format.0)));
                let (last, got) = (known.pop().unwrap_or_default(), named.display());
                Err(format!("--output: expected a {} or {last} file, got {got}", known.join(", "))
                    .into())
            }
        }
    }

    /// Sends a request to a model, and writes the reply. Its version and warnings go to standard error.
    pub fn fetch(
        &self,
        service: &Service,
        model: &str,
        request: RequestBuilder,
    ) -> Result<(), Failure> {
        let reply = service.send(request.header(header::ACCEPT, self.media_type))?;
        if let Some(version) = reply.headers().get("trmv-version") {
            eprintln!("{}, version {}", printable(model), version.to_str()?);
        }
        if let Some(warnings) = reply.headers().get("trmv-warnings") {
            warn(&serde_json::from_slice::<Vec<String>>(warnings.as_bytes())?);
        }
        let bytes = reply.bytes()?;
        match self.path {
            Some(path) => std::fs::write(path, bytes)
                .map_err(|error| format!("cannot write {}: {error}", path.display()))?,
            None => std::io::stdout().write_all(&bytes)?,
        }
        Ok(())
    }
}
