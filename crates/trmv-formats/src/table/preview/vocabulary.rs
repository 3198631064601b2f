//! What fabs call their columns. It is only ever used to propose.

use crate::table::words::{axis, words};

/// Whether a name is one of these things, perhaps as in `Wafer ID` or `LOTNO`.
fn is_one_of(name: &str, things: &[&str]) -> bool {
    const ENDINGS: [&str; 8] = ["", "id", "no", "nr", "num", "number", "name", "key"];
    let name = words(name).concat();
    things.iter().any(|thing| name.strip_prefix(thing).is_some_and(|rest| ENDINGS.contains(&rest)))
}

pub(super) fn is_group(name: &str) -> bool {
    is_one_of(name, &["lot", "batch", "group"])
}

pub(super) fn is_key(name: &str) -> bool {
    is_one_of(
        name,
        &[
            "lot",
            "batch",
            "wafer",
            "slot",
            "run",
            "sample",
            "substrate",
            "experiment",
            "cell",
            "id",
            "key",
        ],
    )
}

pub(super) fn is_context(name: &str) -> bool {
    is_one_of(
        name,
        &[
            "tool",
            "scanner",
            "machine",
            "equipment",
            "chamber",
            "chuck",
            "product",
            "layer",
            "reticle",
            "recipe",
        ],
    )
}

pub(super) fn is_field(name: &str) -> bool {
    is_one_of(name, &["field", "shot", "exposure"])
}

pub(super) fn is_site(name: &str) -> bool {
    is_one_of(
        name,
        &["site", "point", "loc", "location", "position", "die", "mark", "wavelength", "radius"],
    )
}

pub(super) fn is_step(name: &str) -> bool {
    is_one_of(
        name,
        &["t", "time", "timestamp", "step", "elapsed", "elapsedtime", "second", "seconds"],
    )
}

/// `X` and `Die Y` are, while `dx` and `Overlay X` are readings.
pub(super) fn is_coordinate(name: &str) -> bool {
    const PLACES: [&str; 14] = [
        "site",
        "die",
        "chip",
        "shot",
        "field",
        "intrafield",
        "intra",
        "wafer",
        "pos",
        "position",
        "coord",
        "mm",
        "um",
        "index",
    ];
    axis(name).is_some_and(|(_, rest)| rest.split_whitespace().all(|word| PLACES.contains(&word)))
}

/// Such as `#` and `Row No`.
pub(super) fn is_serial(name: &str) -> bool {
    name == "#" || is_one_of(name, &["no", "nr", "index", "line", "seq", "rowno"])
}
