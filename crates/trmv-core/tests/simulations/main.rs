//! Whole fits and control loops on the simulations of `trmv-studies`, judged against the truth
//! that generated their data. They stand outside the crate because `trmv-studies` depends on it.

/// Stands in for `Options { seed: 1, ..base }`, which a `non_exhaustive` struct allows only in its crate.
macro_rules! with {
    ($base:expr, $($field:ident = $value:expr),+ $(,)?) => {{
        let mut changed = $base;
        $(changed.$field = $value;)+
        changed
    }};
}

mod admm;
mod alarms;
mod backtest;
mod challenge;
mod fit;
mod guards;
mod line;
mod out_of_spec;
mod plans;
mod process;
mod upsets;
