use std::f64::consts::PI;

use super::super::units::*;

#[test]
fn conversions_give_the_defined_values() {
    for (value, from, expected, to) in [
        (0.045, "µm", 45.0, "NM"),
        (450.0, "Å", 45.0, "nm"),
        (1.0, "in", 25.4, "mm"),
        (1.5, "min", 90.0, "sec"),
        (180.0, "°", PI, "rad"),
        (0.03, "J", 30.0, "mJ"),
        (1.0, "MeV", 1e9, "meV"),
        (212.0, "deg F", 100.0, "℃"),
        (300.0, "K", 26.85, "°C"),
    ] {
        let found = Unit::named(from).unwrap().convert(value, Unit::named(to).unwrap());
        assert!((found / expected - 1.0).abs() < 1e-12, "{value} {from} is {found} {to}");
    }
}

#[test]
fn only_known_units_of_one_quantity_convert() {
    for (from, to) in [("um", "μm"), ("mJ/cm²", "MJ/CM^2"), ("Torr", "torr")] {
        assert_eq!(relate(from, to), Relation::Same);
    }
    for (from, to) in [("m", "s"), ("Torr", "Pa"), ("MJ", "J"), ("deg", "°C")] {
        assert_eq!(relate(from, to), Relation::Unrelated);
    }
}
