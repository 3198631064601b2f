//! A model's reply as a file.

use axum::body::{Body, Bytes};
use axum::http::{HeaderMap, HeaderValue, StatusCode, header};
use axum::response::Response;
use ndarray::{ArrayD, Axis};
use trmv_core::archive::{ArchiveWriter, Budget, npy};
use trmv_core::data::Keys;
use trmv_core::text::shorten;
use trmv_core::{Invalid, Prediction};
use trmv_formats::{Batch, table};

use super::{Pieces, little_endian, negotiate};
use crate::http::ApiError;
use crate::registry::Version;

const CSV: &str = "text/csv; charset=utf-8";

#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::http) enum FileFormat {
    Csv,
    Npy,
    Npz,
}

impl FileFormat {
    /// The format that `Accept` likes best, or none for JSON, which is also the last resort.
    pub fn asked_for(
        headers: &HeaderMap,
        has_interval: bool,
        has_signature: bool,
    ) -> Result<Option<Self>, ApiError> {
        let offers = [
            ("application/json", None),
            ("text/csv", Some(Self::Csv)),
            ("application/octet-stream", Some(if has_interval { Self::Npz } else { Self::Npy })),
            ("application/x-npy", Some(Self::Npy)),
            ("application/x-npz", Some(Self::Npz)),
            ("application/zip", Some(Self::Npz)),
        ];
        let best = negotiate(headers, &offers);
        if best == Some(Self::Npy) && has_interval {
            let detail =
                "Accept: a .npy file holds one array; with `interval`, ask for application/x-npz";
            return Err(ApiError::new(StatusCode::NOT_ACCEPTABLE, "not_acceptable", detail));
        }
        if best.is_some() && has_signature {
            return Err(
                Invalid::new("signature", "expected `Accept: application/json` with it").into()
            );
        }
        Ok(best)
    }

    /// `name` is that of the values, in an archive.
    pub fn respond(
        self,
        version: &Version,
        (name, mut prediction): (&str, Prediction),
        Batch { single, ids, .. }: Batch,
        keys: Option<Keys>,
        budget: &Budget,
    ) -> Result<Response, Invalid> {
        let warnings = std::mem::take(&mut prediction.warnings);
        let shaped =
            |array: ArrayD<f64>| if single { array.index_axis_move(Axis(0), 0) } else { array };
        let (media_type, body) = match self {
            Self::Csv => {
                let keys = keys.or_else(|| ids.map(Keys::of_ids));
                let table = table::write::prediction(
                    &version.model.layout,
                    keys.as_ref(),
                    &prediction,
                    budget,
                )?;
                (CSV, Body::from(table))
            }
            Self::Npy => {
                let values = shaped(prediction.values);
                let pieces =
                    [Bytes::from(npy::header("<f8", values.shape())), little_endian(values)];
                ("application/x-npy", Body::new(Pieces(pieces.into())))
            }
            Self::Npz => {
                let ends = prediction
                    .interval
                    .into_iter()
                    .flat_map(|ends| [("lower", ends.lower), ("upper", ends.upper)]);
                let arrays: Vec<_> = [(name, prediction.values)].into_iter().chain(ends).collect();
                let size =
                    arrays.iter().map(|(_, array)| array.len() * size_of::<f64>() + 512).sum();
                budget.hold("inputs", size)?;
                let mut archive = ArchiveWriter::new(size);
                arrays.into_iter().for_each(|(name, array)| archive.floats(name, &shaped(array)));
                ("application/x-npz", Body::from(archive.finish()))
            }
        };
        Ok(file_reply(version, media_type, body, warnings))
    }
}

/// Whether `Accept` likes CSV better than JSON, for a reply that has no other form.
pub(in crate::http) fn wants_table(headers: &HeaderMap) -> bool {
    negotiate(headers, &[("application/json", false), ("text/csv", true)])
}

pub(in crate::http) fn table_reply(
    version: &Version,
    table: Vec<u8>,
    warnings: Vec<String>,
) -> Response {
    file_reply(version, CSV, table.into(), warnings)
}

fn file_reply(
    version: &Version,
    media_type: &'static str,
    body: Body,
    warnings: Vec<String>,
) -> Response {
    let mut response = Response::new(body);
    let (headers, warnings) = (response.headers_mut(), version.warnings().chain(warnings));
    headers.insert(header::CONTENT_TYPE, HeaderValue::from_static(media_type));
    headers.insert("trmv-model", version.name.parse().expect("a model's name is plain ASCII"));
    headers.insert("trmv-version", version.number.into());
    headers.insert("trmv-revision", version.revision.into());
    headers.insert("trmv-warnings", warnings_header(&Vec::from_iter(warnings)));
    response
}

/// A JSON array in printable ASCII, short enough for any proxy.
fn warnings_header(warnings: &[String]) -> HeaderValue {
    const MAX_BYTES: usize = 3000;
    let escape = |warning: &str| {
        let escape = |unit: u16| match u8::try_from(unit) {
            Ok(byte @ (b'"' | b'\\')) => format!("\\{}", char::from(byte)),
            Ok(byte @ b' '..=b'~') => char::from(byte).to_string(),
            _ => format!("\\u{unit:04x}"),
        };
        format!("\"{}\"", shorten(warning, 400).encode_utf16().map(escape).collect::<String>())
    };
    let (mut items, mut room) = (Vec::new(), MAX_BYTES);
    for item in warnings.iter().map(|warning| escape(warning)) {
        let Some(left) = room.checked_sub(item.len() + 1) else {
            items.push(escape(&format!(
                "{} more warnings are in the JSON reply",
                warnings.len() - items.len()
            )));
            break;
        };
        room = left;
        items.push(item);
    }
    format!("[{}]", items.join(",")).try_into().expect("it is printable ASCII")
}
