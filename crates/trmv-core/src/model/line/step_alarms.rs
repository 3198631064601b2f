//! Holds back the samples that are [implausible](super::plausibility), and opens an alarm if they recur.
//!
//! Wafers that read zero, or a lot in another unit, look just like a great step of the process. No
//! readings can tell which they are, and to follow the wrong one would scrap wafers. So nothing is
//! learnt from them, and from the second on, advice is withheld for the labels that they share. An
//! event just before them says that the step is real.

use std::collections::BTreeSet;

use ndarray::Array1;
use serde::{Deserialize, Serialize};

use super::KalmanFilter;
use super::steps::Step;
use crate::state_space::{SampleCovariates, Scope};

/// With more excursions than this, the oldest that raises no alarm is forgotten, or else the two
/// oldest become one.
pub(crate) const MAX_EXCURSIONS: usize = 256;
/// The most contexts that an excursion tells apart, and the most closed alarms that are kept.
const MAX_CONTEXTS: usize = 64;
const MAX_CLOSED: usize = 8;

/// A label, or none, for each context column.
type Labels = Vec<Option<String>>;

/// A run of implausible samples that have one cause, as far as their labels and their shifts show.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Excursion {
    /// The labels that all the samples share.
    pub labels: Labels,
    /// The samples' own labels, each with the number of samples that had them.
    pub contexts: Vec<(Labels, u32)>,
    /// Whether advice is withheld for it: from its second sample on, or if it is what is left of the
    /// whole line's alarm.
    pub is_alarm: bool,
    /// The time of the first.
    pub since: f64,
    /// The time of the sample that closed its alarm. A request for an earlier time is still withheld,
    /// or one sample that is dated a few hours ahead would close every alarm until then.
    pub until: Option<f64>,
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

impl Excursion {
    pub fn samples(&self) -> u64 {
        self.contexts.iter().map(|&(_, samples)| u64::from(samples)).sum()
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
        self.until.is_none()
            && (self.covers(&later.labels) || (!is_cleared && self.agrees_with(later)))
    }

    fn merge(mut self, later: Self) -> Self {
        for (labels, samples) in later.contexts {
            let known = self.contexts.iter().position(|context| context.0 == labels);
            match known.or((self.contexts.len() >= MAX_CONTEXTS).then_some(0)) {
                Some(at) => self.contexts[at].1 = self.contexts[at].1.saturating_add(samples),
                None => self.contexts.push((labels, samples)),
            }
        }
        let shared = self.shared(&later.labels);
        let keep = |(at, label): (usize, Option<String>)| label.filter(|_| shared.contains(&at));
        Self {
            labels: self.labels.into_iter().enumerate().map(keep).collect(),
            since: self.since.min(later.since),
            contexts: self.contexts,
            is_alarm: true,
            until: None,
            event: later.event.or(self.event),
            sound: self.sound.into_iter().chain(later.sound).collect(),
            shift: later.shift,
        }
    }
}

impl KalmanFilter {
    /// Records an implausible sample, whose core differed from its forecast by `shift`. An event
    /// confirms its step only if it `could_be_real`.
    pub(super) fn hold(
        &mut self,
        covariates: &SampleCovariates,
        shift: Array1<f64>,
        could_be_real: bool,
    ) -> Verdict {
        if self.is_past(covariates) {
            return Verdict::Alone;
        }
        let event = self.event_before(covariates).map(|key| {
            match &self.dynamics.components[key.component].scope {
                Scope::Context(columns) => columns.clone(),
                Scope::Group => Vec::new(),
            }
        });
        let (excursion, first) = self.join(Excursion {
            labels: covariates.owned_labels(),
            contexts: vec![(covariates.owned_labels(), 1)],
            is_alarm: false,
            since: covariates.time,
            until: None,
            shift: shift.to_vec(),
            event,
            sound: BTreeSet::new(),
        });
        // An event on one tool says nothing of a step that other tools show too.
        let shared = excursion.shared(&excursion.labels);
        let event = excursion
            .event
            .clone()
            .filter(|columns| could_be_real && columns.iter().all(|at| shared.contains(at)));
        if let Some((columns, first)) = event.zip(first) {
            // Even after an event on the whole line, other contexts wait for samples of their own.
            let is_narrowed = columns.is_empty() && !shared.is_empty();
            let (columns, rivals) =
                if is_narrowed { (shared, vec![(columns, 1.0)]) } else { (columns, Vec::new()) };
            return Verdict::Confirmed(Step { columns, rivals, shifts: [first, shift] });
        }
        let verdict = if excursion.is_alarm { Verdict::Alarm } else { Verdict::Alone };
        self.keep(excursion);
        verdict
    }

    /// Takes out the excursions that have the cause of a `new` one, and merges them with it. Also gives
    /// the shift of the latest that agrees with its own.
    fn join(&mut self, mut new: Excursion) -> (Excursion, Option<Array1<f64>>) {
        let mut agreeing = None;
        while let Some(at) = self.excursions.iter().rposition(|earlier| earlier.explains(&new)) {
            let earlier = self.excursions.remove(at);
            agreeing = agreeing
                .or_else(|| earlier.agrees_with(&new).then(|| Array1::from(earlier.shift.clone())));
            new = earlier.merge(new);
        }
        (new, agreeing)
    }

    fn keep(&mut self, excursion: Excursion) {
        if self.excursions.len() >= MAX_EXCURSIONS {
            let idle = self.excursions.iter().position(|it| !it.is_alarm || it.until.is_some());
            let oldest = self.excursions.remove(idle.unwrap_or(0));
            if idle.is_none() {
                self.excursions[0] = oldest.merge(self.excursions[0].clone());
            }
        }
        self.excursions.push(excursion);
    }

    /// Whether the line, and each of a sample's known labels, has been measured since that sample.
    pub(super) fn is_past(&self, covariates: &SampleCovariates) -> bool {
        let labels = self.label_histories.iter().zip(&covariates.labels);
        let histories = labels.filter_map(|(histories, &label)| histories.get(label?));
        histories.chain([&self.history]).all(|history| covariates.time < history.time)
    }

    /// Ends the excursions in whose context a plausible sample has come.
    ///
    /// That shows that a tool has recovered only if the sample's own context had been off. Otherwise,
    /// or if the excursion was the whole line's, its other contexts go on as narrower excursions.
    pub(super) fn close_alarms(&mut self, covariates: &SampleCovariates) {
        let (labels, is_ended) = (covariates.owned_labels(), |it: &mut Excursion| {
            it.until.is_none() && it.covers(&covariates.labels)
        });
        let ended = Vec::from_iter(self.excursions.extract_if(.., is_ended));
        for excursion in &mut self.excursions {
            excursion.sound.insert(excursion.shared(&labels));
        }
        for excursion in ended {
            let is_whole_line = excursion.labels.iter().all(Option::is_none);
            let has_recovered =
                !is_whole_line && excursion.contexts.iter().any(|context| context.0 == labels);
            for context in excursion.contexts.iter().filter(|_| !has_recovered) {
                let mut part = Excursion {
                    labels: context.0.clone(),
                    contexts: vec![context.clone()],
                    is_alarm: context.1 > 1 || (is_whole_line && excursion.is_alarm),
                    ..excursion.clone()
                };
                part.sound = BTreeSet::from([part.shared(&labels)]);
                if !part.covers(&labels) {
                    let (part, _) = self.join(part);
                    self.keep(part);
                }
            }
            if excursion.is_alarm {
                self.keep(Excursion { until: Some(covariates.time), ..excursion });
            }
        }
        let mut closed = self.excursions.iter().filter(|it| it.until.is_some()).count();
        self.excursions.retain(|it| {
            let is_surplus = it.until.is_some() && closed > MAX_CLOSED;
            closed -= usize::from(is_surplus);
            !is_surplus
        });
    }

    /// The excursions for which advice is withheld at a `time`.
    pub fn alarms_at(&self, time: f64) -> impl Iterator<Item = &Excursion> {
        let is_open =
            move |it: &&Excursion| it.is_alarm && it.until.is_none_or(|until| time < until);
        self.excursions.iter().filter(is_open)
    }

    /// The context that has these `labels`, for a message.
    pub fn name_context(&self, labels: &[Option<String>]) -> String {
        let labels = self.dynamics.columns.iter().zip(labels);
        let named = Vec::from_iter(
            labels.filter_map(|(column, label)| Some(format!("{column} {:?}", label.as_ref()?))),
        );
        if named.is_empty() { "the whole line".to_owned() } else { named.join(" and ") }
    }

    /// What a step alarm means, and how to close it. `sample` may say which of a request's samples it covers.
    pub fn describe_step(&self, alarm: &Excursion, sample: &str) -> String {
        let (since, event) = match self.dynamics.clock {
            Some(clock) => (format!(" since {}", clock.at(alarm.since)), "with that `time`"),
            None => (
                String::new(),
                "and then a send-ahead wafer, giving it and all that follow a later `time`",
            ),
        };
        format!(
            "a step alarm is open for {}{sample}: the readings{since} lie far beyond anything in the \
             history, in {} of its wafers. If their readings are wrong, retract or replace them. If the step is real, post an \
             event for that context {event}. After a repair, accept `open_alarm` for a send-ahead wafer",
            self.name_context(&alarm.labels),
            alarm.samples()
        )
    }
}
