//! Training data that is a little off: wrong wafers, wild inputs, copies, and a gauge's limits.
//! The oracle is the fit on the same data without the fault, or the truth.

use ndarray::{Array1, Array2, Axis, arr1};
use trmv_core::{AdviceError, Goal, ReasonCode, Side};
use trmv_studies::sampling::Draws;

use super::*;

fn warns(model: &Model, words: &str) -> bool {
    model.report().warnings.concat().contains(words)
}

fn wild_samples(model: &Model) -> Vec<usize> {
    model.report().wild_samples.iter().map(|wild| wild.sample).collect()
}

fn doses(values: &Array1<f64>) -> Inputs {
    Inputs::new().with("dose", values.clone().into_dyn()).unwrap()
}

fn dataset(inputs: Inputs, readings: &Array2<f64>) -> Dataset {
    Dataset::new(inputs, Measured::from_dense(&readings.view().into_dyn()).unwrap()).unwrap()
}

/// Nine widths of about 190, which a unit of dose raises by 8 to 12, with a noise of 0.5.
fn widths(dose: &Array1<f64>, draws: &mut Draws) -> Array2<f64> {
    let slopes = Array1::linspace(8.0, 12.0, 9).insert_axis(Axis(0));
    dose.view().insert_axis(Axis(1)).dot(&slopes) + 190.0 + 0.5 * draws.normals(dose.len(), 9)
}

/// The predicted width at the middle site, whose truth is `190 + 10 · dose`.
fn middle_width(model: &Model, dose: f64) -> f64 {
    predicted(model, &doses(&arr1(&[dose])))[[0, 4]]
}

#[test]
fn a_few_wrong_wafers_are_listed_and_bend_nothing() {
    for (seed, fab) in [(0, Fab::default()), (1, Fab::default().fixed_plan())] {
        let study = wafers(seed, fab);
        let sound = trained(&study.train);
        assert!(sound.report().wild_samples.is_empty());
        for (factor, every) in [(-1.0, 33), (10.0, 33), (0.0, 33), (1e9, 33), (-1.0, 10)] {
            let spoil = |sample, _, y| if sample % every == 5 { factor * y } else { y };
            let model = trained(&with_readings(&study.train, spoil));
            let ratio = error(&model, &study) / error(&sound, &study);
            assert!(ratio < 1.3, "{ratio} for a factor of {factor} in one of {every}");
            assert_eq!(wild_samples(&model), Vec::from_iter((5..100).step_by(every)));
            assert!(warns(&model, "wild as a whole") && warns(&model, "sample 5"));
            let [found, expected] =
                [&model, &sound].map(|it| it.report().validation.clone().unwrap());
            assert!(found.rmse < 1.2 * expected.rmse && model.report().noise < 0.22, "{found:?}");
        }
    }
}

#[test]
fn a_rare_product_that_is_far_from_the_others_is_not_taken_for_wild() {
    let draws = &mut Draws::new(1);
    let dose = draws.normals(120, 1).remove_axis(Axis(1));
    let mut readings = widths(&dose, draws);
    let product = |i: usize| if i % 40 == 7 { 20 } else { i % 19 };
    let offsets = draws.normals(20, 1);
    for (i, mut row) in readings.rows_mut().into_iter().enumerate() {
        row += *offsets.get((product(i), 0)).unwrap_or(&300.0);
    }
    let inputs =
        doses(&dose).with_context("product", (0..120).map(|i| Some(product(i).to_string())));
    let model = trained(&dataset(inputs.unwrap(), &readings));
    let rare = doses(&arr1(&[0.0])).with_context("product", [Some("20")]).unwrap();
    let found = predicted(&model, &rare)[[0, 4]];
    assert!((found - 490.0).abs() < 1.0 && wild_samples(&model).is_empty(), "{found}");
}

#[test]
fn a_dead_sensor_is_a_gap_in_training_and_in_prediction_but_gets_no_advice() {
    let study = wafers(8, Fab::default());
    let (sound, width) = (trained(&study.train), 6);
    assert!(sound.report().wild_inputs.is_empty());
    for code in [-9999e3, 9.91e37] {
        let is_dead = |at: usize| [17 * width + 1, 60 * width + 1].contains(&at);
        let inputs =
            with_input(&study.train.inputs, "settings", |at, x| if is_dead(at) { code } else { x });
        let mut model = trained(&Dataset { inputs, ..study.train.clone() });
        let listed =
            model.report().wild_inputs.iter().map(|it| (it.sample, &*it.input, it.index, it.value));
        assert_eq!(Vec::from_iter(listed), [(17, "settings", 1, code), (60, "settings", 1, code)]);
        assert!(warns(&model, "taken for gaps, 2 in all") && !warns(&model, "missing values"));
        assert!(error(&model, &study) < 1.2 * error(&sound, &study));

        let wafer = study.test_inputs.select(&[0]);
        let [dead, gap] = [code, f64::NAN]
            .map(|value| with_input(&wafer, "settings", |at, x| if at == 1 { value } else { x }));
        let reply = model.predict(&dead).unwrap();
        assert_eq!(reply.values, predicted(&model, &gap));
        assert!(reply.warnings[0].contains("was taken for a gap"), "{:?}", reply.warnings);

        // Readings that look sound beside the gap must not make the dead value a usual one.
        model.observe(&dead, &Measured::from_dense(&reply.values).unwrap()).unwrap();
        let mut goal = Goal::default();
        goal.adjust.insert("lens_heat".to_owned(), Default::default());
        match model.recommend(&dead, &goal).unwrap_err() {
            AdviceError::Withheld(reasons) => {
                assert!(reasons.iter().any(|it| it.code == ReasonCode::UnusualInput))
            }
            refused => assert!(code > 1e30 && refused.to_string().contains("farther"), "{refused}"),
        }
    }
}

#[test]
fn an_experiment_on_three_wafers_is_no_dead_sensor() {
    let draws = &mut Draws::new(2);
    let mut dose = 1e-3 * draws.normals(80, 1).remove_axis(Axis(1));
    (dose[10], dose[30], dose[50]) = (1.0, -1.0, 2.0);
    let model = trained(&dataset(doses(&dose), &widths(&dose, draws)));
    assert!(model.report().wild_inputs.is_empty() && wild_samples(&model).is_empty());
    assert!((middle_width(&model, 1.5) - 205.0).abs() < 0.7, "{}", middle_width(&model, 1.5));
}

#[test]
fn a_dead_sensor_of_a_stated_effect_bends_nothing() {
    let draws = &mut Draws::new(3);
    let mut dose = draws.normals(80, 1).remove_axis(Axis(1));
    let readings = widths(&dose, draws);
    (dose[10], dose[30]) = (9.91e37, 9.91e37);
    let slopes = Array1::linspace(8.0, 12.0, 9).into_dyn();
    let model = trained(&dataset(doses(&dose), &readings).with_effects("dose", &slopes).unwrap());
    assert!((middle_width(&model, 1.5) - 205.0).abs() < 0.2, "{}", middle_width(&model, 1.5));
    assert_eq!(model.report().wild_inputs.len(), 2);
}

/// Fifteen samples of 12 settings, each in the data twice, and the true error of the fit to them
/// over the error that it reports. The second time, the readings have this much fresh noise.
fn flattery(seed: u64, noise: f64) -> (Model, f64) {
    let draws = &mut Draws::new(seed);
    let (x, maps) = (draws.normals(215, 12), draws.normals(2, 20));
    let y = (x.dot(&draws.normals(12, 2)) / 3.0 + draws.normals(215, 2)).dot(&maps)
        + 0.1 * draws.normals(215, 20);
    let (twice, rest) = (Vec::from_iter((0..30).map(|i| i % 15)), Vec::from_iter(15..215));
    let inputs = Inputs::new().with("x", x.into_dyn()).unwrap();
    let readings = y.select(Axis(0), &twice) + noise * draws.normals(30, 20);
    let model = trained(&dataset(inputs.select(&twice), &readings));
    let errors = predicted(&model, &inputs.select(&rest)) - y.select(Axis(0), &rest);
    let ratio =
        errors.pow2().mean().unwrap().sqrt() / model.report().validation.as_ref().unwrap().rmse;
    (model, ratio)
}

#[test]
fn samples_that_stand_twice_do_not_flatter_the_report() {
    for noise in [0.0, 0.1] {
        let ratios = Array1::from_iter((0..10).map(|seed| flattery(seed, noise).1));
        assert!(ratios.ln().mean().unwrap().exp() < 1.2, "{ratios:.2} with a noise of {noise}");
    }
    let (model, _) = flattery(0, 0.0);
    assert!(warns(&model, "15 samples are exact copies of others, as sample 15 is of sample 0"));
    assert_eq!(model.report().readings, 15 * 20);
}

#[test]
fn the_levels_of_an_experiment_are_not_held_out_whole() {
    let dose = Array1::from_shape_fn(12, |i| (i % 3) as f64);
    let model = trained(&dataset(doses(&dose), &widths(&dose.pow2(), &mut Draws::new(4))));
    assert!(model.report().validation.as_ref().unwrap().rmse < 5.0, "{:?}", model.report());
}

#[test]
fn readings_at_the_end_of_a_gauges_range_are_censored() {
    for (seed, low, high) in [(0, f64::MIN, 195.0), (1, 185.0, 197.5), (2, f64::MIN, 188.0)] {
        let draws = &mut Draws::new(seed);
        let dose = draws.normals(80, 1).remove_axis(Axis(1));
        let readings = widths(&dose, draws).mapv(|y| (100.0 * y.clamp(low, high)).round() / 100.0);
        let mut model = trained(&dataset(doses(&dose), &readings));
        let report = model.report().clone();
        let count = readings.iter().filter(|&&y| y == high).count();
        let upper = report.gauge_limits.last().unwrap();
        assert_eq!((upper.value, upper.side, upper.readings), (high, Side::Upper, count));
        assert_eq!(report.gauge_limits.len(), 1 + usize::from(low > 0.0));
        assert!((0.42..0.58).contains(&report.noise) && report.outlier_count == 0, "{report:?}");
        assert!(report.validation.unwrap().rmse < 0.65 && report.wild_samples.is_empty());
        assert!(warns(&model, &format!("pile up at {high}")));
        for (dose, truth) in [(1.5, 205.0), (-1.5, 175.0)] {
            assert!((middle_width(&model, dose) - truth).abs() < 0.5, "{dose} with seed {seed}");
        }

        // Later readings at the limit agree with the model, and do not draw it back.
        let mut at_limit = Array2::from_elem((1, 9), high);
        let (inputs, before) = (doses(&arr1(&[1.5])), middle_width(&model, 1.5));
        for entry in 0..3 {
            at_limit[(0, entry)] = f64::NAN;
            let readings = Measured::from_dense(&at_limit.view().into_dyn()).unwrap();
            let observed = &model.observe(&inputs, &readings).unwrap().samples[0];
            assert!(
                observed.p_value.unwrap() > 0.5 && observed.suspects.is_empty(),
                "{observed:?}"
            );
        }
        assert!((middle_width(&model, 1.5) - before).abs() < 1e-3);
    }
}

#[test]
fn zeros_full_yields_failure_codes_and_coarse_steps_are_no_limits_of_a_gauge() {
    let draws = &mut Draws::new(5);
    let dose = draws.normals(200, 1).remove_axis(Axis(1));
    let readings = widths(&dose, draws);
    let counts = readings.mapv(|y| (y - 185.0).max(0.0).round());
    let codes = readings.mapv(|y| if draws.happens(0.03) { 9999.0 } else { y });
    let coarse = readings.mapv(|y| 30.0 * (y / 30.0).round());
    let yields = readings.mapv(|y| (y - 95.0).min(100.0));
    for readings in [counts, yields, codes, coarse, readings.round()] {
        assert_eq!(trained(&dataset(doses(&dose), &readings)).report().gauge_limits, []);
    }
}

#[test]
fn each_gauge_has_its_own_noise_and_its_own_intervals() {
    for (seed, every, coarse) in [(0, 2, 1.0), (1, 10, 1.0), (2, 2, 0.1)] {
        let draws = &mut Draws::new(seed);
        let (dose, noise) = (draws.normals(200, 1), [coarse, 0.1]);
        let gauge = |i: usize| usize::from(!i.is_multiple_of(every));
        let readings = dose.dot(&Array1::linspace(0.5, 1.5, 9).insert_axis(Axis(0)))
            + draws.normals(200, 9) * Array2::from_shape_fn((200, 1), |(i, _)| noise[gauge(i)]);
        let label = |inputs: Inputs, gauges: &mut dyn Iterator<Item = usize>| {
            inputs.with_context("gauge", gauges.map(|it| Some(["coarse", "fine"][it]))).unwrap()
        };
        let inputs = label(doses(&dose.remove_axis(Axis(1))), &mut (0..200).map(gauge));
        let model = trained(&dataset(inputs, &readings));
        let report = model.report();
        assert!(report.outlier_count == 0 && report.wild_samples.is_empty(), "{report:?}");
        assert_eq!(report.noise_factors.is_empty(), coarse == 0.1);

        let both = label(doses(&arr1(&[0.0, 0.0])), &mut (0..2));
        let reply = model.predict_with_interval(&both, 0.95).unwrap();
        let found =
            (reply.interval.unwrap().upper - reply.values).mean_axis(Axis(1)).unwrap() / 1.96;
        assert!(
            found.iter().zip(noise).all(|(found, noise)| (found / noise).ln().abs() < 0.25),
            "{found}"
        );
        // The same scatter is usual for the coarse gauge, and an alarm for the fine one.
        let scatter =
            Array2::from_shape_fn((2, 9), |(_, at)| 0.7 * coarse * (-1f64).powi(at as i32));
        let judged =
            model.evaluate(&both, &Measured::from_dense(&scatter.into_dyn()).unwrap()).unwrap();
        let alarms = Vec::from_iter(judged.samples.iter().map(|it| it.p_value.unwrap() < 0.01));
        assert_eq!(alarms, [false, coarse > 0.1]);
    }
}

#[test]
fn p_values_are_calibrated_where_each_sample_has_a_noise_of_its_own() {
    let (mut false_alarms, mut misses) = (0, 0);
    for seed in 0..6 {
        let draws = &mut Draws::new(seed);
        let dose = draws.normals(380, 1);
        let truth = dose.dot(&Array1::linspace(0.5, 1.5, 90).insert_axis(Axis(0)));
        let noise = 0.1 * draws.normals(380, 90) * (0.3 * draws.normals(380, 1)).exp();
        let inputs = doses(&dose.remove_axis(Axis(1)));
        let (train, test) = (Vec::from_iter(0..80), Vec::from_iter(80..380));
        let model =
            trained(&dataset(inputs.select(&train), &(&truth + &noise).select(Axis(0), &train)));
        let alarms = |factor: f64| {
            let new =
                dataset(inputs.select(&test), &(&truth + factor * &noise).select(Axis(0), &test));
            let judged = model.evaluate(&new.inputs, &new.response).unwrap();
            judged.samples.iter().filter(|it| it.p_value.unwrap() < 0.01).count()
        };
        (false_alarms, misses) = (false_alarms + alarms(1.0), misses + 300 - alarms(6.0));
    }
    assert!(false_alarms < 1800 / 40 && misses < 1800 / 10, "{false_alarms} and {misses}");
}

#[test]
fn the_plain_site_mean_does_not_depend_on_what_is_stated() {
    let draws = &mut Draws::new(6);
    let dose = draws.normals(60, 1).remove_axis(Axis(1));
    let data = dataset(doses(&dose), &widths(&dose, draws));
    let plain = trained(&data).report().validation.clone().unwrap();
    assert!((7.0..13.0).contains(&plain.baseline_rmse), "{plain:?}");
    for gain in [1.0, -1.0] {
        let slopes = Array1::linspace(8.0, 12.0, 9).into_dyn() * gain;
        let model = trained(&data.clone().with_effects("dose", &slopes).unwrap());
        let stated = model.report().validation.clone().unwrap();
        assert_eq!(stated.baseline_rmse, plain.baseline_rmse);
        assert!((stated.rmse / stated.spe / (plain.rmse / plain.spe) - 1.0).abs() < 1e-12);
    }
}

#[test]
fn an_experiment_that_no_single_wafer_proves_is_kept() {
    let draws = &mut Draws::new(7);
    let mut dose = 2e-3 * draws.normals(100, 1).remove_axis(Axis(1));
    (0..12).step_by(2).for_each(|i| dose[7 * i] = if i % 4 == 0 { 0.12 } else { -0.12 });
    let readings = widths(&dose, draws).slice_move(ndarray::s![.., 4..5]);
    let model = trained(&dataset(doses(&dose), &readings));
    let found = predicted(&model, &doses(&arr1(&[-0.1, 0.1])));
    assert!((found[[1, 0]] - found[[0, 0]] - 2.0).abs() < 0.8, "{found}");
}

#[test]
fn a_sensor_that_is_dead_for_a_third_of_the_wafers_is_still_found() {
    let draws = &mut Draws::new(8);
    let mut x = draws.normals(90, 2);
    let readings = widths(&(&x.column(0) + 0.1 * &x.column(1)), draws);
    x.slice_mut(ndarray::s![..30, 1]).fill(-9999.0);
    let model = trained(&dataset(Inputs::new().with("x", x.into_dyn()).unwrap(), &readings));
    assert_eq!(model.report().wild_inputs.len(), 30);
}

#[test]
fn wrong_wafers_neither_hide_a_gauges_limit_nor_widen_the_intervals() {
    let draws = &mut Draws::new(9);
    let dose = draws.normals(100, 1).remove_axis(Axis(1));
    let mut readings = widths(&dose, draws).mapv(|y| y.min(198.0));
    readings.slice_mut(ndarray::s![..;12, ..]).mapv_inplace(|y| 1e3 * y);
    let model = trained(&dataset(doses(&dose), &readings));
    assert!((middle_width(&model, 1.5) - 205.0).abs() < 0.5, "{}", middle_width(&model, 1.5));
    assert!(model.report().interval_scale.unwrap() < 1.3 && warns(&model, "if they are sound"));
}

#[test]
fn copies_of_a_single_reading_count_once_whatever_their_times() {
    let draws = &mut Draws::new(10);
    let (dose, again) = (draws.normals(30, 1), Vec::from_iter((0..150).map(|i| i % 30)));
    let readings = (&dose + draws.normals(30, 1)).select(Axis(0), &again);
    let inputs =
        doses(&dose.remove_axis(Axis(1))).select(&again).with_time((0..150).map(f64::from));
    assert_eq!(trained(&dataset(inputs.unwrap(), &readings)).report().readings, 30);
}
