//! Random plants, in which each setting and each context column has a map of its own. The oracle is
//! least squares that is told which of them act, and that their maps are cubics.

use ndarray::{Array1, Array2, ArrayRef2, Axis, s};
use rand::seq::index;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use trmv_core::TermKind;
use trmv_core::tensor::linalg::{gram, invert_positive};

use super::*;

const NOISE: f64 = 0.2;
/// The lots that follow the training lots, on which errors are measured.
const TEST_LOTS: usize = 8;
const COLUMNS: [&str; 3] = ["chuck", "product", "tool"];

struct Plant {
    data: Dataset,
    test_inputs: Inputs,
    /// Test samples × entries, without noise.
    truth: Array2<f64>,
    oracle_error: f64,
}

/// The 61 sites of a 9 × 9 grid that lie on a wafer of radius 1.
fn sites() -> Array2<f64> {
    let grid = (0..81).map(|at| [at / 9, at % 9].map(|index| f64::from(index - 4) / 4.4));
    Array2::from(Vec::from_iter(grid.filter(|[x, y]| x.hypot(*y) < 1.0)))
}

/// Sites × the ten monomials up to cubics.
fn monomials(sites: &ArrayRef2<f64>) -> Array2<f64> {
    let powers = Vec::from_iter((0..4).flat_map(|n| (0..=n).map(move |a| [a, n - a])));
    Array2::from_shape_fn((sites.nrows(), 10), |(site, at)| {
        sites[(site, 0)].powi(powers[at][0]) * sites[(site, 1)].powi(powers[at][1])
    })
}

fn root_mean_square(values: &ArrayRef2<f64>) -> f64 {
    values.pow2().mean().unwrap().sqrt()
}

impl Plant {
    /// Maps range from half the noise to ten times it. An odd seed gives the samples a time.
    fn new(seed: u64) -> Self {
        let mut draws = ChaCha8Rng::seed_from_u64(seed);
        let (lots, wafers) = (draws.random_range(12..20), draws.random_range(4..8));
        let (train, all) = (lots * wafers, (lots + TEST_LOTS) * wafers);
        let x = Array2::from_shape_simple_fn((all, draws.random_range(1..6)), || {
            draws.sample(StandardNormal)
        });
        let tools = draws.random_range(2..4);
        let mut products = Vec::from_iter((0..lots + TEST_LOTS).map(|_| draws.random_range(0..2)));
        // Both products run on one tool, so that the two columns can be told apart.
        (products[0], products[tools]) = (0, 1);
        let labels = |i: usize| [i % 2, products[i / wafers], i / wafers % tools];

        // Each cause's value in each sample, and the features from which the oracle estimates it.
        let (mut causes, mut features) = (x.clone(), x.clone());
        for (column, count) in [2, 2, tools].into_iter().enumerate() {
            if draws.random_bool(0.8) {
                let label = Array1::from_shape_fn(all, |i| labels(i)[column] as f64);
                causes.push_column((&label * 2.0 / (count - 1) as f64 - 1.0).view()).unwrap();
                (1..count as i32).for_each(|n| features.push_column(label.powi(n).view()).unwrap());
            }
        }
        for matrix in [&mut causes, &mut features] {
            matrix.push_column(Array1::ones(all).view()).unwrap();
        }
        let (sites, mut truth) = (sites(), Array2::zeros((all, 2 * sites().nrows())));
        let monomials = monomials(&sites);
        for cause in causes.columns() {
            let mut weights = Array2::zeros((10, 2));
            for _ in 0..draws.random_range(1..5) {
                weights[(draws.random_range(0..10), draws.random_range(0..2))] =
                    draws.sample(StandardNormal);
            }
            let map = monomials.dot(&weights).to_shape((1, truth.ncols())).unwrap().to_owned();
            let size = NOISE * 0.5 * 20f64.powf(draws.random()) / root_mean_square(&map);
            truth += &cause.insert_axis(Axis(1)).dot(&(map * size));
        }

        let (count, mut readings) = (draws.random_range(12..24), Vec::new());
        for sample in 0..train {
            for site in index::sample(&mut draws, sites.nrows(), count) {
                readings.extend([2 * site, 2 * site + 1].map(|entry| {
                    let noise: f64 = draws.sample(StandardNormal);
                    (sample * truth.ncols() + entry, truth[(sample, entry)] + NOISE * noise)
                }));
            }
        }
        let response = Measured::from_readings(&[train, sites.nrows(), 2], readings).unwrap();
        let mut inputs = Inputs::new().with("settings", x.into_dyn()).unwrap();
        for (column, name) in COLUMNS.into_iter().enumerate() {
            let labels = (0..all).map(|i| Some(labels(i)[column].to_string()));
            inputs = inputs.with_context(name, labels).unwrap();
        }
        if seed % 2 == 1 {
            inputs = inputs.with_time((0..all).map(|i| i as f64)).unwrap();
        }
        let inputs =
            inputs.with_groups((0..all).map(|i| (i / wafers).to_string()).collect()).unwrap();
        let oracle = least_squares(&features, &monomials, &response) - &truth;
        let data = Dataset::new(inputs.select(&Vec::from_iter(0..train)), response).unwrap();
        Self {
            data: data.with_coordinates(0, sites).unwrap(),
            test_inputs: inputs.select(&Vec::from_iter(train..all)),
            oracle_error: root_mean_square(&oracle.slice(s![train.., ..])),
            truth: truth.slice_move(s![train.., ..]),
        }
    }

    fn error(&self, model: &Model) -> f64 {
        let found = predicted(model, &self.test_inputs).into_shape_with_order(self.truth.dim());
        root_mean_square(&(found.unwrap() - &self.truth))
    }
}

/// Each sample's response, by regressing dx and dy on each product of a feature and a monomial.
fn least_squares(
    features: &Array2<f64>,
    monomials: &Array2<f64>,
    response: &Measured,
) -> Array2<f64> {
    let mut fitted = Array2::zeros((features.nrows(), response.size()));
    for channel in 0..2 {
        let (mut design, mut targets) = (Array2::zeros((0, 10 * features.ncols())), Vec::new());
        for sample in 0..response.samples() {
            for (entry, y) in response.sample(sample).iter().filter(|it| it.0 % 2 == channel) {
                let product = |at| features[(sample, at / 10)] * monomials[(entry / 2, at % 10)];
                design.push_row(Array1::from_shape_fn(design.ncols(), product).view()).unwrap();
                targets.push(y);
            }
        }
        let weights =
            invert_positive(&gram(&design)).unwrap().dot(&Array1::from(targets).dot(&design));
        let weights = weights.into_shape_with_order((features.ncols(), 10)).unwrap();
        fitted.slice_mut(s![.., channel..;2]).assign(&features.dot(&weights).dot(&monomials.t()));
    }
    fitted
}

#[test]
fn the_default_fit_is_about_as_good_as_the_oracle_on_every_plant() {
    let ratio = |seed: u64| {
        let plant = Plant::new(seed);
        plant.error(&trained(&plant.data)) / plant.oracle_error
    };
    let ratios = Array1::from_iter((0..60).map(ratio));
    let typical = ratios.ln().mean().unwrap().exp();
    assert!(typical < 1.0 && ratios.iter().all(|&ratio| ratio < 1.8), "{typical}: {ratios:.2}");
}

#[test]
fn naming_lots_that_have_no_effect_does_no_harm() {
    let ratio = |seed: u64| {
        let plant = Plant::new(seed);
        let mut unnamed = plant.data.clone();
        unnamed.inputs.covariates.groups = None;
        plant.error(&trained(&plant.data)) / plant.error(&trained(&unnamed))
    };
    let ratios = Array1::from_iter((100..120).map(ratio));
    let typical = ratios.ln().mean().unwrap().exp();
    assert!(typical < 1.05 && ratios.iter().all(|&ratio| ratio < 1.4), "{typical}: {ratios:.2}");
}

#[test]
fn neither_a_pair_of_columns_nor_the_lots_take_what_belongs_to_one_column() {
    for seed in 200..230 {
        let terms = trained(&Plant::new(seed).data).report.terms.clone();
        let stand_ins = terms.iter().filter(|term| {
            term.name.contains('×') || matches!(term.kind, TermKind::Group | TermKind::Drift)
        });
        assert!(stand_ins.map(|term| term.share).sum::<f64>() < 0.003, "{seed}: {terms:?}");
    }
}
