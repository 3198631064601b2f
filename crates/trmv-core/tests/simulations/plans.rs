//! Checks the error that a sampling plan predicts against the error of simulated wafers that are
//! completed from the plan's sites.

use ndarray::{Array1, ArrayD, Axis};
use trmv_core::fit::{Options, fit};
use trmv_core::{Inputs, Measured, Model, Plan, PlanGoal, PlanSize};
use trmv_studies::sampling::Draws;
use trmv_studies::{self as studies, Fab, Line, Sampling, ThreadedEwma};

const NOISE: f64 = 0.2;

fn goal_of(count: usize) -> PlanGoal {
    PlanGoal::new(PlanSize::Count(count))
}

fn plan(model: &Model, goal: &PlanGoal) -> Plan {
    model.plan(goal).unwrap().plans.remove(0)
}

/// The mean square error of maps that were completed from noisy readings of some sites.
fn completed_error(
    model: &Model,
    inputs: &Inputs,
    truth: &ArrayD<f64>,
    sites: &[usize],
    draws: &mut Draws,
) -> f64 {
    let mut readings = ArrayD::from_elem(truth.shape(), f64::NAN);
    for &site in sites {
        let noise = draws.normals(truth.len_of(Axis(0)), 2).into_dyn() * NOISE;
        readings.index_axis_mut(Axis(1), site).assign(&(noise + truth.index_axis(Axis(1), site)));
    }
    let completed =
        model.complete(inputs, &Measured::from_dense(&readings).unwrap(), None).unwrap();
    (completed.values - truth).pow2().mean().unwrap()
}

#[test]
fn the_expected_error_is_true_of_simulated_wafers() {
    let sampling = Sampling::new(1).samples(200, 300).missing(0.9).noise(NOISE);
    let study = studies::fab(sampling, &Fab::default().wafer_effect(0.5)).unwrap();
    let (model, mut draws) = (fit(&study.train, &Options::default()).unwrap(), Draws::new(6));
    let found = plan(&model, &goal_of(8));
    for count in [0, 1, 2, 4, 8] {
        let sites = &found.sites[..count];
        let error =
            completed_error(&model, &study.test_inputs, &study.test_clean, sites, &mut draws);
        let ratio = error.sqrt() / found.rmse[count];
        assert!((ratio - 1.0).abs() < 0.15, "{count} sites: {ratio}");
    }
}

#[test]
fn the_expected_error_is_true_on_a_drifting_line_and_grows_for_a_new_product() {
    let mut plant = Line::default().start(2).unwrap();
    let past = plant.history(150, &mut ThreadedEwma::new(0.4));
    let mut model = fit(&plant.dataset(&past).unwrap(), &Options::default()).unwrap();
    let (mut draws, mut sums, mut goal) = (Draws::new(7), [[0.0; 2]; 3], goal_of(6));
    for _ in 0..150 {
        let lot = plant.next_lot(|_| Array1::zeros(10));
        let (run, overlay) = &lot[0];
        (goal.time, goal.context) = (Some(run.wafer.time.into()), run.wafer.context.clone());
        let (found, inputs) = (plan(&model, &goal), run.wafer.inputs(&run.settings).unwrap());
        let truth = overlay.clone().insert_axis(Axis(0)).into_dyn();
        for (sums, count) in sums.iter_mut().zip([0, 2, 6]) {
            sums[0] += completed_error(&model, &inputs, &truth, &found.sites[..count], &mut draws);
            sums[1] += found.rmse[count].powi(2);
        }
        let readings = Measured::from_readings(truth.shape(), run.readings.clone()).unwrap();
        model.observe(&inputs, &readings).unwrap();
    }
    let ratios = sums.map(|[found, expected]| (found / expected).sqrt());
    assert!(ratios.iter().all(|ratio| (ratio - 1.0).abs() < 0.15), "{ratios:?}");

    let known = plan(&model, &goal).rmse[0];
    goal.context.insert("product".to_owned(), "new".to_owned());
    let new = model.plan(&goal).unwrap();
    assert!(new.plans[0].rmse[0] > 2.0 * known && new.warnings[0].contains("\"new\""), "{new:?}");
}
