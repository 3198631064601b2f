//! Withholds advice that adjusts a setting whose effect is neither stated nor identifiable from the
//! training data.
//!
//! The fit has already found which settings were confounded. This guard adds what depends on the
//! request: which settings move together, and how far.

use std::collections::BTreeMap;

use ndarray::s;

use super::{Case, Finding};
use crate::control::solution::Solution;
use crate::control::variable::ManipulatedVariable;
use crate::model::slopes::is_precise;
use crate::model::{Confounding, Regressors, some_of};

pub(super) fn check(case: &Case) -> Vec<Finding> {
    // The features whose effects are unknown, by input and cause.
    let mut unknown = BTreeMap::<(usize, &str), Vec<usize>>::new();
    for solution in case.solutions {
        let causes = (0..solution.variables.len()).map(|at| cause(case, solution, at));
        for (variable, cause) in solution.variables.iter().zip(causes) {
            let Some(cause) = cause else { continue };
            let features = unknown.entry((variable.input, cause)).or_default();
            features.extend((!features.contains(&variable.feature)).then_some(variable.feature));
        }
    }
    let finding = |((input, cause), features): ((usize, &str), Vec<usize>)| {
        let basis = &case.model.inputs[input];
        let named = some_of(features.into_iter().map(|feature| basis.label(feature)));
        Finding {
            field: format!("adjust.{}", basis.name),
            detail: format!(
                "the effect of {named} is unknown: {cause}. Train again with `effects` stated, or \
                 with wafers on which it was varied on its own, or keep it `fixed`"
            ),
        }
    };
    // A stated effect that the data contradict is not known either. That holds for an input that is
    // not adjusted too, since the advice must cancel its effect.
    let contradicted = case.model.contradiction().map(|(field, detail)| Finding { field, detail });
    unknown.into_iter().map(finding).chain(contradicted).collect()
}

/// Why the effect of the variable at index `at` is unknown, if it is.
fn cause(case: &Case, solution: &Solution, at: usize) -> Option<&'static str> {
    let (model, variable) = (case.model, &solution.variables[at]);
    if variable.lower == variable.current && variable.upper == variable.current {
        return None;
    }
    if solution.relations.determines(at) {
        return Some(
            "in training it kept a linear relation with features that would have to be adjusted too",
        );
    }
    if variable.stated_effect.is_some() {
        return None;
    }
    // The advice keeps relations, and the effect of a move that keeps them is known.
    let confounding =
        model.confounding(variable.indices()).filter(|&cause| cause != Confounding::Relation);
    if let Some(confounding) = confounding {
        return Some(confounding.explanation());
    }
    if solution.is_insignificant[at] {
        // A slope that is zero for want of evidence was reported as confounded above. That needs
        // the fit to have examined the input, which fits in older model formats did not.
        return (!model.is_examined(variable.input)).then_some(
            "no effect shows, and this version does not record whether it varied freely",
        );
    }
    if !model.is_examined(variable.input) && is_set_apart(case, solution, variable) {
        return Some("the advice sets apart features that moved together in training");
    }
    is_extrapolated(case, solution, at)
        .then_some("it varied too little in training to show what so large a move does")
}

/// Whether the advice takes a variable's input out of the subspace in which it varied in training,
/// though the request's values lay within it.
fn is_set_apart(case: &Case, solution: &Solution, variable: &ManipulatedVariable) -> bool {
    let is_apart = |regressors: &Regressors| {
        regressors.collinearity_breaks.contains(&(variable.input, solution.samples.start))
    };
    is_apart(case.advised_regressors) && !is_apart(case.given_regressors)
}

/// Whether a variable goes so far beyond its training range that the standard error of the move's
/// effect is large, beside both the usual error and the effect itself. The move is counted from the
/// variable's training centre.
fn is_extrapolated(case: &Case, solution: &Solution, at: usize) -> bool {
    const MAX_ERROR_RATIO: f64 = 3.0;
    let (model, variable, value) = (case.model, &solution.variables[at], solution.values[at]);
    let basis = &model.inputs[variable.input];
    let is_inside = (basis.low[variable.feature]..=basis.high[variable.feature]).contains(&value);
    if is_inside || solution.relations.involves(at) || !model.is_examined(variable.input) {
        return false;
    }
    let sample = solution.samples.start;
    let regressors = case.advised_regressors.values.slice(s![sample..=sample, ..]);
    let to_centre = model.loadings(&[variable.indices()])
        * ((basis.centre[variable.feature] - value) / variable.scale);
    let central = model
        .factors
        .regressors(to_centre + regressors.slice(s![.., ..model.score_count()]))
        .values;
    let (squared_effect, variance) =
        model.contrast_square_and_variance(&(&regressors.row(0) - &central.row(0)));
    let usual_variance = model.variances().fixed.mean().expect("a response has entries");
    variance > MAX_ERROR_RATIO.powi(2) * usual_variance && !is_precise(squared_effect, variance)
}
