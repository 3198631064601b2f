//! A number for each of several patterns, so that one pass serves them all with vector instructions.

use std::ops::{Add, AddAssign, Mul, MulAssign, Sub, SubAssign};

pub const LANES: usize = 8;

#[derive(Clone, Copy, Default)]
#[repr(align(64))]
pub struct Lanes(pub [f64; LANES]);

impl Lanes {
    /// The values of the patterns from `first` on. Past the last of `count`, that one is repeated.
    #[inline(always)]
    pub fn of(first: usize, count: usize, value: impl Fn(usize) -> f64) -> Self {
        Self(std::array::from_fn(|lane| value((first + lane).min(count - 1))))
    }

    #[inline(always)]
    pub fn all(value: f64) -> Self {
        Self([value; LANES])
    }

    #[inline(always)]
    pub fn recip(self) -> Self {
        Self(self.0.map(f64::recip))
    }
}

/// The lanes are spelt out, so that no build leaves a loop over them.
macro_rules! operator {
    ($operator:ident $method:ident, $assigning:ident $assign:ident, $sign:tt) => {
        impl $operator for Lanes {
            type Output = Self;

            #[inline(always)]
            fn $method(self, Self(b): Self) -> Self {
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
