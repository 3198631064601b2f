//! The standing fingerprint: what every sample shows at an entry, whatever its inputs.
//!
//! It is often far larger than the variation around it, and of quite another shape. As part of the
//! low-rank term it would inflate the ranks and mislead their priors, so it is a Gaussian process
//! of its own: products of the modes' smooth functions, plus a nugget for each entry.
//! With a single smooth mode, the low-rank term holds a smooth mean cheaply, and only the nugget is kept.

use ndarray::{Array1, Array2, Axis};

use super::basis::Basis;
use super::evidence::{Evidence, measured_units};
use super::noise::Noise;
use super::pairs::Pairs;
use super::prior::{Band, Prior};
use super::regression::Regression;
use crate::fit::{FitError, Monitor, Problem};
use crate::tensor::Measured;
use crate::tensor::algebra::split_at_mode;
use crate::tensor::iterative::Effort;

const MOST_FUNCTIONS: usize = 160;
/// The most values that the table of functions may hold.
const MOST_VALUES: usize = 1 << 22;

pub struct Fingerprint {
    pub mean: Array1<f64>,
    /// Each entry's posterior variance.
    pub doubt: Array1<f64>,
    functions: Array2<f64>,
    coefficients: Array2<f64>,
    prior: Prior,
}

impl Fingerprint {
    /// A fingerprint that is zero, until a [`fit`](Self::fit) finds evidence for one.
    pub fn new(bases: &[Basis]) -> Self {
        let smooth_modes = bases.iter().filter(|basis| !basis.expansion.bands.is_empty()).count();
        // The offsets are the constant part.
        Self::of_functions(product_functions(
            bases,
            if smooth_modes > 1 { MOST_FUNCTIONS } else { 0 },
            1,
        ))
    }

    /// The same, to be fitted alone: it has constants, and smooth functions even if only one mode has any.
    pub fn smooth(bases: &[Basis]) -> Self {
        let mut fingerprint = Self::of_functions(product_functions(bases, MOST_FUNCTIONS, 0));
        // Otherwise, on few sites, the nugget would take a bowl before the quadratics were tried.
        fingerprint.expect_quadratics();
        fingerprint
    }

    /// Gives the bands up to the quadratics enough variance to hold the whole map.
    pub fn expect_quadratics(&mut self) {
        self.prior.bands.iter_mut().take(3).for_each(|band| band.variance = band.variance.max(1.0));
    }

    fn of_functions((functions, bands): (Array2<f64>, Vec<Band>)) -> Self {
        let (size, count) = functions.dim();
        let (mean, doubt) = (Array1::zeros(size), Array1::zeros(size));
        Self {
            mean,
            doubt,
            functions,
            coefficients: Array2::zeros((count, 1)),
            prior: Prior { bands, own: 0.0 },
        }
    }

    pub fn is_smooth(&self) -> bool {
        !self.prior.bands.is_empty()
    }

    pub fn is_on(&self) -> bool {
        self.prior.own > 0.0 || self.prior.bands.iter().any(|band| band.variance > 0.0)
    }

    /// The nugget's share of the prior variance.
    pub fn roughness(&self) -> f64 {
        let smooth = self.functions.pow2().dot(&self.prior.variances()).mean().unwrap_or(0.0);
        self.prior.own / (self.prior.own + smooth).max(f64::MIN_POSITIVE)
    }

    /// Fits it as if all else were noise.
    pub fn fit_alone(
        &mut self,
        problem: &Problem,
        noise: &mut Noise,
        residuals: &mut [f64],
    ) -> Result<(), FitError> {
        const ROUNDS: usize = 6;
        for _ in 0..ROUNDS {
            let determined = self.fit(problem, noise, residuals)?;
            noise.update(problem.response.all().entries, residuals, determined);
        }
        Ok(())
    }

    /// Refits it, takes the change out of the residuals, and learns its prior.
    /// Returns the number of values that the data determine.
    pub fn fit(
        &mut self,
        problem: &Problem,
        noise: &Noise,
        residuals: &mut [f64],
    ) -> Result<f64, FitError> {
        let entries = problem.response.all().entries;
        let determined = self.update(entries, &noise.weights, residuals, problem.monitor)?;
        self.admit_defects(entries, residuals, |entry, residual| noise.is_wild(entry, residual));
        Ok(determined)
    }

    fn update(
        &mut self,
        entries: &[u32],
        weights: &[f64],
        residuals: &mut [f64],
        monitor: &dyn Monitor,
    ) -> Result<f64, FitError> {
        let size = self.mean.len();
        let (mut precision, mut shift) = (Array2::zeros((size, 1)), Array2::zeros((size, 1)));
        for ((&entry, weight), residual) in entries.iter().zip(weights).zip(&*residuals) {
            precision[(entry as usize, 0)] += weight;
            shift[(entry as usize, 0)] += weight * (residual + self.mean[entry as usize]);
        }
        let pairs = Pairs::new(&[1]);
        let evidence = Evidence::new(&pairs, &precision, &shift, self.prior.own, monitor)?;
        let regression = Regression::new(&self.functions, &self.prior, &evidence)?;
        // With one number for each unit, the preconditioner is exact.
        regression.solve(&evidence, &mut self.coefficients, Effort { steps: 2, reduction: 1e-6 });
        let posterior = regression.posterior(&evidence, &self.coefficients, &pairs, monitor)?;
        self.prior.learn_in_order(&posterior.verdicts, measured_units(&precision));
        let mean = posterior.means.remove_axis(Axis(1));
        self.doubt = (posterior.moments.remove_axis(Axis(1)) - mean.pow2())
            .mapv(|variance| variance.max(0.0));
        self.move_to(mean, entries, residuals);
        Ok(posterior.determined.sum())
    }

    /// Takes in the entries whose readings are mostly wild in the same direction: a defect of the
    /// site, which a Gaussian prior would leave to be rejected one reading at a time.
    fn admit_defects(
        &mut self,
        entries: &[u32],
        residuals: &mut [f64],
        is_wild: impl Fn(usize, f64) -> bool,
    ) {
        const FEWEST_WITNESSES: usize = 3;
        // For each entry: its readings, and the count and the least size of those wild in each direction.
        let mut tallies = vec![(0, [(0, f64::INFINITY); 2]); self.mean.len()];
        for (&entry, &residual) in entries.iter().zip(&*residuals) {
            let (readings, sides) = &mut tallies[entry as usize];
            *readings += 1;
            if is_wild(entry as usize, residual) {
                let (count, least) = &mut sides[usize::from(residual > 0.0)];
                (*count, *least) = (*count + 1, least.min(residual.abs()));
            }
        }
        let mut mean = self.mean.clone();
        for (mean, (readings, sides)) in mean.iter_mut().zip(tallies) {
            for ((count, least), sign) in sides.into_iter().zip([-1.0, 1.0]) {
                if count >= FEWEST_WITNESSES && 4 * count >= 3 * readings {
                    *mean += sign * least;
                    self.prior.own += least * least / self.mean.len() as f64;
                }
            }
        }
        self.move_to(mean, entries, residuals);
    }

    fn move_to(&mut self, mean: Array1<f64>, entries: &[u32], residuals: &mut [f64]) {
        for (&entry, residual) in entries.iter().zip(residuals) {
            *residual -= mean[entry as usize] - self.mean[entry as usize];
        }
        self.mean = mean;
    }
}

/// The correlation of different samples at one entry, if it is more than a few shared patterns
/// would give by chance.
pub fn agreement(readings: &Measured) -> Option<f64> {
    let (mut sums, mut squares) = (vec![0.0; readings.size()], vec![0.0; readings.size()]);
    for (entry, reading) in readings.all().iter() {
        sums[entry] += reading;
        squares[entry] += reading * reading;
    }
    let (mut pairs, mut products, mut energy) = (0.0, 0.0, 0.0);
    for ((sum, square), count) in sums.iter().zip(squares).zip(readings.counts()) {
        let others = count.saturating_sub(1) as f64;
        pairs += count as f64 * others;
        products += sum * sum - square;
        energy += square * others;
    }
    let correlation = products / energy;
    let chance = (5.0 / readings.samples() as f64).min(0.3) + 3.0 * (2.0 / pairs).sqrt();
    (correlation > chance).then_some(correlation)
}

/// Products of one function from each mode, in bands by the sum of their own bands' numbers.
/// A mode with no smooth functions lends a marker for each index.
fn product_functions(bases: &[Basis], most: usize, first_band: usize) -> (Array2<f64>, Vec<Band>) {
    let shape: Vec<usize> = bases.iter().map(Basis::size).collect();
    let size: usize = shape.iter().product();
    let most = most.min(MOST_VALUES / size);
    let mut products: Vec<(usize, Vec<usize>)> = vec![(0, Vec::new())];
    for basis in bases {
        let bands = basis.expansion.bands.iter().enumerate();
        let mut choices: Vec<(usize, usize)> = bands
            .flat_map(|(band, columns)| columns.clone().map(move |column| (band, column)))
            .collect();
        if choices.is_empty() {
            choices.extend((0..basis.size()).map(|index| (0, index)));
        }
        let extended = |(order, picks): &(usize, Vec<usize>), &(band, pick): &(usize, usize)| {
            (order + band, [&picks[..], &[pick]].concat())
        };
        let mut longer: Vec<_> = products
            .iter()
            .flat_map(|product| choices.iter().map(move |choice| extended(product, choice)))
            .collect();
        longer.sort_by_key(|(order, _)| *order);
        // Bands are kept whole, so that no channel or direction is favoured.
        let limit = longer.get(most).map_or(usize::MAX, |(order, _)| *order);
        longer.retain(|(order, _)| *order < limit);
        products = longer;
    }
    products.retain(|(order, _)| *order >= first_band);

    let mut functions = Array2::ones((size, products.len()));
    for (mode, basis) in bases.iter().enumerate() {
        let (_, length, after) = split_at_mode(&shape, mode);
        let factor = Array2::from_shape_fn((length, products.len()), |(index, product)| {
            let pick = products[product].1[mode];
            if basis.expansion.bands.is_empty() {
                f64::from(index == pick)
            } else {
                basis.expansion.functions[(index, pick)]
            }
        });
        for (entry, mut row) in functions.rows_mut().into_iter().enumerate() {
            row *= &factor.row(entry / after % length);
        }
    }
    let bands = products.chunk_by(|a, b| a.0 == b.0).scan(0, |end, band| {
        *end += band.len();
        Some(Band { columns: *end - band.len()..*end, variance: 0.0 })
    });
    (functions, bands.collect())
}
