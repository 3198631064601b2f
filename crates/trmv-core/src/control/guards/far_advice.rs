//! A setting would go far outside all values that were ever applied, and nothing limits it.

use super::{Case, Finding};
use crate::control::knob::Knob;

pub(super) fn check(case: &Case) -> Vec<Finding> {
    let (model, mut findings) = (case.model, Vec::<Finding>::new());
    for advised in case.advice {
        for (knob, &value) in advised.knobs.iter().zip(&advised.values) {
            if !model.is_far(knob.place(), value) || is_limited(case, knob, value) {
                continue;
            }
            let basis = &model.inputs[knob.input];
            let field = format!("adjust.{}", basis.name);
            if findings.iter().any(|earlier| earlier.field == field) {
                continue;
            }
            let [value, low, high] = model.beside_domain(knob.place(), value);
            let (label, sample) =
                (basis.label(knob.feature), case.in_sample(advised.samples.start));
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

/// Whether the caller has limited the setting on the side to which it goes. A `max_move` from a
/// value that is itself far out limits nothing.
fn is_limited(case: &Case, knob: &Knob, value: f64) -> bool {
    let is_above = value > case.model.domain.ranges[knob.input].high[knob.feature];
    let has_bound = if is_above { knob.limits.has_upper } else { knob.limits.has_lower };
    if !knob.limits.has_max_move {
        return has_bound;
    }
    // Such a `max_move` may be all that keeps the setting from coming back.
    let is_held_out = value == if is_above { knob.lower } else { knob.upper };
    !case.model.is_far(knob.place(), knob.now) || has_bound && !is_held_out
}
