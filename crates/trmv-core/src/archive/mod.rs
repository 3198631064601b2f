//! NumPy's `.npy` and `.npz` files, in which a model is stored.
//!
//! `trmv-formats` reads users' arrays with the same code, so every size is checked against a
//! [`Budget`] before memory is allocated for it.

mod budget;
mod element;
mod header;
pub mod npy;
mod npz;
pub mod stored;

pub use self::budget::Budget;
pub use self::element::{Element, Order, write_numbers};
pub use self::npz::{Archive, ArchiveWriter, is_archive};
