//! A context column that matters has no label, or one that no reading has come from.

use super::{Case, Finding};
use crate::data::context_field;
use crate::model::line::Line;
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
        if !(is_second || matters(case, line, column)) {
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

/// Whether not knowing a column's label would add materially to a wafer's error.
pub(super) fn matters(case: &Case, line: &Line, column: usize) -> bool {
    /// An effect of half the usual error adds an eighth to it. Labels that are alike have smaller
    /// estimated effects than that, by chance alone.
    const SHARE: f64 = 0.25;
    // Where most samples have a label to themselves, validation has scored the model on new labels.
    if 2 * line.labels[column].len() > line.seen.samples {
        return false;
    }
    let mean_square = |component: usize| {
        let effects = line.weights.coupled.iter().filter(|own| own.key.component == component);
        let squares = Vec::from_iter(effects.map(|own| case.variances.mean_square(&own.mean)));
        squares.iter().sum::<f64>() / squares.len().max(1) as f64
    };
    let effects: f64 = line.dynamics.components_of(column).map(mean_square).sum();
    effects > SHARE * case.variances.of_reading
}
