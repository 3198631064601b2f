//! The Kalman filter on a simulated lithography line: closed-loop control, outliers, steps, stuck
//! gauges and the coverage of intervals.

use std::sync::LazyLock;

use ndarray::{Array1, Array2, ArrayD, Axis};
use trmv_core::fit::{Options, fit};
use trmv_core::model::{Alarm, Model, Observation, file as model_file};
use trmv_core::{Event, Goal, Inputs, Measured};
use trmv_studies::{self as studies, Fab, Line, Plant, Run, Sampling, ThreadedEwma, Wafer, spe};

#[derive(Clone)]
struct Loop {
    plant: Plant,
    model: Model,
    ewma: ThreadedEwma,
}

static TRAINED: LazyLock<Loop> = LazyLock::new(|| {
    let mut plant = Line::default().sites(16, 24).maintenance(0.0).start(1).unwrap();
    let mut ewma = ThreadedEwma::new(0.4);
    let past = plant.history(100, &mut ewma);
    let model = fit(&plant.dataset(&past).unwrap(), &Options::default()).unwrap();
    Loop { plant, model, ewma }
});

fn uncorrected(wafer: &Wafer) -> Inputs {
    wafer.inputs(&Array1::zeros(10)).unwrap()
}

fn rms(values: &ArrayD<f64>) -> f64 {
    values.pow2().mean().unwrap().sqrt()
}

impl Loop {
    fn observe(&mut self, run: &Run) -> Observation {
        let response = Measured::from_readings(&[1, 80, 2], run.readings.clone()).unwrap();
        let inputs = run.wafer.inputs(&run.settings).unwrap();
        self.model.observe(&inputs, &response).unwrap().samples.remove(0)
    }

    fn predict(&self, wafer: &Wafer) -> ArrayD<f64> {
        self.model.predict(&uncorrected(wafer)).unwrap().values
    }

    /// The next lot, with no correction. Its first two wafers are measured.
    fn lot(&mut self) -> Vec<(Run, Array2<f64>)> {
        self.plant.next_lot(|_| Array1::zeros(10))
    }

    /// Runs the line until a lot comes to the tool T1, and returns that lot before it is learnt.
    fn lot_of_t1(&mut self) -> Vec<(Run, Array2<f64>)> {
        loop {
            let lot = self.lot();
            if lot[0].0.wafer.context["tool"] == "T1" {
                return lot;
            }
            lot.iter().for_each(|(run, _)| drop(self.observe(run)));
        }
    }
}

/// The run with `by` added to each dx.
fn shifted(run: &Run, by: f64) -> Run {
    let readings =
        run.readings.iter().map(|&(entry, y)| (entry, y + by * f64::from(entry % 2 == 0)));
    with!(run.clone(), readings = readings.collect())
}

#[test]
fn two_calls_control_the_line_better_than_any_threaded_ewma() {
    let goal =
        with!(Goal::default(), adjust = [("settings".to_owned(), Default::default())].into());
    let (mut ours, mut our_error) = (TRAINED.clone(), 0.0);
    for _ in 0..60 {
        let lot = ours.plant.next_lot(|wafer| {
            let advice = ours.model.recommend(&uncorrected(wafer), &goal).unwrap();
            advice.inputs.array("settings").unwrap().iter().copied().collect()
        });
        for (run, overlay) in lot {
            our_error += rms(&overlay.into_dyn());
            ours.observe(&run);
        }
    }
    for weight in [0.2, 0.4, 0.7] {
        let (mut plant, mut ewma) =
            (TRAINED.plant.clone(), TRAINED.ewma.clone().with_weight(weight));
        let mut ewma_error = 0.0;
        for _ in 0..60 {
            for (run, overlay) in plant.next_lot(|wafer| ewma.advise(wafer)) {
                ewma_error += rms(&overlay.into_dyn());
                ewma.learn(&plant, &run);
            }
        }
        assert!(our_error < 0.8 * ewma_error, "{weight}: {our_error} {ewma_error}");
    }
}

#[test]
fn the_first_wafers_of_a_lot_improve_the_rest_of_that_lot() {
    let study = studies::fab(Sampling::new(1).noise(0.1), &Fab::default()).unwrap();
    let lots = |inputs: Inputs| {
        let lots = (0..inputs.samples()).map(|sample| (sample / 4).to_string()).collect();
        inputs.with_groups(lots).unwrap()
    };
    let mut data = study.train.clone();
    let shape = [&[data.response.samples()], data.response.shape()].concat();
    let mut dense = data.response.to_dense(f64::NAN).into_shape_with_order(shape).unwrap();
    for (sample, mut map) in dense.outer_iter_mut().enumerate() {
        map += 3.0 * (((sample / 4).pow(2)) as f64).sin();
    }
    (data.inputs, data.response) = (lots(data.inputs), Measured::from_dense(&dense).unwrap());
    let mut model = fit(&data, &Options::default()).unwrap();
    let of_lot = |sample, lot: &str| {
        study.test_inputs.select(&[sample]).with_groups(vec![lot.to_owned()]).unwrap()
    };
    let first = &study.test_noisy.slice_axis(Axis(0), (0..1).into()) + 4.0;
    model.observe(&of_lot(0, "new"), &Measured::from_dense(&first).unwrap()).unwrap();
    let offset = |lot| {
        let truth = study.test_clean.slice_axis(Axis(0), (1..2).into());
        (model.predict(&of_lot(1, lot)).unwrap().values - truth).mean().unwrap()
    };
    let (same, other) = (offset("new"), offset("another"));
    assert!((same - 4.0).abs() < 0.4 && other.abs() < 1.0, "{same} {other}");
}

#[test]
fn one_wild_reading_or_wafer_barely_moves_the_state() {
    let mut line = TRAINED.clone();
    let run = line.lot().remove(0).0;
    let before = line.predict(&run.wafer);
    for size in [10.0, 1e3, 1e9] {
        let mut line = line.clone();
        let observation = line.observe(&shifted(&run, size));
        let moved = rms(&(line.predict(&run.wafer) - &before));
        assert!(
            observation.alarm == Some(Alarm::WildSample) && observation.p_value < Some(1e-6),
            "{observation:?}"
        );
        assert!(moved < 0.15, "{size}: {moved}");
    }
    let (mut sound, mut flyer) = (line.clone(), run.clone());
    flyer.readings[5].1 += 40.0;
    let (usual, observation) = (sound.observe(&run), line.observe(&flyer));
    assert_eq!(observation.suspects.len(), usual.suspects.len() + 1);
    assert!(rms(&(line.predict(&run.wafer) - sound.predict(&run.wafer))) < 0.03);
}

#[test]
fn an_unannounced_step_is_followed_within_two_lots_and_stays_with_its_tool() {
    let (mut line, mut alarms) = (TRAINED.clone(), Vec::new());
    for _ in 0..2 {
        for (run, _) in line.lot_of_t1() {
            alarms.push(line.observe(&shifted(&run, 8.0)).alarm);
        }
    }
    assert_eq!(alarms[..2], [Some(Alarm::WildSample), Some(Alarm::Step)]);
    for (run, overlay) in (0..6).map(|_| line.lot().remove(0)).collect::<Vec<_>>() {
        let step = 8.0 * f64::from(run.wafer.context["tool"] == "T1");
        let residual = 2.0 * (line.predict(&run.wafer) - overlay).mean().unwrap() - step;
        assert!(residual.abs() < 2.0, "{residual} {:?}", run.wafer.context);
    }
}

#[test]
fn an_announced_step_widens_the_interval_and_is_followed_from_the_first_wafer() {
    let mut line = TRAINED.clone();
    let lot = line.lot_of_t1();
    let (first, (second, overlay)) = (&lot[0].0, &lot[1]);
    let width = |line: &Loop| {
        let found = line.model.predict_with_interval(&uncorrected(&first.wafer), 0.95).unwrap();
        rms(&(found.interval.unwrap().upper - found.values))
    };
    let before = width(&line);
    line.model.announce(&Event::new("other", first.wafer.time).on("tool", "T2")).unwrap();
    line.model.announce(&Event::new("later", first.wafer.time + 9.0).on("tool", "T1")).unwrap();
    assert_eq!(width(&line), before);
    line.model.announce(&Event::new("service", first.wafer.time).on("tool", "T1")).unwrap();
    assert!(width(&line) > 1.5 * before);
    assert_eq!(line.observe(&shifted(first, 2.5)).alarm, None);
    let followed = 2.0 * (line.predict(&second.wafer) - overlay).mean().unwrap();
    assert!((followed - 2.5).abs() < 0.8, "{followed}");
}

#[test]
fn a_dead_gauge_is_noticed_and_teaches_nothing() {
    let mut line = TRAINED.clone();
    let mut flat = line.lot().remove(0).0;
    let before = line.predict(&flat.wafer);
    flat.readings.iter_mut().for_each(|reading| reading.1 = 0.0);
    assert_eq!(line.observe(&flat).alarm, Some(Alarm::StuckGauge));
    assert_eq!(line.predict(&flat.wafer), before);

    let mut line = TRAINED.clone();
    let alarms = Vec::from_iter((0..8).map(|_| {
        let mut run = line.lot().remove(0).0;
        run.readings.retain(|reading| reading.0 != 7);
        run.readings.push((7, 0.25));
        line.observe(&run).alarm == Some(Alarm::StuckGauge)
    }));
    assert!(!alarms[3] && alarms[5..] == [true; 3], "{alarms:?}");
}

#[test]
fn intervals_hold_their_share_before_and_after_the_gauge_grows_noisy() {
    let mut line = TRAINED.clone();
    let mut coverage = |noise: f64| {
        let mut covered = Vec::new();
        for (mut run, _) in (0..60).flat_map(|_| line.lot().into_iter().take(2)).collect::<Vec<_>>()
        {
            for (entry, y) in &mut run.readings {
                *y += noise * (1e3 * *y + *entry as f64).sin();
            }
            let found = line.model.predict_with_interval(&uncorrected(&run.wafer), 0.95).unwrap();
            let interval = found.interval.unwrap();
            covered.extend(run.readings.iter().map(|&(entry, y)| {
                let at = [0, entry / 2, entry % 2];
                f64::from((interval.lower[at]..interval.upper[at]).contains(&y))
            }));
            line.observe(&run);
        }
        Array1::from(covered.split_off(covered.len() / 3)).mean().unwrap()
    };
    let (calm, noisy) = (coverage(0.0), coverage(1.5));
    assert!((calm - 0.95).abs() < 0.025 && (noisy - 0.95).abs() < 0.025, "{calm} {noisy}");
}

#[test]
fn a_saved_state_goes_on_exactly_as_the_original_does() {
    let mut line = TRAINED.clone();
    let lot = line.lot_of_t1();
    line.model.announce(&Event::new("service", lot[0].0.wafer.time + 2.0)).unwrap();
    line.observe(&shifted(&lot[0].0, 9.0));
    let mut copy = line.clone();
    copy.model = model_file::read(&model_file::write(&line.model)).unwrap();
    for (run, _) in (0..5).flat_map(|_| line.lot()).collect::<Vec<_>>() {
        assert_eq!(copy.observe(&run), line.observe(&run));
    }
    assert_eq!(model_file::write(&copy.model), model_file::write(&line.model));
}

#[test]
fn a_model_without_time_or_context_learns_its_slopes() {
    let study =
        studies::fab(Sampling::new(1).samples(12, 120).noise(0.2), &Fab::default()).unwrap();
    let mut model = fit(&study.train, &Options::default()).unwrap();
    let error =
        |model: &Model| spe(&study.test_clean, &model.predict(&study.test_inputs).unwrap().values);
    let (before, mut few) = (error(&model), study.test_noisy.clone());
    few.iter_mut().enumerate().filter(|(at, _)| at % 11 > 0).for_each(|(_, y)| *y = f64::NAN);
    model.observe(&study.test_inputs, &Measured::from_dense(&few).unwrap()).unwrap();
    assert!(error(&model) < 0.7 * before, "{} {before}", error(&model));
}
