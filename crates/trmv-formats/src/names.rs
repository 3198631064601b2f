//! Finding a name among others as a person would: `x` is `X (mm)`.

use std::collections::HashMap;

use trmv_core::text::{list, quote};
use unicode_normalization::UnicodeNormalization;

/// Names to search, such as a table's header.
pub struct Names<'a> {
    names: &'a [String],
    by_stem: HashMap<String, Vec<usize>>,
}

impl<'a> Names<'a> {
    /// More names than this with one stem are searched no further than for the very same spelling.
    const MAX_ALIKE: usize = 64;

    pub fn new(names: &'a [String]) -> Self {
        let mut by_stem: HashMap<String, Vec<usize>> = HashMap::new();
        for (index, name) in names.iter().enumerate() {
            by_stem.entry(fold(split_unit(name).0)).or_default().push(index);
        }
        by_stem.values_mut().for_each(|alike| alike.sort_by_key(|&index| &names[index]));
        Self { names, by_stem }
    }

    /// The closest match: the same spelling, else the same but for case and spaces, else the same
    /// but for a unit that only one of the two states. Two equally close matches are an error.
    pub fn find(&self, wanted: &str) -> Result<Option<usize>, String> {
        let (stem, unit) = split_unit(wanted);
        let Some(alike) = self.by_stem.get(&fold(stem)) else { return Ok(None) };
        let mut alike = &alike[..];
        if alike.len() > Self::MAX_ALIKE {
            alike = &alike[alike.partition_point(|&index| self.names[index].as_str() < wanted)..];
            alike = &alike[..alike.partition_point(|&index| self.names[index] == wanted)];
        }
        let distance = |&index: &usize| match (unit, split_unit(&self.names[index]).1) {
            _ if self.names[index] == wanted => Some(0),
            (ours, theirs) if ours.map(fold) == theirs.map(fold) => Some(1),
            (None, _) | (_, None) => Some(2),
            _ => None,
        };
        let Some(least) = alike.iter().filter_map(distance).min() else { return Ok(None) };
        let closest: Vec<usize> =
            alike.iter().copied().filter(|index| distance(index) == Some(least)).collect();
        match closest[..] {
            [only] => Ok(Some(only)),
            _ => Err(format!(
                "expected one match for {}, got {}",
                quote(wanted),
                list(closest.iter().map(|&index| &self.names[index]))
            )),
        }
    }

    /// Where each of the `wanted` names is. `kind` says what they are, for messages.
    pub fn find_all(&self, kind: &str, wanted: &[String]) -> Result<Vec<usize>, String> {
        let mut taken = HashMap::new();
        let find = |name: &'_ String| {
            let index = self.find(name)?.ok_or_else(|| {
                format!("expected the {kind} {}, got {}", quote(name), list(self.names))
            })?;
            match taken.insert(index, quote(name)) {
                Some(other) => Err(format!(
                    "expected a {kind} each for {other} and {}, got only {}",
                    quote(name),
                    quote(&self.names[index])
                )),
                None => Ok(index),
            }
        };
        wanted.iter().map(find).collect()
    }
}

/// `INPUT.FEATURE` with the feature spelt as its input spells it. Any other text stays as it is.
pub(super) fn spell_feature(inputs: &[(&str, Names)], text: &str) -> String {
    let spell = |(input, features): &(&str, Names)| {
        let found = features.find(text.strip_prefix(input)?.strip_prefix('.')?).ok()??;
        Some(format!("{input}.{}", features.names[found]))
    };
    inputs.iter().find_map(spell).unwrap_or_else(|| text.to_owned())
}

/// A name without its letter case, spaces and underscores.
pub(super) fn fold(name: &str) -> String {
    let mut folded = String::new();
    fold_text(name, &mut folded);
    folded.replace('_', "")
}

/// Appends text without its letter case and spaces. Letters that Unicode can spell in several ways,
/// such as `é`, `µ` and the full-width ones, get one spelling.
fn fold_text(text: &str, out: &mut String) {
    let is_ink = |letter: &char| !letter.is_whitespace();
    if text.is_ascii() {
        out.extend(text.chars().filter(is_ink).map(|letter| letter.to_ascii_lowercase()));
    } else {
        out.extend(
            text.nfkc().filter(is_ink).flat_map(char::to_uppercase).flat_map(char::to_lowercase),
        );
    }
}

/// Appends a key without its letter case and spaces. A whole number also loses the zeros that
/// spreadsheets add and remove, so `07`, `7` and `7.0` are one wafer, while `7.1` and `7.10` are two.
pub(super) fn fold_key(cell: &str, out: &mut String) {
    let (whole, fraction) = cell.split_once(['.', ',']).unwrap_or((cell, ""));
    let is_whole = !whole.is_empty()
        && whole.bytes().all(|byte| byte.is_ascii_digit())
        && fraction.len() != 3
        && fraction.bytes().all(|byte| byte == b'0');
    if is_whole {
        out.push_str(&whole[whole.find(|digit| digit != '0').unwrap_or(whole.len() - 1)..]);
    } else if let Some(number) = as_savetxt_writes(cell) {
        out.push_str(&number.to_string());
    } else {
        fold_text(cell, out);
    }
}

/// A whole number spelt as `7.000000000000000000e+00`.
fn as_savetxt_writes(cell: &str) -> Option<f64> {
    let has_the_form = matches!(cell.as_bytes(), [b'0'..=b'9', b'.', .., b'e', b'+', _, _]);
    let number = (has_the_form && cell.len() == 24).then(|| cell.parse::<f64>().ok())??;
    (number.fract() == 0.0).then_some(number)
}

pub(super) fn folded_key(cell: &str) -> String {
    let mut key = String::new();
    fold_key(cell, &mut key);
    key
}

/// Those that may hold a unit. An East Asian keyboard gives the wide ones.
pub(super) const BRACKETS: [(char, char); 4] = [('(', ')'), ('[', ']'), ('（', '）'), ('［', '］')];

/// `X (mm)` and `X [mm]` are the stem `X` with the unit `mm`.
pub(super) fn split_unit(name: &str) -> (&str, Option<&str>) {
    let name = name.trim();
    let split = |(open, close)| name.strip_suffix(close)?.rsplit_once(open);
    match BRACKETS.into_iter().find_map(split) {
        Some((stem, unit)) if !stem.is_empty() => (stem, Some(unit)),
        _ => (name, None),
    }
}
