//! Which effects a simulated furnace's history identifies, under feedback, feed-forward and other
//! confounding. The oracle is the rule by which each history set the furnace's minutes.

use ndarray::Array1;
use trmv_core::{Confounding, ReasonCode};
use trmv_studies::furnace::{self, Furnace, RATE, TARGET, Wafer, dataset, goal, stated};
use trmv_studies::sampling::Draws;

use super::*;

const SEEDS: std::ops::Range<u64> = 0..4;

fn cause(model: &Model, name: &str) -> Option<Confounding> {
    model.confounding((model.adjustable(name).unwrap(), 0))
}

/// The predicted change of the mean thickness for one more minute in the furnace.
fn slope(model: &Model, wafer: &Wafer) -> f64 {
    let mut longer = wafer.clone();
    longer.minutes += 1.0;
    (predicted(model, &longer.inputs()) - predicted(model, &wafer.inputs())).mean().unwrap()
}

/// The minutes that bring this wafer's seed layer to the target thickness.
fn feed_forward(wafer: &Wafer) -> f64 {
    (TARGET - 10.0 - wafer.seed) / RATE
}

#[test]
fn each_kind_of_confounding_is_named_and_withholds_the_advice() {
    type History = fn(&mut Furnace) -> Vec<Wafer>;
    let histories: [(History, Confounding); 9] = [
        (|line| line.history(150, |_, _| 70.0), Confounding::Constant),
        (|line| line.history(150, |_, draws| 70.0 + 0.01 * draws.normal()), Confounding::Scant),
        (
            |line| line.history(150, |wafer, _| if wafer.product == "P0" { 75.0 } else { 65.0 }),
            Confounding::Context,
        ),
        (|line| line.history(150, |wafer, _| feed_forward(wafer)), Confounding::Relation),
        (|line| line.history(150, |wafer, _| feed_forward(wafer).round()), Confounding::Inputs),
        (
            |line| line.history(150, |wafer, _| 66.0 + 4.0 * (wafer.damp - 40.0).powi(2)),
            Confounding::Inputs,
        ),
        (|line| line.history(150, |wafer, _| 69.5 + wafer.time / 150.0), Confounding::Drift),
        (|line| line.controlled(300, (0.5, 0), 0.0), Confounding::Errors),
        (|line| line.controlled(300, (0.2, 8), 0.0), Confounding::Errors),
    ];
    for (case, (history, expected)) in histories.into_iter().enumerate() {
        for seed in SEEDS {
            let mut line = Furnace::new(seed);
            let model = trained(&dataset(&history(&mut line)));
            assert_eq!(cause(&model, "minutes"), Some(expected), "case {case}, seed {seed}");
            let refusal = model.recommend(&line.load().inputs(), &goal()).unwrap_err().to_string();
            assert!(
                refusal.contains("unknown_effect") && refusal.contains("`effects`"),
                "{refusal}"
            );
        }
    }
}

#[test]
fn exogenous_variation_identifies_an_effect_whatever_else_a_setting_followed() {
    type History = fn(&mut Furnace) -> Vec<Wafer>;
    let histories: [History; 5] = [
        |line| line.experiment(150),
        |line| line.history(150, |wafer, draws| feed_forward(wafer) + 2.0 * draws.normal()),
        |line| line.controlled(300, (0.5, 0), 2.0),
        |line| {
            line.history(150, |wafer, _| [62.0, 74.0, 66.0, 78.0, 70.0][wafer.time as usize / 31])
        },
        |line| {
            line.history(150, |wafer, draws| {
                (if wafer.product == "P0" { 85.0 } else { 55.0 }) + 2.0 * draws.normal()
            })
        },
    ];
    for (case, history) in histories.into_iter().enumerate() {
        for seed in SEEDS {
            let mut line = Furnace::new(seed);
            let (model, next) = (trained(&dataset(&history(&mut line))), line.load());
            assert_eq!(next.reasons(&model, &goal()), [], "case {case}, seed {seed}");
            assert!((slope(&model, &next) / RATE - 1.0).abs() < 0.1, "case {case}, seed {seed}");
        }
    }
}

#[test]
fn feed_forward_from_an_input_whose_effect_is_stated_shows_the_effect_of_the_setting() {
    let mut line = Furnace::new(0);
    let mut data = stated(&line.history(150, |wafer, _| feed_forward(wafer)), [1.0, 1.0]);
    data.effects.remove("minutes");
    let (model, next) = (trained(&data), line.load());
    assert_eq!(next.reasons(&model, &goal()), []);
    assert!((slope(&model, &next) / RATE - 1.0).abs() < 0.05);
}

#[test]
fn a_setting_that_varied_freely_and_does_nothing_stays_where_it_is() {
    for seed in SEEDS {
        let mut line = Furnace::new(seed);
        let mut data = dataset(&line.experiment(150));
        // The useless setting shares an input with the minutes, so it keeps a spurious slope.
        let minutes = data.inputs.array("minutes").unwrap().to_owned();
        let both = ndarray::stack![
            ndarray::Axis(1),
            minutes,
            line.draws.normals(1, 150).row(0).into_dyn()
        ];
        data.inputs = data.inputs.with("minutes", both).unwrap();
        let next = line.load().inputs().with("minutes", ndarray::arr2(&[[70.0, 0.5]]).into_dyn());
        let advice = trained(&data).recommend(&next.unwrap(), &goal()).unwrap();
        assert_eq!(advice.inputs.array("minutes").unwrap()[[0, 1]], 0.5);
    }
}

#[test]
fn a_slope_that_is_only_roughly_known_is_not_followed_far() {
    let mut line = Furnace::new(1);
    let model = trained(&dataset(&line.history(150, |_, draws| 40.0 + 0.22 * draws.normal())));
    let (next, mut bounded) = (line.load(), goal());
    let bounds = bounded.adjust.get_mut("minutes").unwrap();
    (bounds.lower, bounds.upper) = (vec![0.0], vec![200.0]);
    assert_eq!(cause(&model, "minutes"), None);
    assert_eq!(next.reasons(&model, &bounded), [ReasonCode::UnknownEffect]);
}

#[test]
fn under_a_controller_right_gains_are_never_called_wrong_and_the_report_says_that_it_cannot_tell() {
    for seed in SEEDS {
        let mut line = Furnace::new(seed);
        // The seed layer is recorded with error, so the minutes say more of it than its record.
        let mut past = line.controlled(300, (0.3, 0), 0.0);
        let mut data = stated(&past, [1.0, 1.0]);
        past.iter_mut().for_each(|wafer| wafer.seed += 2.0 * line.draws.normal());
        data.inputs = dataset(&past).inputs;
        let model = trained(&data);
        let warnings = model.report.warnings.join("\n");
        assert!(!warnings.contains("wrong") && warnings.contains("cannot tell"), "{warnings}");
        assert!(model.report.effects.iter().all(|gain| gain.likely_mistake().is_none()));
        assert!(!line.load().reasons(&model, &goal()).contains(&ReasonCode::UnknownEffect));
    }
}

#[test]
fn a_stated_effect_that_the_data_contradict_withholds_the_advice() {
    let mut line = Furnace::new(0);
    let (past, next) = (line.experiment(150), line.load());
    for gains in [[-1.0, 1.0], [1.0, 10.0]] {
        let reasons = next.reasons(&trained(&stated(&past, gains)), &goal());
        assert!(reasons.contains(&ReasonCode::UnknownEffect), "{gains:?}: {reasons:?}");
    }
    assert_eq!(next.reasons(&trained(&stated(&past, [1.2, 0.9])), &goal()), []);
}

#[test]
fn a_retraining_on_closed_loop_data_keeps_the_effects_for_generation_after_generation() {
    for seed in SEEDS {
        let mut line = Furnace::new(seed);
        let mut data = dataset(&line.experiment(100));
        let mut model = trained(&data);
        for _ in 0..2 {
            let controlled_wafers = line.run(&mut model, 150).unwrap();
            let trained_on = std::mem::replace(&mut data, dataset(&controlled_wafers));
            assert!(cause(&trained(&data), "minutes").is_some());
            trmv_core::fit::inherit(&mut data, &model, &trained_on);
            model = trained(&data);
            assert!(
                model.report.inherited_effects.iter().any(|feature| feature.input == "minutes")
            );
            assert!(!model.report.warnings.join("").contains("effects."));
        }
        assert!(furnace::error(&line.run(&mut model, 60).unwrap()) < 1.8, "seed {seed}");
    }
}

#[test]
fn a_retraining_learns_afresh_what_its_data_can_show() {
    let mut line = Furnace::new(0);
    let mut data = dataset(&line.experiment(100));
    data.parent_effects.insert("minutes".to_owned(), [(0, Array1::from_elem(7, 9.0))].into());
    let model = trained(&data);
    assert_eq!(model.report.inherited_effects, []);
    assert!((slope(&model, &line.load()) / RATE - 1.0).abs() < 0.05);
}

#[test]
fn a_parent_that_was_never_examined_passes_on_no_slope_that_a_controller_hid() {
    let data = dataset(&Furnace::new(0).history(150, |wafer, _| feed_forward(wafer).round()));
    let mut model = trained(&data);
    model.report.unknown_effects = None;
    let mut next = data.clone();
    trmv_core::fit::inherit(&mut next, &model, &data);
    assert!(next.parent_effects.keys().eq(["damp"]));
}

/// One thickness, on which two settings act with these slopes.
fn two_settings(settings: ndarray::Array2<f64>, slopes: [f64; 2], draws: &mut Draws) -> Dataset {
    let film = settings.dot(&ndarray::arr1(&slopes)).insert_axis(ndarray::Axis(1));
    let readings = draws.normals(settings.nrows(), 5) * 0.1 + film;
    let inputs = Inputs::new().with("z", settings.into_dyn()).unwrap();
    Dataset::new(inputs, Measured::from_dense(&readings.into_dyn()).unwrap()).unwrap()
}

#[test]
fn settings_that_only_the_parents_advice_moved_in_step_are_not_tied_together() {
    for slopes in [[2.0, 1.0], [1.0, -1.0]] {
        let mut draws = Draws::new(0);
        let first = two_settings(draws.normals(100, 2) + 50.0, slopes, &mut draws);
        let in_step = draws.normals(100, 1) * ndarray::arr1(&slopes) + 50.0;
        let mut next = two_settings(in_step, slopes, &mut draws);
        assert_eq!(trained(&next).domain.relations.len(), 1);
        trmv_core::fit::inherit(&mut next, &trained(&first), &first);
        let model = trained(&next);
        assert_eq!((model.domain.relations.len(), model.report.inherited_effects.len()), (0, 2));
    }
}

#[test]
fn rare_corrections_of_a_drift_give_no_wrong_slope_where_the_data_have_no_time() {
    for seed in 0..8 {
        let (mut draws, mut drift, mut setting) = (Draws::new(seed), 0.0, 100.0);
        let mut readings = draws.normals(400, 5) * 2.0;
        let mut run = |wafer: usize| {
            drift += draws.normal();
            let (applied, error) = (setting, drift - 5.0 * (setting - 100.0));
            readings.row_mut(wafer).mapv_inplace(|noise| noise + error);
            setting += if wafer % 50 == 49 { error / 5.0 } else { 0.0 };
            applied
        };
        let settings = Array1::from_iter((0..400).map(&mut run));
        let inputs = Inputs::new().with("setting", settings.into_dyn()).unwrap();
        let response = Measured::from_dense(&readings.into_dyn()).unwrap();
        let model = trained(&Dataset::new(inputs, response).unwrap());
        assert!(cause(&model, "setting").is_some(), "seed {seed}");
    }
}
