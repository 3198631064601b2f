//! Threaded EWMA, the run-to-run controller that fabs commonly use (Ingolfsson and Sachs, *Journal of Quality
//! Technology* 25, 1993), as the rival in a back-test.
//!
//! It knows the process, the stated effects and the effects of the settings that it adjusts. It is blind to the
//! other inputs, to time, to lots and to events. Each thread has an *offset* among the maps that the settings can
//! correct, and each sample that arrives moves it:
//!
//! ```text
//! offset += weight · (least squares fit of the readings less their prediction)
//! ```
//!
//! Where there is a choice, the rival gets the better of it. It starts from the trained model's estimate of each
//! thread, it is spared the flyers and wild samples that the model finds, and it has the same solver for its bounds.

use ndarray::{Array1, Array2, Axis, arr1};

use super::replay::{Fate, Replay};
use super::timeline::{LastSettings, Timeline};
use crate::control::ReasonCode;
use crate::control::recommend::Batch;
use crate::data::Inputs;
use crate::model::readings::overflow_error;
use crate::model::{GoOn, Model};
use crate::tensor::Invalid;
use crate::tensor::linalg::{
    Breakdown, gram, multiply, row_products, solve_positive, truncated_svd,
};

/// The weights among which the best is chosen.
const WEIGHTS: [f64; 11] = [0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.65, 0.8, 1.0];
/// The ridge of a sample's fit, as a share of its mean diagonal. It keeps a sample with few sites from amplifying
/// its noise, and adds no lasting bias, since later samples correct what is left.
const RIDGE: f64 = 0.05;
/// Effects count as redundant if they differ from a combination of the others by less than this share.
const REDUNDANCY: f64 = 1e-4;

pub(super) struct Outcome {
    pub weight: f64,
    /// Each reading under the controller with that weight.
    pub readings: Vec<f64>,
}

/// All that does not depend on the weight.
struct Rival<'a> {
    model: &'a Model,
    timeline: &'a Timeline<'a>,
    /// For each input, a row for each thread: the value that stands for each feature to which the controller is
    /// blind, and NaN for the others.
    nominal: Vec<Array2<f64>>,
    /// The root of each entry's weight in a latent error.
    root_weights: Array1<f64>,
    /// A row for each latent map that the settings can correct. The rows are orthonormal under those weights.
    basis: Array2<f64>,
    /// For each sample, each usable reading's entry and its latent residual from a prediction with no offset.
    residuals: Vec<(Vec<usize>, Array1<f64>)>,
}

/// Several controllers that differ only in their weight.
struct Averages {
    weights: Array1<f64>,
    /// For each thread, a row for each weight: the offset's coefficients on the basis.
    offsets: Vec<Array2<f64>>,
    /// The number of samples that have been learnt.
    samples: usize,
}

pub(super) fn run(
    model: &Model,
    timeline: &Timeline,
    replay: &Replay,
    go_on: GoOn,
) -> Result<Outcome, Invalid> {
    let rival = Rival::new(model, timeline, replay, go_on)?;
    let weight = rival.best_weight(go_on)?;
    let (mut averages, mut last) = (Averages::new(&rival, &[weight]), LastSettings::new(timeline));
    let mut readings = timeline.response.all().values.to_vec();
    for (request, fate) in timeline.requests.iter().zip(&replay.fates) {
        averages.catch_up(&rival, request.arrived, go_on)?;
        // Where the effects are unknown, nothing tells what other settings would have done.
        if matches!(fate, Fate::Withheld(reasons) if reasons.iter().any(|it| it.code == ReasonCode::UnknownEffect))
        {
            continue;
        }
        let (aim, applied) = (&timeline.aims[request.aim], timeline.inputs_of(request));
        let mut start = rival.blinded(applied.clone(), &request.samples);
        last.restore(timeline, request, &mut start);
        let offsets =
            request.samples.iter().map(|&at| averages.offsets[timeline.threads[at]].view());
        let offsets =
            ndarray::concatenate(Axis(0), &Vec::from_iter(offsets)).expect("they have one width");
        let offsets = multiply(&offsets, &rival.basis);
        let solved =
            model.unguarded_inputs(&start, Batch::of_all(&aim.goal, &start), &offsets, go_on);
        // A sample that the controller cannot solve for runs as it did.
        if let Ok(solved) = solved {
            last.remember(timeline, request, &solved);
            let mut advised = applied.clone();
            last.restore(timeline, request, &mut advised);
            model.move_readings((timeline, request), [&applied, &advised], &mut readings).ok();
        }
        go_on()?;
    }
    Ok(Outcome { weight, readings })
}

impl<'a> Rival<'a> {
    fn new(
        model: &'a Model,
        timeline: &'a Timeline,
        replay: &Replay,
        go_on: GoOn,
    ) -> Result<Self, Invalid> {
        let weights = timeline
            .aims
            .iter()
            .fold(Array1::zeros(model.layout.size()), |sum, aim| sum + &aim.loss.weights);
        let root_weights = weights.sqrt() * model.usual_slopes().abs();
        let basis =
            correctable_maps(model, timeline, &root_weights).map_err(overflow_error("adjust"))?;
        let nominal = nominal_inputs(model, timeline, replay);
        let mut rival =
            Self { model, timeline, nominal, root_weights, basis, residuals: Vec::new() };
        for sample in 0..timeline.response.samples() {
            go_on()?;
            let residuals =
                (!replay.is_set_aside[sample]).then(|| rival.residuals_of(sample, replay));
            rival.residuals.push(residuals.and_then(Result::ok).unwrap_or_default());
        }
        Ok(rival)
    }

    /// The `inputs` of some `samples`, as the controller sees them.
    fn blinded(&self, mut inputs: Inputs, samples: &[usize]) -> Inputs {
        for (input, nominal) in self.nominal.iter().enumerate() {
            for (mut row, &sample) in inputs.values_mut(input).rows_mut().into_iter().zip(samples) {
                let thread = self.timeline.threads[sample];
                row.zip_mut_with(&nominal.row(thread), |value, &nominal| {
                    *value = if nominal.is_nan() { *value } else { nominal }
                });
            }
        }
        inputs.covariates.time = self.model.latest_time().map(|time| vec![time; inputs.samples()]);
        inputs.covariates.groups = None;
        inputs
    }

    fn residuals_of(
        &self,
        sample: usize,
        replay: &Replay,
    ) -> Result<(Vec<usize>, Array1<f64>), Invalid> {
        let (model, response) = (self.model, &self.timeline.response);
        let inputs = self.blinded(self.timeline.applied.select(&[sample]), &[sample]);
        let forecast = model.forecast(&model.score(&inputs)?, &inputs.covariates, false)?;
        let sound = response.select(&[sample]).without(&replay.is_flyer[response.range(sample)]);
        let (latent, sound) =
            (model.latent_responses(&forecast), model.informative(&inputs, &sound).0);
        let residual = |(entry, value)| {
            (entry, forecast.links.at(0, entry).latent(value) - latent[(0, entry)])
        };
        let (entries, residuals): (_, Vec<f64>) = sound.all().iter().map(residual).unzip();
        Ok((entries, residuals.into()))
    }

    /// The weighted basis at a sample's entries, and for each row of `offsets` the sample's weighted errors.
    fn errors(&self, sample: usize, offsets: &Array2<f64>) -> (Array2<f64>, Array2<f64>) {
        let (entries, residuals) = &self.residuals[sample];
        let root_weights = self.root_weights.select(Axis(0), entries);
        let basis = self.basis.select(Axis(1), entries) * &root_weights;
        let errors = residuals * &root_weights - multiply(offsets, &basis);
        (basis, errors)
    }

    /// The weight with the least one-step errors. A controller that cancels its prediction is left with just those.
    fn best_weight(&self, go_on: GoOn) -> Result<f64, Invalid> {
        let (mut averages, mut squares) =
            (Averages::new(self, &WEIGHTS), Array1::<f64>::zeros(WEIGHTS.len()));
        for request in &self.timeline.requests {
            averages.catch_up(self, request.arrived, go_on)?;
            for &sample in &request.samples {
                let (_, errors) =
                    self.errors(sample, &averages.offsets[self.timeline.threads[sample]]);
                squares += &row_products(&errors, &errors);
            }
        }
        let best = WEIGHTS.into_iter().zip(squares).min_by(|a, b| a.1.total_cmp(&b.1));
        Ok(best.expect("there are weights").0)
    }
}

impl Averages {
    fn new(rival: &Rival, weights: &[f64]) -> Self {
        let offsets = Array2::zeros((weights.len(), rival.basis.nrows()));
        Self {
            weights: arr1(weights),
            offsets: vec![offsets; rival.timeline.thread_count],
            samples: 0,
        }
    }

    /// Learns the samples that have `arrived`.
    fn catch_up(&mut self, rival: &Rival, arrived: usize, go_on: GoOn) -> Result<(), Invalid> {
        while self.samples < arrived {
            go_on()?;
            let offsets = &mut self.offsets[rival.timeline.threads[self.samples]];
            let (basis, errors) = rival.errors(self.samples, offsets);
            let mut normal = gram(&basis.t());
            if let Some(mean) = normal.diag().mean().filter(|&mean| mean > 0.0) {
                normal.diag_mut().mapv_inplace(|diagonal| diagonal + RIDGE * mean);
                let fits = solve_positive(&normal, &multiply(&basis, &errors.t()));
                *offsets += &(fits.map_err(overflow_error("response"))? * &self.weights).t();
            }
            self.samples += 1;
        }
        Ok(())
    }
}

/// A basis of the latent effects of the adjusted features, which is orthonormal under the weights. A longer
/// duration has the same effect as a higher rate at every site.
fn correctable_maps(
    model: &Model,
    timeline: &Timeline,
    root_weights: &Array1<f64>,
) -> Result<Array2<f64>, Breakdown> {
    let (features, slopes) = (timeline.adjusted(), model.usual_slopes());
    let mut maps = Array2::zeros((features.len(), root_weights.len()));
    for (feature, mut map) in features.into_iter().zip(maps.rows_mut()) {
        let effect = model.usual_effect(feature) / &slopes;
        let length = (&effect * root_weights).pow2().sum().sqrt();
        map.scaled_add(if length > 0.0 { length.recip() } else { 0.0 }, &effect);
    }
    let svd = truncated_svd(&(&maps * root_weights), REDUNDANCY)?;
    Ok(multiply(&(svd.left / svd.values).t(), &maps))
}

/// [`Rival::nominal`]: each thread's mean of the features that are neither adjusted, stated, nor part of the process.
/// So a recipe that differs between products costs the controller nothing.
fn nominal_inputs(model: &Model, timeline: &Timeline, replay: &Replay) -> Vec<Array2<f64>> {
    let adjusted = timeline.adjusted();
    let of_input = |input: usize| {
        let (values, basis) = (timeline.applied.values(input), &model.inputs[input]);
        let shape = (timeline.thread_count, basis.size());
        let (mut sums, mut counts) = (Array2::<f64>::zeros(shape), Array2::<f64>::zeros(shape));
        for ((sample, feature), value) in values.indexed_iter() {
            if !value.is_nan() && !replay.is_set_aside[sample] {
                let at = (timeline.threads[sample], feature);
                (sums[at], counts[at]) = (sums[at] + value, counts[at] + 1.0);
            }
        }
        Array2::from_shape_fn(shape, |at @ (_, feature)| {
            let id = (input, feature);
            let is_seen = adjusted.contains(&id)
                || model.effects.is_stated(id)
                || model.duration() == Some(id)
                || model.is_incoming(input);
            match (is_seen, counts[at]) {
                (true, _) => f64::NAN,
                (false, 0.0) => basis.centre[feature],
                (false, count) => sums[at] / count,
            }
        })
    };
    (0..model.inputs.len()).map(of_input).collect()
}
