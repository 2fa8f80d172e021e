//! Digit values, and what a sample of digits says about its base.

/// An event with a probability below e^-20, about 2 in a billion, is ruled out.
const IMPLAUSIBLE_NATS: f64 = 20.0;

/// The negative log-likelihood of a stray character. It exceeds ln 36, so a true digit is never
/// better explained as a stray.
const STRAY_NATS: f64 = 4.0;

/// The value of a digit in either case; 36 or more for any other byte.
pub fn value(byte: u8) -> u32 {
    char::from(byte).to_digit(36).unwrap_or(u32::MAX - 1)
}

/// The lower-case digit of a value below 36.
pub fn symbol(value: u32) -> u8 {
    b"0123456789abcdefghijklmnopqrstuvwxyz"[value as usize]
}

/// Whether every byte is a lower-case digit of `base`. No early exit, so that it vectorises.
#[inline(always)]
pub fn all_digits(bytes: &[u8], base: u32) -> bool {
    let (numerals, letters) = (base.min(10) as u8, base.saturating_sub(10) as u8);
    if letters == 0 {
        return bytes.iter().fold(0, |top, byte| byte.wrapping_sub(b'0').max(top)) < numerals;
    }
    bytes.iter().fold(true, |all, byte| {
        all & ((byte.wrapping_sub(b'0') < numerals) | (byte.wrapping_sub(b'a') < letters))
    })
}

/// The least base that has all of `digits`.
pub fn least(digits: &[u8]) -> u32 {
    digits.iter().map(|&digit| value(digit) + 1).fold(2, u32::max)
}

/// The base of `count` digits whose least base is `least`: 10 or 16, unless the absence of their
/// top digits is implausible.
pub fn likely(least: u32, count: u64) -> u32 {
    let plausible = |usual: &u32| {
        let nats = count as f64 * (f64::from(*usual) / f64::from(least)).ln();
        least <= *usual && nats < IMPLAUSIBLE_NATS
    };
    [10, 16].into_iter().find(plausible).unwrap_or(least)
}

/// The likely base of a sample. Zeros alone fit any base, and are taken as decimal.
pub fn likely_for(sample: &[u8]) -> u32 {
    likely(least(sample), sample.iter().filter(|&&digit| digit != b'0').count() as u64)
}

/// The base below `stated` that `sample` is plainly in, if there is one. The sample then has every
/// digit of that base, is too long to lack the others by chance, and is not periodic, as the digits
/// of 1/255 in base 16 are.
pub fn evident_below(sample: &[u8], stated: u32) -> Option<u32> {
    let base = least(sample);
    let nats = sample.len() as f64 * (f64::from(stated) / f64::from(base)).ln();
    let end = &sample[sample.len() - (sample.len() / 2).min(64)..];
    let is_periodic = memchr::memmem::find(sample, end) != Some(sample.len() - end.len());
    let has_every_digit = (0..base).all(|value| sample.contains(&symbol(value)));
    (nats > IMPLAUSIBLE_NATS && has_every_digit && !is_periodic).then_some(base)
}

/// The base, 10 or more, that bounds the digits of a file that starts with `sample`. Every word is
/// a number in base 36, so letters count as digits only if they are about as frequent as digits.
pub fn ceiling(sample: &[u8]) -> u32 {
    let mut strays = [0u32; 36];
    let mut least = 10;
    for (index, &digit) in sample.iter().enumerate() {
        least = least.max(value(digit) + 1);
        strays[..=value(digit) as usize].iter_mut().for_each(|count| *count += 1);
        let evidence = |base: u32| {
            (index + 1) as f64 * (f64::from(least) / f64::from(base)).ln()
                - STRAY_NATS * f64::from(strays[base as usize] - 1)
        };
        let best = (10..least).max_by(|&a, &b| evidence(a).total_cmp(&evidence(b)));
        if let Some(base) = best.filter(|&base| evidence(base) > IMPLAUSIBLE_NATS) {
            return base;
        }
    }
    likely(least, sample.len() as u64)
}
