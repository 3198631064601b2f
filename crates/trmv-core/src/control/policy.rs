//! A policy: the parts of a goal that do not change between wafers, with rules for some contexts.

use std::collections::{BTreeMap, BTreeSet};

use ndarray::ArrayD;

use super::recommend::Batch;
use super::sums::{self, Sum};
use super::{
    AdviceError, Bounds, Constraint, Goal, Objective, ReasonCode, Recommendation, SpecLimits,
};
use crate::data::{Inputs, context_field};
use crate::model::{GoOn, Model};
use crate::tensor::{Invalid, Measured, limits};

/// Some of the fields of a [`Goal`]. Each that is given overrides that of an earlier part.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct PartialGoal {
    /// Each limit of each feature is overridden on its own.
    pub adjust: BTreeMap<String, Bounds>,
    /// Each replaces the earlier ones on just the same features. The others still hold.
    pub constraints: Vec<Constraint>,
    /// See [`Goal::target`].
    pub target: Option<ArrayD<f64>>,
    /// See [`Goal::weights`].
    pub weights: Option<ArrayD<f64>>,
    /// See [`Goal::spec_limits`].
    pub spec_limits: Option<SpecLimits>,
    /// See [`Goal::objective`].
    pub objective: Option<Objective>,
    /// See [`Goal::shared`].
    pub shared: Option<bool>,
    /// See [`Goal::interval`].
    pub interval: Option<f64>,
    /// See [`Goal::move_penalty`].
    pub move_penalty: Option<f64>,
    /// See [`Goal::accept`].
    pub accept: Option<BTreeSet<ReasonCode>>,
}

/// What holds for the samples of one context.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Rule {
    /// The label that a sample must have in each of some columns.
    pub when: BTreeMap<String, String>,
    /// Labels for the columns in which the sample has none.
    pub context: BTreeMap<String, String>,
    /// What the rule says of the goal.
    pub goal: PartialGoal,
}

/// What does not change between wafers. Later rules override earlier ones, and a request overrides
/// all of them, except that it can only narrow the bounds.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Policy {
    /// Labels for the columns in which a sample has none, such as the reference gauge.
    pub context: BTreeMap<String, String>,
    /// What holds for every sample.
    pub goal: PartialGoal,
    /// What holds for some contexts.
    pub rules: Vec<Rule>,
    /// Whether a sample's label is the one that a rule names. By default they must be spelt alike.
    pub is_same_label: fn(&str, &str) -> bool,
}

impl Default for Policy {
    fn default() -> Self {
        let (context, goal, rules) = Default::default();
        Self { context, goal, rules, is_same_label: |a, b| a == b }
    }
}

impl PartialGoal {
    /// `goal` with these fields in place of its own, but for `adjust`.
    fn over(&self, goal: Goal, model: &Model) -> Result<Goal, Invalid> {
        let (earlier, later) =
            (sums::stated(&goal.constraints, model)?, sums::stated(&self.constraints, model)?);
        let stands = |(_, sum): &(Constraint, Sum)| !later.iter().any(|it| it.has_features_of(sum));
        let standing = goal.constraints.into_iter().zip(earlier).filter(stands).map(|it| it.0);
        Ok(Goal {
            constraints: standing.chain(self.constraints.iter().cloned()).collect(),
            target: self.target.clone().or(goal.target),
            weights: self.weights.clone().or(goal.weights),
            spec_limits: self.spec_limits.clone().or(goal.spec_limits),
            objective: self.objective.unwrap_or(goal.objective),
            shared: self.shared.unwrap_or(goal.shared),
            interval: self.interval.or(goal.interval),
            move_penalty: self.move_penalty.unwrap_or(goal.move_penalty),
            accept: self.accept.clone().unwrap_or(goal.accept),
            ..goal
        })
    }

    fn check_bounds(&self, model: &Model) -> Result<(), Invalid> {
        self.adjust
            .iter()
            .try_for_each(|(name, bounds)| bounds.check(&model.inputs[model.adjustable(name)?]))
    }

    /// This part of a policy, laid over the earlier ones.
    fn over_policy(&self, mut goal: Goal, model: &Model) -> Result<Goal, Invalid> {
        self.check_bounds(model)?;
        for (name, bounds) in &self.adjust {
            let earlier = goal.adjust.entry(name.clone()).or_default();
            *earlier = earlier.overridden_by(bounds);
        }
        self.over(goal, model)
    }

    /// This request, laid over a policy's goal. If it names any inputs, only those move: its caller
    /// would not apply the others.
    fn over_request(&self, mut goal: Goal, model: &Model) -> Result<Goal, Invalid> {
        self.check_bounds(model)?;
        if !self.adjust.is_empty() {
            let narrowed = |(name, bounds): (&String, &Bounds)| {
                (
                    name.clone(),
                    goal.adjust.get(name).map_or(bounds.clone(), |it| it.narrowed_by(bounds)),
                )
            };
            goal.adjust = self.adjust.iter().map(narrowed).collect();
        }
        self.over(goal, model)
    }
}

impl Policy {
    /// The most rules of one policy.
    pub const MAX_RULES: usize = limits::LABELS;

    /// Refuses a policy that does not suit a model, or whose limits leave a feature no value.
    pub fn check(&self, model: &Model) -> Result<(), Invalid> {
        if self.rules.len() > Self::MAX_RULES {
            return Err(Invalid::too_large("rules", "rules", Self::MAX_RULES, self.rules.len()));
        }
        let common = self.goal.over_policy(Goal::default(), model)?;
        common.check(model)?;
        self.rules.iter().enumerate().try_for_each(|(at, rule)| {
            let checked =
                rule.goal.over_policy(common.clone(), model).and_then(|goal| goal.check(model));
            checked.map_err(|invalid| invalid.within(format!("rules[{at}]")))
        })
    }

    /// Whether it or any of its rules has specification limits.
    pub fn has_spec_limits(&self) -> bool {
        self.goal.spec_limits.is_some()
            || self.rules.iter().any(|rule| rule.goal.spec_limits.is_some())
    }

    /// Each sample's specification limits. A sample that lacks a label on which a rule depends has none.
    pub fn spec_limits(&self, inputs: &Inputs) -> Vec<Option<&SpecLimits>> {
        let of_sample = |sample| {
            let rules = self.rules_for(&mut inputs.covariates.labels(sample).collect()).ok()?;
            let of_rules =
                rules.into_iter().rev().find_map(|at| self.rules[at].goal.spec_limits.as_ref());
            of_rules.or(self.goal.spec_limits.as_ref())
        };
        (0..inputs.samples()).map(of_sample).collect()
    }

    /// The indices of the rules that hold for a sample with these `labels`, which gain the defaults.
    ///
    /// It is an error if a rule might hold but for a label that the sample lacks: it would silently
    /// get another context's target.
    fn rules_for<'a>(
        &'a self,
        labels: &mut BTreeMap<&'a str, &'a str>,
    ) -> Result<Vec<usize>, &'a str> {
        let (given, mut found) = (labels.clone(), Vec::new());
        let add_defaults = |labels: &mut BTreeMap<&'a str, &'a str>,
                            defaults: &'a BTreeMap<String, String>| {
            let defaults =
                defaults.iter().filter(|(column, _)| !given.contains_key(column.as_str()));
            labels.extend(defaults.map(|(column, label)| (column.as_str(), label.as_str())));
        };
        add_defaults(labels, &self.context);
        for (at, rule) in self.rules.iter().enumerate() {
            let differs = |(column, label): (&String, &String)| {
                labels.get(column.as_str()).is_some_and(|it| !(self.is_same_label)(it, label))
            };
            if rule.when.iter().any(differs) {
                continue;
            }
            if let Some(column) =
                rule.when.keys().find(|column| !labels.contains_key(column.as_str()))
            {
                return Err(column);
            }
            add_defaults(labels, &rule.context);
            found.push(at);
        }
        Ok(found)
    }

    /// The inputs with the default labels, and for each set of rules the samples for which it holds.
    fn apply(&self, model: &Model, inputs: &Inputs) -> Result<(Inputs, SamplesByRules), Invalid> {
        let (mut by_rules, mut context) = (SamplesByRules::new(), BTreeMap::new());
        for sample in 0..inputs.samples() {
            let mut labels = inputs.covariates.labels(sample).collect();
            let rules =
                self.rules_for(&mut labels).map_err(|column| missing_label(column, sample))?;
            by_rules.entry(rules).or_default().push(sample);
            for (column, label) in labels {
                context.entry(column).or_insert_with(|| vec![None; inputs.samples()])[sample] =
                    Some(label);
            }
        }
        let mut labelled = inputs.clone();
        for (column, labels) in context {
            // A column may serve only to choose a rule, and is then no news to the model.
            match model.context_columns().iter().any(|it| it == column)
                || !self.chooses_rules(column)
            {
                true => labelled = labelled.with_context(column, labels)?,
                false => _ = labelled.covariates.context.remove(column),
            }
        }
        Ok((labelled, by_rules))
    }

    /// The columns on which its rules depend.
    #[doc(hidden)]
    pub fn rule_columns(&self) -> impl Iterator<Item = &String> {
        self.rules.iter().flat_map(|rule| rule.when.keys())
    }

    fn chooses_rules(&self, column: &str) -> bool {
        self.rule_columns().any(|it| it == column)
    }

    /// The goal of a sample for which these `rules` hold, with what the `request` adds.
    pub(super) fn goal_under(
        &self,
        rules: &[usize],
        request: &PartialGoal,
        model: &Model,
    ) -> Result<Goal, Invalid> {
        let mut parts =
            [&self.goal].into_iter().chain(rules.iter().map(|&at| &self.rules[at].goal));
        request.over_request(
            parts.try_fold(Goal::default(), |goal, part| part.over_policy(goal, model))?,
            model,
        )
    }

    /// Whether a column has a default label and chooses no rule. Such a label, like the gauge's, is taken to be known
    /// only once a sample has been measured.
    pub(super) fn is_unknown_in_advance(&self, column: &str) -> bool {
        let mut defaults = self.rules.iter().map(|rule| &rule.context).chain([&self.context]);
        defaults.any(|labels| labels.contains_key(column)) && !self.chooses_rules(column)
    }

    /// Measured samples as a request for advice would have given them, with the default label in each column that is
    /// [unknown in advance](Self::is_unknown_in_advance). Also gives the rules that hold for each sample.
    pub(super) fn before_measuring(
        &self,
        model: &Model,
        measured: &Inputs,
    ) -> (Inputs, Vec<Result<Vec<usize>, Invalid>>) {
        let (samples, columns) = (measured.samples(), model.context_columns());
        let unknown =
            Vec::from_iter(columns.iter().filter(|column| self.is_unknown_in_advance(column)));
        let mut asked = measured.clone();
        asked.covariates.context =
            columns.iter().map(|it| (it.clone(), vec![None; samples])).collect();
        let rules_of = |sample: usize| {
            let given = BTreeMap::from_iter(measured.covariates.labels(sample));
            let mut labels = given.clone();
            labels.retain(|column, _| !unknown.iter().any(|it| it == column));
            let rules = self.rules_for(&mut labels).map_err(|column| missing_label(column, sample));
            for (column, all) in &mut asked.covariates.context {
                let label = labels.get(column.as_str()).or(given.get(column.as_str()));
                all[sample] = label.map(|&label| label.to_owned());
            }
            rules
        };
        let rules = (0..samples).map(rules_of).collect();
        (asked, rules)
    }
}

fn missing_label(column: &str, sample: usize) -> Invalid {
    let problem =
        format!("expected a label for sample {sample}, since a rule of the policy depends on it");
    Invalid::new(context_field(column), problem)
}

type SamplesByRules = BTreeMap<Vec<usize>, Vec<usize>>;

impl Model {
    /// [`Self::recommend`], with each sample's goal made of a `policy`, of its rules for the sample's
    /// context, and of what the `request` adds.
    pub fn recommend_under(
        &self,
        policy: &Policy,
        inputs: &Inputs,
        request: &PartialGoal,
    ) -> Result<Recommendation, AdviceError> {
        self.recommend_under_while(policy, inputs, (request, None), &|| Ok(()))
    }

    /// [`Self::recommend_under`] with any `feedback`, which asks at each sample whether to `go_on`.
    #[doc(hidden)]
    pub fn recommend_under_while(
        &self,
        policy: &Policy,
        inputs: &Inputs,
        (request, feedback): (&PartialGoal, Option<&(Inputs, Measured)>),
        go_on: GoOn,
    ) -> Result<Recommendation, AdviceError> {
        let (inputs, by_rules) = policy.apply(self, inputs)?;
        let goal_of = |rules: &Vec<usize>| policy.goal_under(rules, request, self);
        let goals: Vec<Goal> = by_rules.keys().map(goal_of).collect::<Result<_, _>>()?;
        if goals.len() > 1 && goals.iter().any(|goal| goal.shared) {
            let problem = "expected samples that share their settings to fall under the same rules of the policy";
            return Err(Invalid::new("shared", problem).into());
        }
        if goals.iter().any(|goal| goal.interval != goals[0].interval) {
            let problem = "expected one for all samples, got several from the policy's rules";
            return Err(Invalid::new("interval", problem).into());
        }
        let batches =
            goals.iter().zip(by_rules.into_values()).map(|(goal, samples)| Batch { goal, samples });
        self.advise(&inputs, &Vec::from_iter(batches), feedback, go_on)
    }
}
