//! Each step of the published algorithm against its own optimality condition.
