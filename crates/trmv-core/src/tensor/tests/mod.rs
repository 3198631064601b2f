//! The algebra against naive oracles, on shapes and values from a fixed seed.

use ndarray::linalg::kron;
use ndarray::{
    Array1, Array2, ArrayD, ArrayRef, ArrayRef2, Axis, Dimension, aview1, azip, indices, s,
};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::Measured;
use super::algebra::*;
use super::iterative::{Effort, conjugate_gradients, inner};
use super::kernels::decay;
use super::lanes::{LANES, Lanes};
use super::linalg::{self, Eigen, Svd};
use super::panel::Panel;
use super::processor::TEST_WIDTH;
use super::root::InverseRoot;
use super::triangle::Triangle;

fn config() -> ProptestConfig {
    ProptestConfig {
        cases: 64,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Default::default()
    }
}

/// Seeded random matrices, for the tests of all modules.
pub(crate) struct Draws(pub ChaCha8Rng);

impl Draws {
    pub(crate) fn new(seed: u64) -> Self {
        Self(ChaCha8Rng::seed_from_u64(seed))
    }

    pub(crate) fn normals(&mut self, rows: usize, columns: usize) -> Array2<f64> {
        Array2::from_shape_simple_fn((rows, columns), || self.0.sample(rand_distr::StandardNormal))
    }

    /// A random matrix that is laid out by rows, by columns, or with steps and backwards.
    fn matrix(&mut self, rows: usize, columns: usize) -> Array2<f64> {
        let layout = self.0.random_range(0..3);
        let mut draw =
            |shape| Array2::from_shape_simple_fn(shape, || self.0.random_range(-1.0..1.0));
        match layout {
            0 => draw((rows, columns)),
            1 => draw((columns, rows)).reversed_axes(),
            _ => draw((rows, 2 * columns)).slice_move(s![..;-1, ..;2]),
        }
    }

    fn positive_definite(&mut self, size: usize) -> Array2<f64> {
        let root = self.matrix(size, size);
        root.t().dot(&root) + Array2::<f64>::eye(size)
    }

    /// For each mode, a matrix of its size by some rank.
    fn factors(&mut self, shape: &[usize]) -> Vec<Array2<f64>> {
        let factor = |&size: &usize| {
            let rank = self.0.random_range(1..=size);
            self.matrix(size, rank)
        };
        shape.iter().map(factor).collect()
    }
}

fn shapes(least_order: usize) -> impl Strategy<Value = Vec<usize>> {
    prop::collection::vec(1..5usize, least_order..5)
}

fn size(shape: &[usize]) -> usize {
    shape.iter().product()
}

fn kronecker(factors: &[Array2<f64>]) -> Array2<f64> {
    factors.iter().fold(Array2::eye(1), |all, factor| kron(&all, factor))
}

#[track_caller]
fn assert_close<D: Dimension>(found: &ArrayRef<f64, D>, oracle: &ArrayRef<f64, D>) {
    assert_eq!(found.shape(), oracle.shape());
    assert!(
        found.iter().zip(oracle).all(|(a, b)| (a - b).abs() < 1e-9),
        "{found}\nis not\n{oracle}"
    );
}

#[track_caller]
fn assert_orthonormal(columns: &ArrayRef2<f64>) {
    assert_close(&columns.t().dot(columns), &Array2::eye(columns.ncols()));
}

proptest! {
    #![proptest_config(config())]

    #[test]
    fn unravel_and_unfold_agree_with_ndarrays_own_indexing(shape in shapes(1), seed: u64) {
        let batch = Draws::new(seed).matrix(3, size(&shape));
        for (entry, index) in indices(&shape[..]).into_iter().enumerate() {
            prop_assert_eq!(unravel(entry, &shape), index.slice());
        }
        let tensor = batch.to_shape([&[3], &shape[..]].concat()).unwrap();
        for mode in 0..shape.len() {
            let slices = tensor.axis_iter(Axis(mode + 1));
            let oracle: Vec<f64> = slices.flat_map(|slice| slice.into_iter().copied()).collect();
            let columns = oracle.len() / shape[mode];
            assert_close(&unfold(&batch, &shape, mode), &matrix(&oracle, shape[mode], columns));
        }
    }

    #[test]
    fn a_mode_product_multiplies_that_unfolding(shape in shapes(1), rows in 1..6usize, seed: u64) {
        let mut draws = Draws::new(seed);
        let batch = draws.matrix(2, size(&shape));
        for mode in 0..shape.len() {
            let (factor, mut new_shape) = (draws.matrix(rows, shape[mode]), shape.clone());
            new_shape[mode] = rows;
            let found = unfold(&mode_product(&batch, &shape, mode, &factor), &new_shape, mode);
            assert_close(&found, &factor.dot(&unfold(&batch, &shape, mode)));
        }
    }

    #[test]
    fn expand_project_and_design_equal_the_kronecker_product(shape in shapes(0), seed: u64) {
        let mut draws = Draws::new(seed);
        let bases = draws.factors(&shape);
        let dense = kronecker(&bases);
        let (cores, full) = (draws.matrix(3, dense.ncols()), draws.matrix(3, dense.nrows()));
        assert_close(&expand(&cores, &bases), &cores.dot(&dense.t()));
        assert_close(&project(&full, &bases), &full.dot(&dense));
        let backwards: Vec<u32> = (0..dense.nrows() as u32).rev().collect();
        assert_close(&design(&bases, &backwards), &dense.slice(s![..;-1, ..]));
    }

    #[test]
    fn hosvd_finds_the_ranks_and_loses_nothing(shape in shapes(1), seed: u64) {
        let mut draws = Draws::new(seed);
        let truth: Vec<_> = draws.factors(&shape).iter().map(|a| linalg::orthonormal(a)).collect();
        let batch = expand(&draws.matrix(8, kronecker(&truth).ncols()), &truth);
        let rank = |_, eigenvalues: &[f64]| rank_for_share(eigenvalues, 1.0 - 1e-12);
        let bases = hosvd(&batch, &shape, rank).unwrap();
        for (found, truth) in bases.iter().zip(&truth) {
            prop_assert_eq!(found.dim(), truth.dim());
            assert_orthonormal(found);
        }
        assert_close(&expand(&project(&batch, &bases), &bases), &batch);
    }

    #[test]
    fn rank_for_share_is_the_least_that_holds_it(
        eigenvalues in prop::collection::vec(0.01..1.0f64, 1..9),
        share in 0.01..0.999f64,
    ) {
        let held = |rank: usize| eigenvalues[..rank].iter().sum::<f64>() / eigenvalues.iter().sum::<f64>();
        let rank = rank_for_share(&eigenvalues, share);
        prop_assert!(held(rank) >= share && held(rank - 1) < share);
    }

    #[test]
    fn products_equal_ndarrays_in_any_layout(
        (rows, middle, columns) in (0..20usize, 0..20usize, 0..20usize),
        seed: u64,
    ) {
        let mut draws = Draws::new(seed);
        let (a, b) = (draws.matrix(rows, middle), draws.matrix(middle, columns));
        let (mut sum, other) = (draws.matrix(rows, columns), draws.matrix(rows, middle));
        let oracle = &sum + a.dot(&b) * 0.3;
        linalg::add_product(&mut sum, 0.3, &a, &b);
        assert_close(&sum, &oracle);
        sum.fill(f64::NAN);
        linalg::multiply_into(&mut sum, &a, &b);
        assert_close(&sum, &a.dot(&b));
        assert_close(&linalg::gram(&a), &a.t().dot(&a));
        assert_close(&linalg::sandwich(&a, &b.dot(&b.t())), &a.dot(&b).dot(&a.dot(&b).t()));
        let products = linalg::row_products(&a, &other).insert_axis(Axis(1));
        assert_close(&products, &a.dot(&other.t()).diag().insert_axis(Axis(1)));
        prop_assert!((inner(&a, &other) - products.sum()).abs() < 1e-9);
    }

    #[test]
    fn decompositions_multiply_back_even_at_low_rank(
        (rows, rank, columns) in (1..12usize, 1..12usize, 1..12usize),
        seed: u64,
    ) {
        let mut draws = Draws::new(seed);
        let a = draws.matrix(rows, rank).dot(&draws.matrix(rank, columns));
        let square = a.dot(&a.t());

        let Svd { left, values, right } = linalg::svd(&a).unwrap();
        assert_close(&(&left * &values).dot(&right.t()), &a);
        prop_assert!(values.iter().rev().is_sorted());
        let span = linalg::orthonormal(&a);
        assert_close(&span.dot(&span.t()).dot(&a), &a);
        [left, right, span].iter().for_each(|columns| assert_orthonormal(columns));

        let axes = principal_axes(&a).unwrap();
        prop_assert_eq!(axes.values.len(), rows.min(rank).min(columns));
        for Eigen { values, vectors } in [axes, linalg::eigen(&square).unwrap()] {
            assert_close(&(&vectors * &values).dot(&vectors.t()), &square);
            assert_orthonormal(&vectors);
            prop_assert!(values.iter().rev().is_sorted());
        }
        let root = linalg::square_root(&square).unwrap();
        assert_close(&root.dot(&root.t()), &square);
    }

    #[test]
    fn every_solver_undoes_a_positive_definite_product(size in 1..24usize, seed: u64) {
        let mut draws = Draws::new(seed);
        let (a, x) = (draws.positive_definite(size), draws.matrix(size, 3));
        let b = a.dot(&x);
        assert_close(&linalg::invert_positive(&a).unwrap().dot(&b), &x);
        prop_assert!(linalg::invert_positive(&-&a).is_err());

        assert_close(&linalg::solve_positive(&a, &b).unwrap(), &x);

        let mut guess = draws.matrix(size, 3);
        conjugate_gradients(
            &mut guess,
            &b,
            Effort::new(200, 1e-13),
            |v, out| out.assign(&a.dot(v)),
            |r, out| out.assign(&(&r.view() / &a.diag().insert_axis(Axis(1)))),
        );
        assert_close(&guess, &x);
    }

    #[test]
    fn every_spelling_of_readings_holds_the_dense_array(shape in shapes(0), seed: u64) {
        let mut draws = Draws::new(seed);
        let rows = draws.matrix(5, size(&shape)).mapv(|x| if x < 0.2 { f64::NAN } else { x });
        let (shape, zeroed) = ([&[5], &shape[..]].concat(), rows.mapv(|x| x.max(0.0)));
        let dense = ArrayD::from_shape_vec(shape.clone(), rows.iter().copied().collect()).unwrap();
        let measured = Measured::from_dense(&dense).unwrap();
        assert_close(&measured.to_dense(0.0), &zeroed);
        assert_close(&measured.select(&[4, 0, 4]).to_dense(0.0), &zeroed.select(Axis(0), &[4, 0, 4]));

        let (counts, means) = (measured.counts(), measured.entry_means());
        for (entry, column) in zeroed.columns().into_iter().enumerate() {
            prop_assert_eq!(counts[entry], column.iter().filter(|&&x| x > 0.0).count());
            let oracle = match counts[entry] {
                0 => zeroed.sum() / measured.count().max(1) as f64,
                count => column.sum() / count as f64,
            };
            prop_assert!((means[entry] - oracle).abs() < 1e-12);
        }

        let mut listed: Vec<_> = rows.iter().copied().enumerate().collect();
        listed.shuffle(&mut draws.0);
        prop_assert_eq!(&Measured::from_readings(&shape, listed.clone()).unwrap(), &measured);
        for stray in [vec![(rows.len(), 1.0)], vec![(0, 1.0), (0, 2.0)]] {
            prop_assert!(Measured::from_readings(&shape, [&listed[..], &stray].concat()).is_err());
        }
    }
}

#[test]
fn an_inverse_root_undoes_its_matrix_at_every_fill_of_a_tile_on_every_processor() {
    let (mut draws, sizes) = (Draws::new(1), (1..20).chain([96, 131]));
    for (size, width) in sizes.flat_map(|size| [1, 4, 8].map(|width| (size, width))) {
        TEST_WIDTH.set(width);
        let (z, x) = (draws.matrix(150, size), draws.matrix(70, size));
        let (a, mut panel) =
            (z.t().dot(&z) + Array2::<f64>::eye(size), Panel::diagonal(&vec![1.0; size]));
        panel.add_upper_product(size, (&Panel::of(&z), &Panel::of(&z)), 150);
        let (root, inverse) =
            (InverseRoot::of(panel, size).unwrap(), linalg::invert_positive(&a).unwrap());
        assert_close(&linalg::gram(&root.lower()), &inverse);
        assert_close(&root.inverse().to_array(a.dim()).triu(0), &inverse.triu(0));
        assert!((root.log_det - linalg::eigen(&a).unwrap().values.ln().sum()).abs() < 1e-9);
        assert_close(&linalg::eigenvalues(&a).unwrap(), &linalg::eigen(&a).unwrap().values);
        assert_close(&aview1(&root.solve(&x.row(0).to_vec())), &inverse.dot(&x.row(0)));

        let (spread, mut squares) = (x.dot(&root.lower().t()), vec![0.0; 70]);
        assert_close(&root.times_root(&Panel::of(&x), 0..70).to_array(x.dim()), &spread);
        root.add_squares(&Panel::of(&x), &mut squares);
        assert_close(&aview1(&squares), &linalg::row_products(&spread, &spread));
        assert!(InverseRoot::of(Panel::of(&-&a), size).is_err());
    }
}

#[test]
fn each_lane_of_a_triangle_is_solved_and_inverted_on_its_own() {
    let mut draws = Draws::new(2);
    // The last size is large enough to go to the matrix library.
    for size in [1, 2, 5, 12, 97] {
        let (all, x) =
            ([(); LANES].map(|()| draws.positive_definite(size)), draws.matrix(size, LANES));
        let entry = |a: usize, b: usize| Lanes(all.each_ref().map(|matrix| matrix[(a, b)]));
        let given = Vec::from_iter((0..size).map(|a| Lanes::of(0, LANES, |lane| x[(a, lane)])));
        let (mut triangle, mut solved) = (Triangle::new(size), given.clone());
        indices((size, size)).into_iter().for_each(|(a, b)| *triangle.at(a, b) = entry(a, b));
        triangle.times(&given, &mut solved);
        let log_det = triangle.solve_and_invert(&mut solved).unwrap();
        let square = Vec::from_iter(indices((size, size)).into_iter().map(|(a, b)| entry(a, b)));
        let mut sandwich = Triangle::sandwich(&square, &given);
        for (lane, matrix) in all.iter().enumerate() {
            let full = |all: &mut Triangle| {
                Array2::from_shape_fn((size, size), |(a, b)| all.at(a, b).0[lane])
            };
            assert_close(
                &Array1::from_iter(solved.iter().map(|lanes| lanes.0[lane])),
                &x.column(lane),
            );
            assert_close(&full(&mut triangle).dot(matrix), &Array2::eye(size));
            assert_close(&full(&mut sandwich), &(matrix * &x.column(lane)).dot(matrix));
            assert!(
                (log_det.0[lane] - linalg::eigen(matrix).unwrap().values.ln().sum()).abs() < 1e-9
            );
        }
        triangle.at(0, 0).0[3] = -1.0;
        assert!(triangle.solve_and_invert(&mut solved).is_err());
    }
}

#[test]
fn conjugate_gradients_stop_when_what_is_left_to_gain_is_negligible() {
    let scales = Array1::linspace(1.0, 3.0, 50).insert_axis(Axis(1));
    let left_by = |negligible: f64| {
        let (mut x, b) = (Array2::zeros(scales.dim()), Array2::from_elem(scales.dim(), 100.0));
        let effort = Effort { negligible, ..Effort::new(100, 1e-12) };
        conjugate_gradients(
            &mut x,
            &b,
            effort,
            |v, out| azip!((out in out, v in v, scale in &scales) *out = v * scale),
            |r, out| out.assign(r),
        );
        ((x - &b / &scales).pow2() * &scales).sum() / 2.0
    };
    assert!(left_by(0.0) < 1e-15);
    assert!((1e-3..1.0).contains(&left_by(1.0)), "{}", left_by(1.0));
}

#[test]
fn decay_is_the_exponential_to_its_last_digits() {
    for x in (0..=100_000).map(|step| -f64::from(step) / 1e3).chain([-1e-300]) {
        assert!((decay(x) / x.exp() - 1.0).abs() < 1e-15, "{x}");
    }
    assert_eq!([0.0, -101.0, -1e300, f64::NEG_INFINITY].map(decay), [1.0, 0.0, 0.0, 0.0]);
}

#[test]
fn tasks_give_their_results_in_order_however_many_there_are() {
    for count in [0, 1, 2, 37] {
        let squares = Vec::from_iter((0..count).map(|task| task * task));
        assert_eq!(super::tasks::map_tasks(0..count, |task| task * task), squares);
    }
}

#[test]
fn no_task_begins_after_an_earlier_one_has_failed() {
    let begun = std::sync::Mutex::new(Vec::new());
    let run = |task: usize| {
        begun.lock().unwrap().push(task);
        if task < 2 { Ok(task) } else { Err(task) }
    };
    let alone = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    assert_eq!(alone.install(|| super::tasks::try_map_tasks(0..9, run)), Err(2));
    assert_eq!(*begun.lock().unwrap(), [0, 1, 2]);
    assert_eq!(super::tasks::try_map_tasks(0..9, run), Err(2));
    assert_eq!(super::tasks::try_map_tasks(0..2, run), Ok(vec![0, 1]));
}

#[test]
fn on_a_line_the_spline_is_the_natural_cubic_one_even_within_a_plane() {
    // Through (0, 0), (1, 1) and (2, 0), that spline is (3x − x³) / 2 up to x = 1, and then its mirror image.
    let known = ndarray::arr2(&[[0.0, 7.0], [1.0, 7.0], [2.0, 7.0]]);
    let weights = super::spline::spline_weights(
        &known,
        &ndarray::arr2(&[[0.5, 7.0], [1.0, 7.0], [3.0, 7.0]]),
    )
    .unwrap();
    let misses = weights.dot(&aview1(&[0.0, 1.0, 0.0])) - aview1(&[0.6875, 1.0, -1.5]);
    assert!(misses.iter().all(|miss| miss.abs() < 1e-9), "{misses}");
}
