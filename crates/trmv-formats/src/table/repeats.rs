//! Several readings of one site: retests, or different quantities that must not be mixed.

use std::collections::{HashMap, HashSet};

use trmv_core::Invalid;
use trmv_core::data::Repeats;

use super::Table;
use crate::names::folded_key;

/// Combines the repeated `readings` of one entry, which are in the file's order.
pub(super) fn combine(rule: Repeats, readings: &mut [f64]) -> f64 {
    let count = readings.len();
    match rule {
        _ if count == 0 => return f64::NAN,
        Repeats::First => return readings[0],
        Repeats::Last => return readings[count - 1],
        // Sum in sorted order, so that the order of the rows cannot change the last digit.
        Repeats::Mean | Repeats::Median => readings.sort_by(f64::total_cmp),
    }
    let middle =
        if rule == Repeats::Median { &readings[(count - 1) / 2..=count / 2] } else { readings };
    middle.iter().sum::<f64>() / middle.len() as f64
}

pub(super) fn outcome(rule: Repeats) -> &'static str {
    match rule {
        Repeats::Mean => "each was averaged",
        Repeats::Median => "each has its median",
        Repeats::First => "each has its first reading",
        Repeats::Last => "each has its last reading",
    }
}

/// The pooled variance of numbers about the means of their groups.
#[derive(Default)]
struct Pooled {
    squares: f64,
    freedom: usize,
}

impl Pooled {
    fn add(&mut self, group: &[f64]) {
        let mean = group.iter().sum::<f64>() / group.len() as f64;
        self.squares += group.iter().map(|x| (x - mean).powi(2)).sum::<f64>();
        self.freedom += group.len().saturating_sub(1);
    }

    fn variance(&self) -> f64 {
        self.squares / self.freedom as f64
    }
}

/// Refuses repeats that one of the `other` columns labels, and that differ more than samples do.
/// `rows` has each row's place, `sample · sites + site`, and is sorted.
pub(super) fn check_repeats(
    table: &Table,
    rows: &[(usize, usize)],
    sites: usize,
    readings: (&[f64], usize),
    other: &[usize],
) -> Result<(), Invalid> {
    const MIN_FREEDOM: usize = 3;
    let ((numbers, width), places) = (readings, || rows.chunk_by(|a, b| a.0 == b.0));
    let differs_more = |column: usize| {
        let (mut within, mut firsts) = (Pooled::default(), HashMap::<usize, Vec<f64>>::new());
        for same in places() {
            let here = same.iter().map(|&(_, row)| numbers[row * width + column]);
            let here = Vec::from_iter(here.filter(|value| !value.is_nan()));
            within.add(&here);
            firsts.entry(same[0].0 % sites).or_default().extend(here.first());
        }
        let mut between = Pooled::default();
        firsts.values().for_each(|site| between.add(site));
        between.freedom >= MIN_FREEDOM && within.variance() > between.variance()
    };
    let most = places().map(<[_]>::len).max().unwrap_or(0);
    // A serial number or a time also tells repeats apart, but has a value for every row.
    let is_label = |&&column: &&usize| {
        let mut labels = HashSet::new();
        places().filter(|same| same.len() > 1).all(|same| {
            let here: HashSet<String> =
                same.iter().map(|&(_, row)| folded_key(&table.text(row, column))).collect();
            let differ = here.len() > 1;
            labels.extend(here);
            differ && labels.len() <= 2 * most
        })
    };
    let Some(&column) = other.iter().find(is_label).filter(|_| (0..width).any(differs_more)) else {
        return Ok(());
    };
    let Some(&[(_, first), (_, again), ..]) = places().find(|same| same.len() > 1) else {
        return Ok(());
    };
    let [name, value, repeats] = ["name", "value", "repeats"].map(|name| table.setting(name));
    let (label, place) = (table.quoted(column), table.place(first));
    Err(table.at_row(again, format!(
        "repeats a reading of {place} with another {label}, and such repeats differ more than samples do; \
         if they are different quantities, set {name} to {label} and {value} to the column of readings, \
         and if they are retests, set {repeats}"
    )))
}
