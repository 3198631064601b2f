//! The line of a model that was trained with no time and no context, as every model of release
//! 0.1.0 was. Such a model stored the doubt in its mean and slopes, so those can go on being learnt.

use ndarray::{Array1, Array2, ArrayRef2, Axis};

use super::{Component, Dynamics, Line, Scope, Weights};
use crate::model::readings::{overflowed, principal};
use crate::model::{Model, TermKind};
use crate::tensor::Invalid;
use crate::tensor::algebra::leading_columns;
use crate::tensor::linalg::{self, Breakdown, add_product, multiply, sandwich};

impl Model {
    /// The line, which a plain model gets the first time that it needs one.
    pub(super) fn running_line(&mut self) -> Result<&mut Line, Invalid> {
        if self.line.is_none() {
            self.start_line().map_err(overflowed("model"))?;
        }
        Ok(self.line.as_mut().expect("it has just been made"))
    }

    pub(super) fn line(&self) -> &Line {
        self.line.as_ref().expect("a model that learns has a line")
    }

    /// Moves what can be learnt out of the uncertainty, into a line. No forecast changes.
    fn start_line(&mut self) -> Result<(), Breakdown> {
        let (spread, entries) = (&self.uncertainty, self.layout.size() as f64);
        let unit = (spread.sample.diag().sum() / entries).max(spread.noise.sum() / entries);
        // The patterns in which both the samples' and the coefficients' covariances are diagonal.
        let (root, inverse) = roots(&(&spread.coefficient * unit + &spread.sample))?;
        if root.is_empty() {
            return Err(Breakdown("eigenvalue"));
        }
        let both = linalg::eigen(&(sandwich(&inverse.t(), &spread.coefficient) * unit))?;
        let of_slopes = both.values.mapv(|share| share.clamp(0.0, 1.0));
        let patterns = multiply(&both.vectors.t(), &root.t());

        let count = patterns.nrows();
        let directions = leading_columns(&roots(&spread.leverage)?.0, Weights::most_slopes(count));
        let slopes = Array2::from_shape_fn((count, directions.ncols()), |(r, _)| of_slopes[r]);
        let level = |scope, spread, step| Component {
            scope,
            memory: None,
            spread,
            diffusion: Array1::zeros(count),
            step,
        };
        let mut components =
            vec![level(Scope::Context(Vec::new()), Array1::zeros(count), Array1::ones(count))];
        let between = self.share_between_groups();
        if between > 0.0 {
            components.push(level(Scope::Group, (1.0 - of_slopes) * between, Array1::zeros(count)));
        }
        let spread = &mut *self.uncertainty;
        spread.sample *= 1.0 - between;
        add_product(&mut spread.leverage, -1.0, &directions, &directions.t());
        // Rounding may leave what is no longer quite a covariance.
        spread.leverage = (&spread.leverage + &spread.leverage.t()) / 2.0;
        spread.leverage.diag_mut().mapv_inplace(|variance| variance.max(0.0));
        let dynamics = Dynamics {
            clock: None,
            is_local_time: false,
            columns: Vec::new(),
            origin: 0.0,
            span: 1.0,
            patterns,
            directions: directions / unit.sqrt(),
            components,
        };
        self.line = Some(Line::new(dynamics, &slopes, spread.entry.clone()));
        self.variances = Default::default();
        Ok(())
    }

    /// The part of a sample's own variation that its group shares.
    fn share_between_groups(&self) -> f64 {
        let share = |kind| {
            let own = self.report.terms.iter().filter(|term| term.kind == kind);
            own.map(|term| term.share.clamp(0.0, 1.0)).sum::<f64>()
        };
        let (group, sample) = (share(TermKind::Group), share(TermKind::Sample));
        if group > 0.0 { group / (group + sample) } else { 0.0 }
    }
}

/// `B` with `B Bᵀ = covariance`, strongest columns first, and `A` with `Aᵀ B = I`. They are found
/// from the correlations, so that a variable in small units is not taken for rounding.
fn roots(covariance: &ArrayRef2<f64>) -> Result<(Array2<f64>, Array2<f64>), Breakdown> {
    let scales =
        covariance.diag().mapv(|v| if v > 0.0 { v.sqrt() } else { 1.0 }).insert_axis(Axis(1));
    let (axes, sizes) = principal(&(&covariance.view() / &scales / scales.t()))?;
    Ok((&axes * &sizes * &scales, axes / sizes / scales))
}
