//! Prints numbers in the fewest digits that read back to the same bits, many at a time.
//!
//! zmij prints one number at a time, which takes over twice as long. The numbers that need no
//! exponent are printed here instead, to the same bytes, with vector instructions. The choice of
//! digits is Giulietti's (*The Schubfach way to render doubles*, 2020). It needs no table of wide
//! integers at these sizes, since the powers of ten are exact, and so is every step that uses them.

use std::ops::Range;

use trmv_core::tensor::processor::{register_width, vectorised};

/// The most numbers at a time.
pub(super) const BATCH: usize = 64;
/// The bytes that writing one number may touch.
pub(super) const ROOM: usize = 64;
/// Smaller magnitudes get an exponent, and larger ones may have no digit after the point.
const PLAIN: Range<f64> = 1e-5..1e14;

/// A number's record is zeros, then sixteen digits from here on, and then a seventeenth.
const FIRST: usize = 8;
const LAST: usize = FIRST + 16;
const RECORD: usize = 32;

/// Exact up to `10²²`, which is more than a plain number needs.
const POWERS_OF_TEN: [f64; 32] = {
    let (mut powers, mut places) = ([1.0; 32], 1);
    while places < powers.len() {
        powers[places] = 10.0 * powers[places - 1];
        places += 1;
    }
    powers
};

/// The digits of a batch of numbers.
pub(super) struct Decimals {
    /// With a spare one, since a copy of fixed length runs into the next.
    records: [[u8; RECORD]; BATCH + 1],
    /// Where in its record each number's text begins, and where its point goes.
    starts: [u8; BATCH],
    points: [u8; BATCH],
    /// Empty on a processor for which zmij is quicker.
    plain: Range<f64>,
}

impl Decimals {
    pub fn new() -> Self {
        let plain = if register_width() > 1 { PLAIN } else { 0.0..0.0 };
        Self { records: [[b'0'; RECORD]; _], starts: [0; _], points: [0; _], plain }
    }

    /// Works out the digits of up to [`BATCH`] numbers. Those that are not plain get nonsense.
    pub fn take(&mut self, values: &[f64]) {
        if self.plain.is_empty() {
            return;
        }
        vectorised(
            #[inline(always)]
            || {
                let (mut eights, mut lasts) = ([[0; 2]; BATCH], [0; BATCH]);
                for (at, value) in values.iter().take(BATCH).enumerate() {
                    let Shortest { whole, tenths, places } = Shortest::of(value.abs());
                    let high = (whole / 1e8).floor();
                    eights[at] = [nearest(high), nearest(whole - 1e8 * high)];
                    lasts[at] = nearest(tenths);
                    let point = (LAST as u32).wrapping_sub(places);
                    let leading = FIRST as u32 + u32::from(whole < 1e15);
                    self.starts[at] = leading.min(point.wrapping_sub(1)) as u8;
                    self.points[at] = point as u8;
                }
                let digits = spell(&eights);
                let each = digits.as_flattened().as_chunks::<16>().0.iter().zip(lasts);
                for (record, (digits, last)) in self.records.iter_mut().zip(each) {
                    record[FIRST..LAST].copy_from_slice(digits);
                    record[LAST] = b'0' | last as u8;
                }
            },
        );
    }

    /// Writes `value`, which has the place `at` in the batch, and returns its length.
    #[inline(always)]
    pub fn write(&self, at: usize, value: f64, text: &mut [u8; ROOM]) -> usize {
        if !self.plain.contains(&value.abs()) {
            return write_any(value, text);
        }
        let record = &self.records.as_flattened()[at * RECORD..][..2 * RECORD];
        // The remainders change nothing, and spare the copies their checks of bounds.
        let [start, point] = [self.starts[at], self.points[at]].map(|at| usize::from(at) % RECORD);
        let mut end = LAST + usize::from(record[LAST] != b'0');
        while record[end - 1] == b'0' && end > point + 1 {
            end -= 1;
        }
        let sign = usize::from(value.is_sign_negative());
        let dot = sign + (point - start) % 16;
        text[0] = b'-';
        text[sign..][..16].copy_from_slice(&record[start..][..16]);
        text[dot] = b'.';
        text[dot + 1..][..RECORD].copy_from_slice(&record[point..][..RECORD]);
        dot + 1 + end - point
    }
}

/// JSON has no spelling for a value that is not finite, so that is `null`.
#[inline(never)]
fn write_any(value: f64, text: &mut [u8; ROOM]) -> usize {
    let mut buffer = zmij::Buffer::new();
    let printed = if value.is_finite() { buffer.format_finite(value) } else { "null" };
    text[..printed.len()].copy_from_slice(printed.as_bytes());
    printed.len()
}

/// The decimal `(whole + tenths / 10) / 10^places`, where `whole` has 15 or 16 digits.
struct Shortest {
    whole: f64,
    /// Still to be rounded.
    tenths: f64,
    places: u32,
}

impl Shortest {
    /// At these `places`, neighbouring doubles are between 0.1 and 1 apart. So at most one whole
    /// number reads back as `x`, and if none does, the nearest tenth will.
    #[inline(always)]
    fn of(x: f64) -> Self {
        let binade = x.to_bits() >> 52;
        // The doubles are 2⁻ᵉ apart, for e = 1075 − binade, and 1233 / 4096 stands for log₁₀ 2.
        let places = (1075_u32.wrapping_sub(binade as u32).wrapping_mul(1233) >> 12) % 32;
        let power = POWERS_OF_TEN[places as usize];
        let reach = f64::from_bits(binade << 52) * (f64::EPSILON / 2.0) * power;
        // The product is rounded, perhaps up to a whole number, but what is left of it is not.
        let rounded = (x * power).floor();
        let left = x.mul_add(power, -rounded);
        let (floor, fraction) = (rounded + left.floor(), left - left.floor());
        let (is_down, is_up) = (fraction < reach, fraction + reach > 1.0);
        let tenths = if is_down | is_up { 0.0 } else { 10.0 * fraction };
        Self { whole: floor + f64::from(is_up), tenths, places }
    }
}

/// Rounds, with ties to even. Adding `2⁵²` does that, and leaves the result in the lowest bits.
#[inline(always)]
fn nearest(x: f64) -> u32 {
    (x + f64::EPSILON.recip()).to_bits() as u32
}

/// The ASCII digits of numbers that have eight. Each round halves them, in half as wide a type.
#[inline(always)]
fn spell(eights: &[[u32; 2]; BATCH]) -> [[u8; 2]; 8 * BATCH] {
    let (mut fours, mut twos) = ([[0; 2]; 2 * BATCH], [[0; 2]; 4 * BATCH]);
    for (halves, x) in fours.iter_mut().zip(eights.as_flattened()) {
        *halves = [(x / 10_000) as u16, (x % 10_000) as u16];
    }
    for (halves, x) in twos.iter_mut().zip(fours.as_flattened()) {
        *halves = [x / 100, x % 100];
    }
    let mut ones = [[0; 2]; _];
    for (halves, x) in ones.iter_mut().zip(twos.as_flattened()) {
        *halves = ((x / 10) | ((x % 10) << 8) | u16::from_le_bytes(*b"00")).to_le_bytes();
    }
    ones
}
