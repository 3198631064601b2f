//! A context column that matters has no label, or one that no reading has come from.

use super::{Case, Finding};
use crate::data::context_field;
use crate::model::some_of;

pub(super) fn check(case: &Case) -> Vec<Finding> {
    let Some((line, places)) = &case.line else { return Vec::new() };
    let of_column = |(column, name): (usize, &String)| {
        let seen = &line.labels[column];
        let labels = places.iter().map(|place| place.labels[column]).enumerate();
        let mut unknown =
            labels.filter(|(_, label)| label.is_none_or(|own| !seen.contains_key(own)));
        let (sample, label) = unknown.clone().find(|own| own.1.is_some()).or(unknown.next())?;
        // One label alone shows nothing of how labels differ.
        let is_second = label.is_some() && seen.len() == 1;
        if !(is_second || case.matters(line, column)) {
            return None;
        }
        let (known, sample) =
            (some_of(seen.keys().map(|own| format!("{own:?}"))), case.in_sample(sample));
        let detail = match label {
            None => format!("there is no label{sample}, and it matters. Give one of {known}"),
            Some(label) => format!(
                "nothing has been measured of {label:?}{sample}; the model knows {known}. Check the \
                 spelling. If it is new, accept this for a send-ahead wafer and post its readings"
            ),
        };
        Some(Finding { field: context_field(name), detail })
    };
    line.dynamics.columns.iter().enumerate().filter_map(of_column).collect()
}
