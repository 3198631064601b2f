//! Holds back the samples that lie far beyond anything in the history, and opens an alarm if they recur.
//!
//! Wafers that read zero, or a lot in another unit, look just like a great step of the process. No
//! readings can tell which they are, and to follow the wrong one would scrap wafers. So nothing is
//! learnt from them, and from the second on, advice is withheld for the labels that they share. An
//! event just before them says that the step is real.

use std::collections::BTreeSet;

use ndarray::{Array1, ArrayRef1};
use serde::{Deserialize, Serialize};

use super::KalmanFilter;
use super::steps::Step;
use crate::model::Model;
use crate::model::readings::SampleResiduals;
use crate::state_space::{SampleCovariates, Scope};
use crate::tensor::linalg::{multiply, row_products};

/// A step is plausible up to this many standard deviations of all that has varied in the history: the
/// inputs' effects, the labels, the drift and the events.
const MAX_OF_HISTORY: f64 = 3.0;
/// Even on a line where nothing has varied, it is plausible up to this many times the usual error.
const MAX_OF_ERROR: f64 = 20.0;
/// With more excursions than this, the oldest that has raised no alarm is forgotten, or else the two
/// oldest become one.
pub(crate) const MAX_EXCURSIONS: usize = 256;

/// Implausible samples that have one cause, as far as their labels and their shifts show.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Excursion {
    /// For each context column, the label that all the samples have, if they agree.
    pub labels: Vec<Option<String>>,
    /// The time of the first.
    pub since: f64,
    pub samples: usize,
    /// How the core of the last differed from its forecast.
    pub shift: Vec<f64>,
    /// The columns of an event that came just before one of them.
    pub event: Option<Vec<usize>>,
    /// For each sound sample since, the columns in which it had one of the `labels`.
    pub sound: BTreeSet<Vec<usize>>,
}

/// What became of an implausible sample.
pub(super) enum Verdict {
    /// It may be a single wild sample.
    Alone,
    /// It is part of an open alarm.
    Alarm,
    /// It is the second of a step that an event announced, and is to be learnt.
    Confirmed(Step),
}

/// Whether the `kept` residuals exceed their plausible squares, on average.
pub(super) fn is_implausible(
    residuals: &ArrayRef1<f64>,
    limits: &ArrayRef1<f64>,
    kept: &[bool],
) -> bool {
    let ratios = residuals.iter().zip(limits).zip(kept).filter(|&(_, &is_kept)| is_kept);
    ratios.map(|((residual, limit), _)| residual * residual / limit - 1.0).sum::<f64>() > 0.0
}

impl Excursion {
    pub fn is_alarm(&self) -> bool {
        self.samples > 1
    }

    /// Whether a sample with these `labels` is in its context, or for want of a label may be.
    pub fn may_cover(&self, labels: &[Option<&str>]) -> bool {
        let mut pairs = self.labels.iter().zip(labels);
        pairs.all(|(ours, theirs)| ours.as_deref().zip(*theirs).is_none_or(|(a, b)| a == b))
    }

    /// The columns in which `labels` agree with its own.
    fn shared<S: AsRef<str>>(&self, labels: &[Option<S>]) -> Vec<usize> {
        let agrees = |&at: &usize| {
            self.labels[at].is_some()
                && self.labels[at].as_deref() == labels[at].as_ref().map(S::as_ref)
        };
        (0..labels.len()).filter(agrees).collect()
    }

    fn covers<S: AsRef<str>>(&self, labels: &[Option<S>]) -> bool {
        self.shared(labels).len() == self.labels.iter().flatten().count()
    }

    /// Whether the shifts are nearer to each other than either is to none.
    fn agrees_with(&self, other: &Self) -> bool {
        let [a, b] = [self, other].map(|it| ndarray::aview1(&it.shift));
        (&a - &b).pow2().sum() < a.dot(&a).min(b.dot(&b))
    }

    /// Whether a `later` excursion has the same cause: it is within this one's context, or it has the
    /// same shift, and no sample has been sound in the context that the two share.
    fn explains(&self, later: &Self) -> bool {
        let shared = self.shared(&later.labels);
        let is_cleared = self.sound.iter().any(|sound| shared.iter().all(|at| sound.contains(at)));
        self.covers(&later.labels) || (!is_cleared && self.agrees_with(later))
    }

    fn merge(self, later: Self) -> Self {
        let shared = self.shared(&later.labels);
        let keep = |(at, label): (usize, Option<String>)| label.filter(|_| shared.contains(&at));
        Self {
            labels: self.labels.into_iter().enumerate().map(keep).collect(),
            since: self.since.min(later.since),
            samples: self.samples.saturating_add(later.samples),
            event: later.event.or(self.event),
            sound: self.sound.into_iter().chain(later.sound).collect(),
            shift: later.shift,
        }
    }
}

impl Model {
    /// For each of a sample's readings, the largest squared residual that the history makes plausible.
    /// `parts` are its predictive variances, from [`Self::variances_at`].
    pub(super) fn plausible_squares(
        &self,
        sample: &SampleResiduals,
        parts: &[[f64; 2]],
    ) -> Array1<f64> {
        if self.running_filter().unprecedented > 0 {
            return Array1::from_elem(parts.len(), f64::INFINITY);
        }
        let limit = |[fixed, varying]: &[f64; 2]| {
            MAX_OF_ERROR.powi(2) * fixed + MAX_OF_HISTORY.powi(2) * varying
        };
        let limits = Array1::from_iter(parts.iter().map(limit)) * self.variance_scale();
        // The history only adds to the limits, and is costly, so it is left out where they already hold.
        if sample
            .residuals
            .iter()
            .zip(&limits)
            .all(|(residual, &limit)| residual * residual <= limit)
        {
            return limits;
        }
        let dynamics = &self.running_filter().dynamics;
        let history = self.linear_covariance() + dynamics.core_covariance(&dynamics.spread());
        limits
            + row_products(&multiply(&sample.rows, &history), &sample.rows) * MAX_OF_HISTORY.powi(2)
    }
}

impl KalmanFilter {
    /// Records an implausible sample, whose core differed from its forecast by `shift`.
    pub(super) fn hold(&mut self, covariates: &SampleCovariates, shift: Array1<f64>) -> Verdict {
        if self.is_past(covariates) {
            return Verdict::Alone;
        }
        let event = self.event_before(covariates).map(|key| {
            match &self.dynamics.components[key.component].scope {
                Scope::Context(columns) => columns.clone(),
                Scope::Group => Vec::new(),
            }
        });
        let (labels, since) = (covariates.owned_labels(), covariates.time);
        let mut new = Excursion {
            labels,
            since,
            samples: 1,
            shift: shift.to_vec(),
            event,
            sound: BTreeSet::new(),
        };
        let mut first = None;
        while let Some(at) = self.excursions.iter().rposition(|earlier| earlier.explains(&new)) {
            let earlier = self.excursions.remove(at);
            first = first
                .or_else(|| earlier.agrees_with(&new).then(|| Array1::from(earlier.shift.clone())));
            new = earlier.merge(new);
        }
        // An event on one tool says nothing of a step that other tools show too.
        let columns =
            new.event.clone().filter(|columns| columns.iter().all(|&at| new.labels[at].is_some()));
        if let Some((columns, first)) = columns.zip(first) {
            return Verdict::Confirmed(Step {
                columns,
                rivals: Vec::new(),
                shifts: [first, shift],
            });
        }
        let verdict = if new.is_alarm() { Verdict::Alarm } else { Verdict::Alone };
        if self.excursions.len() >= MAX_EXCURSIONS {
            let single = self.excursions.iter().position(|excursion| !excursion.is_alarm());
            let oldest = self.excursions.remove(single.unwrap_or(0));
            if oldest.is_alarm() {
                self.excursions[0] = oldest.merge(self.excursions[0].clone());
            }
        }
        self.excursions.push(new);
        verdict
    }

    /// Whether the line, and each of a sample's known labels, has been measured since that sample.
    fn is_past(&self, covariates: &SampleCovariates) -> bool {
        let labels = self.label_histories.iter().zip(&covariates.labels);
        let histories = labels.filter_map(|(histories, &label)| histories.get(label?));
        histories.chain([&self.history]).all(|history| covariates.time < history.time)
    }

    /// Ends the excursions in whose context a plausible sample has come.
    pub(super) fn close_alarms(&mut self, covariates: &SampleCovariates) {
        self.excursions.retain(|excursion| !excursion.covers(&covariates.labels));
        for excursion in &mut self.excursions {
            excursion.sound.insert(excursion.shared(&covariates.labels));
        }
    }

    /// The excursions for which advice is withheld.
    pub fn open_alarms(&self) -> impl Iterator<Item = &Excursion> {
        self.excursions.iter().filter(|excursion| excursion.is_alarm())
    }

    /// The context of an alarm, for a message.
    pub fn context_of(&self, alarm: &Excursion) -> String {
        let labels = self.dynamics.columns.iter().zip(&alarm.labels);
        let named = Vec::from_iter(
            labels.filter_map(|(column, label)| Some(format!("{column} {:?}", label.as_ref()?))),
        );
        if named.is_empty() { "the whole line".to_owned() } else { named.join(" and ") }
    }
}
