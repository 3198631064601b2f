//! The overlay signature, against polynomials with known coefficients.

use ndarray::{Array2, Array3, Axis};

use super::*;

fn field(model: &Model, overlay: impl Fn(f64, f64) -> [f64; 2]) -> ndarray::ArrayD<f64> {
    let sites = &model.layout.coordinates[&0];
    let value =
        |(_, site, axis): (usize, usize, usize)| overlay(sites[(site, 0)], sites[(site, 1)])[axis];
    Array3::from_shape_fn((1, SITES, 2), value).into_dyn()
}

#[test]
fn odd_terms_are_dx_and_even_terms_are_dy_in_the_coordinates_units() {
    let (model, _) = model(0.0);
    let overlay = field(&model, |x, y| {
        [3.0 - 0.02 * y + 1e-6 * x * x * y, 0.02 * x + 1e-4 * y * y - 2e-6 * y.powi(3)]
    });
    let mut oracle = Array1::zeros(20);
    for (k, value) in [(1, 3.0), (5, -0.02), (15, 1e-6), (4, 0.02), (12, 1e-4), (20, -2e-6)] {
        oracle[k - 1] = value;
    }
    let found = model.signature(&overlay).unwrap();
    assert!(distance(&found.terms, &oracle) < 1e-11 && found.warnings.is_empty());
    assert!(found.residual.iter().all(|left| left.abs() < 1e-10));
}

#[test]
fn the_residual_holds_nothing_of_any_term() {
    let (model, _) = model(0.0);
    let found =
        model.signature(&field(&model, |x, y| [(x / 20.0).sin(), (y / 90.0).powi(4)])).unwrap();
    let (residual, terms) = (
        found.residual.index_axis(Axis(0), 0),
        cubic_terms(&(&model.layout.coordinates[&0] / 100.0)),
    );
    assert!(
        residual.pow2().sum() > 1.0
            && terms.t().dot(&residual).iter().all(|product| product.abs() < 1e-10)
    );
}

#[test]
fn terms_that_the_sites_cannot_show_are_zero_and_the_lower_ones_stay_right() {
    let (mut model, _) = model(0.0);
    let ring = Array2::from_shape_fn((SITES, 2), |(site, axis)| {
        140.0 * [f64::cos, f64::sin][axis](site as f64)
    });
    model.layout.set_coordinates(0, (ring * 1e4).round() / 1e4).unwrap();
    let found = model.signature(&field(&model, |x, _| [2.0, 0.01 * x])).unwrap();
    assert!((found.terms[(0, 0)] - 2.0).abs() + (found.terms[(0, 3)] - 0.01).abs() < 1e-10);
    assert!(found.warnings[0].contains("k11, k12, k17, k18, k19, k20"), "{:?}", found.warnings);
}

#[test]
fn a_model_without_coordinates_has_no_signature() {
    let (mut model, _) = model(0.0);
    let overlay = field(&model, |x, y| [x, y]);
    model.layout.coordinates.clear();
    assert!(model.signature(&overlay).unwrap_err().problem.contains("no coordinates"));
}

#[test]
fn columns_that_name_y_before_x_give_the_same_terms() {
    let (mut model, _) = model(0.0);
    let mut overlay = field(&model, |x, y| [3.0 - 0.02 * y, 1e-4 * x * x]);
    let expected = model.signature(&overlay).unwrap().terms;

    overlay.invert_axis(Axis(2));
    model.layout.labels.values = vec!["dy (nm)".to_owned(), "dx (nm)".to_owned()];
    assert!(distance(&model.signature(&overlay).unwrap().terms, &expected) < 1e-11);

    model.layout.coordinates.get_mut(&0).unwrap().invert_axis(Axis(1));
    let columns = vec!["Die Y".to_owned(), "Die X".to_owned()];
    model.layout.labels.sites = Some(crate::data::Keys { columns, rows: Vec::new() });
    assert!(distance(&model.signature(&overlay).unwrap().terms, &expected) < 1e-11);
}
