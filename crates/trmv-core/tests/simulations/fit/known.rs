//! Effects that the user states: the fit must keep them, estimate their gains (true effect over
//! stated), and detect settings that were under feedback control.

use ndarray::{Array1, Axis};
use trmv_core::{Effect, Goal, Method};

use super::line::{controlled, small};
use super::*;

fn mentions(warnings: &[String], words: &str) -> bool {
    warnings.iter().any(|warning| warning.contains(words))
}

fn term(term: &str, gain: f64) -> Effect {
    Effect::Term { term: term.to_owned(), gain }
}

#[test]
fn every_method_reproduces_a_stated_effect_and_learns_the_rest() {
    let study = wafers(1, Fab::default());
    let data = study.train.clone().with_effect("settings", 0, term("k1", 1.0)).unwrap();
    let moved =
        with_input(&study.test_inputs, "settings", |at, x| x + 100.0 * f64::from(at % 6 == 0));
    for method in [Method::TrmvBayes, Method::TrmvAdmm, Method::TcMtot] {
        let model = fit(&data, &Options::new(method)).unwrap();
        let change = predicted(&model, &moved) - predicted(&model, &study.test_inputs);
        for (component, expected) in change.axis_iter(Axis(2)).zip([100.0, 0.0]) {
            assert!(component.iter().all(|found| (found - expected).abs() < 1e-9), "{method}");
        }
        let plain = fit(&study.train, &Options::new(method)).unwrap();
        assert!(error(&model, &study) < 1.05 * error(&plain, &study), "{method}");
        let [gain] = &model.report.effects[..] else { panic!("{method}") };
        assert!(
            (gain.gain - 1.0).abs() < 0.03 && !mentions(&model.report.warnings, "effects"),
            "{gain:?}"
        );
    }
}

#[test]
fn a_wrong_sign_or_unit_is_named_and_not_overridden() {
    let study = wafers(2, Fab::default().wafer_effect(0.2));
    for (stated, cause) in [(-1.0, "wrong sign"), (1e-3, "wrong unit"), (10.0, "wrong unit")] {
        let data = study.train.clone().with_effect("settings", 1, term("k2", stated)).unwrap();
        let model = trained(&data);
        let (gain, warnings) = (&model.report.effects[0], &model.report.warnings);
        assert!((gain.lower..gain.upper).contains(&stated.recip()), "{gain:?}");
        assert!(mentions(warnings, cause) && mentions(warnings, "shift_y_nm"), "{warnings:?}");
        assert_eq!(model.effects.maps[(0, 1)], stated);
    }
}

#[test]
fn gain_intervals_cover_the_truth_under_a_controller() {
    let (plant, past) = controlled(small(), 1, 200);
    let data = plant.dataset(&past).unwrap();
    let report = trained(&data).report.clone();
    let covered =
        report.effects.iter().filter(|gain| (gain.lower..gain.upper).contains(&1.0)).count();
    assert!(covered >= 8 && !mentions(&report.warnings, "wrong"), "{:?}", report.effects);

    let reversed = data.with_effect("settings", 0, term("k1", -1.0)).unwrap();
    let report = trained(&reversed).report.clone();
    assert!(mentions(&report.warnings, "wrong sign"), "{:?}", report.effects);
}

#[test]
fn a_gain_that_is_far_off_does_not_bias_the_others() {
    let (plant, past) = controlled(small(), 1, 100);
    let data = plant.dataset(&past).unwrap().with_effect("settings", 0, term("k1", 1e-3)).unwrap();
    let gains = trained(&data).report.effects.clone();
    let covered = gains[1..].iter().filter(|gain| (gain.lower..gain.upper).contains(&1.0)).count();
    assert!(covered >= 7 && gains[0].lower > 100.0, "{gains:?}");
}

#[test]
fn settings_that_followed_the_errors_are_named_in_the_report_and_in_advice() {
    let (plant, past) = controlled(small(), 2, 100);
    let mut unstated = plant.dataset(&past).unwrap();
    unstated.effects.clear();
    let model = trained(&unstated);
    let followers = &model.report.followed_errors;
    assert!(
        followers.len() >= 5 && followers.iter().all(|feature| feature.input == "settings"),
        "{:?}",
        model.report.unknown_effects
    );
    assert!(mentions(&model.report.warnings, "`effects`"));
    let inputs = past[0].wafer.inputs(&Array1::zeros(10)).unwrap();
    for (name, is_named) in [("settings", true), ("alignment", false)] {
        let goal = with!(Goal::default(), adjust = [(name.to_owned(), Default::default())].into());
        let refusal = model.recommend(&inputs, &goal).err().map(|error| error.to_string());
        assert_eq!(refusal.is_some_and(|text| text.contains("`effects`")), is_named);
    }
}

#[test]
fn settings_that_were_varied_freely_are_not_said_to_follow_the_errors() {
    for seed in 0..3 {
        let model = trained(&wafers(seed, Fab::default().lots(5, 0.5).wafer_effect(0.3)).train);
        assert_eq!(model.report.followed_errors, []);
    }
}
