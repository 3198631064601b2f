//! Standardises the response by robust estimates of location and scale, so that its units and
//! offsets make no difference to the fit.

use std::f64::consts::SQRT_2;

use ndarray::Array1;

use crate::data::{FEW_VALUES, MAX_VALUES, spreads_differ_in_unit};
use crate::fit::Problem;
use crate::tensor::algebra::split_at_mode;
use crate::tensor::quantile;

/// Four fifths of a Gaussian lie within this many standard deviations.
const NORMAL_QUANTILE_90: f64 = 1.28;

/// Fewer readings than this give no useful estimate of a scale.
const MIN_READINGS: usize = 5;

/// `reading = centre + scale · standardised`, for each *channel*: a quantity such as dx or dy.
pub struct Units {
    /// The mode whose indices are the channels. Without one, all entries are one channel.
    pub mode: Option<usize>,
    /// The channel of each entry.
    pub channel_of: Vec<u8>,
    channels: Vec<Channel>,
}

#[derive(Clone, Copy)]
struct Channel {
    centre: f64,
    /// The standard deviation of an entry from sample to sample, which a large mean map does not
    /// inflate. With no intercept or too few repeats, it is the spread of the channel's readings.
    scale: f64,
}

impl Units {
    pub fn new(problem: &Problem, shape: &[usize]) -> Self {
        let candidates = || {
            (0..shape.len())
                .filter(|mode| shape[*mode] > 1 && !problem.layout.coordinates.contains_key(mode))
        };
        let mixed = candidates().filter(|&mode| shape[mode] <= MAX_VALUES).find(|&mode| {
            has_mixed_units(readings_by_channel(problem, &indices_along(shape, Some(mode))))
        });
        let mode = mixed.or_else(|| candidates().rfind(|&mode| shape[mode] <= FEW_VALUES));
        let channel_of = indices_along(shape, mode);
        let units = |(readings, mut differences): (Vec<f64>, Vec<f64>)| {
            let readings =
                if readings.is_empty() { problem.response.all().values.to_vec() } else { readings };
            let (centre, spread) = centre_and_spread(readings, problem.options.has_intercept());
            let overall = spread.unwrap_or(if centre.abs() > TINY { centre.abs() } else { 1.0 });
            differences.retain(|&difference| difference > 1e-14 * (centre.abs() + overall) + TINY);
            let variation = (differences.len() >= MIN_READINGS && problem.options.has_intercept())
                .then(|| quantile(&mut differences, 0.8) / NORMAL_QUANTILE_90 / SQRT_2);
            Channel { centre, scale: variation.unwrap_or(overall) }
        };
        let readings = readings_by_channel(problem, &channel_of);
        let differences = differences_by_channel(problem, &channel_of);
        Self {
            mode,
            channels: readings.into_iter().zip(differences).map(units).collect(),
            channel_of,
        }
    }

    pub fn channels(&self) -> usize {
        self.channels.len()
    }

    pub fn channel(&self, entry: usize) -> usize {
        self.channel_of[entry].into()
    }

    pub fn scale(&self, channel: usize) -> f64 {
        self.channels[channel].scale
    }

    /// Each entry's centre.
    pub fn centres(&self) -> Array1<f64> {
        self.channel_of.iter().map(|&channel| self.channels[usize::from(channel)].centre).collect()
    }

    /// Each entry's scale.
    pub fn scales(&self) -> Array1<f64> {
        self.channel_of.iter().map(|&channel| self.scale(channel.into())).collect()
    }

    pub fn standardise(&self, entry: usize, reading: f64) -> f64 {
        let Channel { centre, scale } = self.channels[self.channel(entry)];
        (reading - centre) / scale
    }
}

fn has_mixed_units(by_index: Vec<Vec<f64>>) -> bool {
    let size = by_index.len();
    let judged = by_index.into_iter().filter(|readings| readings.len() >= MIN_READINGS);
    spreads_differ_in_unit(judged.filter_map(|readings| centre_and_spread(readings, true).1), size)
}

/// A spread below this would vanish when it is squared and scaled.
const TINY: f64 = 1e-100;

/// Each entry's index along a mode.
fn indices_along(shape: &[usize], mode: Option<usize>) -> Vec<u8> {
    let (_, size, after) = mode.map_or((1, 1, 1), |mode| split_at_mode(shape, mode));
    (0..shape.iter().product()).map(|entry: usize| (entry / after % size) as u8).collect()
}

fn readings_by_channel(problem: &Problem, channel_of: &[u8]) -> Vec<Vec<f64>> {
    let mut channels = vec![Vec::new(); channel_of.last().map_or(0, |&last| usize::from(last) + 1)];
    problem
        .response
        .all()
        .iter()
        .for_each(|(entry, value)| channels[usize::from(channel_of[entry])].push(value));
    channels
}

/// Absolute differences between pairs of readings of one entry. The two of a pair lie half of that
/// entry's readings apart, so they are likely to be of different lots.
fn differences_by_channel(problem: &Problem, channel_of: &[u8]) -> Vec<Vec<f64>> {
    let counts = problem.response.counts();
    let mut starts =
        Vec::from_iter(counts.iter().scan(0, |end, n| Some(std::mem::replace(end, *end + n))));
    let mut by_entry = vec![0.0; problem.response.count()];
    for (entry, value) in problem.response.all().iter() {
        by_entry[starts[entry]] = value;
        starts[entry] += 1;
    }
    let mut channels = vec![Vec::new(); channel_of.last().map_or(0, |&last| usize::from(last) + 1)];
    for ((end, count), &channel) in starts.into_iter().zip(counts).zip(channel_of) {
        let readings = &by_entry[end - count..end];
        let pairs = readings.iter().zip(&readings[count.div_ceil(2)..]);
        channels[usize::from(channel)].extend(pairs.map(|(a, b)| (a - b).abs()));
    }
    channels
}

/// The median, or 0 if not `centred`, and a standard deviation from a quantile of the distances to
/// it, so that outliers have little influence. Constant readings give `None`.
fn centre_and_spread(mut readings: Vec<f64>, centred: bool) -> (f64, Option<f64>) {
    let centre = if centred { quantile(&mut readings, 0.5) } else { 0.0 };
    readings.iter_mut().for_each(|reading| *reading = (*reading - centre).abs());
    let spreads =
        [0.8, 1.0].into_iter().map(|share| quantile(&mut readings, share) / NORMAL_QUANTILE_90);
    (centre, spreads.into_iter().find(|&spread| spread > 1e-14 * centre.abs() + TINY))
}
