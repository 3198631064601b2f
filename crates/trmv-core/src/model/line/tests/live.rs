//! [`Model::observe`] predicts as the equivalent Gaussian process does, which is solved densely here.
//!
//! Every entry is measured, with one noise, and the patterns are orthonormal. Each pattern is then a
//! Gaussian process of its own, and the filter drops nothing by keeping the patterns apart.

use ndarray::{Array1, Array2, Axis, arr1, s};

use crate::data::{Clock, Event, Inputs};
use crate::model::line::KalmanFilter;
use crate::model::tests::{NOISE, SITES, model};
use crate::state_space::{Dynamics, Scope, VarianceComponent};
use crate::tensor::Measured;
use crate::tensor::algebra::{expand, project};
use crate::tensor::linalg::{eigen, invert_positive};
use crate::tensor::tests::Draws;

const SAMPLES: usize = 30;
const PATTERNS: usize = 12;
const SERVICE: f64 = 8.5;
const OF_SAMPLE: f64 = 0.1;

#[test]
fn live_updates_give_the_mean_and_the_variance_of_the_gaussian_process() {
    let component = |scope, time_constant, variances: [f64; 3]| {
        let [prior_variance, diffusion, event_variance] =
            variances.map(|it| Array1::from_elem(PATTERNS, it));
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
        clock: Some(Clock::Number),
        is_local_time: false,
        columns: vec!["tool".to_owned()],
        origin: 0.0,
        span: 20.0,
        patterns: Array2::eye(PATTERNS),
        directions: Array2::eye(5).slice_move(s![.., 2..3]),
        components: vec![
            component(Scope::Context(vec![]), None, [4.0, 0.5, 0.0]),
            component(Scope::Context(vec![0]), None, [2.0, 0.3, 1.5]),
            component(Scope::Group, None, [0.2, 0.0, 0.0]),
            component(Scope::Context(vec![0]), Some(3.0), [0.7, 0.0, 0.0]),
        ],
    };
    let (mut model, mut draws) = (model(0.0).0, Draws::new(1));
    model.uncertainty.sample = Array2::eye(PATTERNS) * OF_SAMPLE;
    model.filter = Some(KalmanFilter::new(
        dynamics,
        &Array2::from_elem((PATTERNS, 1), 0.9),
        Array1::zeros(2 * SITES),
    ));
    model.announce(&Event::new("service", SERVICE).on("tool", "A")).unwrap();

    let (time, tool) = (|i: usize| (i / 2 + i * i / 50) as f64, |i: usize| ["A", "B", "A"][i % 3]);
    let x = |i: usize| (i as f64).cos();
    let kernel = Array2::from_shape_fn((SAMPLES, SAMPLES), |(i, j)| {
        let (first, apart) = (time(i).min(time(j)), (time(i) - time(j)).abs());
        let of_event = 1.5 * f64::from(tool(i) == "A" && first > SERVICE);
        let of_tool = 2.0 + 0.3 * first / 20.0 + of_event + 0.7 * (-apart / 3.0).exp();
        4.0 + 0.5 * first / 20.0
            + 0.9 * x(i) * x(j)
            + 0.2 * f64::from(i / 3 == j / 3)
            + of_tool * f64::from(tool(i) == tool(j))
            + (OF_SAMPLE + NOISE * NOISE) * f64::from(i == j)
    });
    let roots = eigen(&kernel).unwrap();
    let cores = (roots.vectors * roots.values.sqrt()).dot(&draws.normals(SAMPLES, PATTERNS));
    let prior = model.clone();
    for next in 0..SAMPLES {
        let inputs = (Inputs::new().with(
            "settings",
            arr1(&[3e3, 3.0 + x(next), 3e-3, 3.0]).insert_axis(Axis(0)).into_dyn(),
        ))
        .and_then(|it| it.with_time([time(next)]))
        .and_then(|it| it.with_context("tool", [Some(tool(next))]))
        .and_then(|it| it.with_groups(vec![(next / 3).to_string()]))
        .unwrap();
        let unlearnt = prior.predict(&inputs).unwrap().values;
        if next > 0 {
            let cross = kernel.slice(s![next, ..next]);
            let weights = invert_positive(&kernel.slice(s![..next, ..next])).unwrap().dot(&cross);
            let change = model.predict(&inputs).unwrap().values - &unlearnt;
            let mean = project(
                &change.into_shape_with_order((1, 2 * SITES)).unwrap(),
                &model.factors.bases,
            );
            let errors = mean - weights.dot(&cores.slice(s![..next, ..]));
            assert!(errors.iter().all(|error| error.abs() < 1e-5), "sample {next}: {errors}");
            let forecast =
                model.forecast(&model.score(&inputs).unwrap(), &inputs.covariates, true).unwrap();
            let variance = model.core_covariance(&forecast, 0)[(0, 0)] + NOISE * NOISE;
            assert!((variance - kernel[(next, next)] + weights.dot(&cross)).abs() < 1e-6);
        }
        let readings = unlearnt
            + model.unflatten(expand(&cores.slice(s![next..=next, ..]), &model.factors.bases));
        let observed = model.observe(&inputs, &Measured::from_dense(&readings).unwrap()).unwrap();
        assert_eq!(observed.samples[0].alarm, None);
        // The monitors would now and then adapt to chance, which no Gaussian process does.
        model.running_filter_mut().monitor = Default::default();
    }
}
