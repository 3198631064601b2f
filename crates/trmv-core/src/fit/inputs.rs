//! Learns each input's basis: standardise, fill the gaps, and keep the directions that vary.

use ndarray::{Array1, Array2, ArrayRef2, Axis, Zip, s};

use super::parts::{self, Part};
use super::{FitError, Monitor, Options};
use crate::data::Input;
use crate::model::{InputBasis, Method};
use crate::tensor::algebra::{
    flat, hosvd, leading_columns, principal_axes, project, rank_for_share, split_at_mode,
};
use crate::tensor::linalg::{self, Breakdown, gram, multiply, sum_of_squares};
use crate::tensor::processor::vectorised;
use crate::tensor::subspace::Subspace;

/// The most scores that one input keeps.
pub(super) const MOST_SCORES: usize = 512;
/// The share of an input's energy that is taken for rounding.
const NEGLIGIBLE: f64 = 1e-13;

/// An input's basis, with the training samples' scores in it.
pub(super) struct Encoded {
    pub basis: InputBasis,
    pub scores: Array2<f64>,
    /// For each of its parts, the map from the scores to its components, and whether it is quiet.
    pub parts: Vec<(Array2<f64>, bool)>,
}

pub(super) fn encode(
    name: &str,
    input: &Input,
    options: &Options,
    monitor: &dyn Monitor,
) -> Result<Encoded, FitError> {
    let ranks = options.input_ranks.get(name);
    // `trmv-bayes` shrinks where the published methods truncate, so it needs no Tucker bases.
    let tucker = ranks.is_some() || (input.shape.len() > 1 && options.method != Method::TrmvBayes);
    let (mut basis, parts) = standardiser(name, input, options, tucker);
    let mut standard = basis.standardise(&input.values);
    fill_gaps(&mut basis, &mut standard, monitor)?;
    if tucker {
        let rank = |mode: usize, energies: &[f64]| {
            ranks.map_or_else(|| rank_for_share(energies, 1.0 - NEGLIGIBLE), |ranks| ranks[mode])
        };
        basis.bases = hosvd(&standard, &input.shape, rank)?;
        standard = project(&standard, &basis.bases);
    }
    if parts.len() > 1 {
        let parts = rotate_by_parts(&mut basis, &standard, &parts)?;
        return Ok(Encoded { scores: score(&mut basis, &standard), basis, parts });
    }
    basis.rotation = directions(&standard, MOST_SCORES)?;
    let parts = vec![(Array2::eye(basis.scores()), false)];
    Ok(Encoded { scores: score(&mut basis, &standard), basis, parts })
}

/// A basis that has its centre, scale and range, and no scores yet; and the features of each part.
fn standardiser(
    name: &str,
    input: &Input,
    options: &Options,
    tucker: bool,
) -> (InputBasis, Vec<Part>) {
    let size = input.values.ncols();
    let mut low = Array1::from_elem(size, f64::INFINITY);
    let mut high = Array1::from_elem(size, f64::NEG_INFINITY);
    for sample in input.values.rows() {
        Zip::from(&mut low)
            .and(&mut high)
            .and(sample)
            .for_each(|low, high, &x| (*low, *high) = (low.min(x), high.max(x)));
    }
    low.iter_mut().chain(&mut high).filter(|end| end.is_infinite()).for_each(|end| *end = 0.0);
    let centre = if options.has_intercept() {
        feature_means(&input.values, &low, |x| x) + &low
    } else {
        Array1::zeros(size)
    };
    let mut variance = feature_means(&input.values, &centre, |x| x * x);
    // What differs in its last few digits alone is a constant, and must not be blown up.
    variance.zip_mut_with(&centre, |variance, centre| {
        if *variance <= (1e-13 * centre).powi(2).max(1e-200) {
            *variance = 0.0;
        }
    });
    let mut parts = Vec::new();
    if tucker {
        variance = separable(&variance, &input.shape);
    } else if options.method == Method::TrmvBayes {
        parts = parts::find(&input.values, &input.shape, &centre, &mut variance);
    }
    let scale = Zip::from(&variance).and(&centre).map_collect(|&variance, centre| match variance {
        0.0 => {
            if centre.abs() > 1e-100 {
                centre.abs()
            } else {
                1.0
            }
        }
        _ => variance.sqrt(),
    });
    let basis = InputBasis {
        name: name.to_owned(),
        shape: input.shape.clone(),
        features: None,
        centre,
        scale,
        low,
        high,
        bases: Vec::new(),
        rotation: Array2::zeros((size, 0)),
        spread: Array1::zeros(0),
        novelty: 0.0,
    };
    (basis, parts)
}

/// Each feature's mean of `f(x − origin)` over the samples that have it.
fn feature_means(
    values: &ArrayRef2<f64>,
    origin: &Array1<f64>,
    f: impl Fn(f64) -> f64,
) -> Array1<f64> {
    let (mut sums, mut counts) = (vec![0.0; origin.len()], vec![0.0; origin.len()]);
    let origin = origin.to_vec();
    vectorised(
        #[inline(always)]
        || {
            for sample in flat(values).chunks_exact(origin.len()) {
                let features = sums.iter_mut().zip(&mut counts).zip(sample.iter().zip(&origin));
                for ((sum, count), (x, origin)) in features {
                    *sum += if x.is_nan() { 0.0 } else { f(x - origin) };
                    *count += if x.is_nan() { 0.0 } else { 1.0 };
                }
            }
        },
    );
    sums.into_iter().zip(counts).map(|(sum, count)| sum / f64::max(count, 1.0)).collect()
}

/// The product of one factor for each mode that best matches `variance`. Scaling by it evens out
/// channels that have their own units, and leaves the Tucker ranks as they are.
fn separable(variance: &Array1<f64>, shape: &[usize]) -> Array1<f64> {
    let mut product = Array1::ones(variance.len());
    for mode in (0..shape.len()).cycle().take(8 * shape.len()) {
        let (_, size, after) = split_at_mode(shape, mode);
        let mut ratios = vec![0.0; size];
        for (feature, (variance, product)) in variance.iter().zip(&product).enumerate() {
            if *variance > 0.0 {
                ratios[feature / after % size] += variance / product;
            }
        }
        let others = (variance.len() / size) as f64;
        product
            .indexed_iter_mut()
            .for_each(|(feature, product)| *product *= ratios[feature / after % size] / others);
    }
    product
}

/// Fills gaps with the values that give the input the lowest rank, by lowering
/// `log det(covariance + ridge)` while the ridge falls.
fn fill_gaps(
    basis: &mut InputBasis,
    standard: &mut Array2<f64>,
    monitor: &dyn Monitor,
) -> Result<(), FitError> {
    let gaps_of = |sample: ndarray::ArrayView1<f64>| {
        (0..sample.len()).filter(|&feature| sample[feature].is_nan()).collect()
    };
    let gaps: Vec<Vec<usize>> = standard.rows().into_iter().map(gaps_of).collect();
    if gaps.iter().all(Vec::is_empty) {
        return Ok(());
    }
    standard.mapv_inplace(|x| if x.is_nan() { 0.0 } else { x });
    let mut ridge = 1.0;
    while ridge > InputBasis::GAP_RIDGE {
        basis.rotation = directions(standard, MOST_SCORES)?;
        score(basis, standard);
        let filler = basis.gap_filler(ridge);
        for (mut sample, gaps) in
            standard.rows_mut().into_iter().zip(&gaps).filter(|(_, gaps)| !gaps.is_empty())
        {
            if monitor.cancelled() {
                return Err(FitError::Cancelled);
            }
            filler.fill(&mut sample, gaps);
        }
        ridge *= 0.6;
    }
    Ok(())
}

/// The samples' scores, whose spread the basis then records.
fn score(basis: &mut InputBasis, samples: &ArrayRef2<f64>) -> Array2<f64> {
    let scores = multiply(samples, &basis.rotation);
    basis.spread =
        scores.map_axis(Axis(0), |score| (score.dot(&score) / score.len() as f64).sqrt());
    scores
}

/// Gives the basis a rotation that spans each part's own directions, so that a part with no weight
/// has no effect on any sample. Returns the map from the scores to each part's components.
fn rotate_by_parts(
    basis: &mut InputBasis,
    samples: &ArrayRef2<f64>,
    parts: &[Part],
) -> Result<Vec<(Array2<f64>, bool)>, Breakdown> {
    let own = |Part { features, .. }: &Part| {
        let most = 1 + (MOST_SCORES - parts.len()) * features.len() / samples.ncols();
        directions(&samples.select(Axis(1), features), most)
    };
    let owns: Vec<Array2<f64>> = parts.iter().map(own).collect::<Result<_, _>>()?;
    let mut span = Array2::zeros((samples.ncols(), owns.iter().map(|own| own.ncols()).sum()));
    let mut ranges = Vec::<std::ops::Range<usize>>::new();
    for (part, own) in parts.iter().zip(&owns) {
        let start = ranges.last().map_or(0, |last| last.end);
        for (&feature, row) in part.features.iter().zip(own.rows()) {
            span.slice_mut(s![feature, start..start + own.ncols()]).assign(&row);
        }
        ranges.push(start..start + own.ncols());
    }
    // Scores must be uncorrelated, for filling gaps.
    let turn = linalg::eigen(&gram(&multiply(samples, &span)))?.vectors;
    basis.rotation = multiply(&span, &turn);
    let loadings = ranges.into_iter().map(|range| turn.slice(s![range, ..]).t().to_owned());
    Ok(loadings.zip(parts.iter().map(|part| part.is_quiet)).collect())
}

/// The principal axes along which the samples vary, up to `most` of them.
///
/// Subspace iteration finds them at a cost in proportion to their number.
fn directions(samples: &ArrayRef2<f64>, most: usize) -> Result<Array2<f64>, Breakdown> {
    let energy = sum_of_squares(samples.iter());
    // Standardised features have a variance of 1, so this little is a constant's rounding.
    if energy < 1e-12 {
        return Ok(Array2::zeros((samples.ncols(), 0)));
    }
    let (mut width, short) = (24, samples.nrows().min(samples.ncols()));
    while width < short {
        let found = Subspace::of(&samples.t(), width.min(most), 1, &|| Ok::<_, Breakdown>(()))?;
        if width >= most || found.energies.iter().sum::<f64>() >= (1.0 - 10.0 * NEGLIGIBLE) * energy
        {
            let varying =
                found.energies.iter().filter(|&&own| own > NEGLIGIBLE * found.energies[0]);
            return Ok(leading_columns(&found.directions().t(), varying.count()));
        }
        width *= 5;
    }
    Ok(leading_columns(&principal_axes(&samples.t())?.vectors, most))
}
