//! Columns beside the sites of a wide table that hold no readings, such as their mean or the slot.

use std::collections::{BTreeMap, HashSet};

use trmv_core::Invalid;
use trmv_core::text::list;

use super::Table;
use super::number::approximate;
use super::row_statistics::{MAX_ROWS, MIN_ROWS, RowStatistics, Statistic};
use super::words::{is_summary, words};

/// Two columns such as `x1` and `x2` may be any two quantities, so it takes more to make a map.
const MIN_SITES: usize = 3;
/// The most statistics that are looked for at one end of sites that have names.
const MAX_BESIDE: usize = 8;
/// The most quantities whose own statistics are looked for, which bounds the work.
const MAX_QUANTITIES: usize = 16;

/// What [`examine`] finds.
#[derive(Default)]
pub(super) struct Findings {
    /// Those of the `values` that are no readings.
    pub odd: Vec<usize>,
    /// The columns whose numbers are a statistic of the readings, whether among the `values` or not.
    pub derived: HashSet<usize>,
    /// A column that is the mean of the others. With no name to go by, it may also be the centre of a
    /// wafer that is merely tilted.
    pub doubtful: Option<usize>,
    /// Columns beside numbered sites that are not named as those are. They may be sites or not.
    pub strangers: Vec<usize>,
}

/// Takes out of `values` the columns that are no readings, but for those that the request `named` in
/// full. `are_chosen` says that the request has any `values`. Returns the statistics of the readings,
/// whether among `values` or the `unread` columns.
pub(super) fn set_aside(
    table: &mut Table,
    values: &mut Vec<usize>,
    (named, are_chosen): (&[usize], bool),
    unread: &[usize],
) -> Result<Vec<usize>, Invalid> {
    let Findings { odd, derived, doubtful, strangers } = examine(table, values, named, unread);
    if let Some(column) = doubtful {
        let name = table.quoted(column);
        return Err(table.at_header(format!(
            "{name} is the mean of the other readings; `ignore` it, or if it was measured, name it in `values`"
        )));
    }
    if !are_chosen && !strangers.is_empty() {
        let names = list(table.names(&strangers));
        return Err(table.at_header(format!(
            "has {names} beside its numbered sites; name the columns of readings in `values`, where `*` is any run of characters, or `ignore` the others"
        )));
    }
    if !odd.is_empty() {
        let names = list(table.names(&odd));
        table.note(format!(
            "left out {names}: statistics and labels are no readings; to keep such a column, name it in `values`"
        ));
    }
    let odd: HashSet<usize> = odd.into_iter().collect();
    values.retain(|column| !odd.contains(column));
    Ok(derived.into_iter().collect())
}

/// Compares a table's columns with its sites: those of the `values` that are numbered, or else all that
/// are not named as statistics are.
pub(super) fn examine(
    table: &Table,
    values: &[usize],
    named: &[usize],
    unread: &[usize],
) -> Findings {
    let columns = Candidates { table, values, unread, named: named.iter().copied().collect() };
    match numbered_sites(table, values) {
        quantities if quantities.is_empty() => columns.beside_named_sites(),
        quantities => columns.beside_numbered_sites(&quantities),
    }
}

/// The columns whose names end in a number, by the words that they share. A lone `Sigma 3` is no site.
fn numbered_sites(table: &Table, values: &[usize]) -> BTreeMap<Vec<String>, Vec<usize>> {
    let mut quantities = BTreeMap::<_, Vec<usize>>::new();
    for &column in values {
        let name = &table.header()[column];
        if words(name).last().is_some_and(|word| word.parse::<u32>().is_ok()) {
            quantities.entry(stem(name)).or_default().push(column);
        }
    }
    quantities.retain(|_, sites| sites.len() > 1);
    // `Mean 1` to `Mean 9` are sites if there are no others, since each may be the mean of its repeats.
    if quantities.keys().any(|stem| !is_summary(&stem.concat())) {
        let most = quantities.values().map(Vec::len).max().unwrap_or(0);
        quantities.retain(|stem, sites| !is_summary(&stem.concat()) || sites.len() == most);
    }
    quantities
}

/// A name's words without their digits.
fn stem(name: &str) -> Vec<String> {
    let words = words(name).into_iter().map(|word| word.replace(char::is_numeric, ""));
    words.filter(|word| !word.is_empty()).collect()
}

struct Candidates<'a> {
    table: &'a Table<'a>,
    values: &'a [usize],
    unread: &'a [usize],
    named: HashSet<usize>,
}

impl Candidates<'_> {
    fn name(&self, column: usize) -> &str {
        &self.table.header()[column]
    }

    /// The columns other than `sites` that the request does not name in full.
    fn others(&self, sites: &[usize]) -> Vec<usize> {
        let sites: HashSet<&usize> = sites.iter().collect();
        let all = self.values.iter().chain(self.unread);
        all.filter(|column| !sites.contains(column) && !self.named.contains(column))
            .copied()
            .collect()
    }

    /// Those of the `others` that hold a statistic of the `sites`.
    fn derived(&self, sites: &[usize], others: &[usize]) -> Vec<(usize, Statistic)> {
        let rows = RowStatistics::of(self.table, sites);
        others
            .iter()
            .filter_map(|&column| Some((column, rows.held_by(self.table, column)?)))
            .collect()
    }

    fn beside_numbered_sites(&self, quantities: &BTreeMap<Vec<String>, Vec<usize>>) -> Findings {
        let sites = Vec::from_iter(quantities.values().flatten().copied());
        let others = self.others(&sites);
        let each = quantities.values().filter(|_| quantities.len() > 1).take(MAX_QUANTITIES);
        let derived = each.chain([&sites]).flat_map(|sites| self.derived(sites, &others));
        let mut findings = Findings {
            derived: derived.map(|(column, _)| column).collect(),
            ..Findings::default()
        };
        let stems = || quantities.keys().take(MAX_QUANTITIES);
        let is_map = quantities.values().any(|sites| sites.len() >= MIN_SITES);
        let others: HashSet<usize> = others.into_iter().collect();
        for &column in self.values.iter().filter(|column| others.contains(column)) {
            let (name, own) = (self.name(column), stem(self.name(column)));
            let is_like =
                |stem: &Vec<String>| !stem.is_empty() && stem.iter().all(|it| own.contains(it));
            if findings.derived.contains(&column)
                || stems().any(|stem| is_label(name, stem))
                || counts_rows(self.table, column)
            {
                findings.odd.push(column);
            } else if is_map && !stems().any(is_like) {
                findings.strangers.push(column);
            }
        }
        findings
    }

    fn beside_named_sites(&self) -> Findings {
        let is_site = |&column: &usize| !is_label(self.name(column), &[]);
        let all = Vec::from_iter(self.values.iter().copied().filter(is_site));
        if all.len() < 2 {
            return Findings::default();
        }
        // Statistics with unknown names stand together, after the sites or before them.
        let counts = (1..=MAX_BESIDE).rev().filter(|count| all.len() >= MIN_SITES + count);
        let mut parts = counts.flat_map(|count| {
            let (leading, trailing) = (all.split_at(count), all.split_at(all.len() - count));
            [trailing, (leading.1, leading.0)]
        });
        let is_sure = |&(sites, beside): &(&[usize], &[usize])| {
            let derived = self.derived(sites, beside);
            derived.len() == beside.len() && derived.iter().any(|&(_, it)| it == Statistic::Other)
        };
        let sites = parts.find(is_sure).map_or(&all[..], |(sites, _)| sites);
        let others = self.others(sites);
        let derived: HashSet<usize> =
            self.derived(sites, &others).into_iter().map(|(column, _)| column).collect();
        // With no `sample` columns, a key among the readings is refused when the rows are paired.
        let is_key = |column: usize| {
            self.table.keys.count > 0
                && !self.named.contains(&column)
                && is_key_name(&words(self.name(column)))
                && self.table.column(column).filter_map(approximate).all(|x| x.fract() == 0.0)
        };
        let is_odd = |&column: &usize| derived.contains(&column) || is_key(column);
        let odd = self.values.iter().copied().filter(is_odd).collect();
        let unnamed = Vec::from_iter(sites.iter().copied().filter(|it| !self.named.contains(it)));
        let mut among_sites = self.derived(sites, &unnamed).into_iter();
        let mean = among_sites.find(|&(_, it)| it == Statistic::Mean && sites.len() > MIN_SITES);
        Findings { odd, derived, doubtful: mean.map(|(column, _)| column), strangers: Vec::new() }
    }
}

/// Whether a name is that of a statistic, a limit or a key, but for the words of the sites' own `stem`,
/// as in `cd mean`.
fn is_label(name: &str, stem: &[String]) -> bool {
    const STATISTICS: &str = "sd cv uniformity nonuniformity nu unif wiwnu n variance mean3s mean3sigma \
        m3s cp cpk ppk target usl lsl ucl lcl";
    let mut words = words(name);
    words.retain(|word| !stem.contains(word));
    let joined = words.concat();
    let unnumbered = joined.trim_end_matches(char::is_numeric);
    is_summary(if stem.is_empty() { &joined } else { unnumbered })
        || STATISTICS.split(' ').any(|known| known == joined)
        || is_key_name(&words)
}

fn is_key_name(words: &[String]) -> bool {
    const KEYS: [&str; 7] = ["slot", "wafer", "lot", "id", "no", "nr", "number"];
    !words.is_empty() && words.iter().all(|word| KEYS.contains(&word.as_str()))
}

/// Whether a column counts up by one from most rows to the next, as slots do within each lot.
fn counts_rows(table: &Table, column: usize) -> bool {
    let numbers = Vec::from_iter(table.column(column).take(MAX_ROWS).filter_map(approximate));
    let steps = numbers
        .windows(2)
        .filter(|pair| pair[1] - pair[0] == 1.0 && pair[0].fract() == 0.0)
        .count();
    steps >= MIN_ROWS && 3 * steps >= 2 * numbers.len()
}
