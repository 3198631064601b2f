//! Bad data and real changes on a running line. The oracle is the simulated furnace's true film.

use ndarray::{Array1, Axis, arr1};
use trmv_core::model::challenge::{ObjectionCode, objections};
use trmv_core::model::file as model_file;
use trmv_core::{
    Alarm, Dataset, Event, Inputs, Measured, Model, Observation, Options, ReasonCode, Time, fit,
};
use trmv_studies::furnace::{Furnace, Wafer, dataset, error, goal, stated};

use crate::fit::trained;

#[derive(Clone)]
struct Line {
    furnace: Furnace,
    model: Model,
}

impl Line {
    fn new(seed: u64) -> Self {
        let mut furnace = Furnace::new(seed);
        let model = trained(&stated(&furnace.experiment(200), [1.0, 1.0]));
        Self { furnace, model }
    }

    /// The next wafer that is in this tube and of this product.
    fn next(&mut self, tube: &str, product: &str) -> Wafer {
        let mut wafers = std::iter::repeat_with(|| self.furnace.load());
        wafers
            .find(|wafer| wafer.tube.as_deref() == Some(tube) && wafer.product == product)
            .unwrap()
    }

    /// Observes a wafer with its readings changed. The model must survive being saved and loaded.
    fn observe(&mut self, wafer: &Wafer, change: impl Fn(usize, f64) -> f64) -> Observation {
        let response = dataset(std::slice::from_ref(wafer)).response;
        let response =
            response.with_values(response.all().iter().map(|(at, y)| change(at, y)).collect());
        let observation = self.model.observe(&wafer.inputs(), &response).unwrap().samples.remove(0);
        self.model = model_file::read(&model_file::write(&self.model)).unwrap();
        observation
    }

    fn observe_next(
        &mut self,
        tube: &str,
        product: &str,
        change: impl Fn(f64) -> f64,
    ) -> Option<Alarm> {
        let wafer = self.next(tube, product);
        self.observe(&wafer, |_, y| change(y)).alarm
    }

    fn is_held(&mut self, tube: &str, product: &str) -> bool {
        self.next(tube, product).reasons(&self.model, &goal()).contains(&ReasonCode::OpenAlarm)
    }

    /// The prediction less the true film, at each site.
    fn bias(&self, wafer: &Wafer) -> Array1<f64> {
        let predicted = self.model.predict(&wafer.inputs()).unwrap().values;
        Array1::from_iter(predicted) - wafer.film()
    }

    fn mean_bias(&mut self, tube: &str, product: &str) -> f64 {
        let wafer = self.next(tube, product);
        self.bias(&wafer).mean().unwrap()
    }

    fn loop_error(&mut self) -> f64 {
        error(&self.furnace.run(&mut self.model, 30).unwrap())
    }
}

#[test]
fn a_dead_sensor_teaches_nothing_however_long_it_lasts() {
    let line = Line::new(0);
    let faults: [fn(&mut Wafer); 6] = [
        |wafer| wafer.damp = 9999.0,
        |wafer| wafer.damp = 0.0,
        |wafer| wafer.damp = 9.91e37,
        |wafer| wafer.minutes = 9.91e37,
        |wafer| wafer.minutes = 0.0,
        |wafer| wafer.seed *= 10.0,
    ];
    for (at, fault) in faults.into_iter().enumerate() {
        let mut line = line.clone();
        for _ in 0..25 {
            let mut wafer = line.furnace.load();
            let readings = dataset(std::slice::from_ref(&wafer)).response;
            fault(&mut wafer);
            let observation = line.observe(&wafer, |site, _| readings.all().values[site]);
            assert_eq!(
                (observation.alarm, observation.is_set_aside),
                (Some(Alarm::WildInput), true),
                "{at}"
            );
        }
        let error = line.loop_error();
        assert!(error < 1.6, "fault {at}: {error}");
    }
}

#[test]
fn a_far_input_that_the_readings_follow_is_real() {
    let mut line = Line::new(1);
    let mut humid = line.furnace.load();
    humid.damp = 55.0;
    assert_eq!(humid.reasons(&line.model, &goal()), [ReasonCode::UnusualInput]);
    assert_eq!(line.observe(&humid, |_, y| y).alarm, None);
    assert_eq!(humid.reasons(&line.model, &goal()), []);
}

#[test]
fn wafers_far_beyond_the_history_stop_their_own_context_until_readings_return() {
    for (factor, count) in [(0.0, 2), (10.0, 24), (-1.0, 3)] {
        let mut line = Line::new(2);
        let before = line.model.clone();
        assert_eq!(line.observe_next("F1", "P0", |y| factor * y), Some(Alarm::WildSample));
        assert!(!line.is_held("F1", "P0"));
        for nth in 1..count {
            assert_eq!(
                line.observe_next("F1", ["P0", "P1"][nth % 2], |y| factor * y),
                Some(Alarm::Step)
            );
        }
        let wafer = line.furnace.load();
        let [now, then] = [&line.model, &before]
            .map(|it| it.predict_with_interval(&wafer.inputs(), 0.9).unwrap());
        assert_eq!(now, then);
        assert_eq!(line.observe_next("F0", "P0", |y| y), None);
        assert!(line.is_held("F1", "P0") && line.is_held("F1", "P1") && !line.is_held("F2", "P0"));
        assert_eq!(objections(&line.model, &before, Vec::new())[0].code, ObjectionCode::OpenAlarm);
        line.observe_next("F1", "P1", |y| y);
        assert!(!line.is_held("F1", "P0") && line.loop_error() < 1.6);
    }
}

#[test]
fn a_wild_wafer_elsewhere_neither_widens_an_alarm_nor_closes_it() {
    let mut line = Line::new(3);
    for product in ["P0", "P1"] {
        line.observe_next("F0", product, |y| y + 900.0);
    }
    line.observe_next("F1", "P0", |_| 0.0);
    assert!(!line.is_held("F2", "P0"));
    line.observe_next("F1", "P0", |y| y);
    assert!(line.is_held("F0", "P0"));
}

#[test]
fn an_event_before_a_great_step_confirms_it_and_one_after_waits_for_a_wafer() {
    for is_before in [true, false] {
        let mut line = Line::new(4);
        let announce = |line: &mut Line| {
            line.model
                .announce(&Event::new("liner", line.furnace.hours + 0.5).on("tube", "F2"))
                .unwrap()
        };
        is_before.then(|| announce(&mut line));
        line.observe_next("F2", "P0", |y| y + 500.0);
        line.observe_next("F2", "P0", |y| y + 500.0);
        if !is_before {
            // It may as well have been a repair.
            announce(&mut line);
            assert!(line.is_held("F2", "P0"));
            line.observe_next("F2", "P0", |y| y + 500.0);
        }
        assert!(!line.is_held("F2", "P0"));
        let biases = [line.mean_bias("F2", "P1") - 500.0, line.mean_bias("F0", "P0")];
        assert!(biases.iter().all(|bias| bias.abs() < 4.0), "{biases:?}");
    }
}

#[test]
fn an_event_confirms_nothing_once_a_sound_wafer_has_followed_it_or_on_another_tube() {
    let mut line = Line::new(5);
    for tube in ["F0", "F1"] {
        line.model.announce(&Event::new(tube, line.furnace.hours + 0.5).on("tube", tube)).unwrap();
    }
    line.observe_next("F0", "P0", |y| y);
    (0..2).for_each(|_| _ = line.observe_next("F0", "P0", |_| 0.0));
    assert!(line.is_held("F0", "P0"));
}

#[test]
fn one_tubes_step_is_not_blamed_on_the_others() {
    for seed in 0..8 {
        let mut line = Line::new(seed);
        let mut unmoved = line.clone();
        let alarms = [(); 2].map(|()| line.observe_next("F1", "P1", |y| y + 20.0));
        assert_eq!(alarms, [Some(Alarm::WildSample), Some(Alarm::Step)]);
        assert!((line.mean_bias("F1", "P1") - 20.0).abs() < 4.0);
        for (tube, product) in [("F0", "P1"), ("F2", "P0")] {
            let wafer = line.next(tube, product);
            let moved = (line.bias(&wafer) - unmoved.bias(&wafer)).mean().unwrap();
            assert!(moved.abs() < 1.0, "seed {seed}: {tube} moved by {moved}");
            let alarms = [&mut line, &mut unmoved].map(|line| line.observe(&wafer, |_, y| y).alarm);
            assert!(alarms[0].is_none() || alarms[0] == alarms[1], "seed {seed}");
        }
        assert_eq!(line.observe_next("F1", "P0", |y| y + 20.0), None, "seed {seed}");
    }
}

#[test]
fn a_response_of_one_reading_follows_a_plausible_step_and_no_other() {
    let mut furnace = Furnace::new(6);
    let middle = |wafers: &[Wafer], shift: f64| {
        let Dataset { inputs, response, .. } = dataset(wafers);
        let readings = response.to_dense(f64::NAN).select(Axis(1), &[3]) + shift;
        Dataset::new(inputs, Measured::from_dense(&readings.into_dyn()).unwrap()).unwrap()
    };
    let model = trained(&middle(&furnace.experiment(200), 0.0));
    for (shift, followed) in [(25.0, 25.0), (-3000.0, 0.0)] {
        let (mut model, later) = (model.clone(), middle(&furnace.clone().experiment(60), shift));
        model.observe(&later.inputs, &later.response).unwrap();
        let last = later.inputs.select(&[59]);
        let moved =
            model.predict(&last).unwrap().values.sum() - (later.response.all().values[59] - shift);
        assert!((moved - followed).abs() < 5.0, "{moved}");
    }
}

#[test]
fn old_wafers_teach_the_slopes_and_leave_the_present_alone() {
    let mut furnace = Furnace::new(7);
    furnace.drift = 1.0;
    let old = dataset(&furnace.experiment(1500)[..400]);
    let mut recent = furnace.experiment(80);
    recent.iter_mut().for_each(|wafer| wafer.damp = 40.0 + 0.3 * (wafer.damp - 40.0));
    let before = Line { model: trained(&stated(&recent, [1.0, 1.0])), furnace };
    let mut after = before.clone();
    after.model.announce(&Event::new("long ago", 100.0).on("tube", "F0")).unwrap();
    let observed = after.model.observe(&old.inputs, &old.response).unwrap().samples;
    assert!(observed.iter().all(|it| !it.is_set_aside && it.alarm != Some(Alarm::Step)));
    after.model = model_file::read(&model_file::write(&after.model)).unwrap();
    for tube in ["F0", "F1", "F2"] {
        let mut wafer = after.next(tube, "P0");
        wafer.damp = 40.0;
        let moved = (after.bias(&wafer) - before.bias(&wafer)).mean().unwrap();
        assert!(moved.abs() < 0.5, "{tube} moved by {moved}");
        let mut humid = wafer.clone();
        humid.damp = 41.0;
        let slope_error = (after.bias(&humid) - after.bias(&wafer)).mean().unwrap();
        assert!(slope_error.abs() < 0.15, "{slope_error}");
    }
}

#[test]
fn a_site_that_moves_for_good_is_learnt_and_a_dead_one_is_not() {
    for (shift, learnt) in [(0.7, 0.7), (5.0, 5.0), (-5000.0, 0.0)] {
        let (mut line, mut flyers) = (Line::new(8), 0);
        for _ in 0..60 {
            let wafer = line.furnace.load();
            flyers +=
                line.observe(&wafer, |site, y| y + shift * f64::from(site == 2)).suspects.len();
        }
        let wafer = line.furnace.load();
        let bias = line.bias(&wafer);
        let moved = bias[2] - bias[1].midpoint(bias[3]);
        assert!(
            (moved - learnt).abs() < 0.25 && (flyers < 12 || learnt == 0.0),
            "{moved} and {flyers}"
        );
    }
}

/// The furnace with two more inputs: `valve`, which stood still in training, and `idle`, which varied
/// and did nothing. Returns the slopes of those and of `damp` that 100 wafers with these `changes` leave.
fn slopes_after(changes: [f64; 3]) -> Array1<f64> {
    let mut furnace = Furnace::new(9);
    let mut data = |count: usize, valve: f64, changes: [f64; 3]| {
        let wafers = furnace.experiment(count);
        let extra = furnace.draws.normals(count, 2) * arr1(&[valve, 1.0]) + arr1(&[12.0, 0.0]);
        let shifts = (&extra - &arr1(&[12.0, 0.0])).dot(&arr1(&changes[..2]))
            + Array1::from_iter(wafers.iter().map(|wafer| changes[2] * (wafer.damp - 40.0)));
        let mut data = stated(&wafers, [1.0, 1.0]);
        let readings = data.response.to_dense(f64::NAN) + shifts.insert_axis(Axis(1));
        data.response = Measured::from_dense(&readings.into_dyn()).unwrap();
        data.inputs = data.inputs.with("extra", extra.into_dyn()).unwrap();
        data
    };
    let (mut model, later) = (trained(&data(200, 0.0, [0.0; 3])), data(100, 2.0, changes));
    model.observe(&later.inputs, &later.response).unwrap();
    let model =
        model_file::import(&model_file::write(&model), &trmv_core::archive::Budget::unlimited())
            .unwrap();
    let at = |moves: [f64; 3]| {
        let inputs =
            later.inputs.select(&[99]).with("damp", arr1(&[40.0 + moves[2]]).into_dyn()).unwrap();
        let extra = ndarray::arr2(&[[12.0 + moves[0], moves[1]]]).into_dyn();
        model.predict(&inputs.with("extra", extra).unwrap()).unwrap().values.mean().unwrap()
    };
    Array1::from_shape_fn(3, |moved| at([0, 1, 2].map(|it| f64::from(it == moved))) - at([0.0; 3]))
}

#[test]
fn slopes_that_change_or_first_show_after_training_are_learnt_within_a_hundred_wafers() {
    for changes in [[0.0; 3], [4.0, 0.0, 0.0], [0.0, 2.0, 0.0], [0.0, 0.0, 1.5], [0.0, 0.0, -6.0]] {
        let errors = slopes_after(changes) - arr1(&changes) - arr1(&[0.0, 0.0, 3.0]);
        assert!(errors.iter().all(|error| error.abs() < 0.35), "{changes:?}: {errors:.2}");
    }
}

#[test]
fn a_first_move_may_shift_one_site_alone() {
    let mut furnace = Furnace::new(9);
    let mut data = |count: usize, valve: f64| {
        let mut data = stated(&furnace.experiment(count), [1.0, 1.0]);
        let shifted = data.response.all().iter().map(|(at, y)| y + valve * f64::from(at == 2));
        data.response = data.response.with_values(shifted.collect());
        let valves = Array1::from_elem(count, 12.0 + valve).into_dyn();
        data.inputs = data.inputs.with("valve", valves).unwrap();
        data
    };
    let (before, later) = (trained(&data(200, 0.0)), data(1, 8.0));
    let mut after = before.clone();
    after.observe(&later.inputs, &later.response).unwrap();
    let [before, after] = [before, after].map(|it| it.predict(&later.inputs).unwrap().values);
    let change = Array1::from_iter(after - before);
    let moved = change[2] - change[1].midpoint(change[3]);
    assert!((moved - 8.0).abs() < 1.0, "{change:.1}");
}

#[test]
fn a_time_that_cannot_be_true_is_refused_by_name() {
    let mut line = Line::new(10);
    let data = dataset(&line.furnace.experiment(12));
    let at = |times: Vec<Time>| Dataset {
        inputs: data.inputs.clone().with_time(times).unwrap(),
        ..data.clone()
    };
    let with_fifth = |clock: fn(f64) -> Time, first: f64, fifth: f64| {
        at((0..12).map(|i| clock(if i == 5 { fifth } else { first + f64::from(i) })).collect())
    };
    let slip = with_fifth(Time::Number, 201.0, 206e3);
    let refusal = line.model.observe(&slip.inputs, &slip.response).unwrap_err().to_string();
    assert!(refusal.contains("206000 for sample 5"), "{refusal}");
    let pause = with_fifth(Time::Number, 201.0, 9e3);
    line.model.observe(&pause.inputs, &pause.response).unwrap();

    for (data, words) in [
        (slip, "206000"),
        (with_fifth(Time::Unix, 1.7e9, 3.3e10), "3015-09-"),
        (with_fifth(Time::Unix, 1.7e9, 0.0), "1970-01-01"),
    ] {
        let refusal = fit(&data, &Options::default()).unwrap_err().to_string();
        assert!(refusal.contains(words) && refusal.contains("sample 5"), "{refusal}");
    }
    fit(&with_fifth(Time::Unix, 1.7e9, 1.6e9), &Options::default()).unwrap();
}

#[test]
fn a_label_past_a_columns_limit_is_refused() {
    let mut line = Line::new(11);
    let data = dataset(&line.furnace.experiment(4999));
    let lots: Inputs =
        data.inputs.with_context("product", (0..4999).map(|i| Some(format!("lot {i}")))).unwrap();
    let refusal = line.model.observe(&lots, &data.response).unwrap_err().to_string();
    assert!(refusal.contains("context.product: expected at most 5000"), "{refusal}");
}

#[test]
fn readings_of_one_site_alone_move_that_site_and_no_other() {
    let mut line = Line::new(12);
    for _ in 0..4 {
        let wafer = line.next("F0", "P0");
        let reading = Measured::from_readings(&[1, 7], vec![(2, wafer.film()[2] + 15.0)]).unwrap();
        line.model.observe(&wafer.inputs(), &reading).unwrap();
    }
    let wafer = line.next("F0", "P0");
    let bias = line.bias(&wafer);
    assert!((bias[2] - 15.0).abs() < 4.0 && bias[5].abs() < 4.0, "{bias:.1}");
}

#[test]
fn a_sound_tube_narrows_the_alarm_of_two_others() {
    let mut line = Line::new(13);
    for (tube, product) in [("F0", "P0"), ("F1", "P1")] {
        line.observe_next(tube, product, |y| y + 400.0);
    }
    assert!(line.is_held("F2", "P0"));
    line.observe_next("F2", "P0", |y| y);
    assert!(line.is_held("F0", "P0") && line.is_held("F1", "P1") && !line.is_held("F2", "P1"));
}

#[test]
fn neither_an_event_nor_a_dead_sensor_nor_a_wafer_dated_ahead_hides_wrong_readings() {
    let sound = Line::new(14);
    for (case, factor) in [0.0, 0.1, 0.0, 0.0].into_iter().enumerate() {
        let mut line = sound.clone();
        if case < 2 {
            line.model.announce(&Event::new("service", line.furnace.hours + 0.5)).unwrap();
        }
        for _ in 0..2 {
            let mut wafer = line.next("F0", "P0");
            let readings = dataset(std::slice::from_ref(&wafer)).response;
            wafer.damp = if case == 2 { 9999.0 } else { wafer.damp };
            line.observe(&wafer, |site, _| factor * readings.all().values[site]);
        }
        if case == 3 {
            let mut ahead = line.next("F0", "P0");
            ahead.time += 100.0;
            line.observe(&ahead, |_, y| y);
        }
        assert!(line.is_held("F0", "P0") && line.mean_bias("F1", "P0").abs() < 4.0, "{case}");
    }
}

#[test]
fn products_that_differ_widely_do_not_make_zero_plausible() {
    let mut furnace = Furnace::new(15);
    let thicker = |wafer: &Wafer| 300.0 * f64::from(wafer.product == "P1");
    let wafers = furnace.experiment(200);
    let mut data = stated(&wafers, [1.0, 1.0]);
    let readings = data.response.to_dense(f64::NAN)
        + Array1::from_iter(wafers.iter().map(thicker)).insert_axis(Axis(1));
    data.response = Measured::from_dense(&readings.into_dyn()).unwrap();
    let mut line = Line { model: trained(&data), furnace };
    (0..2).for_each(|_| _ = line.observe_next("F0", "P0", |y| 0.1 * y));
    assert!(line.is_held("F0", "P0"));
}

#[test]
fn a_great_step_that_another_controller_cancels_is_followed_or_stops_the_advice() {
    let mut furnace = Furnace::new(1);
    let steady = |wafer: &Wafer| 70.0 + (wafer.minutes - 70.0) / 20.0;
    let model = trained(&stated(&furnace.history(200, |wafer, _| steady(wafer)), [1.0, 1.0]));
    for step in [14.0, 120.0] {
        let mut line = Line { furnace: furnace.clone(), model: model.clone() };
        for at in 0..30 {
            let wafer = line.next("F1", "P0");
            let minutes = steady(&wafer) - step / 2.0 * (1.0 - 0.5_f64.powi(at));
            line.observe(&with!(wafer, minutes = minutes), |_, y| y + step);
        }
        let wafer = line.next("F1", "P0");
        let bias = line.bias(&with!(wafer.clone(), minutes = steady(&wafer))).mean().unwrap();
        let is_followed = (bias - step).abs() < 4.0;
        assert!(
            if step < 100.0 { is_followed } else { line.is_held("F1", "P0") },
            "{step}: {bias}"
        );
    }
}
