//! A page inflates to what was compressed, and no further than a request's cap.

use lz4_flex::block::compress;
use parquet::basic::CompressionCodec::{BROTLI, LZ4, LZ4_RAW};
use trmv_core::archive::Budget;

use super::super::codecs::inflate;

const SIZE: usize = 2 << 20;
/// That many zeros, as pyarrow compresses them.
const ZEROS_IN_BROTLI: &[u8] = b"\x9b\xff\xff\x1f\x00\x24\x00\xe2\xb1\x40\x72\xef\x3f\x00";

/// A block after its two sizes, as Hadoop writes it.
fn framed(bytes: &[u8]) -> Vec<u8> {
    let block = compress(bytes);
    let [inflated, stored] = [bytes.len(), block.len()].map(|size| (size as u32).to_be_bytes());
    [&inflated, &stored, &block[..]].concat()
}

#[test]
fn a_page_is_inflated_within_the_cap_and_refused_past_it() {
    let zeros = vec![0; SIZE];
    for (codec, page) in [
        (LZ4_RAW, compress(&zeros)),
        (LZ4, compress(&zeros)),
        (LZ4, framed(&zeros[..SIZE / 4]).repeat(4)),
        (BROTLI, ZEROS_IN_BROTLI.to_vec()),
    ] {
        let within = |cap| inflate("x", codec, &page, &Budget::new(cap, &|_| true));
        assert!(within(SIZE).unwrap() == zeros, "{codec:?}");
        assert!(within(SIZE / 2).unwrap_err().over_limit, "{codec:?}");
    }
}
