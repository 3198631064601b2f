//! From the posterior, in standardised units, to the model's factors and uncertainty.

use std::ops::Range;

use ndarray::{Array1, Array2, Axis, s};

use super::pairs::squares;
use super::regression::{Block, FULL_EFFORT, Regression};
use super::reserve::Span;
use super::state::State;
use super::sweep::Cores;
use super::terms::curvature_share;
use crate::fit::{Estimate, FitError};
use crate::model::line::Scope;
use crate::model::{Factors, Kernel, Step, Uncertainty};
use crate::tensor::algebra::{expand, transform};
use crate::tensor::linalg::{self, gram, multiply, row_products, sandwich};

/// A finished fit.
pub struct Fit<'a> {
    pub(super) state: State<'a>,
    pub(super) cores: Cores,
    history: Vec<Step>,
    converged: bool,
}

impl<'a> Fit<'a> {
    /// Solves for the cores in full, where the sweeps did so roughly.
    pub fn new(
        mut state: State<'a>,
        history: Vec<Step>,
        converged: bool,
    ) -> Result<Self, FitError> {
        let cores = state.update_cores_with(FULL_EFFORT)?;
        Ok(Self { state, cores, history, converged })
    }

    /// What the fit shows about its own form.
    pub fn warnings(&self) -> Option<String> {
        let is_asked = !(self.state.data.problem.options.curvature || self.state.is_exact());
        let share = is_asked.then(|| curvature_share(&self.state, &self.cores))??;
        Some(format!(
            "the response bends with the inputs: options.curvature would remove about {:.0}% of the squared error",
            100.0 * share
        ))
    }

    /// Works out what all its models have in common.
    pub fn models(&self) -> Result<Models<'_>, FitError> {
        let (state, data, span) = (&self.state, self.state.data, self.span()?);
        let (size, to_model) = (data.size(), &span.fitted);
        let reach = row_products(to_model, to_model) / size as f64;
        let (loadings, kernels) = self.loadings(&reach);
        let spread =
            to_model * &self.cores.covariance.by_unit.sum_axis(Axis(1)).sqrt().insert_axis(Axis(1));
        let shape = gram(&spread);
        let coefficient = match shape.diag().sum() {
            0.0 => Array2::eye(shape.nrows()) / shape.nrows() as f64,
            trace => shape / trace,
        } * size as f64;
        let (mut weights, mut learnt) =
            (self.cores.covariance.average(&reach, loadings.ncols()), Vec::new());
        if data.problem.history.is_of_a_line() {
            // The line holds the doubt in the groups, in the level, and in the slopes that it learns.
            learnt = self.learnt_features();
            let constant =
                state.cores.prior.blocks.iter().filter(|own| state.cores.is_constant(own));
            for feature in constant.map(|block| block.features.start).chain(learnt.iter().copied())
            {
                weights.row_mut(feature).fill(0.0);
                weights.column_mut(feature).fill(0.0);
            }
        }
        let squares = data.units.scales().pow2();
        let uncertainty = Uncertainty {
            sample: Array2::zeros(coefficient.dim()),
            coefficient,
            leverage: sandwich(&loadings, &weights),
            entry: (self.basis_variances() + &*state.mean.variances) * &squares,
            noise: Array1::from_shape_fn(size, |entry| state.noise.variance_at(entry)) * squares,
        };
        Ok(Models { fit: self, span, reach, loadings, kernels, learnt, uncertainty })
    }

    /// `V_k = Q_k R_k` in the readings' units: each `Q_k`, and `R_1 ⊗ … ⊗ R_d` to apply to a core.
    pub(super) fn orthonormal_bases(&self) -> (Vec<Array2<f64>>, Array2<f64>) {
        let (state, units) = (&self.state, &self.state.data.units);
        let mut scaled: Vec<Array2<f64>> = state.means().into_iter().cloned().collect();
        scaled[units.mode.unwrap_or(0)] *=
            &Array2::from_shape_fn((units.channels(), 1), |(channel, _)| units.scale(channel));
        let modes = state.data.problem.response.shape().len();
        let bases: Vec<Array2<f64>> = scaled[..modes].iter().map(graded_orthonormal).collect();
        bases.iter().zip(&mut scaled).for_each(|(q, v)| *v = multiply(&q.t(), v));
        (bases, expand(&Array2::eye(state.cores.patterns()), &scaled))
    }

    /// The terms with dense features, each with its first regressor and its loadings.
    fn known_terms(&self) -> impl Iterator<Item = (&Block, usize, &Array2<f64>)> {
        let terms = self.state.cores.prior.blocks.iter().zip(&self.state.terms);
        terms.map(|(block, term)| (block, term.source.first, &term.source.loadings))
    }

    /// The map from the model's regressors to the features, and its kernels. They keep only the
    /// curved features that some term uses.
    fn loadings(&self, reach: &Array1<f64>) -> (Array2<f64>, Vec<Kernel>) {
        let mut all = Array2::zeros((self.state.regressors(), self.state.cores.weights.nrows()));
        for (block, first, loadings) in
            self.known_terms().filter(|(block, ..)| block.variance.is_on())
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
                // Bands that are off were judged to be nothing, so they leave nothing unknown.
                let is_whole = used.len() == last + 1;
                let novelty =
                    f64::from(is_whole) * self.novelty(first..first + kernel.count(), reach);
                kernels.push(Kernel { novelty, ..kernel.select(&used) });
            }
            first += kernel.count();
        }
        (all.select(Axis(0), &regressors), kernels)
    }

    /// The prior variance of a typical weight on some regressors, as it shows in a typical entry.
    fn novelty(&self, regressors: Range<usize>, reach: &Array1<f64>) -> f64 {
        let (mut sum, mut count) = (0.0, 0.0);
        for (block, ..) in self.known_terms().filter(|(_, first, _)| regressors.contains(first)) {
            sum += block.features.len() as f64 * block.variance.by_pattern().dot(reach);
            count += block.features.len() as f64;
        }
        sum / f64::max(count, 1.0)
    }

    /// The factor on the terms' prior variances. At the most cautious, the prior outweighs the data
    /// tenfold in even the best informed weight.
    fn slope_scale(&self, caution: f64) -> f64 {
        let cores = &self.state.cores;
        let varying = cores.prior.blocks.iter().filter(|block| !cores.is_constant(block));
        let signal =
            varying.map(|block| self.cores.covariance.largest_signal(block)).fold(0.0, f64::max);
        (10.0 * signal).max(1.0).powf(-caution)
    }

    /// The cores' regression, solved again under that prior.
    fn shrunk(&self, slope_scale: f64) -> Result<Regression, FitError> {
        let mut shrunk = self.state.cores.clone();
        if slope_scale < 1.0 {
            let (cores, power) = (&self.state.cores, shrunk.power());
            for block in &mut shrunk.prior_mut().blocks {
                // What the slopes give up has a mean, which the intercept must be free to take.
                block.variance.shared = match cores.is_constant(block) {
                    true => block.variance.shared + power,
                    false => block.variance.shared * slope_scale,
                };
            }
            for (own, term) in shrunk.prior.processes.iter_mut().zip(&self.state.data.line_terms) {
                own.variance.shared *= if term.scope == Scope::Group { slope_scale } else { 1.0 };
            }
            let covariance =
                shrunk.covariance(&self.cores.likelihood, self.state.data.problem.monitor)?;
            shrunk.forget_weights();
            shrunk.solve(&self.cores.likelihood, &covariance, FULL_EFFORT);
        }
        Ok(shrunk)
    }

    /// The covariance of what the inputs leave of a new sample's core: within its group, and between.
    ///
    /// The sweeps keep the patterns of `u` independent. One EM step gives them their correlations,
    /// held back as if there were one more sample, agreeing with the prior, for each pattern.
    fn unexplained(&self, shrunk: &Regression) -> (Array2<f64>, Array1<f64>) {
        let Regression { prior, effects, weights, design, .. } = &self.state.cores;
        let (own, (samples, patterns)) = (prior.own.by_pattern(), effects.dim());
        let mut within = gram(effects) / (samples + patterns) as f64;
        let scale = (&own / &within.diag().mapv(|variance| variance.max(f64::MIN_POSITIVE)))
            .mapv(|ratio| ratio.min(1.0).sqrt());
        within = within * &scale * scale.view().insert_axis(Axis(1));
        within.diag_mut().assign(&own);

        let (mut between, lost) = (Array1::zeros(patterns), weights - &shrunk.weights);
        for (own, term) in prior.processes.iter().zip(&self.state.data.line_terms) {
            if term.scope == Scope::Group {
                // A new group differs from the mean of those seen, which is itself unsure.
                between
                    .scaled_add(1.0 + 1.0 / own.chain.labels() as f64, &own.variance.by_pattern());
            }
        }
        (within + gram(&multiply(&design.features.t(), &lost)) / samples as f64, between)
    }

    /// For each entry, the variance that a typical sample's fit owes to not knowing the bases.
    fn basis_variances(&self) -> Array1<f64> {
        let moments = self.cores.posterior.moments(&self.cores.pairs);
        let typical = moments.mean_axis(Axis(0)).expect("there are samples").insert_axis(Axis(0));
        let certain: Vec<Array2<f64>> = self.state.means().into_iter().map(squares).collect();
        let variances =
            transform(&typical, self.state.moments().into_iter().map(|moments| moments.view()))
                - expand(&typical, &certain);
        variances.remove_axis(Axis(0)).mapv(|variance| variance.max(0.0))
    }
}

/// A fit's models, which differ in how far they trust its slopes.
pub struct Models<'a> {
    fit: &'a Fit<'a>,
    span: Span,
    /// The variance that a unit variance of each pattern gives a typical entry.
    reach: Array1<f64>,
    loadings: Array2<f64>,
    kernels: Vec<Kernel>,
    /// The features whose slopes a line goes on learning.
    learnt: Vec<usize>,
    /// All but a sample's own.
    uncertainty: Uncertainty,
}

impl Models<'_> {
    /// At a `caution` of 0 it is the evidence's own, and at 1 little but the mean map.
    pub fn estimate(&self, caution: f64) -> Result<Estimate, FitError> {
        let Self { fit, span, reach, loadings, learnt, .. } = self;
        let (state, data, to_model) = (&fit.state, fit.state.data, &span.fitted);
        let (scales, slope_scale) = (data.units.scales(), fit.slope_scale(caution));
        let shrunk = fit.shrunk(slope_scale)?;
        let core = multiply(&multiply(loadings, &shrunk.weights), to_model);
        let intercept = expand(&core.slice(s![..1, ..]), &span.bases).remove_axis(Axis(0));
        let factors = Factors {
            mean: data.units.centres() + &*state.mean.values * &scales + intercept,
            core: core.slice(s![1.., ..]).to_owned(),
            bases: span.bases.clone(),
            kernels: self.kernels.clone(),
        };
        let ((mut sample, between), mut line) = (fit.unexplained(&shrunk), None);
        if data.problem.history.is_of_a_line() {
            let directions = loadings.select(Axis(1), learnt).as_standard_layout().into_owned();
            let entry = self.uncertainty.entry.clone();
            line = Some(fit.line(&shrunk, &factors, (learnt, directions), span, entry));
        } else {
            sample.diag_mut().scaled_add(1.0, &between);
        }
        let sample = sandwich(&to_model.t(), &sample);
        let novelty = |scores: &Range<usize>| fit.novelty(scores.start + 1..scores.end + 1, reach);
        let residuals = data.entries().iter().zip(&*state.noise.residuals);
        Ok(Estimate {
            factors,
            line,
            line_variations: fit.line_variations(&shrunk, to_model),
            uncertainty: Uncertainty { sample, ..self.uncertainty.clone() },
            novelty: data.problem.inputs.iter().map(novelty).collect(),
            slope_scale,
            between_groups: between.dot(reach),
            residuals: residuals.map(|(&entry, r)| r * scales[entry as usize]).collect(),
            history: fit.history.clone(),
            converged: fit.converged,
            warnings: Vec::new(),
        })
    }
}

/// Orthonormal columns with the same span. Rows in far smaller units keep their digits only if they
/// come last (Cox and Higham, *Stability of Householder QR Factorization for Weighted Least Squares
/// Problems*, 1998).
fn graded_orthonormal(basis: &Array2<f64>) -> Array2<f64> {
    let (sizes, mut order) = (row_products(basis, basis), Vec::from_iter(0..basis.nrows()));
    order.sort_by(|&a, &b| sizes[b].total_cmp(&sizes[a]));
    let (sorted, mut unsorted) =
        (linalg::orthonormal(&basis.select(Axis(0), &order)), Array2::zeros(basis.dim()));
    order.iter().zip(sorted.rows()).for_each(|(&index, row)| unsorted.row_mut(index).assign(&row));
    unsorted
}
