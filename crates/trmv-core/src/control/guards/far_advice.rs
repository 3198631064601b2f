//! Withholds advice that would take a setting far outside all values that were ever applied, unless
//! the request limits the setting on that side. `Model::is_far` defines "far".

use super::{Case, Finding, in_sample};
use crate::control::variable::ManipulatedVariable;

pub(super) fn check(case: &Case) -> Vec<Finding> {
    let (model, mut findings) = (case.model, Vec::<Finding>::new());
    for solution in case.solutions {
        for (variable, &value) in solution.variables.iter().zip(&solution.values) {
            if !model.is_far(variable.indices(), value) || is_limited(case, variable, value) {
                continue;
            }
            let basis = &model.inputs[variable.input];
            let field = format!("adjust.{}", basis.name);
            if findings.iter().any(|earlier| earlier.field == field) {
                continue;
            }
            let [value, low, high] = model.rounded_with_domain(variable.indices(), value);
            let (label, sample) =
                (basis.label(variable.feature), in_sample(case.inputs, solution.samples.start));
            let detail = format!(
                "{label} would be {value:?}{sample}, and only {low:?} to {high:?} was ever applied. \
                 Check `target`, `inputs` and their units. If the tool may go so far, say so with \
                 `lower` and `upper`"
            );
            findings.push(Finding { field, detail });
        }
    }
    findings
}

/// Whether the request limits the setting on the side to which it goes. A `max_move` counts only if
/// the current value is not itself far out.
fn is_limited(case: &Case, variable: &ManipulatedVariable, value: f64) -> bool {
    let is_above = value > case.model.domain.ranges[variable.input].high[variable.feature];
    let has_bound = if is_above { variable.limits.has_upper } else { variable.limits.has_lower };
    if !variable.limits.has_max_move {
        return has_bound;
    }
    // From a value that is far out, `max_move` may be all that keeps the setting from coming back.
    // A bound on the far side does not excuse that.
    let is_kept_from_returning = value == if is_above { variable.lower } else { variable.upper };
    !case.model.is_far(variable.indices(), variable.current) || has_bound && !is_kept_from_returning
}
