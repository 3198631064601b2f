//! A lithography line: several tools of two chucks each, many products, drift and maintenance.
//!
//! Apart from what the settings can correct, its errors are bumps, ripples and edge effects. None is
//! a polynomial, so a smooth prior gets no help from their form.

mod demo;
mod ewma;
mod marks;
mod plant;
mod run;

use trmv_core::Invalid;
use trmv_core::tensor::check::check_shape;

pub use self::demo::{DemoLine, demo_line};
pub use self::ewma::ThreadedEwma;
pub use self::plant::{Plant, Wafer};
pub use self::run::Run;
use super::sampling::{check_share, check_size};

/// The make-up of a simulated line. By default: 3 tools, 6 products and lots of 4 wafers, of which 2
/// are measured at 30 of their 240 marks. A lot starts about once an hour, and overlay is in nm.
///
/// ```
/// use trmv_studies::{Line, ThreadedEwma};
///
/// let mut plant = Line::default().start(7)?;
/// let past = plant.history(20, &mut ThreadedEwma::new(0.4));
/// assert_eq!(plant.dataset(&past)?.response().samples(), 40);
/// # Ok::<(), trmv_core::Invalid>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Line {
    tools: usize,
    products: usize,
    fields: usize,
    measured: usize,
    /// The size of the constant error of a tool, of a chuck and of a product.
    spreads: [f64; 3],
    drift: f64,
    maintenance: f64,
    flyers: f64,
}

impl Default for Line {
    fn default() -> Self {
        Self {
            tools: 3,
            products: 6,
            fields: 48,
            measured: 30,
            spreads: [1.5, 0.5, 0.8],
            drift: 0.1,
            maintenance: 0.005,
            flyers: 0.003,
        }
    }
}

impl Line {
    /// The number of tools.
    pub fn tools(self, tools: usize) -> Self {
        Self { tools, ..self }
    }

    /// The number of products. The n-th comes 1/n as often as the first.
    pub fn products(self, products: usize) -> Self {
        Self { products, ..self }
    }

    /// The number of exposure fields, of 5 marks each, and how many marks a product measures.
    pub fn sites(self, fields: usize, measured: usize) -> Self {
        Self { fields, measured, ..self }
    }

    /// The size of the constant error of a tool, of each of its chucks, and of a product.
    pub fn spreads(self, tool: f64, chuck: f64, product: f64) -> Self {
        Self { spreads: [tool, chuck, product], ..self }
    }

    /// The size of the random walk of a tool's error over one hour.
    pub fn drift(self, drift: f64) -> Self {
        Self { drift, ..self }
    }

    /// The chance that a tool is serviced before a lot, which moves its error by about 1.
    pub fn maintenance(self, maintenance: f64) -> Self {
        Self { maintenance, ..self }
    }

    /// The share of readings that are off by 10 to 50.
    pub fn flyers(self, flyers: f64) -> Self {
        Self { flyers, ..self }
    }

    /// Builds the line. The same seed gives the same wafers, whatever controls them.
    pub fn start(&self, seed: u64) -> Result<Plant, Invalid> {
        let sites = self.fields.saturating_mul(marks::MARKS_PER_FIELD);
        check_shape("sites", &[1, sites, 2])?;
        check_shape("tools", &[self.tools, sites, 2])?;
        check_shape("products", &[self.products, sites, 2])?;
        if !(1..=sites).contains(&self.measured) {
            let problem = format!("expected 1 to {sites} measured marks, got {}", self.measured);
            return Err(Invalid::new("sites", problem));
        }
        self.spreads.iter().try_for_each(|&spread| check_size("spreads", spread))?;
        check_size("drift", self.drift)?;
        check_share("maintenance", self.maintenance)?;
        check_share("flyers", self.flyers)?;
        Ok(Plant::new(*self, seed))
    }
}
