//! Finds mistakes among the inputs. A fit shrugs off a wild reading, but takes a setting at its word.

use ndarray::ArrayRef1;

use crate::data::{Dataset, Input, input_field};
use crate::model::{InputBasis, Ranges};
use crate::tensor::quantile;

/// The share of a feature's values, at either end, that is not counted as its usual range.
const TAIL: f64 = 0.05;
/// A wild value lies this many widths beyond the usual range: ten standard deviations of a Gaussian.
const WIDTHS: f64 = 2.5;
const FEWEST_SAMPLES: usize = 12;

/// The features of an input of whose variance a few values make most, each with those values.
pub(super) fn find(input: &Input, basis: &InputBasis) -> Vec<(usize, Wild)> {
    // One tail can hold half of the variance only if it reaches this many standard deviations.
    let reach = (0.5 / TAIL).sqrt();
    let is_suspect = |&feature: &usize| {
        let (centre, scale) = (basis.centre[feature], basis.scale[feature]);
        (basis.high[feature] - centre).max(centre - basis.low[feature]) > reach * scale
    };
    (0..basis.size())
        .filter(is_suspect)
        .filter_map(|feature| Some((feature, Wild::among(&input.values.column(feature))?)))
        .collect()
}

/// Takes wild values out of an input's ranges, so that one dead sensor in training does not make its
/// value usual. If they were real, the next sound observation of one brings them back.
pub(super) fn exclude(wild: &[(usize, Wild)], ranges: &mut Ranges) {
    for (feature, wild) in wild {
        [ranges.low[*feature], ranges.high[*feature]] = wild.tame;
    }
}

/// Names the wildest value of an input.
pub(super) fn warning(
    data: &Dataset,
    input: &Input,
    basis: &InputBasis,
    wild: &[(usize, Wild)],
) -> Option<String> {
    let (feature, worst) = wild.iter().max_by(|a, b| a.1.widths.total_cmp(&b.1.widths))?;
    let others = match wild.iter().map(|(_, wild)| wild.count).sum::<usize>() - 1 {
        0 => String::new(),
        count => format!(", and {count} more values are wild too"),
    };
    Some(format!(
        "{}: {} of {} is {}, where most samples have {} to {}{others}; \
         such a value bends the fit, so correct it or leave it blank if it is a mistake",
        input_field(&basis.name),
        basis.feature_label(*feature),
        data.sample_label(worst.sample),
        input.values[(worst.sample, *feature)],
        worst.usual[0],
        worst.usual[1],
    ))
}

/// The wild values of one feature.
pub(super) struct Wild {
    count: usize,
    usual: [f64; 2],
    /// The range of the values that are not wild.
    tame: [f64; 2],
    /// The wildest, and how far it lies beyond the usual range.
    sample: usize,
    widths: f64,
}

impl Wild {
    fn among(values: &ArrayRef1<f64>) -> Option<Self> {
        let mut known: Vec<f64> = values.iter().copied().filter(|x| !x.is_nan()).collect();
        if known.len() < FEWEST_SAMPLES {
            return None;
        }
        let [low, high] = [TAIL, 1.0 - TAIL].map(|share| quantile(&mut known, share));
        let beyond = |x: f64| (low - x).max(x - high) / (high - low);
        // A flag that is seldom set has no usual range.
        if low == high || known.iter().all(|&x| beyond(x) <= WIDTHS) {
            return None;
        }
        let median = quantile(&mut known, 0.5);
        let (wild, tame): (Vec<f64>, Vec<f64>) = known.iter().partition(|&&x| beyond(x) > WIDTHS);
        let energy = |values: &[f64]| values.iter().map(|x| (x - median).powi(2)).sum::<f64>();
        let wildest = wild.iter().copied().max_by(|&a, &b| beyond(a).total_cmp(&beyond(b)))?;
        (energy(&wild) > energy(&tame)).then_some(Self {
            count: wild.len(),
            usual: [low, high],
            tame: tame.iter().fold([low, high], |[low, high], &x| [low.min(x), high.max(x)]),
            sample: values.iter().position(|&x| x == wildest)?,
            widths: beyond(wildest),
        })
    }
}
