//! Context labels. As with a table's keys, `S1` and `s 1` are one label, and so are `07` and `7`.

use std::collections::{BTreeMap, HashMap, HashSet};

use trmv_core::Model;
use trmv_core::tensor::limits;

use super::Cell;
use crate::names::{Names, fold, folded_key};

impl Cell {
    /// A lot that was pasted from a page may have a no-break space in it, or after it.
    pub(super) fn group(self) -> Result<String, &'static str> {
        let name = self.name()?;
        let words = Vec::from_iter(name.split_whitespace());
        Ok(if words.is_empty() { name } else { words.join(" ") })
    }

    /// An id, which is taken as it is spelt. An error says what came.
    pub(super) fn name(self) -> Result<String, &'static str> {
        match self {
            Self::Null => Err("none"),
            Self::Text(text) => Ok(text.into()),
            Self::Number(number) if number.is_finite() => Ok(number.to_string()),
            Self::Number(_) => Err("infinity"),
            Self::Date(_) | Self::LocalDate(_) => Err("a date"),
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

/// The model's spelling of a context column, if it has that column.
pub(super) fn column_of(model: &Model, column: String) -> String {
    let known = model.context_columns();
    Names::new(known).find(&column).ok().flatten().map_or(column, |found| known[found].clone())
}

/// A label in each of some columns.
type Context = BTreeMap<String, String>;

/// With the model's spelling of the columns and labels that it knows.
pub fn spelt_as(model: &Model, context: &Context) -> Context {
    let spell = |(column, label): (&String, &String)| {
        let (column, mut label) = (column_of(model, column.clone()), [Some(label.clone())]);
        respell(&mut label, model.context_labels(&column));
        Some((column, label[0].take()?))
    };
    context.iter().filter_map(spell).collect()
}

/// Whether a context has all the `wanted` labels, in any spelling.
pub fn has_labels(context: &Context, wanted: &Context) -> bool {
    wanted.iter().all(|(column, label)| {
        let found = context.get(column).or_else(|| {
            context.iter().find_map(|(name, label)| (fold(name) == fold(column)).then_some(label))
        });
        found.is_some_and(|found| found == label || folded_key(found) == folded_key(label))
    })
}

/// Gives one spelling to the labels of many contexts: the model's, or else the first.
#[derive(Default)]
pub struct Spellings(HashMap<(String, String), String>);

impl Spellings {
    pub fn unify(&mut self, model: &Model, context: &mut Context) {
        *context = spelt_as(model, context);
        for (column, label) in context {
            if !model.context_labels(column).any(|known| known == label) {
                let first = self.0.entry((column.clone(), folded_key(label)));
                label.clone_from(first.or_insert_with(|| label.clone()));
            }
        }
    }
}
