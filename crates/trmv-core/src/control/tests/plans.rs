//! Sampling plans, against dense Gaussian conditioning and exhaustive search.

use std::collections::BTreeSet;

use ndarray::Axis;

use super::*;
use crate::control::{Plan, PlanGoal, PlanSize};
use crate::tensor::algebra::design;
use crate::tensor::linalg::invert_positive;

fn goal_of(count: usize) -> PlanGoal {
    PlanGoal::new(PlanSize::Count(count))
}

fn plan(model: &Model, goal: &PlanGoal) -> Plan {
    model.plan(goal).unwrap().plans.remove(0)
}

/// The expected error once `entries` are measured, by dense Gaussian conditioning.
fn dense_rmse(model: &Model, entries: &[usize]) -> f64 {
    let rows = design(&model.factors.bases, &Vec::from_iter(0..2 * SITES as u32));
    let prior = rows.dot(&model.uncertainty.sample).dot(&rows.t());
    let cross = prior.select(Axis(0), entries);
    let observed =
        cross.select(Axis(1), entries) + Array2::<f64>::eye(entries.len()) * NOISE.powi(2);
    let posterior = prior - cross.t().dot(&invert_positive(&observed).unwrap()).dot(&cross);
    posterior.diag().mean().unwrap().sqrt()
}

fn entries(sites: &[usize]) -> Vec<usize> {
    sites.iter().flat_map(|site| [2 * site, 2 * site + 1]).collect()
}

#[test]
fn a_plan_is_the_best_of_all_and_its_errors_are_those_of_dense_algebra() {
    let mut model = model(1.0).0;
    model.uncertainty.sample = gram(&Draws::new(5).normals(7, 12));
    let candidates = Vec::from_iter(0..14);
    let found = plan(&model, &PlanGoal { candidates: Some(candidates), ..goal_of(3) });
    for count in 1..=3 {
        assert!(
            (found.rmse[count] - dense_rmse(&model, &entries(&found.sites[..count]))).abs() < 1e-6
        );
    }
    let triples = (0..14).flat_map(|a| (0..a).flat_map(move |b| (0..b).map(move |c| [a, b, c])));
    let best = triples.map(|sites| dense_rmse(&model, &entries(&sites))).fold(f64::MAX, f64::min);
    assert!(
        found.rmse[3] < 1.01 * best && found.sites.iter().all(|&site| site < 14),
        "{found:?} {best}"
    );

    // Along the other mode, a site has more values than there are patterns.
    let found = plan(&model, &PlanGoal { mode: 1, ..goal_of(1) });
    let component = Vec::from_iter((found.sites[0]..2 * SITES).step_by(2));
    assert!((found.rmse[1] - dense_rmse(&model, &component)).abs() < 1e-6);
}

#[test]
fn plans_in_turn_share_only_the_required_sites_until_the_candidates_run_out() {
    let model = model(1.0).0;
    let goal = PlanGoal {
        candidates: Some((0..9).collect()),
        required: vec![30, 30],
        wafers: 4,
        ..goal_of(4)
    };
    let plans = model.plan(&goal).unwrap().plans;
    let distinct = |plans: &[Plan]| {
        BTreeSet::from_iter(plans.iter().flat_map(|plan| plan.sites.clone())).len()
    };
    assert!(
        plans.chunks(1).all(|single| distinct(single) == 4 && single[0].sites.contains(&30)),
        "{plans:?}"
    );
    assert_eq!(distinct(&plans[..3]), 10);
}

#[test]
fn a_wanted_error_gets_the_fewest_sites() {
    let model = model(1.0).0;
    let [five, six] = [5, 6].map(|count| plan(&model, &goal_of(count)).rmse[count]);
    let fewest = |rmse| model.plan(&PlanGoal::new(PlanSize::Rmse(rmse)));
    assert_eq!(fewest(five.midpoint(six)).unwrap().plans[0].sites.len(), 6);
    assert_eq!(fewest(1e3).unwrap().plans[0].sites, [0; 0]);
    assert!(fewest(1e-6).unwrap_err().to_string().contains("with all 40 sites"));
}

#[test]
fn a_model_that_knows_everything_still_gives_a_plan() {
    let found = plan(&model(0.0).0, &goal_of(3));
    assert_eq!((found.sites, found.rmse), (vec![0, 1, 2], vec![0.0; 4]));
}

#[test]
fn a_goal_that_cannot_be_met_names_its_field() {
    for (goal, field) in [
        (goal_of(41), "count"),
        (PlanGoal { required: vec![1, 2], ..goal_of(1) }, "count"),
        (PlanGoal { required: vec![40], ..goal_of(1) }, "required"),
        (PlanGoal { candidates: Some(vec![usize::MAX]), ..goal_of(1) }, "candidates"),
        (PlanGoal { mode: 2, ..goal_of(1) }, "mode"),
        (PlanGoal { wafers: 0, ..goal_of(1) }, "wafers"),
        (PlanGoal { wafers: 100, ..goal_of(30) }, "count"),
        (PlanGoal::new(PlanSize::Rmse(f64::NAN)), "rmse"),
    ] {
        assert_eq!(model(1.0).0.plan(&goal).unwrap_err().field, field);
    }
}
