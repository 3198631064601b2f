//! What models and aliases may be called. Such names are safe in paths, headers and file names.

use trmv_core::Invalid;

use crate::store::StoreError;

/// The reference that always stands for the newest version.
pub(super) const LATEST: &str = "latest";
const MAX_LENGTH: usize = 128;

pub(crate) fn check_model(name: &str) -> Result<(), Invalid> {
    check("model", name, "a letter or digit", char::is_ascii_alphanumeric)
}

/// An alias begins with a letter, so that it is never taken for a version's number.
pub(crate) fn check_alias(name: &str) -> Result<(), Invalid> {
    if name == LATEST {
        let problem = "expected any name but \"latest\", which is always the newest version";
        return Err(Invalid::new("alias", problem));
    }
    check("alias", name, "a letter", char::is_ascii_alphabetic)
}

/// Checks a name that is to be looked up. No model has an invalid name, so that is "not found".
pub(crate) fn existing_model(name: &str) -> Result<(), StoreError> {
    check_model(name).map_err(|_| StoreError::NoModel(name.to_owned()))
}

fn check(field: &str, name: &str, first: &str, may_lead: fn(&char) -> bool) -> Result<(), Invalid> {
    let allowed = |c: char| c.is_ascii_alphanumeric() || "._-".contains(c);
    if name.len() <= MAX_LENGTH && name.starts_with(|c| may_lead(&c)) && name.chars().all(allowed) {
        return Ok(());
    }
    let shown: String = name.chars().take(MAX_LENGTH + 1).collect();
    let problem = format!(
        "expected 1 to {MAX_LENGTH} ASCII letters, digits, '.', '_' or '-', beginning with {first}, \
         got {shown:?}"
    );
    Err(Invalid::new(field, problem))
}
