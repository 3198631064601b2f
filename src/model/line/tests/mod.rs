//! The filter against dense algebra, and the whole loop on the simulated line.

mod control;
mod filter;
