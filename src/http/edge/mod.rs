//! What stands between the network and the handlers: connections, keys, memory and logs.

mod access;
mod budget;
mod connection;
mod observe;
mod origin;
mod repoll;

pub(crate) use self::access::{Access, Key};
pub(super) use self::access::{Need, guard};
pub(crate) use self::budget::{Budget, Lease};
pub(crate) use self::connection::serve;
pub(super) use self::observe::observe;
pub(crate) use self::origin::Origin;
