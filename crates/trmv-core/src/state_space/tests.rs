//! The smoother and the filter describe one Gaussian process, whose kernel is written out here.

use ndarray::{Array1, Array2, arr1};

use super::filter::FilterState;
use super::smoother::{Chain, Filter, arrange};
use super::*;
use crate::tensor::lanes::Lanes;
use crate::tensor::linalg::{eigen, invert_positive};

const SAMPLES: usize = 20;
const SPAN: f64 = 30.0;
const TAU: f64 = 4.0;
const EVENT: f64 = 9.5;
const NOISE: f64 = 0.2;
const PROCESSES: [(Evolution, f64); 5] = [
    (Evolution::Static, 2.0),
    (Evolution::RandomWalk, 0.5),
    (Evolution::Steps, 1.5),
    (Evolution::Renewals, 0.9),
    (Evolution::Stationary(TAU), 0.7),
];

fn time(i: usize) -> f64 {
    1.0 + (i * i) as f64 / 13.0
}

/// Samples take turns on two tools, and both have the event.
fn covariance() -> Array2<f64> {
    Array2::from_shape_fn((SAMPLES, SAMPLES), |(i, j)| {
        let (first, apart) = (time(i).min(time(j)), (time(i) - time(j)).abs());
        let of_tool =
            2.0 + 0.5 * first / SPAN + 1.5 * f64::from(first > EVENT) + 0.7 * (-apart / TAU).exp();
        let of_part = 0.9 * f64::from((time(i) > EVENT) == (time(j) > EVENT));
        (of_tool + of_part) * f64::from(i % 2 == j % 2) + NOISE * f64::from(i == j)
    })
}

#[test]
fn the_smoother_has_the_precision_of_the_gaussian_process() {
    let by_tool = [0, 1].map(|tool| Vec::from_iter((tool..SAMPLES).step_by(2)));
    let lapse = |last: Option<usize>, sample: usize| {
        let (from, to) = (last.map_or(0.0, time), time(sample));
        Lapse { time: to - from, span: SPAN, events: usize::from(from < EVENT && EVENT < to) }
    };
    let chains = PROCESSES.map(|(evolution, _)| Chain::new(evolution, &by_tool, lapse, 0.0));
    let listed = Vec::from_iter(chains.iter().enumerate().map(|(at, chain)| (at, chain, true)));
    let schedule = arrange(&listed, &Vec::from_iter(0..SAMPLES), 2 * PROCESSES.len()).remove(0);
    let variances = Vec::from_iter(schedule.chains.iter().map(|&at| Lanes::all(PROCESSES[at].1)));
    let filter = Filter::new(&schedule, &variances, &[Lanes::all(NOISE); SAMPLES]);
    let found = Array1::from(filter.diagonals(&schedule).lane(0).units);
    let differences = found - invert_positive(&covariance()).unwrap().diag();
    assert!(differences.iter().all(|x| x.abs() < 1e-10), "{differences}");
}

#[test]
fn the_filter_has_the_likelihood_of_the_gaussian_process() {
    let component =
        |time_constant, [prior_variance, diffusion, event_variance]: [f64; 3]| VarianceComponent {
            scope: Scope::Context(vec![0]),
            time_constant,
            is_renewed: false,
            prior_variance: arr1(&[prior_variance]),
            diffusion: arr1(&[diffusion]),
            event_variance: arr1(&[event_variance]),
        };
    let dynamics = Dynamics {
        clock: None,
        is_local_time: false,
        columns: vec!["tool".to_owned()],
        origin: 0.0,
        span: SPAN,
        patterns: Array2::eye(1),
        directions: Array2::zeros((1, 0)),
        components: vec![
            component(None, [2.0, 0.5, 1.5]),
            component(Some(TAU), [0.7, 0.0, 0.0]),
            VarianceComponent { is_renewed: true, ..component(None, [0.9, 0.0, 1.8]) },
        ],
    };
    let (mut state, mut log_determinant) = (FilterState::new(&Array2::zeros((1, 0)), 1), 0.0);
    for i in 0..SAMPLES {
        let sample = SampleCovariates::new(time(i), vec![Some(["A", "B"][i % 2])], None);
        if i > 1 && time(i - 2) < EVENT && EVENT < time(i) {
            let key = sample.key(&dynamics, 0).unwrap();
            state.add_variance(&dynamics, key, EVENT, &dynamics.components[0].event_variance);
            state.renew(&dynamics, sample.key(&dynamics, 2).unwrap(), EVENT);
        }
        state.time_update(&dynamics, &sample);
        let (located, features) = (state.locate(&dynamics, &sample), Array1::zeros(0));
        let variance = state.variances(&dynamics, &located, &features) + NOISE;
        let loading = state.loading(&located, &features);
        state.update((&loading, &Array1::zeros(1)), &mut variance.recip());
        log_determinant += variance[0].ln();
    }
    let expected = eigen(&covariance()).unwrap().values.ln().sum();
    assert!((log_determinant - expected).abs() < 1e-6, "{log_determinant} is not {expected}");
}
