//! Censored readings: those of a gauge that stops at a limit, and so say only that the truth lies
//! at that limit or beyond it.

use serde::{Deserialize, Serialize};

/// One end of a range.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum Side {
    /// The least value.
    Lower,
    /// The greatest value.
    Upper,
}

impl Side {
    pub(crate) fn opposite(self) -> Self {
        match self {
            Self::Lower => Self::Upper,
            Self::Upper => Self::Lower,
        }
    }

    /// The direction that leads out of the range: −1 or 1.
    pub(crate) fn sign(self) -> f64 {
        match self {
            Self::Lower => -1.0,
            Self::Upper => 1.0,
        }
    }
}

/// An extreme value at which the training readings pile up, as where a gauge's range ends.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
#[non_exhaustive]
pub struct GaugeLimit {
    /// The value.
    pub value: f64,
    /// Which end of the gauge's range the value is.
    pub side: Side,
    /// The number of training readings that have the value.
    pub readings: usize,
}

impl GaugeLimit {
    /// Whether a reading lies at the limit while its prediction lies beyond it. The two then agree,
    /// whatever their difference, the `residual`.
    pub(crate) fn hides(&self, reading: f64, residual: f64) -> bool {
        reading == self.value && self.side.sign() * residual < 0.0
    }
}
