//! Decomposes one feature's variation into what the context, the other inputs, its past values and
//! earlier errors predict, and an exogenous residual. *Errors* here are the readings' deviations
//! from their site means, to which a controller reacts.
//!
//! Feedback shows as Granger causality: earlier readings predict a setting better than its past
//! alone does (Granger, *Investigating Causal Relations by Econometric Models and Cross-spectral
//! Methods*, 1969). Feed-forward can swamp that signal, so the other inputs are partialled out
//! first.

use ndarray::{Array1, Array2, ArrayView1, Axis};

use super::panel::Panel;
use super::stepwise::{Candidates, Stepwise};
use crate::model::{Confounding, FeatureId, MAX_FEATURES, Model, score_ranges};
use crate::tensor::algebra::{design_row, leading_columns, principal_axes};
use crate::tensor::kernels::add_scaled;
use crate::tensor::linalg::{multiply, sum_of_squares};
use crate::tensor::quantile;

/// The number of principal components that summarise the readings, and each input that is too large
/// to be examined feature by feature.
const COMPONENTS: usize = 16;

/// A feature followed the context if the context leaves no more than this share of its variance.
const UNEXPLAINED_BY_CONTEXT: f64 = 0.1;
/// A feature followed the other inputs if they leave less than this share of its within-context
/// variance. The remainder may then be only the nonlinear part of a feed-forward law.
const UNEXPLAINED_BY_INPUTS: f64 = 0.5;
/// A feature moved slowly if its lags leave less than this share of what the inputs left.
const UNEXPLAINED_BY_PAST: f64 = 0.25;
/// A feature followed earlier errors if they leave less than this share of what its lags left.
const UNEXPLAINED_BY_ERRORS: f64 = 0.95;

/// The candidate control variables: everything that a feature may have followed.
pub(super) struct Controls {
    /// Each feature and its square, and the leading scores of each large input.
    pub inputs: Candidates,
    /// For each of `inputs`, the single feature that it is made from, if any, and whether its
    /// effect is stated.
    sources: Vec<(Option<FeatureId>, bool)>,
    /// The lags of the readings' components, in a block for each scope and lag.
    errors: Candidates,
}

/// The decomposition of one feature's variation.
pub(super) struct Variation {
    /// The most serious kind of confounding that was found, if any.
    pub followed: Option<Confounding>,
    /// Whether other inputs also explain the feature's first differences, as under feed-forward.
    /// Two settings that merely drift are correlated in their levels, but not in their differences.
    pub is_fed_forward: bool,
    /// Whether the feature's past values explain most of it.
    pub is_slow: bool,
    /// The feature's regression on its controls, whose residuals are its exogenous variation.
    pub exogenous: Stepwise,
}

impl Controls {
    pub fn new(panel: &Panel, model: &Model, scores: &Array2<f64>, features: &[FeatureId]) -> Self {
        let (mut inputs, mut sources) = (Vec::new(), Vec::new());
        for &feature in features {
            let basis = &model.inputs[feature.0];
            let standard =
                (panel.values(feature) - basis.centre[feature.1]) / basis.scale[feature.1];
            // The square approximates a nonlinear feed-forward law.
            inputs.extend([standard.pow2(), standard].map(|values| demeaned(panel, values)));
            sources.extend([(Some(feature), model.effects.is_stated(feature)); 2]);
        }
        let all = model.inputs.iter().zip(score_ranges(&model.inputs)).enumerate();
        for (at, (basis, range)) in all.filter(|(_, (basis, _))| basis.size() > MAX_FEATURES) {
            for score in range.take(COMPONENTS) {
                inputs.push(demeaned(panel, scores.column(score).select(Axis(0), &panel.order)));
                sources.push((None, false));
            }
            // Features with stated effects are not in the scores. Their sum stands for them, as the
            // mean level of an incoming map.
            let stated = model
                .effects
                .of_input(at)
                .map(|feature| panel.values((at, feature)) / basis.scale[feature]);
            if let Some(sum) = stated.reduce(|sum, values| sum + values) {
                inputs.push(demeaned(panel, sum));
                sources.push((None, true));
            }
        }
        let errors = error_components(panel, model);
        let lags = |series: ArrayView1<f64>| panel.lags(&panel.within(series.to_owned()), |_| 0.0);
        let errors =
            Candidates::blocks(errors.columns().into_iter().map(lags).collect(), panel.len());
        Self { inputs: Candidates::inputs(inputs, panel.len()), sources, errors }
    }

    /// A test of whether the candidate at an index of `inputs` could confound the feature at
    /// `feature`. Stated effects are subtracted from the readings, so a feature with one confounds no
    /// learnt effect. It does confound the gain of another stated effect.
    pub fn may_hide(&self, model: &Model, feature: FeatureId) -> impl Fn(usize) -> bool {
        let is_learnt = !model.effects.is_stated(feature);
        move |at| {
            let (source, is_stated) = self.sources[at];
            source != Some(feature) && !(is_learnt && is_stated)
        }
    }
}

/// The within transformation of `values`, or zeros if it leaves only rounding error.
fn demeaned(panel: &Panel, values: Array1<f64>) -> Array1<f64> {
    let total_squares = sum_of_squares(values.iter().filter(|value| !value.is_nan()));
    let within = panel.within(values);
    if sum_of_squares(&within) > 1e-20 * total_squares {
        within
    } else {
        Array1::zeros(panel.len())
    }
}

/// Samples × components: the leading principal components of the errors, which are first winsorised
/// and projected on the response's bases.
fn error_components(panel: &Panel, model: &Model) -> Array2<f64> {
    let (response, bases) = (&panel.data.response, &model.factors.bases);
    let (means, factors) = (response.entry_means(), model.latent_factors());
    let centred = |sample: usize| {
        response
            .sample(sample)
            .iter()
            .map(|(entry, y)| (entry, (y - means[entry]) * factors[entry]))
    };
    let limit = winsorising_limit(panel.order.iter().flat_map(|&i| centred(i).map(|(_, y)| y)));
    let width = model.factors.core.ncols();
    let (mut cores, mut row) = (Array2::zeros((panel.len(), width)), vec![0.0; width]);
    for (&sample, core) in panel.order.iter().zip(cores.rows_mut()) {
        let (core, count) =
            (core.into_slice().expect("it is row-major"), response.range(sample).len());
        for (entry, error) in centred(sample) {
            design_row(bases, entry, &mut row);
            add_scaled(core, error.clamp(-limit, limit) / count as f64, &row);
        }
    }
    let Ok(axes) = principal_axes(&cores.t()) else { return Array2::zeros((panel.len(), 0)) };
    // A joint F-test of the components needs about eight samples for each.
    multiply(&cores, &leading_columns(&axes.vectors, COMPONENTS.min(panel.len().div_ceil(8))))
}

/// The size at which errors are winsorised, so that outliers do not swamp the rest: twice the 95%
/// quantile of their sizes. `errors` must not be empty.
pub(super) fn winsorising_limit(errors: impl Iterator<Item = f64>) -> f64 {
    2.0 * quantile(&mut Vec::from_iter(errors.map(f64::abs)), 0.95)
}

impl Variation {
    pub fn new(panel: &Panel, controls: &Controls, model: &Model, feature: FeatureId) -> Self {
        let values = panel.values(feature);
        let present = Array1::from_iter(values.iter().copied().filter(|value| !value.is_nan()));
        let total_squares = present.mean().map_or(0.0, |mean| sum_of_squares(&(&present - mean)));
        let df = panel.effective_df(&values);
        let within = Stepwise::new(demeaned(panel, values), df);
        let (mut exogenous, may_hide) = (within.clone(), controls.may_hide(model, feature));
        let selected = exogenous.select(&controls.inputs, &may_hide);
        let followed_inputs = exogenous.rss() < UNEXPLAINED_BY_INPUTS * within.rss();
        let [differences, residual_differences] =
            [&within, &exogenous].map(|each| panel.squared_differences(&each.residuals));
        let is_fed_forward =
            followed_inputs && residual_differences < UNEXPLAINED_BY_INPUTS * differences;

        // Variation that followed an input with a stated effect counts as exogenous. Partial it out
        // for the test of feedback only, which it would swamp.
        let mut rest = exogenous.clone();
        let is_stated = |at: usize| controls.sources[at].0 != Some(feature) && !may_hide(at);
        let inputs_selected = selected.len() + rest.select(&controls.inputs, is_stated).len();
        // If a setting's past determines it exactly, only rounding is left for errors to explain.
        let granger_test = |start: Stepwise| {
            GrangerTest::new(panel, &controls.errors, start, 1e-12 * total_squares)
        };
        let after_inputs = granger_test(rest);
        // Other settings of the same controller followed the same errors, so partialling them out
        // can hide the feedback. Test without the inputs too.
        let followed_errors = after_inputs.followed_errors
            || inputs_selected > 0 && granger_test(within.clone()).followed_errors;
        after_inputs.regressors.iter().for_each(|regressor| _ = exogenous.take(regressor));

        let causes = [
            (Confounding::Context, within.rss() <= UNEXPLAINED_BY_CONTEXT * total_squares),
            (Confounding::Inputs, followed_inputs),
            (Confounding::Errors, followed_errors),
        ];
        let followed =
            causes.into_iter().filter(|&(_, applies)| applies).map(|(cause, _)| cause).max();
        Self { followed, is_fed_forward, is_slow: after_inputs.is_slow, exogenous }
    }
}

/// The regression of a feature on its lags, and then on the lags of the errors.
struct GrangerTest {
    is_slow: bool,
    followed_errors: bool,
    /// The lagged variables that were selected.
    regressors: Vec<Array1<f64>>,
}

impl GrangerTest {
    /// Continues the feature's regression `rest`. A sum of squares up to `rounding` counts as 0.
    fn new(panel: &Panel, errors: &Candidates, mut rest: Stepwise, rounding: f64) -> Self {
        let past = Candidates::lags(panel.lags(&rest.residuals, |first| first), panel.len());
        let mut regressors = Vec::new();
        let mut unexplained_by = |candidates: &Candidates| {
            let before = rest.rss();
            let taken = rest.select(candidates, |_| true);
            regressors.extend(taken.into_iter().map(|at| candidates.get(at).to_owned()));
            if before > rounding { rest.rss() / before } else { 1.0 }
        };
        let is_slow = unexplained_by(&past) < UNEXPLAINED_BY_PAST;
        let followed_errors = unexplained_by(errors) < UNEXPLAINED_BY_ERRORS;
        if followed_errors {
            unexplained_by(&past);
        }
        Self { is_slow, followed_errors, regressors }
    }
}
