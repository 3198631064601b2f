//! The header of a `.npy` file: a Python dictionary of the array's type, order and shape.

use std::io::Read;

use ndarray_npy::npy::header::{
    Layout, {self as library},
};

pub(super) const MAGIC: &[u8] = b"\x93NUMPY";

#[derive(Debug, PartialEq)]
pub(super) struct Header {
    /// A NumPy type such as `<f8`.
    pub dtype: String,
    pub is_fortran: bool,
    pub shape: Vec<usize>,
}

/// The header of a row-major array with a NumPy type such as `<f8`. The data comes next.
pub fn header(dtype: &str, shape: &[usize]) -> Vec<u8> {
    let type_descriptor = format!("'{dtype}'").parse().expect("a type is a Python string");
    let header =
        library::Header { type_descriptor, layout: Layout::Standard, shape: shape.to_vec() };
    header.to_bytes().expect("the header is short")
}

impl Header {
    /// Also returns how many bytes it took.
    pub fn read(file: &mut impl Read) -> Result<(Self, usize), String> {
        let bytes = header_bytes(file)?;
        let header = Self::as_numpy_writes(&bytes).map_or_else(|| Self::parse(&bytes), Ok)?;
        Ok((header, bytes.len()))
    }

    fn parse(mut bytes: &[u8]) -> Result<Self, String> {
        let header = library::Header::from_reader(&mut bytes).map_err(|error| error.to_string())?;
        let dtype = header.type_descriptor.as_string().cloned().unwrap_or_default();
        Ok(Self { dtype, is_fortran: header.layout.is_fortran(), shape: header.shape })
    }

    /// The usual spelling needs no parser of Python, which takes longer than a prediction does.
    fn as_numpy_writes(bytes: &[u8]) -> Option<Self> {
        let text = bytes.strip_prefix(MAGIC)?.strip_prefix(&[1, 0])?.get(2..)?;
        let text = std::str::from_utf8(text).ok()?.strip_suffix('\n')?.trim_end_matches(' ');
        let (dtype, text) = text.strip_prefix("{'descr': '")?.split_once("', 'fortran_order': ")?;
        let (order, text) = text.split_once(", 'shape': (")?;
        let sizes = text.strip_suffix("), }").or(text.strip_suffix(")}"))?;
        let size = |text: &str| text.parse().ok().filter(|size: &usize| size.to_string() == text);
        let shape = match sizes.strip_suffix(',') {
            Some(only) => vec![size(only)?],
            None if sizes.is_empty() => Vec::new(),
            None => sizes
                .split(", ")
                .map(size)
                .collect::<Option<Vec<_>>>()
                .filter(|all| all.len() > 1)?,
        };
        let is_plain = dtype.chars().all(|c| c.is_ascii_alphanumeric() || "<>|=".contains(c));
        (is_plain && matches!(order, "True" | "False")).then(|| Self {
            dtype: dtype.to_owned(),
            is_fortran: order == "True",
            shape,
        })
    }
}

/// The header, if it is plain enough to be given to a parser of Python literals.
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

#[cfg(test)]
mod tests {
    use super::*;

    fn file_of(text: &str) -> Vec<u8> {
        [MAGIC, &[1, 0, text.len() as u8 + 1, 0], text.as_bytes(), b"\n"].concat()
    }

    #[test]
    fn the_usual_spellings_read_as_the_parser_reads_them() {
        let numpys = file_of("{'descr': '>i4', 'fortran_order': True, 'shape': (10, 3), }    ");
        for bytes in [header("<f8", &[]), header("|S40", &[7]), header("<u4", &[2, 0, 300]), numpys]
        {
            assert_eq!(Header::as_numpy_writes(&bytes), Some(Header::parse(&bytes).unwrap()));
        }
    }

    #[test]
    fn any_other_spelling_is_left_to_the_parser() {
        let spelt =
            |shape: &str| format!("{{'descr': '<f8', 'fortran_order': False, 'shape': {shape}}}");
        for shape in ["(3)", "(03,)", "(+3,)", "(2,3)", "(2, 3,)", "(,)"] {
            assert_eq!(Header::as_numpy_writes(&file_of(&spelt(shape))), None, "{shape}");
        }
        assert_eq!(Header::read(&mut &file_of(&spelt("(2,3)"))[..]).unwrap().0.shape, [2, 3]);
    }
}
