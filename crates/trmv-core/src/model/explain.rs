//! Splits a prediction into what the mean, each input, each label and drift add to it.
//!
//! On the latent scale the parts simply add. With a rate they multiply, and the change of the amount from
//! that of the mean alone is shared out in proportion to them. That is the logarithmic mean Divisia index
//! (Ang, *Energy Policy* 33, 2005), which leaves no remainder and does not depend on the parts' order.

use std::collections::BTreeMap;

use ndarray::{Array2, ArrayD, s};
use serde::Serialize;

use super::{Model, Regressors, score_ranges};
use crate::data::Inputs;
use crate::state_space::Scope;
use crate::tensor::Invalid;
use crate::tensor::algebra::expand;
use crate::tensor::linalg::{add_product, multiply};

/// What a part of a prediction comes from. Later releases may add others.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, utoipa::ToSchema)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum PartKind {
    /// The response at the training data's mean inputs, with no label.
    Mean,
    /// One input's difference from its mean, with any curve in that input alone. An incoming map counts whole.
    Input,
    /// Curves in several inputs together.
    Interaction,
    /// The time since the last event of a context.
    Wear,
    /// The sample's labels in some context columns, with how far those have drifted for good.
    Context,
    /// The sample's group.
    Group,
    /// The drift of the whole line, and the swings and renewals of some columns' labels.
    Drift,
    /// What earlier readings in a request for advice added.
    Feedback,
}

/// One part of each sample's prediction. The parts add up to it.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Part {
    /// What it comes from.
    pub kind: PartKind,
    /// The input, or the context columns. It is empty for a part that has neither.
    pub name: String,
    /// What it adds to each entry, samples first.
    pub effect: ArrayD<f64>,
}

/// Each part has a row for each sample.
type Parts = BTreeMap<(PartKind, String), Array2<f64>>;

fn add(parts: &mut Parts, key: (PartKind, String), rows: Array2<f64>) {
    parts.entry(key).and_modify(|sum| *sum += &rows).or_insert(rows);
}

impl Model {
    /// The parts of each sample's prediction, in the response's units.
    pub fn explain(&self, inputs: &Inputs) -> Result<Vec<Part>, Invalid> {
        self.check_reply_size(inputs.samples().saturating_mul(self.most_parts()))?;
        let regressors = self.score_screened(inputs)?;
        let mut cores = self.cores_of_regressors(&regressors);
        self.add_cores_of_line(&mut cores, inputs)?;
        let mut parts = Parts::from_iter(
            cores.into_iter().map(|(key, cores)| (key, expand(&cores, &self.factors.bases))),
        );
        let mut mean = Array2::zeros((inputs.samples(), self.layout.size())) + &self.factors.mean;
        for (row, &(input, feature)) in self.effects.features.iter().enumerate() {
            let (basis, map) = (&self.inputs[input], self.effects.maps.slice(s![row..=row, ..]));
            let moves = &regressors.settings.slice(s![.., row..=row]) - basis.centre[feature];
            let part = parts
                .get_mut(&(PartKind::Input, basis.name.clone()))
                .expect("each input has a part");
            add_product(part, 1.0, &moves, &map);
            mean.scaled_add(basis.centre[feature], &map);
        }
        let mean = self.to_user_units(&mut parts, mean, &regressors);
        parts.insert((PartKind::Mean, String::new()), mean);
        Ok(parts
            .into_iter()
            .map(|((kind, name), rows)| Part { kind, name, effect: self.unflatten(rows) })
            .collect())
    }

    /// An upper bound on the number of parts that [`Self::explain`] gives.
    #[doc(hidden)]
    pub fn most_parts(&self) -> usize {
        3 + self.inputs.len()
            + self.wear.len()
            + self.filter.as_ref().map_or(0, |it| it.dynamics.components.len())
    }

    fn cores_of_regressors(&self, regressors: &Regressors) -> Parts {
        let of_inputs = self.inputs.iter().zip(score_ranges(&self.inputs));
        let of_inputs =
            of_inputs.map(|(input, range)| ((PartKind::Input, input.name.clone()), range));
        let of_wear = self.wear.iter().zip(self.score_count() - self.wear.len()..);
        let of_wear =
            of_wear.map(|(wear, at)| ((PartKind::Wear, wear.columns.join(" × ")), at..at + 1));
        let mut owners = Vec::from_iter(of_inputs.chain(of_wear));
        let (linear, mut end) = (owners.len(), self.score_count());
        for kernel in &self.factors.kernels {
            let mut used = owners[..linear].iter().filter(|(_, scores)| {
                kernel.metric.slice(s![scores.clone(), ..]).iter().any(|&it| it != 0.0)
            });
            let key = match (used.next(), used.next()) {
                (Some((key, _)), None) => key.clone(),
                _ => (PartKind::Interaction, String::new()),
            };
            owners.push((key, end..end + kernel.count()));
            end += kernel.count();
        }
        let mut cores = Parts::new();
        for (key, range) in owners {
            let values = regressors.values.slice(s![.., range.clone()]);
            add(&mut cores, key, multiply(&values, &self.factors.core.slice(s![range, ..])));
        }
        cores
    }

    fn add_cores_of_line(&self, cores: &mut Parts, inputs: &Inputs) -> Result<(), Invalid> {
        let Some(filter) = &self.filter else { return Ok(()) };
        let dynamics = &filter.dynamics;
        let key = |component: usize| match &dynamics.components[component].scope {
            Scope::Group => (PartKind::Group, String::new()),
            Scope::Context(columns) => {
                let is_of_labels = dynamics.components[component].is_level() && !columns.is_empty();
                let name = Vec::from_iter(columns.iter().map(|&at| dynamics.columns[at].as_str()))
                    .join(" × ");
                (if is_of_labels { PartKind::Context } else { PartKind::Drift }, name)
            }
        };
        let zeros = || Array2::zeros((inputs.samples(), self.factors.core.ncols()));
        for (sample, covariates) in
            filter.sample_covariates(&inputs.covariates, inputs.samples())?.iter().enumerate()
        {
            for effect in filter.locate(covariates).chunks(1) {
                let of_part = cores.entry(key(effect[0].component)).or_insert_with(zeros);
                filter.state.add_means(effect, &mut of_part.row_mut(sample));
            }
        }
        Ok(())
    }

    /// Turns latent `parts` into the user's units, adds what the process's duration and incoming map do,
    /// and returns the part of the latent `mean`.
    fn to_user_units(
        &self,
        parts: &mut Parts,
        mean: Array2<f64>,
        regressors: &Regressors,
    ) -> Array2<f64> {
        let (Some(process), links) = (&self.process, &regressors.links) else { return mean };
        let total = parts.values().fold(Array2::<f64>::zeros(mean.dim()), |sum, part| sum + part);
        let (of_mean, of_all) = (links.responses(mean.clone()), links.responses(&mean + &total));
        let slopes = Array2::from_shape_fn(mean.dim(), |at @ (sample, entry)| {
            match total[at].abs() > 1e-8 {
                true => (of_all[at] - of_mean[at]) / total[at],
                false => links.at(sample, entry).slope(mean[at]),
            }
        });
        parts.values_mut().for_each(|part| *part *= &slopes);

        let (mut usual, mut previous) = (links.clone(), of_mean);
        let mut take_out = |input: usize, links: &super::process::Links| {
            let without = links.responses(mean.clone());
            add(parts, (PartKind::Input, self.inputs[input].name.clone()), &previous - &without);
            previous = without;
        };
        if let Some(input) = process.roles.incoming {
            usual.incoming = None;
            take_out(input, &usual);
        }
        if let Some((input, _)) = process.roles.duration {
            usual.durations.fill(process.usual_duration);
            take_out(input, &usual);
        }
        previous
    }
}

impl Part {
    /// The part that `parts` lack of a `prediction` which had feedback.
    #[doc(hidden)]
    pub fn of_feedback(parts: &[Self], prediction: &ArrayD<f64>) -> Self {
        let effect = parts.iter().fold(prediction.clone(), |rest, part| rest - &part.effect);
        Self { kind: PartKind::Feedback, name: String::new(), effect }
    }
}
