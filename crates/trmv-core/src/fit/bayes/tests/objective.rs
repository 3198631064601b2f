//! The objective equals the evidence lower bound from dense matrices, and no update lowers it.

use std::borrow::Cow;

use ndarray::linalg::kron;
use ndarray::{Array1, Array2, Axis, s};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::{assert_close, random};
use crate::data::{Event, Inputs, Layout};
use crate::fit::bayes::packing::Packing;
use crate::fit::bayes::regression::{Block, Regression, Role, VarianceShift};
use crate::fit::bayes::state::State;
use crate::fit::bayes::sweep::CoreUpdate;
use crate::fit::bayes::{Data, anderson, solve};
use crate::fit::problem::Part;
use crate::fit::{History, Options, Problem};
use crate::model::noise;
use crate::state_space::smoother::Chain;
use crate::tensor::Measured;
use crate::tensor::algebra::unravel;
use crate::tensor::iterative::Effort;
use crate::tensor::linalg::{eigen, gram, invert_positive};

/// Two tools, times out of order and with ties, and an event.
fn line(samples: usize) -> History {
    let inputs = Inputs::new().with("any", Array1::zeros(samples).into_dyn()).unwrap();
    let inputs = inputs.with_time((0..samples).map(|i| (i * 5 % samples / 2 * 3) as f64)).unwrap();
    let inputs = inputs.with_context("tool", (0..samples).map(|i| Some(["A", "B"][i % 2])));
    let events = vec![Event::new("service", 4.0).on("tool", "A")].into();
    History { covariates: inputs.unwrap().covariates, events, ..History::default() }
}

/// Runs `check` on noisy readings with gaps, from two inputs, with a mean map, lots and one
/// outlier. An odd seed adds the times, tools and event of [`line`].
fn with_problem(
    seed: u64,
    samples: usize,
    shape: &[usize],
    options: &Options,
    check: impl FnOnce(&Data),
) {
    let (draws, size) = (&mut ChaCha8Rng::seed_from_u64(seed), shape.iter().product());
    let mut scores = random(draws, samples, 4) * ndarray::arr1(&[3.0, 3.0, 3.0, 0.01]);
    scores -= &scores.mean_axis(Axis(0)).unwrap();
    let cores = scores.dot(&random(draws, 4, 2))
        + random(draws, samples, 2)
        + scores.slice(s![.., ..1]).pow2();
    let mut dense = cores.dot(&random(draws, 2, size))
        + random(draws, 1, size)
        + 0.2 * random(draws, samples, size);
    dense.mapv_inplace(|y| if draws.random_bool(0.3) { f64::NAN } else { y });
    dense[(0, 0)] = 9.0;
    let dense = dense.into_shape_with_order([&[samples], shape].concat()).unwrap();
    let part = |input| Part { input, loadings: Array2::eye(2), is_near_constant: false };
    let response = Measured::from_dense(&dense).unwrap();
    let problem = Problem {
        scores,
        links: &[],
        noise_covariate: Vec::from_iter((0..response.count()).map(|at| (at as f64).sin() / 2.0)),
        censoring: vec![None; response.count()],
        units: (0..samples).map(|sample| sample % 3).collect(),
        inputs: &[0..2, 2..4],
        parts: &[part(0), part(1)],
        response: Cow::Owned(response),
        layout: &Layout::new(shape),
        groups: Some((0..samples).map(|sample| sample % 3).collect()),
        history: if seed % 2 == 1 { line(samples) } else { History::default() },
        options,
        monitor: &(),
        is_auxiliary: false,
    };
    check(&Data::new(&problem));
}

/// A fit after one sweep, in which every variance is on and differs between patterns.
fn after_one_sweep<'a>(data: &'a Data, seed: u64) -> State<'a> {
    let (mut state, draws) = (State::new(data).unwrap(), &mut ChaCha8Rng::seed_from_u64(seed));
    state.grow(draws).unwrap();
    state.noise.set_level(0.05);
    let bases = state.bases.iter_mut().map(|basis| &mut basis.regression);
    for regression in bases.chain([&mut state.cores, &mut state.mean.regression]) {
        for variance in regression.prior_mut().variances_mut() {
            variance.shared = variance.shared.max(0.02);
            variance.relative.mapv_inplace(|_| draws.random_range(0.5..2.0));
        }
    }
    state.sweep().unwrap();
    state
}

#[test]
fn an_anderson_step_finds_the_limit_of_a_geometric_series_and_skips_a_diverging_one() {
    with_problem(2, 20, &[5, 4], &Options::default(), |data| {
        for (rate, remaining) in [(0.6, 0.0), (1.5, 2.25)] {
            let (mut state, draws) = (after_one_sweep(data, 2), &mut ChaCha8Rng::seed_from_u64(3));
            let mut expected = Vec::new();
            for basis in &mut state.bases {
                let (limit, gap) = (basis.mean.clone(), random(draws, basis.size(), basis.rank()));
                let [first, second, third] =
                    [1.0, rate, rate * rate].map(|factor| &limit + factor * &gap);
                basis.recent_updates.push(&first, &second);
                basis.recent_updates.push(&second, &third);
                basis.set_mean(third);
                expected.push(limit + remaining * gap);
            }
            anderson::step(&mut state.bases);
            state
                .bases
                .iter()
                .zip(&expected)
                .for_each(|(basis, limit)| assert_close(&basis.mean, limit));
        }
    });
}

#[test]
fn an_inactive_chain_scores_as_it_would_with_next_to_no_variance() {
    with_problem(1, 30, &[6, 5], &Options::default(), |data| {
        let [inactive, tiny] = [0.0, 1e-12].map(|variance| {
            let mut state = after_one_sweep(data, 1);
            let processes = state.cores.prior_mut().processes.iter_mut();
            processes.skip(1).step_by(2).for_each(|process| process.variance.shared = variance);
            state.cores.scores_inactive_chains = true;
            state.update_cores_with(Effort::new(100, 1e-12)).unwrap();
            let processes = state.cores.prior.processes.iter();
            let scores = processes.flat_map(|process| &process.variance.scores);
            Vec::from_iter(
                scores.flat_map(|score| [score.observed, score.expected, score.information]),
            )
        });
        assert!(data.line_terms.len() > 4 && tiny.iter().all(|&score| score > 0.0));
        for (inactive, tiny) in inactive.iter().zip(tiny) {
            assert!((inactive / tiny - 1.0).abs() < 1e-3, "{inactive} is not {tiny}");
        }
    });
}

fn log_det(matrix: &Array2<f64>) -> f64 {
    eigen(matrix).unwrap().values.ln().sum()
}

/// `E[x]` and `E[x xᵀ]` of each unit.
type Moments = Vec<(Array1<f64>, Array2<f64>)>;

/// The dense features of a chain, a row for each node: the units' response to an innovation there.
fn chain_features(chain: &Chain) -> Array2<f64> {
    Array2::from_shape_fn((chain.nodes.len(), chain.node_of.len()), |(node, unit)| {
        let Some(later) =
            chain.nodes.get(node..=chain.node_of[unit]).filter(|nodes| !nodes.is_empty())
        else {
            return 0.0;
        };
        later[0].std_dev * later[1..].iter().map(|node| node.persistence).product::<f64>()
    })
}

/// Writes out the posterior of all weights and effects as one Gaussian, from the regression's means
/// and each unit's precision. Returns its `KL` from the prior, and each unit's moments.
fn dense(regression: &Regression, precisions: &[Array2<f64>]) -> (f64, Moments) {
    let ((count, width), processes) = (regression.weights.dim(), &regression.prior.processes);
    let mut features = regression.design.features.clone();
    for process in processes {
        features.append(Axis(0), chain_features(&process.chain).view()).unwrap();
    }
    let (weights, all) = (features.nrows() * width, (features.nrows() + precisions.len()) * width);
    let effect_variances = regression.effect_variances();
    let blocks = regression.prior.blocks.iter();
    let prior =
        blocks.flat_map(|block| block.features.clone().flat_map(|_| block.variance.by_pattern()));
    let of_nodes = processes
        .iter()
        .flat_map(|process| process.chain.nodes.iter().flat_map(|_| process.variance.by_pattern()));
    let prior = Array1::from_iter(prior.chain(of_nodes).chain(effect_variances.iter().copied()));
    let design = |i: usize| kron(&features.slice(s![.., i..=i]).t(), &Array2::eye(width));
    let given_weights = |i: usize| {
        invert_positive(&(&precisions[i] + Array2::from_diag(&effect_variances.row(i).recip())))
            .unwrap()
    };

    let mut precision = Array2::from_diag(&prior.slice(s![..weights]).recip());
    for (i, g) in precisions.iter().enumerate() {
        precision += &design(i).t().dot(&(g - g.dot(&given_weights(i)).dot(g))).dot(&design(i));
    }
    for ((a, b), entry) in precision.indexed_iter_mut() {
        let is_kept =
            |at: usize| at / width >= count || regression.is_coupled(at % width, at / width);
        *entry *= f64::from(a == b || (a % width == b % width && is_kept(a) && is_kept(b)));
    }
    // All unknowns are `transform · (W, e)`, where each `e_i` is `u_i` less its mean given `W`.
    let (mut transform, mut sources) = (Array2::eye(all), Array2::zeros((all, all)));
    sources.slice_mut(s![..weights, ..weights]).assign(&invert_positive(&precision).unwrap());
    for (i, g) in precisions.iter().enumerate() {
        let rows = weights + i * width..weights + (i + 1) * width;
        sources.slice_mut(s![rows.clone(), rows.clone()]).assign(&given_weights(i));
        transform.slice_mut(s![rows, ..weights]).assign(&-given_weights(i).dot(g).dot(&design(i)));
    }
    let covariance = transform.dot(&sources).dot(&transform.t());
    let means = regression.weights.iter().chain(regression.innovations.iter().flatten());
    let mean = Array1::from_iter(means.chain(&regression.random_effects).copied());
    let divergence = ((mean.pow2() + covariance.diag()) / &prior).sum() - all as f64
        + prior.ln().sum()
        - log_det(&covariance);

    let moments = |i: usize| {
        let mut map = Array2::zeros((width, all));
        map.slice_mut(s![.., ..weights]).assign(&design(i));
        map.slice_mut(s![.., weights + i * width..]).diag_mut().fill(1.0);
        let x = map.dot(&mean);
        (x.clone(), map.dot(&covariance).dot(&map.t()) + gram(&x.insert_axis(Axis(0))))
    };
    (divergence / 2.0, (0..precisions.len()).map(moments).collect())
}

fn moments_of(state: &State, mode: usize) -> Moments {
    let (basis, packing) = (&state.bases[mode], Packing::new(&[2]));
    let row = |q: usize| {
        (basis.mean.row(q).to_owned(), packing.sum(&basis.moments.slice(s![q..=q, ..]).to_owned()))
    };
    (0..basis.size()).map(row).collect()
}

#[test]
fn the_objective_equals_the_dense_evidence_lower_bound() {
    compare_with_dense(2, 0, 0);
}

#[test]
fn the_objective_of_a_line_equals_the_dense_evidence_lower_bound() {
    // The tools' static effects, and the random walks of the line and of the tools.
    compare_with_dense(1, 3, 0);
}

#[test]
fn more_features_than_samples_leave_the_objective_as_it_should_be() {
    compare_with_dense(2, 0, 14);
    compare_with_dense(1, 3, 14);
}

/// `optional` is the number of the line's terms that have a prior penalty. The cores and the first
/// basis get so many `extra` features.
fn compare_with_dense(seed: u64, optional: u8, extra: usize) {
    let (shape, options) = ([6, 5], Options { ranks: Some(vec![2, 2]), ..Options::default() });
    with_problem(seed, 9, &shape, &options, |data| {
        let mut before = after_one_sweep(data, 1);
        for regression in [&mut before.cores, &mut before.bases[0].regression] {
            let draws = &mut ChaCha8Rng::seed_from_u64(seed);
            let features = random(draws, regression.random_effects.nrows(), extra) * 30.0;
            regression.append(&features, [Block::new(0..extra, 0.5, Role::Learnt)]);
        }
        // Sample 2 is wild in its core, and sample 4 in its noise.
        before.cores.prior_mut().shifts.insert(2, VarianceShift::new(3.0));
        before.noise.add_noisy_samples(data, [(4, 5.0)].into());
        before.noise.power = 0.4;
        before.noise.tighten(data);
        let mut after = before.clone();
        after.sweep().unwrap();
        let response = &data.problem.response;
        let samples = (0..9).flat_map(|i| response.range(i).map(move |_| i));
        let readings = Vec::from_iter(
            samples.zip(data.entries()).map(|(i, &e)| (i, e as usize, unravel(e as usize, &shape))),
        );
        let weighted = || readings.iter().zip(&before.noise.weights);

        // Each factor's covariance comes from the others as they stood at its turn.
        let mut bases = [0, 1].map(|mode| moments_of(&before, mode));
        let mut precisions = vec![Array2::zeros((4, 4)); 9];
        for ((i, _, at), &weight) in weighted() {
            precisions[*i].scaled_add(weight, &kron(&bases[0][at[0]].1, &bases[1][at[1]].1));
        }
        let (mut divergence, cores) = dense(&after.cores, &precisions);
        let mut precisions = vec![Array2::zeros((1, 1)); 30];
        weighted().for_each(|((_, entry, _), &weight)| precisions[*entry] += weight);
        let (of_mean, mean) = dense(&after.mean.regression, &precisions);
        divergence += of_mean;
        for mode in 0..2 {
            let (loadings, mut precisions) =
                (&after.bases[mode].loadings, vec![Array2::zeros((2, 2)); shape[mode]]);
            for ((i, _, at), &weight) in weighted() {
                for ((a, b), moment) in cores[*i].1.indexed_iter() {
                    let (a, b) = ([a / 2, a % 2], [b / 2, b % 2]);
                    let other = bases[1 - mode][at[1 - mode]].1[(a[1 - mode], b[1 - mode])];
                    precisions[at[mode]][(a[mode], b[mode])] += weight * moment * other;
                }
            }
            let precisions =
                Vec::from_iter(precisions.iter().map(|g| loadings.dot(g).dot(&loadings.t())));
            let (of_basis, rows) = dense(&after.bases[mode].regression, &precisions);
            divergence += of_basis;
            bases[mode] = rows
                .iter()
                .map(|(x, xx)| (x.dot(loadings), loadings.t().dot(xx).dot(loadings)))
                .collect();
        }

        let (mut likelihood, mut outliers) = (0.0, 0);
        let (power, covariate) = (after.noise.power, &data.problem.noise_covariate);
        for (((i, entry, at), y), x) in readings.iter().zip(&data.readings).zip(covariate) {
            let level = after.noise.level * (power * x).exp() * if *i == 4 { 5.0 } else { 1.0 };
            let ((a, aa), (b, bb), (m, mm)) = (&bases[0][at[0]], &bases[1][at[1]], &mean[*entry]);
            let fit = a.dot(&cores[*i].0.to_shape((2, 2)).unwrap()).dot(b);
            let square = y * y - 2.0 * y * (fit + m[0])
                + 2.0 * fit * m[0]
                + mm[(0, 0)]
                + (kron(aa, bb) * &cores[*i].1).sum();
            likelihood -=
                (noise::deviance(square / level) + level.ln()) / 2.0 + noise::normaliser().ln();
            outliers += usize::from(noise::is_flyer(square / level));
        }
        let regressions = [
            &after.cores,
            &after.mean.regression,
            &after.bases[0].regression,
            &after.bases[1].regression,
        ];
        let variances = regressions.iter().flat_map(|all| {
            all.prior.terms().map(|(variance, _)| variance).chain([&all.prior.random_effect])
        });
        let relative: f64 = variances
            .flat_map(|variance| &variance.relative)
            .map(|rho| rho.ln() + 1.0 / rho - 1.0)
            .sum();
        // The line's optional terms and the two inputs are on, at prior odds of e² against each.
        // So are two wild samples, at odds of 90 against each.
        let log_prior =
            after.noise.level.ln() / 4.0 - 2.0 * relative - 2.0 * f64::from(2 + optional) - 9.0;

        assert!((0..extra).all(|at| after.cores.is_coupled(0, 5 + at)));
        let expected = likelihood - divergence + log_prior - (power - 1.0).powi(2);
        assert!(
            outliers > 0 && !after.cores.is_coupled(3, 4),
            "both kinds of reading and of feature are tried"
        );
        assert!(
            (after.objective() - expected).abs() < 1e-7,
            "{} is not {expected}",
            after.objective()
        );
    });
}

/// The objective, up to a constant, with the readings' weights held fixed.
fn bound(state: &State, cores: &Array2<f64>, moments: &Array2<f64>) -> f64 {
    let mut updated = state.clone();
    updated.update_weights(cores, moments);
    let squares = updated
        .noise
        .residuals
        .iter()
        .zip(&*updated.noise.fit_variances)
        .map(|(r, variance)| r * r + variance);
    let misfit: f64 =
        squares.zip(&state.noise.weights).map(|(square, weight)| square * weight).sum();
    updated.objective() - updated.noise.log_likelihood - misfit / 2.0
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 96, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn no_update_lowers_the_objective(
        seed: u64,
        samples in 6..30_usize,
        shape in prop::collection::vec(1..9_usize, 0..4),
        steps in 0..4_usize,
        intercept: bool,
    ) {
        let options = Options { intercept: Some(intercept), ..Options::default() };
        with_problem(seed, samples, &shape, &options, |data| {
            let mut state = after_one_sweep(data, seed);
            for step in 0..steps {
                state.has_separate_variances = step > 0;
                state.step(1.0).unwrap();
                state.sweep().unwrap();
            }
            // These steps are unguarded, and can fit a few readings so closely that rounding decides.
            if state.noise.level < 1e-6 {
                return;
            }
            let packing = Packing::new(&state.ranks());
            let squares = state.noise.residuals.iter().zip(&*state.noise.fit_variances).map(|(r, variance)| r * r + variance);
            let misfit: f64 = squares.zip(&state.noise.weights).map(|(square, weight)| square * weight).sum();
            let start = state.objective();
            let mut bounds = vec![start - state.noise.log_likelihood - misfit / 2.0];

            let CoreUpdate { mut posterior, precision, .. } = state.update_cores().unwrap();
            bounds.push(bound(&state, &posterior.means, &posterior.moments(&packing)));
            state.update_mean(&mut posterior, &precision).unwrap();
            let moments = posterior.moments(&packing);
            bounds.push(bound(&state, &posterior.means, &moments));
            for mode in 0..state.bases.len() {
                state.update_basis(mode, &posterior.means, &moments).unwrap();
                bounds.push(bound(&state, &posterior.means, &moments));
            }
            let gained = bounds[bounds.len() - 1] - bounds[0];
            state.update_weights(&posterior.means, &moments);
            bounds.push(bounds[0] + state.objective() - start);
            state.noise.tighten(data);
            bounds.push(bounds[0] + state.objective() - start);
            assert!(gained > -1e-7 && bounds.windows(2).all(|pair| pair[1] > pair[0] - 1e-7), "{bounds:?}");
        });
    }

    #[test]
    fn the_history_of_a_whole_fit_only_rises(
        seed: u64,
        samples in 6..40_usize,
        shape in prop::collection::vec(1..9_usize, 0..3),
        curvature: Option<bool>,
    ) {
        with_problem(seed, samples, &shape, &Options { curvature, ..Options::default() }, |data| {
            let history = solve(data).unwrap().fit.models().unwrap().estimate(0.0).unwrap().history;
            assert!(history.len() > 1 && history.is_sorted_by(|a, b| a.objective.unwrap() < b.objective.unwrap()));
        });
    }
}
