//! The data of one fit: the standardised readings, indexed for the sweeps, and the terms that
//! labels and times give. Nothing here changes during a fit.
//!
//! A *sample*, such as a wafer, has a response tensor. An *entry* is a position in that tensor, and
//! a *reading* is the value measured at one entry of one sample.

use std::sync::Arc;

use ndarray::Array1;
use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;

use super::fibres::Fibres;
use super::smooth::Expansions;
use super::terms::{LineTerm, Samples};
use super::units::Units;
use crate::fit::Problem;
use crate::model::Side;
use crate::state_space::smoother::Chain;
use crate::state_space::{Evolution, Scope};
use crate::tensor::{Measured, number_labels};

/// The variance that floating-point error leaves in any reading, relative to the response's
/// variance. Below it, sums of squares lose all their digits.
pub const ROUND_OFF_VARIANCE: f64 = 1e-13;

pub struct Data<'a> {
    pub problem: &'a Problem<'a>,
    /// The shape of one sample's response. A scalar has one mode of one index.
    pub shape: Vec<usize>,
    pub units: Units,
    pub readings: Vec<f64>,
    pub fibres: Fibres,
    pub expansions: Arc<Expansions>,
    /// For each entry, `false` if it is padding, which never varies. Padding is fitted, but says
    /// nothing about the noise variance.
    pub is_varying: Vec<bool>,
    /// The censored readings, each with the side of the gauge's range on which it lies.
    pub censored: Vec<(usize, Side)>,
    /// For each context column, the number of each sample's label. Missing labels share one.
    pub labels: Vec<Vec<usize>>,
    /// The number of readings that show the noise. See [`Self::shows_noise`].
    pub varying_count: f64,
    /// The variance of rounding, which is added to each squared residual: a reading stands for any
    /// value that rounds to it (Theis, van den Oord and Bethge, *A Note on the Evaluation of
    /// Generative Models*, 2016, 3.1).
    pub rounding: f64,
    pub line_terms: Vec<LineTerm>,
    /// The samples, sorted by time and then by group.
    pub order: Vec<usize>,
    /// Whether the labels of a context column, such as products, measure different entries. A rough
    /// mean map can then fit each label's effect at that label's entries, and be far off at all
    /// others. Coordinate ascent takes hundreds of sweeps to undo that, so such a fit keeps its
    /// mean map smooth until the ranks have settled.
    pub starts_smooth: bool,
}

impl<'a> Data<'a> {
    pub fn new(problem: &'a Problem) -> Self {
        Self::sharing(problem, Arc::new(Expansions::new(&problem.response)))
    }

    /// Reuses the `expansions` of the whole data set, for a validation fit on some of its samples.
    pub fn sharing(problem: &'a Problem, expansions: Arc<Expansions>) -> Self {
        let response = &*problem.response;
        let shape = if response.shape().is_empty() { vec![1] } else { response.shape().to_vec() };
        let units = Units::new(problem, &shape);
        let readings: Vec<f64> =
            response.all().iter().map(|(entry, y)| units.standardise(entry, y)).collect();
        let is_varying: Vec<bool> =
            response.padding().into_iter().map(|padding| !padding).collect();
        let samples = Samples::new(problem);
        let line_terms = samples.terms();
        let is_context =
            |term: &&LineTerm| term.evolution == Evolution::Static && term.scope != Scope::Group;
        let starts_smooth = line_terms
            .iter()
            .filter(is_context)
            .any(|term| labels_measure_different_entries(response, &term.chain));
        let censored = problem.censoring.iter().enumerate();
        let context = problem.history.covariates.context.values();
        let mut data = Self {
            censored: censored.filter_map(|(at, &side)| Some((at, side?))).collect(),
            labels: context.map(|labels| number_labels(labels).0).collect(),
            expansions,
            line_terms,
            starts_smooth,
            order: samples.order,
            fibres: Fibres::new(response, &shape),
            varying_count: 0.0,
            rounding: ROUND_OFF_VARIANCE,
            problem,
            shape,
            units,
            readings,
            is_varying,
        };
        data.varying_count =
            (0..response.count()).filter(|&at| data.shows_noise(at)).count() as f64;
        data.rounding += gauge_resolution(&data).powi(2) / 12.0;
        data
    }

    /// Whether a reading's residual is a draw of the noise: it is neither padding nor censored.
    pub fn shows_noise(&self, reading: usize) -> bool {
        self.is_varying[self.entries()[reading] as usize]
            && self.problem.censoring[reading].is_none()
    }

    /// The number of entries of a sample.
    pub fn size(&self) -> usize {
        self.is_varying.len()
    }

    /// The entry of each reading.
    pub fn entries(&self) -> &[u32] {
        self.problem.response.all().entries
    }
}

/// Whether two readings of one entry share a label clearly more often than any two readings do.
fn labels_measure_different_entries(response: &Measured, chain: &Chain) -> bool {
    /// How far the share of pairs with one label must lie on the way from chance to 1.
    const MARGIN: f64 = 0.1;
    // Shuffle, since neighbours in time tend to share labels whatever they measure.
    let mut samples = Vec::from_iter(0..response.samples());
    samples.shuffle(&mut ChaCha8Rng::seed_from_u64(0));
    let (mut last, mut counts) =
        (vec![None; response.size()], Array1::<f64>::zeros(chain.nodes.len()));
    let (mut pairs, mut concordant) = (0.0, 0.0);
    for sample in samples {
        let label = chain.node_of[sample];
        for &entry in response.sample(sample).entries {
            counts[label] += 1.0;
            if let Some(before) = last[entry as usize].replace(label) {
                (pairs, concordant) = (pairs + 1.0, concordant + f64::from(before == label));
            }
        }
    }
    let chance = counts.pow2().sum() / counts.sum().powi(2);
    concordant > pairs * (chance + MARGIN * (1.0 - chance))
}

/// The resolution of a coarse gauge: the smallest nonzero difference between successive readings of
/// one entry. It is 0 unless over a third of those differences are ties.
fn gauge_resolution(data: &Data) -> f64 {
    let mut last = vec![f64::NAN; data.size()];
    let (mut ties, mut steps, mut least) = (0, 0, f64::INFINITY);
    for at in (0..data.readings.len()).filter(|&at| data.shows_noise(at)) {
        let (entry, reading) = (data.entries()[at], data.readings[at]);
        let step = (reading - std::mem::replace(&mut last[entry as usize], reading)).abs();
        if step > 0.0 {
            (steps, least) = (steps + 1, least.min(step));
        }
        ties += usize::from(step == 0.0);
    }
    if steps > 0 && 2 * ties > steps { least } else { 0.0 }
}
