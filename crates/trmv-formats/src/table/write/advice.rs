//! Advice as tables: the settings for some samples, and the sites to measure.

use std::borrow::Cow;
use std::collections::HashMap;

use trmv_core::archive::Budget;
use trmv_core::data::{Keys, Layout};
use trmv_core::model::{InputBasis, Model};
use trmv_core::{Invalid, Plan, Recommendation};

use super::{encode, end_row, finish, mode_labels, numbered, push_number};
use crate::json::LONGEST_NUMBER;
use crate::table::input_columns::column_names;

const ERRORS: [&str; 4] = ["error_before", "error_after", "error_lower", "error_upper"];
const EXPECTED: &str = "expected_rmse";
const RISK: &str = "p_out_of_spec";

/// A row for each sample: its keys, every feature of the adjusted inputs, and its errors.
pub fn advice(
    model: &Model,
    keys: Option<&Keys>,
    advice: &Recommendation,
    budget: &Budget,
) -> Result<Vec<u8>, Invalid> {
    let numbered = || numbered("sample".to_owned(), advice.samples.len());
    let keys = keys.map_or_else(|| Cow::Owned(numbered()), Cow::Borrowed);
    let inputs =
        Vec::from_iter(model.inputs.iter().filter(|it| advice.adjusted.contains(&it.name)));
    let has_risks = advice.samples.iter().any(|sample| sample.p_out_of_spec.is_some());
    let errors = [
        &ERRORS[..if advice.interval.is_some() { 4 } else { 2 }],
        &[EXPECTED],
        &[RISK][..has_risks.into()],
    ]
    .concat();
    let features = feature_columns(&inputs, &keys.columns);
    budget.hold("inputs", LONGEST_NUMBER * (features.len() + errors.len()) * keys.rows.len())?;

    let header = keys.columns.iter().cloned().chain(features);
    let mut out = encode(&Vec::from_iter(header.chain(errors.iter().map(|&name| name.to_owned()))));
    end_row(&mut out);
    for (sample, (key, outcome)) in keys.rows.iter().zip(&advice.samples).enumerate() {
        out.extend(encode(key));
        let advised = inputs.iter().filter_map(|input| advice.inputs.get(&input.name));
        let values = advised.flat_map(|input| input.values.row(sample)).copied();
        let errors = [outcome.error_before, outcome.error_after].into_iter();
        let errors = errors.chain(outcome.error_range.into_iter().flatten());
        let risk = has_risks.then(|| outcome.p_out_of_spec.unwrap_or(f64::NAN));
        for number in values.chain(errors).chain([outcome.expected_rmse]).chain(risk) {
            push_number(&mut out, number);
        }
        end_row(&mut out);
    }
    Ok(finish(out))
}

/// Each feature's name, or `INPUT.FEATURE` where that alone would be ambiguous, as a request's table
/// spells them. Features with no names go by their indices.
fn feature_columns(inputs: &[&InputBasis], keys: &[String]) -> Vec<String> {
    let mut counts = HashMap::<&str, usize>::new();
    let features = inputs.iter().flat_map(|input| column_names(input).unwrap_or_default());
    for name in features.chain(keys).map(String::as_str).chain(ERRORS).chain([EXPECTED, RISK]) {
        *counts.entry(name).or_default() += 1;
    }
    let column = |input: &InputBasis, feature: usize| match column_names(input) {
        Some(names) if counts[&*names[feature]] == 1 => names[feature].clone(),
        Some(names) => format!("{}.{}", input.name, names[feature]),
        None => format!("{}.{feature}", input.name),
    };
    let of_input =
        |input: &&InputBasis| Vec::from_iter((0..input.size()).map(|at| column(input, at)));
    inputs.iter().flat_map(of_input).collect()
}

/// A row for each site of each plan, with the error that is left once it and those above it are measured.
pub fn plans(layout: &Layout, mode: usize, plans: &[Plan], is_rotating: bool) -> Vec<u8> {
    let labels = mode_labels(layout, mode);
    // Other labels begin with the index anyway.
    let has_names = matches!(labels, Cow::Borrowed(_));
    let row = |plan: String, index: String, labels: &[String]| {
        let first = [is_rotating.then_some(plan), has_names.then_some(index)].into_iter().flatten();
        encode(&Vec::from_iter(first.chain(labels.iter().cloned())))
    };
    let mut out = row("plan".to_owned(), format!("index_{mode}"), &labels.columns);
    out.extend(encode(&["rmse".to_owned()]));
    end_row(&mut out);
    for (nth, plan) in plans.iter().enumerate() {
        for (&site, &rmse) in plan.sites.iter().zip(&plan.rmse[1..]) {
            out.extend(row(nth.to_string(), site.to_string(), &labels.rows[site]));
            push_number(&mut out, rmse);
            end_row(&mut out);
        }
    }
    finish(out)
}
