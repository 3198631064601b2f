//! `complete` and `evaluate`, against dense Gaussian conditioning and simulation.

use ndarray::{Array2, Axis, s};

use super::*;
use crate::model::half_width;
use crate::tensor::algebra::expand;
use crate::tensor::linalg::invert_positive;
use crate::tensor::max_abs;

/// Samples of the modelled process: their inputs, their true responses, and readings of those.
fn simulate(
    model: &Model,
    root: &Array2<f64>,
    samples: usize,
) -> (Inputs, Array2<f64>, Array2<f64>) {
    let mut draws = Draws::new(5);
    let scores = draws.normals(samples, 4);
    let cores = scores.dot(&model.factors.core) + draws.normals(samples, 3).dot(root);
    let truth = model.factors.respond(&cores);
    let readings = &truth + draws.normals(samples, 2 * SITES) * NOISE;
    (settings(&scores), truth, readings)
}

fn rejection_rate(model: &Model, inputs: &Inputs, readings: &Measured, level: f64) -> f64 {
    let samples = model.evaluate(inputs, readings).unwrap().samples;
    samples.iter().filter(|sample| sample.p_value.unwrap() < level).count() as f64
        / samples.len() as f64
}

#[test]
fn complete_equals_conditioning_the_dense_gaussian() {
    for (effect, count) in [(1.5, 1), (1.5, 7), (1.5, 30), (0.0, 7), (0.0, 30)] {
        let (model, root) = model(effect);
        let (inputs, _, readings) = simulate(&model, &root, 1);
        let completed =
            model.complete(&inputs, &first_entries(&model, &readings, count), Some(0.9)).unwrap();

        let covariance =
            gram(&expand(&root, &model.factors.bases)) + Array2::<f64>::eye(80) * NOISE * NOISE;
        let gain = covariance
            .slice(s![.., ..count])
            .dot(&invert_positive(&covariance.slice(s![..count, ..count])).unwrap());
        let prior = Array1::from_iter(model.predict(&inputs).unwrap().values);
        let mean = gain.dot(&(&readings.row(0) - &prior).slice(s![..count])) + &prior;
        let conditional = &covariance - gain.dot(&covariance.slice(s![..count, ..]));
        let upper = &mean + conditional.diag().abs().sqrt() * half_width(0.9).unwrap();
        assert!(distance(&completed.values, &mean) < 1e-7, "{effect} {count}");
        assert!(distance(&completed.interval.unwrap().upper, &upper) < 1e-6, "{effect} {count}");
    }
}

#[test]
fn a_sample_without_readings_is_predicted_and_has_no_p_value() {
    let (model, root) = model(1.5);
    let (inputs, _, mut readings) = simulate(&model, &root, 2);
    let none = first_entries(&model, &readings, 0);
    let (completed, predicted) = (
        model.complete(&inputs, &none, Some(0.9)).unwrap(),
        model.predict_with_interval(&inputs, 0.9).unwrap(),
    );
    assert!(
        distance(&completed.interval.unwrap().lower, &predicted.interval.unwrap().lower) < 1e-12
    );
    assert_eq!(model.evaluate(&inputs, &none).unwrap_err().field, "response");
    readings.row_mut(0).fill(f64::NAN);
    let samples = model.evaluate(&inputs, &first_entries(&model, &readings, 9)).unwrap().samples;
    assert_eq!((samples[0].p_value, samples[0].rmse, samples[1].readings), (None, None, 9));
}

#[test]
fn flyers_are_kept_and_listed_and_count_as_if_they_were_gaps() {
    let (model, root) = model(1.5);
    let (inputs, _, readings) = simulate(&model, &root, 1);
    let cases = [
        (2, &[1][..], 40.0),
        (12, &[3], 4.0),
        (12, &[0, 5, 6], -30.0),
        (80, &[2, 4, 6, 8, 10], 1e12),
    ];
    for (count, flyers, size) in cases {
        let (mut wild, mut gapped) = (readings.clone(), readings.clone());
        for &entry in flyers {
            (wild[(0, entry)], gapped[(0, entry)]) = (wild[(0, entry)] + size, f64::NAN);
        }
        let (completed, suspects) = model
            .complete_and_screen(&inputs, &first_entries(&model, &wild, count), None, &|| Ok(()))
            .unwrap();
        let mut oracle =
            model.complete(&inputs, &first_entries(&model, &gapped, count), None).unwrap().values;
        assert_eq!(suspects[0].len(), flyers.len(), "{suspects:?}");
        for suspect in &suspects[0] {
            let at = [0, suspect.entry[0], suspect.entry[1]];
            assert!((suspect.expected - oracle[at]).abs() < 1e-3);
            oracle[at] = suspect.value;
        }
        assert!(
            distance(&completed.values, &oracle) < 1e-9
                && completed.warnings.last().unwrap().contains("wild")
        );
    }
}

#[test]
fn a_drift_that_training_never_saw_is_followed_and_is_not_taken_for_flyers() {
    let (model, root) = model(0.0);
    let (inputs, truth, readings) = simulate(&model, &root, 1);
    let drift = expand(&(&model.factors.core.slice(s![..1, ..]) * 5.0), &model.factors.bases);
    let mut readings = readings + &drift;
    readings[(0, 3)] += 60.0;
    let (completed, suspects) = model
        .complete_and_screen(&inputs, &first_entries(&model, &readings, 40), None, &|| Ok(()))
        .unwrap();
    assert_eq!(suspects[0].iter().map(|suspect| &suspect.entry[..]).collect::<Vec<_>>(), [[1, 1]]);
    let gaps = Array1::from_iter(completed.values).slice_move(s![40..]);
    assert!(distance(&gaps, &(truth + &drift).slice(s![0, 40..])) < 0.1 * max_abs(&drift));
}

#[test]
fn p_values_of_the_modelled_process_are_uniform() {
    for (effect, count) in [(1.5, 1), (1.5, 8), (1.5, 80), (0.0, 24)] {
        let (model, root) = model(effect);
        let (inputs, _, readings) = simulate(&model, &root, 1500);
        let samples =
            model.evaluate(&inputs, &first_entries(&model, &readings, count)).unwrap().samples;
        for level in [0.01, 0.1, 0.5] {
            let share = samples.iter().filter(|sample| sample.p_value.unwrap() < level).count()
                as f64
                / 1500.0;
            // The test of the wildest reading overlaps the others, which costs up to a tenth.
            let chance = 3.5 * (level * (1.0 - level) / 1500.0).sqrt();
            assert!(
                (0.9 * level - chance..level + chance).contains(&share),
                "{share} under {level} at {count}"
            );
        }
    }
}

#[test]
fn noise_a_large_random_effect_and_one_flyer_each_raise_an_alarm() {
    let (model, root) = model(1.5);
    let (inputs, _, readings) = simulate(&model, &root, 100);
    let noisy = &readings + Draws::new(6).normals(100, 80) * 2.0 * NOISE;
    let shifted = &readings + expand(&(&root.slice(s![..1, ..]) * 6.0), &model.factors.bases);
    let mut spiked = readings.clone();
    spiked.column_mut(9).mapv_inplace(|value| value + 7.0 * NOISE);
    for (rows, count) in [(noisy, 24), (shifted, 80), (spiked, 80)] {
        assert!(rejection_rate(&model, &inputs, &first_entries(&model, &rows, count), 0.01) > 0.95);
    }
}

#[test]
fn the_errors_and_mean_plus_three_sigma_follow_their_definitions() {
    let (model, root) = model(1.5);
    let (inputs, _, readings) = simulate(&model, &root, 3);
    let found = model.evaluate(&inputs, &first_entries(&model, &readings, 80)).unwrap();
    let readings = model.unflatten(readings);
    let predicted = model.predict(&inputs).unwrap().values;
    let residuals = &readings - &predicted;
    let spe = (residuals.pow2().sum() / readings.pow2().sum()).sqrt();
    let m3s =
        |values: ndarray::ArrayViewD<f64>| values.mean().unwrap().abs() + 3.0 * values.std(1.0);
    let pairs = [
        (found.spe, spe),
        (found.tspe, -1.0 / spe.log10()),
        (Some(found.rmse), residuals.pow2().mean().unwrap().sqrt()),
        (found.components[1].readings_m3s, m3s(readings.index_axis(Axis(2), 1))),
        (
            found.samples[2].components[0].residuals_m3s,
            m3s(residuals.slice(s![2, .., 0]).into_dyn()),
        ),
    ];
    assert!(
        pairs.iter().all(|(found, oracle)| (found.unwrap() - oracle).abs() < 1e-12),
        "{pairs:?}"
    );
}

#[test]
fn readings_far_more_exact_than_the_samples_effect_pin_the_rest_down() {
    let (mut model, root) = model(1.5);
    model.uncertainty.noise.fill(1e-30);
    let (inputs, truth, _) = simulate(&model, &root, 5);
    let completed = model.complete(&inputs, &first_entries(&model, &truth, 14), Some(0.9)).unwrap();
    assert!(
        distance(&completed.interval.unwrap().upper, &truth) < 1e-4
            && completed.warnings.is_empty()
    );
}
