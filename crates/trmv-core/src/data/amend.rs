//! Builds the data set for a retraining: the old samples, plus those observed since and minus those
//! retracted, cut to a window of the newest.

use std::collections::HashSet;

use ndarray::ArrayD;

use super::{Dataset, Event, Inputs, Time};
use crate::tensor::{Invalid, Measured, limits};

/// One measured sample, with the shapes of the data set that it is to join.
pub struct Observed {
    /// The sample's id. An old sample with the same id is replaced.
    pub id: String,
    /// The inputs and covariates of this one sample.
    pub inputs: Inputs,
    /// The readings of this one sample.
    pub response: Measured,
}

/// The newest samples of a data set.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Window {
    /// At most this many samples.
    Count(usize),
    /// The samples within this much time of the latest.
    Span(f64),
}

/// A reference to one sample, in the old data set or among the new observations.
struct Row<'a> {
    id: String,
    time: Option<Time>,
    inputs: &'a Inputs,
    response: &'a Measured,
    sample: usize,
}

impl Dataset {
    /// This data set without the `retracted` samples, and with the `added` ones, which replace any
    /// with the same id. The result is in order of time. It keeps the context columns, and has a
    /// time or groups only if this data set has. It has no events.
    ///
    /// `unnamed` names a sample that has no id. Also returns the ids that fell outside the window.
    #[doc(hidden)]
    pub fn amended(
        &self,
        (added, retracted): (&[Observed], &HashSet<String>),
        window: Option<Window>,
        unnamed: impl Fn(usize) -> String,
    ) -> Result<(Self, Vec<String>), Invalid> {
        let times = self.inputs.covariates.time.as_deref();
        let latest = times.and_then(|all| all.iter().copied().max_by(compare_times));
        let replaced: HashSet<&String> = added.iter().map(|new| &new.id).collect();
        let old = (0..self.inputs.samples()).map(|sample| Row {
            id: self.id(sample).unwrap_or_else(|| unnamed(sample)),
            time: times.map(|all| all[sample]),
            inputs: &self.inputs,
            response: &self.response,
            sample,
        });
        let old = old.filter(|row| !retracted.contains(&row.id) && !replaced.contains(&row.id));
        let new = added.iter().map(|Observed { id, inputs, response }| {
            let given = inputs.covariates.time.as_ref().map(|times| times[0]);
            let time = latest.map(|latest| given.unwrap_or(latest));
            Row { id: id.clone(), time, inputs, response, sample: 0 }
        });
        let mut rows: Vec<Row> = old.chain(new).collect();
        let value = |row: &Row| row.time.map_or(0.0, Time::value);
        rows.sort_by(|a, b| value(a).total_cmp(&value(b)));
        let end = rows.last().map(value).ok_or_else(|| {
            Invalid::new("observations", "expected some samples to stand, got all retracted")
        })?;
        let first = match window {
            None => 0,
            Some(Window::Count(count)) => rows.len().saturating_sub(count),
            Some(Window::Span(span)) => rows.partition_point(|row| value(row) < end - span),
        };
        if rows.len() - first > limits::SAMPLES {
            return Err(Invalid::too_large(
                "window",
                "samples",
                limits::SAMPLES,
                rows.len() - first,
            ));
        }
        let data = self.gather(&rows[first..])?;
        Ok((data, rows.into_iter().take(first).map(|row| row.id).collect()))
    }

    /// Whether the data have the event's clock and columns, as [`Self::with_events`] requires.
    #[doc(hidden)]
    pub fn accepts_event(&self, event: &Event) -> bool {
        let covariates = &self.inputs.covariates;
        covariates.time.as_ref().is_some_and(|times| times[0].clock() == event.time.clock())
            && event.context.keys().all(|column| covariates.context.contains_key(column))
    }

    /// The `observed` samples as one data set, in the order given and with these context `columns`. They must have the
    /// same inputs and shapes. The data set has a time if they all have one, and groups if any has one.
    #[doc(hidden)]
    pub fn of_observed(observed: &[Observed], columns: &[&String]) -> Result<Self, Invalid> {
        let rows = Vec::from_iter(observed.iter().map(|Observed { id, inputs, response }| {
            let time = inputs.covariates.time.as_ref().map(|times| times[0]);
            Row { id: id.clone(), time, inputs, response, sample: 0 }
        }));
        stack(&rows, columns, observed.iter().any(|it| it.inputs.covariates.groups.is_some()))
    }

    fn gather(&self, rows: &[Row]) -> Result<Self, Invalid> {
        let covariates = &self.inputs.covariates;
        let mut data =
            stack(rows, &Vec::from_iter(covariates.context.keys()), self.groups().is_some())?;
        data.inputs.covariates.is_local_time = covariates.is_local_time;
        Ok(Self {
            layout: self.layout.clone(),
            features: self.features.clone(),
            effects: self.effects.clone(),
            process: self.process.clone(),
            ..data
        })
    }
}

/// A data set of some `rows`, with their ids.
fn stack(rows: &[Row], columns: &[&String], has_groups: bool) -> Result<Dataset, Invalid> {
    let first =
        rows.first().ok_or_else(|| Invalid::new("observations", "expected some, got none"))?;
    let with_samples = |shape: &[usize]| [&[rows.len()], shape].concat();
    let mut inputs = Inputs::new();
    for (name, input) in first.inputs.iter() {
        let samples =
            rows.iter().filter_map(|row| Some(row.inputs.get(name)?.values.row(row.sample)));
        let values = samples.flatten().copied().collect();
        let values = ArrayD::from_shape_vec(with_samples(&input.shape), values);
        let values = values.map_err(|error| Invalid::new("inputs", error.to_string()))?;
        inputs = inputs.with(name, values)?;
    }
    if let Some(times) = rows.iter().map(|row| row.time).collect::<Option<Vec<_>>>() {
        inputs = inputs.with_time(times)?;
    }
    for &column in columns {
        let label = |row: &Row| row.inputs.covariates.context.get(column)?[row.sample].clone();
        inputs = inputs.with_context(column, rows.iter().map(label))?;
    }
    if has_groups {
        // A sample with no group forms a group of one.
        let group = |row: &Row| {
            let groups = row.inputs.covariates.groups.as_ref();
            groups.map_or(&row.id, |groups| &groups[row.sample]).clone()
        };
        inputs = inputs.with_groups(rows.iter().map(group).collect())?;
    }
    let size = first.response.size();
    let readings = rows.iter().enumerate().flat_map(|(index, row)| {
        let of_row = row.response.sample(row.sample).iter();
        of_row.map(move |(entry, value)| (index * size + entry, value))
    });
    let response = Measured::from_sorted(&with_samples(first.response.shape()), readings)?;
    Dataset::new(inputs, response)?.with_ids(rows.iter().map(|row| row.id.clone()).collect())
}

fn compare_times(a: &Time, b: &Time) -> std::cmp::Ordering {
    a.value().total_cmp(&b.value())
}
