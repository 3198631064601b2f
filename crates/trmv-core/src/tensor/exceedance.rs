//! The probability that any of some correlated normal quantities lies outside its limits.
//!
//! With `p_j` the probability of each tail and `μ = Σ p_j`, it lies between `max p_j` and `μ`. Between those
//! bounds it is found by importance sampling. Half of the draws are plain. The others choose a tail by its
//! probability and draw given that tail, which keeps the relative error small however rare the event is (Owen,
//! Maximov and Chertkov, *Importance Sampling the Union of Rare Events*, 2019). A draw that lies in `S > 0`
//! tails then has the weight `1 / (½ + ½ S / μ)`.

use ndarray::{Array1, Array2, Axis};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use statrs::distribution::{ContinuousCDF, Normal};

use super::linalg::row_products;

const DRAWS: usize = 1024;
/// The bounds are taken for the answer if they are this close, as a share of it. Tails that together
/// have less than this share of the probability are left out of the draws.
const TOLERANCE: f64 = 1e-3;
/// Below this, a probability says more of the assumed normal tails than of any wafer.
const NEGLIGIBLE: f64 = 1e-9;

/// Quantities `means + loadings · z + deviations ∘ e`, where `z` and `e` are standard normal.
pub(crate) struct Quantities {
    pub means: Array1<f64>,
    /// A row for each quantity.
    pub loadings: Array2<f64>,
    pub deviations: Array1<f64>,
    /// Each quantity's least and greatest good value, which may be infinite.
    pub limits: Vec<[f64; 2]>,
}

/// The values of one quantity below its lower limit, if `side` is −1, or above its upper one.
struct Tail {
    quantity: usize,
    side: f64,
    probability: f64,
}

impl Quantities {
    /// The probability that at least one lies outside its limits. The same quantities give the same answer.
    pub fn exceedance(&self) -> f64 {
        let sds = (row_products(&self.loadings, &self.loadings) + self.deviations.pow2()).sqrt();
        let mut tails = self.tails(&sds);
        let total: f64 = tails.iter().map(|tail| tail.probability).sum();
        let of_one = |tails: &[Tail]| tails.iter().map(|tail| tail.probability).sum::<f64>();
        let least = tails.chunk_by(|a, b| a.quantity == b.quantity).map(of_one).fold(0.0, f64::max);
        let most = total.min(1.0);
        if most - least <= TOLERANCE * most + NEGLIGIBLE {
            // An empty sum is −0.
            return most.abs();
        }
        let cut = TOLERANCE * least / tails.len() as f64;
        tails.retain(|tail| tail.probability > cut);
        self.sample(&tails, &sds).clamp(least, most)
    }

    fn tails(&self, sds: &Array1<f64>) -> Vec<Tail> {
        let tail = |quantity: usize, side: f64, limit: f64| {
            let margin = side * (limit - self.means[quantity]);
            let probability = match sds[quantity] {
                0.0 => f64::from(margin < 0.0),
                sd => Normal::standard().sf(margin / sd),
            };
            Tail { quantity, side, probability }
        };
        let both = |(at, &[lower, upper]): (usize, &[f64; 2])| {
            [tail(at, -1.0, lower), tail(at, 1.0, upper)]
        };
        self.limits
            .iter()
            .enumerate()
            .flat_map(both)
            .filter(|tail| tail.probability > 0.0)
            .collect()
    }

    fn sample(&self, tails: &[Tail], sds: &Array1<f64>) -> f64 {
        let mut kept = Vec::from_iter(tails.iter().map(|tail| tail.quantity));
        kept.dedup();
        let (loadings, deviations) =
            (self.loadings.select(Axis(0), &kept), self.deviations.select(Axis(0), &kept));
        let cumulative = Vec::from_iter(tails.iter().scan(0.0, |sum, tail| {
            *sum += tail.probability;
            Some(*sum)
        }));
        let (total, mut rng, mut sum) =
            (cumulative[tails.len() - 1], ChaCha8Rng::seed_from_u64(0), 0.0);
        for draw in 0..DRAWS {
            let mut normals =
                |count| Array1::<f64>::from_shape_simple_fn(count, || rng.sample(StandardNormal));
            let mut errors =
                loadings.dot(&normals(loadings.ncols())) + normals(kept.len()) * &deviations;
            if draw % 2 == 1 {
                // The tails are chosen in strata, so each gets its share of the draws.
                let place = total * draw as f64 / DRAWS as f64;
                let tail = &tails[cumulative.partition_point(|&sum| sum < place)];
                let (at, sd) = (kept.partition_point(|&it| it < tail.quantity), sds[tail.quantity]);
                let share = tail.probability * rng.sample::<f64, _>(rand::distr::Open01);
                let shift = (-tail.side * sd * Normal::standard().inverse_cdf(share) - errors[at])
                    / (sd * sd);
                // Each quantity follows by its covariance with the one that is moved into its tail.
                errors.scaled_add(shift, &loadings.dot(&loadings.row(at)));
                errors[at] += shift * deviations[at].powi(2);
            }
            let is_outside = |&(&at, error): &(&usize, &f64)| {
                let [lower, upper] = self.limits[at];
                !(lower..=upper).contains(&(self.means[at] + *error))
            };
            let count = kept.iter().zip(&errors).filter(is_outside).count() as f64;
            sum += f64::from(count > 0.0) / (0.5 + 0.5 * count / total);
        }
        sum / DRAWS as f64
    }
}
