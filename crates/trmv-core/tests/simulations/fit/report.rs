//! The fit's report, against simulations with a known truth: outliers (flyers), variance shares,
//! held-out error and warnings.

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicUsize, Ordering};

use trmv_core::Step;
use trmv_core::fit::{FitError, Monitor, fit_monitored};

use super::*;

fn warns(model: &Model, words: &str) -> bool {
    model.report().warnings.iter().any(|warning| warning.contains(words))
}

#[test]
fn flyers_are_listed_and_do_not_bend_the_fit() {
    let study = wafers(1, Fab::default().flyers(0.03));
    let model = trained(&study.train);
    let report = model.report();
    let listed: BTreeSet<_> = report
        .outliers
        .iter()
        .map(|outlier| (outlier.sample, 2 * outlier.entry[0] + outlier.entry[1]))
        .collect();
    assert_eq!(listed, study.flyers.iter().copied().collect());
    assert!(error(&model, &study) < 0.05);
    assert!((report.noise - 0.2).abs() < 0.01, "{}", report.noise);
    assert!(report.validation.as_ref().unwrap().rmse < 0.25, "{:?}", report.validation);
}

#[test]
fn a_useless_input_is_dropped_and_shares_add_up() {
    let model = trained(&wafers(2, Fab::default()).train);
    let [humidity, lens_heat, settings] = &model.report().importance[..] else {
        panic!("there are three inputs")
    };
    assert!(humidity.dropped && humidity.share == 0.0);
    assert!(!lens_heat.dropped && settings.share > lens_heat.share);
    assert!((lens_heat.share + settings.share - 1.0).abs() < 1e-12);
    assert!(
        (settings.features.iter().map(|feature| feature.share).sum::<f64>() - settings.share).abs()
            < 1e-12
    );
    // A shift moves every site, and a scale moves mostly the edge.
    assert!(settings.features[0].share > 2.0 * settings.features[2].share);
}

#[test]
fn the_terms_divide_the_variation_as_the_simulation_did() {
    let study = studies::fab(
        Sampling::new(2).samples(400, 1).missing(0.8).noise(0.5),
        &Fab::default().sites(60).wafer_effect(0.4).lots(5, 0.7),
    )
    .unwrap();
    let report = trained(&study.train).report;
    let share = |name: &str| report.terms.iter().find(|term| term.name == name).unwrap().share;
    // The settings, the lots and the wafers move the same linear terms, by 1, 0.7 and 0.4.
    for (name, size) in [("group", 0.7), ("sample", 0.4)] {
        let found = (share(name) / share("settings")).sqrt();
        assert!((found / size - 1.0).abs() < 0.15, "{found} for {name}");
    }
    assert!(
        share("humidity") < 0.005 && (0.15..0.2).contains(&(share("noise") / share("settings"))),
        "{:?}",
        report.terms
    );
    assert!((0.8..1.25).contains(&report.interval_scale.unwrap()));
}

#[test]
fn the_held_out_error_predicts_the_error_on_new_lots() {
    let study = wafers(3, Fab::default().lots(5, 0.5));
    let model = trained(&study.train);
    let held_out = model.report().validation.as_ref().unwrap();
    let actual =
        (predicted(&model, &study.test_inputs) - &study.test_noisy).pow2().mean().unwrap().sqrt();
    assert_eq!((held_out.groups, held_out.samples), (Some(20), 100));
    assert!((0.7..1.4).contains(&(held_out.rmse / actual)), "{} against {actual}", held_out.rmse);
}

/// With more scores than samples, a validation that leaked its held-out readings would look good.
#[test]
fn inputs_that_say_nothing_are_warned_of() {
    let sampling = Sampling::new(4).missing(0.3).noise(0.2);
    let mut study = studies::fab(sampling, &Fab::default().sites(60).settings(150)).unwrap();
    study.train.inputs = study.test_inputs.clone();
    let model = trained(&study.train);
    assert!(warns(&model, "plain site mean"), "{:?}", model.report().validation);
    assert!(warns(&model, "no input helps"), "{:?}", model.report().importance);
}

#[test]
fn a_fit_that_is_cut_short_says_so() {
    let options = with!(Options::default(), max_iterations = Some(2), rho = Some(1.0));
    let model = fit(&wafers(5, Fab::default()).train, &options).unwrap();
    assert_eq!((model.report().converged, model.report().history.len()), (false, 2));
    assert!(warns(&model, "did not converge") && warns(&model, "options.rho has no effect"));
}

#[test]
fn a_monitor_sees_each_step_and_can_stop_the_fit() {
    struct StopAtThree(AtomicUsize);
    impl Monitor for StopAtThree {
        fn step(&self, step: &Step) {
            assert_eq!(self.0.fetch_add(1, Ordering::SeqCst) + 1, step.iteration);
        }
        fn cancelled(&self) -> bool {
            self.0.load(Ordering::SeqCst) >= 3
        }
    }
    let monitor = StopAtThree(AtomicUsize::new(0));
    let outcome = fit_monitored(&wafers(6, Fab::default()).train, &Options::default(), &monitor);
    assert_eq!((outcome.unwrap_err(), monitor.0.into_inner()), (FitError::Cancelled, 3));
}

#[test]
fn ranks_that_would_not_fit_in_memory_are_refused() {
    let response = Measured::from_readings(&[5000, 32, 32], vec![(0, 1.0)]).unwrap();
    let data = Dataset::new(Inputs::new().with("x", ArrayD::zeros(vec![5000])).unwrap(), response)
        .unwrap();
    let refusal =
        trmv_core::fit::check(&data, &with!(Options::default(), ranks = Some(vec![32, 32])));
    assert!(refusal.unwrap_err().over_limit);
    assert_eq!(trmv_core::fit::check(&data, &Options::default()), Ok(()));
}

#[test]
fn a_flyer_does_not_spoil_the_baseline_and_so_flatter_the_model() {
    let data = wafers(7, Fab::default()).train;
    let contaminated = with_readings(&data, |sample, entry, y| {
        if entry == data.response.sample(sample).entries[0] as usize && sample % 30 == 0 {
            -9999.0
        } else {
            y
        }
    });
    let [clean, contaminated] = [&data, &contaminated]
        .map(|data| trained(data).report.validation.clone().unwrap().baseline_rmse);
    assert!((contaminated / clean - 1.0).abs() < 0.01, "{contaminated} against {clean}");
}

#[test]
fn one_group_alone_is_warned_of() {
    let data = wafers(9, Fab::default().sites(40)).train;
    let lot = vec!["A".to_owned(); data.response.samples()];
    assert!(warns(&trained(&data.with_groups(lot).unwrap()), "all samples are in one"));
}

#[test]
fn settings_that_always_moved_together_are_not_set_apart_in_silence() {
    let pairs =
        |rows: &[[f64; 2]]| Inputs::new().with("x", ndarray::arr2(rows).into_dyn()).unwrap();
    for deviation in [0.0, 0.01] {
        let x: Vec<[f64; 2]> = (0..40)
            .map(f64::from)
            .map(|n| [n.sin(), n.sin() + deviation * (2.3 * n).cos()])
            .collect();
        let y = ArrayD::from_shape_fn(vec![40, 3], |at| x[at[0]][0] * (1 + at[1]) as f64);
        let model = trained(&Dataset::new(pairs(&x), Measured::from_dense(&y).unwrap()).unwrap());
        let warnings = |row| model.predict(&pairs(&[row])).unwrap().warnings.concat();
        assert_eq!(warnings([0.9, 0.9]), "");
        assert!(warnings([0.9, -0.5]).contains("moved together"));

        let mut goal = trmv_core::control::Goal::default();
        let only_first = with!(
            trmv_core::Bounds::default(),
            lower = vec![-0.9; 2],
            upper = vec![0.9; 2],
            fixed = vec![1]
        );
        goal.adjust.insert("x".to_owned(), only_first);
        let refusal = model.recommend(&pairs(&[[0.9, 0.9]]), &goal).unwrap_err().to_string();
        assert!(refusal.contains("kept a linear relation"), "{refusal}");
    }
}

#[test]
fn a_flag_that_is_seldom_set_is_no_cause_for_a_warning() {
    let feature =
        |(n, k): (usize, usize)| if k == 0 { (n as f64).sin() } else { f64::from(n == 7) };
    let x = ndarray::Array2::from_shape_fn((300, 2), feature);
    let y = Measured::from_dense(&x.sum_axis(ndarray::Axis(1)).into_dyn()).unwrap();
    let inputs = Inputs::new().with("x", x.into_dyn()).unwrap();
    let model = trained(&Dataset::new(inputs.clone(), y).unwrap());
    assert!(model.predict(&inputs).unwrap().warnings.is_empty() && !warns(&model, "bends the fit"));
}
