//! The one seam through which the tests inject faults into the arithmetic.
//!
//! The code shows each value that a fault could strike to [`Faults::expose`], which compiles to nothing
//! outside the tests. What a fault does to each kind of value is in `testing/faults.rs`.

#[cfg(test)]
pub use injection::{Faults, Target};

/// Where a fault can strike.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Site {
    /// The result of an in-memory product that is checked at once.
    Product,
    /// The result of a shorter product, which is checked through later results.
    ShortProduct,
    /// A number in RAM, after it has been given its residue.
    Rest,
    /// The limbs of a product past a chunk.
    Stream,
    /// A number on its way to a scratch file.
    Scratch,
    /// A number of a series, just before its exact division.
    Multiple,
    /// A block of the stress test's memory.
    Memory,
    /// Converted digits.
    Digits,
    /// The total of a sum at a position, after a slice.
    Sum,
    /// A constant comes out wrong, with an error bound that does not say so.
    Value,
    /// A constant comes out with its last limbs wrong, and an error bound that says so.
    Precision,
    /// A round of a loop that raises its precision or corrects an estimate. Nothing goes wrong.
    Round,
}

#[cfg(not(test))]
#[derive(Default)]
pub struct Faults {}

#[cfg(not(test))]
impl Faults {
    #[inline(always)]
    pub fn expose<T: ?Sized>(&self, _: Site, _: &mut T) {}
}

#[cfg(test)]
mod injection {
    use std::ops::Range;
    use std::sync::Mutex;

    use super::Site;
    use crate::system::lock;

    /// A value that a fault can strike.
    pub trait Target {
        /// Whether there is nothing to damage. Such a visit is not counted.
        fn is_void(&self) -> bool {
            false
        }

        fn damage(&mut self, site: Site, visit: u64);
    }

    #[derive(Default)]
    pub struct Faults {
        /// The site, and the visits to it that go wrong.
        armed: Mutex<Option<(Site, Range<u64>)>>,
        visits: Mutex<u64>,
    }

    impl Faults {
        /// Makes the given `visits` to `site` go wrong, counting from 0.
        pub fn arm(&self, site: Site, visits: Range<u64>) {
            (*lock(&self.armed), *lock(&self.visits)) = (Some((site, visits)), 0);
        }

        /// How often the armed site has been reached.
        pub fn visits(&self) -> u64 {
            *lock(&self.visits)
        }

        pub fn expose<T: Target + ?Sized>(&self, site: Site, target: &mut T) {
            let armed = lock(&self.armed).clone().filter(|armed| armed.0 == site);
            let Some((_, wrong)) = armed.filter(|_| !target.is_void()) else { return };
            let visit = {
                let mut visits = lock(&self.visits);
                *visits += 1;
                *visits - 1
            };
            if wrong.contains(&visit) {
                target.damage(site, visit);
            }
        }
    }
}
