//! A fitted model, whichever method fitted it: a regression of a response tensor in Tucker form.
//!
//! ```text
//! Y = known + mean + (z C + line + u) ×_1 V_1 … ×_d V_d + ε
//! ```
//!
//! `V_k` is an orthonormal basis of response mode `k`, and the small tensor in brackets is the
//! sample's *core*. The regressors `z` are the inputs' principal component scores, followed by any
//! nonlinear (*curved*) features of them, and `C` holds their coefficients. `known` is the effects
//! that the user stated, `line` is the effect of the sample's context at its time, `u` is a random
//! effect of the sample alone, and `ε` is the noise of its readings. For a model with a `process`, `Y`
//! is the response's latent value, such as the logarithm of a rate.

mod censoring;
pub mod challenge;
mod confounding;
mod domain;
mod effects;
mod explain;
pub mod file;
mod forecast;
mod input;
mod input_warnings;
mod interface;
mod kernel;
pub mod line;
mod messages;
pub(crate) mod noise;
mod predict;
pub(crate) mod process;
pub(crate) mod readings;
mod regressors;
mod report;
pub(crate) mod slopes;
#[cfg(test)]
pub(crate) mod tests;
mod uncertainty;
mod wear;

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use ndarray::{Array1, Array2, Axis, s};
use serde::{Deserialize, Serialize};

pub use self::censoring::{GaugeLimit, Side};
pub use self::confounding::{Confounding, UnknownEffect};
pub use self::domain::Domain;
pub(crate) use self::domain::{MAX_FEATURES, Moments, Ranges, ReadingRanges, Relation};
pub(crate) use self::effects::Effects;
pub use self::explain::{Part, PartKind};
pub(crate) use self::forecast::Forecast;
pub(crate) use self::input::FeatureId;
pub use self::input::InputBasis;
pub(crate) use self::input_warnings::followed_warning;
pub use self::interface::Interface;
pub(crate) use self::kernel::{Kernel, kernel_matrix};
pub use self::line::{
    Alarm, AlarmKind, ErrorLevel, LabelState, Observation, Observations, OpenAlarm, PValues,
    Retraining, Status,
};
use self::line::{KalmanFilter, LearntIds};
pub(crate) use self::messages::{rounded, some_of};
pub use self::predict::{Interval, Prediction};
use self::process::ProcessModel;
pub use self::readings::{Component, Evaluation, SampleEvaluation, Suspect};
pub(crate) use self::regressors::Regressors;
pub(crate) use self::report::NoiseFactors;
pub use self::report::{
    EffectGain, Feature, FeatureShare, InputShare, Outlier, PoorContext, Report, Step, TermKind,
    TermShare, Validation, ValidationKind, WildInput, WildSample,
};
pub(crate) use self::uncertainty::{Uncertainty, Variances, entry_variances, half_width};
pub(crate) use self::wear::Wear;
use crate::data::Layout;
use crate::tensor::Shared;
use crate::tensor::linalg::gram;

/// What a long computation calls between its steps. An error ends the computation.
#[doc(hidden)]
pub type GoOn<'a> = &'a dyn Fn() -> Result<(), crate::tensor::Invalid>;

/// How a model is fitted.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Method {
    /// Variational Bayes on the measured entries alone. It needs no tuning.
    #[default]
    TrmvBayes,
    /// The published algorithm: completion by ADMM, alternating with regression.
    TrmvAdmm,
    /// The published baseline: completion without the inputs, then regression.
    TcMtot,
}

impl std::fmt::Display for Method {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(match self {
            Self::TrmvBayes => "trmv-bayes",
            Self::TrmvAdmm => "trmv-admm",
            Self::TcMtot => "tc-mtot",
        })
    }
}

/// A fitted model. It stays factored: the full coefficient tensors are never formed.
///
/// A clone is cheap, and keeps its state while the original goes on to [`Model::observe`].
#[derive(Debug, Clone)]
pub struct Model {
    pub(crate) method: Method,
    /// The inputs in order of name. Their scores, side by side, begin `z`.
    #[doc(hidden)]
    pub inputs: Shared<Vec<InputBasis>>,
    #[doc(hidden)]
    pub layout: Shared<Layout>,
    #[doc(hidden)]
    pub factors: Shared<Factors>,
    #[doc(hidden)]
    pub uncertainty: Shared<Uncertainty>,
    #[doc(hidden)]
    pub effects: Shared<Effects>,
    pub(crate) process: Option<Shared<ProcessModel>>,
    /// Each wear has one score, after those of the inputs.
    pub(crate) wear: Shared<Vec<Wear>>,
    /// The Kalman filter of the line. A model that was fitted without one starts one at its first
    /// observation or event.
    #[doc(hidden)]
    pub filter: Option<KalmanFilter>,
    #[doc(hidden)]
    pub learnt: Shared<LearntIds>,
    #[doc(hidden)]
    pub domain: Shared<Domain>,
    #[doc(hidden)]
    pub report: Shared<Report>,
    /// Derived from `uncertainty` when an interval is first asked for.
    variances: Arc<OnceLock<Variances>>,
}

/// The map from the regressors `z` to the expected response. All matrices are row-major.
#[derive(Debug, Clone, PartialEq)]
pub struct Factors {
    /// The flattened response where all regressors are zero.
    pub mean: Array1<f64>,
    /// `C`: a row for each regressor, which is a flattened core of shape `ranks`.
    pub core: Array2<f64>,
    /// `V_k` for each response mode: size × rank, with orthonormal columns, at least one.
    pub bases: Vec<Array2<f64>>,
    /// The kernels that give the curved features, in the features' order. A linear model has none.
    pub kernels: Vec<Kernel>,
}

impl Model {
    /// The parts must agree in shape. The reader of model files checks that before it calls this.
    pub(crate) fn new(
        method: Method,
        inputs: Vec<InputBasis>,
        layout: Layout,
        factors: Factors,
        uncertainty: Uncertainty,
        report: Report,
    ) -> Self {
        Self {
            method,
            domain: Domain::new(&inputs, report.samples).into(),
            inputs: inputs.into(),
            layout: layout.into(),
            factors: factors.into(),
            uncertainty: uncertainty.into(),
            effects: Shared::default(),
            process: None,
            wear: Shared::default(),
            filter: None,
            learnt: Shared::default(),
            report: report.into(),
            variances: Arc::default(),
        }
    }

    /// The method that fitted the model.
    pub fn method(&self) -> Method {
        self.method
    }

    /// The shape of one sample's response.
    pub fn response_shape(&self) -> &[usize] {
        &self.layout.shape
    }

    /// The number of values in one sample's inputs.
    pub fn feature_count(&self) -> usize {
        self.inputs.iter().map(InputBasis::size).sum()
    }

    /// The rank of each response mode, not counting a constant offset.
    pub fn ranks(&self) -> Vec<usize> {
        self.factors.ranks()
    }

    /// How the fit went, and how well the model predicted held-out samples.
    pub fn report(&self) -> &Report {
        &self.report
    }

    /// The number of scores of all inputs and of the wear.
    pub(crate) fn score_count(&self) -> usize {
        self.inputs.iter().map(InputBasis::score_count).sum::<usize>() + self.wear.len()
    }

    /// A row for each score: the change of the core for one standard deviation of it.
    fn linear_effects(&self) -> Array2<f64> {
        let sds = score_rms(&self.inputs, self.score_count()).insert_axis(Axis(1));
        &self.factors.core.slice(s![..sds.len(), ..]) * &sds
    }

    /// The covariance of the linear terms' part of the core, over the training inputs.
    fn linear_covariance(&self) -> Array2<f64> {
        gram(&self.linear_effects())
    }

    /// The parts of each entry's predictive variance, which are computed on first use.
    #[doc(hidden)]
    pub fn variances(&self) -> &Variances {
        self.variances.get_or_init(|| self.uncertainty.by_entry(&self.factors.bases))
    }
}

impl Factors {
    /// The number of columns of each `V_k`.
    pub fn ranks(&self) -> Vec<usize> {
        self.bases.iter().map(|basis| basis.ncols()).collect()
    }
}

/// Where each input's scores lie in `z`, and so among the rows of the core.
pub(crate) fn score_ranges(inputs: &[InputBasis]) -> impl Iterator<Item = Range<usize>> {
    inputs.iter().scan(0, |end, input| {
        let start = std::mem::replace(end, *end + input.score_count());
        Some(start..*end)
    })
}

/// The root mean square in training of each of so many `scores`. Those after the inputs' are of unit size.
pub(crate) fn score_rms(inputs: &[InputBasis], scores: usize) -> Array1<f64> {
    let of_inputs = inputs.iter().flat_map(|input| &input.score_rms).copied();
    of_inputs.chain(std::iter::repeat(1.0)).take(scores).collect()
}
