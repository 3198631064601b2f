//! Data of kinds that fabs have and the paper's studies lack. The oracle is the noise-free truth.

use ndarray::{Array2, ArrayRef2, Axis, s};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use super::*;

const TRAIN: usize = 80;
const NOISE: f64 = 0.1;

/// A linear process: five settings weight three cosine patterns, whose sum is of about unit size.
struct Process {
    draws: ChaCha8Rng,
    x: Array2<f64>,
    truth: Array2<f64>,
    /// The first `TRAIN` samples of `truth`, with noise, and with 30% of their entries missing
    /// unless the response is a scalar.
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
fn a_mean_map_of_any_size_does_not_mask_the_variation() {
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
        let (mixing, input_noise) =
            (normals(&mut process.draws, 5, 300), normals(&mut process.draws, 3 * TRAIN, 300));
        process.x = process.x.dot(&mixing) + 0.3 * input_noise;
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
    for seed in 0..20 {
        let mut process = Process::new(seed, &[]);
        process.readings.slice_collapse(s![..6, ..]);
        let noise = trained(&process.data()).report.noise;
        assert!(noise > NOISE / 10.0, "{noise} with seed {seed}");
    }
}

#[test]
fn entries_that_are_always_zero_make_no_flyers_of_the_others() {
    let in_disc = |at: usize| (at as f64 % 10.0 - 4.5).hypot((at / 10) as f64 - 4.5) < 2.6;
    for (shape, is_live) in
        [(&[30][..], (|at| at >= 24) as fn(usize) -> bool), (&[10, 10], in_disc)]
    {
        let mut process = Process::new(0, shape);
        let live =
            ndarray::Array1::from_shape_fn(process.truth.ncols(), |at| f64::from(is_live(at)));
        process.truth *= &live;
        process.readings *= &live;
        let model = trained(&process.data());
        let (report, error) = (model.report(), process.worst_error(&model));
        assert!(
            report.outlier_count == 0 && error < NOISE,
            "{} flyers and {error} in {shape:?}",
            report.outlier_count
        );
    }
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
fn entries_with_a_noisier_gauge_have_no_flyers_and_wider_intervals() {
    for (seed, noisy) in [(0, 3), (1, 12)] {
        let mut process = Process::new(seed, &[30]);
        let extra_noise = 2.0 * normals(&mut process.draws, TRAIN, noisy);
        process.readings.slice_mut(s![.., ..2 * noisy;2]).scaled_add(1.0, &extra_noise);
        let model = trained(&process.data());
        let noise = model.variances().fixed.sqrt();
        assert!(model.report().outlier_count == 0, "{:?}", model.report().outliers);
        let noisy_sd = noise.slice(s![..2 * noisy;2]).mean().unwrap();
        assert!((1.6..2.4).contains(&noisy_sd) && (0.07..0.14).contains(&noise[29]), "{noise}");
    }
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
fn three_points_on_a_line_give_that_line() {
    let x = ndarray::arr2(&[[1.0], [3.0], [3.5], [4.0]]);
    let y = Measured::from_dense(&ndarray::arr1(&[5.0, 9.0, 10.0]).into_dyn()).unwrap();
    let model = trained(&Dataset::new(inputs(&x.slice(s![..3, ..])), y).unwrap());
    let found = predicted(&model, &inputs(&x));
    assert!((found[3] - 11.0).abs() < 1e-3, "{found}");
}

#[test]
fn a_pattern_confined_to_a_few_entries_is_not_taken_for_flyers() {
    for seed in 0..4 {
        let mut process = Process::new(seed, &[60]);
        let peak = Array2::from_shape_fn((1, 60), |(_, at)| {
            12.0 * (-(at as f64 - 20.0).powi(2) / 2.0).exp()
        });
        let local = process.x.slice(s![.., ..1]).dot(&peak) + 4.0 * &peak;
        process.truth += &local;
        process.readings += &local.slice(s![..TRAIN, ..]);
        let model = trained(&process.data());
        assert!(model.report().outlier_count == 0 && process.worst_error(&model) < NOISE, "{seed}");
    }
}

#[test]
fn intervals_widen_where_held_out_samples_show_that_they_must() {
    // One sample in ten is far off as a whole, which no Gaussian describes.
    let mut process = Process::new(6, &[30]);
    let size = Array2::from_shape_fn((TRAIN, 1), |(i, _)| if i % 10 == 0 { 2.0 } else { 0.05 });
    process.readings += &(size * normals(&mut process.draws, TRAIN, 1).signum());
    let lots = (0..TRAIN).map(|sample| (sample / 4).to_string()).collect();
    let model = trained(&process.data().with_groups(lots).unwrap());
    let widths = model
        .predict_with_interval(&inputs(&process.x), 0.95)
        .map(|found| found.interval.unwrap().upper - found.values);
    assert!(model.report().interval_scale.unwrap() > 1.2 && widths.unwrap().mean().unwrap() > 1.7);
}

#[test]
fn a_standing_defect_at_one_entry_is_predicted() {
    for (shape, size) in [(&[120][..], 2.0), (&[12, 10], 2.0), (&[12, 10], 30.0)] {
        let mut process = Process::new(4, shape);
        process.truth.column_mut(77).map_inplace(|y| *y += size);
        process.readings.column_mut(77).map_inplace(|y| *y += size);
        let error = process.worst_error(&trained(&process.data()));
        assert!(error < NOISE, "{error} for {size} in {shape:?}");
    }
}

#[test]
fn a_setting_that_hardly_varied_does_not_wreck_a_prediction_when_it_moves() {
    for (seed, options) in (0..12).zip([Options::default(), curved()].iter().cycle()) {
        let mut process = Process::new(seed, [&[][..], &[30], &[8, 3]][seed as usize % 3]);
        // The near-constant setting is at a set point or at zero, among few settings or many.
        let (centre, others) = (5.0 * (seed / 2 % 2) as f64, 40 * (seed as usize / 6));
        let mut near_constant = 1e-6 * normals(&mut process.draws, 3 * TRAIN, 1) + centre;
        let idle = normals(&mut process.draws, 3 * TRAIN, others);
        let settings = process.x.clone();
        process.x = ndarray::concatenate![Axis(1), settings, idle, near_constant];
        let model = fit(&process.data(), options).unwrap();
        let error_before = process.worst_error(&model);
        near_constant += 1.0;
        process.x = ndarray::concatenate![Axis(1), settings, idle, near_constant];
        assert!(
            process.worst_error(&model) < 1.1 * error_before,
            "{} with seed {seed}",
            process.worst_error(&model)
        );
    }
}

#[test]
fn a_near_constant_stretch_of_a_trace_does_not_wreck_a_prediction_when_it_moves() {
    let mut process = Process::new(5, &[30]);
    let shapes = Array2::from_shape_fn((5, 40), |(k, at)| {
        f64::from(at < 30) * (k as f64 * at as f64 / 9.0).cos()
    });
    process.x = process.x.dot(&shapes) + 1e-4 * normals(&mut process.draws, 3 * TRAIN, 40);
    process.x.slice_mut(s![TRAIN.., 30..]).map_inplace(|x| *x += 1.0);
    assert!(process.worst_error(&trained(&process.data())) < NOISE);
}

#[test]
fn little_data_is_never_clearly_worse_than_the_site_mean() {
    let mut ratios = Vec::new();
    for (seed, options) in (0..48).zip([Options::default(), curved()].iter().cycle()) {
        let mut process = Process::new(seed, &[20]);
        let (samples, groups) =
            ([9, 15, 30][seed as usize / 2 % 3], [0, 2, 3, 3][seed as usize / 6 % 4]);
        // The inputs say little, and half of them are nearly the same throughout a lot.
        let lot = |sample: usize| if sample < TRAIN { sample % groups.max(1) } else { sample / 4 };
        let by_lot = |width, draws: &mut ChaCha8Rng| {
            normals(draws, TRAIN, width).select(Axis(0), &Vec::from_iter((0..3 * TRAIN).map(lot)))
        };
        let mut truth = 0.3 * &process.truth + Process::new(seed + 100, &[20]).truth;
        if groups > 0 {
            truth += &by_lot(1, &mut process.draws);
            process.x = ndarray::concatenate![
                Axis(1),
                process.x,
                by_lot(5, &mut process.draws) + 0.05 * &process.x
            ];
        }
        process.readings =
            &truth.slice(s![..samples, ..]) + NOISE * normals(&mut process.draws, samples, 20);
        process
            .readings
            .mapv_inplace(|y| if process.draws.random_bool(0.8) { f64::NAN } else { y });
        let data = process
            .data()
            .with_groups(
                (0..samples).map(|i| if groups > 0 { lot(i) } else { i }.to_string()).collect(),
            )
            .unwrap();
        let mut data = data;
        data.inputs.covariates.groups.take_if(|_| groups == 0);
        let baseline_mse = (&truth - &ndarray::arr1(&data.response.entry_means()))
            .slice(s![TRAIN.., ..])
            .pow2()
            .mean()
            .unwrap();
        process.truth = truth;
        let errors = ndarray::arr1(&process.errors(&fit(&data, options).unwrap()));
        ratios.push((errors.pow2().mean().unwrap() / baseline_mse).sqrt());
    }
    let mean = ratios.iter().sum::<f64>() / ratios.len() as f64;
    assert!(mean < 0.95 && ratios.iter().all(|&ratio| ratio < 1.3), "{ratios:.2?}");
}
