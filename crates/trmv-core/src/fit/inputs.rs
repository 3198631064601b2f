//! Principal component analysis of each input: standardise the features, impute missing values, and
//! keep the directions with non-negligible variance. The samples' scores on those directions are
//! the regressors of every method.
//!
//! A *feature* is one entry of an input tensor. Where the user gives `input_ranks`, or a published
//! method has an input of several modes, the features are first projected on Tucker bases from a
//! truncated higher-order SVD (HOSVD).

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
pub(super) const MAX_SCORES: usize = 512;
/// A direction with less than this share of an input's sum of squares is taken for rounding error.
const NEGLIGIBLE_SHARE: f64 = 1e-13;

/// An input's basis, with the training samples' scores in it.
pub(super) struct Encoded {
    pub basis: InputBasis,
    pub scores: Array2<f64>,
    /// For each part of the input, the loadings that map the scores to the part's principal
    /// components, and whether the part has near-zero variance.
    pub parts: Vec<(Array2<f64>, bool)>,
}

/// Learns the basis of one input, and scores the training samples in it.
pub(super) fn encode(
    name: &str,
    input: &Input,
    options: &Options,
    monitor: &dyn Monitor,
) -> Result<Encoded, FitError> {
    let ranks = options.input_ranks.get(name);
    // `trmv-bayes` shrinks where the published methods truncate, so it needs no Tucker bases.
    let tucker = ranks.is_some() || (input.shape.len() > 1 && options.method != Method::TrmvBayes);
    let (mut basis, parts) = standardising_basis(name, input, options, tucker);
    let mut standardised = basis.standardise(&input.values);
    impute(&mut basis, &mut standardised, monitor)?;
    if tucker {
        let rank = |mode: usize, eigenvalues: &[f64]| {
            ranks.map_or_else(
                || rank_for_share(eigenvalues, 1.0 - NEGLIGIBLE_SHARE),
                |ranks| ranks[mode],
            )
        };
        basis.bases = hosvd(&standardised, &input.shape, rank)?;
        standardised = project(&standardised, &basis.bases);
    }
    if parts.len() > 1 {
        let parts = rotate_by_parts(&mut basis, &standardised, &parts)?;
        return Ok(Encoded { scores: score(&mut basis, &standardised), basis, parts });
    }
    basis.rotation = principal_directions(&standardised, MAX_SCORES)?;
    let parts = vec![(Array2::eye(basis.score_count()), false)];
    Ok(Encoded { scores: score(&mut basis, &standardised), basis, parts })
}

/// The ranges of an input that enters no term.
pub(super) fn without_scores(name: &str, input: &Input) -> Encoded {
    let (basis, _) = standardising_basis(name, input, &Options::default(), false);
    Encoded { basis, scores: Array2::zeros((input.values.nrows(), 0)), parts: Vec::new() }
}

/// A basis with each feature's centre, scale and range, but no directions yet. For `trmv-bayes`
/// without Tucker bases, also the input's parts.
fn standardising_basis(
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
    // A feature that varies only in its last digits is a constant: scaling would amplify rounding.
    variance.zip_mut_with(&centre, |variance, centre| {
        if *variance <= (1e-13 * centre).powi(2).max(1e-200) {
            *variance = 0.0;
        }
    });
    let mut parts = Vec::new();
    if tucker {
        variance = separable_variances(&variance, &input.shape);
    } else if options.method == Method::TrmvBayes {
        parts = parts::find(&input.values, &input.shape, &centre, &mut variance);
    }
    let scale = Zip::from(&variance).and(&centre).map_collect(|&variance, centre| match variance {
        0.0 if centre.abs() > 1e-100 => centre.abs(),
        0.0 => 1.0,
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
        score_rms: Array1::zeros(0),
        novelty: 0.0,
        gap_limits: Default::default(),
    };
    (basis, parts)
}

/// Each feature's mean of `f(x − origin)`, over the samples in which it is not missing.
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

/// Fits `variance[i, j, …] ≈ a[i] · b[j] · …` by rescaling each mode in turn. Dividing by such a
/// product evens out channels in different units, and does not change the Tucker ranks.
fn separable_variances(variance: &Array1<f64>, shape: &[usize]) -> Array1<f64> {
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

/// Imputes missing values by low-rank completion. Each pass estimates the covariance, and replaces
/// the missing values by their Gaussian conditional means. That lowers
/// `log det(covariance + ridge · I)`, a smooth surrogate for the rank, while the ridge falls.
fn impute(
    basis: &mut InputBasis,
    standardised: &mut Array2<f64>,
    monitor: &dyn Monitor,
) -> Result<(), FitError> {
    let gaps_of = |sample: ndarray::ArrayView1<f64>| {
        (0..sample.len()).filter(|&feature| sample[feature].is_nan()).collect()
    };
    let gaps: Vec<Vec<usize>> = standardised.rows().into_iter().map(gaps_of).collect();
    if gaps.iter().all(Vec::is_empty) {
        return Ok(());
    }
    standardised.mapv_inplace(|x| if x.is_nan() { 0.0 } else { x });
    let mut ridge = 1.0;
    while ridge > InputBasis::GAP_RIDGE {
        basis.rotation = principal_directions(standardised, MAX_SCORES)?;
        score(basis, standardised);
        let imputer = basis.imputer(ridge);
        for (mut sample, gaps) in
            standardised.rows_mut().into_iter().zip(&gaps).filter(|(_, gaps)| !gaps.is_empty())
        {
            monitor.check_cancelled()?;
            imputer.fill(&mut sample, gaps);
        }
        ridge *= 0.6;
    }
    Ok(())
}

/// Returns the samples' scores, and records the root mean square of each score in the basis.
fn score(basis: &mut InputBasis, samples: &ArrayRef2<f64>) -> Array2<f64> {
    let scores = multiply(samples, &basis.rotation);
    basis.score_rms =
        scores.map_axis(Axis(0), |score| (score.dot(&score) / score.len() as f64).sqrt());
    scores
}

/// Sets the basis's rotation to span the principal directions of each part separately, so that a
/// part with zero weights has no effect on any sample. Returns [`Encoded::parts`].
fn rotate_by_parts(
    basis: &mut InputBasis,
    samples: &ArrayRef2<f64>,
    parts: &[Part],
) -> Result<Vec<(Array2<f64>, bool)>, Breakdown> {
    let directions_of = |Part { features, .. }: &Part| {
        let most = 1 + (MAX_SCORES - parts.len()) * features.len() / samples.ncols();
        principal_directions(&samples.select(Axis(1), features), most)
    };
    let by_part: Vec<Array2<f64>> = parts.iter().map(directions_of).collect::<Result<_, _>>()?;
    let mut span =
        Array2::zeros((samples.ncols(), by_part.iter().map(|directions| directions.ncols()).sum()));
    let mut ranges = Vec::<std::ops::Range<usize>>::new();
    for (part, directions) in parts.iter().zip(&by_part) {
        let start = ranges.last().map_or(0, |last| last.end);
        for (&feature, row) in part.features.iter().zip(directions.rows()) {
            span.slice_mut(s![feature, start..start + directions.ncols()]).assign(&row);
        }
        ranges.push(start..start + directions.ncols());
    }
    // Imputation assumes uncorrelated scores, so rotate to the principal axes within that span.
    let eigenvectors = linalg::eigen(&gram(&multiply(samples, &span)))?.vectors;
    basis.rotation = multiply(&span, &eigenvectors);
    let loadings = ranges.into_iter().map(|range| eigenvectors.slice(s![range, ..]).t().to_owned());
    Ok(loadings.zip(parts.iter().map(|part| part.is_near_constant)).collect())
}

/// The principal axes along which the samples vary, up to `most` of them.
///
/// Subspace iteration finds them at a cost in proportion to their number.
fn principal_directions(samples: &ArrayRef2<f64>, most: usize) -> Result<Array2<f64>, Breakdown> {
    let total_squares = sum_of_squares(samples.iter());
    // Standardised features have variance 1, so a sum of squares this small is only rounding error.
    if total_squares < 1e-12 {
        return Ok(Array2::zeros((samples.ncols(), 0)));
    }
    let (mut width, max_rank) = (24, samples.nrows().min(samples.ncols()));
    while width < max_rank {
        let found = Subspace::of(&samples.t(), width.min(most), 1, &|| Ok::<_, Breakdown>(()))?;
        if width >= most
            || found.eigenvalues.iter().sum::<f64>()
                >= (1.0 - 10.0 * NEGLIGIBLE_SHARE) * total_squares
        {
            let varying = found
                .eigenvalues
                .iter()
                .filter(|&&squares| squares > NEGLIGIBLE_SHARE * found.eigenvalues[0]);
            return Ok(leading_columns(&found.directions().t(), varying.count()));
        }
        width *= 5;
    }
    Ok(leading_columns(&principal_axes(&samples.t())?.vectors, most))
}
