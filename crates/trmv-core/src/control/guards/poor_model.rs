//! Withholds advice if, in the request's context, the model predicted held-out samples clearly
//! worse than the mean of that context did. Its advice would then be worse than leaving the
//! settings alone.

use super::{Case, Finding, in_sample};
use crate::data::context_field;
use crate::model::{PoorContext, rounded};

pub(super) fn check(case: &Case) -> Vec<Finding> {
    let poor_contexts = case.model.report.poor_contexts();
    let finding = |poor: &PoorContext| {
        let sample = first_sample_in(case, poor)?;
        let field = match Vec::from_iter(poor.context.keys())[..] {
            [] => "model".to_owned(),
            [column] => context_field(column),
            _ => "context".to_owned(),
        };
        let [rmse, baseline] = [poor.rmse, poor.baseline_rmse].map(|error| rounded(error, 3));
        let detail = format!(
            "on held-out samples of {}{}, the model's error was {rmse}, and that of their own mean \
             {baseline}. Check the signs and units of any stated effects, or give this context a \
             model of its own",
            poor.name(),
            in_sample(case.inputs, sample),
        );
        Some(Finding { field, detail })
    };
    // Poor contexts overlap, as a tool does with each of its chucks, so only the first that matches
    // is reported.
    poor_contexts.iter().find_map(finding).into_iter().collect()
}

fn first_sample_in(case: &Case, poor: &PoorContext) -> Option<usize> {
    let context = &case.inputs.covariates.context;
    case.samples.iter().copied().find(|&sample| {
        poor.context.iter().all(|(column, label)| {
            context.get(column).is_some_and(|labels| labels[sample].as_ref() == Some(label))
        })
    })
}
