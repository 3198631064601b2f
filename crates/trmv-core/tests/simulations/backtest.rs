//! Back-tests against the truth: each simulated line is run again under the model's advice, with the same random
//! numbers. `--nocapture` prints the figures of docs/backtest.md.

use std::collections::VecDeque;

use trmv_core::ndarray::{Array1, arr0};
use trmv_core::{
    AdviceError, Backtest, Bounds, Dataset, Goal, Model, PartialGoal, Policy, ReasonCode, Rule,
    SpecLimits,
};
use trmv_studies::furnace::{self, Furnace, TARGET};
use trmv_studies::polisher::{self, PRODUCTS, Polisher};
use trmv_studies::{Line, Run, ThreadedEwma};

use crate::fit::trained;

fn partial(goal: Goal) -> PartialGoal {
    with!(
        PartialGoal::default(),
        adjust = goal.adjust,
        constraints = goal.constraints,
        target = goal.target
    )
}

fn rms(errors: impl IntoIterator<Item = f64>) -> f64 {
    Array1::from_iter(errors.into_iter().filter(|it| !it.is_nan())).pow2().mean().unwrap().sqrt()
}

fn assert_near(what: &str, tested: f64, truth: f64, share: f64) {
    println!("{what}: back-test {tested:.3}, closed loop {truth:.3}, ratio {:.3}", tested / truth);
    assert!((tested / truth).ln().abs() < share, "{what}: {tested} against {truth}");
}

fn furnace_error(wafers: &[furnace::Wafer]) -> f64 {
    rms(furnace::dataset(wafers).response.all().values.iter().map(|reading| reading - TARGET))
}

/// A furnace that drifts fast, so that a delay matters. The wafers are its next 300, under a slow EWMA.
fn furnace_history(seed: u64) -> (Model, Vec<furnace::Wafer>) {
    let mut furnace = with!(Furnace::new(seed), drift = 1.0);
    let model = trained(&furnace::stated(&furnace.experiment(200), [1.0, 1.0]));
    (model, furnace.controlled(300, (0.1, 0), 0.0))
}

fn test_furnace(model: &Model, history: &Dataset, delay: f64) -> Backtest {
    model.backtest(history, &Policy::default(), &partial(furnace::goal()), Some(delay)).unwrap()
}

#[test]
fn it_foretells_a_furnace_at_each_delay() {
    for seed in [1, 2] {
        let (model, history) = furnace_history(seed);
        let mut errors = Vec::new();
        for delay in [1, 6, 24] {
            let (mut live, mut waiting, mut run) = (model.clone(), VecDeque::new(), Vec::new());
            for (at, wafer) in history.iter().enumerate() {
                // The first wafers come before the last training wafer's readings, and run as they did.
                let is_early = at + 1 < delay;
                let advised = wafer.clone().advised(&live, &furnace::goal());
                let wafer = advised.ok().filter(|_| !is_early).unwrap_or_else(|| wafer.clone());
                waiting.push_back(furnace::dataset(std::slice::from_ref(&wafer)));
                run.extend((!is_early).then_some(wafer));
                if waiting.len() == delay {
                    let arrived = waiting.pop_front().unwrap();
                    live.observe(&arrived.inputs, &arrived.response).unwrap();
                }
            }
            let test = test_furnace(&model, &furnace::dataset(&history), delay as f64);
            assert_eq!(test.advised.overall.samples, run.len());
            assert_near(
                "furnace as run",
                test.as_run.overall.rmse,
                furnace_error(&history[delay - 1..]),
                1e-9,
            );
            assert_near(
                &format!("furnace, delay {delay}"),
                test.advised.overall.rmse,
                furnace_error(&run),
                0.03,
            );
            errors.push(test.advised.overall.rmse);
        }
        assert!(errors[2] > 1.3 * errors[0], "{errors:?}");
    }
}

#[test]
fn it_foretells_a_furnace_whose_stated_effect_is_a_fifth_off() {
    for factor in [0.8, 1.2] {
        let mut furnace = with!(Furnace::new(1), drift = 1.0);
        let past = furnace.controlled(200, (0.3, 0), 0.0);
        let model = trained(&furnace::stated(&past, [factor, 1.0]));
        let (mut live, history) = (model.clone(), furnace.controlled(300, (0.3, 0), 0.0));
        let run = history.iter().map(|wafer| {
            let wafer =
                wafer.clone().advised(&live, &furnace::goal()).unwrap_or_else(|_| wafer.clone());
            let data = furnace::dataset(std::slice::from_ref(&wafer));
            live.observe(&data.inputs, &data.response).unwrap();
            wafer
        });
        let truth = furnace_error(&Vec::from_iter(run));
        let test = test_furnace(&model, &furnace::dataset(&history), 1.0);
        assert_near(
            &format!("furnace, effect times {factor}"),
            test.advised.overall.rmse,
            truth,
            0.25,
        );
    }
}

#[test]
fn no_reading_is_used_before_it_arrived() {
    let (model, mut history) = furnace_history(3);
    history.truncate(60);
    // A product of its own gives the last wafer a row in the figures.
    history[59].product = "watched".to_owned();
    history[53].tube = history[59].tube.clone();
    let goal = with!(partial(furnace::goal()), accept = Some([ReasonCode::NewLabel].into()));
    let watched = |shifted: usize, delay: f64| {
        let mut data = furnace::dataset(&history);
        let mut values = data.response.all().values.to_vec();
        values[data.response.range(shifted)].iter_mut().for_each(|value| *value += 3.0);
        data.response = data.response.with_values(values);
        let test = model.backtest(&data, &Policy::default(), &goal, Some(delay)).unwrap();
        test.advised.context["product"]["watched"].rmse
    };
    assert_eq!(watched(53, 6.5), watched(58, 6.5));
    assert_ne!(watched(53, 6.0), watched(58, 6.0));
}

#[test]
fn it_foretells_a_polisher_under_its_policy() {
    for seed in [1, 2] {
        let mut tool = Polisher::new(seed);
        let past = tool.history(400);
        let model = trained(&tool.dataset(&past, true));
        let (announced, history) = (tool.events.len(), tool.history(200));
        let rule = |(product, _, target, _): (&str, f64, f64, f64)| {
            let goal = with!(PartialGoal::default(), target = Some(arr0(target).into_dyn()));
            with!(
                Rule::default(),
                when = [("product".to_owned(), product.to_owned())].into(),
                goal = goal
            )
        };
        let policy = with!(Policy::default(), rules = PRODUCTS.map(rule).to_vec());
        let goal = with!(partial(history[0].goal()), target = None);
        let data =
            Dataset::new(polisher::inputs(&history, true), polisher::response(&history)).unwrap();
        let data = data.with_events(tool.events[announced..].to_vec()).unwrap();
        let test = model.backtest(&data, &policy, &goal, Some(1.0)).unwrap();

        let (mut live, mut events, mut errors) =
            (model, tool.events[announced..].iter().peekable(), Vec::new());
        for wafer in &history {
            while let Some(event) = events.next_if(|event| event.time.value() < wafer.number as f64)
            {
                live.announce(event).unwrap();
            }
            let mut wafers = [wafer.clone()];
            if let Ok(advice) = live.recommend(&polisher::inputs(&wafers, true), &wafer.goal()) {
                wafers[0].recipe = advice.inputs.array("recipe").unwrap().iter().copied().collect();
            }
            live.observe(&polisher::inputs(&wafers, true), &polisher::response(&wafers)).unwrap();
            errors.extend(wafers[0].readings() - wafer.target());
        }
        assert_near("polisher", test.advised.overall.rmse, rms(errors), 0.12);
        assert!(test.advised.overall.rmse < test.ewma.overall.rmse);
    }
}

#[test]
fn it_foretells_a_lithography_line_and_its_ewma() {
    const LOTS: usize = 150;
    let error = |runs: &[Run]| {
        rms(runs.iter().flat_map(|run| run.readings.iter().map(|reading| reading.1)))
    };
    for seed in [1, 2] {
        let mut plant =
            Line::default().sites(12, 20).flyers(0.0).maintenance(0.0).start(seed).unwrap();
        let mut ewma = ThreadedEwma::new(0.4);
        let past = plant.history(LOTS, &mut ewma);
        let model = trained(&plant.dataset(&past).unwrap());
        let history = plant.clone().history(LOTS, &mut ewma.clone().with_weight(0.05));
        let goal =
            with!(Goal::default(), adjust = [("settings".to_owned(), Bounds::default())].into());
        let test = model.backtest(
            &plant.dataset(&history).unwrap(),
            &Policy::default(),
            &partial(goal.clone()),
            None,
        );
        let test = test.unwrap();

        let by_ewma = plant.clone().history(LOTS, &mut ewma.clone().with_weight(test.ewma_weight));
        let (mut live, mut run) = (model, Vec::new());
        for _ in 0..LOTS {
            let lot = plant.next_lot(|wafer| {
                let start = ewma.advise(wafer);
                let advice = live.recommend(&wafer.inputs(&start).unwrap(), &goal);
                advice.map_or(start, |it| {
                    it.inputs.array("settings").unwrap().iter().copied().collect()
                })
            });
            let measured = Vec::from_iter(
                lot.into_iter().map(|it| it.0).filter(|run| !run.readings.is_empty()),
            );
            let data = plant.dataset(&measured).unwrap();
            live.observe(&data.inputs, &data.response).unwrap();
            run.extend(measured);
        }
        assert_near("lithography", test.advised.overall.rmse, error(&run), 0.05);
        assert_near("lithography under EWMA", test.ewma.overall.rmse, error(&by_ewma), 0.15);
    }
}

#[test]
fn the_share_out_of_spec_and_cpk_are_those_of_the_readings() {
    let (model, history) = furnace_history(1);
    let [lower, upper] = [TARGET - 6.0, TARGET + 9.0];
    let ends = [lower, upper].map(|end| Some(arr0(end).into_dyn()));
    let limits = with!(SpecLimits::default(), lower = ends[0].clone(), upper = ends[1].clone());
    let goal = with!(partial(furnace::goal()), spec_limits = Some(limits));
    let test =
        model.backtest(&furnace::dataset(&history), &Policy::default(), &goal, None).unwrap();
    let of_tube =
        Vec::from_iter(history.iter().filter(|it| it.tube.as_deref() == Some("F1")).cloned());
    for (figures, wafers) in
        [(&test.as_run.overall, &history), (&test.as_run.context["tube"]["F1"], &of_tube)]
    {
        let readings = Array1::from(furnace::dataset(wafers).response.all().values.to_vec());
        let (mean, out) =
            (readings.mean().unwrap(), readings.mapv(|it| f64::from(it < lower || it > upper)));
        let cpk = (mean - lower).min(upper - mean) / (3.0 * readings.std(1.0));
        assert_eq!(figures.samples, wafers.len());
        assert!((figures.out_of_spec.unwrap() - out.mean().unwrap()).abs() < 1e-9);
        assert!((figures.cpk.unwrap() - cpk).abs() < 1e-9, "{figures:?} against {cpk}");
    }
}

#[test]
fn it_is_withheld_where_the_effects_are_unknown() {
    let mut furnace = Furnace::new(1);
    let model = trained(&furnace::dataset(&furnace.history(200, |_, _| 70.0)));
    let history = furnace::dataset(&furnace.history(30, |_, _| 70.0));
    match model.backtest(&history, &Policy::default(), &partial(furnace::goal()), None) {
        Err(AdviceError::Withheld(reasons)) => {
            assert_eq!(reasons[0].code, ReasonCode::UnknownEffect)
        }
        other => panic!("{other:?}"),
    }
}

#[test]
fn lots_that_run_in_turns_keep_their_readings_and_their_settings_to_themselves() {
    let (model, history) = furnace_history(1);
    let mut data = furnace::dataset(&history[..40]);
    // Two lots alternate, and each wafer has a label of its own, which gives it a row in the figures.
    let lots = (0..40).map(|at| format!("L{}", at % 2)).collect();
    let slots = (0..40).map(|at| Some(at.to_string()));
    data.inputs = data.inputs.with_groups(lots).unwrap().with_context("slot", slots).unwrap();
    let last_error = |data: &Dataset, shared: bool, delay: Option<f64>| {
        let goal = with!(
            partial(furnace::goal()),
            shared = Some(shared),
            accept = Some([ReasonCode::Stale].into())
        );
        let test = model.backtest(data, &Policy::default(), &goal, delay).unwrap();
        test.advised.context["slot"]["39"].rmse
    };
    let mut shifted = data.clone();
    let mut values = data.response.all().values.to_vec();
    values[data.response.range(5).start..data.response.range(38).end]
        .iter_mut()
        .for_each(|it| *it += 2.0);
    shifted.response = data.response.with_values(values);
    for (shared, delay, is_learnt) in
        [(false, None, false), (true, Some(1.0), false), (false, Some(1.0), true)]
    {
        let is_changed = last_error(&data, shared, delay) != last_error(&shifted, shared, delay);
        assert_eq!(is_changed, is_learnt, "{shared}, {delay:?}");
    }
}
