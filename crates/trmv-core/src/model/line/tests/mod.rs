//! The Kalman filter's variances equal those of the equivalent Gaussian process, computed densely.

mod live;

use ndarray::{Array1, Array2, Axis, arr1, arr2};

use crate::data::{Clock, Event};
use crate::model::line::KalmanFilter;
use crate::state_space::{Dynamics, SampleCovariates, Scope, VarianceComponent};
use crate::tensor::linalg::{eigen, invert_positive};

const SPAN: f64 = 20.0;
const TIME_CONSTANT: f64 = 3.0;

/// A filter of one pattern, with a slope, a random walk, an Ornstein–Uhlenbeck process, a level for
/// each tool and one for each lot.
fn prior_filter() -> KalmanFilter {
    let component = |scope, time_constant, variances: [f64; 3]| {
        let [prior_variance, diffusion, event_variance] =
            variances.map(|variance| arr1(&[variance]));
        VarianceComponent {
            scope,
            time_constant,
            is_renewed: false,
            prior_variance,
            diffusion,
            event_variance,
        }
    };
    let dynamics = Dynamics {
        is_local_time: false,
        clock: Some(Clock::Number),
        columns: vec!["tool".to_owned()],
        origin: 0.0,
        span: SPAN,
        patterns: Array2::eye(1),
        directions: arr2(&[[0.0], [1.0]]),
        components: vec![
            component(Scope::Context(vec![]), None, [4.0, 0.5, 0.0]),
            component(Scope::Context(vec![0]), None, [2.0, 0.3, 1.5]),
            component(Scope::Group, None, [0.2, 0.0, 0.0]),
            component(Scope::Context(vec![]), Some(TIME_CONSTANT), [0.7, 0.0, 0.0]),
        ],
    };
    KalmanFilter::new(dynamics, &arr2(&[[0.9]]), Array1::zeros(1))
}

fn variance(filter: &KalmanFilter, covariates: &SampleCovariates, x: f64) -> f64 {
    filter.variances(covariates, &filter.locate(covariates), &arr1(&[x]))[0]
}

#[test]
fn variances_equal_those_of_the_gaussian_process() {
    const SERVICE: f64 = 6.5;
    let time = |i: usize| (i / 2) as f64 * 1.3 + (i * i / 40) as f64;
    let (tool, lot) = (|i: usize| ["A", "B", "A"][i % 3], |i: usize| (i / 3).to_string());
    let (x, noise) = (|i: usize| (i as f64).cos(), |i: usize| 0.1 + 0.2 * (i % 4) as f64);
    let kernel = |(i, j): (usize, usize)| {
        let first = time(i).min(time(j));
        let of_tool =
            2.0 + 0.3 * first / SPAN + 1.5 * f64::from(tool(i) == "A" && first >= SERVICE);
        4.0 + 0.5 * first / SPAN
            + 0.9 * x(i) * x(j)
            + 0.7 * (-(time(i) - time(j)).abs() / TIME_CONSTANT).exp()
            + 0.2 * f64::from(lot(i) == lot(j))
            + of_tool * f64::from(tool(i) == tool(j))
    };
    let mut filter = prior_filter();
    filter.announce(&Event::new("service", SERVICE).on("tool", "A"));
    for next in 0..24 {
        let past = Array2::from_shape_fn((next, next), kernel)
            + Array2::from_diag(&Array1::from_shape_fn(next, noise));
        let cross = Array1::from_shape_fn(next, |i| kernel((i, next)));
        let explained =
            if next > 0 { invert_positive(&past).unwrap().dot(&cross).dot(&cross) } else { 0.0 };
        let group = lot(next);
        let covariates = SampleCovariates::new(time(next), vec![Some(tool(next))], Some(&group));
        let (found, expected) =
            (variance(&filter, &covariates, x(next)), kernel((next, next)) - explained);
        assert!((found - expected).abs() < 1e-6, "sample {next}: {found} is not {expected}");
        filter.update_covariances(&covariates, &arr1(&[x(next)]), &arr1(&[noise(next).recip()]));
    }
}

#[test]
fn batched_updates_give_the_same_covariance_as_sequential_ones() {
    // Tools' effects become inactive and return, and new lots replace old ones.
    let run = |filter: &mut KalmanFilter| {
        filter.announce(&Event::new("service", 1.0).on("tool", "1"));
        for i in 0..1_500_usize {
            let (tool, lot) = (if i % 4 == 0 { i * i % 331 } else { i % 3 }, (i / 2).to_string());
            let (tool, time) = (tool.to_string(), i as f64 / 1e2);
            let covariates = SampleCovariates::new(time, vec![Some(&tool)], Some(&lot));
            filter.update_covariances(
                &covariates,
                &arr1(&[(i as f64).cos()]),
                &arr1(&[(i % 7) as f64]),
            );
        }
    };
    let (mut singly, mut replayed) = (prior_filter(), prior_filter());
    run(&mut singly);
    replayed.replay(run);
    let difference = singly.state.symmetric_covariance() - replayed.state.symmetric_covariance();
    assert!(difference.iter().all(|x| x.abs() < 1e-10) && !singly.state.inactive.is_empty());
}

#[test]
fn many_labels_and_exact_readings_leave_the_covariance_small_and_semidefinite() {
    let mut filter = prior_filter();
    for i in 0..4_000_usize {
        let (tool, lot) = ((i * i % 997).to_string(), (i / 2).to_string());
        let covariates = SampleCovariates::new(i as f64 / 1e3, vec![Some(&tool)], Some(&lot));
        filter.update_covariances(&covariates, &arr1(&[(i as f64).cos()]), &arr1(&[1e18]));
    }
    let covariance = filter.state.symmetric_covariance().index_axis(Axis(0), 0).to_owned();
    assert!(covariance.nrows() < 150 && filter.state.inactive.len() > 300);
    assert!(eigen(&covariance).unwrap().values.iter().all(|&value| value > -1e-12));
    let at = |tool| SampleCovariates::new(4.0, vec![Some(tool)], None);
    assert!(variance(&filter, &at("4"), 0.0) < 0.5 * variance(&filter, &at("new"), 0.0));
}
