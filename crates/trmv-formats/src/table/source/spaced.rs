//! Rows whose cells are parted by spaces, as pandas, NumPy, R and many gauges print them.

use std::ops::Range;

use super::delimited::clean;
use crate::table::number::is_number;
use crate::units::is_unit;

/// The lines of a text, with their numbers.
pub(super) fn lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let lines =
        text.split('\n').flat_map(|line| line.strip_suffix('\r').unwrap_or(line).split('\r'));
    (1..).zip(lines)
}

/// A line's cells. Where that is not `width` of them, another way to part it may be.
pub(super) fn cells(line: &str, width: Option<usize>) -> Vec<&str> {
    let line = line.trim_start().strip_prefix('#').unwrap_or(line);
    let words = join(words(line), |before, word| belongs(&line[before], &line[word]));
    let texts =
        |ranges: Vec<Range<usize>>| Vec::from_iter(ranges.into_iter().map(|at| clean(&line[at])));
    let Some(width) = width.filter(|&width| width != words.len()) else { return texts(words) };
    // Names such as `Site 1` in aligned columns; `30 mJ`; a blank between single spaces.
    let aligned = || texts(join(words.clone(), |before, word| word.start == before.end + 1));
    let with_units = || {
        texts(join(words.clone(), |before, word| is_number(&line[before]) && is_unit(&line[word])))
    };
    let with_blanks = || match line.contains('"') || words.len() > width {
        true => Vec::new(),
        false => line.split(' ').take(width + 1).collect(),
    };
    let ways: [&dyn Fn() -> _; 3] = [&aligned, &with_units, &with_blanks];
    ways.iter()
        .map(|way| way())
        .find(|cells| cells.len() == width)
        .unwrap_or_else(|| texts(words.clone()))
}

/// Runs of ink. Quotes and brackets hold spaces.
fn words(line: &str) -> Vec<Range<usize>> {
    const LONGEST_UNIT: usize = 32;
    let (mut words, mut at, bytes) = (Vec::new(), 0, line.as_bytes());
    let find = |from: usize, most: usize, wanted: u8| {
        bytes[from..].iter().take(most).position(|&byte| byte == wanted).map(|found| from + found)
    };
    while let Some(start) = bytes[at..].iter().position(|byte| !byte.is_ascii_whitespace()) {
        let start = at + start;
        at = start;
        while at < bytes.len() && !bytes[at].is_ascii_whitespace() {
            let close = match bytes[at] {
                b'"' if at == start => find(at + 1, usize::MAX, b'"').or(Some(bytes.len() - 1)),
                b'(' => find(at, LONGEST_UNIT, b')'),
                b'[' => find(at, LONGEST_UNIT, b']'),
                _ => None,
            };
            at = close.unwrap_or(at) + 1;
        }
        words.push(start..at);
    }
    words
}

fn join(
    mut words: Vec<Range<usize>>,
    belongs: impl Fn(Range<usize>, Range<usize>) -> bool,
) -> Vec<Range<usize>> {
    words.dedup_by(|word, before| {
        let is_one = belongs(before.clone(), word.clone());
        if is_one {
            before.end = word.end;
        }
        is_one
    });
    words
}

/// A unit in brackets stays with its name, and a time of day with its date.
fn belongs(before: &str, word: &str) -> bool {
    let is_clock =
        |text: &str| text.starts_with(|first: char| first.is_ascii_digit()) && text.contains(':');
    let is_date = || before.len() <= 11 && before.matches(['-', '/', '.']).count() == 2;
    match word {
        "AM" | "PM" => before.len() <= 32 && is_clock(before),
        _ if word.starts_with(['(', '[']) => before.ends_with(char::is_alphanumeric),
        _ => is_clock(word) && is_date(),
    }
}
