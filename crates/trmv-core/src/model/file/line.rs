//! Writes, reads and checks the part of a model file that holds the line's Kalman filter: its
//! parameters, and its state to the last bit.

use std::collections::{BTreeMap, BTreeSet};

use ndarray::{Array1, Array2, Array3, ArrayView1, Axis};
use serde::{Deserialize, Serialize};

use super::ranges::{COVARIANCE, MODERATE, MODERATE_SIZE, PATTERN, VALUE, VARIANCE};
use crate::archive::ArchiveWriter;
use crate::archive::stored::{ANY, Stored};
use crate::data::{Clock, Time};
use crate::model::line::{
    AnnouncedEvent, ControlCharts, Excursion, InnovationMonitor, KalmanFilter, MAX_EXCURSIONS,
    SampleHistory, SlopeMonitor, StuckGaugeDetector,
};
use crate::state_space::filter::{ActiveEffect, FilterState, InactiveEffect};
use crate::state_space::{Dynamics, EffectKey, Scope, VarianceComponent};
use crate::tensor::{Invalid, limits};

const MAX_COMPONENTS: usize = 1024;

#[derive(Serialize, Deserialize)]
pub(super) struct LineMeta {
    clock: Option<Clock>,
    /// Files before format 3 lack this field, and were served as if their dates had an offset.
    #[serde(default)]
    is_local_time: bool,
    columns: Vec<String>,
    origin: f64,
    span: f64,
    components: Vec<(Scope, Option<f64>)>,
    /// The indices of the components that events renew.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    renewed: BTreeSet<usize>,
    /// One for each row of `effect_cores`, the active effects first.
    effects: Vec<EffectMeta>,
    announced: Vec<AnnouncedEvent>,
    #[serde(default)]
    after_events: BTreeSet<EffectKey>,
    #[serde(default)]
    excursions: Vec<Excursion>,
    #[serde(default)]
    trial: usize,
    charts: Option<ControlCharts>,
    seen: SampleHistory,
    labels: Vec<BTreeMap<String, SampleHistory>>,
    #[serde(rename = "watch")]
    monitor: InnovationMonitor,
    repeats: f64,
}

/// One effect, with all that a reader needs in order to predict without looking up its component.
#[derive(Serialize, Deserialize)]
struct EffectMeta {
    component: usize,
    context: BTreeMap<String, String>,
    group: Option<String>,
    time: f64,
    /// The effect's mean decays as `exp(−rate · |elapsed|)`.
    rate: f64,
    /// Whether it is only the effect's difference from the present, as old samples showed it.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    past: bool,
    /// The time of an announced event from which the effect no longer holds.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    until: Option<f64>,
    /// Null for an inactive effect.
    last_use: Option<u64>,
}

pub(super) fn meta(filter: &KalmanFilter) -> LineMeta {
    let (dynamics, state) = (&*filter.dynamics, &filter.state);
    let describe = |key: &EffectKey, time, last_use| {
        let (component, labels) = (&dynamics.components[key.component], key.labels.iter().cloned());
        let (context, group) = match &component.scope {
            Scope::Context(columns) => {
                (columns.iter().map(|&at| dynamics.columns[at].clone()).zip(labels).collect(), None)
            }
            Scope::Group => (BTreeMap::new(), key.labels.first().cloned()),
        };
        let rate = component.time_constant.map_or(0.0, f64::recip);
        EffectMeta {
            component: key.component,
            context,
            group,
            time,
            rate,
            past: key.is_past,
            until: filter.end_of(key),
            last_use,
        }
    };
    let active =
        state.active.iter().map(|effect| describe(&effect.key, effect.time, Some(effect.last_use)));
    let inactive = state.inactive.iter().map(|(key, effect)| describe(key, effect.time, None));
    LineMeta {
        clock: dynamics.clock,
        is_local_time: dynamics.is_local_time,
        columns: dynamics.columns.clone(),
        origin: dynamics.origin,
        span: dynamics.span,
        components: dynamics
            .components
            .iter()
            .map(|c| (c.scope.clone(), c.time_constant))
            .collect(),
        renewed: (0..dynamics.components.len())
            .filter(|&at| dynamics.components[at].is_renewed)
            .collect(),
        effects: active.chain(inactive).collect(),
        announced: filter.announced.clone(),
        after_events: filter.after_events.clone(),
        excursions: filter.excursions.clone(),
        trial: filter.trial,
        charts: Some(filter.charts.clone()),
        seen: filter.history,
        labels: filter.label_histories.iter().map(|labels| BTreeMap::clone(labels)).collect(),
        monitor: filter.monitor.clone(),
        repeats: filter.gauge.repeats,
    }
}

pub(super) fn write(file: &mut ArchiveWriter, filter: &KalmanFilter) {
    let (dynamics, state) = (&*filter.dynamics, &filter.state);
    let patterns = dynamics.patterns.nrows();
    file.floats("line_patterns", &dynamics.patterns);
    file.floats("line_directions", &dynamics.directions);
    let variances = dynamics
        .components
        .iter()
        .flat_map(|c| [&c.prior_variance, &c.diffusion, &c.event_variance]);
    file.floats("line_variances", &rows(variances, patterns));
    let (active, inactive) = (state.active.iter(), || state.inactive.values());
    let means = active.map(|effect| &effect.mean).chain(inactive().map(|effect| &effect.mean));
    file.floats("effect_cores", &rows(means, state.core));
    let displacements = state.active.iter().map(|effect| &effect.displacement);
    let displacements = displacements.chain(inactive().map(|effect| &effect.displacement));
    file.floats(
        "displacements",
        &rows(displacements.chain([&state.displacement_of_mean]), state.core),
    );
    file.floats("line_covariance", &state.symmetric_covariance());
    file.floats("resting_variances", &rows(inactive().map(|effect| &effect.variances), patterns));
    file.floats("mean_variance", &filter.mean_variances);
    file.floats("last_readings", &filter.gauge.last);
    file.floats("last_reading_runs", &filter.gauge.runs);
    file.floats("last_residuals", &filter.last_residuals);
    file.floats("slope_test_means", &filter.slopes.means);
    file.floats("slope_test_sums", &filter.slopes.sums);
}

fn rows<'a>(rows: impl Iterator<Item = &'a Array1<f64>>, width: usize) -> Array2<f64> {
    let values: Vec<f64> = rows.flatten().copied().collect();
    Array2::from_shape_vec((values.len() / width, width), values).expect("each has that width")
}

/// `sizes` are those of the model's regressors, its core and its response.
pub(super) fn read(
    file: &mut Stored,
    meta: LineMeta,
    sizes: [usize; 3],
) -> Result<KalmanFilter, Invalid> {
    let [regressors, core, entries] = sizes;
    meta.check(core)?;
    let patterns: Array2<f64> = file.within("line_patterns", &[ANY, core], PATTERN)?;
    let count = patterns.nrows();
    if !(1..=core).contains(&count) {
        return Err(Invalid::new("file.line_patterns", format!("expected 1 to {core} rows")));
    }
    let directions: Array2<f64> =
        file.within("line_directions", &[1 + regressors, ANY], MODERATE)?;
    let variances: Array2<f64> =
        file.within("line_variances", &[3 * meta.components.len(), count], MODERATE_SIZE)?;
    let component =
        |((at, (scope, time_constant)), rows): ((usize, (Scope, _)), ndarray::ArrayView2<f64>)| {
            let [prior_variance, diffusion, event_variance] =
                [0, 1, 2].map(|row| rows.row(row).to_owned());
            let is_renewed = meta.renewed.contains(&at);
            VarianceComponent {
                scope,
                time_constant,
                is_renewed,
                prior_variance,
                diffusion,
                event_variance,
            }
        };
    let components =
        meta.components.into_iter().enumerate().zip(variances.axis_chunks_iter(Axis(0), 3));

    let active_count = meta.effects.iter().take_while(|effect| effect.last_use.is_some()).count();
    let size = directions.ncols() + active_count;
    let covariance: Array3<f64> = file.within("line_covariance", &[count, size, size], MODERATE)?;
    let means: Array2<f64> = file.within("effect_cores", &[meta.effects.len(), core], VALUE)?;
    let inactive_variances: Array2<f64> = file.within(
        "resting_variances",
        &[meta.effects.len() - active_count, count],
        MODERATE_SIZE,
    )?;
    // An older file has no charts and no displacements, so its drift counts from the time of the export.
    let displacements: Array2<f64> = match meta.charts.is_some() {
        true => file.within("displacements", &[means.nrows() + 1, core], VALUE)?,
        false => Array2::zeros((means.nrows() + 1, core)),
    };
    let effect = |(row, effect): (usize, EffectMeta)| ActiveEffect {
        key: EffectKey {
            component: effect.component,
            labels: effect.context.into_values().chain(effect.group).collect(),
            is_past: effect.past,
        },
        mean: means.row(row).to_owned(),
        displacement: displacements.row(row).to_owned(),
        time: effect.time,
        last_use: effect.last_use.unwrap_or(0),
    };
    let mut active = Vec::from_iter(meta.effects.into_iter().enumerate().map(effect));
    let deactivate = |(ActiveEffect { key, mean, displacement, time, .. }, variances): (
        ActiveEffect,
        ArrayView1<f64>,
    )| {
        (key, InactiveEffect { mean, displacement, time, variances: variances.to_owned() }.into())
    };
    let inactive: BTreeMap<_, _> =
        active.drain(active_count..).zip(inactive_variances.rows()).map(deactivate).collect();
    let LineMeta {
        clock, is_local_time, columns, origin, span, seen: mut history, mut labels, ..
    } = meta;
    let components = components.map(component).collect();
    for history in labels.iter_mut().flat_map(BTreeMap::values_mut).chain([&mut history]) {
        // The longest of n gaps between arrivals at random is about ln n times their mean.
        let count = history.samples.max(1) as f64;
        history.longest_gap.get_or_insert((history.time - origin).abs() / count * count.ln_1p());
    }
    let (last_residuals, slopes) = read_tests(file, entries)?;
    Ok(KalmanFilter {
        dynamics: Dynamics {
            clock,
            is_local_time,
            columns,
            origin,
            span,
            patterns,
            directions,
            components,
        }
        .into(),
        state: FilterState {
            active,
            deferred: None,
            covariance: covariance.as_standard_layout().into_owned().into(),
            inactive: inactive.into(),
            core,
            displacement_of_mean: displacements.row(means.nrows()).to_owned(),
        },
        announced: meta.announced,
        after_events: meta.after_events,
        excursions: meta.excursions,
        last_residuals,
        trial: meta.trial,
        charts: meta.charts.unwrap_or_default(),
        slopes,
        history,
        label_histories: labels.into_iter().map(Into::into).collect(),
        monitor: meta.monitor,
        gauge: StuckGaugeDetector {
            last: file.within("last_readings", &[entries], VALUE)?,
            runs: file.within("last_reading_runs", &[entries], MODERATE_SIZE)?,
            repeats: meta.repeats,
        },
        mean_variances: file.within("mean_variance", &[entries], VARIANCE)?,
    })
}

/// The tests for sites and slopes that have changed. Files before format 3 have none under way.
fn read_tests(file: &mut Stored, entries: usize) -> Result<(Array1<f64>, SlopeMonitor), Invalid> {
    if !file.0.has("last_residuals") {
        return Ok((Array1::zeros(entries), SlopeMonitor::default()));
    }
    let last_residuals = file.within("last_residuals", &[entries], VALUE)?;
    let means: Array1<f64> = file.within("slope_test_means", &[ANY], VALUE)?;
    let sums: Array3<f64> = file.within("slope_test_sums", &[means.len(), ANY, ANY], COVARIANCE)?;
    Ok((last_residuals, SlopeMonitor { means, sums: sums.as_standard_layout().into_owned() }))
}

impl LineMeta {
    /// Checks all that the filter takes for granted.
    fn check(&self, core: usize) -> Result<(), Invalid> {
        let is_time = |time: f64| Time::Number(time).check("", Clock::Number, String::new).is_ok();
        let is_length = |length: f64| (1e-200..=1e40).contains(&length);
        let columns = self.columns.len();
        let is_component = |(scope, time_constant): &(Scope, Option<f64>)| {
            time_constant.is_none_or(is_length)
                && match scope {
                    Scope::Context(scope_columns) => {
                        scope_columns.is_sorted_by(|a, b| a < b)
                            && scope_columns.iter().all(|&at| at < columns)
                    }
                    Scope::Group => true,
                }
        };
        let is_effect = |effect: &EffectMeta| {
            let names = effect.context.keys();
            is_time(effect.time)
                && match self.components.get(effect.component) {
                    Some((Scope::Context(scope_columns), _)) => {
                        effect.group.is_none()
                            && names
                                .map(Some)
                                .eq(scope_columns.iter().map(|&at| self.columns.get(at)))
                    }
                    Some((Scope::Group, _)) => effect.group.is_some() && effect.context.is_empty(),
                    None => false,
                }
        };
        let is_level = |key: &EffectKey| {
            let component = self.components.get(key.component);
            matches!(component, Some((Scope::Context(scope_columns), _)) if scope_columns.len() == key.labels.len())
        };
        let is_shift =
            |shift: &[f64]| shift.len() == core && shift.iter().all(|x| VALUE.contains(x));
        let is_excursion = |excursion: &Excursion| {
            let event = excursion.event.clone().unwrap_or_default();
            excursion.labels.len() == columns
                && excursion.contexts.iter().all(|context| context.0.len() == columns)
                && is_time(excursion.since)
                && is_shift(&excursion.shift)
                && is_component(&(Scope::Context(event), None))
        };
        let is_history = |history: &SampleHistory| {
            is_time(history.time)
                && history.longest_gap.is_none_or(|gap| gap >= 0.0)
                && history.recent.is_none_or(|it| it.mean_square.min(it.usual_mean_square) >= 0.0)
        };
        let (monitor, labels) = (&self.monitor, self.labels.iter().flat_map(BTreeMap::values));
        let parts = [
            (
                "columns",
                columns <= limits::CONTEXT_COLUMNS && self.columns.is_sorted_by(|a, b| a < b),
            ),
            ("span", is_time(self.origin) && is_length(self.span)),
            (
                "components",
                self.components.first() == Some(&(Scope::Context(Vec::new()), None))
                    && !self.renewed.contains(&0)
                    && self.components.len() <= MAX_COMPONENTS
                    && self.components.iter().all(is_component),
            ),
            ("effects", self.effects.iter().all(is_effect)),
            (
                "announced",
                self.announced.iter().all(|event| is_time(event.time) && is_level(&event.key)),
            ),
            ("after_events", self.after_events.iter().all(is_level)),
            (
                "excursions",
                self.excursions.len() <= MAX_EXCURSIONS && self.excursions.iter().all(is_excursion),
            ),
            ("labels", self.labels.len() == columns && labels.chain([&self.seen]).all(is_history)),
            (
                "watch",
                (1e-6..=1e6).contains(&monitor.calibration)
                    && (0.0..=1e6).contains(&monitor.mean_nis)
                    && monitor
                        .sign_correlations
                        .iter()
                        .all(|signs| signs.sign.abs().max(signs.correlation.abs()) <= 1.0)
                    && monitor.step_candidates.iter().all(|candidate| {
                        candidate.labels.len() == columns
                            && is_shift(&candidate.shift)
                            && candidate.evidence.iter().flatten().all(|&evidence| evidence < 1e3)
                    }),
            ),
            ("charts", self.charts.iter().all(|it| it.is_sound(columns, is_level))),
            ("repeats", (0.0..=1.0).contains(&self.repeats)),
        ];
        match parts.iter().find(|(_, is_sound)| !is_sound) {
            Some((part, _)) => {
                Err(Invalid::new(format!("line.{part}"), "expected it as trmv wrote it"))
            }
            None => Ok(()),
        }
    }
}
