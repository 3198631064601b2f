//! Inflates one page within a request's budget.
//!
//! The parquet crate's own codecs cannot be bounded: they allocate the size that a page's header
//! claims, which the crate does not show, and they read gzip and Brotli streams to any length.

use std::io;

use brotli_decompressor::BrotliDecoderParameter::BROTLI_DECODER_PARAM_LARGE_WINDOW;
use flate2::read::MultiGzDecoder;
use lz4_flex::block::{DecompressError, decompress_into};
use parquet::basic::CompressionCodec;
use ruzstd::decoding::StreamingDecoder;
use trmv_core::Invalid;
use trmv_core::archive::Budget;

use super::{WHAT, damaged};

pub(super) fn inflate(
    field: &str,
    codec: CompressionCodec,
    bytes: &[u8],
    budget: &Budget,
) -> Result<Vec<u8>, Invalid> {
    const LARGEST_WINDOW: u64 = 1 << 24;
    let claim = |size| budget.inflate(field, size).and_then(|()| budget.hold(field, size));
    match codec {
        _ if bytes.is_empty() => Ok(Vec::new()),
        CompressionCodec::UNCOMPRESSED => claim(bytes.len()).map(|()| bytes.to_vec()),
        CompressionCodec::SNAPPY => {
            claim(snap::raw::decompress_len(bytes).map_err(|error| damaged(field, error))?)?;
            snap::raw::Decoder::new().decompress_vec(bytes).map_err(|error| damaged(field, error))
        }
        CompressionCodec::GZIP => budget.unpack(field, WHAT, || Ok(MultiGzDecoder::new(bytes))),
        CompressionCodec::ZSTD => budget.unpack(field, WHAT, || {
            StreamingDecoder::new_with_max_window_size(bytes, LARGEST_WINDOW)
                .map_err(io::Error::other)
        }),
        CompressionCodec::BROTLI => budget.unpack(field, WHAT, || {
            let mut stream = brotli_decompressor::Decompressor::new(bytes, 1 << 12);
            // A standard window is at most 16 MiB, and a large one may be 1 GiB.
            stream.set_parameter(BROTLI_DECODER_PARAM_LARGE_WINDOW, 0);
            Ok(stream)
        }),
        CompressionCodec::LZ4_RAW => lz4_block(field, bytes, budget),
        // Under this name Hadoop writes several blocks with their sizes, and fastparquet one bare block.
        CompressionCodec::LZ4 => {
            let blocks = hadoop_blocks(bytes).unwrap_or_else(|| vec![bytes]);
            let inflated = blocks.into_iter().map(|block| lz4_block(field, block, budget));
            Ok(inflated.collect::<Result<Vec<_>, _>>()?.concat())
        }
        other => {
            let expected = "Snappy, gzip, Zstandard, LZ4, Brotli or no compression";
            Err(Invalid::new(field, format!("expected {expected}, got {other:?}")))
        }
    }
}

/// An LZ4 block does not state its inflated size, so the room for it doubles until it fits.
fn lz4_block(field: &str, block: &[u8], budget: &Budget) -> Result<Vec<u8>, Invalid> {
    let (mut inflated, mut room) = (Vec::new(), block.len().max(64));
    loop {
        budget.hold(field, room - inflated.len())?;
        inflated.resize(room, 0);
        match decompress_into(block, &mut inflated) {
            Ok(size) => {
                inflated.truncate(size);
                return budget.inflate(field, size).map(|()| inflated);
            }
            Err(DecompressError::OutputTooSmall { .. }) => budget.check_size(field, room)?,
            Err(error) => return Err(damaged(field, error)),
        }
        room *= 2;
    }
}

/// The blocks of a page in which each follows its inflated size and its stored size, or `None` if
/// the page is not laid out so.
fn hadoop_blocks(mut page: &[u8]) -> Option<Vec<&[u8]>> {
    let mut blocks = Vec::new();
    while !page.is_empty() {
        let stored = u32::from_be_bytes(*page.split_off(..8)?.last_chunk()?);
        blocks.push(page.split_off(..stored as usize).filter(|block| !block.is_empty())?);
    }
    Some(blocks)
}
