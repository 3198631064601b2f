//! The noise density, against numerical integration and differentiation.

use super::super::noise::*;

#[test]
fn the_density_has_a_mass_of_one_and_the_weight_is_its_slope() {
    // With z = tan θ, the heavy tails become a finite range.
    let (steps, range) = (200_000, std::f64::consts::PI);
    let mass = (0..steps).map(|step| {
        let z = ((f64::from(step) + 0.5) / f64::from(steps) - 0.5) * range;
        (-deviance(z.tan().powi(2)) / 2.0).exp() / z.cos().powi(2) * range / f64::from(steps)
    });
    assert!((mass.sum::<f64>() / normaliser() - 1.0).abs() < 1e-7);
    for square in [0.5, 15.0, 17.0, 1e4] {
        let slope = (deviance(square + 1e-4) - deviance(square)) / 1e-4;
        assert!((slope / weight(square) - 1.0).abs() < 1e-4);
    }
}
