//! What fabs call their columns. These names only shape proposals, and never affect training.

use crate::table::words::{axis, words};

/// Whether a name is one of the words in `things`, perhaps with an ending: `Wafer ID`, `LOTNO`.
fn is_one_of(name: &str, things: &str) -> bool {
    const ENDINGS: [&str; 8] = ["", "id", "no", "nr", "num", "number", "name", "key"];
    let name = words(name).concat();
    let mut endings = things.split(' ').filter_map(|thing| name.strip_prefix(thing));
    endings.any(|ending| ENDINGS.contains(&ending))
}

pub(super) fn is_group(name: &str) -> bool {
    is_one_of(name, "lot batch group")
}

pub(super) fn is_key(name: &str) -> bool {
    is_one_of(name, "lot batch wafer slot run sample substrate experiment cell id key")
}

pub(super) fn is_context(name: &str) -> bool {
    is_one_of(name, "tool scanner machine equipment chamber chuck product layer reticle recipe")
}

pub(super) fn is_field(name: &str) -> bool {
    is_one_of(name, "field shot exposure")
}

pub(super) fn is_site(name: &str) -> bool {
    is_one_of(name, "site point loc location position die mark wavelength radius")
}

pub(super) fn is_step(name: &str) -> bool {
    is_one_of(name, "t time timestamp step elapsed elapsedtime second seconds")
}

/// `X` and `Die Y` are coordinates, while `dx` and `Overlay X` are readings.
pub(super) fn is_coordinate(name: &str) -> bool {
    const PLACES: &str = "site die chip shot field intrafield intra wafer pos position coord mm um \
        index";
    let is_place = |word: &str| PLACES.split(' ').any(|place| place == word);
    axis(name).is_some_and(|(_, rest)| rest.split_whitespace().all(is_place))
}

/// Whether a column only numbers the rows, as `#` and `Row No` do.
pub(super) fn is_serial(name: &str) -> bool {
    name == "#" || is_one_of(name, "no nr index line seq rowno")
}
