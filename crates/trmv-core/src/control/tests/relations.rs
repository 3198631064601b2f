//! Advice keeps the linear relations of training, and makes values in different units comparable.

use ndarray::{Axis, arr1, arr2};

use super::*;
use crate::control::{
    AdviceError, Bounds, Goal, Objective, PlanGoal, PlanSize, ReasonCode, SpecLimits,
};
use crate::data::Dataset;
use crate::fit::{Options, fit};

/// Three gases whose shares add up to 100, and the effect of each on the response.
struct Mixture {
    shares: Array2<f64>,
    maps: Array2<f64>,
}

impl Mixture {
    fn new() -> Self {
        let mut draws = Draws::new(5);
        let flows = (draws.normals(80, 3) * 0.3).exp();
        let shares = &flows / &flows.sum_axis(Axis(1)).insert_axis(Axis(1)) * 100.0;
        Self { shares, maps: draws.normals(3, 6) }
    }

    fn data(&self, recorded: &Array2<f64>) -> Dataset {
        let response = self.shares.dot(&self.maps) + Draws::new(6).normals(80, 6) * 0.1;
        Dataset::new(gas(recorded), Measured::from_dense(&response.into_dyn()).unwrap()).unwrap()
    }

    /// The target needs 45 of the first gas, and a total of 110.
    fn goal(&self, bounds: Bounds) -> Goal {
        let target = Some(arr1(&[45.0, 30.0, 35.0]).dot(&self.maps).into_dyn());
        Goal { adjust: [("gas".to_owned(), bounds)].into(), target, ..Goal::default() }
    }
}

fn gas(shares: &Array2<f64>) -> Inputs {
    Inputs::new().with("gas", shares.clone().into_dyn()).unwrap()
}

fn capped() -> Bounds {
    Bounds { upper: vec![36.0, f64::NAN, f64::NAN], ..Bounds::default() }
}

#[test]
fn shares_keep_their_total_with_every_objective_and_kind_of_model() {
    let mixture = Mixture::new();
    let data = mixture.data(&mixture.shares);
    let stated = data.clone().with_effects("gas", &mixture.maps.view().into_dyn()).unwrap();
    let mut nonlinear = data.clone();
    let squares = mixture.shares.column(0).mapv(|share| (share - 33.0).powi(2) / 10.0);
    let response = mixture.shares.dot(&mixture.maps) + squares.insert_axis(Axis(1));
    nonlinear.response = Measured::from_dense(&response.into_dyn()).unwrap();
    let rounded = mixture.data(&mixture.shares.mapv(|share| (10.0 * share).round() / 10.0));
    let (plain, curved) =
        (Options::default(), Options { curvature: Some(true), ..Options::default() });
    let mut inferred = fit(&data, &plain).unwrap();
    inferred.infer_domain().unwrap();
    for (case, (model, tolerance)) in [
        (fit(&data, &plain).unwrap(), 1e-6),
        (fit(&stated, &plain).unwrap(), 1e-6),
        (fit(&nonlinear, &curved).unwrap(), 1e-6),
        (fit(&data, &Options::new(Method::TrmvAdmm)).unwrap(), 1e-6),
        (inferred, 1e-6),
        (fit(&rounded, &plain).unwrap(), 0.05),
    ]
    .into_iter()
    .enumerate()
    {
        for objective in [Objective::Rms, Objective::Max, Objective::M3s] {
            let fixed = Bounds { fixed: vec![2], ..Bounds::default() };
            let wide_deadband = Bounds { deadband: vec![0.0, 50.0, 50.0], ..capped() };
            for (present, bounds) in
                [(34.0, capped()), (10.0, capped()), (34.0, fixed), (34.0, wide_deadband)]
            {
                let goal = Goal { objective, ..mixture.goal(bounds) };
                let advice = model.recommend(&gas(&arr2(&[[33.0, present, 33.0]])), &goal).unwrap();
                let total = advice.inputs.array("gas").unwrap().sum();
                assert!((total - 100.0).abs() < tolerance, "case {case}, {objective:?}: {total}");
            }
        }
    }
}

#[test]
fn the_advice_is_the_best_that_keeps_the_total() {
    let mixture = Mixture::new();
    let model = fit(&mixture.data(&mixture.shares), &Options::default()).unwrap();
    let goal = mixture.goal(capped());
    let advice = model.recommend(&gas(&arr2(&[[33.0, 34.0, 33.0]])), &goal).unwrap();
    let grid = Array2::from_shape_fn((120 * 400, 3), |(at, which)| {
        let (first, second) = (36.0 - (at / 400) as f64 / 10.0, 15.0 + (at % 400) as f64 / 10.0);
        [first, second, 100.0 - first - second][which]
    });
    let residuals = model.predict(&gas(&grid)).unwrap().values - goal.target.as_ref().unwrap();
    let least =
        residuals.pow2().mean_axis(Axis(1)).unwrap().sqrt().fold(f64::MAX, |a, &b| a.min(b));
    assert!(advice.error_after <= least + 1e-9 && advice.error_after > 0.99 * least);
}

#[test]
fn limits_that_break_a_total_are_refused_and_a_lone_share_is_withheld() {
    let mixture = Mixture::new();
    let model = fit(&mixture.data(&mixture.shares), &Options::default()).unwrap();
    let advise =
        |bounds| model.recommend(&gas(&arr2(&[[33.0, 34.0, 33.0]])), &mixture.goal(bounds));
    let low = advise(Bounds { upper: vec![30.0; 3], ..Bounds::default() }).unwrap_err();
    assert!(matches!(&low, AdviceError::Invalid(e) if e.problem.contains(" = 100")), "{low}");
    let lone = advise(Bounds { fixed: vec![1, 2], ..Bounds::default() }).unwrap_err();
    assert!(
        matches!(&lone, AdviceError::Withheld(reasons) if reasons[0].code == ReasonCode::UnknownEffect)
    );
}

#[test]
fn shares_in_whole_percents_or_in_inputs_of_their_own_are_a_total_too() {
    let mixture = Mixture::new();
    let data = mixture.data(&mixture.shares.mapv(f64::round));
    let data = data.with_effects("gas", &mixture.maps.view().into_dyn()).unwrap();
    let model = fit(&data, &Options::default()).unwrap();
    let advice = model.recommend(&gas(&arr2(&[[33.0, 34.0, 33.0]])), &mixture.goal(capped()));
    assert!((advice.unwrap().inputs.array("gas").unwrap().sum() - 100.0).abs() < 1e-6);

    let mut data = mixture.data(&mixture.shares);
    let add = |inputs: Inputs, (name, column): (&str, ndarray::ArrayView1<f64>)| {
        inputs.with(name, column.to_owned().into_dyn()).unwrap()
    };
    data.inputs =
        ["a", "b", "c"].into_iter().zip(mixture.shares.columns()).fold(Inputs::new(), add);
    assert!(fit(&data, &Options::default()).unwrap().is_in_total((2, 0)));
}

#[test]
fn no_share_goes_negative_and_shared_settings_keep_the_total_of_every_sample() {
    let mixture = Mixture::new();
    let model = fit(&mixture.data(&mixture.shares), &Options::default()).unwrap();
    let target = Some(arr1(&[-10.0, 55.0, 55.0]).dot(&mixture.maps).into_dyn());
    let accept = [ReasonCode::FarAdvice].into();
    let goal = Goal { target, accept, ..mixture.goal(Bounds::default()) };
    let advice = model.recommend(&gas(&arr2(&[[33.0, 34.0, 33.0]])), &goal).unwrap();
    assert_eq!(advice.inputs.array("gas").unwrap()[[0, 0]], 0.0);

    let goal = Goal { shared: true, ..mixture.goal(Bounds { fixed: vec![2], ..capped() }) };
    let refusal = model.recommend(&gas(&arr2(&[[33.0, 34.0, 33.0], [30.0, 32.0, 38.0]])), &goal);
    assert!(refusal.unwrap_err().to_string().contains("= 100 in sample 0"));
}

/// A model of a thickness and a refractive index at 12 sites, each times its unit. One flow moves
/// both. Each also varies at random at one site: the thickness a little at the first, and the index
/// much more at the last.
fn film(units: [f64; 2]) -> Model {
    let mut draws = Draws::new(7);
    let (flow, latent, noise) =
        (draws.normals(100, 1), draws.normals(100, 2), draws.normals(100, 24));
    let response = ndarray::ArrayD::from_shape_fn(vec![100, 12, 2], |at| {
        let (wafer, site, value) = (at[0], at[1], at[2]);
        let pattern = [0.3 * f64::from(site == 0), 3.0 * f64::from(site == 11)][value];
        (50.0
            + flow[(wafer, 0)]
            + pattern * latent[(wafer, value)]
            + 0.05 * noise[(wafer, 2 * site + value)])
            * units[value]
    });
    let inputs = Inputs::new().with("flow", flow.into_dyn()).unwrap();
    fit(
        &Dataset::new(inputs, Measured::from_dense(&response).unwrap()).unwrap(),
        &Options::default(),
    )
    .unwrap()
}

/// The advised flow when the thickness's target needs a flow of −1 and the index's needs +1.
fn compromise(model: &Model, units: [f64; 2], change: impl Fn(Goal) -> Goal) -> f64 {
    let target = Some((arr1(&[49.0, 51.0]) * arr1(&units)).into_dyn());
    let goal =
        Goal { adjust: [("flow".to_owned(), Bounds::default())].into(), target, ..Goal::default() };
    let inputs = Inputs::new().with("flow", arr2(&[[0.0]]).into_dyn()).unwrap();
    model.recommend(&inputs, &change(goal)).unwrap().inputs.array("flow").unwrap().sum()
}

#[test]
fn values_in_different_units_are_weighed_by_their_spread_or_their_limits() {
    for units in [[10.0, 0.03], [1e4, 0.03], [1e-3, 1.0]] {
        let model = film(units);
        for objective in [Objective::Rms, Objective::Max, Objective::M3s] {
            let flow = compromise(&model, units, |goal| Goal { objective, ..goal });
            assert!(flow.abs() < 0.45, "{units:?}, {objective:?}: {flow}");
        }
        // The index's limits are three times as tight, so it counts nine times: (9 − 1) / (9 + 1).
        let limit = |sign: f64| ((arr1(&[3.0, 1.0]) * sign + 50.0) * arr1(&units)).into_dyn();
        let spec_limits = Some(SpecLimits::new(limit(-1.0), limit(1.0)));
        let flow =
            compromise(&model, units, |goal| Goal { spec_limits: spec_limits.clone(), ..goal });
        assert!((flow - 0.8).abs() < 0.05, "{units:?}: {flow}");
        assert_eq!(model.plan(&PlanGoal::new(PlanSize::Count(1))).unwrap().plans[0].sites, [11]);
    }
}

#[test]
fn values_that_spread_alike_or_share_a_stated_unit_are_weighed_alike() {
    assert!(film([1.0, 3.0]).unit_factors().iter().all(|&factor| factor == 1.0));
    let readings = Draws::new(8).normals(50, 2) * arr1(&[1.0, 3.0]);
    let is_mixed = |names: [&str; 2], readings: &Array2<f64>| {
        let mut layout = Layout::new(&[2]);
        layout.labels.values = names.map(String::from).to_vec();
        let response = Measured::from_dense(&readings.clone().into_dyn()).unwrap();
        crate::model::ReadingRanges::of(&layout, &response).mode.is_some()
    };
    assert!(is_mixed(["depth (nm)", "stress [MPa]"], &readings));
    assert!(!is_mixed(["dx (nm)", "dy (nm)"], &(readings * arr1(&[1.0, 100.0]))));
}
