//! The guards of `recommend`, on simulated lines: advice is withheld when something is wrong, and
//! never on a healthy line.

use std::sync::LazyLock;

use ndarray::{Array1, Array2, arr0, arr1};
use trmv_core::control::ReasonCode::{
    FarAdvice, NewLabel, PoorModel, Stale, UnknownEffect, UnusualInput,
};
use trmv_core::fit::{Options, fit};
use trmv_core::model::file as model_file;
use trmv_core::{AdviceError, Bounds, Dataset, Event, Goal, Inputs, Measured, Model, Time};
use trmv_studies::furnace::{self, Furnace, TARGET, Wafer, dataset, goal, stated};
use trmv_studies::sampling::Draws;
use trmv_studies::{Line, ThreadedEwma};

fn trained(data: &Dataset) -> Model {
    fit(data, &Options::default()).unwrap()
}

/// A furnace after 200 wafers, and two models of it: with the effects learnt, and stated.
static TRAINED: LazyLock<(Furnace, [Model; 2])> = LazyLock::new(|| {
    let mut line = Furnace::new(0);
    let past = line.experiment(200);
    (line, [dataset(&past), stated(&past, [1.0, 1.0])].map(|data| trained(&data)))
});

fn next() -> Wafer {
    TRAINED.0.clone().load()
}

fn aiming_at(target: f64) -> Goal {
    with!(goal(), target = Some(arr0(target).into_dyn()))
}

fn limited(bounds: Bounds, goal: Goal) -> Goal {
    with!(goal, adjust = [("minutes".to_owned(), bounds)].into())
}

fn observe(model: &mut Model, wafers: &[Wafer]) {
    let data = dataset(wafers);
    model.observe(data.inputs(), data.response()).unwrap();
}

/// Requests that must be withheld, each with its reason.
fn faulty_requests() -> Vec<(Wafer, Goal, trmv_core::control::ReasonCode)> {
    let with = |change: fn(&mut Wafer), reason| {
        let mut wafer = next();
        change(&mut wafer);
        (wafer, goal(), reason)
    };
    vec![
        with(|wafer| wafer.seed = 0.0, UnusualInput),
        with(|wafer| wafer.seed *= 10.0, UnusualInput),
        with(|wafer| wafer.damp = -9999.0, UnusualInput),
        with(|wafer| wafer.tube = Some("FO".to_owned()), NewLabel),
        with(|wafer| wafer.tube = None, NewLabel),
        with(|wafer| wafer.product = "P9".to_owned(), NewLabel),
        with(|wafer| wafer.time += 2000.0, Stale),
        with(|wafer| wafer.time -= 2000.0, Stale),
        (next(), aiming_at(10.0 * TARGET), FarAdvice),
        (next(), aiming_at(0.0), FarAdvice),
    ]
}

#[test]
fn each_fault_is_withheld_for_its_reason_whether_or_not_effects_are_stated() {
    for model in &TRAINED.1 {
        assert_eq!(next().reasons(model, &goal()), []);
        for (case, (wafer, goal, reason)) in faulty_requests().into_iter().enumerate() {
            assert!(wafer.reasons(model, &goal).contains(&reason), "case {case}");
        }
    }
}

/// The model as it would be read from a file of format 2, which lacks what the guards now record.
fn as_format_2(model: &Model) -> Model {
    let mut model = model.clone();
    (model.report.unknown_effects, model.report.poor_contexts) = (None, None);
    model.domain = trmv_core::model::Domain::new(&model.inputs, model.report.samples).into();
    model.infer_domain().unwrap();
    model
}

#[test]
fn a_model_from_an_earlier_format_has_the_same_guards() {
    for model in TRAINED.1.iter().map(as_format_2) {
        for (case, (wafer, goal, reason)) in faulty_requests().into_iter().enumerate() {
            assert!(wafer.reasons(&model, &goal).contains(&reason), "case {case}");
        }
        let no_target = model.recommend(&next().inputs(), &with!(goal(), target = None));
        assert!(matches!(no_target, Err(AdviceError::Invalid(error)) if error.field == "target"));
        assert!(TRAINED.0.clone().run(&mut model.clone(), 100).is_ok());
    }
    let mut line = Furnace::new(0);
    let confounded =
        trained(&dataset(&line.history(200, |wafer, _| (290.0 - wafer.seed).round() / 2.0)));
    assert!(line.load().reasons(&as_format_2(&confounded), &goal()).contains(&UnknownEffect));
}

#[test]
fn a_file_keeps_the_domain_as_observations_have_widened_it() {
    let (mut line, mut model) = (TRAINED.0.clone(), TRAINED.1[1].clone());
    let mut thick = line.load();
    thick.seed = 400.0;
    observe(&mut model, &[thick]);
    assert_ne!(model.domain, TRAINED.1[1].domain);
    assert_eq!(model_file::read(&model_file::write(&model)).unwrap().domain, model.domain);
}

#[test]
fn only_the_reasons_that_are_not_accepted_withhold_and_the_reply_repeats_the_others() {
    let (model, mut wafer) = (&TRAINED.1[1], next());
    (wafer.product, wafer.time) = ("P9".to_owned(), 5000.0);
    let accepting = |accept: &[_]| with!(goal(), accept = accept.iter().copied().collect());
    assert_eq!(wafer.reasons(model, &accepting(&[NewLabel, FarAdvice])), [Stale]);
    let advice =
        model.recommend(&wafer.inputs(), &accepting(&[NewLabel, Stale, FarAdvice])).unwrap();
    assert!(advice.accepted.iter().map(|reason| reason.code).eq([NewLabel, Stale]));
}

#[test]
fn a_far_input_becomes_usual_only_if_the_readings_follow_it() {
    let (mut line, mut model) = (TRAINED.0.clone(), TRAINED.1[1].clone());
    // A learnt effect is very uncertain so far out, so that model's filter takes the dead sensor
    // for a step. The value must stay unusual all the same.
    for mut model in TRAINED.1.clone() {
        for dead in line.clone().experiment(8) {
            let mut reported = dead.clone();
            reported.seed = 0.0;
            model.observe(&reported.inputs(), dataset(&[dead]).response()).unwrap();
            model = model_file::read(&model_file::write(&model)).unwrap();
            assert!(reported.reasons(&model, &goal()).contains(&UnusualInput));
        }
    }

    let mut real = line.load();
    (real.seed, real.minutes) = (20.0, 135.0);
    assert!(real.reasons(&model, &goal()).contains(&UnusualInput));
    observe(&mut model, std::slice::from_ref(&real));
    assert_eq!(real.reasons(&model, &goal()), []);
}

#[test]
fn a_dead_sensor_in_training_does_not_make_its_value_usual() {
    let mut line = Furnace::new(0);
    let mut past = line.experiment(200);
    let mut data = stated(&past, [1.0, 1.0]);
    past[50].damp = 9999.0;
    data.inputs = dataset(&past).inputs;
    let mut next = line.load();
    next.damp = 9999.0;
    assert!(next.reasons(&trained(&data), &goal()).contains(&UnusualInput));
}

#[test]
fn zero_is_far_from_a_wide_range_that_kept_clear_of_it() {
    let mut line = Furnace::new(0);
    let mut past = line.experiment(200);
    past.iter_mut().step_by(2).for_each(|wafer| wafer.seed += 150.0);
    let (model, mut next) = (trained(&stated(&past, [1.0, 1.0])), line.load());
    for (seed, is_far) in [(0.0, true), (-1.0, true), (60.0, false), (400.0, false)] {
        next.seed = seed;
        assert_eq!(next.reasons(&model, &goal()).contains(&UnusualInput), is_far, "{seed}");
    }
}

#[test]
fn a_new_product_is_withheld_on_a_line_of_many_products() {
    let mut line = Furnace::new(0);
    let mut past = line.experiment(150);
    for (at, wafer) in past.iter_mut().enumerate() {
        wafer.product += &(at % 55).to_string();
    }
    assert!(line.load().reasons(&trained(&dataset(&past)), &goal()).contains(&NewLabel));
}

#[test]
fn one_long_shutdown_does_not_excuse_the_drift_of_the_next() {
    let (mut line, mut model) = (TRAINED.0.clone(), TRAINED.1[1].clone());
    line.hours += 5000.0;
    observe(&mut model, &line.experiment(20));
    line.hours += 40_000.0;
    assert_eq!(line.load().reasons(&model, &goal()), [Stale]);
}

#[test]
fn a_stored_gain_of_minus_one_withholds_the_advice_of_an_earlier_format() {
    let mut line = Furnace::new(0);
    let mut model = as_format_2(&trained(&stated(&line.experiment(200), [-1.0, 1.0])));
    assert!(line.load().reasons(&model, &goal()).contains(&UnknownEffect));
    for gain in &mut model.report.effects {
        (gain.gain, gain.lower, gain.upper) = (-119.0, -130.0, -108.0);
    }
    assert!(!line.load().reasons(&model, &goal()).contains(&UnknownEffect));
}

#[test]
fn a_setting_may_go_far_only_where_the_caller_has_limited_it() {
    let (model, far) = (&TRAINED.1[1], || aiming_at(3.0 * TARGET));
    let reasons = |wafer: &Wafer, bounds| wafer.reasons(model, &limited(bounds, far()));
    let (none, mut wild) = (Bounds::default, next());
    assert_eq!(reasons(&next(), with!(none(), upper = vec![900.0])), []);
    assert_eq!(reasons(&next(), with!(none(), max_move = vec![900.0])), []);
    assert_eq!(reasons(&next(), with!(none(), lower = vec![0.0])), [FarAdvice]);
    wild.minutes = 9999.0;
    assert_eq!(reasons(&wild, with!(none(), max_move = vec![5.0])), [FarAdvice]);
    let below_a_bound = with!(none(), max_move = vec![5.0], upper = vec![1e5]);
    assert_eq!(reasons(&wild, below_a_bound), [FarAdvice]);
    assert_eq!(reasons(&wild, with!(none(), fixed = vec![0])), [UnusualInput]);
}

#[test]
fn a_stated_setting_that_never_moved_may_move_as_far_as_the_errors_call_for() {
    let mut line = Furnace::new(1);
    let mut model = trained(&stated(&line.history(100, |_, _| 70.0), [1.0, 1.0]));
    assert!(line.load().reasons(&model, &aiming_at(10.0 * TARGET)).contains(&FarAdvice));
    assert!(furnace::error(&line.run(&mut model, 100).unwrap()) < 1.8);
}

#[test]
fn a_column_that_does_not_matter_may_be_left_out_or_new() {
    for seed in 0..4 {
        let mut line = Furnace::new(seed);
        let mut data = dataset(&line.experiment(200));
        let shifts =
            Vec::from_iter((0..200).map(|_| Some(line.draws.choose(3, |_| 1.0).to_string())));
        data.inputs = data.inputs.with_context("shift", shifts).unwrap();
        let (model, inputs) = (trained(&data), line.load().inputs());
        model.recommend(&inputs, &goal()).unwrap();
        model.recommend(&inputs.with_context("shift", [Some("night")]).unwrap(), &goal()).unwrap();
    }
}

#[test]
fn one_idle_tube_goes_stale_alone_and_a_weekend_stops_none() {
    let (mut line, mut model) = (TRAINED.0.clone(), TRAINED.1[1].clone());
    line.hours += 60.0;
    line.run(&mut model, 20).unwrap();
    let (idle, busy): (Vec<_>, Vec<_>) =
        line.experiment(1200).into_iter().partition(|wafer| wafer.tube.as_deref() == Some("F0"));
    observe(&mut model, &busy);
    assert_eq!(idle.last().unwrap().reasons(&model, &goal()), [Stale]);
    assert_eq!(busy.last().unwrap().reasons(&model, &goal()), []);
}

#[test]
fn a_thin_layer_that_shares_an_additive_model_with_thick_ones_is_withheld() {
    let mut draws = Draws::new(4);
    let (wear, noise) = (draws.normals(1, 240).row(0).to_owned(), draws.normals(240, 5));
    let thickness = Array1::from_shape_fn(240, |wafer| [30.0, 300.0, 900.0][wafer % 3]);
    let film =
        (&thickness * (&wear * 0.02 + 1.0)).insert_axis(ndarray::Axis(1)) * (noise * 0.002 + 1.0);
    let inputs = |thickness: &Array1<f64>, wear: &Array1<f64>| {
        let inputs = Inputs::new().with("minutes", (thickness / 3.0).into_dyn()).unwrap();
        let layers = thickness.iter().map(|layer| Some(layer.to_string()));
        inputs.with("wear", wear.clone().into_dyn()).unwrap().with_context("layer", layers).unwrap()
    };
    let data =
        Dataset::new(inputs(&thickness, &wear), Measured::from_dense(&film.into_dyn()).unwrap());
    let model = trained(
        &data.unwrap().with_effects("minutes", &Array2::from_elem((1, 5), 3.0).into_dyn()).unwrap(),
    );
    let advise =
        |layer| model.recommend(&inputs(&arr1(&[layer]), &arr1(&[1.0])), &aiming_at(layer));
    assert!(
        matches!(advise(30.0), Err(AdviceError::Withheld(reasons)) if reasons[0].code == PoorModel)
    );
    // The thick layer is better off with advice, and `expected_rmse` shows the model's misfit.
    let thick = advise(900.0).unwrap();
    assert!(thick.error_after < 1.0 && thick.expected_rmse > 4.0, "{thick:?}");
}

#[test]
fn expected_rmse_is_the_error_that_wafers_turn_out_to_have() {
    let (mut line, mut model) = (TRAINED.0.clone(), TRAINED.1[0].clone());
    let (mut expected, mut wafers) = (0.0, Vec::new());
    for _ in 0..400 {
        let wafer = line.clone().load();
        expected += model.recommend(&wafer.inputs(), &goal()).unwrap().expected_rmse.powi(2);
        wafers.extend(line.run(&mut model, 1).unwrap());
    }
    let ratio = (expected / 400.0).sqrt() / furnace::error(&wafers);
    assert!((ratio - 1.0).abs() < 0.1, "{ratio}");
}

#[test]
fn a_request_with_no_time_is_for_the_latest_sample_whatever_is_announced_for_later() {
    let mut model = TRAINED.1[1].clone();
    let mut inputs = next().inputs();
    inputs.covariates.time = None;
    let before = model.recommend(&inputs, &goal()).unwrap();
    model.announce(&Event::new("next month", Time::Number(900.0))).unwrap();
    assert_eq!(model.recommend(&inputs, &goal()).unwrap(), before);
}

#[test]
fn a_healthy_furnace_is_never_withheld() {
    for seed in 0..12 {
        let mut line = Furnace::new(seed);
        line.drift = [0.0, 0.3, 1.0][seed as usize % 3];
        let data = match seed % 4 {
            0 => dataset(&line.experiment(30)),
            1 => dataset(&line.experiment(200)),
            2 => stated(&line.controlled(60, (0.4, 0), 0.0), [1.0, 1.0]),
            _ => stated(&line.controlled(300, (0.2, 8), 0.0), [1.1, 1.0]),
        };
        let wafers = line.run(&mut trained(&data), 1000);
        assert!(wafers.is_ok(), "seed {seed}: {}", wafers.err().unwrap());
    }
}

#[test]
fn a_healthy_lithography_line_is_withheld_for_nothing_but_a_new_product() {
    let small = Line::default().sites(16, 24);
    let lines = [
        (small, 100),
        (small.products(25), 100),
        (small, 20),
        (small.drift(0.3), 60),
        (small.tools(1).products(1).drift(0.0), 60),
    ];
    let goal = with!(
        Goal::default(),
        adjust = [("settings".to_owned(), Bounds::default())].into(),
        accept = [NewLabel].into()
    );
    for (seed, (line, lots)) in (0..).zip(lines) {
        let mut plant = line.maintenance(0.02).start(seed).unwrap();
        let past = plant.history(lots, &mut ThreadedEwma::new(0.4));
        let mut model = trained(&plant.dataset(&past).unwrap());
        for _ in 0..400 {
            let runs = plant.next_lot(|wafer| {
                let advice = model.recommend(&wafer.inputs(&Array1::zeros(10)).unwrap(), &goal);
                let advice =
                    advice.unwrap_or_else(|error| panic!("line {seed}, {}: {error}", wafer.id));
                let is_new = |(column, label): (&String, &String)| {
                    model.context_labels(column).all(|known| known != label)
                };
                assert!(advice.accepted.is_empty() || wafer.context.iter().any(is_new));
                advice.inputs.get("settings").unwrap().values.row(0).to_owned()
            });
            for (run, _) in runs.into_iter().filter(|(run, _)| !run.readings.is_empty()) {
                let response = Measured::from_readings(&[1, 80, 2], run.readings).unwrap();
                model.observe(&run.wafer.inputs(&run.settings).unwrap(), &response).unwrap();
            }
        }
    }
}
