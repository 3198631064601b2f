//! Fits of nonlinear processes. The oracle is the function that made the data.

use ndarray::{Array1, Array2, ArrayRef1, ArrayRef2, Axis, arr1, arr2, s};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use trmv_core::{Bounds, Goal, Method, Objective, TermKind};

use super::*;

const TRAIN: usize = 150;
const SITES: usize = 24;
const NOISE: f64 = 0.05;

/// The true response: the sum of three maps, weighted by a quadratic in the first setting, a
/// saturation in the second, and the product of the first and third. The fourth setting has no
/// effect.
fn process_window(x: &ArrayRef2<f64>) -> Array2<f64> {
    let cores =
        |x: ndarray::ArrayView1<f64>| [(x[0] - 0.3).powi(2), (2.0 * x[1]).tanh(), x[0] * x[2]];
    let cores = Array2::from(Vec::from_iter(x.rows().into_iter().map(cores)));
    cores.dot(&Array2::from_shape_fn((3, SITES), |(k, at)| (k as f64 * at as f64 / 7.0).cos()))
}

fn settings(x: &ArrayRef2<f64>) -> Inputs {
    let inputs =
        Inputs::new().with("settings", x.slice(s![.., ..3]).to_owned().into_dyn()).unwrap();
    inputs.with("idle", x.column(3).to_owned().into_dyn()).unwrap()
}

/// Training data with half its entries missing, and the settings of as many new samples.
fn process(seed: u64, truth: impl Fn(&ArrayRef2<f64>) -> Array2<f64>) -> (Dataset, Array2<f64>) {
    let mut draws = ChaCha8Rng::seed_from_u64(seed);
    let [x, new] = [(); 2]
        .map(|()| Array2::from_shape_simple_fn((TRAIN, 4), || draws.random_range(-1.5..1.5)));
    let y = truth(&x).mapv(|y| match draws.random() {
        true => y + NOISE * draws.sample::<f64, _>(StandardNormal),
        false => f64::NAN,
    });
    (Dataset::new(settings(&x), Measured::from_dense(&y.into_dyn()).unwrap()).unwrap(), new)
}

static CURVED_FIT: std::sync::LazyLock<(Model, Array2<f64>)> = std::sync::LazyLock::new(|| {
    let (data, new) = process(1, process_window);
    let names = ["focus", "dose", "tilt"].map(String::from).to_vec();
    (fit(&data.with_features("settings", names).unwrap(), &curved()).unwrap(), new)
});

fn advice(
    model: &Model,
    now: [f64; 4],
    target: &ArrayRef1<f64>,
    limits: [f64; 2],
) -> (Array1<f64>, f64) {
    let bounds = with!(Bounds::default(), lower = vec![limits[0]; 3], upper = vec![limits[1]; 3]);
    let mut goal = with!(Goal::default(), target = Some(target.to_owned().into_dyn()));
    goal.adjust.insert("settings".to_owned(), bounds);
    let advice = model.recommend(&settings(&arr2(&[now])), &goal).unwrap();
    (
        advice.inputs.array("settings").unwrap().iter().copied().chain([now[3]]).collect(),
        advice.error_after,
    )
}

#[test]
fn a_bowl_a_saturation_and_an_interaction_are_learnt_with_calibrated_intervals() {
    let (model, new) = &*CURVED_FIT;
    let (truth, found) =
        (process_window(new).into_dyn(), model.predict_with_interval(&settings(new), 0.9).unwrap());
    assert!(spe(&truth, &found.values) < 0.03, "{}", spe(&truth, &found.values));
    let mut draws = ChaCha8Rng::seed_from_u64(2);
    let errors = (truth - &found.values)
        .mapv(|error| error + NOISE * draws.sample::<f64, _>(StandardNormal));
    let widths = found.interval.unwrap().upper - found.values;
    let coverage = (widths - errors.abs()).mapv(|margin| f64::from(margin > 0.0)).mean().unwrap();
    assert!((coverage - 0.9).abs() < 0.05, "{coverage}");
}

#[test]
fn an_interaction_in_one_pattern_is_not_lost_among_the_curves_of_others() {
    for seed in 10..16 {
        let (data, new) = process(seed, process_window);
        let error = spe(
            &process_window(&new).into_dyn(),
            &predicted(&fit(&data, &curved()).unwrap(), &settings(&new)),
        );
        assert!(error < 0.04, "{error} with seed {seed}");
    }
}

#[test]
fn the_report_credits_an_input_that_acts_through_curvature_alone() {
    let report = CURVED_FIT.0.report();
    let curved = report.terms.iter().find(|term| term.kind == TermKind::Curved).unwrap();
    assert!(
        curved.share > 0.5
            && (report.terms.iter().map(|term| term.share).sum::<f64>() - 1.0).abs() < 1e-12
    );
    let [idle, settings] = &report.importance[..] else { panic!("there are two inputs") };
    assert!(idle.share < 0.01 && settings.features[2].share > 0.05, "{:?}", report.importance);
    assert!(!report.warnings.concat().contains("curvature"));
}

#[test]
fn a_linear_fit_names_curvature_just_where_it_would_help_and_the_default_fit_learns_it() {
    let only = |core: fn(&[f64]) -> f64, sites: usize| {
        move |x: &ArrayRef2<f64>| {
            Array2::from_shape_fn((x.nrows(), sites), |(i, at)| {
                core(&x.row(i).to_vec()) * (2.0 + (at as f64).cos())
            })
        }
    };
    for sites in [1, SITES] {
        let warns = |core| {
            let data = process(3, only(core, sites)).0;
            let warns = fit(&data, &linear())
                .unwrap()
                .report
                .warnings
                .concat()
                .contains("options.curvature");
            let by_default = trained(&data);
            assert!(!warns || !by_default.factors.kernels.is_empty());
            assert!(!by_default.report.warnings.concat().contains("curvature"));
            warns
        };
        assert!(
            warns(|x| x[0] * x[0])
                && warns(|x| x[1] + x[0] * x[2])
                && warns(|x| (2.0 * x[0]).tanh())
        );
        assert!(!warns(|x| x[0] - x[1]) && !warns(|x| x[0] + (1e4 * x[1]).sin()));
    }
}

#[test]
fn a_response_without_noise_gets_its_curves() {
    let x = Array2::from_shape_fn((80, 1), |(i, _)| ((i * i) as f64).sin());
    let y = ndarray::concatenate![Axis(1), x.pow2(), &x + x.pow2(), x.mapv(f64::cos)];
    let inputs = |x: Array2<f64>| Inputs::new().with("x", x.into_dyn()).unwrap();
    let data = Dataset::new(inputs(x), Measured::from_dense(&y.into_dyn()).unwrap()).unwrap();
    let found = predicted(&trained(&data), &inputs(arr2(&[[0.5]])));
    let errors = found - arr2(&[[0.25, 0.75, 0.5f64.cos()]]);
    assert!(errors.iter().all(|error| error.abs() < 0.01), "{errors}");
}

#[test]
fn a_pure_interaction_is_found_in_a_scalar_response() {
    let truth = |x: &ArrayRef2<f64>| (&x.column(0) * &x.column(2)).insert_axis(Axis(1));
    let (data, new) = process(4, truth);
    assert!(
        spe(&truth(&new).into_dyn(), &predicted(&fit(&data, &curved()).unwrap(), &settings(&new)))
            < 0.1
    );
}

#[test]
fn curvature_does_no_harm_to_a_linear_process() {
    let study = wafers(5, Fab::default().sites(120).wafer_effect(0.1));
    let model = fit(&study.train, &curved()).unwrap();
    assert!(error(&model, &study) < 1.03 * error(&trained(&study.train), &study));
}

#[test]
fn far_from_the_data_a_model_is_linear_with_wide_intervals() {
    let x = arr2(&[
        [0.0, 0.0, 0.0, 0.0],
        [40.0, 40.0, 40.0, 0.0],
        [50.0, 50.0, 50.0, 0.0],
        [60.0, 60.0, 60.0, 0.0],
    ]);
    let found = CURVED_FIT.0.predict_with_interval(&settings(&x), 0.95).unwrap();
    let second_difference =
        arr1(&[0.0, 1.0, -2.0, 1.0]).dot(&found.values.to_shape((4, SITES)).unwrap());
    assert!(
        second_difference.iter().all(|second_difference| second_difference.abs() < 1e-6),
        "{second_difference}"
    );
    let widths = (found.interval.unwrap().upper - found.values).sum_axis(Axis(1));
    assert!(widths[1] > 10.0 * widths[0], "{widths}");
}

#[test]
fn a_gap_in_a_setting_at_the_bottom_of_a_bowl_widens_the_interval() {
    let x = arr2(&[[0.0, 0.0, 0.0, 0.0], [f64::NAN, 0.0, 0.0, 0.0]]);
    let mut linear_part_off = CURVED_FIT.0.clone();
    linear_part_off.factors.core.slice_mut(s![..4, ..]).fill(0.0);
    let found = linear_part_off.predict_with_interval(&settings(&x), 0.95).unwrap();
    let widths = (found.interval.unwrap().upper - found.values).sum_axis(Axis(1));
    assert!(widths[1] > 5.0 * widths[0], "{widths}");
}

#[test]
fn readings_complete_and_judge_a_curved_sample() {
    let (model, new) = &*CURVED_FIT;
    let (truth, mut draws) = (process_window(new), ChaCha8Rng::seed_from_u64(6));
    let mut few = truth.mapv(|y| y + NOISE * draws.sample::<f64, _>(StandardNormal));
    few.slice_mut(s![.., ..;2]).fill(f64::NAN);
    few.row_mut(0).map_inplace(|y| *y += 1.0);
    let few = Measured::from_dense(&few.into_dyn()).unwrap();
    let completed = model.complete(&settings(new), &few, None).unwrap().values;
    assert!(
        spe(&truth.slice(s![1.., ..;2]).into_dyn(), &completed.slice(s![1.., ..;2]).into_dyn())
            < 0.03
    );
    let samples = model.evaluate(&settings(new), &few).unwrap().samples;
    let alarms = Vec::from_iter((0..TRAIN).filter(|&i| samples[i].p_value.unwrap() < 0.01));
    assert!(alarms.contains(&0) && alarms.len() < 8, "{alarms:?}");
}

#[test]
fn advice_crosses_a_ridge_to_reach_its_target() {
    // The quadratic has a second root on the side where the settings start: a local optimum.
    let wanted = arr2(&[[-0.7, 0.4, 1.2, 0.0]]);
    let (found, error) =
        advice(&CURVED_FIT.0, [1.3, -1.0, -0.2, 0.0], &process_window(&wanted).row(0), [-1.4, 1.4]);
    let left = process_window(&found.clone().insert_axis(Axis(0))) - process_window(&wanted);
    assert!(error < 0.01 && left.pow2().mean().unwrap().sqrt() < 0.05, "{found} leaves {error}");
}

#[test]
fn advice_is_within_its_bounds_and_as_good_as_a_fine_grid() {
    let model = &CURVED_FIT.0;
    for (level, limits) in [(-1.0, [-1.2, 1.2]), (3.0, [-0.5, 0.8]), (0.5, [0.6, 1.0])] {
        let target = Array1::from_shape_fn(SITES, |at| level + (at as f64 / 7.0).cos());
        let (found, error) = advice(model, [0.3, 0.0, 0.0, 0.0], &target, limits);
        assert!(found.iter().take(3).all(|x| (limits[0]..=limits[1]).contains(x)), "{found}");
        let place =
            |(point, k): (usize, usize)| (point / 15_usize.pow(k as u32) % 15) as f64 / 14.0;
        let grid = Array2::from_shape_fn((15 * 15 * 15, 4), |at| {
            f64::from(at.1 < 3) * (limits[0] + place(at) * (limits[1] - limits[0]))
        });
        let errors =
            (predicted(model, &settings(&grid)) - &target).pow2().mean_axis(Axis(1)).unwrap();
        assert!(
            error
                <= errors.fold(f64::MAX, |least, &squared_error| least.min(squared_error)).sqrt()
                    + 1e-6,
            "{level}"
        );
    }
}

#[test]
fn a_saved_model_comes_back_as_it_was() {
    let folder = tempfile::tempdir().unwrap();
    let (path, (curved, new)) = (folder.path().join("model.npz"), &*CURVED_FIT);
    for model in [curved, &trained(&process(1, process_window).0)] {
        model.save(&path).unwrap();
        assert!(
            String::from_utf8_lossy(&std::fs::read(&path).unwrap())
                .contains("\"format_version\":3")
        );
        let [was, is] = [model, &Model::load(&path).unwrap()]
            .map(|model| model.predict_with_interval(&settings(new), 0.9));
        assert_eq!(was.unwrap(), is.unwrap());
    }
    std::fs::write(&path, "no model").unwrap();
    assert_eq!(Model::load(&path).unwrap_err().kind(), std::io::ErrorKind::InvalidData);
}

#[test]
fn without_an_intercept_zero_inputs_still_give_zero() {
    let model =
        fit(&process(7, |x| process_window(x) - 0.09).0, &with!(curved(), intercept = Some(false)))
            .unwrap();
    assert!(!model.factors.kernels.is_empty());
    assert!(predicted(&model, &settings(&Array2::zeros((1, 4)))).iter().all(|y| y.abs() < 1e-9));
}

#[test]
fn the_published_methods_refuse_curvature_by_name() {
    let refusal = fit(&process(8, process_window).0, &with!(curved(), method = Method::TrmvAdmm));
    assert!(refusal.unwrap_err().to_string().contains("options.curvature"));
}

#[test]
fn a_curved_model_is_corrected_for_its_worst_entry_and_for_a_whole_lot() {
    // Entry 0 is twice as steep as the others, so the worst entry and the mean square disagree.
    let truth = |focus: f64, heat: f64, entry: usize| {
        (focus * focus + heat) * [2.0, 1.0, 1.0, 1.0][entry] - [0.5, 1.0, 1.1, 1.6][entry]
    };
    let x = Array2::from_shape_fn((150, 2), |(i, j)| {
        [1.6, 0.3][j] * ((i * i * (j + 2) + i) as f64).sin()
    });
    let y = Array2::from_shape_fn((150, 4), |(i, e)| {
        truth(x[(i, 0)], x[(i, 1)], e) + 0.003 * ((i * 7 + e * e) as f64).sin()
    });
    let inputs = |x: Array2<f64>| Inputs::new().with("x", x.into_dyn()).unwrap();
    let data = Dataset::new(inputs(x), Measured::from_dense(&y.into_dyn()).unwrap()).unwrap();
    let (model, heats) = (fit(&data, &curved()).unwrap(), [-0.2, 0.1]);
    let worst = |focus: f64| {
        let errors =
            heats.iter().flat_map(|&heat| (0..4).map(move |e| truth(focus, heat, e).abs()));
        errors.fold(0.0, f64::max)
    };
    let best = (0..1600).map(|step| worst(f64::from(step) / 1e3)).fold(f64::MAX, f64::min);
    let advised = [Objective::Max, Objective::Rms].map(|objective| {
        let adjust = [("x".to_owned(), with!(Bounds::default(), fixed = vec![1]))].into();
        let goal = with!(Goal::default(), adjust = adjust, objective = objective, shared = true);
        let advice = model.recommend(&inputs(heats.map(|heat| [1.3, heat]).to_vec().into()), &goal);
        worst(advice.unwrap().inputs.array("x").unwrap()[[1, 0]])
    });
    assert!(advised[0] < 1.02 * best && advised[1] > 1.02 * best, "{advised:?} {best}");
}
