//! What lasts through faults, restarts and upgrades, and among replicas.

mod faults;
mod fixtures;
mod pauses;
mod replicas;
mod restarts;
