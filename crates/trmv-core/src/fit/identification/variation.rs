//! Divides one feature's variation into what followed the context, the other inputs and earlier
//! errors, and what was its own.
//!
//! The sign of feedback is that earlier readings predict a setting better than its own past does
//! (Granger, *Investigating Causal Relations by Econometric Models and Cross-spectral Methods*, 1969).
//! Feed-forward can swamp that sign, so the other inputs are taken out first.

use ndarray::{Array1, Array2, ArrayView1, Axis};

use super::Place;
use super::panel::Panel;
use super::stepwise::{Candidates, Stepwise};
use crate::model::{Confounding, MOST_FEATURES, Model, score_ranges};
use crate::tensor::algebra::{design_row, leading_columns, principal_axes};
use crate::tensor::kernels::add_scaled;
use crate::tensor::linalg::{multiply, sum_of_squares};
use crate::tensor::quantile;

/// The readings, and each input that is too large to be taken feature by feature, are summed up by
/// this many principal components.
const COMPONENTS: usize = 16;

/// A feature followed the context if that leaves less than this share of its variance,
const LEFT_BY_CONTEXT: f64 = 0.1;
/// and the other inputs if they leave less than this share of the rest. What they leave may then be
/// only the nonlinear part of a feed-forward law.
const LEFT_BY_INPUTS: f64 = 0.5;
/// It moved slowly if its own past leaves less than this share,
const LEFT_BY_PAST: f64 = 0.25;
/// and followed earlier errors if they leave less than this share of what its past does.
const LEFT_BY_ERRORS: f64 = 0.95;

/// All that a feature may have followed.
pub(super) struct Regressors {
    pub inputs: Candidates,
    /// For each of those, the feature that it is made from, and whether that feature's effect is stated.
    sources: Vec<(Option<Place>, bool)>,
    /// The lags of the readings' components, in a block for each scope and lag.
    errors: Candidates,
}

pub(super) struct Variation {
    /// The gravest of what the feature followed, if anything.
    pub followed: Option<Confounding>,
    /// Whether its changes from one sample to the next followed other inputs, as under feed-forward.
    /// Settings that merely drift look related without that.
    pub is_fed_forward: bool,
    pub is_slow: bool,
    /// Its residuals are the feature's own variation.
    pub own: Stepwise,
}

impl Regressors {
    pub fn new(panel: &Panel, model: &Model, scores: &Array2<f64>, features: &[Place]) -> Self {
        let (mut inputs, mut sources) = (Vec::new(), Vec::new());
        for &place in features {
            let basis = &model.inputs[place.0];
            let standard = (panel.values(place) - basis.centre[place.1]) / basis.scale[place.1];
            // The square stands in for a feed-forward law that bends.
            inputs.extend([standard.pow2(), standard].map(|values| varying(panel, values)));
            sources.extend([(Some(place), model.effects.is_stated(place)); 2]);
        }
        let all = model.inputs.iter().zip(score_ranges(&model.inputs)).enumerate();
        for (at, (basis, range)) in all.filter(|(_, (basis, _))| basis.size() > MOST_FEATURES) {
            for score in range.take(COMPONENTS) {
                inputs.push(varying(panel, scores.column(score).select(Axis(0), &panel.order)));
                sources.push((None, false));
            }
            // Stated features have no part in the scores. Their sum is the level of an incoming map.
            let stated =
                model.effects.of_input(at).map(|own| panel.values((at, own)) / basis.scale[own]);
            if let Some(sum) = stated.reduce(|sum, own| sum + own) {
                inputs.push(varying(panel, sum));
                sources.push((None, true));
            }
        }
        let errors = errors(panel, model);
        let lags = |own: ArrayView1<f64>| panel.lags(&panel.within(own.to_owned()), |_| 0.0);
        let errors =
            Candidates::blocks(errors.columns().into_iter().map(lags).collect(), panel.len());
        Self { inputs: Candidates::inputs(inputs, panel.len()), sources, errors }
    }

    /// Whether one of the `inputs` could hide a feature's effect. Stated effects are taken off the
    /// readings, so following one hides no learnt effect. It does hide the gain of another stated one.
    pub fn may_hide(&self, model: &Model, place: Place) -> impl Fn(usize) -> bool {
        let is_learnt = !model.effects.is_stated(place);
        move |at| {
            let (source, is_stated) = self.sources[at];
            source != Some(place) && !(is_learnt && is_stated)
        }
    }
}

/// What the context leaves of some values, or zeros if that is only rounding.
fn varying(panel: &Panel, values: Array1<f64>) -> Array1<f64> {
    let whole = sum_of_squares(values.iter().filter(|value| !value.is_nan()));
    let within = panel.within(values);
    if sum_of_squares(&within) > 1e-20 * whole { within } else { Array1::zeros(panel.len()) }
}

/// A row for each of the panel's samples: the leading components of its readings as they were measured.
fn errors(panel: &Panel, model: &Model) -> Array2<f64> {
    let (response, bases) = (&panel.data.response, &model.factors.bases);
    let (means, factors) = (response.entry_means(), model.unit_factors());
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
    // A test of them all together needs some samples for each.
    multiply(&cores, &leading_columns(&axes.vectors, COMPONENTS.min(panel.len().div_ceil(8))))
}

/// The size to which errors are cut, so that flyers do not drown the rest. There must be some.
pub(super) fn winsorising_limit(errors: impl Iterator<Item = f64>) -> f64 {
    2.0 * quantile(&mut Vec::from_iter(errors.map(f64::abs)), 0.95)
}

impl Variation {
    pub fn new(panel: &Panel, regressors: &Regressors, model: &Model, place: Place) -> Self {
        let values = panel.values(place);
        let known = Array1::from_iter(values.iter().copied().filter(|value| !value.is_nan()));
        let whole = known.mean().map_or(0.0, |mean| sum_of_squares(&(&known - mean)));
        let freedom = panel.freedom(&values);
        let within = Stepwise::new(varying(panel, values), freedom);
        let (mut own, may_hide) = (within.clone(), regressors.may_hide(model, place));
        let followed = own.select(&regressors.inputs, &may_hide);
        let followed_inputs = own.squares() < LEFT_BY_INPUTS * within.squares();
        let [rough, still_rough] = [&within, &own].map(|each| panel.roughness(&each.residuals));
        let is_fed_forward = followed_inputs && still_rough < LEFT_BY_INPUTS * rough;

        // What followed a stated input is the feature's own, but must not swamp the sign of feedback.
        let mut rest = own.clone();
        let is_stated = |at: usize| regressors.sources[at].0 != Some(place) && !may_hide(at);
        let followed = followed.len() + rest.select(&regressors.inputs, is_stated).len();
        // A setting that its own past fixes has only rounding left to explain.
        let history =
            |start: Stepwise| History::new(panel, &regressors.errors, start, 1e-12 * whole);
        let after_inputs = history(rest);
        // Other settings of the same controller have followed the same errors, and may take the sign away.
        let followed_errors =
            after_inputs.followed_errors || followed > 0 && history(within.clone()).followed_errors;
        after_inputs.regressors.iter().for_each(|regressor| _ = own.take(regressor));

        let causes = [
            (Confounding::Context, within.squares() <= LEFT_BY_CONTEXT * whole),
            (Confounding::Inputs, followed_inputs),
            (Confounding::Errors, followed_errors),
        ];
        let followed = causes.into_iter().filter(|&(_, applies)| applies).map(|own| own.0).max();
        Self { followed, is_fed_forward, is_slow: after_inputs.is_slow, own }
    }
}

/// What its own past and earlier errors explain of a feature.
struct History {
    is_slow: bool,
    followed_errors: bool,
    /// The lags that explain it.
    regressors: Vec<Array1<f64>>,
}

impl History {
    /// Goes on from a regression of the feature. Squares up to `rounding` count as nothing.
    fn new(panel: &Panel, errors: &Candidates, mut rest: Stepwise, rounding: f64) -> Self {
        let past = Candidates::lags(panel.lags(&rest.residuals, |first| first), panel.len());
        let mut regressors = Vec::new();
        let mut share_left_by = |candidates: &Candidates| {
            let before = rest.squares();
            let taken = rest.select(candidates, |_| true);
            regressors.extend(taken.into_iter().map(|at| candidates.get(at).to_owned()));
            if before > rounding { rest.squares() / before } else { 1.0 }
        };
        let is_slow = share_left_by(&past) < LEFT_BY_PAST;
        let followed_errors = share_left_by(errors) < LEFT_BY_ERRORS;
        if followed_errors {
            share_left_by(&past);
        }
        Self { is_slow, followed_errors, regressors }
    }
}
