//! What every request passes through: keys, origins, a share of memory, and logs.

mod access;
mod budget;
mod origin;
mod telemetry;

pub(crate) use self::access::{Access, Key};
pub(super) use self::access::{MayWrite, Need, guard};
pub(crate) use self::budget::{Budget, Lease};
pub(crate) use self::origin::Origin;
pub(super) use self::telemetry::observe;
