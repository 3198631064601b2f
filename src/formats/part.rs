//! One file of a request.

use std::borrow::Cow;

use super::Budget;
use super::numpy::{self, npy};
use crate::tensor::Invalid;

/// A part of a form, or a whole body. What it holds is told from its bytes, not from its name.
pub(crate) struct Part<'a> {
    /// The name of the part, which is the `field` of any error about it.
    pub name: String,
    pub file_name: Option<String>,
    pub bytes: Cow<'a, [u8]>,
}

impl<'a> Part<'a> {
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

    pub fn is_archive(&self) -> bool {
        numpy::is_archive(&self.bytes)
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
        Invalid { field: self.name.clone(), problem, ..error }
    }
}

/// Takes the part of that name, which may come only once.
pub(crate) fn take<'a>(parts: &mut Vec<Part<'a>>, name: &str) -> Result<Option<Part<'a>>, Invalid> {
    let mut found = parts.extract_if(.., |part| part.name == name);
    match (found.next(), found.next()) {
        (first, None) => Ok(first),
        _ => Err(Invalid::new(name, "expected this part once, got it again")),
    }
}
