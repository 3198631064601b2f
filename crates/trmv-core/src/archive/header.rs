//! The header of a `.npy` file: a Python dictionary of the array's type, order and shape.

use std::io::Read;

use ndarray_npy::npy::header::{self as library, Layout};

pub(super) const MAGIC: &[u8] = b"\x93NUMPY";

pub(super) struct Header {
    /// A NumPy type such as `<f8`.
    pub dtype: String,
    pub is_fortran: bool,
    pub shape: Vec<usize>,
}

/// The header of a row-major array with a NumPy type such as `<f8`. In a file, the array's data
/// follows it.
pub fn header(dtype: &str, shape: &[usize]) -> Vec<u8> {
    let type_descriptor = format!("'{dtype}'").parse().expect("a type is a Python string");
    let header =
        library::Header { type_descriptor, layout: Layout::Standard, shape: shape.to_vec() };
    header.to_bytes().expect("the header is short")
}

impl Header {
    /// Reads the header, and returns it with its length in bytes.
    pub fn read(file: &mut impl Read) -> Result<(Self, usize), String> {
        let bytes = header_bytes(file)?;
        let header =
            library::Header::from_reader(&mut &bytes[..]).map_err(|error| error.to_string())?;
        let dtype = header.type_descriptor.as_string().cloned().unwrap_or_default();
        Ok((
            Self { dtype, is_fortran: header.layout.is_fortran(), shape: header.shape },
            bytes.len(),
        ))
    }
}

/// The header's bytes, if the header is short and flat enough to be given to a parser of Python
/// literals.
fn header_bytes(file: &mut impl Read) -> Result<Vec<u8>, String> {
    const LONGEST: usize = 4096;
    let mut bytes = vec![0; 12];
    let cut_short = |error| format!("its header is cut short ({error})");
    file.read_exact(&mut bytes).map_err(cut_short)?;
    let (start, length) = match *bytes.strip_prefix(MAGIC).ok_or("it does not begin as one")? {
        [1, _, a, b, _, _] => (10, usize::from(u16::from_le_bytes([a, b]))),
        [_, _, a, b, c, d] => (12, u32::from_le_bytes([a, b, c, d]) as usize),
        _ => unreachable!("twelve bytes were read"),
    };
    if !(2..=LONGEST).contains(&length) {
        return Err(format!("its header claims {length} bytes"));
    }
    bytes.resize(start + length, 0);
    file.read_exact(&mut bytes[12..]).map_err(cut_short)?;
    // A plain array has one dictionary and one tuple. Deeper nesting takes exponential time.
    // The type of a time has its unit in brackets, as in `<M8[s]`.
    let has_unit = bytes.windows(3).any(|code| code.eq_ignore_ascii_case(b"m8["));
    let most = 2 + usize::from(has_unit);
    if bytes[start..].iter().filter(|byte| b"{[(\\".contains(byte)).count() > most {
        return Err("it holds records, and only plain arrays are read".to_owned());
    }
    Ok(bytes)
}
