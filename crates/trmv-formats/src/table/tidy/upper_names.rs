//! A header that repeats a name, as in `Site, Value, Value`, under a line that tells those columns apart.

use std::collections::{HashMap, HashSet};

use crate::names::split_unit;
use crate::table::number::{is_number, is_unknown};
use crate::units::is_unit;

/// A gauge puts its statistics and limits between the line of names and the header.
const MAX_LINES: usize = 30;

/// The header with a name of its own for each repeated one, from the nearest of the lines `above` that
/// has such names. Those lines come nearest first. `None` if no name repeats, or no line serves.
pub(in crate::table) fn with_upper_names<Line: AsRef<[String]>>(
    header: &[String],
    above: impl Iterator<Item = Line>,
) -> Option<Vec<String>> {
    let mut counts = HashMap::<&String, usize>::new();
    header
        .iter()
        .filter(|name| !name.is_empty())
        .for_each(|name| *counts.entry(name).or_default() += 1);
    let repeated = Vec::from_iter(
        (0..header.len()).filter(|&at| counts.get(&header[at]).is_some_and(|&count| count > 1)),
    );
    let first = &header[*repeated.first()?];
    if header.iter().any(|name| is_number(name)) {
        return None;
    }
    // In `Value, Sigma, Value, Sigma`, an upper name spans several columns, and so is joined to each.
    let is_joined = repeated.iter().any(|&at| header[at] != *first);
    let rename = |line: Line| {
        let (line, mut names, mut upper) = (line.as_ref(), header.to_vec(), "");
        for &at in &repeated {
            let cell = line.get(at).map_or("", String::as_str);
            upper = if cell.is_empty() && is_joined { upper } else { cell };
            if is_unknown(upper) || is_number(upper) || is_unit(upper) || upper.len() > 200 {
                return None;
            }
            names[at] = match split_unit(upper) {
                (stem, Some(unit)) if is_joined => {
                    format!("{} {} ({unit})", stem.trim_end(), header[at])
                }
                _ if is_joined => format!("{upper} {}", header[at]),
                _ => upper.to_owned(),
            };
        }
        let mut seen = HashSet::new();
        let are_distinct = names.iter().all(|name| name.is_empty() || seen.insert(name));
        are_distinct.then_some(names)
    };
    above.take(MAX_LINES).find_map(rename)
}
