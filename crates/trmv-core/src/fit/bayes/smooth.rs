//! Basis functions for the Gaussian-process priors over a mode's positions, from smooth to rough.
//!
//! Polynomials up to cubics come first, since standing fingerprints and overlay are mostly made of
//! them. After them come the eigenfunctions of the polyharmonic kernel `−r⁵`, where `r` is the
//! distance between positions. That is the limit of the Matérn 5/2 kernel at long length scales.
//! The functions are cut into *bands* of similar roughness. A Gaussian process is then a prior
//! variance for each band's weights, and those variances are learnt.

use std::ops::Range;
use std::sync::OnceLock;

use ndarray::{Array2, ArrayView2, Axis, concatenate, s};

use crate::data::Layout;
use crate::tensor::algebra::{leading_columns, row, split_at_mode};
use crate::tensor::linalg::{self, Breakdown, multiply, remove_span};
use crate::tensor::{Measured, min_and_max};

const DEGREE: usize = 3;
/// The size of each band after the polynomials, as a share of all functions before it.
const BAND_GROWTH: f64 = 0.5;

/// The range of the number of functions for a long mode.
const FUNCTIONS: Range<usize> = 100..400;

/// The most functions for a mode of this size, which keeps their table to 128 MiB.
pub fn max_functions(size: usize) -> usize {
    FUNCTIONS.end.min(size).min((1 << 24) / size)
}

/// Each mode's functions, made when first needed. A fit and its validation folds share them.
pub struct Expansions {
    readings: usize,
    modes: Vec<OnceLock<Result<Expansion, Breakdown>>>,
}

impl Expansions {
    pub fn new(response: &Measured) -> Self {
        let modes = response.shape().iter().map(|_| OnceLock::new());
        Self { readings: response.count(), modes: modes.collect() }
    }

    /// The functions of a mode: on its coordinates if it has any, and otherwise on its indices.
    pub fn along(&self, mode: usize, layout: &Layout) -> Result<Expansion, Breakdown> {
        let expand = || {
            let smooth = match layout.coordinates.get(&mode) {
                Some(positions) => Expansion::new(positions, self.readings)?,
                None => Expansion::of_indices(layout.shape[mode])?,
            };
            Ok(match layout.within_fields(mode) {
                Some(positions) => smooth.with_repeated(&Expansion::new(&positions, 0)?),
                None => smooth,
            })
        };
        self.modes[mode].get_or_init(expand).clone()
    }
}

#[derive(Clone)]
pub struct Expansion {
    /// A row for each index. Each column has a mean square of 1, and a band's are orthogonal.
    pub functions: Array2<f64>,
    pub bands: Vec<Range<usize>>,
    /// Whether functions of different bands are known to be orthogonal too.
    pub is_orthogonal: bool,
}

impl Expansion {
    /// No functions: for a mode whose order means nothing.
    pub fn none(size: usize) -> Self {
        Self { functions: Array2::zeros((size, 0)), bands: Vec::new(), is_orthogonal: true }
    }

    /// For a mode with no coordinates, whose order may or may not mean something.
    fn of_indices(size: usize) -> Result<Self, Breakdown> {
        Self::new(&Array2::from_shape_fn((size, 1), |(index, _)| index as f64), 0)
    }

    /// The functions on these `positions`, a row each. A data set with more `readings` can resolve
    /// finer detail, so it gets more functions.
    pub fn new(positions: &Array2<f64>, readings: usize) -> Result<Self, Breakdown> {
        let count =
            (readings.isqrt() / 2).max(FUNCTIONS.start).min(max_functions(positions.nrows()));
        let positions = normalised(positions);
        let (mut functions, mut bands) = polynomials(&positions)?;
        let landmarks = farthest_points(&positions, count);
        let smooth = functions.ncols();
        if landmarks.len() > smooth {
            let rough = splines(&positions, &landmarks, &functions)?;
            functions = linalg::orthonormal(&concatenate![Axis(1), functions, rough]);
        }
        let mut start = smooth;
        while start < functions.ncols() {
            let end = functions.ncols().min(start + (BAND_GROWTH * start as f64).ceil() as usize);
            bands.push(start..end);
            start = end;
        }
        Ok(Self {
            functions: functions * (positions.nrows() as f64).sqrt(),
            bands,
            is_orthogonal: true,
        })
    }

    /// Adds the functions of the position `within` an exposure field, which repeat in every field.
    /// Each of their bands comes after the band of the same order across the wafer.
    fn with_repeated(self, within: &Self) -> Self {
        /// The cubics, and three bands of splines.
        const MAX_BANDS: usize = 7;
        let mut bands = Vec::from_iter(self.bands().enumerate());
        bands.extend(within.bands().enumerate().take(MAX_BANDS).skip(1));
        bands.sort_by_key(|&(order, _)| order);
        Self::of_bands(&Vec::from_iter(bands.into_iter().map(|(_, band)| band)))
    }

    /// Adds the orthonormal columns of `span` as a separate band, after the constant. Other bands
    /// may span the same functions, but there they share a variance with smaller ones.
    pub fn with_span(self, span: &Array2<f64>) -> Self {
        if span.ncols() == 0 {
            return self;
        }
        let functions = span * (span.nrows() as f64).sqrt();
        let mut bands = Vec::from_iter(self.bands());
        bands.insert(bands.len().min(1), functions.view());
        Self::of_bands(&bands)
    }

    fn bands(&self) -> impl Iterator<Item = ArrayView2<'_, f64>> {
        self.bands.iter().map(|band| self.functions.slice(s![.., band.clone()]))
    }

    fn of_bands(bands: &[ArrayView2<f64>]) -> Self {
        let ranges = bands
            .iter()
            .scan(0, |end, band| Some(std::mem::replace(end, *end + band.ncols())..*end));
        let functions =
            ndarray::concatenate(Axis(1), bands).expect("they are on the same positions");
        Self { functions, bands: ranges.collect(), is_orthogonal: false }
    }

    /// The tensor-product functions on all entries, without the constants. A product's band is the
    /// sum of its factors' band numbers. A mode with no functions gives an indicator of each index.
    pub fn product(modes: &[Self]) -> Self {
        const MAX_FUNCTIONS: usize = 160;
        /// The most values that the table of functions may hold.
        const MAX_VALUES: usize = 1 << 22;
        let shape: Vec<usize> = modes.iter().map(|mode| mode.functions.nrows()).collect();
        let size: usize = shape.iter().product();
        let mut products: Vec<(usize, Vec<usize>)> = vec![(0, Vec::new())];
        for mode in modes {
            let bands = mode.bands.iter().enumerate();
            let mut choices: Vec<(usize, usize)> =
                bands.flat_map(|(band, columns)| columns.clone().map(move |f| (band, f))).collect();
            if choices.is_empty() {
                choices.extend((0..mode.functions.nrows()).map(|index| (0, index)));
            }
            let mut longer: Vec<_> = (products.iter().enumerate())
                .flat_map(|(at, (order, _))| {
                    choices.iter().map(move |&(band, f)| (order + band, at, f))
                })
                .collect();
            longer.sort_by_key(|&(order, ..)| order);
            // Bands are kept whole, so that no channel or direction is favoured.
            let first_out = longer.get(MAX_FUNCTIONS.min(MAX_VALUES / size));
            let limit = first_out.map_or(usize::MAX, |&(order, ..)| order);
            let kept = longer.into_iter().take_while(|&(order, ..)| order < limit);
            products =
                kept.map(|(order, at, f)| (order, [&products[at].1[..], &[f]].concat())).collect();
        }
        products.retain(|(order, _)| *order > 0);

        let mut functions = Array2::ones((size, products.len()));
        for (at, mode) in modes.iter().enumerate() {
            let (_, length, after) = split_at_mode(&shape, at);
            let factor = Array2::from_shape_fn((length, products.len()), |(index, product)| {
                let f = products[product].1[at];
                if mode.bands.is_empty() {
                    f64::from(index == f)
                } else {
                    mode.functions[(index, f)]
                }
            });
            for (entry, mut row) in functions.rows_mut().into_iter().enumerate() {
                row *= &factor.row(entry / after % length);
            }
        }
        let bands = products.chunk_by(|a, b| a.0 == b.0).scan(0, |end, band| {
            *end += band.len();
            Some(*end - band.len()..*end)
        });
        Self { functions, bands: bands.collect(), is_orthogonal: false }
    }
}

/// Rescales each coordinate to −1..1, so that units do not matter. A constant one becomes 0.
fn normalised(positions: &Array2<f64>) -> Array2<f64> {
    let mut positions = positions.as_standard_layout().into_owned();
    for mut axis in positions.columns_mut() {
        let (low, high) = min_and_max(axis.iter().copied());
        axis.mapv_inplace(|x| if high > low { (2.0 * x - low - high) / (high - low) } else { 0.0 });
    }
    positions
}

/// Orthonormal polynomials on the positions, and the range of columns of each degree.
fn polynomials(positions: &Array2<f64>) -> Result<(Array2<f64>, Vec<Range<usize>>), Breakdown> {
    let (size, dimensions) = positions.dim();
    let mut functions = Array2::from_elem((size, 1), (size as f64).sqrt().recip());
    let mut degrees = Vec::from_iter(std::iter::once(0..1));
    for degree in 0..DEGREE {
        let last = functions.slice(s![.., degrees[degree].clone()]);
        let mut raised = Array2::from_shape_fn((size, last.ncols() * dimensions), |(i, j)| {
            last[(i, j / dimensions)] * positions[(i, j % dimensions)]
        });
        remove_span(&mut raised, &functions);
        let independent = linalg::truncated_svd(&raised, 1e-6)?.left;
        if independent.is_empty() {
            break;
        }
        degrees.push(functions.ncols()..functions.ncols() + independent.ncols());
        functions = concatenate![Axis(1), functions, independent];
    }
    Ok((functions, degrees))
}

/// The kernel's eigenfunctions on the landmarks, extended to all positions (Nyström's method).
fn splines(
    positions: &Array2<f64>,
    landmarks: &[usize],
    polynomials: &Array2<f64>,
) -> Result<Array2<f64>, Breakdown> {
    let points = points(positions);
    let kernel = Array2::from_shape_fn((positions.nrows(), landmarks.len()), |(i, j)| {
        let square = squared_distance(points[i], points[landmarks[j]]);
        -square * square * square.sqrt()
    });
    // The kernel is positive definite only on weights that annihilate the polynomials.
    let excluded = linalg::orthonormal(&polynomials.select(Axis(0), landmarks));
    let mut landmark_kernel = kernel.select(Axis(0), landmarks);
    for _ in 0..2 {
        remove_span(&mut landmark_kernel, &excluded);
        landmark_kernel = landmark_kernel.reversed_axes();
    }
    let spectrum = linalg::eigen(&landmark_kernel)?;
    let usable = spectrum.values.iter().take_while(|&&value| value > 1e-11).count();
    let mut weights =
        leading_columns(&spectrum.vectors, usable.min(landmarks.len() - excluded.ncols()));
    remove_span(&mut weights, &excluded);
    Ok(multiply(&kernel, &weights))
}

/// Farthest-point sampling: up to `count` distinct positions, each farthest from those before it.
fn farthest_points(positions: &Array2<f64>, count: usize) -> Vec<usize> {
    let (points, mut distances) = (points(positions), vec![f64::MAX; positions.nrows()]);
    let (mut chosen, mut next) = (Vec::new(), 0);
    while chosen.len() < count && distances[next] > 1e-12 {
        chosen.push(next);
        for (distance, point) in distances.iter_mut().zip(&points) {
            *distance = distance.min(squared_distance(point, points[next]));
        }
        // Ties on a regular grid go to the first position, whatever rounding says.
        next = (0..distances.len()).fold(0, |best, i| {
            if distances[i] > distances[best] * (1.0 + 1e-9) { i } else { best }
        });
    }
    chosen
}

fn points(positions: &Array2<f64>) -> Vec<&[f64]> {
    (0..positions.nrows()).map(|index| row(positions, index)).collect()
}

fn squared_distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum()
}
