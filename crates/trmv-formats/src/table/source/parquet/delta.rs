//! Bounds pages of text in the two delta encodings, before the parquet crate decodes them.
//!
//! Such a page begins with a list of lengths, and the crate allocates as many as the list claims.
//! In `DELTA_BYTE_ARRAY` each value also repeats a prefix of the one before, so a small page can
//! stand for a great deal of text.

use std::sync::Arc;

use bytes::Bytes;
use parquet::basic::{Encoding, Type as Physical};
use parquet::column::page::Page;
use parquet::column::reader::ColumnReaderImpl;
use parquet::data_type::Int32Type;
use parquet::errors::Result as ParquetResult;
use parquet::schema::types::{ColumnDescriptor, Type};
use trmv_core::Invalid;
use trmv_core::archive::Budget;

use super::pages::Pages;
use super::{damaged, varint};

/// Claims what decoding an inflated page will take. A page in any other encoding needs nothing.
pub(super) fn claim(
    field: &str,
    page: &Page,
    column: &ColumnDescriptor,
    budget: &Budget,
) -> Result<(), Invalid> {
    let has_prefixes = match page.encoding() {
        Encoding::DELTA_LENGTH_BYTE_ARRAY => false,
        Encoding::DELTA_BYTE_ARRAY => true,
        _ => return Ok(()),
    };
    let unreadable = || damaged(field, "the lengths of its text cannot be read");
    let values = values_of(page, column).ok_or_else(unreadable)?;
    if values.is_empty() {
        return Ok(());
    }
    let mut rest = &values[..];
    let count = pass_list(&mut rest).filter(|&count| count <= page.num_values() as usize);
    let count = count.ok_or_else(unreadable)?;
    budget.hold(field, 2 * size_of::<i32>() * count)?;
    if !has_prefixes {
        return Ok(());
    }
    if pass_list(&mut rest) != Some(count) {
        return Err(unreadable());
    }
    let repeated = sum_of_list(values, count).map_err(|error| damaged(field, error))?;
    budget.inflate(field, repeated)?;
    budget.hold(field, repeated)
}

/// The bytes of a flat column's data page that follow the levels, which mark its nulls.
fn values_of(page: &Page, column: &ColumnDescriptor) -> Option<Bytes> {
    let levels = match page {
        Page::DataPageV2 { def_levels_byte_len, rep_levels_byte_len, .. } => {
            *def_levels_byte_len as usize + *rep_levels_byte_len as usize
        }
        Page::DataPage { .. } if column.max_def_level() == 0 => 0,
        Page::DataPage { buf, def_level_encoding: Encoding::RLE, .. } => {
            size_of::<u32>() + u32::from_le_bytes(*buf.first_chunk()?) as usize
        }
        _ => return None,
    };
    (levels <= page.buffer().len()).then(|| page.buffer().slice(levels..))
}

/// Passes a list of numbers in `DELTA_BINARY_PACKED`, and gives how many it has.
fn pass_list(bytes: &mut &[u8]) -> Option<usize> {
    let mut size = || usize::try_from(varint(bytes)?).ok();
    let (in_block, miniblocks, count) = (size()?, size()?, size()?);
    let in_miniblock = in_block.checked_div(miniblocks).filter(|&numbers| numbers > 0)?;
    let _first_number = varint(bytes)?;
    let mut left = count.saturating_sub(1);
    while left > 0 {
        let _least_delta = varint(bytes)?;
        let bit_widths = bytes.split_off(..miniblocks)?;
        for &bits in bit_widths.iter().take(left.div_ceil(in_miniblock)) {
            bytes.split_off(..in_miniblock.checked_mul(bits.into())? / 8)?;
        }
        left = left.saturating_sub(in_miniblock * miniblocks);
    }
    Some(count)
}

/// The sum of such a list. The crate decodes one only as the page of a column of numbers.
fn sum_of_list(list: Bytes, count: usize) -> ParquetResult<usize> {
    let kind = Type::primitive_type_builder("lengths", Physical::INT32).build()?;
    let column = ColumnDescriptor::new(Arc::new(kind), 0, 0, "lengths".into());
    let page = Page::DataPage {
        buf: list,
        num_values: count as u32,
        encoding: Encoding::DELTA_BINARY_PACKED,
        def_level_encoding: Encoding::RLE,
        rep_level_encoding: Encoding::RLE,
        statistics: None,
    };
    let (pages, mut lengths) = (Box::new(Pages::from(vec![page])), Vec::new());
    let mut reader = ColumnReaderImpl::<Int32Type>::new(Arc::new(column), pages);
    reader.read_records(count, None, None, &mut lengths)?;
    Ok(lengths.iter().map(|&length| length.max(0) as usize).fold(0, usize::saturating_add))
}
