//! The noise of the readings: its level, how it differs between entries, and which readings are wild.

use ndarray::Array1;

use crate::tensor::algebra::split_at_mode;
use crate::tensor::{Measured, quantile};

/// Readings within this many standard deviations are Gaussian. Beyond it they have the weights of
/// Student's t, which fall as the square of the distance.
const KNEE: f64 = 5.0;
/// The least variance, relative to the response's. Below it, sums of squares lose all their digits.
pub const FLOOR: f64 = 1e-13;
/// The least variance of one index of a mode, relative to the typical one.
const QUIETEST: f64 = 0.02;
/// The least share of the readings that is taken to be left for judging the noise.
const LEAST_FREEDOM: f64 = 0.1;
/// One lucky sweep must not make the fit sure of itself.
const FASTEST_FALL: f64 = 0.002;

/// A reading at `(q_1, …, q_d)` has the variance `variance · Π profiles[k][q_k]`, unless it is wild.
#[derive(Clone)]
pub struct Noise {
    pub variance: f64,
    profiles: Vec<Array1<f64>>,
    /// The product of the profiles at each entry.
    relative: Array1<f64>,
    /// Each reading's precision.
    pub weights: Vec<f64>,
    /// Entries that say nothing of the level.
    is_padding: Vec<bool>,
    /// The profiles allow for some padding. Where most entries are, it would set the level.
    skips_padding: bool,
    /// Where readings often tie, the least step between them. A step is noise, however rare.
    step: Option<f64>,
}

impl Noise {
    /// Starts by taking all of the standardised readings for noise.
    pub fn new(shape: &[usize], response: &Measured, readings: &[f64]) -> Self {
        let profiles = shape.iter().map(|&size| Array1::ones(size)).collect();
        let is_padding = response.padding();
        let padding = is_padding.iter().filter(|&&is_padding| is_padding).count();
        let mut noise = Self {
            variance: 1.0,
            profiles,
            relative: Array1::ones(shape.iter().product::<usize>()),
            weights: Vec::new(),
            step: coarse_step(response.all().entries, readings, &is_padding),
            skips_padding: 3 * padding > 2 * is_padding.len(),
            is_padding,
        };
        noise.reweigh(response.all().entries, readings);
        noise
    }

    pub fn variance_at(&self, entry: usize) -> f64 {
        self.variance * self.relative[entry]
    }

    /// Expects only a share of the present variance to be noise. A first sweep that took it all
    /// for noise would prune the weaker components before they had been tried.
    pub fn expect_share(&mut self, share: f64) {
        self.set_variance((share * self.variance).max(FLOOR));
    }

    /// A fit with as many free values as readings leaves no residuals, whatever the noise is.
    /// Says whether it is such a fit, and then puts a guess in the place of zero.
    pub fn guess_if_saturated(&mut self, determined: f64) -> bool {
        const GUESS: f64 = 0.1;
        // The offset takes one reading, and `determined` does not always count it.
        let is_saturated =
            self.weights.len() as f64 - determined < 1.5 && self.variance < GUESS / 10.0;
        if is_saturated {
            self.set_variance(GUESS);
        }
        is_saturated
    }

    fn set_variance(&mut self, variance: f64) {
        self.weights.iter_mut().for_each(|weight| *weight *= self.variance / variance);
        self.variance = variance;
    }

    /// Lowers a level that is far above that of the median residual. Where flyers abound, they
    /// raise it until they pass for noise, and it would stay there.
    pub fn deflate(&mut self, entries: &[u32], residuals: &[f64]) {
        /// The median of a Gaussian's square.
        const MEDIAN: f64 = 0.455;
        const EXCESS: f64 = 9.0;
        const FEWEST_READINGS: usize = 100;
        let live =
            entries.iter().zip(residuals).filter(|(entry, _)| !self.is_padding[**entry as usize]);
        let mut squares: Vec<f64> = live
            .map(|(&entry, residual)| residual * residual / self.relative[entry as usize])
            .collect();
        if squares.len() < FEWEST_READINGS || self.step.is_some() {
            return;
        }
        let level = (quantile(&mut squares, 0.5) / MEDIAN).max(FLOOR);
        if self.variance <= EXCESS * level {
            return;
        }
        // Wild readings that crowd at the same entries are those entries' noise, and no flyers.
        let mut tallies = vec![[0.0, 0.0]; self.relative.len()];
        for (&entry, residual) in entries.iter().zip(residuals) {
            let is_wild = residual * residual > KNEE * KNEE * level * self.relative[entry as usize];
            tallies[entry as usize][usize::from(is_wild)] += 1.0;
        }
        let wild_beside_wild: f64 = tallies.iter().map(|[_, wild]| wild * (wild - 1.0)).sum();
        let tame_beside_wild: f64 = tallies.iter().map(|[tame, wild]| wild * tame).sum();
        if 2.0 * wild_beside_wild <= tame_beside_wild {
            self.variance = level;
            self.reweigh(entries, residuals);
        }
    }

    pub fn is_wild(&self, entry: usize, residual: f64) -> bool {
        residual * residual > KNEE * KNEE * self.variance_at(entry)
    }

    /// Re-estimates the level from the residuals of a fit with `determined` free values.
    pub fn update(&mut self, entries: &[u32], residuals: &[f64], determined: f64) {
        let (mut sum, mut count, step) = (0.0, 0.0, self.step.unwrap_or(0.0));
        for (&entry, residual) in entries.iter().zip(residuals) {
            let square = residual * residual / self.relative[entry as usize];
            let is_tame = square <= KNEE * KNEE * self.variance || residual.abs() < 1.5 * step;
            if is_tame && !(self.skips_padding && self.is_padding[entry as usize]) {
                (sum, count) = (sum + square, count + 1.0);
            }
        }
        // MacKay's fixed point: the residuals have `count − determined` degrees of freedom.
        let freedom = count * (1.0 - determined / residuals.len() as f64).max(LEAST_FREEDOM);
        let estimate = if count > 0.0 { sum / freedom } else { KNEE * KNEE * self.variance };
        self.variance = estimate.max(FLOOR).max(FASTEST_FALL * self.variance);
        self.reweigh(entries, residuals);
    }

    /// Learns which indices are noisier than others, from each reading's expected squared residual.
    /// Differences that chance could explain are shrunk away. Says whether any are left.
    pub fn update_profiles(&mut self, entries: &[u32], squares: &[f64]) -> bool {
        let shape: Vec<usize> = self.profiles.iter().map(Array1::len).collect();
        for mode in 0..shape.len() {
            let (_, size, after) = split_at_mode(&shape, mode);
            let [mut sums, mut counts, mut wild] = [(); 3].map(|()| Array1::<f64>::zeros(size));
            for (&entry, square) in entries.iter().zip(squares) {
                let (index, square) =
                    (entry as usize / after % size, square / self.variance_at(entry as usize));
                if square > KNEE * KNEE {
                    wild[index] += 1.0;
                } else {
                    sums[index] += square;
                    counts[index] += 1.0;
                }
            }
            // A flyer says nothing of its index, but an index where they abound is a noisy one.
            wild.zip_mut_with(&counts, |wild, tame| {
                if *wild < 3.0 || 3.0 * *wild < *tame {
                    *wild = 0.0
                }
            });
            sums.scaled_add(KNEE * KNEE, &wild);
            counts += &wild;
            let profile = shrunk_profile(&(sums * &self.profiles[mode]), &counts);
            let change = &profile / &self.profiles[mode];
            self.relative
                .indexed_iter_mut()
                .for_each(|(entry, relative)| *relative *= change[entry / after % size]);
            self.profiles[mode] = profile;
        }
        self.relative.iter().any(|relative| (relative - 1.0).abs() > 0.1)
    }

    fn reweigh(&mut self, entries: &[u32], residuals: &[f64]) {
        let weight = |(&entry, residual): (&u32, &f64)| {
            self.variance_at(entry as usize).max((residual / KNEE).powi(2)).recip()
        };
        self.weights = entries.iter().zip(residuals).map(weight).collect();
    }
}

/// The least step between readings of one entry, if a third of them repeat the one before.
fn coarse_step(entries: &[u32], readings: &[f64], is_padding: &[bool]) -> Option<f64> {
    let mut last = vec![f64::NAN; is_padding.len()];
    let (mut ties, mut steps, mut least) = (0, 0, f64::INFINITY);
    for (&entry, &reading) in
        entries.iter().zip(readings).filter(|(entry, _)| !is_padding[**entry as usize])
    {
        let step = (reading - std::mem::replace(&mut last[entry as usize], reading)).abs();
        if step > 0.0 {
            (steps, least) = (steps + 1, least.min(step));
        }
        ties += usize::from(step == 0.0);
    }
    (steps > 0 && 2 * ties > steps).then_some(least)
}

/// Each index's mean square, shrunk towards their common level on a log scale, with a mean of 1.
fn shrunk_profile(sums: &Array1<f64>, counts: &Array1<f64>) -> Array1<f64> {
    let overall = sums.sum() / counts.sum();
    // The log of a mean of n squares has a bias of −1/n and a variance near 2/n, or more in real data.
    let logs = ndarray::Zip::from(sums).and(counts).map_collect(|sum, &n| {
        if n > 0.0 { (sum / n / overall).max(QUIETEST).ln() + 1.0 / n } else { 0.0 }
    });
    let level = logs.dot(counts) / counts.sum();
    let measured = counts.iter().filter(|&&n| n > 0.0).count() as f64;
    let spread = ((&logs - level).pow2().dot(counts) - 4.0 * measured) / counts.sum();
    if spread.is_nan() || spread <= 0.0 {
        return Array1::ones(sums.len());
    }
    let profile = ndarray::Zip::from(&logs)
        .and(counts)
        .map_collect(|log, n| ((log - level) * spread * n / (spread * n + 3.0)).exp());
    let mean = profile.dot(counts) / counts.sum();
    profile / mean
}
