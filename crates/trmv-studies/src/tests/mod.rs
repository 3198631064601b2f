use ndarray::{Array2, Axis, arr1};
use trmv_core::tensor::algebra::{principal_axes, unfold};

use super::*;

fn ranks(responses: &ArrayD<f64>) -> Vec<usize> {
    let shape = &responses.shape()[1..];
    let batch =
        responses.to_shape((responses.len_of(Axis(0)), shape.iter().product::<usize>())).unwrap();
    let rank = |mode| principal_axes(&unfold(&batch, shape, mode)).unwrap().values.len();
    (0..shape.len()).map(rank).collect()
}

#[test]
fn responses_have_the_ranks_that_the_paper_states() {
    let sampling = Sampling::new(3);
    assert_eq!(ranks(&curves(sampling, 0.5).unwrap().test_clean), [6]);
    assert_eq!(ranks(&surfaces(sampling, &Surfaces::rank_sweep(7)).unwrap().test_clean), [7, 7]);
    assert_eq!(ranks(&overlay(sampling).unwrap().test_clean), [3, 2]);
    // Three linear terms, and for each of dx and dy the fingerprint and two modes of heating.
    assert_eq!(ranks(&fab(sampling, &Fab::default()).unwrap().test_clean), [3 + 6, 2]);
}

#[test]
fn a_seed_fixes_the_data() {
    let train = |seed| curves(Sampling::new(seed).noise(0.1), 0.0).unwrap().train;
    assert_eq!(train(1), train(1));
    assert_ne!(train(1), train(2));
}

#[test]
fn the_noise_table_has_the_asked_gaps_and_the_noise_floor_of_table_iii() {
    let study =
        surfaces(Sampling::new(0).missing(0.7).noise(0.01), &Surfaces::noise_table()).unwrap();
    assert_eq!(study.train.response().count(), 100 * 400 * 3 / 10);
    let floor = tspe(spe(&study.test_noisy, &study.test_clean));
    assert!((floor - 0.4874).abs() < 0.005, "{floor}");
}

#[test]
fn a_fixed_plan_measures_the_same_whole_sites_on_every_wafer() {
    let study = fab(Sampling::new(0), &Fab::default().sites(200).fixed_plan()).unwrap();
    let counts = Array2::from_shape_vec((200, 2), study.train.response().counts()).unwrap();
    assert_eq!(counts.column(0), counts.column(1));
    assert_eq!(counts.iter().filter(|&&count| count == 100).count(), 40);
    assert_eq!(counts.sum(), 4000);
}

#[test]
fn the_demo_has_small_named_inputs_lots_and_sites_on_the_wafer() {
    let demo = demo();
    let sizes: Vec<_> =
        demo.features.iter().map(|(name, all)| (name.as_str(), all.len())).collect();
    assert_eq!(sizes, [("lens_heat", 3), ("settings", 6)]);
    assert_eq!(demo.groups().unwrap().last().unwrap(), "lot-20");
    let radii = demo.layout.coordinates[&0].map_axis(Axis(1), |site| site[0].hypot(site[1]));
    assert!((radii.fold(0.0, |a: f64, &b| a.max(b)) - 145.0).abs() < 0.01);
}

#[test]
fn settings_out_of_range_are_named() {
    let sampling = Sampling::new(0);
    assert_eq!(overlay(sampling.missing(1.5)).unwrap_err().field, "missing");
    assert_eq!(overlay(sampling.samples(0, 1)).unwrap_err().field, "samples");
    assert_eq!(surfaces(sampling, &Surfaces::rank_sweep(21)).unwrap_err().field, "response");
    assert_eq!(fab(sampling, &Fab::default().lots(0, 1.0)).unwrap_err().field, "lots");
}

#[test]
fn spe_skips_gaps_and_tspe_uses_base_ten() {
    let (truth, estimate) = (arr1(&[3.0, f64::NAN, 4.0]), arr1(&[3.0, 9.0, 4.05]));
    let error = spe(&truth.into_dyn(), &estimate.into_dyn());
    assert!((error - 0.01).abs() < 1e-12 && (tspe(error) - 0.5).abs() < 1e-12);
}
