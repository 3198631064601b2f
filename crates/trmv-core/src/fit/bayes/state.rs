//! The variational posterior `q` and its objective, the evidence lower bound.
//!
//! The response of sample `i` is `mean + (φ_i C + u_i) ×_1 V_1 … ×_d V_d + noise`. The bracket is
//! the sample's *core*, with features `φ_i`, weights `C` and a random effect `u_i`, and each of its
//! elements is a *pattern*. `V_k` is mode `k`'s basis, and `λ` the noise's relative precisions.

use std::sync::Arc;

use ndarray::{Array2, Axis};

use super::basis::Basis;
use super::candidates::{self, known_effect_span};
use super::data::{Data, ROUND_OFF_VARIANCE};
use super::mean::Mean;
use super::noise::Noise;
use super::regression::{Block, Regression};
use super::smooth::Expansion;
use super::terms::{self, Piece, Term};
use super::tuning::TUNING;
use crate::data::FEW_VALUES;
use crate::fit::FitError;
use crate::model::Kernel;
use crate::tensor::linalg::sum_of_squares;
use crate::tensor::root_mean_square;

/// `q(C, u) · Π_k q(V_k) · q(mean) · q(λ)`, with the variances of their priors.
#[derive(Clone)]
pub struct State<'a> {
    pub data: &'a Data<'a>,
    /// The regression of the samples' cores on the terms.
    pub cores: Regression,
    /// The term behind each block of the cores' prior.
    pub terms: Vec<Arc<Term>>,
    /// The kernels whose eigenfunctions are the curved terms' features.
    pub kernels: Vec<Arc<Kernel>>,
    /// For each mode, the directions in which the known effects lie.
    pub known_effect_spans: Arc<Vec<Array2<f64>>>,
    /// Directions among the samples, on which the search for new components projects the residuals.
    pub search_regressors: Arc<Array2<f64>>,
    pub bases: Vec<Basis>,
    pub mean: Mean,
    pub noise: Noise,
    /// As of the last sweep.
    pub core_residuals: Arc<CoreResiduals>,
    /// Whether each pattern has separate prior variances, and each index of each mode a separate
    /// noise precision. Until the ranks have settled, those would only fit what the model lacks.
    pub has_separate_variances: bool,
    /// The log prior probability of the set of pieces that the terms have kept, up to a constant.
    pieces_log_prior: f64,
}

/// How far each sample's core lies from the terms' fit: a row for each sample, and a column for
/// each pattern.
#[derive(Default)]
pub struct CoreResiduals {
    /// The gradients of the log likelihood, with the samples' random effects integrated out.
    pub gradients: Array2<f64>,
    /// The variances that the model gives those gradients, roughly.
    pub variances: Array2<f64>,
}

impl<'a> State<'a> {
    /// A fit of the mean map alone. Its bases have no columns yet.
    pub fn new(data: &'a Data) -> Result<Self, FitError> {
        let problem = data.problem;
        let spans = Vec::from_iter((0..data.shape.len()).map(|mode| known_effect_span(data, mode)));
        let spans = spans.into_iter().collect::<Result<Vec<_>, _>>()?;
        let expansion = |(mode, &size): (usize, &usize)| {
            let is_list = size <= FEW_VALUES || data.units.mode == Some(mode);
            Ok(match is_list && !problem.layout.coordinates.contains_key(&mode) {
                true => Expansion::none(size),
                false => data.expansions.along(mode, problem.layout)?.with_span(&spans[mode]),
            })
        };
        let expansions: Vec<_> =
            data.shape.iter().enumerate().map(expansion).collect::<Result<_, FitError>>()?;
        let spread = root_mean_square(&data.readings).max(1.0);
        let mut state = Self {
            data,
            cores: Regression::new(problem.scores.nrows(), 0, 0.0),
            terms: Vec::new(),
            kernels: Vec::new(),
            known_effect_spans: Arc::new(spans),
            search_regressors: Arc::new(candidates::regressors(data)?),
            bases: expansions.iter().map(|mode| Basis::new(mode, data.starts_smooth)).collect(),
            mean: Mean::new(data, &expansions, spread),
            noise: Noise::new(data, spread * spread),
            core_residuals: Arc::default(),
            has_separate_variances: false,
            pieces_log_prior: 0.0,
        };
        state.add_terms(terms::initial(problem));
        let chains =
            data.line_terms.iter().map(|term| (term.chain.clone(), term.variance, term.role));
        state.cores.set_chains(chains, &data.order);
        state.fit_mean_alone(spread)?;
        Ok(state)
    }

    /// Fits the mean map with all else taken for noise. The noise starts at the readings' root mean
    /// square, `spread`, so that the map's steep parts are fitted before they pass for outliers.
    fn fit_mean_alone(&mut self, spread: f64) -> Result<(), FitError> {
        let (data, zeros) = (self.data, vec![0.0; self.data.readings.len()]);
        if spread < TUNING.large_mean_map {
            return Ok(());
        }
        for round in 0..TUNING.max_mean_rounds {
            self.mean.update(
                data,
                &self.noise.weights,
                self.noise.targets(data).iter().copied(),
                None,
            )?;
            self.update_noise(&zeros, &zeros);
            self.step_mean(1.0);
            // The first round only shows which of the map's variances to switch on.
            let before = self.noise.level;
            if round > 0 {
                self.noise.step(data, 1.0);
            }
            if round > 2 && self.noise.level > TUNING.mean_stall_ratio * before {
                break;
            }
        }
        Ok(())
    }

    /// The number of the model's regressors: a one, the inputs' scores, and the kernels' features.
    pub fn regressors(&self) -> usize {
        1 + self.data.problem.scores.ncols()
            + self.kernels.iter().map(|kernel| kernel.count()).sum::<usize>()
    }

    pub fn add_terms(&mut self, terms: Vec<Term>) {
        let features: Vec<_> = terms.iter().map(|term| term.features.view()).collect();
        let Ok(features) = ndarray::concatenate(Axis(1), &features) else { return };
        let blocks = terms.iter().scan(0, |end, term| {
            let start = std::mem::replace(end, *end + term.features.ncols());
            Some(Block::new(start..*end, term.variance, term.role))
        });
        self.cores.append(&features, blocks);
        self.pieces_log_prior -= terms
            .iter()
            .flat_map(|term| &term.pieces)
            .map(|piece| piece.penalty.max(0.0))
            .sum::<f64>();
        self.terms.extend(terms.into_iter().map(Arc::new));
    }

    /// Removes a piece, the features of one part of an input, from its term.
    pub fn drop_piece(&mut self, term: usize, piece: &Piece) {
        let start = self.cores.prior.blocks[term].features.start;
        self.cores.zero_features(start + piece.features.start..start + piece.features.end);
        let term = Arc::make_mut(&mut self.terms[term]);
        term.pieces.retain(|other| other.features != piece.features);
        term.source.loadings.slice_axis_mut(Axis(1), piece.features.clone().into()).fill(0.0);
        self.pieces_log_prior += piece.penalty;
    }

    /// The evidence lower bound, as of the last sweep, on the standardised readings:
    /// `E ln p(readings | all) − KL(q ‖ prior) + ln p(variances)`.
    pub fn objective(&self) -> f64 {
        let bases: f64 = self.bases.iter().map(Basis::complexity).sum();
        self.noise.log_likelihood + self.pieces_log_prior
            - self.cores.complexity()
            - bases
            - self.mean.regression.complexity()
    }

    /// The effective degrees of freedom of the whole fit, or 1 if that is more.
    pub fn degrees_of_freedom(&self) -> f64 {
        self.noise.degrees_of_freedom.max(1.0)
    }

    /// Whether the residuals are down to floating-point error, so that nothing is left to find.
    pub fn is_exact(&self) -> bool {
        sum_of_squares(&*self.noise.misfits(self.data))
            < 0.01 * ROUND_OFF_VARIANCE * self.data.readings.len() as f64
    }

    /// Whether the terms explain the readings exactly. The samples' random effects can make a fit
    /// exact without that, where the readings have no noise.
    pub fn explains_all(&self) -> bool {
        /// The largest share of the cores' variance that is left to the random effects.
        const NEGLIGIBLE: f64 = 1e-9;
        self.is_exact()
            && self.cores.prior.random_effect.shared <= NEGLIGIBLE * self.cores.total_variance()
    }

    /// The norm of the residuals, relative to that of the standardised readings.
    pub fn error(&self) -> f64 {
        (sum_of_squares(&*self.noise.misfits(self.data))
            / sum_of_squares(&self.data.readings).max(1e-20))
        .sqrt()
    }

    pub fn ranks(&self) -> Vec<usize> {
        self.bases.iter().map(Basis::rank).collect()
    }

    /// `E[V_k]` for each mode.
    pub fn means(&self) -> Vec<&Array2<f64>> {
        self.bases.iter().map(|basis| &basis.mean).collect()
    }

    /// For each mode, `E[v vᵀ]` of each row `v` of its basis, packed.
    pub fn moments(&self) -> Vec<&Array2<f64>> {
        self.bases.iter().map(|basis| &basis.moments).collect()
    }
}
