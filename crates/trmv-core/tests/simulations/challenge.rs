//! The comparison of a new version with the serving one, on the simulated furnace.

use trmv_core::model::challenge::*;
use trmv_core::{Dataset, Model};
use trmv_studies::furnace::{Furnace, Wafer, dataset, stated};

use crate::fit::trained;

fn codes(champion: &Model, challenger: &Model, observed: &[Wafer]) -> Vec<ObjectionCode> {
    let trial = |wafer: &Wafer| {
        let Dataset { inputs, response, .. } = dataset(std::slice::from_ref(wafer));
        Trial { champion: (inputs.clone(), response.clone()), challenger: Ok((inputs, response)) }
    };
    let trials = observed.iter().rev().take(64).map(trial).collect();
    objections(champion, challenger, trials).iter().map(|objection| objection.code).collect()
}

#[test]
fn a_sound_retraining_passes_and_one_that_is_biased_blind_or_contradicted_does_not() {
    for seed in 0..6 {
        let mut line = Furnace::new(seed);
        line.drift = [0.1, 1.0][seed as usize % 2];
        let past = line.experiment(120);
        let mut champion = trained(&stated(&past, [1.0, 1.0]));
        let observed = line.run(&mut champion, 120).unwrap();
        let all = [&past[..], &observed].concat();
        let judge = |data: Dataset| codes(&champion, &trained(&data), &observed);
        assert_eq!(judge(stated(&all, [1.0, 1.0])), [], "seed {seed}");
        assert_eq!(judge(dataset(&all)), [], "seed {seed}");

        let mut biased = stated(&all, [1.0, 1.0]);
        let readings = biased.response.all().values.iter().map(|reading| reading + 15.0);
        biased.response = biased.response.with_values(readings.collect());
        assert_eq!(judge(biased), [ObjectionCode::WorsePredictions], "seed {seed}");
        assert!(judge(dataset(&observed)).contains(&ObjectionCode::UnknownEffect), "seed {seed}");
        // Its own data may refute the wrong sign, and otherwise the serving version does.
        let found = judge(stated(&all, [-1.0, 1.0]));
        let refutations = [ObjectionCode::UnknownEffect, ObjectionCode::OtherEffect];
        assert!(refutations.iter().any(|code| found.contains(code)), "seed {seed}: {found:?}");
    }
}

#[test]
fn a_stated_effect_that_only_the_serving_version_can_refute_waits() {
    let mut line = Furnace::new(0);
    let mut champion = trained(&dataset(&line.experiment(120)));
    let observed = line.run(&mut champion, 120).unwrap();
    let judge = |gains| codes(&champion, &trained(&stated(&observed, gains)), &observed);
    assert_eq!(judge([1.0, 1.0]), []);
    // Under feed-forward the two mistakes cancel in every prediction.
    for gain in [-1.0, 0.2] {
        assert!(judge([gain, gain]).contains(&ObjectionCode::OtherEffect), "{gain}");
    }
}

#[test]
fn a_version_that_needs_a_label_which_the_line_does_not_send_waits() {
    let mut line = Furnace::new(0);
    let mut data = dataset(&line.experiment(120));
    let mut champion = trained(&data);
    let observed = line.run(&mut champion, 10).unwrap();
    let boats = (0..120).map(|at| Some(["A", "B"][at % 2]));
    data.inputs = data.inputs.with_context("boat", boats).unwrap();
    assert_eq!(codes(&champion, &trained(&data), &observed), [ObjectionCode::OtherLayout]);
}

#[test]
fn a_version_that_would_stop_a_context_waits() {
    let mut line = Furnace::new(0);
    let mut champion = trained(&dataset(&line.experiment(120)));
    let observed = line.run(&mut champion, 10).unwrap();
    let mut challenger = champion.clone();
    let poor = serde_json::json!([{"context": {"tube": "F1"}, "rmse": 9.0, "baseline_rmse": 1.0}]);
    challenger.report.poor_contexts = serde_json::from_value(poor).unwrap();
    assert_eq!(codes(&champion, &challenger, &observed), [ObjectionCode::PoorModel]);
    assert_eq!(codes(&challenger, &challenger, &observed), []);
}
