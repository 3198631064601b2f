//! Named arrays in a `.npz` file, which is a zip archive of `.npy` files.

use std::collections::BTreeMap;
use std::io::{Cursor, Read, Write};

use ndarray::{ArrayRef, Dimension};
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipArchive, ZipWriter};

use super::npy::{self, Array, Numbers};
use super::{Budget, write_numbers};
use crate::tensor::Invalid;
use crate::text::{list, quote, shorten};

pub fn is_archive(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"PK\x05\x06")
}

/// An archive from which each array can be taken once.
pub struct Archive<'a> {
    field: &'a str,
    zip: ZipArchive<Cursor<&'a [u8]>>,
    /// The index in the zip of each array that has not been taken, by name.
    members: BTreeMap<String, usize>,
    budget: &'a Budget<'a>,
}

impl<'a> Archive<'a> {
    /// A model with the most inputs, each of the highest order, has fewer arrays than this.
    const MAX_ARRAYS: usize = 2048;

    /// Refuses an archive that would inflate past the budget, before any of it is inflated.
    pub fn open(field: &'a str, bytes: &'a [u8], budget: &'a Budget<'a>) -> Result<Self, Invalid> {
        let invalid = |error| Invalid::new(field, format!("expected a .npz file: {error}"));
        let zip = ZipArchive::new(Cursor::new(bytes)).map_err(|_| {
            Invalid::new(
                field,
                "expected a .npz file, got one that is cut short, damaged or of another kind",
            )
        })?;
        if zip.len() > Self::MAX_ARRAYS {
            return Err(Invalid::too_large(field, "arrays", Self::MAX_ARRAYS, zip.len()));
        }
        let mut members = BTreeMap::new();
        for (index, name) in zip.file_names().enumerate() {
            let name = name.map_err(invalid)?;
            let name = name.strip_suffix(".npy").unwrap_or(&name);
            if members.insert(name.to_owned(), index).is_some() || zip.has_duplicate_names() {
                return Err(Invalid::new(field, "expected each array once, got a repeated name"));
            }
            let size = zip.by_index_data(index).map_err(invalid)?.size();
            budget.inflate(field, usize::try_from(size).unwrap_or(usize::MAX))?;
        }
        Ok(Self { field, zip, members, budget })
    }

    /// The names of the arrays that have not been taken.
    pub fn names(&self) -> Vec<String> {
        self.members.keys().cloned().collect()
    }

    pub fn has(&self, name: &str) -> bool {
        self.members.contains_key(name)
    }

    pub fn numbers(&mut self, name: &str) -> Result<Numbers, Invalid> {
        self.take(name, |array, budget| array.numbers(budget))
    }

    /// Takes a list of strings or of numbers, and converts each item to text.
    pub fn labels(&mut self, name: &str) -> Result<Vec<String>, Invalid> {
        self.take(name, |array, budget| array.labels(budget))
    }

    /// Refuses the archive if any array was not taken. `expected` names the arrays that are
    /// allowed, for the error message.
    pub fn finish(self, expected: &str) -> Result<(), Invalid> {
        if self.members.is_empty() {
            return Ok(());
        }
        let got = list(self.members.keys());
        Err(Invalid::new(self.field, format!("expected only {expected}, got also {got}")))
    }

    /// Removes the named array from the archive, and returns what `read` makes of it.
    pub fn take<T>(
        &mut self,
        name: &str,
        read: impl FnOnce(Array<&mut dyn Read>, &Budget) -> Result<T, Invalid>,
    ) -> Result<T, Invalid> {
        let Some(index) = self.members.remove(name) else {
            let got =
                if self.members.is_empty() { "none".to_owned() } else { list(self.members.keys()) };
            let problem = format!("expected an array named {}, got {got}", quote(name));
            return Err(Invalid::new(self.field, problem));
        };
        let field = format!("{}.{}", self.field, shorten(name, 200));
        let file = self.zip.by_index(index);
        let mut file =
            file.map_err(|error| Invalid::new(&field, format!("cannot be unpacked: {error}")))?;
        let length = file.size() as usize;
        read(Array::open(&field, &mut file as &mut dyn Read, length)?, self.budget)
    }
}

/// Writes an archive without compression or time stamps: the same arrays give the same bytes.
pub struct ArchiveWriter {
    zip: ZipWriter<Cursor<Vec<u8>>>,
    piece: Vec<u8>,
}

impl ArchiveWriter {
    const IN_MEMORY: &'static str = "arrays with distinct names are written to memory";

    /// `capacity` is a guess at the size of the archive.
    pub fn new(capacity: usize) -> Self {
        Self { zip: ZipWriter::new(Cursor::new(Vec::with_capacity(capacity))), piece: Vec::new() }
    }

    pub fn floats<D: Dimension>(&mut self, name: &str, array: &ArrayRef<f64, D>) {
        let values = array.as_standard_layout();
        let values = values.as_slice().expect("the layout is standard");
        // NaN has many bit patterns, and they all mean a gap.
        let bytes = |value: f64| if value.is_nan() { f64::NAN } else { value }.to_le_bytes();
        self.write(name, "<f8", array.shape(), values, bytes);
    }

    pub fn counts(&mut self, name: &str, counts: &[u32]) {
        self.write(name, "<u4", &[counts.len()], counts, u32::to_le_bytes);
    }

    /// Writes a scalar array that holds one byte string.
    pub fn text(&mut self, name: &str, text: &[u8]) {
        self.write(name, &format!("|S{}", text.len()), &[], text, |byte| [byte]);
    }

    pub fn finish(self) -> Vec<u8> {
        self.zip.finish().expect(Self::IN_MEMORY).into_inner()
    }

    fn write<T: Copy, const N: usize>(
        &mut self,
        name: &str,
        dtype: &str,
        shape: &[usize],
        items: &[T],
        bytes: impl Fn(T) -> [u8; N],
    ) {
        let options = SimpleFileOptions::DEFAULT.compression_method(CompressionMethod::Stored);
        self.zip.start_file(format!("{name}.npy"), options).expect(Self::IN_MEMORY);
        self.zip.write_all(&npy::header(dtype, shape)).expect(Self::IN_MEMORY);
        for items in items.chunks(1 << 13) {
            self.piece.clear();
            write_numbers(&mut self.piece, items, &bytes);
            self.zip.write_all(&self.piece).expect(Self::IN_MEMORY);
        }
    }
}
