//! How the result of a step becomes the list of reals that a checkpoint holds.

use super::Real;
use crate::Result;

pub trait Saved: Sized {
    fn values(&self) -> Vec<Real>;
    /// Takes as many of `values` as it has.
    fn take(values: &mut impl Iterator<Item = Real>) -> Option<Self>;

    /// Returns the result once each of its values has been compared with its residue. That covers every
    /// short product and sum that went into them.
    fn confirmed(self) -> Result<Self> {
        self.values().iter().try_for_each(|value| value.mantissa().confirm())?;
        Ok(self)
    }

    /// Rebuilds a result, or returns `None` if there are too few or too many `values`.
    fn restore(values: Vec<Real>) -> Option<Self> {
        let mut values = values.into_iter();
        Self::take(&mut values).filter(|_| values.next().is_none())
    }
}

/// Saves a struct as these fields, each of them [`Saved`]. Checkpoints depend on their order.
macro_rules! saved_fields {
    ($type:ty { $($field:ident),* }) => {
        impl $crate::number::Saved for $type {
            fn values(&self) -> Vec<$crate::number::Real> {
                [$($crate::number::Saved::values(&self.$field)),*].concat()
            }

            fn take(values: &mut impl Iterator<Item = $crate::number::Real>) -> Option<Self> {
                Some(Self { $($field: $crate::number::Saved::take(values)?),* })
            }
        }
    };
}
pub(crate) use saved_fields;

impl Saved for Real {
    fn values(&self) -> Vec<Real> {
        vec![self.clone()]
    }

    fn take(values: &mut impl Iterator<Item = Real>) -> Option<Self> {
        values.next()
    }
}

impl Saved for u64 {
    fn values(&self) -> Vec<Real> {
        vec![Real::word(*self)]
    }

    fn take(values: &mut impl Iterator<Item = Real>) -> Option<Self> {
        values.next().map(|word| word.top_limb())
    }
}

/// The result of a step that leaves its work elsewhere, or only checks something.
impl Saved for () {
    fn values(&self) -> Vec<Real> {
        Vec::new()
    }

    fn take(_: &mut impl Iterator<Item = Real>) -> Option<Self> {
        Some(())
    }
}

/// A list takes all the values that are left, so it must come last.
impl Saved for Vec<Real> {
    fn values(&self) -> Vec<Real> {
        self.clone()
    }

    fn take(values: &mut impl Iterator<Item = Real>) -> Option<Self> {
        Some(values.collect())
    }
}

/// `None` has no values, so whatever it stands for must have some.
impl<T: Saved> Saved for Option<T> {
    fn values(&self) -> Vec<Real> {
        self.as_ref().map_or_else(Vec::new, T::values)
    }

    fn take(values: &mut impl Iterator<Item = Real>) -> Option<Self> {
        let Some(first) = values.next() else { return Some(None) };
        T::take(&mut [first].into_iter().chain(values)).map(Some)
    }
}

impl<A: Saved, B: Saved> Saved for (A, B) {
    fn values(&self) -> Vec<Real> {
        [self.0.values(), self.1.values()].concat()
    }

    fn take(values: &mut impl Iterator<Item = Real>) -> Option<Self> {
        Some((A::take(values)?, B::take(values)?))
    }
}

/// A value that is not yet divided out. Only the ratio of the two has meaning.
#[derive(Clone, Copy)]
pub struct Quotient<N = Real> {
    pub numerator: N,
    pub denominator: N,
}
saved_fields!(Quotient { numerator, denominator });
