//! Complete, evaluate and recommend.
