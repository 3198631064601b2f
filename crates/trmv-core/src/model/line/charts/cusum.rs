//! A CUSUM chart (Page, *Biometrika* 41, 1954) for each context at once, and the choice of the contexts
//! that best explain what the charts show.
//!
//! Each sample brings *evidence*: the log likelihood ratio of a fault against health. It is added to the
//! sum of every context that the sample is in: the whole line, its tool, its tool and product together,
//! and so on. A context that is too wide loses evidence to its healthy samples, and one that is too narrow
//! misses some of the faulty ones. So the greatest sum marks the most likely context (Nikiforov, *IEEE
//! Transactions on Information Theory* 41, 1995).

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::state_space::SampleCovariates;

/// The log prior odds against a fault of the narrowest kind of context. By Lorden's bound, a healthy
/// context passes this less than once in `e¹⁰` = 22,000 samples.
pub(super) const THRESHOLD: f64 = 10.0;
/// The further log odds for each column that a context leaves open. Without them, a few unlucky samples of
/// healthy contexts just before a fault would get those contexts named too.
const WIDTH_PENALTY: f64 = 2.0;
/// The most columns that one alarm names.
const MAX_COLUMNS: usize = 3;
/// With more sums than this, those with the least evidence are forgotten.
const MAX_SUMS: usize = 512;
/// The weight of the latest sample in [`Cusum::size`].
const SMOOTHING: f64 = 0.2;

/// The sums that are above zero. On a healthy line there are few.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct CusumChart(Vec<Cusum>);

/// The evidence of a fault in one context.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Cusum {
    /// For each context column, the label that the samples share. `None` stands for any label.
    pub labels: Vec<Option<String>>,
    /// The time at which the sum left zero, which is the most likely start of the fault.
    pub since: f64,
    /// The moving average of the statistic that the evidence came from.
    pub size: f64,
    sum: f64,
    /// The greatest that the sum has been. Its fall from there is the CUSUM for a return to health.
    peak: f64,
}

/// Whether a sample is in the context that has these [`Cusum::labels`].
pub(super) fn covers(labels: &[Option<String>], covariates: &SampleCovariates) -> bool {
    labels
        .iter()
        .zip(&covariates.labels)
        .all(|(ours, &theirs)| ours.is_none() || ours.as_deref() == theirs)
}

impl Cusum {
    /// Whether a sample could be in both contexts.
    fn overlaps(&self, other: &Self) -> bool {
        self.labels.iter().zip(&other.labels).all(|(a, b)| a.is_none() || b.is_none() || a == b)
    }

    /// A bit for each column that has a label.
    fn columns(&self) -> u32 {
        self.labels.iter().enumerate().map(|(at, label)| u32::from(label.is_some()) << at).sum()
    }

    /// The log posterior odds of a fault in this context.
    fn log_odds(&self) -> f64 {
        let named = self.labels.iter().flatten().count();
        let open = self.labels.len().min(MAX_COLUMNS).saturating_sub(named);
        self.peak - THRESHOLD - WIDTH_PENALTY * open as f64
    }

    /// Whether the samples since `since`, or at odds of [`THRESHOLD`] those since the peak, speak for health.
    fn has_recovered(&self) -> bool {
        self.sum <= 0.0 || self.peak - self.sum >= THRESHOLD
    }
}

impl CusumChart {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Adds a sample's `evidence`, which came from a statistic of this `size`.
    pub fn add(&mut self, covariates: &SampleCovariates, evidence: f64, size: f64) {
        if evidence > 0.0 {
            self.start_sums(covariates, size);
        }
        for cusum in self.0.iter_mut().filter(|cusum| covers(&cusum.labels, covariates)) {
            cusum.sum += evidence;
            cusum.peak = cusum.peak.max(cusum.sum);
            cusum.size += SMOOTHING * (size - cusum.size);
        }
        if self.0.iter().any(Cusum::has_recovered) {
            // When a tool's alarm closes, so does the case against each product that ran on it meanwhile.
            let closed = self.alarms().into_iter().filter(|alarm| alarm.has_recovered());
            let closed = Vec::from_iter(closed.cloned());
            self.0.retain(|it| !it.has_recovered() && !closed.iter().any(|c| c.overlaps(it)));
        }
        if self.0.len() > MAX_SUMS {
            self.0.sort_by(|a, b| b.peak.total_cmp(&a.peak));
            self.0.truncate(MAX_SUMS);
        }
    }

    /// Starts a sum for each context of a sample that has none.
    fn start_sums(&mut self, covariates: &SampleCovariates, size: f64) {
        let running = self.0.iter().filter(|cusum| covers(&cusum.labels, covariates));
        let running = Vec::from_iter(running.map(Cusum::columns));
        for columns in 0..1_u32 << covariates.labels.len() {
            if columns.count_ones() as usize > MAX_COLUMNS || running.contains(&columns) {
                continue;
            }
            let label = |(at, label): (usize, &Option<&str>)| {
                label.filter(|_| columns >> at & 1 == 1).map(str::to_owned)
            };
            let labels = covariates.labels.iter().enumerate().map(label).collect();
            let cusum = Cusum { labels, since: covariates.time, size, sum: 0.0, peak: 0.0 };
            // A sample that lacks a label is in no context that names its column.
            if cusum.columns() == columns {
                self.0.push(cusum);
            }
        }
    }

    /// The most probable set of faulty contexts, of which no two overlap.
    pub fn alarms(&self) -> Vec<&Cusum> {
        most_probable(&Vec::from_iter(self.0.iter().filter(|cusum| cusum.log_odds() > 0.0)), 0)
    }

    /// Whether it is as [`Self::add`] leaves it, for a line with so many `columns`.
    pub fn is_sound(&self, columns: usize) -> bool {
        let is_sound = |it: &Cusum| {
            it.labels.len() == columns && it.labels.iter().flatten().count() <= MAX_COLUMNS
        };
        self.0.len() <= MAX_SUMS && self.0.iter().all(is_sound)
    }
}

/// The best explanation by some `candidates`, which all have the same labels in the columns that are `named`.
/// It is either their common context as a whole, or the best explanations for each label of one more column.
fn most_probable<'a>(candidates: &[&'a Cusum], named: u32) -> Vec<&'a Cusum> {
    let Some(first) = candidates.first() else { return Vec::new() };
    let split_by = |column: usize| {
        let mut by_label = BTreeMap::<&str, Vec<&Cusum>>::new();
        for &cusum in candidates {
            if let Some(label) = &cusum.labels[column] {
                by_label.entry(label).or_default().push(cusum);
            }
        }
        by_label.values().flat_map(|within| most_probable(within, named | 1 << column)).collect()
    };
    let whole = candidates.iter().copied().filter(|cusum| cusum.columns() == named).collect();
    let splits = (0..first.labels.len()).filter(|column| named >> column & 1 == 0).map(split_by);
    let log_odds = |alarms: &Vec<&Cusum>| alarms.iter().map(|it| it.log_odds()).sum::<f64>();
    splits.fold(whole, |best, split| if log_odds(&split) > log_odds(&best) { split } else { best })
}
