//! What lasts through faults, restarts and upgrades, and among replicas.

mod faults;
mod fixtures;
mod replicas;
mod restarts;
