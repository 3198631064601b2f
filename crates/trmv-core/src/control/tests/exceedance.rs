//! The probability that any correlated quantity breaks its limits, against a quadrature.

use statrs::distribution::{Continuous, ContinuousCDF, Normal};

use super::*;
use crate::tensor::exceedance::Quantities;

#[test]
fn it_is_close_to_the_integral_for_rare_and_common_events_at_any_correlation() {
    let normal = Normal::standard();
    for (count, correlation, upper) in ndarray::indices((3, 3, 3))
        .into_iter()
        .map(|(a, b, c)| ([1, 9, 300][a], [0.0, 0.5, 0.98f64][b], [1.0, 3.0, 5.0][c]))
    {
        let (common, own) = (correlation.sqrt(), (1.0 - correlation).sqrt());
        let quantities = Quantities {
            means: Array1::zeros(count),
            loadings: Array2::from_elem((count, 1), common),
            deviations: Array1::from_elem(count, own),
            limits: vec![[-upper - 0.5, upper]; count],
        };
        let given = |z: f64| {
            let outside = normal.sf((upper - common * z) / own)
                + normal.cdf((-upper - 0.5 - common * z) / own);
            normal.pdf(z) * (1.0 - (1.0 - outside).powi(count as i32))
        };
        let exact = Array1::linspace(-9.0, 9.0, 18_001).mapv(given).sum() / 1000.0;
        let found = quantities.exceedance();
        assert!(
            (found / exact - 1.0).abs() < 0.25,
            "{count}, {correlation}, {upper}: {found} is not {exact}"
        );
    }
}
