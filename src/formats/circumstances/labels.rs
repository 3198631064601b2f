//! Context labels. As with a table's keys, `S1` and `s 1` are one label, and so are `07` and `7`.

use std::collections::{HashMap, HashSet};

use super::Cell;
use crate::formats::names::{Names, folded_key};
use crate::model::Model;
use crate::tensor::limits;

impl Cell {
    /// A group or an id, which is taken as it is spelt. An error says what came.
    pub(super) fn name(self) -> Result<String, &'static str> {
        match self {
            Self::Null => Err("none"),
            Self::Text(text) => Ok(text.into()),
            Self::Number(number) if number.is_finite() => Ok(number.to_string()),
            Self::Number(_) => Err("infinity"),
            Self::Date(_) => Err("a date"),
        }
    }

    /// `None` is an unknown label. An error says what came.
    pub(super) fn label(self) -> Result<Option<String>, &'static str> {
        if self == Self::Null {
            return Ok(None);
        }
        let text = self.name()?;
        // pandas writes a column of whole numbers with `.0` as soon as it has a gap.
        let is_whole = |digits: &&str| digits.parse::<i64>().is_ok();
        let label = text.trim().strip_suffix(".0").filter(is_whole).unwrap_or(text.trim());
        Ok((!label.is_empty()).then(|| label.to_owned()))
    }
}

/// Gives each label its spelling among the `known` ones, or else the first that it has here.
pub(super) fn respell<'a>(labels: &mut [Option<String>], known: impl Iterator<Item = &'a str>) {
    let known: Vec<&str> = known.collect();
    // Nearly every request has one label, spelt as in training, and need fold nothing.
    if let [Some(first), rest @ ..] = &*labels
        && rest.iter().all(|label| label.as_ref() == Some(first))
        && known.contains(&first.as_str())
    {
        return;
    }
    let mut by_key: HashMap<String, String> =
        known.iter().rev().map(|&label| (folded_key(label), label.to_owned())).collect();
    let known: HashSet<&str> = known.into_iter().collect();
    for label in labels.iter_mut().flatten() {
        // The column is about to be refused.
        if by_key.len() > known.len() + limits::LABELS || label.len() > limits::LABEL_BYTES {
            return;
        }
        if !known.contains(label.as_str()) {
            label.clone_from(by_key.entry(folded_key(label)).or_insert_with(|| label.clone()));
        }
    }
}

/// The model's spelling of a context column. It warns of one that it does not have.
pub(super) fn column_of(model: &Model, column: String) -> String {
    let known = model.context_columns();
    Names::new(known).find(&column).ok().flatten().map_or(column, |found| known[found].clone())
}
