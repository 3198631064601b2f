//! The files in a request's body.

use axum::body::Bytes;
use axum::http::header;
use futures_util::{FutureExt, stream};
use multer::Multipart;
use trmv_core::archive::Budget;
use trmv_core::tensor::{Invalid, limits};
use trmv_core::text::shorten;
use trmv_formats::Part;

use super::Payload;

pub(super) const FORM: &str = "multipart/form-data";

const MAX_PARTS: usize = limits::FILES;

/// A body that is a form, or one file.
pub(in crate::http) struct Upload {
    bytes: Bytes,
    /// The whole `Content-Type` of a form, which has its boundary.
    form_type: Option<String>,
}

struct Field {
    name: String,
    file_name: Option<String>,
    bytes: Bytes,
}

impl Upload {
    pub fn of(payload: &Payload) -> Self {
        let content_type =
            payload.headers.get(header::CONTENT_TYPE).and_then(|value| value.to_str().ok());
        let form_type = content_type.filter(|_| payload.media_type == FORM).map(str::to_owned);
        Self { bytes: payload.bytes.clone(), form_type }
    }

    /// Gives `read` the parts of a form, or the one part `body`.
    pub fn read<T>(
        self,
        budget: &Budget,
        read: impl FnOnce(Vec<Part>) -> Result<T, Invalid>,
    ) -> Result<T, Invalid> {
        let fields = match self.form_type {
            None => vec![Field { name: "body".to_owned(), file_name: None, bytes: self.bytes }],
            Some(form_type) => {
                budget.hold("body", self.bytes.len())?;
                // The whole body is here, so the parser never has to wait.
                let fields = split(self.bytes, &form_type).now_or_never();
                let fields = fields.unwrap_or(Err(multer::Error::IncompleteStream));
                fields.map_err(|error| Invalid::new("body", format!("expected a form: {error}")))?
            }
        };
        if fields.len() > MAX_PARTS {
            return Err(Invalid::too_large("body", "parts", MAX_PARTS, "more"));
        }
        let parts = fields
            .iter()
            .map(|field| Part::new(&field.name, field.file_name.clone(), &field.bytes, budget));
        read(parts.collect::<Result<_, _>>()?)
    }

    /// Gives `read` the body, or the only part of a form.
    pub fn read_one<T>(
        self,
        budget: &Budget,
        read: impl FnOnce(&Part) -> Result<T, Invalid>,
    ) -> Result<T, Invalid> {
        self.read(budget, |parts| match &parts[..] {
            [only] => read(only),
            _ => Err(Invalid::new("body", format!("expected one file, got {} parts", parts.len()))),
        })
    }
}

async fn split(body: Bytes, form_type: &str) -> Result<Vec<Field>, multer::Error> {
    let body = stream::iter([Ok::<_, multer::Error>(body)]);
    let (mut form, mut fields) =
        (Multipart::new(body, multer::parse_boundary(form_type)?), Vec::new());
    while fields.len() <= MAX_PARTS
        && let Some(mut field) = form.next_field().await?
    {
        let name = shorten(field.name().unwrap_or("body"), 200).into_owned();
        let file_name = field
            .file_name()
            .filter(|name| !name.is_empty())
            .map(|name| shorten(name, Part::LONGEST_FILE_NAME).into_owned());
        let mut bytes = field.chunk().await?.unwrap_or_default();
        while let Some(more) = field.chunk().await? {
            bytes = [bytes, more].concat().into();
        }
        fields.push(Field { name, file_name, bytes });
    }
    Ok(fields)
}
