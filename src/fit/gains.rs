//! Checks the stated effects against the data, without ever overriding them.
//!
//! If a true effect is `gain` times the stated one, the readings still hold `gain − 1` times it.
//! Generalised least squares under the fitted model estimates that. It suits a controlled line too:
//! the model's drift accounts for the errors that the settings followed.

use ndarray::{Array1, Array2, ArrayRef1, Axis};

use super::bayes::Fit;
use crate::data::Dataset;
use crate::model::{EffectGain, Effects, InputBasis};
use crate::tensor::algebra::row;
use crate::tensor::kernels::{add_scaled, dot};
use crate::tensor::linalg::invert_positive;
use crate::tensor::tasks::map_tasks;

/// With more known features than this, those of each input share one gain.
const MOST_SEPARATE: usize = 48;
/// The standard errors in half of a 95% interval.
const HALF_WIDTH: f64 = 1.96;
/// A gain gets a warning if even twice its interval leaves it off by this factor.
const TOLERATED: f64 = 1.5;
/// An interval that reaches this far on each side says nothing.
const BLIND: f64 = 10.0;
/// The information is rough, so one gain that is far off would spill into the others. Newton's steps
/// are repeated until one is shorter than this many standard errors.
const SHORT_STEP: f64 = 10.0;
const MOST_STEPS: usize = 5;

pub(super) fn estimate(fit: &Fit, data: &Dataset, effects: &Effects) -> Vec<EffectGain> {
    let mut settings = effects.settings(&data.inputs);
    let (count, response) = (effects.features.len(), &data.response);
    let has_moved =
        |&known: &usize| settings.column(known).iter().any(|&x| x != settings[(0, known)]);
    let moved = Vec::from_iter((0..count).filter(has_moved));
    let together = |&a: &usize, &b: &usize| {
        count > MOST_SEPARATE && effects.features[a].0 == effects.features[b].0
    };
    let sets = Vec::from_iter(moved.chunk_by(together));
    if sets.is_empty() {
        return Vec::new();
    }
    // What a constant setting does is the mean map's to hold.
    settings -= &settings.mean_axis(Axis(0)).expect("there are samples");
    let by_entry = fit.snap_to_bases(&effects.maps).t().as_standard_layout().into_owned();
    let members =
        Array2::from_shape_fn((sets.len(), count), |(set, f)| f64::from(sets[set].contains(&f)));
    // The product of some values at the readings with each set's stated effect on those.
    let correlate = |values: Vec<f64>| {
        let (mut sums, mut own) = (Array1::zeros(count), vec![0.0; count]);
        for (sample, settings) in settings.rows().into_iter().enumerate() {
            own.fill(0.0);
            for (&entry, value) in
                response.sample(sample).entries.iter().zip(&values[response.range(sample)])
            {
                add_scaled(&mut own, *value, row(&by_entry, entry as usize));
            }
            sums += &(&settings * &ndarray::aview1(&own));
        }
        members.dot(&sums)
    };
    // At each reading, the stated effects of the sets, each times its `amount`.
    let stated = |amounts: &ArrayRef1<f64>| {
        let (own, mut stated) =
            (&settings * &amounts.dot(&members), Vec::with_capacity(response.count()));
        for (sample, own) in own.rows().into_iter().enumerate() {
            let (own, entries) = (own.to_vec(), response.sample(sample).entries.iter());
            stated.extend(entries.map(|&entry| dot(&own, row(&by_entry, entry as usize))));
        }
        stated
    };
    let (alone, mut excess) = (Array2::eye(sets.len()), Array1::zeros(sets.len()));
    let inform = |set: usize| correlate(fit.precision_times(&stated(&alone.row(set))));
    let score = |excess: &Array1<f64>| correlate(fit.weighted_residuals(&stated(excess)));
    let (mut slopes, rows) = rayon::join(|| score(&excess), || map_tasks(0..sets.len(), inform));
    let information = Array2::from_shape_fn((sets.len(), sets.len()), |(a, b)| rows[a][b]);
    let Some(covariance) = inverse(&information) else { return Vec::new() };
    for left in (0..MOST_STEPS).rev() {
        let step = covariance.dot(&slopes);
        excess += &step;
        if left == 0 || step.dot(&slopes) < SHORT_STEP.powi(2) {
            break;
        }
        slopes = score(&excess);
    }

    let names = Vec::from_iter(data.inputs.names());
    let describe = |(at, set): (usize, &&[usize])| {
        let (input, feature) = effects.features[set[0]];
        let (gain, reach) = (1.0 + excess[at], HALF_WIDTH * covariance[(at, at)].sqrt());
        let index = (count <= MOST_SEPARATE).then_some(feature);
        let feature = index.and_then(|index| Some(data.features.get(names[input])?[index].clone()));
        let (input, lower, upper) = (names[input].to_owned(), gain - reach, gain + reach);
        (gain + reach).is_finite().then_some(EffectGain {
            input,
            index,
            feature,
            gain,
            lower,
            upper,
        })
    };
    sets.iter().enumerate().filter_map(describe).collect()
}

/// Settings that moved together leave the information singular, and their intervals then very wide.
fn inverse(information: &Array2<f64>) -> Option<Array2<f64>> {
    let scales = information.diag().mapv(|own| own.max(1e-200).sqrt()).insert_axis(Axis(1));
    let correlations = (information + &information.t()) / 2.0 / &scales / scales.t();
    let inverses = [1e-8, 1e-5, 1e-2].into_iter().filter_map(|ridge| {
        let mut padded = correlations.clone();
        padded.diag_mut().fill(1.0 + ridge);
        invert_positive(&padded).ok()
    });
    inverses.map(|inverse| inverse / &scales / scales.t()).next()
}

pub(super) fn warnings(gains: &[EffectGain], inputs: &[InputBasis]) -> Vec<String> {
    const NAMED: usize = 4;
    let mut warnings = Vec::new();
    for own in gains.chunk_by(|a, b| a.input == b.input) {
        let basis = inputs.iter().find(|basis| basis.name == own[0].input).expect("it is an input");
        let reach = |gain: &EffectGain| gain.upper - gain.lower;
        let wrong = own.iter().filter(|gain| {
            gain.gain + reach(gain) < TOLERATED.recip() || gain.gain - reach(gain) > TOLERATED
        });
        let mut described = wrong.map(|gain| {
            let label = gain.index.map_or("its features".to_owned(), |at| basis.feature_label(at));
            let cause = if gain.gain + reach(gain) < 0.0 { "sign" } else { "unit" };
            format!("{:.3} times the stated effect of {label}, as a wrong {cause} would", gain.gain)
        });
        let mut named = Vec::from_iter(described.by_ref().take(NAMED));
        named.extend(
            Some(described.count())
                .filter(|&more| more > 0)
                .map(|more| format!("and so for {more} more")),
        );
        let field = format!("effects.{}", basis.name);
        if !named.is_empty() {
            let named = named.join("; ");
            warnings
                .push(format!("{field}: the data show {named}. The model uses what was stated"));
        } else if own.iter().all(|gain| reach(gain) > 2.0 * BLIND) {
            warnings.push(format!(
                "{field}: the data cannot confirm these effects: as stated, the settings' moves were too small to show, so check their unit"
            ));
        }
    }
    warnings
}
