//! Withholds advice if a context column that matters has no label, or one that was never measured.
//! The model would take that label's effect to be average.

use super::{Case, Finding, in_sample};
use crate::data::context_field;
use crate::model::some_of;

pub(super) fn check(case: &Case) -> Vec<Finding> {
    let Some((filter, by_sample)) = &case.filter else { return Vec::new() };
    let check_column = |(column, name): (usize, &String)| {
        let histories = &filter.label_histories[column];
        let labels =
            by_sample.iter().map(|(sample, covariates)| (*sample, covariates.labels[column]));
        let mut unknown =
            labels.filter(|(_, label)| label.is_none_or(|label| !histories.contains_key(label)));
        let (sample, label) =
            unknown.clone().find(|(_, label)| label.is_some()).or(unknown.next())?;
        // A column that has had one label gives no estimate of how labels differ, so its second
        // label always counts.
        let is_second = label.is_some() && histories.len() == 1;
        if !(is_second || case.matters(filter, column)) {
            return None;
        }
        let (known, sample) = (
            some_of(histories.keys().map(|label| format!("{label:?}"))),
            in_sample(case.inputs, sample),
        );
        let detail = match label {
            None => format!("there is no label{sample}, and it matters. Give one of {known}"),
            Some(label) => format!(
                "nothing has been measured of {label:?}{sample}; the model knows {known}. Check the \
                 spelling. If it is new, accept this for a send-ahead wafer and post its readings"
            ),
        };
        Some(Finding { field: context_field(name), detail })
    };
    filter.dynamics.columns.iter().enumerate().filter_map(check_column).collect()
}
