//! Writes each opening and closing of an alarm to the service's log.

use trmv_core::OpenAlarm;

use super::Version;

/// Logs the alarms in which the `new` state of a version differs from the `old` one.
pub(super) fn log_changes(old: &Version, new: &Version) {
    let (before, after) = (old.model.open_alarms(), new.model.open_alarms());
    let (model, version, revision) = (&new.name, new.number, new.revision);
    let context =
        |alarm: &OpenAlarm| serde_json::to_string(&alarm.context).expect("its keys are text");
    for alarm in missing_from(&after, &before) {
        tracing::info!(model, version, revision, kind = %alarm.kind, context = context(alarm), "alarm closed");
    }
    for alarm in missing_from(&before, &after) {
        let detail = &alarm.detail;
        tracing::warn!(model, version, revision, kind = %alarm.kind, context = context(alarm), detail, "alarm opened");
    }
}

/// Those of some `alarms` whose kind and context are not among the `others`.
fn missing_from<'a>(
    others: &'a [OpenAlarm],
    alarms: &'a [OpenAlarm],
) -> impl Iterator<Item = &'a OpenAlarm> {
    alarms.iter().filter(|alarm| {
        !others.iter().any(|it| (it.kind, &it.context) == (alarm.kind, &alarm.context))
    })
}
