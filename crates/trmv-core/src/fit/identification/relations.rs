//! Finds exact collinearities `Σ coefficient · feature = constant` in the training data, such as
//! the components of a mixture or a noiseless feed-forward law. It searches within each input
//! first, and then between inputs.

use std::collections::HashSet;

use ndarray::{Array1, Array2, Axis};

use super::panel::Panel;
use crate::model::{FeatureId, Model, Moments, Relation};
use crate::tensor::linalg::gram;
use crate::tensor::root_mean_square;

/// The most features among which relations between inputs are looked for. The cost is their cube.
const MAX_JOINT_FEATURES: usize = 256;

/// A relation for each of the `features` that is a linear function of others, and whether enough
/// distinct samples satisfy the relation to rule out chance.
pub(super) fn find(panel: &Panel, model: &Model, features: &[FeatureId]) -> Vec<(Relation, bool)> {
    let by_input = features.chunk_by(|a, b| a.0 == b.0);
    let mut found =
        Vec::from_iter(by_input.clone().flat_map(|of_input| among(panel, model, of_input)));
    let is_free =
        |feature: &FeatureId| found.iter().all(|(relation, _)| relation.terms[0].0 != *feature);
    let free = Vec::from_iter(features.iter().copied().filter(is_free));
    // With about as many features as samples, any feature is a linear function of the others.
    if by_input.count() > 1 && free.len() <= MAX_JOINT_FEATURES.min(panel.len() / 2) {
        found.extend(among(panel, model, &free));
    }
    found
}

/// The relations among `features`, from their covariance over the complete cases.
fn among(panel: &Panel, model: &Model, features: &[FeatureId]) -> Vec<(Relation, bool)> {
    // Features with learnt effects come first, so that a relation among those alone is found.
    let mut features = features.to_vec();
    features.sort_by_key(|&feature| model.effects.is_stated(feature));
    let mut values = Array2::zeros((panel.len(), features.len()));
    let mut within_context = Array1::zeros(features.len());
    for (at, &feature) in features.iter().enumerate() {
        let column = panel.values(feature);
        values.column_mut(at).assign(&column);
        within_context[at] = root_mean_square(&panel.within(column));
    }
    let is_complete = |&row: &usize| values.row(row).iter().all(|value| !value.is_nan());
    let values = values.select(Axis(0), &Vec::from_iter((0..panel.len()).filter(is_complete)));
    let Some(means) = values.mean_axis(Axis(0)) else { return Vec::new() };
    // Missing values may leave so few complete cases that all features seem collinear.
    if 2 * values.nrows() < panel.len() && values.nrows() <= 2 * features.len() {
        return Vec::new();
    }
    let (samples, covariance) = (values.nrows(), gram(&(&values - &means)) / values.nrows() as f64);
    let moments = Moments { features, means, covariance, within_context, samples };
    let with_credibility = |relation: Relation| {
        let column_of = |feature| moments.features.iter().position(|&other| other == feature);
        let columns = Vec::from_iter(relation.features().filter_map(column_of));
        let mut distinct = HashSet::new();
        let is_credible = values.rows().into_iter().any(|row| {
            distinct.insert(Vec::from_iter(columns.iter().map(|&at| row[at].to_bits())));
            relation.is_credible(distinct.len())
        });
        (relation, is_credible)
    };
    moments.relations().into_iter().map(with_credibility).collect()
}
