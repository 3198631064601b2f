//! The probability of being out of spec, and the parts of a prediction.

use trmv_core::ndarray::{Array1, ArrayD, Axis, arr0, s};
use trmv_core::{Measured, Options, PartKind, SpecLimits, SpecScope, fit};
use trmv_studies::furnace::{self, Furnace};
use trmv_studies::polisher::{self, Polisher};

/// A wafer's probability of being out of spec, and whether it was.
type Case = (f64, bool);

/// 1,500 wafers under a conventional controller, within ±12 nm of their targets where they are measured. The
/// model predicts each before it observes it, from its inputs and its first `known` readings.
fn polished(of: SpecScope, known: usize) -> Vec<Case> {
    let mut tool = Polisher::new(1);
    let past = tool.history(400);
    let (mut model, announced) =
        (fit(&tool.dataset(&past, true), &Options::default()).unwrap(), tool.events.len());
    let later = tool.history(1500);
    tool.events[announced..].iter().for_each(|event| drop(model.announce(event).unwrap()));
    let case = |wafer: &[polisher::Wafer]| {
        let (inputs, readings) = (polisher::inputs(wafer, true), wafer[0].readings());
        let width = if of == SpecScope::Each { 25.0 } else { 12.0 };
        let [lower, upper] =
            [-width, width].map(|end| (&readings * 0.0 + wafer[0].target() + end).into_dyn());
        let mut few = readings.clone();
        few.slice_mut(s![4 + known..]).fill(f64::NAN);
        let few = (known > 0)
            .then(|| Measured::from_dense(&few.insert_axis(Axis(0)).into_dyn()).unwrap());
        let chance = model
            .p_out_of_spec(&inputs, few.as_ref(), &with!(SpecLimits::new(lower, upper), of = of))
            .unwrap()[0];
        model.observe(&inputs, &polisher::response(wafer)).unwrap();
        let misses = &readings.slice(s![4..]) - wafer[0].target();
        let worst = if of == SpecScope::Each {
            misses.abs().fold(0.0, |a, &b| b.max(a))
        } else {
            misses.mean().unwrap().abs()
        };
        (chance, worst > width)
    };
    later.chunks(1).map(case).collect()
}

/// The Brier score, and what it would be if the probabilities were true.
fn brier(cases: &[Case]) -> (f64, f64) {
    let found = cases.iter().map(|&(chance, is_out)| (chance - f64::from(is_out)).powi(2)).sum();
    (found, cases.iter().map(|(chance, _)| chance * (1.0 - chance)).sum())
}

#[test]
fn the_probabilities_are_calibrated_and_let_most_measurements_be_skipped() {
    for of in [SpecScope::Each, SpecScope::Mean] {
        let (before, after) = (polished(of, 0), polished(of, 2));
        for (found, expected) in [brier(&before), brier(&after)] {
            assert!((0.6..1.5).contains(&(found / expected)), "{of:?}: {found} is not {expected}");
        }
        assert!(brier(&after).0 < brier(&before).0);
        let bad = before.iter().filter(|case| case.1).count();
        for threshold in [0.001, 0.01, 0.05] {
            let skipped = Vec::from_iter(before.iter().filter(|case| case.0 < threshold));
            let escapes = skipped.iter().filter(|case| case.1).count();
            println!(
                "{of:?}, below {threshold}: {} of {} skipped, {escapes} of {bad} escape",
                skipped.len(),
                before.len()
            );
            assert!(
                2 * skipped.len() > before.len()
                    && escapes as f64 <= 1.0 + threshold * skipped.len() as f64
            );
        }
    }
}

#[test]
fn a_reading_outside_its_limits_settles_it() {
    let mut furnace = Furnace::new(1);
    let model = fit(&furnace::dataset(&furnace.experiment(100)), &Options::default()).unwrap();
    let wafer = furnace.load();
    let limits = with!(SpecLimits::default(), upper = Some(arr0(1000.0).into_dyn()));
    let mut readings = wafer.film().insert_axis(Axis(0)).into_dyn();
    for (reading, chance) in [(readings[[0, 3]], 0.0), (1001.0, 1.0)] {
        readings[[0, 3]] = reading;
        let readings = Measured::from_dense(&readings).unwrap();
        assert_eq!(
            model.p_out_of_spec(&wafer.inputs(), Some(&readings), &limits).unwrap(),
            [chance]
        );
    }
}

#[test]
fn the_parts_add_up_to_the_prediction_and_each_is_what_its_cause_does() {
    let mut furnace = Furnace::new(2);
    let past = furnace.experiment(300);
    let model = fit(&furnace::stated(&past, [1.0, 1.0]), &Options::default()).unwrap();
    let mean = |value: fn(&furnace::Wafer) -> f64| {
        Array1::from_iter(past.iter().map(value)).mean().unwrap()
    };
    let wafer = with!(
        furnace.load(),
        minutes = mean(|it| it.minutes) + 5.0,
        damp = mean(|it| it.damp) + 1.0,
        product = "P1".into()
    );
    let parts = model.explain(&wafer.inputs()).unwrap();
    for (kind, name, expected) in [
        (PartKind::Input, "minutes", 10.0),
        (PartKind::Input, "damp", 3.0),
        (PartKind::Context, "product", 10.0),
    ] {
        let part = parts.iter().find(|part| part.kind == kind && part.name == name).unwrap();
        assert!((part.effect.mean().unwrap() / expected - 1.0).abs() < 0.15, "{part:?}");
    }

    let mut tool = Polisher::new(1);
    let past = tool.history(400);
    let polish = fit(&tool.dataset(&past, false), &Options::default()).unwrap();
    let lot = tool.history(4);
    for (model, inputs) in [(&model, wafer.inputs()), (&polish, polisher::inputs(&lot, false))] {
        let prediction = model.predict(&inputs).unwrap().values;
        let rest: ArrayD<f64> = model
            .explain(&inputs)
            .unwrap()
            .iter()
            .fold(prediction, |rest, part| rest - &part.effect);
        assert!(rest.iter().all(|rest| rest.abs() < 1e-6), "{rest}");
    }
    let parts = polish.explain(&polisher::inputs(&lot, false)).unwrap();
    let before = parts.iter().find(|part| part.name == "before").unwrap();
    assert!((before.effect[[0, 0]] - lot[0].before[0]).abs() < 1e-6);
    assert!(parts.iter().any(|part| part.kind == PartKind::Wear));
}
