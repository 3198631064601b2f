//! Decides whether an input helps by more than chance could.

use super::prior::Verdict;

/// The log evidence for an input, against `u` or the noise taking its place.
///
/// Those would add the same variance along every direction among the samples, where an input adds
/// `variance · energy` along each of its scores. So a wide input counts if the response varies most
/// along its strongest scores. `scores` has each one's verdict and sum of squares.
pub fn gain_over_noise(variance: f64, scores: &[(Verdict, f64)]) -> f64 {
    let directions: Vec<Direction> = scores
        .iter()
        .filter(|(verdict, energy)| verdict.information > 0.0 && *energy > 0.0)
        .map(|&(verdict, energy)| Direction::new(verdict, energy, variance))
        .collect();
    let evidence = |added: &dyn Fn(&Direction) -> f64| -> f64 {
        directions.iter().map(|direction| direction.log_evidence(added(direction))).sum()
    };
    let most = directions.iter().map(|direction| direction.observed).fold(0.0, f64::max);
    let even = (0..48).map(|step| most * 0.7f64.powi(step)).chain([0.0]);
    let best_even = even.map(|added| evidence(&|_| added)).fold(f64::MIN, f64::max);
    evidence(&|direction| direction.added) - best_even
}

/// The cores' mean square along one score, and what accounts for it.
struct Direction {
    count: f64,
    observed: f64,
    /// The variance that the input adds.
    added: f64,
    /// That of all else.
    rest: f64,
}

impl Direction {
    fn new(verdict: Verdict, energy: f64, variance: f64) -> Self {
        let count = verdict.coefficients();
        let (total, added) = (energy * count / verdict.expected, energy * variance);
        let observed = total * verdict.observed / verdict.expected;
        Self { count, observed, added, rest: (total - added).max(1e-12 * total) }
    }

    fn log_evidence(&self, added: f64) -> f64 {
        let variance = self.rest + added;
        -self.count * (variance.ln() + self.observed / variance) / 2.0
    }
}
