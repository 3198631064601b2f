//! Seeded, simulated data.
