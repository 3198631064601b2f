//! A version's report, for a person to read.

use std::io::{self, Write};

use serde::Deserialize;
use trmv_core::data::Labels;
use trmv_core::{
    Confounding, EffectGain, Outlier, Report, UnknownEffect, Validation, ValidationKind,
};

use super::printable;

/// The most features and wild readings to list.
const MOST: usize = 8;

#[derive(Deserialize)]
pub(super) struct Version {
    model: String,
    version: i64,
    method: String,
    response_shape: Vec<usize>,
    labels: Labels,
    inputs: Vec<Input>,
    pub report: Report,
}

#[derive(Deserialize)]
struct Input {
    name: String,
    features: Option<Vec<String>>,
}

pub(super) fn write(out: &mut impl Write, version: &Version) -> io::Result<()> {
    let Version { model, method, response_shape, labels, report, .. } = version;
    let mut lines =
        vec![format!("{model}, version {}, fitted by {method}", version.version), String::new()];
    let mut row = |label: &str, text: String| lines.push(format!("{label:<16}{text}"));
    let Report { samples, readings, .. } = report;
    let missing = 100.0 * report.missing;
    row(
        "Data",
        format!(
            "{samples} samples of {}; {readings} readings, {missing:.1}% missing",
            sizes(response_shape)
        ),
    );
    row(
        "Held-out error",
        report.validation.as_ref().map_or("unknown: there were too few samples to spare any".to_owned(), |held| {
            let groups = held.groups.map_or(String::new(), |groups| format!(" in {groups} groups"));
            let (rmse, plain, share) = (figure(held.rmse), figure(held.baseline_rmse), 100.0 * held.relative_error);
            format!("{rmse}, which is {share:.0}% of the plain site mean's {plain} ({} samples{groups})", held.samples)
        }),
    );
    if let Some(Validation {
        kind: Some(ValidationKind::Forward), rmse_without_observations, ..
    }) = &report.validation
    {
        row("", "the latest samples, each predicted from earlier ones".to_owned());
        if let Some(rmse) = rmse_without_observations {
            row("", format!("{} if the model is sent no observations", figure(*rmse)));
        }
    }
    row("Noise", figure(report.noise));
    row("Ranks", sizes(&report.ranks));
    let iterations = report.history.last().map_or(0, |step| step.iteration);
    row(
        "Converged",
        format!("{}, after {iterations} iterations", if report.converged { "yes" } else { "no" }),
    );

    if !report.terms.is_empty() {
        lines.extend([String::new(), "Share of all variation".to_owned()]);
        lines.extend(report.terms.iter().map(|term| {
            let name = term.description();
            format!("  {:5.1}%  {name}", 100.0 * term.share)
        }));
    }
    lines.extend([String::new(), "Share of the explained variation".to_owned()]);
    for input in &report.importance {
        let note = if input.dropped { " (dropped)" } else { "" };
        lines.push(format!("  {:5.1}%  {}{note}", 100.0 * input.share, input.input));
        let mut features: Vec<_> = input.features.iter().collect();
        features.sort_by(|a, b| b.share.total_cmp(&a.share));
        for feature in features.iter().take(MOST) {
            lines.push(format!("    {:5.1}%  {}", 100.0 * feature.share, feature.name));
        }
        lines.extend(and_more("    ", features.len()));
    }
    if !report.effects.is_empty() {
        lines
            .extend([String::new(), "Gain of the stated effects, where 1 is agreement".to_owned()]);
        lines.extend(gains(&report.effects));
    }
    lines.extend(unknown_effects(version));
    if report.outlier_count > 0 {
        lines.extend([String::new(), format!("Wild readings: {}", report.outlier_count)]);
        lines.extend(report.outliers.iter().take(MOST).map(|outlier| {
            let (value, expected) = (figure(outlier.value), figure(outlier.expected));
            format!("  {}: {value}, where {expected} was expected", place(outlier, labels))
        }));
        lines.extend(and_more("  ", report.outlier_count));
    }
    if !report.warnings.is_empty() {
        lines.extend([String::new(), "Warnings".to_owned()]);
        lines.extend(report.warnings.iter().map(|warning| format!("  - {warning}")));
    }
    lines.iter().try_for_each(|line| writeln!(out, "{}", printable(line)))
}

/// The line that ends a list of `count` items, if only the first [`MOST`] were shown.
fn and_more(indent: &str, count: usize) -> Option<String> {
    (count > MOST).then(|| format!("{indent}and {} more", count - MOST))
}

/// The features that cannot be adjusted, under a heading, if there are any.
fn unknown_effects(version: &Version) -> Vec<String> {
    let unknown = version.report.unknown_effects.iter().flatten();
    let unknown = Vec::from_iter(unknown.filter(|effect| effect.cause != Confounding::Relation));
    if unknown.is_empty() {
        return Vec::new();
    }
    let line = |UnknownEffect { input, index, cause, .. }: &UnknownEffect| {
        let names = version.inputs.iter().find(|described| described.name == *input);
        let name = names.and_then(|described| described.features.as_ref()?.get(*index).cloned());
        let name = name.unwrap_or_else(|| format!("feature {index}"));
        format!("  {input}, {name}: {}", cause.explanation())
    };
    let heading = [String::new(), "Unknown effects, for which advice is withheld".to_owned()];
    let more = and_more("  ", unknown.len());
    heading.into_iter().chain(unknown.into_iter().take(MOST).map(line)).chain(more).collect()
}

/// Those whose intervals are farthest from 1 come first.
fn gains(effects: &[EffectGain]) -> Vec<String> {
    let distance = |effect: &EffectGain| (effect.lower - 1.0).max(1.0 - effect.upper).max(0.0);
    let mut effects = Vec::from_iter(effects);
    effects.sort_by(|a, b| distance(b).total_cmp(&distance(a)));
    let line = |EffectGain { input, index, feature, gain, lower, upper, .. }: &EffectGain| {
        let feature = feature.clone().or_else(|| index.map(|index| format!("feature {index}")));
        let feature = feature.as_deref().unwrap_or("all together");
        let [gain, lower, upper] = [*gain, *lower, *upper].map(figure);
        format!("  {gain:>6}  {input}, {feature} (95%: {lower} to {upper})")
    };
    let more = and_more("  ", effects.len());
    effects.into_iter().take(MOST).map(line).chain(more).collect()
}

/// Where a reading is, in the words of the table that it came from if there was one.
fn place(outlier: &Outlier, labels: &Labels) -> String {
    let named = |columns: &[String], cells: &[String]| -> Vec<String> {
        columns.iter().zip(cells).map(|(column, cell)| format!("{column} {cell}")).collect()
    };
    let mut words = named(&labels.sample_columns, &outlier.key);
    if words.is_empty() {
        let name = outlier.id.clone().unwrap_or_else(|| outlier.sample.to_string());
        words.push(format!("sample {name}"));
    }
    let site = labels
        .sites
        .as_ref()
        .and_then(|sites| Some(named(&sites.columns, sites.rows.get(*outlier.entry.first()?)?)));
    let value = outlier.entry.last().and_then(|&index| labels.values.get(index));
    match (site, value) {
        (Some(site), Some(value)) => words.extend(site.into_iter().chain([value.clone()])),
        (None, Some(value)) if outlier.entry.len() == 1 => words.push(value.clone()),
        _ => words.push(format!("entry {:?}", outlier.entry)),
    }
    words.join(", ")
}

fn sizes(shape: &[usize]) -> String {
    match shape {
        [] => "one value".to_owned(),
        _ => shape.iter().map(usize::to_string).collect::<Vec<_>>().join(" × "),
    }
}

/// Four significant digits.
pub(super) fn figure(value: f64) -> String {
    match value.abs().log10().floor() {
        power @ -3.0..=5.0 => format!("{value:.*}", (3.0 - power).max(0.0) as usize),
        _ if value == 0.0 => "0".to_owned(),
        _ => format!("{value:.3e}"),
    }
}
