//! A Parquet file's footer. The crate builds its schema by recursion, and to any depth, so the
//! schema is walked here first. It is in Thrift's compact protocol.

use parquet::file::metadata::{ParquetMetaData, ParquetMetaDataOptions, ParquetMetaDataReader};
use trmv_core::Invalid;

use super::{damaged, varint};

/// Columns that hold other columns. They bound the schema's depth.
const MAX_GROUPS: usize = 64;
/// How much larger than its bytes a footer may be once it is read.
const GROWTH: usize = 128;

const INTEGER: u8 = 5;
const BINARY: u8 = 8;
const STRUCT: u8 = 12;

fn find(file: &[u8]) -> Option<&[u8]> {
    let (rest, length) = file.strip_suffix(b"PAR1")?.split_last_chunk()?;
    rest.get(rest.len().checked_sub(u32::from_le_bytes(*length) as usize)?..)
}

/// The bytes to claim before a file's footer is read. They are 0 for a file of another format.
pub(in crate::table::source) fn memory_to_read(file: &[u8]) -> usize {
    find(file).map_or(0, |footer| GROWTH * footer.len())
}

pub(super) fn read(field: &str, file: &[u8]) -> Result<ParquetMetaData, Invalid> {
    let footer = find(file).ok_or_else(|| damaged(field, "it is cut short, or encrypted"))?;
    let mut walk = Walk(footer);
    let groups = walk.schema().ok_or_else(|| damaged(field, "its schema cannot be read"))?;
    if groups > MAX_GROUPS {
        return Err(Invalid::too_large(field, "nested columns", MAX_GROUPS, groups));
    }
    let schema = ParquetMetaDataReader::decode_schema(&footer[..footer.len() - walk.0.len()]);
    let options =
        ParquetMetaDataOptions::new().with_schema(schema.map_err(|error| damaged(field, error))?);
    ParquetMetaDataReader::decode_metadata_with_options(footer, Some(&options))
        .map_err(|error| damaged(field, error))
}

/// The bytes that are left.
struct Walk<'a>(&'a [u8]);

impl Walk<'_> {
    /// Passes the version and the schema, and counts the schema's groups.
    fn schema(&mut self) -> Option<usize> {
        const VERSION: u8 = 0x15;
        const SCHEMA: u8 = 0x19;
        (self.byte()? == VERSION).then(|| self.number())??;
        let list = (self.byte()? == SCHEMA).then(|| self.byte())??;
        let elements = if list >> 4 == 15 { self.number()? } else { u64::from(list >> 4) };
        (0..elements).try_fold(0, |groups, _| Some(groups + usize::from(self.element()?)))
    }

    /// Passes one element, and says whether it has children.
    fn element(&mut self) -> Option<bool> {
        const NAME: u64 = 4;
        const CHILDREN: u64 = 5;
        const LOGICAL_TYPE: u64 = 10;
        let (mut id, mut has_children) = (0, false);
        while let Some(kind) = self.field(&mut id)? {
            match (id, kind) {
                (NAME, BINARY) => {
                    let length = usize::try_from(self.number()?).ok()?;
                    self.0 = self.0.get(length..)?;
                }
                (LOGICAL_TYPE, STRUCT) => self.small_struct(4)?,
                (NAME | LOGICAL_TYPE, _) => return None,
                (_, INTEGER) => has_children |= self.number()? != 0 && id == CHILDREN,
                _ => return None,
            }
        }
        Some(has_children)
    }

    /// Passes a struct of flags, numbers and other such structs.
    fn small_struct(&mut self, depth: usize) -> Option<()> {
        while let Some(kind) = self.field(&mut 0)? {
            match kind {
                1 | 2 => {}
                3 => drop(self.byte()?),
                4..=6 => drop(self.number()?),
                STRUCT => self.small_struct(depth.checked_sub(1)?)?,
                _ => return None,
            }
        }
        Some(())
    }

    /// Moves `id` to the next field and gives its type, or none at the end of a struct.
    fn field(&mut self, id: &mut u64) -> Option<Option<u8>> {
        let byte = self.byte()?;
        match byte >> 4 {
            _ if byte == 0 => return Some(None),
            0 => *id = self.number().filter(|&zigzag| zigzag < 256 && zigzag % 2 == 0)? / 2,
            step => *id += u64::from(step),
        }
        Some(Some(byte & 15))
    }

    fn number(&mut self) -> Option<u64> {
        varint(&mut self.0)
    }

    fn byte(&mut self) -> Option<u8> {
        self.0.split_off_first().copied()
    }
}
