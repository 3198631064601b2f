//! One file of a request.

use std::borrow::Cow;

use serde::de::DeserializeOwned;
use trmv_core::archive::{Budget, is_archive, npy};
use trmv_core::tensor::{Invalid, limits};

use crate::json;

/// Every input, and the few parts beside them.
const MAX_NAMES: usize = limits::INPUTS + 4;

/// A part of a form, or a whole body. What it holds is told from its bytes, not from its name.
pub struct Part<'a> {
    /// The name of the part, which is the `field` of any error about it.
    pub name: String,
    pub file_name: Option<String>,
    pub bytes: Cow<'a, [u8]>,
}

impl<'a> Part<'a> {
    pub const LONGEST_FILE_NAME: usize = 300;

    /// A gzip file is unpacked.
    pub fn new(
        name: impl Into<String>,
        file_name: Option<String>,
        bytes: &'a [u8],
        budget: &Budget,
    ) -> Result<Self, Invalid> {
        let name = name.into();
        Ok(Self { bytes: budget.gunzip(&name, bytes)?, name, file_name })
    }

    pub fn is_array(&self) -> bool {
        npy::is_array(&self.bytes)
    }

    /// Whether it is a `.npz`. A workbook and a folder of tables are zips too, but their first
    /// member has a folder or another extension, or is an `.ods`'s `mimetype`, Spark's `_SUCCESS` or
    /// Hive's `000000_0`.
    pub fn is_archive(&self) -> bool {
        let first_member = || {
            let length = u16::from_le_bytes(*self.bytes.get(26..)?.first_chunk()?);
            self.bytes.get(30..30 + usize::from(length))
        };
        let is_array = |name: &[u8]| match name {
            _ if name.ends_with(b".npy") => true,
            b"mimetype" | [b'_' | b'0'..=b'9', ..] => false,
            _ => !name.iter().any(|byte| b"./".contains(byte)),
        };
        is_archive(&self.bytes) && first_member().is_none_or(is_array)
    }

    pub(super) fn is_table(&self) -> bool {
        !self.is_array() && !self.is_archive()
    }

    /// The input that a part named `inputs.NAME` holds.
    pub(super) fn input(&self) -> Option<&str> {
        self.name.strip_prefix("inputs.")
    }

    /// Makes an error about something inside this part an error about the part.
    pub fn blame(&self, error: Invalid) -> Invalid {
        let inner =
            error.field.strip_prefix(&self.name).unwrap_or(&error.field).trim_start_matches('.');
        let places = [self.file_name.as_deref().unwrap_or(""), inner, &error.problem];
        let problem =
            places.into_iter().filter(|place| !place.is_empty()).collect::<Vec<_>>().join(": ");
        error.with_field(&self.name).with_problem(problem)
    }
}

/// Takes the part of that name, which may come only once.
pub(super) fn take<'a>(parts: &mut Vec<Part<'a>>, name: &str) -> Result<Option<Part<'a>>, Invalid> {
    let mut found = parts.extract_if(.., |part| part.name == name);
    match (found.next(), found.next()) {
        (first, None) => Ok(first),
        _ => Err(Invalid::new(name, "expected this part once, got it again")),
    }
}

/// Takes the part `spec`, and reads it as JSON.
pub fn take_spec<T: DeserializeOwned>(
    parts: &mut Vec<Part>,
    budget: &Budget,
) -> Result<Option<T>, Invalid> {
    take(parts, "spec")?.map(|spec| json::read_within("spec", &spec.bytes, budget)).transpose()
}

/// The parts by name, in order of first appearance. Only tables may share one.
pub(super) fn by_name(parts: Vec<Part>) -> Result<Vec<Vec<Part>>, Invalid> {
    let mut groups: Vec<Vec<Part>> = Vec::new();
    for part in parts {
        match groups.iter().position(|group| group[0].name == part.name) {
            Some(at) if groups[at][0].is_table() && part.is_table() => groups[at].push(part),
            Some(_) => {
                return Err(Invalid::new(part.name, "expected this part once, got it again"));
            }
            None if groups.len() == MAX_NAMES => {
                return Err(Invalid::too_large("body", "parts", MAX_NAMES, "more"));
            }
            None => groups.push(vec![part]),
        }
    }
    Ok(groups)
}

/// Takes the files of that name.
pub(super) fn take_files<'a>(groups: &mut Vec<Vec<Part<'a>>>, name: &str) -> Option<Vec<Part<'a>>> {
    groups.extract_if(.., |group| group[0].name == name).next()
}
