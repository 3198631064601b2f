//! Divides an input into parts that each have a unit: single settings, traces, and images.

use ndarray::{Array1, ArrayRef1, ArrayRef2, Zip, s};

use crate::tensor::algebra::split_at_mode;
use crate::tensor::quantile;

/// A shorter mode holds separate quantities.
const SHORTEST_TRACE: usize = 8;
/// Along a trace, the median pair of neighbours is more correlated than this,
const LEAST_CORRELATION: f64 = 0.5;
/// and their variances differ by less than this factor.
const MOST_RATIO: f64 = 2.0;
/// Beyond this many, only the quiet parts stand alone.
const MOST_PARTS: usize = 32;

/// Some features of an input.
pub(super) struct Part {
    pub features: Vec<usize>,
    /// Whether it hardly varied, beside the input's other parts. Standardising blows such a part up,
    /// so that a slope which is only noise would wreck a prediction once it moved.
    pub is_quiet: bool,
}

/// A part has one index in each mode that is no trace. Its features share a unit, so they are each
/// given the mean of their variances.
pub(super) fn find(
    values: &ArrayRef2<f64>,
    shape: &[usize],
    centre: &ArrayRef1<f64>,
    variance: &mut ArrayRef1<f64>,
) -> Vec<Part> {
    let mut parts = vec![vec![0]];
    for (mode, &size) in shape.iter().enumerate() {
        let is_trace = size >= SHORTEST_TRACE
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
    let quiet = are_quiet(&parts, centre, variance);
    let parts =
        parts.into_iter().zip(quiet).map(|(features, is_quiet)| Part { features, is_quiet });
    if parts.len() <= MOST_PARTS {
        return parts.collect();
    }
    let (mut kept, mut rest): (Vec<Part>, Vec<Part>) = parts.partition(|part| part.is_quiet);
    rest.extend(kept.drain(kept.len().min(MOST_PARTS - 1)..));
    kept.push(Part {
        features: rest.into_iter().flat_map(|part| part.features).collect(),
        is_quiet: false,
    });
    kept
}

fn is_smooth(
    values: &ArrayRef2<f64>,
    (_, size, after): (usize, usize, usize),
    centre: &ArrayRef1<f64>,
    variance: &ArrayRef1<f64>,
) -> bool {
    /// So many samples, spread over all, show a correlation well enough.
    const ENOUGH: usize = 32;
    let pairs = centre.len() - after;
    let (mut products, mut squares) =
        (Array1::<f64>::zeros(pairs), Array1::<f64>::zeros(centre.len()));
    for sample in values.slice(s![..;(values.nrows() / ENOUGH).max(1), ..]).rows() {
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
        && quantile(&mut correlations, 0.5) > LEAST_CORRELATION
        && quantile(&mut ratios, 0.5) < MOST_RATIO
}

/// Units are unknown, so there are two signs: a spread of under a hundredth of the median part's, or
/// one that is under a hundredth of its own size and a tenth of what is usual in that measure.
fn are_quiet(
    parts: &[Vec<usize>],
    centre: &ArrayRef1<f64>,
    variance: &ArrayRef1<f64>,
) -> Vec<bool> {
    let measure = |part: &Vec<usize>| {
        let size = part.iter().map(|&f| centre[f].abs()).sum::<f64>() / part.len() as f64;
        (variance[part[0]].sqrt(), variance[part[0]].sqrt() / size)
    };
    let measures: Vec<(f64, f64)> = parts.iter().map(measure).collect();
    let (mut spreads, mut shares): (Vec<f64>, Vec<f64>) =
        measures.iter().copied().filter(|&(spread, _)| spread > 0.0).unzip();
    if spreads.is_empty() {
        return vec![false; parts.len()];
    }
    let (least_spread, least_share) =
        (quantile(&mut spreads, 0.5) / 100.0, (quantile(&mut shares, 0.5) / 10.0).min(0.01));
    let is_quiet = |(spread, share)| spread > 0.0 && (spread < least_spread || share < least_share);
    measures.into_iter().map(is_quiet).collect()
}
