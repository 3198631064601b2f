//! A history as a controller would have met it: each request for advice in order of time, with its goal and with
//! the readings that had arrived by then.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;

use ndarray::{Array1, s};

use crate::control::objective::Loss;
use crate::control::{Goal, PartialGoal, Policy};
use crate::data::{Dataset, Event, Inputs};
use crate::model::{FeatureId, Model};
use crate::tensor::{Invalid, Measured, limits, number_labels};

/// The most samples of other groups that come between two of one visit of a group. Ten tools that run lots of 25 in
/// turns stay well below it. After more, the group has come back, as for rework, and its earlier readings have arrived.
const MAX_INTERLEAVED: usize = 100;

pub(super) struct Timeline<'a> {
    /// The samples as they ran, in order of time.
    pub applied: Inputs,
    pub response: Measured,
    /// The same with the labels that a request for advice would have had.
    asked: Inputs,
    /// In order of time.
    pub events: &'a [Event],
    pub requests: Vec<Request>,
    pub aims: Vec<Aim>,
    /// For each sample, the number of its *thread*: of all samples that were asked for with the same labels.
    pub threads: Vec<usize>,
    pub thread_count: usize,
    pub thread_columns: Vec<String>,
    /// The number of samples that get no advice, since the model was trained on readings that came after them.
    pub early_samples: usize,
    /// For each other sample that is in no request, why it has no goal.
    pub refusals: Vec<Invalid>,
}

/// One sample, or the samples of a group that share their settings.
pub(super) struct Request {
    pub samples: Vec<usize>,
    pub time: f64,
    /// The index of its [`Aim`].
    pub aim: usize,
    /// The readings of so many samples, from the first on, have arrived.
    pub arrived: usize,
}

/// The goal of all samples that fall under the same rules of the policy.
pub(super) struct Aim {
    pub goal: Goal,
    pub loss: Loss,
    /// Each entry's lower and upper specification limit, or NaN.
    pub limits: Option<[Array1<f64>; 2]>,
    /// The features that may move.
    pub features: Vec<FeatureId>,
}

impl Aim {
    fn new(model: &Model, goal: Goal) -> Result<Self, Invalid> {
        goal.check(model)?;
        let mut features = Vec::new();
        for (name, bounds) in &goal.adjust {
            let input = model.adjustable(name)?;
            let free = (0..model.inputs[input].size()).filter(|at| !bounds.fixed.contains(at));
            features.extend(free.map(|feature| (input, feature)));
        }
        let limits = goal.spec_limits.as_ref().map(|limits| limits.ends(model)).transpose()?;
        Ok(Self { loss: goal.loss(model, 1)?, goal, limits, features })
    }
}

impl<'a> Timeline<'a> {
    pub fn new(
        model: &Model,
        history: &'a Dataset,
        (policy, request): (&Policy, &PartialGoal),
        delay: Option<f64>,
    ) -> Result<Self, Invalid> {
        if let Some(delay) = delay.filter(|delay| !(0.0..=limits::MAGNITUDE).contains(delay)) {
            return Err(Invalid::new("delay", format!("expected 0 or more, got {delay}")));
        }
        model.check_layout(&history.inputs, &history.response)?;
        let order = history.in_time_order();
        let applied = history.inputs.select(&order);
        let (times, trained) = times_of(model, &applied);
        let has_arrived = |made: f64, now: f64| made < now && made + delay.unwrap_or(0.0) <= now;
        let early_samples = times.partition_point(|&time| !has_arrived(trained, time));
        if early_samples == times.len() {
            let problem =
                "expected some that came more than `delay` after the training data, got none";
            return Err(Invalid::new("observations", problem));
        }
        let (asked, rules) = policy.before_measuring(model, &applied);
        let columns = model.context_columns().iter().filter(|it| !policy.is_unknown_in_advance(it));
        let thread_columns = Vec::from_iter(columns.cloned());
        let labels =
            Vec::from_iter(thread_columns.iter().filter_map(|it| asked.covariates.context.get(it)));
        let (threads, thread_count) = number_labels(
            (0..times.len()).map(|sample| Vec::from_iter(labels.iter().map(|all| &all[sample]))),
        );

        let (mut aims, mut by_rules, mut refusals) = (Vec::new(), BTreeMap::new(), Vec::new());
        let (mut requests, mut by_visit) = (Vec::<Request>::new(), BTreeMap::new());
        let (visits, mut first_running) = (visits_of(&applied), 0);
        for (sample, rules) in rules.into_iter().enumerate() {
            while *visits[first_running].end() < sample {
                first_running += 1;
            }
            let rules = match rules {
                _ if sample < early_samples => continue,
                Ok(rules) => rules,
                Err(invalid) => {
                    refusals.push(invalid);
                    continue;
                }
            };
            let aim = *by_rules.entry(rules.clone()).or_insert(aims.len());
            if aim == aims.len() {
                aims.push(Aim::new(model, policy.goal_under(&rules, request, model)?)?);
            }
            if aims[aim].goal.shared {
                let first =
                    *by_visit.entry((*visits[sample].start(), aim)).or_insert(requests.len());
                if let Some(request) = requests.get_mut(first) {
                    request.samples.push(sample);
                    continue;
                }
            }
            // Readings are learnt in order of time. So with no delay, they wait for every group that began before them.
            let (time, earlier) =
                (times[sample], if delay.is_some() { sample } else { first_running });
            let arrived = times[..earlier].partition_point(|&made| has_arrived(made, time));
            requests.push(Request { samples: vec![sample], time, aim, arrived });
        }
        Ok(Self {
            response: history.response.select(&order),
            events: &history.events,
            applied,
            asked,
            requests,
            aims,
            threads,
            thread_count,
            thread_columns,
            early_samples,
            refusals,
        })
    }

    /// The features that may move under any rule, in order.
    pub fn adjusted(&self) -> BTreeSet<FeatureId> {
        self.aims.iter().flat_map(|aim| aim.features.iter().copied()).collect()
    }

    /// A request's inputs as they were applied, with the labels that were known in advance.
    pub fn inputs_of(&self, request: &Request) -> Inputs {
        self.asked.select(&request.samples)
    }
}

/// For each sample, the first and the last sample of its group's visit. With no groups, each is alone.
fn visits_of(inputs: &Inputs) -> Vec<RangeInclusive<usize>> {
    let (mut firsts, mut lasts) =
        (Vec::from_iter(0..inputs.samples()), Vec::from_iter(0..inputs.samples()));
    let mut latest = BTreeMap::new();
    for (sample, group) in inputs.covariates.groups.iter().flatten().enumerate() {
        if let Some(previous) =
            latest.insert(group, sample).filter(|it| sample - it <= MAX_INTERLEAVED + 1)
        {
            firsts[sample] = firsts[previous];
            lasts[firsts[sample]] = sample;
        }
    }
    firsts.into_iter().map(|first| first..=lasts[first]).collect()
}

/// Each sample's time, and that of the model's latest sample. A model with no time counts samples.
fn times_of(model: &Model, inputs: &Inputs) -> (Vec<f64>, f64) {
    match (model.latest_time(), &inputs.covariates.time) {
        (Some(latest), Some(times)) => {
            (times.iter().map(|time| time.value()).collect(), latest.value())
        }
        _ => ((0..inputs.samples()).map(|sample| sample as f64).collect(), -1.0),
    }
}

/// The settings that one controller last ran in each thread.
///
/// Moves are counted from these. To count them from what was really applied would hand the controller the other
/// controller's work, wherever `max_move`, a deadband or a penalty holds it back.
pub(super) struct LastSettings(Vec<BTreeMap<FeatureId, f64>>);

impl LastSettings {
    pub fn new(timeline: &Timeline) -> Self {
        Self(vec![BTreeMap::new(); timeline.thread_count])
    }

    /// Gives a request's `inputs` the settings that its thread last ran, if it has run any.
    pub fn restore(&self, timeline: &Timeline, request: &Request, inputs: &mut Inputs) {
        let last = &self.0[timeline.threads[request.samples[0]]];
        for &(input, feature) in &timeline.aims[request.aim].features {
            if let Some(&value) = last.get(&(input, feature)) {
                inputs.values_mut(input).slice_mut(s![.., feature]).fill(value);
            }
        }
    }

    /// Remembers the `advised` settings of a request.
    pub fn remember(&mut self, timeline: &Timeline, request: &Request, advised: &Inputs) {
        for (row, &sample) in request.samples.iter().enumerate() {
            let features = timeline.aims[request.aim].features.iter();
            self.0[timeline.threads[sample]].extend(
                features.map(|&(input, at)| ((input, at), advised.values(input)[(row, at)])),
            );
        }
    }
}
