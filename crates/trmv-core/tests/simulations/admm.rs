//! Whole fits by `trmv-admm` and `tc-mtot`, against the simulations' noise-free truth.

use std::sync::atomic::{AtomicUsize, Ordering};

use ndarray::{Array2, ArrayD, Zip, arr1, s};
use trmv_core::fit::{FitError, Lambda, LambdaSearch, Monitor, Options, fit, fit_monitored};
use trmv_core::{Dataset, Inputs, Measured, Method, Model};
use trmv_studies::{self as studies, Fab, Sampling, Study, Surfaces, spe};

const BOTH: [Method; 2] = [Method::TrmvAdmm, Method::TcMtot];

fn admm() -> Options {
    Options::new(Method::TrmvAdmm)
}

fn small(shape: &[usize], rank: usize, missing: f64, noise: f64) -> Study {
    let sizes = Surfaces::default().inputs(&[&[8], &[6, 6]], 2).response(shape, rank);
    studies::surfaces(Sampling::new(1).samples(40, 30).missing(missing).noise(noise), &sizes)
        .unwrap()
}

fn predict(model: &Model, study: &Study) -> ArrayD<f64> {
    model.predict(&study.test_inputs).unwrap().values
}

fn error(study: &Study, options: &Options) -> f64 {
    spe(&study.test_clean, &predict(&fit(&study.train, options).unwrap(), study))
}

fn mapped(data: &Dataset, map: impl Fn(f64) -> f64) -> Dataset {
    let values = data.response.all().values.iter().map(|&value| map(value)).collect();
    Dataset { response: data.response.with_values(values), ..data.clone() }
}

#[test]
fn exact_data_gives_its_ranks_and_its_values_at_every_order() {
    for (shape, rank, missing) in
        [(&[][..], 1, 0.3), (&[24], 3, 0.5), (&[12, 10], 3, 0.75), (&[6, 5, 7], 2, 0.8)]
    {
        let study = small(shape, rank, missing, 0.0);
        let model = fit(&study.train, &admm()).unwrap();
        assert_eq!(model.ranks(), vec![rank; shape.len()]);
        assert!(
            model.report().converged && model.report().outlier_count == 0,
            "{:?}",
            model.report()
        );
        assert!(spe(&study.test_clean, &predict(&model, &study)) < 1e-6, "{shape:?}");
    }
}

#[test]
fn the_baseline_is_exact_where_completion_alone_suffices_and_loses_where_it_does_not() {
    let baseline = Options::new(Method::TcMtot);
    assert!(error(&small(&[12, 10], 2, 0.4, 0.0), &baseline) < 1e-5);
    assert!(error(&small(&[], 1, 0.3, 0.0), &baseline) < 1e-5);
    let sparse = small(&[12, 10], 2, 0.85, 0.0);
    assert!(error(&sparse, &baseline) > 0.1 && error(&sparse, &admm()) < 1e-5);
}

#[test]
fn the_responses_unit_and_offset_change_nothing() {
    let study = small(&[12, 10], 2, 0.5, 0.05);
    for options in BOTH.map(Options::new) {
        let plain = fit(&study.train, &options).unwrap();
        let other = fit(&mapped(&study.train, |value| 1e-9 * value + 4e-5), &options).unwrap();
        assert_eq!(other.ranks(), plain.ranks());
        assert!(spe(&predict(&plain, &study), &((predict(&other, &study) - 4e-5) * 1e9)) < 1e-5);
        assert!((other.report().noise * 1e9 / plain.report().noise - 1.0).abs() < 1e-4);
    }
}

#[test]
fn given_ranks_and_explained_variance_set_the_truncation() {
    let study = small(&[12, 10], 4, 0.4, 0.01);
    for method in BOTH {
        let ranks =
            |options: Options| fit(&study.train, &with!(options, method = method)).unwrap().ranks();
        assert_eq!(ranks(with!(admm(), ranks = Some(vec![2, 10]))), [2, 10]);
        assert_eq!(ranks(with!(admm(), explained_variance = Some(0.99))), [4, 4]);
        assert_eq!(ranks(with!(admm(), explained_variance = Some(0.24))), [1, 1]);
    }
}

#[test]
fn lambda_rho_and_alpha_change_the_path_and_not_its_end() {
    let study = small(&[12, 10], 2, 0.7, 0.0);
    let usual = fit(&study.train, &admm()).unwrap();
    for options in [
        with!(admm(), lambda = Some(Lambda::Value(1e3))),
        with!(admm(), lambda = Some(Lambda::Value(1e-3))),
        with!(admm(), rho = Some(2.0)),
        with!(admm(), alpha = Some(vec![9.0, 1.0])),
    ] {
        let model = fit(&study.train, &options).unwrap();
        assert_ne!(model.report().history[2], usual.report().history[2], "{options:?}");
        assert!(spe(&study.test_clean, &predict(&model, &study)) < 1e-6, "{options:?}");
    }
}

#[test]
fn cross_validation_keeps_no_lambda_that_would_bias_exact_data() {
    let options = with!(admm(), lambda = Some(Lambda::Search(LambdaSearch::CrossValidation)));
    assert!(error(&small(&[16], 2, 0.4, 0.0), &options) < 1e-6);
}

#[test]
fn the_limit_on_iterations_and_the_tolerance_end_a_fit() {
    let study = small(&[12, 10], 2, 0.5, 0.0);
    for method in BOTH {
        let report =
            |options: Options| fit(&study.train, &with!(options, method = method)).unwrap().report;
        for most in [1, 7] {
            let cut = report(with!(admm(), max_iterations = Some(most)));
            assert_eq!((cut.history.len(), cut.converged), (most, false));
        }
        let rough = report(with!(admm(), tolerance = Some(1e-3)));
        assert!(rough.converged && 3 * rough.history.len() < 2 * report(admm()).history.len());
    }
}

#[test]
fn without_an_intercept_inputs_of_zero_give_zero() {
    let study = small(&[12, 10], 2, 0.4, 0.0);
    let zeros = study.test_inputs.names().fold(Inputs::new(), |zeros, name| {
        zeros.with(name, &study.test_inputs.array(name).unwrap() * 0.0).unwrap()
    });
    for method in BOTH {
        let options = with!(Options::new(method), intercept = Some(false));
        let model = fit(&mapped(&study.train, |value| value + 1.0), &options).unwrap();
        assert!(model.predict(&zeros).unwrap().values.iter().all(|&value| value == 0.0));
        assert!(error(&study, &options) < 1e-5);
    }
}

#[test]
fn awkward_data_gives_finite_predictions_and_intervals() {
    let varied = Array2::from_shape_fn((9, 2), |(i, j)| ((i * i + 3 * j) as f64).sin());
    let full = Array2::from_shape_fn((9, 4), |(i, j)| varied[(i, 0)] * j as f64 + 5.0);
    let (mut holes, mut lone) = (full.clone(), &full * f64::NAN);
    holes.row_mut(0).fill(f64::NAN);
    holes.column_mut(2).fill(f64::NAN);
    lone[(3, 1)] = 2.0;
    let responses =
        [&full * 0.0, &full * 0.0 + 5.0, &full * 1e55, &full * 1e-200, holes, lone, full];
    let choices = BOTH.into_iter().flat_map(|method| [(method, true), (method, false)]);
    for (method, intercept) in choices {
        for (x, y) in [&varied, &(&varied * 0.0)]
            .into_iter()
            .flat_map(|x| responses.iter().map(move |y| (x, y)))
        {
            let inputs = Inputs::new().with("x", x.clone().into_dyn()).unwrap();
            let data =
                Dataset::new(inputs.clone(), Measured::from_dense(&y.view().into_dyn()).unwrap())
                    .unwrap();
            let model =
                fit(&data, &with!(Options::new(method), intercept = Some(intercept))).unwrap();
            let done = model.complete(&inputs, data.response(), Some(0.9)).unwrap();
            assert!(done.interval.unwrap().upper.iter().all(|end| end.is_finite()), "{method} {y}");
            if intercept && y.iter().all(|&value| value == 5.0) {
                assert!(model.predict(&inputs).unwrap().values.iter().all(|&value| value == 5.0));
            }
        }
    }
}

#[test]
fn inputs_that_never_vary_give_the_mean_response() {
    let pattern = arr1(&[1.0, 5.0, -2.0, 8.0, 3.0]);
    let y = Array2::from_shape_fn(
        (12, 5),
        |(i, j)| if (i + j) % 3 == 0 { f64::NAN } else { pattern[j] },
    );
    let inputs = Inputs::new().with("x", ArrayD::ones(vec![12])).unwrap();
    let data = Dataset::new(inputs.clone(), Measured::from_dense(&y.into_dyn()).unwrap()).unwrap();
    let predicted = fit(&data, &admm()).unwrap().predict(&inputs).unwrap().values;
    assert!(spe(&pattern.into_dyn(), &predicted.slice(s![0, ..]).into_dyn()) < 1e-6);
}

#[test]
fn residuals_give_the_noise_calibrated_intervals_and_each_wafers_random_effect() {
    let plant = Fab::default().sites(60).wafer_effect(0.5);
    let study =
        studies::fab(Sampling::new(2).samples(150, 100).missing(0.6).noise(0.2), &plant).unwrap();
    let model = fit(&study.train, &admm()).unwrap();
    assert!((0.18..0.25).contains(&model.report().noise), "{}", model.report().noise);
    let ends = model.predict_with_interval(&study.test_inputs, 0.95).unwrap().interval.unwrap();
    let coverage = Zip::from(&ends.lower).and(&study.test_noisy).and(&ends.upper);
    let coverage =
        coverage.map_collect(|lower, y, upper| f64::from(lower <= y && y <= upper)).mean().unwrap();
    assert!((0.92..0.985).contains(&coverage), "{coverage}");

    let mut few = &study.test_noisy * f64::NAN;
    few.slice_mut(s![.., ..;5, ..]).assign(&study.test_noisy.slice(s![.., ..;5, ..]));
    let completed =
        model.complete(&study.test_inputs, &Measured::from_dense(&few).unwrap(), None).unwrap();
    let error_ratio = spe(&study.test_clean, &completed.values)
        / spe(&study.test_clean, &predict(&model, &study));
    assert!(error_ratio < 0.4, "{error_ratio}");
}

#[test]
fn a_fit_stops_at_whichever_check_first_finds_it_cancelled() {
    struct After(AtomicUsize, usize);
    impl Monitor for After {
        fn cancelled(&self) -> bool {
            self.0.fetch_add(1, Ordering::Relaxed) >= self.1
        }
    }
    let study = small(&[12, 10], 2, 0.5, 0.0);
    for (method, checks) in
        BOTH.into_iter().flat_map(|method| [(method, 0), (method, 150), (method, 900)])
    {
        let monitor = After(AtomicUsize::new(0), checks);
        let stopped = fit_monitored(&study.train, &Options::new(method), &monitor);
        assert_eq!(stopped.err(), Some(FitError::Cancelled));
        assert!(monitor.0.into_inner() <= checks + 10);
    }
}
