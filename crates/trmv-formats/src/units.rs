//! Units of length, time, angle, energy and temperature, as headers and cells spell them.

use std::f64::consts::PI;

use unicode_normalization::UnicodeNormalization;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Quantity {
    Length,
    Time,
    Angle,
    Energy,
    Temperature,
}
use Quantity::{Angle, Energy, Length, Temperature, Time};

const ELECTRONVOLT: f64 = 1.602_176_634e-10;

/// Spellings, the quantity, and the size. Each quantity is counted in a small unit, so that the
/// ratios of the usual ones are exact.
const UNITS: &[(&[&str], Quantity, f64)] = &[
    (&["pm"], Length, 1.0),
    (&["Å", "A", "ang", "angstrom", "angstroms"], Length, 1e2),
    (&["nm"], Length, 1e3),
    (&["kÅ", "kA"], Length, 1e5),
    (&["um", "micron", "microns"], Length, 1e6),
    (&["mm"], Length, 1e9),
    (&["cm"], Length, 1e10),
    (&["m"], Length, 1e12),
    (&["mil", "mils"], Length, 25.4e6),
    (&["in", "inch", "inches"], Length, 25.4e9),
    (&["ns"], Time, 1.0),
    (&["us", "usec"], Time, 1e3),
    (&["ms", "msec"], Time, 1e6),
    (&["s", "sec", "secs", "second", "seconds"], Time, 1e9),
    (&["min", "mins", "minute", "minutes"], Time, 60e9),
    (&["h", "hr", "hrs", "hour", "hours"], Time, 3_600e9),
    (&["d", "day", "days"], Time, 86_400e9),
    (&["nrad"], Angle, 1.0),
    (&["urad"], Angle, 1e3),
    (&["mrad"], Angle, 1e6),
    (&["rad", "radian", "radians"], Angle, 1e9),
    (&["deg", "°", "degree", "degrees"], Angle, PI / 180.0 * 1e9),
    (&["arcmin"], Angle, PI / 10_800.0 * 1e9),
    (&["arcsec"], Angle, PI / 648_000.0 * 1e9),
    (&["nJ"], Energy, 1.0),
    (&["uJ"], Energy, 1e3),
    (&["mJ"], Energy, 1e6),
    (&["J"], Energy, 1e9),
    (&["kJ"], Energy, 1e12),
    (&["meV"], Energy, ELECTRONVOLT / 1e3),
    (&["eV"], Energy, ELECTRONVOLT),
    (&["keV"], Energy, ELECTRONVOLT * 1e3),
    (&["MeV"], Energy, ELECTRONVOLT * 1e6),
    (&["K", "kelvin"], Temperature, 9.0),
    (&["°C", "C", "degC", "celsius"], Temperature, 9.0),
    (&["°F", "F", "degF", "fahrenheit"], Temperature, 5.0),
];

/// A unit that can be converted.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Unit(u8);

impl Unit {
    pub fn named(name: &str) -> Option<Self> {
        let name = respell(name);
        let find = |matches: fn(&str, &str) -> bool| {
            UNITS.iter().position(|(names, ..)| names.iter().any(|known| matches(known, &name)))
        };
        // Tools write in capitals, but an energy that begins with `M` may be mega or milli.
        let in_any_case = || {
            let is_clear = |&at: &usize| !(UNITS[at].1 == Energy && name.starts_with('M'));
            find(str::eq_ignore_ascii_case).filter(is_clear)
        };
        find(|known, name| known == name).or_else(in_any_case).map(|at| Self(at as u8))
    }

    pub fn quantity(self) -> Quantity {
        UNITS[usize::from(self.0)].1
    }

    /// A value in this unit, in another of the same quantity.
    pub fn convert(self, value: f64, to: Self) -> f64 {
        if self == to {
            return value;
        }
        let [(from_size, from_zero), (to_size, to_zero)] = [self, to].map(Self::scale);
        // Whole ratios are exact, and their inverses are not.
        let size = match from_size < to_size {
            true => (value - from_zero) / (to_size / from_size),
            false => (value - from_zero) * (from_size / to_size),
        };
        size + to_zero
    }

    /// The size, and for a temperature, the value at which water freezes.
    fn scale(self) -> (f64, f64) {
        let (names, _, size) = UNITS[usize::from(self.0)];
        let zero = match names[0] {
            "K" => 273.15,
            "°F" => 32.0,
            _ => 0.0,
        };
        (size, zero)
    }
}

/// How values in one unit stand to another.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Relation {
    Same,
    /// They are in this unit, which converts to the other.
    Convertible(Unit),
    Unrelated,
}

pub(super) fn relate(from: &str, to: &str) -> Relation {
    match (Unit::named(from), Unit::named(to)) {
        (Some(from), Some(to)) if from == to => Relation::Same,
        (Some(from), Some(to)) if from.quantity() == to.quantity() => Relation::Convertible(from),
        _ if respell(from).to_lowercase() == respell(to).to_lowercase() => Relation::Same,
        _ => Relation::Unrelated,
    }
}

/// One spelling for `µm` and `um`, `℃` and `° C`, or `cm²` and `cm^2`.
fn respell(name: &str) -> String {
    let letters = name.chars().map(|letter| if letter == 'º' { '°' } else { letter }).nfkc();
    let letters = letters.filter(|&letter| !letter.is_whitespace() && !"^_".contains(letter));
    letters.map(|letter| if letter == 'μ' { 'u' } else { letter }).collect()
}

/// Whether a text is surely a unit, though perhaps not one that can be converted.
pub(super) fn is_unit(name: &str) -> bool {
    const OTHERS: [&str; 19] = [
        "%", "ppm", "ppb", "W", "mW", "kW", "V", "mV", "kV", "mA", "Hz", "kHz", "MHz", "rpm",
        "sccm", "slm", "Pa", "Torr", "mTorr",
    ];
    let is_simple = |name: &str| Unit::named(name).is_some() || OTHERS.contains(&name);
    name.len() <= 24 && is_simple(name.split_once('/').map_or(name, |(above, _)| above))
}
