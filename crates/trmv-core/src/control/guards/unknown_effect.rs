//! A setting is adjusted whose effect is not stated, and which the training data cannot show.
//!
//! The fit has found which settings had variation of their own. This adds what depends on the
//! request: which settings move together, and how far.

use std::collections::BTreeMap;

use ndarray::s;

use super::{Case, Finding};
use crate::control::knob::Knob;
use crate::control::recommend::Advised;
use crate::model::slopes::is_precise;
use crate::model::{Confounding, Model, Scores, some_of};

pub(super) fn check(case: &Case) -> Vec<Finding> {
    // For each input and cause, the features.
    let mut unknown = BTreeMap::<(usize, &str), Vec<usize>>::new();
    for advised in case.advice {
        let causes = (0..advised.knobs.len()).map(|at| cause(case, advised, at));
        for (knob, cause) in advised.knobs.iter().zip(causes) {
            let Some(cause) = cause else { continue };
            let features = unknown.entry((knob.input, cause)).or_default();
            features.extend((!features.contains(&knob.feature)).then_some(knob.feature));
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
    unknown.into_iter().map(finding).chain(contradicted(case.model)).collect()
}

/// A stated effect that the data contradict is not known either. That of an input which is not
/// adjusted counts too, since the advice is to cancel it.
fn contradicted(model: &Model) -> Option<Finding> {
    let (field, detail) = model.contradiction()?;
    Some(Finding { field, detail })
}

/// Why the effect of one knob is unknown, if it is.
fn cause(case: &Case, advised: &Advised, at: usize) -> Option<&'static str> {
    let (model, knob) = (case.model, &advised.knobs[at]);
    if knob.lower == knob.now && knob.upper == knob.now {
        return None;
    }
    if advised.relations.pins(at) {
        return Some(
            "in training it kept a linear relation with features that would have to be adjusted too",
        );
    }
    if knob.effect.is_some() {
        return None;
    }
    // The advice keeps relations, and the effect of a move that keeps them is known.
    let confounding = model.confounding(knob.place()).filter(|&own| own != Confounding::Relation);
    if let Some(confounding) = confounding {
        return Some(confounding.explanation());
    }
    if advised.is_idle[at] {
        // The fit has listed a slope that is zero for want of evidence. An older fit could not.
        return (!model.is_examined(knob.input)).then_some(
            "no effect shows, and this version does not record whether it varied freely",
        );
    }
    if !model.is_examined(knob.input) && is_set_apart(case, advised, knob) {
        return Some("the advice sets apart features that moved together in training");
    }
    is_extrapolated(case, advised, at)
        .then_some("it varied too little in training to show what so large a move does")
}

/// Whether the advice takes a knob's input out of the directions in which it varied in training.
fn is_set_apart(case: &Case, advised: &Advised, knob: &Knob) -> bool {
    let is_apart =
        |scores: &Scores| scores.set_apart.contains(&(knob.input, advised.samples.start));
    is_apart(case.advised) && !is_apart(case.given.1)
}

/// Whether a knob goes so far beyond its training range that the error of its slope swamps the
/// usual error, and is a large part of the move's effect.
fn is_extrapolated(case: &Case, advised: &Advised, at: usize) -> bool {
    const SWAMPED: f64 = 3.0;
    let (model, knob, value) = (case.model, &advised.knobs[at], advised.values[at]);
    let basis = &model.inputs[knob.input];
    let is_inside = (basis.low[knob.feature]..=basis.high[knob.feature]).contains(&value);
    if is_inside || advised.relations.binds(at) || !model.is_examined(knob.input) {
        return false;
    }
    let there = case.advised.values.slice(s![advised.samples.start..=advised.samples.start, ..]);
    let back =
        model.loadings(&[knob.place()]) * ((basis.centre[knob.feature] - value) / knob.scale);
    let central = model.factors.regressors(back + there.slice(s![.., ..model.scores()])).values;
    let (effect, variance) = model.change_squares(&(&there.row(0) - &central.row(0)));
    let usual = model.variances().fixed.mean().expect("a response has entries");
    variance > SWAMPED.powi(2) * usual && !is_precise(effect, variance)
}
