//! The accuracy and interval coverage of the default method, on simulations with a known truth.

use ndarray::{Array2, Axis};
use trmv_studies::Surfaces;

use super::*;

#[test]
fn the_ranks_of_exact_data_are_found_in_any_number_of_modes() {
    for (shape, rank) in [(&[40][..], 4), (&[24, 24], 10), (&[9, 8, 10], 2)] {
        let surfaces = Surfaces::default().inputs(&[&[30], &[12, 12]], 3).response(shape, rank);
        let study = studies::surfaces(Sampling::new(1).missing(0.6), &surfaces).unwrap();
        let model = trained(&study.train);
        assert_eq!(model.ranks(), vec![rank; shape.len()]);
        assert!(model.report().converged && error(&model, &study) < 1e-6, "{shape:?}");
    }
}

#[test]
fn a_constant_offset_costs_no_rank() {
    let study = studies::curves(Sampling::new(2).missing(0.7), 0.0).unwrap();
    let model = trained(&with_readings(&study.train, |_, _, y| y + 40.0));
    assert_eq!(model.ranks(), [6]);
    assert!(spe(&study.test_clean, &(predicted(&model, &study.test_inputs) - 40.0)) < 1e-5);
}

#[test]
fn a_rough_fingerprint_on_a_grid_costs_no_rank() {
    let study =
        studies::surfaces(Sampling::new(3).missing(0.8).noise(0.01), &Surfaces::noise_table())
            .unwrap();
    let fingerprint =
        |entry: usize| 5.0 * ((entry * entry) as f64).sin() + if entry == 77 { 900.0 } else { 0.0 };
    let model = trained(&with_readings(&study.train, |_, entry, y| y + fingerprint(entry)));
    let mean_map = Array2::from_shape_fn((20, 20), |(i, j)| fingerprint(20 * i + j));
    assert_eq!(model.ranks(), [3, 3]);
    assert!(spe(&study.test_clean, &(predicted(&model, &study.test_inputs) - mean_map)) < 0.01);
}

#[test]
fn sites_that_were_never_measured_are_predicted_with_wider_intervals() {
    let study = wafers(4, Fab::default().fixed_plan());
    let model = trained(&study.train);
    assert!(error(&model, &study) < 0.08);
    let (counts, variances) = (study.train.response.counts(), &model.variances().fixed);
    let mean = |measured: bool| {
        let entries: Vec<usize> =
            (0..counts.len()).filter(|&entry| (counts[entry] > 0) == measured).collect();
        (variances - &model.uncertainty.noise).select(Axis(0), &entries).mean().unwrap()
    };
    assert!(mean(false) > 1.2 * mean(true));
    assert_eq!(model.report().unmeasured_count, counts.iter().filter(|&&count| count == 0).count());
}

#[test]
fn misleading_coordinates_do_no_harm() {
    let study =
        studies::surfaces(Sampling::new(5).missing(0.9).noise(0.01), &Surfaces::noise_table())
            .unwrap();
    let scrambled = Array2::from_shape_fn((20, 1), |(index, _)| (index * 7 % 20) as f64);
    let data = study.train.clone().with_coordinates(0, scrambled).unwrap();
    assert!(error(&trained(&data), &study) < 1.2 * error(&trained(&study.train), &study));
}

#[test]
fn units_and_offsets_do_not_change_the_model() {
    let study = wafers(6, Fab::default().wafer_effect(0.5));
    let (scale, offset) = ([1e-9, 1e4], [1e-6, -3e5]);
    let rescale =
        |inputs| with_input(inputs, "settings", |at, x| (x + 7.0) * 10f64.powi(at as i32 % 6 - 3));
    let mut data =
        with_readings(&study.train, |_, entry, y| y * scale[entry % 2] + offset[entry % 2]);
    data.inputs = rescale(&study.train.inputs);
    let converted = (predicted(&trained(&data), &rescale(&study.test_inputs))
        - ndarray::arr1(&offset))
        / ndarray::arr1(&scale);
    let difference = spe(&predicted(&trained(&study.train), &study.test_inputs), &converted);
    assert!(difference < 1e-6, "{difference}");
}

#[test]
fn a_few_entries_in_far_larger_units_are_not_taken_for_flyers() {
    let surfaces = Surfaces::default().inputs(&[&[30]], 3).response(&[13], 3);
    let study =
        studies::surfaces(Sampling::new(7).samples(200, 50).missing(0.7).noise(0.05), &surfaces)
            .unwrap();
    let units = ndarray::Array1::from_shape_fn(13, |entry| if entry % 6 == 2 { 1e4 } else { 1.0 });
    let model = trained(&with_readings(&study.train, |_, entry, y| y * units[entry]));
    assert_eq!(model.report().outlier_count, 0);
    assert!(spe(&study.test_clean, &(predicted(&model, &study.test_inputs) / units)) < 0.03);
}

#[test]
fn intervals_hold_the_stated_share_of_new_readings() {
    for fab in
        [Fab::default().wafer_effect(0.5), Fab::default().fixed_plan(), Fab::default().lots(5, 0.5)]
    {
        let study = wafers(8, fab);
        let interval = trained(&study.train)
            .predict_with_interval(&study.test_inputs, 0.9)
            .unwrap()
            .interval
            .unwrap();
        let ends = interval.lower.iter().zip(&interval.upper);
        let covered = study
            .test_noisy
            .iter()
            .zip(ends)
            .filter(|(y, (lower, upper))| lower <= y && y <= upper)
            .count();
        let coverage = covered as f64 / study.test_noisy.len() as f64;
        assert!((coverage - 0.9).abs() < 0.06, "{fab:?} holds {coverage}");
    }
}

#[test]
fn unusual_inputs_widen_the_interval_and_are_warned_of() {
    let study = wafers(9, Fab::default());
    let model = trained(&study.train);
    let usual = study.train.inputs.select(&[0]);
    let far = with_input(&usual, "settings", |at, x| if at == 0 { x + 500.0 } else { x });
    let [usual, far] =
        [usual, far].map(|inputs| model.predict_with_interval(&inputs, 0.95).unwrap());
    let width = |prediction: &trmv_core::model::Prediction| {
        prediction.interval.as_ref().map(|ends| (&ends.upper - &ends.lower).sum()).unwrap()
    };
    assert!(width(&far) > 3.0 * width(&usual));
    assert!(usual.warnings.is_empty());
    assert!(
        far.warnings[0].contains("shift_x_nm")
            && far.warnings[0].contains("outside the training range")
    );
}

#[test]
fn a_range_is_printed_with_enough_digits_to_set_the_value_apart() {
    let mut basis = trained(&wafers(9, Fab::default()).train).inputs[0].clone();
    (basis.low[0], basis.high[0]) = (-1.234_567_89, 2.345_678_91);
    assert_eq!(basis.rounded_with_range(0, 7.654_321), [7.654, -1.235, 2.346]);
    assert_eq!(basis.rounded_with_range(0, 2.345_7), [2.345_7, -1.234_567_9, 2.345_678_91]);
}

#[test]
fn gaps_in_an_input_are_filled_from_its_basis() {
    let mut study = wafers(10, Fab::default());
    let complete_error = error(&trained(&study.train), &study);
    let with_gaps = |inputs: &Inputs| {
        with_input(inputs, "lens_heat", |at, x| if at * at % 7 == 0 { f64::NAN } else { x })
    };
    (study.train.inputs, study.test_inputs) =
        (with_gaps(&study.train.inputs), with_gaps(&study.test_inputs));
    let model = trained(&study.train);
    assert!(error(&model, &study) < 1.3 * complete_error);
    let mentions_gaps = |warnings: &[String]| {
        warnings
            .iter()
            .any(|warning| warning.starts_with("inputs.lens_heat") && warning.contains("filled"))
    };
    assert!(
        mentions_gaps(&model.report().warnings)
            && mentions_gaps(&model.predict(&study.test_inputs).unwrap().warnings)
    );

    let absent =
        with_input(&study.test_inputs, "lens_heat", |at, x| if at < 50 { f64::NAN } else { x });
    assert_eq!(model.predict(&absent).unwrap_err().field, "inputs.lens_heat");
}

/// Within each lot, the response has a steep slope in the small difference between two features.
/// Between lots it has none.
#[test]
fn a_slope_that_holds_only_within_lots_is_not_carried_to_new_ones() {
    let pseudo_random = |n: usize| ((n * n) as f64).sin();
    let make = |lots: std::ops::Range<usize>| {
        let (mut x, mut y, mut groups) = (Vec::new(), Vec::new(), Vec::new());
        for (lot, wafer) in lots.flat_map(|lot| (0..30).map(move |wafer| (lot, wafer))) {
            let (level, within) =
                (2.0 * pseudo_random(lot + 1), pseudo_random(100 + 30 * lot + wafer));
            x.extend([level, level + 0.1 * pseudo_random(50 + lot) + 0.003 * within]);
            y.extend((0..12).map(|site| {
                (level + 0.3 * within) * (1.0 + site as f64 / 12.0)
                    + 0.01 * pseudo_random(site + 12 * x.len())
            }));
            groups.push(lot.to_string());
        }
        let inputs = Inputs::new()
            .with("x", ArrayD::from_shape_vec(vec![groups.len(), 2], x).unwrap())
            .unwrap();
        (inputs, ArrayD::from_shape_vec(vec![groups.len(), 12], y).unwrap(), groups)
    };
    let ((inputs, y, groups), (new_inputs, new_y, _)) = (make(0..8), make(8..16));
    let data = Dataset::new(inputs, Measured::from_dense(&y).unwrap())
        .unwrap()
        .with_groups(groups)
        .unwrap();
    let model = trained(&data);
    assert!(spe(&new_y, &predicted(&model, &new_inputs)) < 0.3);
    let report = model.report();
    assert!(
        report.slope_scale.unwrap() < 0.01 && report.warnings.concat().contains("held-out groups")
    );
    // The reported error must be that of the final, shrunk model.
    let actual = (predicted(&model, &new_inputs) - &new_y).pow2().mean().unwrap().sqrt();
    assert!((0.7..1.4).contains(&(report.validation.as_ref().unwrap().rmse / actual)));
}

#[test]
fn the_number_of_threads_does_not_change_a_bit() {
    // Large enough for the loops to be cut into several blocks.
    let study = studies::fab(
        Sampling::new(11).samples(300, 5).missing(0.7).noise(0.2),
        &Fab::default().wafer_effect(0.3),
    )
    .unwrap();
    let [one, three] = [1, 3].map(|threads| {
        rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .unwrap()
            .install(|| trained(&study.train))
    });
    assert_eq!(
        (one.factors, one.uncertainty, one.report),
        (three.factors, three.uncertainty, three.report)
    );
}
