//! Data of kinds that fabs have and the paper's studies lack. The oracle is the noise-free truth.

use ndarray::{Array2, ArrayRef2, Axis, s};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use super::*;

const TRAIN: usize = 80;
const NOISE: f64 = 0.1;

/// Five settings drive three waves, whose sum is of about unit size.
struct Process {
    draws: ChaCha8Rng,
    x: Array2<f64>,
    truth: Array2<f64>,
    /// The first samples, with noise, and with about a third of their entries missing.
    readings: Array2<f64>,
    shape: Vec<usize>,
}

fn normals(draws: &mut ChaCha8Rng, rows: usize, columns: usize) -> Array2<f64> {
    Array2::from_shape_simple_fn((rows, columns), || draws.sample(StandardNormal))
}

fn inputs(x: &ArrayRef2<f64>) -> Inputs {
    Inputs::new().with("x", x.to_owned().into_dyn()).unwrap()
}

impl Process {
    fn new(seed: u64, shape: &[usize]) -> Self {
        let (mut draws, size) = (ChaCha8Rng::seed_from_u64(seed), shape.iter().product());
        let wave = |(k, at): (usize, usize)| {
            ((2 + 3 * k) as f64 * at as f64 / size as f64 + k as f64).cos()
        };
        let x = normals(&mut draws, 3 * TRAIN, 5);
        let truth =
            x.dot(&normals(&mut draws, 5, 3)).dot(&Array2::from_shape_fn((3, size), wave)) / 3.0;
        let mut readings = &truth.slice(s![..TRAIN, ..]) + NOISE * normals(&mut draws, TRAIN, size);
        readings.mapv_inplace(|y| if size > 1 && draws.random_bool(0.3) { f64::NAN } else { y });
        Self { draws, x, truth, readings, shape: shape.to_vec() }
    }

    fn data(&self) -> Dataset {
        let samples = self.readings.nrows();
        let readings = self.readings.to_shape([&[samples], &self.shape[..]].concat()).unwrap();
        Dataset::new(
            inputs(&self.x.slice(s![..samples, ..])),
            Measured::from_dense(&readings).unwrap(),
        )
        .unwrap()
    }

    /// The root mean square error on new samples, at each entry.
    fn errors(&self, model: &Model) -> Vec<f64> {
        let found =
            predicted(model, &inputs(&self.x)).into_shape_with_order(self.truth.dim()).unwrap();
        (found - &self.truth)
            .slice(s![TRAIN.., ..])
            .pow2()
            .mean_axis(Axis(0))
            .unwrap()
            .sqrt()
            .to_vec()
    }

    fn worst_error(&self, model: &Model) -> f64 {
        self.errors(model).into_iter().fold(0.0, f64::max)
    }
}

#[test]
fn a_mean_map_of_any_size_leaves_the_variation_in_sight() {
    for (seed, shape) in (0..).zip([&[8][..], &[30], &[30, 2], &[12, 10]]) {
        for size in [4.0, 300.0, 1e5] {
            let mut process = Process::new(seed, shape);
            let mean = size * normals(&mut process.draws, 1, process.truth.ncols());
            process.truth += &mean;
            process.readings += &mean;
            let error = process.worst_error(&trained(&process.data()));
            assert!(error < NOISE, "{error} for {shape:?} with a mean of {size}");
        }
    }
}

#[test]
fn a_wide_input_of_few_factors_is_kept() {
    for seed in 0..8 {
        let mut process = Process::new(seed, &[]);
        let (mixing, blur) =
            (normals(&mut process.draws, 5, 300), normals(&mut process.draws, 3 * TRAIN, 300));
        process.x = process.x.dot(&mixing) + 0.3 * blur;
        let error = process.worst_error(&trained(&process.data()));
        assert!(error < 2.0 * NOISE, "{error} with seed {seed}");
    }
}

#[test]
fn a_group_that_is_nearly_all_of_the_data_is_not_held_out() {
    for seed in 0..4 {
        let process = Process::new(seed, &[30]);
        let lots = (0..TRAIN).map(|sample| sample.min(3).to_string()).collect();
        let model = trained(&process.data().with_groups(lots).unwrap());
        assert!(process.worst_error(&model) < NOISE);
        assert!(model.report().validation.as_ref().unwrap().rmse < 1.5 * NOISE);
    }
}

#[test]
fn a_fit_through_every_reading_does_not_claim_to_be_exact() {
    let mut warned = 0;
    for seed in 0..20 {
        let mut process = Process::new(seed, &[]);
        process.readings.slice_collapse(s![..6, ..]);
        let report = trained(&process.data()).report;
        assert!(report.noise > NOISE / 10.0, "{} with seed {seed}", report.noise);
        warned += usize::from(report.warnings.concat().contains("the noise is a guess"));
    }
    assert!(warned > 0);
}

#[test]
fn entries_that_are_always_zero_make_no_flyers_of_the_others() {
    let mut process = Process::new(0, &[30]);
    process.readings.slice_mut(s![.., ..24]).fill(0.0);
    let model = trained(&process.data());
    assert_eq!(model.report().outlier_count, 0);
    assert!(process.errors(&model)[24..].iter().all(|&error| error < NOISE));
}

#[test]
fn a_small_unit_is_found_in_any_short_mode() {
    for (shape, is_small) in [
        (&[8][..], (|entry| entry == 7) as fn(usize) -> bool),
        (&[10, 3, 2], |entry| entry / 2 % 3 == 1),
    ] {
        let mut process = Process::new(1, shape);
        let unit = |entry| if is_small(entry) { 1e-3 } else { 1.0 };
        let units = ndarray::Array1::from_shape_fn(process.truth.ncols(), unit);
        process.truth *= &units;
        process.readings *= &units;
        let errors = process.errors(&trained(&process.data()));
        assert!(errors.iter().zip(&units).all(|(error, unit)| error / unit < NOISE), "{errors:?}");
    }
}

#[test]
fn one_reading_in_ten_may_be_a_flyer() {
    let Process { mut readings, mut draws, .. } = Process::new(2, &[30]);
    let mut flyers = 0;
    for reading in readings.iter_mut().filter(|y| !y.is_nan()).step_by(10) {
        *reading += draws.random_range(3.0..6.0) * if draws.random() { 1.0 } else { -1.0 };
        flyers += 1;
    }
    let process = Process { readings, ..Process::new(2, &[30]) };
    let model = trained(&process.data());
    assert_eq!(model.report().outlier_count, flyers);
    assert!(process.worst_error(&model) < NOISE);
}

#[test]
fn nine_fixed_sites_give_a_fit_that_settles_and_a_usable_map() {
    for seed in 0..4 {
        let sampling = Sampling::new(seed).missing(0.97).noise(0.2);
        let study = studies::fab(sampling, &Fab::default().fixed_plan()).unwrap();
        let model = trained(&study.train);
        let error = error(&model, &study);
        assert!(model.report().converged && error < 0.6, "{error} with seed {seed}");
    }
}

#[test]
fn readings_that_drop_to_zero_do_not_hide_a_large_mean_map() {
    let mut process = Process::new(3, &[49]);
    let mean = 50.0 * normals(&mut process.draws, 1, 49) + 1000.0;
    process.truth += &mean;
    process.readings += &mean;
    process.readings.iter_mut().step_by(31).for_each(|reading| *reading *= 0.0);
    assert!(process.worst_error(&trained(&process.data())) < NOISE);
}

#[test]
fn the_rare_steps_of_a_coarse_gauge_are_no_flyers() {
    for seed in 0..3 {
        let mut process = Process::new(seed, &[20]);
        process.readings.mapv_inplace(|reading| 4.0 * (reading / 4.0).round());
        let report = trained(&process.data()).report;
        assert!(report.noise > NOISE && report.outlier_count < 10, "{report:?}");
    }
}

#[test]
fn a_line_through_two_points_is_exact() {
    let x = ndarray::arr2(&[[1.0], [3.0], [4.0]]);
    let y = Measured::from_dense(&ndarray::arr1(&[5.0, 9.0]).into_dyn()).unwrap();
    let model = trained(&Dataset::new(inputs(&x.slice(s![..2, ..])), y).unwrap());
    let found = predicted(&model, &inputs(&x));
    assert!((found[2] - 11.0).abs() < 1e-3, "{found}");
}
