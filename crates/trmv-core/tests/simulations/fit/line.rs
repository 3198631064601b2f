//! Context effects, drift and events on a simulated lithography line, against its true overlay.

use ndarray::{Array1, Array2, Axis, arr1};
use trmv_core::{Event, Method, TermKind, ValidationKind};
use trmv_studies::{Line, Plant, Run, ThreadedEwma};

use super::*;

/// A line that is small enough to fit quickly.
pub(super) fn small() -> Line {
    Line::default().sites(16, 24).products(4).maintenance(0.0)
}

/// A plant, and its history of so many lots under an EWMA controller.
pub(super) fn controlled(line: Line, seed: u64, lots: usize) -> (Plant, Vec<Run>) {
    let mut plant = line.start(seed).unwrap();
    let past = plant.history(lots, &mut ThreadedEwma::new(0.4));
    (plant, past)
}

/// The root mean square error in the true overlay of the next lots, with no observations.
fn error_ahead(model: &Model, plant: &Plant, lots: usize) -> f64 {
    let (mut plant, mut squares) = (plant.clone(), Vec::new());
    for (run, overlay) in (0..lots).flat_map(|_| plant.next_lot(|_| Array1::zeros(10))) {
        let found = predicted(model, &run.wafer.inputs(&run.settings).unwrap());
        squares.push((found - overlay).pow2().mean().unwrap());
    }
    Array1::from(squares).mean().unwrap().sqrt()
}

/// The mean width of the 95% prediction intervals.
fn width(model: &Model, inputs: &Inputs) -> f64 {
    let interval = model.predict_with_interval(inputs, 0.95).unwrap().interval.unwrap();
    (interval.upper - interval.lower).mean().unwrap()
}

#[test]
fn the_largest_term_is_the_true_source_of_variation() {
    let steady = small().drift(0.0);
    let cases = [
        (steady.spreads(3.0, 0.2, 0.2), "tool", TermKind::Context),
        (steady.spreads(0.2, 3.0, 0.2), "chuck × tool", TermKind::Context),
        (steady.spreads(0.2, 0.2, 3.0), "product", TermKind::Context),
        (steady.spreads(0.2, 0.2, 0.2).drift(0.6), "tool", TermKind::Drift),
    ];
    for (line, name, kind) in cases {
        let (plant, past) = controlled(line, 1, 60);
        let terms = trained(&plant.dataset(&past).unwrap()).report.terms.clone();
        let largest = terms.iter().max_by(|a, b| a.share.total_cmp(&b.share)).unwrap();
        assert_eq!((&*largest.name, largest.kind), (name, kind), "{terms:?}");
        assert!((terms.iter().map(|term| term.share).sum::<f64>() - 1.0).abs() < 1e-9);
    }
}

#[test]
fn context_and_time_that_mean_nothing_do_no_harm() {
    let study = wafers(3, Fab::default().wafer_effect(0.3));
    let labelled = |inputs: &Inputs, start: usize| {
        let all = || start..start + inputs.samples();
        let labels = |count: usize| all().map(move |i| Some((i * i / 3 % count).to_string()));
        let inputs = inputs.clone().with_time(all().map(|i| i as f64)).unwrap();
        inputs.with_context("shift", labels(3)).unwrap().with_context("pod", labels(23)).unwrap()
    };
    let idle =
        trained(&Dataset { inputs: labelled(&study.train.inputs, 0), ..study.train.clone() });
    let error_ratio = spe(&study.test_clean, &predicted(&idle, &labelled(&study.test_inputs, 100)))
        / error(&trained(&study.train), &study);
    assert!(error_ratio < 1.02, "{error_ratio}");
    let of_line = [TermKind::Context, TermKind::Drift];
    let line_terms = idle.report.terms.iter().filter(|term| of_line.contains(&term.kind));
    assert!(line_terms.map(|term| term.share).sum::<f64>() < 0.005, "{:?}", idle.report.terms);
}

#[test]
fn the_order_of_the_samples_and_the_unit_of_time_do_not_matter() {
    let (plant, mut past) = controlled(small(), 2, 40);
    past.iter_mut().for_each(|run| run.wafer.time = run.wafer.time.floor());
    let ask = |past: &[Run], last: &Run| {
        let model = trained(&plant.dataset(past).unwrap());
        predicted(&model, &last.wafer.inputs(&Array1::zeros(10)).unwrap())
    };
    let expected = ask(&past, &past[79]);
    past.iter_mut().for_each(|run| run.wafer.time = 1.7e9 + 3600.0 * run.wafer.time);
    let shuffled = Vec::from_iter((0..80).map(|at| past[at * 37 % 80].clone()));
    let difference = spe(&expected, &ask(&shuffled, &past[79]));
    assert!(difference < 0.02, "{difference}");
}

#[test]
fn forward_validation_predicts_the_future_error() {
    let (plant, past) = controlled(small().drift(0.3), 3, 80);
    let model = trained(&plant.dataset(&past).unwrap());
    let validation = model.report.validation.clone().unwrap();
    assert_eq!(validation.kind, Some(ValidationKind::Forward));
    let without_updates = validation.rmse_without_observations.unwrap();
    let ratio = error_ahead(&model, &plant, 16) / without_updates;
    assert!(
        without_updates > validation.rmse && (0.6..1.6).contains(&ratio),
        "{ratio} {validation:?}"
    );
}

#[test]
fn intervals_widen_with_time_and_for_labels_that_are_new_or_left_out() {
    let (plant, past) = controlled(small().drift(0.2), 4, 60);
    let (model, last) = (trained(&plant.dataset(&past).unwrap()), past.last().unwrap());
    let now = last.wafer.inputs(&last.settings).unwrap();
    let later = now.clone().with_time([last.wafer.time + 100.0]).unwrap();
    assert!(width(&model, &later) > 2.0 * width(&model, &now));
    assert_eq!(model.predict(&now).unwrap().warnings, [""; 0]);

    let [new, none] =
        [Some("<P9>"), None].map(|p| now.clone().with_context("product", [p]).unwrap());
    assert_eq!(predicted(&model, &new), predicted(&model, &none));
    assert!(width(&model, &new) > 1.3 * width(&model, &now));
    assert!(model.predict(&new).unwrap().warnings[0].contains("\"<P9>\""));
    assert!(model.predict(&none).unwrap().warnings[0].starts_with("context.product"));
}

/// Three entries that move together by `level(sample)`, with a little noise.
fn levels(count: usize, level: impl Fn(usize) -> f64) -> Dataset {
    let noise = |at: usize| 0.5 * ((at * at) as f64).sin();
    let response =
        Array2::from_shape_fn((count, 3), |(i, e)| level(i) + noise(3 * i + e) + noise(7 * i));
    let inputs = Inputs::new().with("idle", Array1::zeros(count).into_dyn()).unwrap();
    Dataset::new(inputs, Measured::from_dense(&response.into_dyn()).unwrap()).unwrap()
}

fn idle() -> Inputs {
    Inputs::new().with("idle", arr1(&[0.0]).into_dyn()).unwrap()
}

#[test]
fn a_rare_label_is_shrunk_more_than_a_common_one() {
    // Label 0 has 30 samples and label 1 has one. Both read exactly 0.5, among labels that differ less.
    let label = |i: usize| if i <= 30 { usize::from(i == 30) } else { 2 + i % 12 };
    let data = levels(151, |i| 0.4 * (label(i) as f64 * 2.4).sin());
    let mut data = with_readings(&data, |i, _, y| if i <= 30 { 0.5 } else { y });
    let labels = (0..151).map(|i| Some(label(i).to_string()));
    data.inputs = data.inputs.with_context("product", labels).unwrap();
    let model = trained(&data);
    let at =
        |label| predicted(&model, &idle().with_context("product", [Some(label)]).unwrap()).mean();
    let (common, rare) = (at("0").unwrap(), at("1").unwrap());
    assert!(common > 0.44 && (0.05..common - 0.1).contains(&rare), "{common} {rare}");
}

#[test]
fn an_event_lets_the_level_step_and_a_late_one_is_followed_at_once() {
    let steps = [(40, 3.0), (80, -4.0), (118, 5.0)];
    let mut data =
        levels(120, |i| steps.iter().filter(|step| i >= step.0).map(|step| step.1).sum());
    data.inputs = data.inputs.with_time((0..120).map(f64::from)).unwrap();
    let events = steps.iter().map(|&(at, _)| Event::new(at.to_string(), at as f64)).collect();
    let model = trained(&data.with_events(events).unwrap());
    let level = predicted(&model, &idle()).mean().unwrap();
    let events = model.report.terms.iter().find(|term| term.kind == TermKind::Events).unwrap();
    assert!((level - 4.0).abs() < 0.6 && events.share > 0.8, "{level} {:?}", model.report.terms);
}

#[test]
fn an_autoregression_is_forecast_to_revert_and_a_random_walk_to_stay() {
    let innovation = |i: usize| ((i * i * i % 1009) as f64).sin();
    let remaining_share = |autocorrelation: f64| {
        let path =
            |i: usize| (0..=i).fold(0.0, |level, at| autocorrelation * level + innovation(at));
        let mut data = levels(400, |i| path(i) + f64::from(i >= 397) * (i as f64 - 396.0));
        data.inputs = data.inputs.with_time((0..400).map(f64::from)).unwrap();
        let (model, mean) = (trained(&data), data.response.entry_means()[0]);
        let at = |time: f64| predicted(&model, &idle().with_time([time]).unwrap())[[0, 0]] - mean;
        at(500.0) / at(399.0)
    };
    let (stationary, walk) = (remaining_share(0.7), remaining_share(1.0));
    assert!(stationary.abs() < 0.25 && walk > 0.75, "{stationary} {walk}");
}

#[test]
fn labels_without_noise_are_reproduced() {
    let value = |i: usize, e: usize| [3.0, -1.0, 7.0][i % 3] * (e + 1) as f64 + (i % 2) as f64;
    let mut data = with_readings(&levels(30, |_| 0.0), |i, e, _| value(i, e));
    let labels = |count: usize| (0..30).map(move |i| Some((i % count).to_string()));
    data.inputs = data.inputs.with_time((0..30).map(f64::from)).unwrap();
    data.inputs =
        data.inputs.with_context("a", labels(3)).unwrap().with_context("b", labels(2)).unwrap();
    let truth = Array2::from_shape_fn((30, 3), |(i, e)| value(i, e)).into_dyn();
    let error = spe(&truth, &predicted(&trained(&data), &data.inputs));
    assert!(error < 1e-3, "{error}");
}

#[test]
fn more_labels_at_once_than_one_filter_holds_are_all_learnt() {
    let effect = |label: usize| 5.0 * (label as f64).sin();
    let mut data = levels(600, |i| effect(i % 120));
    let labels = (0..600).map(|i| Some((i % 120).to_string()));
    data.inputs = data.inputs.with_context("reticle", labels).unwrap();
    let truth = Array2::from_shape_fn((600, 3), |(i, _)| effect(i % 120)).into_dyn();
    let error = spe(&truth, &predicted(&trained(&data), &data.inputs));
    assert!(error < 0.1, "{error}");
}

#[test]
fn awkward_times_and_labels_give_finite_models() {
    let data = levels(12, |i| i as f64);
    let times: [fn(usize) -> f64; 4] =
        [|_| 5.0, |i| f64::from(i > 10), |i| 1e-200 * i as f64, |i| 5f64.powi(i as i32)];
    let labels: [fn(usize) -> Option<String>; 3] =
        [|_| None, |i| Some(i.to_string()), |_| Some("one".to_owned())];
    for (time, label) in times.into_iter().flat_map(|time| labels.map(|label| (time, label))) {
        let inputs = data.inputs.clone().with_time((0..12).map(time)).unwrap();
        let inputs = inputs.with_context("tool", (0..12).map(label)).unwrap();
        let model = trained(&Dataset { inputs: inputs.clone(), ..data.clone() });
        assert!(width(&model, &inputs).is_finite());
    }
}

#[test]
fn a_reticles_error_is_known_in_fields_that_were_never_measured() {
    let line = small().sites(40, 30).products(2).spreads(0.0, 0.0, 3.0).drift(0.0);
    let (plant, past) = controlled(line, 5, 30);
    let mut data = plant.dataset(&past).unwrap();
    let with = error_ahead(&trained(&data), &plant, 10);
    data.layout.fields.clear();
    let without = error_ahead(&trained(&data), &plant, 10);
    assert!(with < 0.9 * without, "{with} {without}");
}

#[test]
fn the_signature_tells_field_terms_from_wafer_terms() {
    let (plant, past) = controlled(small(), 6, 10);
    let model = trained(&plant.dataset(&past).unwrap());
    let term = |name| model.layout.overlay_term("term", name).unwrap();
    let map = (term("k3") * 0.02 - term("field.k6") * 0.3).into_shape_with_order((80, 2)).unwrap();
    let signature = model.signature(&map.insert_axis(Axis(0)).into_dyn()).unwrap();
    let (mut wafer, mut field) = (signature.terms, signature.field_terms.unwrap());
    wafer[(0, 2)] -= 0.02;
    field[(0, 5)] += 0.3;
    assert!(wafer.iter().chain(&field).all(|left| left.abs() < 1e-9), "{wafer} {field}");
}

#[test]
fn the_published_methods_refuse_time_and_context_by_name() {
    let data = levels(12, |i| i as f64);
    let timed = data.inputs.clone().with_time((0..12).map(f64::from)).unwrap();
    let labelled = data.inputs.clone().with_context("tool", [Some("A"); 12]).unwrap();
    for method in [Method::TrmvAdmm, Method::TcMtot] {
        for (inputs, field) in [(&timed, "time"), (&labelled, "context")] {
            let data = Dataset { inputs: inputs.clone(), ..data.clone() };
            let refusal = fit(&data, &Options::new(method)).unwrap_err().to_string();
            assert!(
                refusal.starts_with(field) && refusal.contains(&method.to_string()),
                "{refusal}"
            );
        }
    }
}

#[test]
fn each_products_effect_is_known_at_the_marks_that_only_others_measure() {
    let line = Line::default().spreads(0.5, 0.3, 3.0).drift(0.0).maintenance(0.0);
    let errors = [1, 2, 3].map(|seed| {
        let (plant, past) = controlled(line, seed, 100);
        error_ahead(&trained(&plant.dataset(&past).unwrap()), &plant, 30)
    });
    assert!(errors.iter().all(|&error| error < 0.4), "{errors:?}");
}

/// The error in each of the lots that follow a history, once `change` has been added to all of them.
fn errors_after(
    line: Line,
    lots: usize,
    change: impl Fn(&Plant, usize) -> Array2<f64>,
) -> Vec<f64> {
    let (mut plant, past) = controlled(line, 7, lots);
    let mut model = trained(&plant.dataset(&past).unwrap());
    let next = |lot: usize| {
        let (change, (run, overlay)) =
            (change(&plant, lot), plant.next_lot(|_| Array1::zeros(10)).remove(0));
        let inputs = run.wafer.inputs(&run.settings).unwrap();
        let error = (predicted(&model, &inputs) - overlay - &change).pow2().mean().unwrap().sqrt();
        let moved = run.readings.iter().map(|&(at, y)| (at, y + change[(at / 2, at % 2)]));
        let shape = [1, change.nrows(), 2];
        model.observe(&inputs, &Measured::from_readings(&shape, moved.collect()).unwrap()).unwrap();
        error
    };
    (0..100).map(next).collect()
}

#[test]
fn a_step_is_followed_along_a_setting_in_which_the_history_never_moved() {
    let steady = small().tools(1).products(1).spreads(0.0, 0.0, 0.0).drift(0.0);
    let last_setting = |plant: &Plant, _| &plant.effects().index_axis(Axis(0), 9) * 3.0;
    let errors = errors_after(steady, 12, last_setting);
    let settled = Array1::from(errors[4..12].to_vec()).mean().unwrap();
    assert!(errors[0] > 1.0 && settled < 0.5, "{settled} {}", errors[0]);
}

#[test]
fn a_line_that_seemed_steady_is_followed_once_it_runs_away() {
    let ramp = |plant: &Plant, lot| &plant.effects().index_axis(Axis(0), 0) * (0.1 * lot as f64);
    let errors = errors_after(small().tools(1).products(1).drift(0.0), 150, ramp);
    let late = Array1::from(errors[60..].to_vec()).mean().unwrap();
    assert!(late < 0.6, "{late}");
}

#[test]
fn a_line_that_seemed_steady_is_not_trusted_for_ever() {
    let mut data = levels(60, |_| 0.0);
    data.inputs = data.inputs.with_time((0..60).map(f64::from)).unwrap();
    let model = trained(&data);
    let [soon, late] = [70.0, 6000.0].map(|time| width(&model, &idle().with_time([time]).unwrap()));
    let drift = model.report.terms.iter().find(|term| term.kind == TermKind::Drift).unwrap();
    assert!(drift.share == 0.0 && late > 1.5 * soon, "{soon} {late} {drift:?}");
}

#[test]
fn a_component_is_not_credited_with_the_gain_of_the_sweeps_that_try_it() {
    // Here a twelfth pattern would raise the objective no more than further sweeps do without it.
    let (plant, past) = controlled(small().maintenance(0.005), 1, 100);
    let model = trained(&plant.dataset(&past).unwrap());
    assert!(model.report.ranks[0] < 12, "{:?}", model.report.ranks);
    assert!(error_ahead(&model, &plant, 20) < 0.55);
}
