//! Completing, monitoring and correcting a sample.
