//! What a model file holds of a running line: its dynamics, and the filter's state to the last bit.

use std::collections::BTreeMap;

use ndarray::{Array1, Array2, Array3, ArrayView1, Axis};
use serde::{Deserialize, Serialize};

use super::ranges::{MODERATE, MODERATE_SIZE, PATTERN, VALUE, VARIANCE};
use crate::archive::ArchiveWriter;
use crate::archive::stored::{ANY, Stored};
use crate::data::{Clock, Time};
use crate::model::line::{
    Announced, Component, Coupled, Dynamics, Gauge, Key, Line, Resting, Scope, Seen, Watch, Weights,
};
use crate::tensor::{Invalid, limits};

const MOST_COMPONENTS: usize = 1024;

#[derive(Serialize, Deserialize)]
pub(super) struct LineMeta {
    clock: Option<Clock>,
    /// Files before format 3 lack it, and were served as if their dates had an offset.
    #[serde(default)]
    is_local_time: bool,
    columns: Vec<String>,
    origin: f64,
    span: f64,
    components: Vec<(Scope, Option<f64>)>,
    /// One for each row of `effect_cores`, the coupled first.
    effects: Vec<EffectMeta>,
    announced: Vec<Announced>,
    seen: Seen,
    labels: Vec<BTreeMap<String, Seen>>,
    watch: Watch,
    repeats: f64,
}

/// It says all that a reader needs in order to predict, without looking up its component.
#[derive(Serialize, Deserialize)]
struct EffectMeta {
    component: usize,
    context: BTreeMap<String, String>,
    group: Option<String>,
    time: f64,
    /// It fades as `exp(−rate · |elapsed|)`.
    rate: f64,
    /// Null for one that rests.
    last_use: Option<u64>,
}

pub(super) fn meta(line: &Line) -> LineMeta {
    let (dynamics, weights) = (&*line.dynamics, &line.weights);
    let effect = |key: &Key, time, last_use| {
        let (own, labels) = (&dynamics.components[key.component], key.labels.iter().cloned());
        let (context, group) = match &own.scope {
            Scope::Context(columns) => {
                (columns.iter().map(|&at| dynamics.columns[at].clone()).zip(labels).collect(), None)
            }
            Scope::Group => (BTreeMap::new(), key.labels.first().cloned()),
        };
        let rate = own.memory.map_or(0.0, f64::recip);
        EffectMeta { component: key.component, context, group, time, rate, last_use }
    };
    let coupled = weights.coupled.iter().map(|own| effect(&own.key, own.time, Some(own.last_use)));
    let resting = weights.resting.iter().map(|(key, own)| effect(key, own.time, None));
    LineMeta {
        clock: dynamics.clock,
        is_local_time: dynamics.is_local_time,
        columns: dynamics.columns.clone(),
        origin: dynamics.origin,
        span: dynamics.span,
        components: dynamics.components.iter().map(|own| (own.scope.clone(), own.memory)).collect(),
        effects: coupled.chain(resting).collect(),
        announced: line.announced.clone(),
        seen: line.seen,
        labels: line.labels.iter().map(|labels| BTreeMap::clone(labels)).collect(),
        watch: line.watch.clone(),
        repeats: line.gauge.repeats,
    }
}

pub(super) fn write(file: &mut ArchiveWriter, line: &Line) {
    let (dynamics, weights) = (&*line.dynamics, &line.weights);
    let patterns = dynamics.patterns.nrows();
    file.floats("line_patterns", &dynamics.patterns);
    file.floats("line_directions", &dynamics.directions);
    let variances = dynamics.components.iter().flat_map(|c| [&c.spread, &c.diffusion, &c.step]);
    file.floats("line_variances", &rows(variances, patterns));
    let (coupled, resting) = (weights.coupled.iter(), || weights.resting.values());
    let means = coupled.map(|own| &own.mean).chain(resting().map(|own| &own.mean));
    file.floats("effect_cores", &rows(means, weights.core));
    file.floats("line_covariance", &weights.whole_covariance());
    file.floats("resting_variances", &rows(resting().map(|own| &own.variances), patterns));
    file.floats("mean_variance", &line.mean_variances);
    file.floats("last_readings", &line.gauge.last);
    file.floats("last_reading_runs", &line.gauge.runs);
}

fn rows<'a>(rows: impl Iterator<Item = &'a Array1<f64>>, width: usize) -> Array2<f64> {
    let values: Vec<f64> = rows.flatten().copied().collect();
    Array2::from_shape_vec((values.len() / width, width), values).expect("each has that width")
}

/// `sizes` are those of the model's regressors, its core and its response.
pub(super) fn read(file: &mut Stored, meta: LineMeta, sizes: [usize; 3]) -> Result<Line, Invalid> {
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
    let component = |((scope, memory), own): ((Scope, _), ndarray::ArrayView2<f64>)| {
        let [spread, diffusion, step] = [0, 1, 2].map(|row| own.row(row).to_owned());
        Component { scope, memory, spread, diffusion, step }
    };
    let components = meta.components.into_iter().zip(variances.axis_chunks_iter(Axis(0), 3));

    let active = meta.effects.iter().take_while(|effect| effect.last_use.is_some()).count();
    let size = directions.ncols() + active;
    let covariance: Array3<f64> = file.within("line_covariance", &[count, size, size], MODERATE)?;
    let means: Array2<f64> = file.within("effect_cores", &[meta.effects.len(), core], VALUE)?;
    let rested: Array2<f64> =
        file.within("resting_variances", &[meta.effects.len() - active, count], MODERATE_SIZE)?;
    let effect = |(effect, mean): (EffectMeta, ArrayView1<f64>)| Coupled {
        key: Key {
            component: effect.component,
            labels: effect.context.into_values().chain(effect.group).collect(),
        },
        mean: mean.to_owned(),
        time: effect.time,
        last_use: effect.last_use.unwrap_or(0),
    };
    let mut coupled = Vec::from_iter(meta.effects.into_iter().zip(means.rows()).map(effect));
    let rest = |(Coupled { key, mean, time, .. }, variances): (Coupled, ArrayView1<f64>)| {
        (key, Resting { mean, time, variances: variances.to_owned() }.into())
    };
    let resting: BTreeMap<_, _> = coupled.drain(active..).zip(rested.rows()).map(rest).collect();
    let LineMeta { clock, is_local_time, columns, origin, span, mut seen, mut labels, .. } = meta;
    let components = components.map(component).collect();
    for seen in labels.iter_mut().flat_map(BTreeMap::values_mut).chain([&mut seen]) {
        // The longest of n gaps between arrivals at random is about ln n times their mean.
        let count = seen.samples.max(1) as f64;
        seen.longest_gap.get_or_insert((seen.time - origin).abs() / count * count.ln_1p());
    }
    Ok(Line {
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
        weights: Weights {
            coupled,
            backlog: None,
            covariance: covariance.as_standard_layout().into_owned().into(),
            resting: resting.into(),
            core,
        },
        announced: meta.announced,
        seen,
        labels: labels.into_iter().map(Into::into).collect(),
        watch: meta.watch,
        gauge: Gauge {
            last: file.within("last_readings", &[entries], VALUE)?,
            runs: file.within("last_reading_runs", &[entries], MODERATE_SIZE)?,
            repeats: meta.repeats,
        },
        mean_variances: file.within("mean_variance", &[entries], VARIANCE)?,
    })
}

impl LineMeta {
    /// Checks all that the filter takes for granted.
    fn check(&self, core: usize) -> Result<(), Invalid> {
        let is_time = |time: f64| Time::Number(time).check("", Clock::Number, String::new).is_ok();
        let is_length = |length: f64| (1e-200..=1e40).contains(&length);
        let columns = self.columns.len();
        let is_component = |(scope, memory): &(Scope, Option<f64>)| {
            memory.is_none_or(is_length)
                && match scope {
                    Scope::Context(own) => {
                        own.is_sorted_by(|a, b| a < b) && own.iter().all(|&at| at < columns)
                    }
                    Scope::Group => true,
                }
        };
        let is_effect = |effect: &EffectMeta| {
            let names = effect.context.keys();
            is_time(effect.time)
                && match self.components.get(effect.component) {
                    Some((Scope::Context(own), _)) => {
                        effect.group.is_none()
                            && names.map(Some).eq(own.iter().map(|&at| self.columns.get(at)))
                    }
                    Some((Scope::Group, _)) => effect.group.is_some() && effect.context.is_empty(),
                    None => false,
                }
        };
        let is_event = |event: &Announced| {
            let own = self.components.get(event.key.component);
            is_time(event.time)
                && matches!(own, Some((Scope::Context(own), _)) if own.len() == event.key.labels.len())
        };
        let is_seen =
            |seen: &Seen| is_time(seen.time) && seen.longest_gap.is_none_or(|gap| gap >= 0.0);
        let (watch, labels) = (&self.watch, self.labels.iter().flat_map(BTreeMap::values));
        let parts = [
            (
                "columns",
                columns <= limits::CONTEXT_COLUMNS && self.columns.is_sorted_by(|a, b| a < b),
            ),
            ("span", is_time(self.origin) && is_length(self.span)),
            (
                "components",
                self.components.first() == Some(&(Scope::Context(Vec::new()), None))
                    && self.components.len() <= MOST_COMPONENTS
                    && self.components.iter().all(is_component),
            ),
            ("effects", self.effects.iter().all(is_effect)),
            ("announced", self.announced.iter().all(is_event)),
            ("labels", self.labels.len() == columns && labels.chain([&self.seen]).all(is_seen)),
            (
                "watch",
                (1e-6..=1e6).contains(&watch.calibration)
                    && (0.0..=1e6).contains(&watch.usual_surprise)
                    && watch
                        .streaks
                        .iter()
                        .all(|own| own.sign.abs().max(own.agreement.abs()) <= 1.0)
                    && watch.suspected.iter().all(|wild| {
                        wild.labels.len() == columns
                            && wild.shift.len() == core
                            && wild.shift.iter().all(|value| VALUE.contains(value))
                    }),
            ),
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
