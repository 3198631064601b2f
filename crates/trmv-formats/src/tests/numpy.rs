use std::io::Write;

use ndarray::{ArrayD, arr1};
use ndarray_npy::{ReadNpyExt, WritableElement, WriteNpyExt};
use proptest::prelude::*;
use trmv_core::Invalid;
use trmv_core::archive::{Archive, ArchiveWriter, Budget, Element, Order, npy};

use super::{assert_says, damage, damaged, seeded};
use crate::Tensor;

fn read(file: &[u8]) -> Result<ArrayD<f64>, Invalid> {
    Tensor::from(npy::read("a", file, &Budget::unlimited())?).into_array(&Budget::unlimited())
}

/// Writes with ndarray-npy, in both layouts and both byte orders.
fn check_type<T: WritableElement + Copy>(
    bits: &ArrayD<u64>,
    from_bits: fn(u64) -> T,
    widen: fn(T) -> f64,
) {
    let canonical = |x: f64| if x.is_nan() { 0 } else { x.to_bits() };
    for array in [bits.mapv(from_bits), bits.mapv(from_bits).reversed_axes()] {
        let mut file = Vec::new();
        array.write_npy(&mut file).unwrap();
        let expected = array.mapv(widen).mapv(canonical);
        assert_eq!(read(&file).unwrap().mapv(canonical), expected);
        let start = file.len() - array.len() * size_of::<T>();
        file[10..start].iter_mut().filter(|byte| **byte == b'<').for_each(|byte| *byte = b'>');
        file[start..].chunks_mut(size_of::<T>()).for_each(<[u8]>::reverse);
        assert_eq!(read(&file).unwrap().mapv(canonical), expected);
    }
}

fn small_archive() -> Vec<u8> {
    let mut archive = ArchiveWriter::new(0);
    archive.floats("y", &arr1(&[1.5, -2.0, 3.25]));
    archive.finish()
}

proptest! {
    #![proptest_config(seeded(32))]

    #[test]
    fn every_type_layout_and_byte_order_reads_as_ndarray_npy_wrote_it(
        shape in prop::collection::vec(1..4usize, 0..4),
        bits in prop::collection::vec(any::<u64>(), 27),
    ) {
        let bits = ArrayD::from_shape_vec(shape.clone(), bits[..shape.iter().product()].to_vec()).unwrap();
        check_type(&bits, |bits| bits % 2 == 1, f64::from);
        check_type(&bits, |bits| bits as i8, f64::from);
        check_type(&bits, |bits| bits as i16, f64::from);
        check_type(&bits, |bits| bits as i32, f64::from);
        check_type(&bits, |bits| bits as i64, |x| x as f64);
        check_type(&bits, |bits| bits as u8, f64::from);
        check_type(&bits, |bits| bits as u16, f64::from);
        check_type(&bits, |bits| bits as u32, f64::from);
        check_type(&bits, |bits| bits, |x| x as f64);
        check_type(&bits, |bits| f32::from_bits(bits as u32), f64::from);
        check_type(&bits, f64::from_bits, |x| x);
    }
}

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn a_damaged_header_is_refused_or_read_as_ndarray_npy_reads_it(edits in damage(any::<u8>())) {
        let header = damaged(&npy::header("<f8", &[2, 3]), &edits);
        let file: Vec<u8> = header.into_iter().chain((1..7).flat_map(|x| f64::from(x).to_le_bytes())).collect();
        if let Ok(ours) = read(&file) && let Ok(theirs) = ArrayD::<f64>::read_npy(&file[..]) {
            prop_assert_eq!(ours, theirs);
        }
    }

    #[test]
    fn a_damaged_archive_is_refused_or_gives_the_same_numbers(edits in damage(any::<u8>())) {
        let (file, budget) = (damaged(&small_archive(), &edits), Budget::new(1 << 20, &|_| true));
        if let Ok(y) = Archive::open("a", &file, &budget).and_then(|mut archive| archive.numbers("y")) {
            prop_assert_eq!(Tensor::from(y).into_array(&budget).unwrap(), arr1(&[1.5, -2.0, 3.25]).into_dyn());
        }
    }
}

#[test]
fn half_precision_has_the_values_of_ieee_754() {
    let bytes = [0x3c00u16, 0xc100, 0x7bff, 0x0001, 0xfc00].map(u16::to_be_bytes);
    let mut values = Vec::new();
    Element::F16.decode(Order::Big, bytes.as_flattened(), &mut values);
    assert_eq!(values, [1.0, -2.5, 65504.0, 2f64.powi(-24), f64::NEG_INFINITY]);
}

#[test]
fn a_header_is_checked_before_anything_is_allocated_for_it() {
    assert_says(read(&npy::header("<f8", &[1 << 13, 1 << 13])), "expected 536870912 bytes");
    assert_says(
        read(&npy::header("<f8", &[1 << 40, 1 << 40])),
        "expected at most 134217728 values",
    );
    assert_says(read(&npy::header("|O", &[3])), "pickled");
    assert_says(read(b"\x93NUMPY\x02\x00\xff\xff\xff\xff"), "header claims 4294967295 bytes");
    assert_says(read(&[&b"\x93NUMPY\x01\x00\xe8\x03"[..], &[b'('; 1000]].concat()), "plain arrays");
}

#[test]
fn archives_and_gzip_files_share_one_cap() {
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::best());
    gzip.write_all(&[0; 1000]).unwrap();
    let (gzip, archive) = (gzip.finish().unwrap(), small_archive());
    let budget = Budget::new(1050, &|_| true);
    assert_eq!(*budget.gunzip("a", &gzip).unwrap(), [0; 1000]);
    assert_says(
        Archive::open("b", &archive, &budget),
        "b: expected at most 1050 bytes once inflated",
    );
    assert_says(Budget::new(999, &|_| true).gunzip("a", &gzip), "a: expected at most 999 bytes");
}
