//! The pages of one column, inflated within a request's budget.

use std::sync::Arc;

use bytes::Bytes;
use parquet::basic::Compression;
use parquet::column::page::{Page, PageMetadata, PageReader};
use parquet::errors::Result as ParquetResult;
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::serialized_reader::SerializedPageReader;
use trmv_core::Invalid;
use trmv_core::archive::Budget;

use super::{codecs, damaged, delta};

pub(super) struct Pages(std::vec::IntoIter<Page>);

pub(super) fn read(
    field: &str,
    file: &Arc<Bytes>,
    chunk: &ColumnChunkMetaData,
    rows: usize,
    budget: &Budget,
) -> Result<Pages, Invalid> {
    const FOR_A_PAGE: usize = 256;
    const FOR_AN_ENTRY: usize = 32;
    let damaged = |error| damaged(field, error);
    // Told that nothing is compressed, the crate gives each page as it is stored.
    let stored = chunk.clone().into_builder().set_compression(Compression::UNCOMPRESSED).build();
    let reader = SerializedPageReader::new(file.clone(), &stored.map_err(damaged)?, rows, None);
    let inflate = |bytes: &[u8]| codecs::inflate(field, chunk.compression_codec(), bytes, budget);
    let mut pages = Vec::new();
    for page in reader.map_err(damaged)? {
        let mut page = page.map_err(damaged)?;
        budget.hold(field, FOR_A_PAGE)?;
        match &mut page {
            Page::DataPage { buf, .. } => *buf = inflate(buf)?.into(),
            Page::DictionaryPage { buf, num_values, .. } => {
                budget.hold(field, FOR_AN_ENTRY * *num_values as usize)?;
                *buf = inflate(buf)?.into();
            }
            Page::DataPageV2 { is_compressed: false, buf, .. } => {
                budget.inflate(field, buf.len())?
            }
            Page::DataPageV2 { buf, def_levels_byte_len, rep_levels_byte_len, .. } => {
                let levels = *def_levels_byte_len as usize + *rep_levels_byte_len as usize;
                let (levels, values) = buf.split_at(levels.min(buf.len()));
                *buf = [levels, &inflate(values)?].concat().into();
            }
        }
        delta::claim(field, &page, chunk.column_descr(), budget)?;
        pages.push(page);
    }
    Ok(pages.into())
}

impl From<Vec<Page>> for Pages {
    fn from(pages: Vec<Page>) -> Self {
        Self(pages.into_iter())
    }
}

impl Iterator for Pages {
    type Item = ParquetResult<Page>;

    fn next(&mut self) -> Option<Self::Item> {
        self.0.next().map(Ok)
    }
}

impl PageReader for Pages {
    fn get_next_page(&mut self) -> ParquetResult<Option<Page>> {
        Ok(self.0.next())
    }

    fn peek_next_page(&mut self) -> ParquetResult<Option<PageMetadata>> {
        Ok(self.0.as_slice().first().map(|page| PageMetadata {
            num_rows: None,
            num_levels: page.is_data_page().then(|| page.num_values() as usize),
            is_dict: page.is_dictionary_page(),
        }))
    }

    fn skip_next_page(&mut self) -> ParquetResult<()> {
        self.0.next();
        Ok(())
    }
}
