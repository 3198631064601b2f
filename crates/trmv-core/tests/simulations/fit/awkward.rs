//! Degenerate data: any data set that passes validation must train, and predict finite numbers.

use ndarray::Array2;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use trmv_core::Method;

use super::*;

/// Values that are random, constant, nearly all zero, of mixed sizes, or multiples of one pattern.
fn tensor(draws: &mut ChaCha8Rng, samples: usize, shape: &[usize], missing: f64) -> ArrayD<f64> {
    let (kind, scale) = (draws.random_range(0..6), 10f64.powi(draws.random_range(-1..=1) * 40));
    let size: usize = shape.iter().product();
    let values = (0..samples * size).map(|at| {
        let noise = draws.random::<f64>() - 0.5;
        let value = match kind {
            0 => 3.0,
            1 => f64::from(noise > 0.45),
            2 => noise * 10f64.powi(draws.random_range(-9..9)),
            3 => ((at / size) as f64).sin() * (1 + at % size) as f64,
            _ => noise,
        };
        if at > 0 && draws.random_bool(missing) { f64::NAN } else { value * scale }
    });
    ArrayD::from_shape_vec([&[samples], shape].concat(), values.collect()).unwrap()
}

fn awkward(seed: u64, samples: usize, shape: &[usize], input: &[usize]) -> (Dataset, Options) {
    let draws = &mut ChaCha8Rng::seed_from_u64(seed);
    let missing = [0.0, 0.5, 0.95][draws.random_range(0..3)];
    let inputs = Inputs::new().with("a", tensor(draws, samples, input, 0.0)).unwrap();
    let inputs = inputs.with("b", tensor(draws, samples, &[3], missing / 4.0)).unwrap();
    let mut data = Dataset::new(
        inputs,
        Measured::from_dense(&tensor(draws, samples, shape, missing)).unwrap(),
    )
    .unwrap();
    if draws.random_bool(0.4) {
        data = data
            .with_groups((0..samples).map(|_| draws.random_range(0..4).to_string()).collect())
            .unwrap();
    }
    if !shape.is_empty() && draws.random_bool(0.4) {
        let positions =
            Array2::from_shape_simple_fn((shape[0], 2), || f64::from(draws.random_range(0..3)));
        data = data.with_coordinates(0, positions).unwrap();
    }
    let mut options = with!(
        Options::default(),
        method = [
            Method::TrmvBayes,
            Method::TrmvBayes,
            Method::TrmvBayes,
            Method::TrmvAdmm,
            Method::TcMtot,
        ][draws.random_range(0..5)],
        ranks = draws
            .random_bool(0.2)
            .then(|| shape.iter().map(|&size| draws.random_range(1..=size.min(4))).collect()),
        intercept = Some(draws.random_bool(0.8)),
        max_iterations = Some(30)
    );
    options.curvature = (options.method == Method::TrmvBayes && draws.random()).then_some(true);
    (data, options)
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn any_checked_data_trains_and_predicts_finite_numbers(
        seed: u64,
        samples in 1..25_usize,
        shape in prop::collection::vec(1..8_usize, 0..4),
        input in prop::collection::vec(1..7_usize, 0..3),
    ) {
        let (data, options) = awkward(seed, samples, &shape, &input);
        let model = fit(&data, &options).unwrap();
        let prediction = model.predict_with_interval(&data.inputs.select(&[0]), 0.95).unwrap();
        let interval = prediction.interval.unwrap();
        prop_assert!(interval.lower.iter().chain(&interval.upper).all(|end| end.is_finite()));
        prop_assert!(model.uncertainty.noise.iter().all(|&noise| noise > 0.0));
        let imported = trmv_core::model::file::import(&trmv_core::model::file::write(&model), &trmv_core::archive::Budget::unlimited());
        prop_assert_eq!(imported.map(|imported| imported.factors), Ok(model.factors.clone()));
        // JSON has no NaN, so a report that holds one does not read back.
        let json = serde_json::to_string(model.report()).unwrap();
        prop_assert_eq!(&serde_json::from_str::<trmv_core::model::Report>(&json).unwrap(), model.report());
    }
}

#[test]
fn a_constant_response_is_predicted_exactly() {
    let study = wafers(1, Fab::default());
    let model = trained(&with_readings(&study.train, |_, _, y| 0.0 * y + 5.0));
    assert!(predicted(&model, &study.test_inputs).iter().all(|y| (y - 5.0).abs() < 1e-9));
    assert!(model.report().converged);
}

#[test]
fn a_scalar_response_is_a_plain_regression() {
    let x = ArrayD::from_shape_fn(vec![30, 2], |at| ((at[0] * at[0] * (at[1] + 1)) as f64).sin());
    let y = x.map_axis(ndarray::Axis(1), |x| 4.0 - 3.0 * x[0] + 0.5 * x[1]);
    let inputs = Inputs::new().with("x", x).unwrap();
    let model = trained(&Dataset::new(inputs.clone(), Measured::from_dense(&y).unwrap()).unwrap());
    assert!(model.ranks().is_empty() && spe(&y, &predicted(&model, &inputs)) < 1e-7);
}
