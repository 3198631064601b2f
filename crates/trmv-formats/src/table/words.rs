//! What a name suggests about its column or row.

use crate::names::{fold, split_unit};

/// The words of a name in lower case, without its unit: `Die_X (mm)` and `DieX` are `die` and `x`.
pub(super) fn words(name: &str) -> Vec<String> {
    let (mut words, mut last) = (Vec::<String>::new(), ' ');
    for letter in split_unit(name).0.chars().take(200) {
        let begins = !last.is_alphanumeric()
            || (last.is_lowercase() && letter.is_uppercase())
            || (last.is_alphabetic() && letter.is_numeric());
        last = letter;
        match words.last_mut() {
            _ if !letter.is_alphanumeric() => {}
            Some(word) if !begins => word.extend(letter.to_lowercase()),
            _ => words.push(letter.to_lowercase().collect()),
        }
    }
    words
}

pub(super) fn has_word(name: &str, wanted: &[&str]) -> bool {
    words(name).iter().any(|word| wanted.contains(&word.as_str()))
}

/// Whether a label names a statistic, such as `Mean` or `Std. Dev.`.
pub(super) fn is_summary(label: &str) -> bool {
    const LABELS: &str = "mean average avg median min max minimum maximum range sigma 3sigma 3σ std \
        stdev stddev count sum total grandtotal";
    let may_be =
        (3..=32).contains(&label.len()) && !label.ends_with(|last: char| last.is_numeric());
    may_be && {
        let label = fold(split_unit(label).0).replace(['.', ':', '-'], "");
        LABELS.split(' ').any(|known| known == label)
    }
}

pub(super) fn is_radius(name: &str) -> bool {
    has_word(name, &["r", "radius", "radial", "rho"])
}

pub(super) fn is_angle(name: &str) -> bool {
    has_word(name, &["angle", "theta", "phi", "azimuth", "θ", "φ"])
}

/// The axis of a coordinate, 0 for x, and the rest of its name.
pub(super) fn axis(name: &str) -> Option<(usize, String)> {
    let mut words = words(name);
    // `DIEX` and `xpos` are one word.
    if let [word] = &words[..] {
        let stems = ["die", "shot", "field", "site", "pos", "chip", "wafer", "coord"];
        let split = |stem: &&str| {
            let rest = word.strip_prefix(stem).or(word.strip_suffix(stem))?;
            Some(vec![(*stem).to_owned(), rest.to_owned()])
        };
        words = stems.iter().find_map(split).unwrap_or(words);
    }
    let axis = |word: &String| match word.as_str() {
        "x" | "col" | "column" => Some(0),
        "y" | "row" => Some(1),
        _ => None,
    };
    let (at, axis) = words.iter().enumerate().find_map(|(at, word)| Some((at, axis(word)?)))?;
    words.remove(at);
    Some((axis, words.join(" ")))
}

/// Whether a column's name suggests an exposure field, and not a place within one.
pub(super) fn is_shot(name: &str) -> bool {
    has_word(name, &["shot", "field", "exposure", "reticle", "flash"]) && !is_within_shot(name)
}

pub(super) fn is_within_shot(name: &str) -> bool {
    let hints = ["die", "chip", "intra", "intrafield", "in", "within", "local", "offset", "mark"];
    has_word(name, &hints)
}

/// A text with each run of letters as `a` and of digits as `9`, so that `W07` is like `W123`.
pub(super) fn pattern_of(text: &str) -> Vec<char> {
    let class = |letter: char| match letter {
        _ if letter.is_numeric() => '9',
        _ if letter.is_alphabetic() => 'a',
        other => other,
    };
    let mut classes = Vec::from_iter(text.chars().take(200).map(class));
    classes.dedup();
    classes
}
