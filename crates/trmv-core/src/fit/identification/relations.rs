//! Finds the linear relations that the features kept: first within each input, and then between inputs.

use std::collections::HashSet;

use ndarray::{Array1, Array2, Axis};

use super::Place;
use super::panel::Panel;
use crate::model::{Model, Moments, Relation};
use crate::tensor::linalg::{gram, sum_of_squares};

/// The most features among which relations between inputs are looked for. The cost is their cube.
const MOST_TOGETHER: usize = 256;

/// A relation for each of the `features` that others fix, and whether it is more than chance.
pub(super) fn find(panel: &Panel, model: &Model, features: &[Place]) -> Vec<(Relation, bool)> {
    let by_input = features.chunk_by(|a, b| a.0 == b.0);
    let mut found = Vec::from_iter(by_input.clone().flat_map(|own| among(panel, model, own)));
    let is_free = |place: &Place| found.iter().all(|(own, _)| own.terms[0].0 != *place);
    let free = Vec::from_iter(features.iter().copied().filter(is_free));
    // With about as many features as samples, any one is fixed by the others.
    if by_input.count() > 1 && free.len() <= MOST_TOGETHER.min(panel.len() / 2) {
        found.extend(among(panel, model, &free));
    }
    found
}

fn among(panel: &Panel, model: &Model, features: &[Place]) -> Vec<(Relation, bool)> {
    // Learnt features come first, so that a relation of those alone is found as one.
    let mut features = features.to_vec();
    features.sort_by_key(|&place| model.effects.is_stated(place));
    let mut values = Array2::zeros((panel.len(), features.len()));
    let mut within_context = Array1::zeros(features.len());
    for (at, &place) in features.iter().enumerate() {
        let own = panel.values(place);
        values.column_mut(at).assign(&own);
        within_context[at] = (sum_of_squares(&panel.within(own)) / panel.len() as f64).sqrt();
    }
    let is_whole = |&row: &usize| values.row(row).iter().all(|value| !value.is_nan());
    let values = values.select(Axis(0), &Vec::from_iter((0..panel.len()).filter(is_whole)));
    let Some(means) = values.mean_axis(Axis(0)) else { return Vec::new() };
    // Gaps may leave so few whole samples that all features seem related.
    if 2 * values.nrows() < panel.len() && values.nrows() <= 2 * features.len() {
        return Vec::new();
    }
    let (samples, covariance) = (values.nrows(), gram(&(&values - &means)) / values.nrows() as f64);
    let moments = Moments { features, means, covariance, within_context, samples };
    let judge = |relation: Relation| {
        let column_of = |place| moments.features.iter().position(|&own| own == place);
        let columns = Vec::from_iter(relation.features().filter_map(column_of));
        let mut distinct = HashSet::new();
        let is_credible = values.rows().into_iter().any(|row| {
            distinct.insert(Vec::from_iter(columns.iter().map(|&at| row[at].to_bits())));
            relation.is_credible(distinct.len())
        });
        (relation, is_credible)
    };
    moments.relations().into_iter().map(judge).collect()
}
