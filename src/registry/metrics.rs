//! Prometheus gauges of how each model's default version is learning from its log.
//!
//! The text is written afresh at each scrape, since the `metrics` recorder would keep the gauges of
//! a deleted model for ever.

use std::fmt::Write;

use super::Registry;

/// The most models that are reported, to bound the labels' cardinality. They are the first by name
/// of those that have a log and a loaded default version.
const MAX_MODELS: usize = 500;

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
            let [singles @ .., (_, _, alarms)] = &mut families;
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
        }
        let filled = families.iter().filter(|(_, _, lines)| !lines.is_empty());
        let write = |(name, help, lines): &(&str, &str, String)| {
            format!("# HELP trmv_model_{name} {help}\n# TYPE trmv_model_{name} gauge\n{lines}\n")
        };
        filled.map(write).collect()
    }
}
