//! A model as one `.npz` file, for the store and for export. docs/model-file.md lists its arrays.

mod domain;
mod kernels;
mod line;
mod meta;
mod process;
mod ranges;
mod read;
mod write;

use std::io;
use std::path::Path;

pub use self::read::{import, read};
pub use self::write::write;
use crate::archive::Budget;
use crate::model::Model;

impl Model {
    /// Writes the model as a `.npz` file, which the service can import.
    pub fn save(&self, path: impl AsRef<Path>) -> io::Result<()> {
        std::fs::write(path, write(self))
    }

    /// Reads a file that [`Model::save`] wrote, or that the service exported.
    ///
    /// A file that is not a sound model gives an error of the kind `InvalidData`, which holds an
    /// [`Invalid`](crate::Invalid).
    pub fn load(path: impl AsRef<Path>) -> io::Result<Self> {
        // No fit gives a larger model, and a small compressed file could ask for any amount.
        const MAX_INFLATED: usize = (u32::MAX as usize).saturating_mul(2);
        import(&std::fs::read(path)?, &Budget::new(MAX_INFLATED, &|_| true))
            .map_err(|invalid| io::Error::new(io::ErrorKind::InvalidData, invalid))
    }
}
