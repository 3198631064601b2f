//! Partitions an input's features into *parts* that each have one physical unit: a single setting,
//! a sensor's trace, or an image. The features of a part are standardised by a pooled variance, and
//! a fit keeps or drops them together.
//!
//! The data carry no units, so a mode is taken for a *trace* (samples of one quantity along time or
//! space) if adjacent indices are correlated and have similar variances.

use ndarray::{Array1, ArrayRef1, ArrayRef2, Zip, s};

use crate::tensor::algebra::split_at_mode;
use crate::tensor::quantile;

/// A mode with fewer indices is taken to hold separate quantities.
const MIN_TRACE_LENGTH: usize = 8;
/// Along a trace, the median correlation of adjacent features exceeds this.
const MIN_CORRELATION: f64 = 0.5;
/// Along a trace, the median ratio of adjacent variances, larger over smaller, is below this.
const MAX_VARIANCE_RATIO: f64 = 2.0;
/// If an input has more parts, those with near-zero variance stay separate and the rest are merged.
const MAX_PARTS: usize = 32;

/// Features of one input that share a unit, by their row-major indices.
pub(super) struct Part {
    pub features: Vec<usize>,
    /// Whether the part had near-zero variance beside the input's other parts. Standardising
    /// amplifies such a part, so a spurious slope would wreck a prediction once the part moved.
    pub is_near_constant: bool,
}

/// Finds the parts: each spans all indices of the trace modes, at one index of every other mode.
/// Replaces each feature's `variance` by the mean variance of its part.
pub(super) fn find(
    values: &ArrayRef2<f64>,
    shape: &[usize],
    centre: &ArrayRef1<f64>,
    variance: &mut ArrayRef1<f64>,
) -> Vec<Part> {
    let mut parts = vec![vec![0]];
    for (mode, &size) in shape.iter().enumerate() {
        let is_trace = size >= MIN_TRACE_LENGTH
            && is_smooth(values, split_at_mode(shape, mode), centre, variance);
        let along = |part: &[usize], indices: std::ops::Range<usize>| -> Vec<usize> {
            part.iter().flat_map(|at| indices.clone().map(move |index| at * size + index)).collect()
        };
        parts = match is_trace {
            true => parts.iter().map(|part| along(part, 0..size)).collect(),
            false => parts
                .iter()
                .flat_map(|part| (0..size).map(move |i| along(part, i..i + 1)))
                .collect(),
        };
    }
    for part in &parts {
        let mean = part.iter().map(|&f| variance[f]).sum::<f64>() / part.len() as f64;
        part.iter().for_each(|&f| variance[f] = mean);
    }
    let near_constant = have_near_zero_variance(&parts, centre, variance);
    let parts = parts
        .into_iter()
        .zip(near_constant)
        .map(|(features, is_near_constant)| Part { features, is_near_constant });
    if parts.len() <= MAX_PARTS {
        return parts.collect();
    }
    let (mut kept, mut rest): (Vec<Part>, Vec<Part>) =
        parts.partition(|part| part.is_near_constant);
    rest.extend(kept.drain(kept.len().min(MAX_PARTS - 1)..));
    kept.push(Part {
        features: rest.into_iter().flat_map(|part| part.features).collect(),
        is_near_constant: false,
    });
    kept
}

/// Whether a mode of `size` indices is a trace. Its adjacent features are `after` columns apart.
fn is_smooth(
    values: &ArrayRef2<f64>,
    (_, size, after): (usize, usize, usize),
    centre: &ArrayRef1<f64>,
    variance: &ArrayRef1<f64>,
) -> bool {
    /// About this many evenly spaced samples estimate a correlation well enough.
    const SUBSAMPLE: usize = 32;
    let pairs = centre.len() - after;
    let (mut products, mut squares) =
        (Array1::<f64>::zeros(pairs), Array1::<f64>::zeros(centre.len()));
    for sample in values.slice(s![..;(values.nrows() / SUBSAMPLE).max(1), ..]).rows() {
        let centred = (&sample - &centre.view()).mapv_into(|x| if x.is_nan() { 0.0 } else { x });
        Zip::from(&mut products)
            .and(centred.slice(s![..pairs]))
            .and(centred.slice(s![after..]))
            .for_each(|sum, a, b| *sum += a * b);
        squares.zip_mut_with(&centred, |sum, x| *sum += x * x);
    }
    let varies = |f: usize| variance[f] > 0.0 && squares[f] > 0.0;
    let neighbours =
        (0..pairs).filter(|&f| f / after % size + 1 < size && varies(f) && varies(f + after));
    let (mut correlations, mut ratios): (Vec<f64>, Vec<f64>) = neighbours
        .map(|f| {
            let ratio = variance[f] / variance[f + after];
            (products[f] / squares[f].sqrt() / squares[f + after].sqrt(), ratio.max(ratio.recip()))
        })
        .unzip();
    !ratios.is_empty()
        && quantile(&mut correlations, 0.5) > MIN_CORRELATION
        && quantile(&mut ratios, 0.5) < MAX_VARIANCE_RATIO
}

/// For each part, whether it varied, but hardly. Units are unknown, so either of two signs counts:
/// a standard deviation (`sd`) under 1% of the median part's, or a coefficient of variation (`cv`)
/// under both 1% and a tenth of the median part's.
fn have_near_zero_variance(
    parts: &[Vec<usize>],
    centre: &ArrayRef1<f64>,
    variance: &ArrayRef1<f64>,
) -> Vec<bool> {
    let sd_and_cv = |part: &Vec<usize>| {
        let level = part.iter().map(|&f| centre[f].abs()).sum::<f64>() / part.len() as f64;
        (variance[part[0]].sqrt(), variance[part[0]].sqrt() / level)
    };
    let dispersions: Vec<(f64, f64)> = parts.iter().map(sd_and_cv).collect();
    let (mut sds, mut cvs): (Vec<f64>, Vec<f64>) =
        dispersions.iter().copied().filter(|&(sd, _)| sd > 0.0).unzip();
    if sds.is_empty() {
        return vec![false; parts.len()];
    }
    let (min_sd, min_cv) =
        (quantile(&mut sds, 0.5) / 100.0, (quantile(&mut cvs, 0.5) / 10.0).min(0.01));
    let is_near_constant = |(sd, cv)| sd > 0.0 && (sd < min_sd || cv < min_cv);
    dispersions.into_iter().map(is_near_constant).collect()
}
