//! Binary logarithms in integer arithmetic, so that every machine plans a job alike.

/// Logarithms here count in units of 2^-32.
pub const LOG_ONE: u128 = 1 << 32;

/// A lower bound on `log2(x)`, less than two units below it. `x` must be positive.
pub fn log2_below(x: u64) -> u128 {
    // A mantissa in [1, 2) with 63 fraction bits. Each squaring yields a bit and rounds down.
    let mut mantissa = u128::from(x << x.leading_zeros());
    let mut log = u128::from(x.ilog2());
    for _ in 0..LOG_ONE.ilog2() {
        mantissa = (mantissa * mantissa) >> 63;
        let bit = mantissa >> 64;
        mantissa >>= bit;
        log = 2 * log + bit;
    }
    log
}

/// An upper bound on `log2(x)`. `x` must be positive.
pub fn log2_above(x: u64) -> u128 {
    log2_below(x) + 2
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn brackets_the_logarithm() {
        for x in (1..2000).chain([1 << 40, (1 << 40) - 1, u64::MAX]) {
            let exact = (x as f64).log2() * LOG_ONE as f64;
            assert!(log2_below(x) as f64 <= exact + 1e-3 && exact <= log2_above(x) as f64, "{x}");
        }
    }
}
