//! The types of number that a binary tensor may hold.

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Element {
    Bool,
    I8,
    I16,
    I32,
    I64,
    U8,
    U16,
    U32,
    U64,
    F16,
    F32,
    F64,
}

/// The order of a number's bytes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Order {
    Little,
    Big,
}

impl Element {
    /// Each type with its code in NumPy and its name in the Open Inference Protocol.
    pub const ALL: [(Self, &'static str, &'static str); 12] = [
        (Self::Bool, "b1", "BOOL"),
        (Self::I8, "i1", "INT8"),
        (Self::I16, "i2", "INT16"),
        (Self::I32, "i4", "INT32"),
        (Self::I64, "i8", "INT64"),
        (Self::U8, "u1", "UINT8"),
        (Self::U16, "u2", "UINT16"),
        (Self::U32, "u4", "UINT32"),
        (Self::U64, "u8", "UINT64"),
        (Self::F16, "f2", "FP16"),
        (Self::F32, "f4", "FP32"),
        (Self::F64, "f8", "FP64"),
    ];

    /// The bytes that one number takes.
    pub fn size(self) -> usize {
        match self {
            Self::Bool | Self::I8 | Self::U8 => 1,
            Self::I16 | Self::U16 | Self::F16 => 2,
            Self::I32 | Self::U32 | Self::F32 => 4,
            Self::I64 | Self::U64 | Self::F64 => 8,
        }
    }

    /// Appends the numbers in `bytes`, which need not be aligned.
    pub fn decode(self, order: Order, bytes: &[u8], out: &mut Vec<f64>) {
        let run = Run { order, bytes, out };
        match self {
            Self::Bool => run.decode(|[byte]| f64::from(byte != 0)),
            Self::I8 => run.decode(|bytes| i8::from_le_bytes(bytes).into()),
            Self::I16 => run.decode(|bytes| i16::from_le_bytes(bytes).into()),
            Self::I32 => run.decode(|bytes| i32::from_le_bytes(bytes).into()),
            Self::I64 => run.decode(|bytes| i64::from_le_bytes(bytes) as f64),
            Self::U8 => run.decode(|[byte]| byte.into()),
            Self::U16 => run.decode(|bytes| u16::from_le_bytes(bytes).into()),
            Self::U32 => run.decode(|bytes| u32::from_le_bytes(bytes).into()),
            Self::U64 => run.decode(|bytes| u64::from_le_bytes(bytes) as f64),
            Self::F16 => run.decode(|bytes| half(u16::from_le_bytes(bytes))),
            Self::F32 => run.decode(|bytes| f32::from_le_bytes(bytes).into()),
            Self::F64 => run.decode(f64::from_le_bytes),
        }
    }
}

struct Run<'a> {
    order: Order,
    bytes: &'a [u8],
    out: &'a mut Vec<f64>,
}

impl Run<'_> {
    fn decode<const N: usize>(self, little_endian: impl Fn([u8; N]) -> f64) {
        let numbers = self.bytes.as_chunks().0.iter().copied();
        match self.order {
            Order::Little => self.out.extend(numbers.map(little_endian)),
            Order::Big => self.out.extend(numbers.map(|mut bytes| {
                bytes.reverse();
                little_endian(bytes)
            })),
        }
    }
}

/// IEEE 754 binary16: a sign, five bits of exponent and ten of fraction.
fn half(bits: u16) -> f64 {
    let (exponent, fraction) = (i32::from(bits >> 10 & 0x1f), f64::from(bits & 0x3ff));
    let size = match exponent {
        0 => fraction * 2f64.powi(-24),
        31 if fraction == 0.0 => f64::INFINITY,
        31 => f64::NAN,
        _ => (1024.0 + fraction) * 2f64.powi(exponent - 25),
    };
    if bits >> 15 == 1 { -size } else { size }
}

/// Appends the bytes of each number.
pub fn write_numbers<T: Copy, const N: usize>(
    out: &mut Vec<u8>,
    numbers: &[T],
    bytes: impl Fn(T) -> [u8; N],
) {
    out.extend(numbers.iter().flat_map(|&number| bytes(number)));
}
