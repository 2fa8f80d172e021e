//! What an injected fault does to each kind of value.

use bytemuck::Pod;
use xxhash_rust::xxh3::xxh3_64;

use crate::extract::fraction::Fraction;
use crate::faults::{Site, Target};
use crate::number::{Bound, Calc, Real};

/// One bit flips: a seeded one in a number at rest, and otherwise one in the middle.
impl<T: Pod> Target for [T] {
    fn is_void(&self) -> bool {
        self.is_empty()
    }

    fn damage(&mut self, site: Site, visit: u64) {
        let bytes: &mut [u8] = bytemuck::cast_slice_mut(self);
        let bit = match site {
            Site::Rest => xxh3_64(&(visit + 1).to_le_bytes()) as usize % (8 * bytes.len()),
            _ => 8 * (bytes.len() / 2),
        };
        bytes[bit / 8] ^= 1 << (bit % 8);
    }
}

/// A place that is only counted.
impl Target for () {
    fn damage(&mut self, _: Site, _: u64) {}
}

impl Target for Fraction {
    fn damage(&mut self, _: Site, _: u64) {
        *self += &Fraction::dyadic(1, 20, self.words().len());
    }
}

/// A number comes out wrong, with a residue that agrees with it.
impl Target for (Calc<'_>, &mut Real) {
    fn damage(&mut self, site: Site, _: u64) {
        let (calc, value) = (self.0, &mut *self.1);
        let sliver = |x: Real| calc.div_word(&x, 1_000_003).unwrap();
        let place = 6 - calc.limbs as i64;
        let wrong = match site {
            Site::Multiple => {
                calc.exact().add(value, &Real::word(1).shifted_limbs(value.exponent()))
            }
            Site::Precision => calc
                .add(value, &sliver(Real::word(1).shifted_limbs(place)))
                .map(|sum| sum.widened(Bound::limb(place))),
            _ => calc.add(value, &sliver(value.shifted_limbs(-2))),
        };
        *value = wrong.unwrap();
    }
}
