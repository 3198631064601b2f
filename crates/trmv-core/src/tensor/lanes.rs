//! A vector of eight `f64`s, called *lanes*, whose arithmetic compiles to vector instructions.
//!
//! The lanes may hold eight samples, eight elements of a core or eight columns of a matrix. One
//! lane's result never depends on another lane.

use std::ops::{Add, AddAssign, Div, DivAssign, Mul, MulAssign, Sub, SubAssign};

use bytemuck::{Pod, Zeroable};

pub(crate) const LANES: usize = 8;

#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C, align(64))]
pub(crate) struct Lanes(pub [f64; LANES]);

impl Lanes {
    /// `value(first)`, `value(first + 1)` and so on. Indices from `count` on repeat
    /// `value(count − 1)`.
    #[inline(always)]
    pub fn of(first: usize, count: usize, value: impl Fn(usize) -> f64) -> Self {
        Self(std::array::from_fn(|lane| value((first + lane).min(count - 1))))
    }

    /// [`Self::of`] for the elements of a slice.
    #[inline(always)]
    pub fn load(values: &[f64], first: usize) -> Self {
        match values[first..].first_chunk() {
            Some(&whole) => Self(whole),
            None => Self::of(first, values.len(), |at| values[at]),
        }
    }

    #[inline(always)]
    pub fn all(value: f64) -> Self {
        Self([value; LANES])
    }

    #[inline(always)]
    pub fn recip(self) -> Self {
        Self::all(1.0) / self
    }

    /// `self + by · other` in one instruction, for a processor that has it.
    #[inline(always)]
    pub fn add_fused(self, by: f64, other: Self) -> Self {
        Self(std::array::from_fn(|lane| by.mul_add(other.0[lane], self.0[lane])))
    }

    #[inline(always)]
    pub fn sum(self) -> f64 {
        // Hide the sum from the optimiser, which would otherwise narrow the vectors of the loop
        // that computed the lanes.
        let a = std::hint::black_box(self).0;
        ((a[0] + a[4]) + (a[2] + a[6])) + ((a[1] + a[5]) + (a[3] + a[7]))
    }
}

/// Transposes up to eight `rows`, laid end to end, so that each row fills one lane. Spare lanes
/// repeat the last row.
#[inline(always)]
pub(crate) fn interleave(rows: &[f64], lanes: &mut [Lanes]) {
    let width = lanes.len();
    let row = |lane: usize| &rows[(lane * width).min(rows.len() - width)..][..width];
    let (a, b, c, d, e, f, g, h) = (row(0), row(1), row(2), row(3), row(4), row(5), row(6), row(7));
    for at in 0..width {
        lanes[at] = Lanes([a[at], b[at], c[at], d[at], e[at], f[at], g[at], h[at]]);
    }
}

/// The reverse of [`interleave`].
#[inline(always)]
pub(crate) fn separate(lanes: &[Lanes], rows: &mut [f64]) {
    for (lane, row) in (0..LANES).zip(rows.chunks_exact_mut(lanes.len())) {
        row.iter_mut().zip(lanes).for_each(|(value, lanes)| *value = lanes.0[lane]);
    }
}

/// The reverse of [`Lanes::load`]: writes each of the `runs` to the next eight `values`.
#[inline(always)]
pub(crate) fn join(mut runs: impl Iterator<Item = Lanes>, values: &mut [f64]) {
    let (whole, rest) = values.as_chunks_mut();
    whole.iter_mut().zip(&mut runs).for_each(|(chunk, run)| *chunk = run.0);
    if let Some(last) = runs.next() {
        rest.iter_mut().zip(last.0).for_each(|(slot, value)| *slot = value);
    }
}

/// `sum += by · values`
#[inline(always)]
pub(crate) fn add_scaled(sum: &mut [Lanes], by: Lanes, values: &[Lanes]) {
    for (sum, &value) in sum.iter_mut().zip(values) {
        *sum += by * value;
    }
}

/// `Σ a · b`, lane by lane.
#[inline(always)]
pub(crate) fn dot(a: &[Lanes], b: &[Lanes]) -> Lanes {
    let mut sum = Lanes::default();
    for (&a, &b) in a.iter().zip(b) {
        sum += a * b;
    }
    sum
}

#[inline(always)]
pub(crate) fn scale(values: &mut [Lanes], by: Lanes) {
    for value in values {
        *value *= by;
    }
}

/// Emits no instruction, but stops the compiler from vectorising across the iterations of the
/// enclosing loop. With AVX-512 the compiler would gather each lane from eight iterations, which is
/// four times slower.
#[inline(always)]
fn keep_lanes_together() {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: the block has no instruction, so it touches no register, flag or memory.
    unsafe {
        std::arch::asm!("", options(nomem, nostack, preserves_flags));
    }
}

/// Implements an operator lane by lane. The lanes are written out, so that no build profile leaves
/// a loop over them.
macro_rules! operator {
    ($operator:ident $method:ident, $assigning:ident $assign:ident, $sign:tt) => {
        impl $operator for Lanes {
            type Output = Self;

            #[inline(always)]
            fn $method(self, Self(b): Self) -> Self {
                keep_lanes_together();
                let a = self.0;
                Self([
                    a[0] $sign b[0], a[1] $sign b[1], a[2] $sign b[2], a[3] $sign b[3],
                    a[4] $sign b[4], a[5] $sign b[5], a[6] $sign b[6], a[7] $sign b[7],
                ])
            }
        }

        impl $assigning for Lanes {
            #[inline(always)]
            fn $assign(&mut self, other: Self) {
                *self = $operator::$method(*self, other);
            }
        }
    };
}

operator!(Add add, AddAssign add_assign, +);
operator!(Sub sub, SubAssign sub_assign, -);
operator!(Mul mul, MulAssign mul_assign, *);
operator!(Div div, DivAssign div_assign, /);
