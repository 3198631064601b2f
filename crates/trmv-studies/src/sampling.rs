//! What all studies share: drawing samples from a process, and measuring some of their entries.

use ndarray::{Array1, Array2, ArrayD, Axis, Slice, s};
use rand::distr::weighted::WeightedIndex;
use rand::seq::index;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use trmv_core::tensor::algebra::expand;
use trmv_core::tensor::check::check_shape;
use trmv_core::tensor::linalg::{multiply, square_root};
use trmv_core::{Dataset, Inputs, Invalid, Measured};

use super::Study;

/// How many samples a study draws, and how much of them it measures.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Sampling {
    seed: u64,
    pub(super) train: usize,
    test: usize,
    missing: f64,
    noise: f64,
}

impl Sampling {
    /// 100 training and 100 test samples, 90% missing, without noise.
    pub fn new(seed: u64) -> Self {
        Self { seed, train: 100, test: 100, missing: 0.9, noise: 0.0 }
    }

    /// The number of training samples and of test samples.
    pub fn samples(self, train: usize, test: usize) -> Self {
        Self { train, test, ..self }
    }

    /// The share of the training response that is not measured.
    pub fn missing(self, missing: f64) -> Self {
        Self { missing, ..self }
    }

    /// The standard deviation of a reading's noise.
    pub fn noise(self, noise: f64) -> Self {
        Self { noise, ..self }
    }

    /// Checks the settings. Returns the number of training and test samples together, and the
    /// study's random numbers.
    pub(super) fn begin(&self) -> Result<(usize, Draws), Invalid> {
        check_shape("samples", &[self.train])?;
        check_shape("samples", &[self.test])?;
        check_share("missing", self.missing)?;
        check_size("noise", self.noise)?;
        Ok((self.train + self.test, Draws::new(self.seed)))
    }

    /// How many of `count` entries are measured: all but the missing share, and at least one.
    pub(super) fn measured(&self, count: usize) -> usize {
        (((1.0 - self.missing) * count as f64).round() as usize).max(1)
    }
}

pub(super) fn check_share(field: &str, share: f64) -> Result<(), Invalid> {
    if !(0.0..=1.0).contains(&share) {
        return Err(Invalid::new(field, format!("expected a share from 0 to 1, got {share}")));
    }
    Ok(())
}

pub(super) fn check_size(field: &str, size: f64) -> Result<(), Invalid> {
    if !(size.is_finite() && size >= 0.0) {
        return Err(Invalid::new(field, format!("expected a number of 0 or more, got {size}")));
    }
    Ok(())
}

/// A seeded random number generator, with the distributions that the studies need.
#[derive(Debug, Clone)]
pub struct Draws(ChaCha8Rng);

impl Draws {
    /// The same seed gives the same numbers.
    pub fn new(seed: u64) -> Self {
        Self(ChaCha8Rng::seed_from_u64(seed))
    }

    /// A Bernoulli draw. A chance of 0 uses up no random number.
    pub fn happens(&mut self, chance: f64) -> bool {
        chance > 0.0 && self.0.random_bool(chance)
    }

    /// A categorical draw: an index below `count`, with probability in proportion to its `weight`.
    pub fn choose(&mut self, count: usize, weight: impl Fn(usize) -> f64) -> usize {
        let chances = WeightedIndex::new((0..count).map(weight));
        self.0.sample(chances.expect("the weights are positive"))
    }

    /// A standard normal draw.
    pub fn normal(&mut self) -> f64 {
        self.0.sample(StandardNormal)
    }

    /// A matrix of independent standard normal draws.
    pub fn normals(&mut self, rows: usize, columns: usize) -> Array2<f64> {
        Array2::from_shape_simple_fn((rows, columns), || self.normal())
    }

    /// `count` different numbers below `size`, in order.
    pub fn subset(&mut self, size: usize, count: usize) -> Vec<usize> {
        let mut chosen = index::sample(&mut self.0, size, count).into_vec();
        chosen.sort_unstable();
        chosen
    }

    /// `count` paths of a stationary Gaussian process on `grid`, one in each row. `kernel` gives
    /// the covariance at a distance.
    pub fn paths(
        &mut self,
        count: usize,
        grid: &Array1<f64>,
        kernel: fn(f64) -> f64,
    ) -> Array2<f64> {
        let size = grid.len();
        let covariance =
            Array2::from_shape_fn((size, size), |(i, j)| kernel((grid[i] - grid[j]).abs()));
        let mut root = square_root(&covariance).expect("a kernel matrix is finite and symmetric");
        // Drop eigenvectors whose eigenvalue is only rounding error. They would make smooth paths
        // rough, and of full rank.
        let rounding = 1e-13 * root.column(0).dot(&root.column(0));
        for mut direction in root.columns_mut().into_iter().filter(|d| d.dot(d) < rounding) {
            direction.fill(0.0);
        }
        multiply(&self.normals(count, size), &root.t())
    }

    /// With the probability `share`, the error of a flyer (an outlier): 10 to 50, of either sign.
    pub fn flyer(&mut self, share: f64) -> Option<f64> {
        self.happens(share).then(|| self.0.random_range(10.0..50.0) * self.normal().signum())
    }
}

/// All samples of a study, training samples first. A response is its core times the bases.
pub(super) struct Process {
    pub inputs: Vec<(String, ArrayD<f64>)>,
    pub cores: Array2<f64>,
    pub bases: Vec<Array2<f64>>,
}

impl Process {
    /// Measures entries of the training response at random, as the paper does.
    pub fn measure_at_random(
        self,
        sampling: Sampling,
        draws: &mut Draws,
    ) -> Result<Study, Invalid> {
        let size: usize = self.bases.iter().map(|basis| basis.nrows()).product();
        let entries = sampling.train * size;
        let positions = draws.subset(entries, sampling.measured(entries));
        self.measure(sampling, &positions, 0.0, draws)
    }

    /// Measures the training response at the given row-major positions, which must be sorted. The
    /// response is expanded one sample at a time, so that a large one is never held in full.
    pub fn measure(
        self,
        sampling: Sampling,
        positions: &[usize],
        flyer_share: f64,
        draws: &mut Draws,
    ) -> Result<Study, Invalid> {
        let sizes = self.bases.iter().map(|basis| basis.nrows());
        let shape = |samples| [samples].into_iter().chain(sizes.clone()).collect::<Vec<_>>();
        let size: usize = sizes.clone().product();
        let (mut readings, mut flyers) = (Vec::with_capacity(positions.len()), Vec::new());
        for sample_positions in positions.chunk_by(|a, b| a / size == b / size) {
            let sample = sample_positions[0] / size;
            let clean = expand(&self.cores.slice(s![sample..=sample, ..]), &self.bases);
            for &position in sample_positions {
                let (entry, flyer) = (position % size, draws.flyer(flyer_share));
                flyers.extend(flyer.map(|_| (sample, entry)));
                let error = sampling.noise * draws.normal() + flyer.unwrap_or(0.0);
                readings.push((position, clean[(0, entry)] + error));
            }
        }
        let response = Measured::from_sorted(&shape(sampling.train), readings)?;
        let test_clean = expand(&self.cores.slice(s![sampling.train.., ..]), &self.bases)
            .into_shape_with_order(shape(sampling.test))
            .expect("a row is one response");
        Ok(Study {
            train: Dataset::new(self.inputs((..sampling.train).into())?, response)?,
            flyers,
            test_inputs: self.inputs((sampling.train..).into())?,
            test_noisy: test_clean.mapv(|clean| clean + sampling.noise * draws.normal()),
            test_clean,
        })
    }

    fn inputs(&self, samples: Slice) -> Result<Inputs, Invalid> {
        self.inputs.iter().try_fold(Inputs::new(), |inputs, (name, values)| {
            inputs.with(name, values.slice_axis(Axis(0), samples).to_owned())
        })
    }
}
