//! [`Model::status`]: the alarms that stand open, each label's recent error, and whether to retrain.

use std::collections::BTreeMap;

use serde::Serialize;

use super::cusum::{Cusum, CusumChart};
use super::recent::WINDOW;
use crate::data::Time;
use crate::model::line::{KalmanFilter, SampleHistory};
use crate::model::{Model, rounded};

/// Retraining is advised from this ratio of the line's recent error to its usual one. Over a full window, a
/// healthy line whose readings all err together gets there less than once in a thousand.
const MAX_ERROR_RATIO: f64 = 1.4;

/// The health of a running line. It depends only on the version and on what that has learnt.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Status {
    /// The alarms that stand open, in order of kind.
    pub alarms: Vec<OpenAlarm>,
    /// The errors of the whole line. `None` until a model without a time or a context has learnt a sample.
    pub line: Option<ErrorLevel>,
    /// The same for each context column and label.
    pub context: BTreeMap<String, BTreeMap<String, ErrorLevel>>,
    /// Whether a new version would do better.
    pub retraining: Retraining,
}

/// A fault that lasts.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct OpenAlarm {
    /// What is wrong.
    pub kind: AlarmKind,
    /// The labels of the narrowest context that explains it. With none, it is the whole line's.
    pub context: BTreeMap<String, String>,
    /// The most likely start of the fault, for a model with a time.
    pub since: Option<Time>,
    /// What was seen, and what to do about it.
    pub detail: String,
}

/// A kind of fault that lasts. Later releases may add others.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, utoipa::ToSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum AlarmKind {
    /// The readings lie far beyond anything in the history. Advice for the context is withheld.
    Step,
    /// The context has moved further than its drift in training explains.
    Drift,
    /// The readings scatter much more than they did.
    Noisy,
    /// Some readings only repeat one value.
    StuckGauge,
}

/// How well a label, or the whole line, has lately been predicted.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct ErrorLevel {
    /// The root mean square one-step error of about the last 30 samples. `None` until one has come since training.
    pub recent_rmse: Option<f64>,
    /// What that error would be if the process were as it was in training.
    pub usual_rmse: Option<f64>,
    /// The number of samples with readings that have been learnt since training.
    pub samples: usize,
    /// The time of the last sample with readings, in training or since, for a model with a time.
    pub last_reading: Option<Time>,
}

/// Whether a new version would do better.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, utoipa::ToSchema)]
#[non_exhaustive]
pub struct Retraining {
    /// Whether the line has changed in a way that only a new fit learns.
    pub would_help: bool,
    /// What has changed.
    pub reasons: Vec<String>,
}

impl AlarmKind {
    /// Every kind, in order.
    pub const ALL: [Self; 4] = [Self::Step, Self::Drift, Self::Noisy, Self::StuckGauge];
}

impl std::fmt::Display for AlarmKind {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.serialize(f)
    }
}

impl Model {
    /// The health of the line, from all that this model has observed.
    pub fn status(&self) -> Status {
        let Some(filter) = &self.filter else { return Status::default() };
        let level = |history: &SampleHistory| ErrorLevel {
            recent_rmse: history.recent.map(|recent| recent.mean_square.sqrt()),
            usual_rmse: history.recent.map(|recent| recent.usual_mean_square.sqrt()),
            samples: history.recent.map_or(0, |recent| recent.samples),
            last_reading: filter.dynamics.clock.map(|clock| clock.at(history.time)),
        };
        let columns = filter.dynamics.columns.iter().zip(&filter.label_histories);
        let context = columns.map(|(column, labels)| {
            (column.clone(), labels.iter().map(|(label, it)| (label.clone(), level(it))).collect())
        });
        let reasons = filter.reasons_to_retrain();
        Status {
            alarms: self.open_alarms(),
            line: Some(level(&filter.history)),
            context: context.collect(),
            retraining: Retraining { would_help: !reasons.is_empty(), reasons },
        }
    }

    /// The [`Status::alarms`] alone.
    pub fn open_alarms(&self) -> Vec<OpenAlarm> {
        let Some(filter) = &self.filter else { return Vec::new() };
        let alarm = |kind, labels: &[Option<String>], since: f64, detail: String| {
            let labels = filter.dynamics.columns.iter().zip(labels);
            let context = labels.filter_map(|(column, it)| Some((column.clone(), it.clone()?)));
            let since = filter.dynamics.clock.map(|clock| clock.at(since));
            OpenAlarm { kind, context: context.collect(), since, detail }
        };
        let steps = filter.excursions.iter().filter(|it| it.is_alarm && it.until.is_none());
        let mut alarms =
            Vec::from_iter(steps.map(|it| {
                alarm(AlarmKind::Step, &it.labels, it.since, filter.describe_step(it, ""))
            }));
        let charts: [(AlarmKind, &CusumChart, Describe); 3] = [
            (AlarmKind::Drift, &filter.charts.drift, describe_drift),
            (AlarmKind::Noisy, &filter.charts.noise, describe_noise),
            (AlarmKind::StuckGauge, &filter.charts.stuck_gauge, describe_stuck_gauge),
        ];
        for (kind, chart, describe) in charts {
            alarms.extend(chart.alarms().into_iter().map(|it| {
                alarm(kind, &it.labels, it.since, describe(&filter.name_context(&it.labels), it))
            }));
        }
        alarms
    }
}

/// Writes an alarm's detail, given the name of its context.
type Describe = fn(&str, &Cusum) -> String;

fn describe_drift(context: &str, alarm: &Cusum) -> String {
    format!(
        "the readings of {context} have moved {} standard deviations since training. The model follows them, so advice \
         goes on. Look for the cause, and post an event after a repair. If the move is harmless, retrain",
        rounded(alarm.size, 2)
    )
}

fn describe_noise(context: &str, alarm: &Cusum) -> String {
    format!(
        "the readings of {context} miss their predictions by about {} times the usual error. Advice goes on. \
         Check the tool and the gauge, and do not skip measurements there. If the scatter is to stay, retrain",
        rounded(alarm.size.max(1.0).sqrt(), 2)
    )
}

fn describe_stuck_gauge(context: &str, _: &Cusum) -> String {
    format!(
        "some readings of {context} only repeat one value, and are not learnt from. Check the gauge and its export"
    )
}

impl KalmanFilter {
    /// The filter goes on learning levels and slopes. Only a fit learns the variances of drift and of noise, and
    /// new patterns. So retraining helps where those have changed.
    fn reasons_to_retrain(&self) -> Vec<String> {
        let mut reasons = Vec::new();
        for (chart, change) in [
            (
                &self.charts.drift,
                "drift more than in training, and a new version would follow them more closely",
            ),
            (
                &self.charts.noise,
                "scatter more than in training. Unless that is repaired, a new version would weigh them better",
            ),
        ] {
            let contexts = chart.alarms().into_iter().map(|it| self.name_context(&it.labels));
            reasons.extend(contexts.map(|context| format!("the readings of {context} {change}")));
        }
        let full_window = self.history.recent.filter(|recent| recent.samples >= WINDOW);
        let ratio = full_window.map(|it| (it.mean_square / it.usual_mean_square).sqrt());
        reasons.extend(ratio.filter(|&ratio| ratio > MAX_ERROR_RATIO).map(|ratio| {
            format!("the line's recent error is {} times its usual one", rounded(ratio, 2))
        }));
        reasons
    }
}
