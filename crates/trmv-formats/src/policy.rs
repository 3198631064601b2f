//! A policy in JSON, as it is sent and as it is stored.

use serde_json::value::RawValue;
use trmv_core::text::{quote, shorten};
use trmv_core::{Constraint, Invalid, Model, Objective, Policy, ReasonCode, Rule};

use super::covariates::one_label_each;
use super::goal::{Adjustment, GivenLimits};
use super::json::{self, Fields, JsonTensor};
use super::names::folded_key;
use super::{Cell, with_goal};

/// The limit on the size of a policy's JSON. Every server holds the policy of each model in use.
const MAX_BYTES: usize = 8 << 20;
/// The limit on `rules × (entries + features)`, since each rule may have a target and bounds.
const MAX_VALUES: usize = 1 << 22;

macro_rules! part_of_policy {
    ($(#[$about:meta])* $visibility:vis struct $name:ident { $($fields:tt)* }) => {
        #[derive(serde::Deserialize, utoipa::ToSchema)]
        #[serde(deny_unknown_fields)]
        $(#[$about])*
        $visibility struct $name {
            /// Labels for the columns in which a sample has none, such as the reference gauge.
            #[schema(value_type = Option<BTreeMap<String, Cell>>)]
            context: Option<Fields<Cell>>,
            $($fields)*
        }
    };
}

with_goal! {
    part_of_policy,
    /// The fields of `recommend` that do not change between wafers. A request overrides them, except
    /// that it can only narrow the bounds.
    #[schema(as = Policy, example = json!({
        "adjust": {"recipe": {"lower": 0, "upper": 900, "step": 0.1}},
        "rules": [{"when": {"layer": "cap"}, "target": 120}]
    }))]
    pub struct GivenPolicy {
        /// What holds for some contexts. A later rule overrides an earlier one.
        rules: Option<Vec<GivenRule>>,
    }
}

with_goal! {
    part_of_policy,
    /// What holds for the samples of one context.
    #[schema(as = Rule)]
    pub struct GivenRule {
        /// The label that a sample must have in each of some columns.
        #[schema(value_type = BTreeMap<String, Cell>)]
        when: Fields<Cell>,
    }
}

impl GivenPolicy {
    /// The text to store for a request's body: standard JSON in UTF-8, with the numbers as they came.
    pub fn text_of(body: &[u8]) -> Result<String, Invalid> {
        if body.len() > MAX_BYTES {
            return Err(Invalid::too_large("body", "bytes", MAX_BYTES, body.len()));
        }
        Ok(json::read::<Box<RawValue>>(body)?.get().to_owned())
    }

    /// Reads such a text, and checks it against a model.
    pub fn read(text: &str, model: &Model) -> Result<Policy, Invalid> {
        let mut given: Self = json::read(text.as_bytes())?;
        let rules = given.rules.take().unwrap_or_default();
        let features = model.feature_count();
        let most = (MAX_VALUES / (model.layout.size() + features)).clamp(1, Policy::MAX_RULES);
        if rules.len() > most {
            return Err(Invalid::too_large("rules", "rules for this model", most, rules.len()));
        }
        let mut policy = Policy::default();
        policy.is_same_label = |a, b| a == b || folded_key(a) == folded_key(b);
        policy.goal = given.take_goal().read(model, 1)?;
        policy.context = one_label_each("context", given.context.unwrap_or_default(), model)?;
        for (at, rule) in rules.into_iter().enumerate() {
            policy.rules.push(rule.read(model).map_err(|it| it.within(format!("rules[{at}]")))?);
        }
        policy.check(model).map(|()| policy)
    }
}

impl GivenRule {
    fn read(mut self, model: &Model) -> Result<Rule, Invalid> {
        let mut rule = Rule::default();
        rule.goal = self.take_goal().read(model, 1)?;
        rule.when = one_label_each("when", self.when, model)?;
        rule.context = one_label_each("context", self.context.unwrap_or_default(), model)?;
        Ok(rule)
    }
}

/// Warns of the columns and labels of a policy that a model has not met, since they may be misspelt.
pub fn policy_warnings(policy: &Policy, model: &Model) -> Vec<String> {
    const LISTED: usize = 10;
    let of_rules = policy.rules.iter().enumerate().flat_map(|(at, rule)| {
        [(format!("rules[{at}].when"), &rule.when), (format!("rules[{at}].context"), &rule.context)]
    });
    let mut warnings = Vec::new();
    for (field, context) in [("context".to_owned(), &policy.context)].into_iter().chain(of_rules) {
        for (column, label) in context {
            let field = format!("{field}.{}", shorten(column, 200));
            if !model.context_columns().contains(column) {
                warnings.push(format!("{field}: the model has no such column"));
            } else if !model.context_labels(column).any(|it| (policy.is_same_label)(it, label)) {
                warnings.push(format!("{field}: the model has not met the label {}", quote(label)));
            }
        }
    }
    warnings.truncate(LISTED);
    warnings
}
