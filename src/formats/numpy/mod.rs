//! NumPy's `.npy` and `.npz` files, and the raw numbers in them.

#[cfg(feature = "server")]
mod cells;
mod element;
mod header;
pub(crate) mod npy;
mod npz;

pub(crate) use element::{Element, Order, write_numbers};
pub(crate) use npz::{Archive, ArchiveWriter, is_archive};
