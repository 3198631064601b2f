//! Finds the settings that followed earlier errors, as they do under any controller.
//!
//! Such a setting moves to cancel what the process does, so its apparent slope is not its effect. The
//! sign of it is that earlier readings predict the setting better than its own past does (Granger,
//! *Investigating Causal Relations by Econometric Models and Cross-spectral Methods*, 1969).

use std::collections::BTreeMap;

use ndarray::{Array2, Axis};
use statrs::distribution::{ContinuousCDF, FisherSnedecor};

use super::Problem;
use crate::data::{Dataset, Input};
use crate::model::Feature;
use crate::tensor::algebra::{design_row, flat, leading_columns, principal_axes};
use crate::tensor::kernels::add_scaled;
use crate::tensor::lanes::{self, LANES, Lanes, dot, scale};
use crate::tensor::linalg::{multiply, orthonormal};
use crate::tensor::processor::vectorised;
use crate::tensor::quantile;

/// An input with more features is a trace or an image, which no controller sets.
const MOST_FEATURES: usize = 64;
const MOST_SAMPLES: usize = 2000;
/// Errors are summed up by this many principal components.
const MOST_COMPONENTS: usize = 16;
/// Errors are averaged over the last so many runs, since readings reach a controller late.
const WINDOWS: [usize; 2] = [1, 5];
const FALSE_ALARMS: f64 = 1e-4;
/// A smaller share of a setting's moves would not bias its slope much.
const WORTHWHILE: f64 = 0.05;

/// `bases` are the fitted model's. Without a time, the samples are taken to be in order.
pub(super) fn followers(data: &Dataset, problem: &Problem, bases: &[Array2<f64>]) -> Vec<Feature> {
    let is_open = |name: &str, input: &Input, feature: usize| {
        input.values.ncols() <= MOST_FEATURES
            && data.effects.get(name).is_none_or(|known| !known.contains_key(&feature))
            && input.values.column(feature).iter().all(|x| !x.is_nan())
    };
    let open = |(name, input): (&str, &Input)| {
        Vec::from_iter((0..input.values.ncols()).filter(|&f| is_open(name, input, f)))
    };
    let inputs = data.inputs.iter().map(|(name, input)| (name, input, open((name, input))));
    let inputs = Vec::from_iter(inputs.filter(|(.., open)| !open.is_empty()));
    if inputs.is_empty() {
        return Vec::new();
    }
    let times = problem.history.times(data.response.samples());
    let mut order = Vec::from_iter(0..times.len());
    order.sort_by(|&a, &b| times[a].total_cmp(&times[b]));
    order.drain(..order.len().saturating_sub(MOST_SAMPLES));
    let Some(errors) = errors(data, &order, bases) else { return Vec::new() };

    // A controller keeps one state for all, for each label of a column, or for each whole context.
    let columns = problem.history.circumstances.context.len();
    let mut scopes = Vec::from_iter((0..columns).map(|column| vec![column]).chain([Vec::new()]));
    scopes.extend((columns > 1).then(|| Vec::from_iter(0..columns)));
    let features: usize = inputs.iter().map(|(.., open)| open.len()).sum();
    let level = FALSE_ALARMS / (scopes.len() * WINDOWS.len() * features) as f64;
    let mut found = Vec::new();
    for (name, input, open) in inputs {
        let values = input.values.select(Axis(0), &order).select(Axis(1), &open);
        let mut follows = vec![false; open.len()];
        for scope in &scopes {
            let runs = Runs::new(problem, &order, scope, &values, &errors);
            for window in WINDOWS {
                runs.test(window, level, &mut follows);
            }
        }
        let followers = open.into_iter().zip(follows).filter(|&(_, follows)| follows);
        found.extend(followers.map(|(index, _)| Feature { input: name.to_owned(), index }));
    }
    found
}

/// For each sample in `order`, the leading components of its readings as they were measured.
fn errors(data: &Dataset, order: &[usize], bases: &[Array2<f64>]) -> Option<Array2<f64>> {
    let (response, means) = (&data.response, data.response.entry_means());
    let centred =
        |sample| response.sample(sample).iter().map(|(entry, y)| (entry, y - means[entry]));
    let mut sizes = Vec::from_iter(order.iter().flat_map(|&i| centred(i).map(|(_, y)| y.abs())));
    // Flyers would drown the rest.
    let limit = 2.0 * (!sizes.is_empty()).then(|| quantile(&mut sizes, 0.95))?;
    let width = bases.iter().map(|basis| basis.ncols()).product();
    let (mut cores, mut row) = (Array2::zeros((order.len(), width)), vec![0.0; width]);
    for (&sample, core) in order.iter().zip(cores.rows_mut()) {
        let (core, count) = (core.into_slice()?, response.range(sample).len() as f64);
        for (entry, error) in centred(sample) {
            design_row(bases, entry, &mut row);
            add_scaled(core, error.clamp(-limit, limit) / count, &row);
        }
    }
    let axes = principal_axes(&cores.t()).ok()?.vectors;
    Some(multiply(&cores, &leading_columns(&axes, MOST_COMPONENTS)))
}

/// The runs of each thread in turn. A run is some samples in a row with one group or one setting.
struct Runs {
    /// For each run, how many came before it in its thread, and the place of its first sample.
    places: Vec<(usize, usize)>,
    settings: Array2<f64>,
    errors: Array2<f64>,
}

impl Runs {
    fn new(
        problem: &Problem,
        order: &[usize],
        scope: &[usize],
        settings: &Array2<f64>,
        errors: &Array2<f64>,
    ) -> Self {
        let mut threads: BTreeMap<_, Vec<usize>> = BTreeMap::new();
        for (at, &sample) in order.iter().enumerate() {
            threads.entry(problem.history.labels(scope, sample)).or_default().push(at);
        }
        let is_one_run = |&a: &usize, &b: &usize| {
            settings.row(a) == settings.row(b)
                || problem
                    .groups
                    .as_ref()
                    .is_some_and(|groups| groups[order[a]] == groups[order[b]])
        };
        let runs =
            Vec::from_iter(threads.values().flat_map(|own| own.chunk_by(is_one_run).enumerate()));
        let means = |values: &Array2<f64>| {
            Array2::from_shape_fn((runs.len(), values.ncols()), |(run, column)| {
                runs[run].1.iter().map(|&at| values[(at, column)]).sum::<f64>()
                    / runs[run].1.len() as f64
            })
        };
        let places = runs.iter().map(|(nth, run)| (*nth, run[0])).collect();
        Self { places, settings: means(settings), errors: means(errors) }
    }

    /// Marks the features that the errors of the last `window` runs predict.
    fn test(&self, window: usize, level: f64, follows: &mut [bool]) {
        /// A constant, a trend, the last two settings, and their mean over the window.
        const OWN: usize = 5;
        let rows = Vec::from_iter(
            (0..self.places.len()).filter(|&run| self.places[run].0 >= window.max(2)),
        );
        let added = self.errors.ncols().min(rows.len() / 5);
        let left = rows.len().saturating_sub(OWN + added);
        let Ok(ratio) = FisherSnedecor::new(added as f64, left as f64) else { return };
        let errors = Array2::from_shape_fn((rows.len(), added), |(at, column)| {
            (rows[at] - window..rows[at]).map(|run| self.errors[(run, column)]).sum()
        });
        let errors = orthonormal(&errors).t().as_standard_layout().into_owned();
        let centred = &self.settings - self.settings.mean_axis(Axis(0)).expect("there are runs");
        for (first, follows) in (0..).step_by(LANES).zip(follows.chunks_mut(LANES)) {
            let of_run = |run: usize| Lanes::of(first, centred.ncols(), |at| centred[(run, at)]);
            let x = Vec::from_iter((0..centred.nrows()).map(of_run));
            let own = |run: usize| {
                let (one, place) = (Lanes::all(1.0), Lanes::all(self.places[run].1 as f64));
                let recent = x[run - window..run].iter().fold(Lanes::default(), |sum, &x| sum + x);
                [one, place, x[run - 1], x[run - 2], recent, x[run]]
            };
            let own = Vec::from_iter(rows.iter().map(|&run| own(run)));
            let mut table: [Vec<Lanes>; OWN + 1] =
                std::array::from_fn(|at| own.iter().map(|own| own[at]).collect());
            let (whole, by_past) = (dot(&table[OWN], &table[OWN]), unexplained(&mut table));
            // Regressing on both is regressing what the errors leave of each (Frisch and Waugh).
            table.iter_mut().for_each(|row| remove_span(row, &errors));
            let by_both = unexplained(&mut table);
            for (lane, follows) in follows.iter_mut().enumerate() {
                let explained = by_past.0[lane] - by_both.0[lane];
                // A setting that its own past fixes has only rounding left to explain.
                let noise = (by_both.0[lane] + 1e-9 * whole.0[lane]) / left as f64;
                let excess = explained - added as f64 * noise;
                *follows |= excess > WORTHWHILE * (explained + left as f64 * noise)
                    && ratio.sf((explained / added as f64 / noise).min(1e100)) < level;
            }
        }
    }
}

/// Leaves the part of `values` that is orthogonal to the orthonormal rows of `span`.
fn remove_span(values: &mut [Lanes], span: &Array2<f64>) {
    vectorised(
        #[inline(always)]
        || {
            for axis in flat(span).chunks_exact(values.len()) {
                let mut overlap = Lanes::default();
                for (&value, &along) in values.iter().zip(axis) {
                    overlap += Lanes::all(along) * value;
                }
                for (value, &along) in values.iter_mut().zip(axis) {
                    *value -= Lanes::all(along) * overlap;
                }
            }
        },
    );
}

/// Takes out of each row what those above it explain, by modified Gram-Schmidt, and returns the sum
/// of squares that is left of the last.
fn unexplained(mut rows: &mut [Vec<Lanes>]) -> Lanes {
    let (sizes, mut left) =
        (Vec::from_iter(rows.iter().map(|row| dot(row, row))), Lanes::default());
    for size in sizes {
        let own;
        (own, rows) = rows.split_first_mut().expect("each size is a row's");
        left = dot(own, own);
        // A row that those above it fix has only rounding left, which must explain nothing.
        let is_new = |lane: usize| left.0[lane] > 1e-20 * size.0[lane];
        scale(own, Lanes::of(0, LANES, |lane| f64::from(is_new(lane))));
        let squares = Lanes::of(0, LANES, |lane| if is_new(lane) { left.0[lane] } else { 1.0 });
        for below in rows.iter_mut() {
            let slope = dot(own, below) / squares;
            lanes::add_scaled(below, Lanes::default() - slope, own);
        }
    }
    left
}
