//! Prometheus gauges of how each model's default version is learning from its log.
//!
//! The text is written afresh at each scrape, since the `metrics` recorder would keep the gauges of
//! a deleted model for ever.

use std::collections::BTreeSet;
use std::fmt::Write;

use trmv_core::{AlarmKind, OpenAlarm};

use super::Registry;

/// The most models that are reported, to bound the labels' cardinality. They are the first by name
/// of those that have a log and a loaded default version.
const MAX_MODELS: usize = 500;
/// The most alarms of one model and kind that are reported with their contexts.
const MAX_ALARMS: usize = 20;

/// An alarm's context as the value of a label, such as `chuck=C1, tool=T2`, escaped as the text format requires.
fn context_label(alarm: &OpenAlarm) -> String {
    let labels =
        Vec::from_iter(alarm.context.iter().map(|(column, label)| format!("{column}={label}")));
    labels.join(", ").replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n")
}

impl Registry {
    pub fn metrics(&self) -> String {
        let heads = self.heads.load();
        let mut names = Vec::from_iter(heads.keys());
        names.sort_unstable();
        let loaded = names.into_iter().filter_map(|name| self.loaded_default(name));
        let mut families = [
            ("revision", "The revision of its log that it serves."),
            ("lag_revisions", "The revisions of its log that it has yet to learn."),
            ("one_step_rmse", "Its recent error on observations, before it learnt them."),
            ("expected_rmse", "What it expected that error to be."),
            ("interval_scale", "The factor that those errors have put on its intervals."),
            ("misfits", "The observations and events that do not fit it."),
            ("alarms", "The observations that stand and raised an alarm, by kind."),
            ("open_alarms", "The alarms that stand open, by kind."),
            ("open_alarm", "1 for each alarm that stands open, with its context."),
        ]
        .map(|(name, help)| (name, help, String::new()));
        for learner in loaded.take(MAX_MODELS) {
            let version = learner.current();
            let (model, stats) = (&version.name, &version.stats);
            let [error, expected] = [0, 1].map(|i| stats.squared_errors.map(|all| all[i].sqrt()));
            let lag = heads.get(model).map(|head| (head.revision - version.revision).max(0) as f64);
            let values = [
                Some(version.revision as f64),
                lag,
                error,
                expected,
                Some(version.model.interval_scale()),
                Some(stats.misfits as f64),
            ];
            let [singles @ .., (_, _, alarms), (_, _, counts), (_, _, contexts)] = &mut families;
            // A model's name has no character that needs escaping in a label.
            for ((name, _, lines), value) in singles.iter_mut().zip(values) {
                let Some(value) = value.filter(|value| value.is_finite()) else { continue };
                writeln!(lines, "trmv_model_{name}{{model=\"{model}\"}} {value}").ok();
            }
            for (kind, count) in [
                ("wild_sample", stats.wild_samples),
                ("step", stats.steps),
                ("stuck_gauge", stats.stuck_gauges),
                ("wild_input", stats.wild_inputs),
            ] {
                writeln!(alarms, "trmv_model_alarms{{model=\"{model}\",kind=\"{kind}\"}} {count}")
                    .ok();
            }
            let open = version.model.open_alarms();
            for kind in AlarmKind::ALL {
                let (labels, of_kind) = (
                    format!("model=\"{model}\",kind=\"{kind}\""),
                    open.iter().filter(|it| it.kind == kind),
                );
                writeln!(counts, "trmv_model_open_alarms{{{labels}}} {}", of_kind.clone().count())
                    .ok();
                for context in BTreeSet::from_iter(of_kind.take(MAX_ALARMS).map(context_label)) {
                    writeln!(contexts, "trmv_model_open_alarm{{{labels},context=\"{context}\"}} 1")
                        .ok();
                }
            }
        }
        let filled = families.iter().filter(|(_, _, lines)| !lines.is_empty());
        let write = |(name, help, lines): &(&str, &str, String)| {
            format!("# HELP trmv_model_{name} {help}\n# TYPE trmv_model_{name} gauge\n{lines}\n")
        };
        filled.map(write).collect()
    }
}
