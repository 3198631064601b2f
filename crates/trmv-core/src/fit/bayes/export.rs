//! Turns the variational posterior into a model's point estimates and predictive variances.
//!
//! A sample's core is `φ W + u`, with the features `φ` of its inputs, their weights `W`, and a
//! random effect `u`. A *pattern* is one element of the core. The model's *regressors* are a one,
//! the inputs' scores and the kernels' features, and `φ` is a linear map of them. Validation may
//! shrink the slopes, so one fit gives a family of [`Models`].

use std::ops::Range;
use std::sync::Arc;

use ndarray::{Array1, Array2, Axis, s};

use super::augmentation::Span;
use super::packing::outer_products;
use super::regression::{Block, FULL_EFFORT, Regression};
use super::solution::Fit;
use crate::fit::{Diagnostics, Estimate, FitError};
use crate::model::{Factors, Kernel, NoiseFactors, Uncertainty};
use crate::state_space::Scope;
use crate::tensor::algebra::{expand, transform};
use crate::tensor::linalg::{gram, multiply, row_products, sandwich};

impl Fit<'_> {
    /// Computes the parts of a model that do not depend on how far its slopes are shrunk.
    pub fn models(&self) -> Result<Models<'_>, FitError> {
        let (state, data, span) = (&self.state, self.state.data, self.span()?);
        let (size, to_model) = (data.size(), &span.fitted);
        let mean_squares = row_products(to_model, to_model) / size as f64;
        let (loadings, kernels) = self.loadings(&mean_squares);
        let weighted_patterns =
            to_model * &self.cores.covariance.by_unit.sum_axis(Axis(1)).sqrt().insert_axis(Axis(1));
        let shape = gram(&weighted_patterns);
        let coefficient = match shape.diag().sum() {
            0.0 => Array2::eye(shape.nrows()) / shape.nrows() as f64,
            trace => shape / trace,
        } * size as f64;
        let (mut weight_covariance, mut learnt) =
            (self.cores.covariance.average(&mean_squares, loadings.ncols()), Vec::new());
        if data.problem.history.has_time_or_context() {
            // The line's Kalman filter holds the posterior variance of the groups, of the level and
            // of the slopes that it goes on learning. Do not count those twice.
            learnt = self.learnt_features();
            let constant =
                state.cores.prior.blocks.iter().filter(|block| state.cores.is_constant(block));
            for feature in constant.map(|block| block.features.start).chain(learnt.iter().copied())
            {
                weight_covariance.row_mut(feature).fill(0.0);
                weight_covariance.column_mut(feature).fill(0.0);
            }
        }
        let squared_scales = data.units.scales().pow2();
        let (mean_noise_scale, noise_factors) = self.noise_factors();
        let uncertainty = Uncertainty {
            sample: Array2::zeros(coefficient.dim()),
            coefficient,
            leverage: sandwich(&loadings, &weight_covariance),
            entry: (self.basis_variances() + &*state.mean.variances) * &squared_scales,
            noise: Array1::from_shape_fn(size, |entry| state.noise.variance_at(entry))
                * (squared_scales * mean_noise_scale),
            nulls: Default::default(),
        };
        let diagnostics = Arc::new(self.diagnostics());
        Ok(Models {
            fit: self,
            span,
            mean_squares,
            loadings,
            kernels,
            learnt,
            uncertainty,
            noise_factors,
            diagnostics,
        })
    }

    /// The mean factor that the labels put on the noise variance, and for each column whose labels
    /// differ, each label's standard deviation over the root mean square of the column's.
    fn noise_factors(&self) -> (f64, NoiseFactors) {
        let (data, mut mean_scale, mut factors) = (self.state.data, 1.0, NoiseFactors::new());
        let columns = data.problem.history.covariates.context.iter().zip(&data.labels);
        for (((column, labels), numbers), precisions) in
            columns.zip(&self.state.noise.by_label.each)
        {
            if precisions.means.iter().any(|&precision| precision != 1.0) {
                let scales = precisions.means.select(Axis(0), numbers).recip();
                let mean = scales.mean().expect("there are samples");
                let named = labels.iter().zip(&scales);
                let named = named
                    .filter_map(|(label, scale)| Some((label.clone()?, (scale / mean).sqrt())));
                factors.insert(column.clone(), named.collect());
                mean_scale *= mean;
            }
        }
        (mean_scale, factors)
    }

    /// The samples that are not wild.
    fn sound_samples(&self) -> Vec<usize> {
        let wild = self.state.wild_samples();
        (0..self.state.data.order.len()).filter(|i| wild.binary_search(i).is_err()).collect()
    }

    /// The terms with dense features: each one's block of the prior, the index of its first
    /// regressor, and the map from its regressors to its features.
    fn dense_terms(&self) -> impl Iterator<Item = (&Block, usize, &Array2<f64>)> {
        let terms = self.state.cores.prior.blocks.iter().zip(&self.state.terms);
        terms.map(|(block, term)| (block, term.source.first, &term.source.loadings))
    }

    /// The map from the model's regressors to the features, and the model's kernels. Both keep only
    /// the kernel features that some active term uses.
    fn loadings(&self, mean_squares: &Array1<f64>) -> (Array2<f64>, Vec<Kernel>) {
        let mut all = Array2::zeros((self.state.regressors(), self.state.cores.weights.nrows()));
        for (block, first, loadings) in
            self.dense_terms().filter(|(block, ..)| block.variance.is_on())
        {
            all.slice_mut(s![first..first + loadings.nrows(), block.features.clone()])
                .assign(loadings);
        }
        let mut first = 1 + self.state.data.problem.scores.ncols();
        let (mut regressors, mut kernels) = (Vec::from_iter(0..first), Vec::new());
        for kernel in &self.state.kernels {
            let is_used = |feature: &usize| all.row(first + feature).iter().any(|&x| x != 0.0);
            let used: Vec<usize> = (0..kernel.count()).filter(is_used).collect();
            if let Some(last) = used.last() {
                regressors.extend(used.iter().map(|feature| first + feature));
                // If a band was switched off below one that is on, the evidence is against what the
                // kernel's features leave out, so that adds no variance far from the data.
                let has_no_gaps = used.len() == last + 1;
                // The variance that an entry gains far from the training inputs.
                let novelty = f64::from(has_no_gaps)
                    * self.mean_prior_variance(first..first + kernel.count(), mean_squares);
                kernels.push(Kernel { novelty, ..kernel.select(&used) });
            }
            first += kernel.count();
        }
        (all.select(Axis(0), &regressors), kernels)
    }

    /// The prior variance that an average weight on these regressors gives a typical entry.
    fn mean_prior_variance(&self, regressors: Range<usize>, mean_squares: &Array1<f64>) -> f64 {
        let (mut sum, mut count) = (0.0, 0.0);
        for (block, ..) in self.dense_terms().filter(|(_, first, _)| regressors.contains(first)) {
            sum += block.features.len() as f64 * block.variance.by_pattern().dot(mean_squares);
            count += block.features.len() as f64;
        }
        sum / f64::max(count, 1.0)
    }

    /// The factor on the slopes' prior variances. It is 1 at a `shrinkage` of 0. At a `shrinkage`
    /// of 1, the prior outweighs the data at least tenfold in even the best determined weight.
    fn slope_scale(&self, shrinkage: f64) -> f64 {
        let cores = &self.state.cores;
        let varying = cores.prior.blocks.iter().filter(|block| !cores.is_constant(block));
        let signal = varying
            .map(|block| self.cores.covariance.max_signal_to_noise(block))
            .fold(0.0, f64::max);
        (10.0 * signal).max(1.0).powf(-shrinkage)
    }

    /// The cores' regression, solved again with the prior variances of the slopes and of the group
    /// effects multiplied by `slope_scale`.
    fn shrunk(&self, slope_scale: f64) -> Result<Regression, FitError> {
        let mut shrunk = self.state.cores.clone();
        if slope_scale < 1.0 {
            let (cores, total_variance) = (&self.state.cores, shrunk.total_variance());
            for block in &mut shrunk.prior_mut().blocks {
                // What the slopes give up has a mean, which the intercept must be free to take.
                block.variance.shared = match cores.is_constant(block) {
                    true => block.variance.shared + total_variance,
                    false => block.variance.shared * slope_scale,
                };
            }
            for (process, term) in
                shrunk.prior.processes.iter_mut().zip(&self.state.data.line_terms)
            {
                process.variance.shared *=
                    if term.scope == Scope::Group { slope_scale } else { 1.0 };
            }
            let covariance =
                shrunk.covariance(&self.cores.likelihood, self.state.data.problem.monitor)?;
            shrunk.reset_weights();
            shrunk.solve(&self.cores.likelihood, &covariance, FULL_EFFORT);
        }
        Ok(shrunk)
    }

    /// The covariance of the part of a new sample's core that the inputs do not explain: the matrix
    /// within groups, which includes what `shrunk` has lost, and the variances between them.
    ///
    /// The sweeps keep the patterns of `u` independent. One EM step estimates their correlations,
    /// shrunk towards zero as if by one more sample for each pattern.
    fn unexplained(&self, shrunk: &Regression) -> (Array2<f64>, Array1<f64>) {
        let Regression { prior, random_effects, weights, design, .. } = &self.state.cores;
        let (variances, (samples, patterns)) =
            (prior.random_effect.by_pattern(), random_effects.dim());
        let sound = random_effects.select(Axis(0), &self.sound_samples());
        let mut within = gram(&sound) / (sound.nrows() + patterns) as f64;
        let scale = (&variances / &within.diag().mapv(|variance| variance.max(f64::MIN_POSITIVE)))
            .mapv(|ratio| ratio.min(1.0).sqrt());
        within = within * &scale * scale.view().insert_axis(Axis(1));
        within.diag_mut().assign(&variances);

        let (mut between, lost) = (Array1::zeros(patterns), weights - &shrunk.weights);
        for (process, term) in prior.processes.iter().zip(&self.state.data.line_terms) {
            if term.scope == Scope::Group {
                // A new group differs from the mean of those seen, which is itself estimated.
                between.scaled_add(
                    1.0 + 1.0 / process.chain.labels() as f64,
                    &process.variance.by_pattern(),
                );
            }
        }
        (within + gram(&multiply(&design.features.t(), &lost)) / samples as f64, between)
    }

    /// For each entry, the posterior variance of a typical sample's fit that is due to the bases.
    fn basis_variances(&self) -> Array1<f64> {
        let moments = self
            .cores
            .posterior
            .moments(&self.cores.packing)
            .select(Axis(0), &self.sound_samples());
        let typical = moments.mean_axis(Axis(0)).expect("there are samples").insert_axis(Axis(0));
        let mean_products: Vec<Array2<f64>> =
            self.state.means().into_iter().map(outer_products).collect();
        let variances =
            transform(&typical, self.state.moments().into_iter().map(|moments| moments.view()))
                - expand(&typical, &mean_products);
        variances.remove_axis(Axis(0)).mapv(|variance| variance.max(0.0))
    }
}

/// The models of one fit, which differ in how far their slopes are shrunk.
pub struct Models<'a> {
    fit: &'a Fit<'a>,
    span: Span,
    /// Each pattern's mean square over the entries: the variance that it gives a typical entry when
    /// its element of the core has a variance of 1.
    mean_squares: Array1<f64>,
    loadings: Array2<f64>,
    kernels: Vec<Kernel>,
    /// The features whose slopes a line goes on learning.
    learnt: Vec<usize>,
    /// Complete but for the covariance `sample`, which depends on the shrinkage.
    uncertainty: Uncertainty,
    noise_factors: NoiseFactors,
    diagnostics: Arc<Diagnostics>,
}

impl Models<'_> {
    /// The model at a `shrinkage` from 0, which keeps the slopes that maximise the evidence, to 1,
    /// which leaves little but the mean map.
    pub fn estimate(&self, shrinkage: f64) -> Result<Estimate, FitError> {
        let Self { fit, span, mean_squares, loadings, learnt, .. } = self;
        let (state, data, to_model) = (&fit.state, fit.state.data, &span.fitted);
        let (scales, slope_scale) = (data.units.scales(), fit.slope_scale(shrinkage));
        let shrunk = fit.shrunk(slope_scale)?;
        let core = multiply(&multiply(loadings, &shrunk.weights), to_model);
        let intercept = expand(&core.slice(s![..1, ..]), &span.bases).remove_axis(Axis(0));
        let factors = Factors {
            mean: data.units.centres() + &*state.mean.values * &scales + intercept,
            core: core.slice(s![1.., ..]).to_owned(),
            bases: span.bases.clone(),
            kernels: self.kernels.clone(),
        };
        let ((mut sample, between), mut filter) = (fit.unexplained(&shrunk), None);
        if data.problem.history.has_time_or_context() {
            let directions = loadings.select(Axis(1), learnt).as_standard_layout().into_owned();
            let entry = self.uncertainty.entry.clone();
            filter = Some(fit.filter(&shrunk, &factors, (learnt, directions), span, entry));
        } else {
            sample.diag_mut().scaled_add(1.0, &between);
        }
        let sample = sandwich(&to_model.t(), &sample);
        // The variance that an entry gains as an input leaves the span of its training scores.
        let novelty = |scores: &Range<usize>| {
            fit.mean_prior_variance(scores.start + 1..scores.end + 1, mean_squares)
        };
        Ok(Estimate {
            factors,
            filter,
            line_variances: fit.line_variances(&shrunk, to_model),
            uncertainty: Uncertainty { sample, ..self.uncertainty.clone() },
            novelty: data.problem.inputs.iter().map(novelty).collect(),
            slope_scale,
            between_group_variance: between.dot(mean_squares),
            noise_factors: self.noise_factors.clone(),
            noise_power: state.noise.power,
            diagnostics: self.diagnostics.clone(),
            history: fit.history.clone(),
            converged: fit.converged,
            warnings: Vec::new(),
        })
    }
}
