//! How much work a request to `recommend` may be, which decides its thread and its share of memory.

use trmv_core::control::cone_memory;
use trmv_core::{Model, Objective, PartialGoal, Policy};
use trmv_formats::GivenGoal;

/// A weight that takes any request off the async threads.
const HEAVY: usize = 1 << 20;

/// An upper bound, since it counts every rule of the policy, whatever the samples' context.
pub(super) struct Effort {
    /// The features of the inputs that may move.
    features: usize,
    /// Whether each sample's Jacobian is formed, as for a cone program or a rate.
    has_jacobians: bool,
    /// Whether several samples share their settings, so that all their Jacobians are held at once.
    is_shared: bool,
    /// Whether there is a cone program, a search among steps, or Monte Carlo draws.
    is_heavy: bool,
}

impl Effort {
    pub fn of(request: &GivenGoal, policy: Option<&Policy>, model: &Model) -> Self {
        let parts = policy
            .into_iter()
            .flat_map(|policy| policy.rules.iter().map(|rule| &rule.goal).chain([&policy.goal]));
        let any_part = |test: &dyn Fn(&PartialGoal) -> bool| parts.clone().any(test);
        let is_adjusted = |name: &String| {
            request.adjust.0.contains_key(name) || any_part(&|part| part.adjust.contains_key(name))
        };
        let needs_cones =
            |objective: Option<Objective>| objective.is_some_and(|it| it != Objective::Rms);
        let has_cones =
            needs_cones(request.objective) || any_part(&|part| needs_cones(part.objective));
        let has_steps = request.adjust.0.values().any(|limits| limits.has_step())
            || any_part(&|part| part.adjust.values().any(|bounds| !bounds.step.is_empty()));
        let has_draws = request.interval.is_some()
            || request.spec_limits.is_some()
            || any_part(&|part| part.interval.is_some() || part.spec_limits.is_some());
        Self {
            features: model
                .inputs
                .iter()
                .filter(|input| is_adjusted(&input.name))
                .map(|input| input.size())
                .sum(),
            has_jacobians: has_cones || model.process().is_some(),
            is_shared: request
                .shared
                .unwrap_or_else(|| any_part(&|part| part.shared == Some(true))),
            is_heavy: has_cones || has_steps || has_draws,
        }
    }

    /// About how many predictions' work the solve is for one sample.
    pub fn weight(&self) -> usize {
        self.features.saturating_pow(2) / 8
            + self.features * usize::from(self.has_jacobians)
            + HEAVY * usize::from(self.is_heavy)
    }

    /// The bytes that the Jacobians of so many samples take.
    pub fn memory(&self, samples: usize, model: &Model) -> usize {
        usize::from(self.has_jacobians)
            * cone_memory(
                if self.is_shared { samples } else { 1 },
                self.features,
                model.layout.size(),
            )
    }
}
