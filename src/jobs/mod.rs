//! The queue, and the pool that fits.
