//! Sine and cosine together: the angle is halved until it is small, the rotations of its bursts are
//! composed, and the angle is doubled back.

use super::burst::{Growth, SMALL_BITS};
use super::pi::chudnovsky::Chudnovsky;
use super::taylor::{self, Kind};
use crate::Result;
use crate::number::{Calc, Quotient, Real, saved_fields};

/// A burst also takes a square root and a rotation, so there are fewer of them than for exp.
const GROWTH: Growth = Growth(3);
/// The most bits before the point for which doubling the angle back costs less than computing pi.
const DOUBLED_BITS: i64 = 32;
/// Each doubling of a cosine costs two bits, and the sine that is taken from it a limb more.
const GUARD_LIMBS: u64 = 5;

pub struct Rotation {
    pub cos: Real,
    pub sin: Real,
}
saved_fields!(Rotation { cos, sin });

/// The rotation by the bursts so far, times `scale`, and the angle that is left.
struct PartialRotation {
    rest: Real,
    cos: Real,
    sin: Real,
    scale: Real,
}
saved_fields!(PartialRotation { rest, cos, sin, scale });

/// Each is right to the precision of `calc` after the point, and a small sine to that many limbs.
pub fn rotation(calc: Calc, x: &Real) -> Result<Rotation> {
    let zero_limbs = (-x.top()).max(0) as u64;
    if x.is_zero() || 2 * zero_limbs > calc.limbs {
        let size = x.magnitude();
        let (cos, sin) =
            (Real::word(1).widened(size * size), x.clone().widened(size * size * size));
        return Ok(Rotation { cos, sin });
    }
    // The sine is taken from the cosine, which must have its zeros twice over.
    let work = calc.saving_if_large(calc.limbs).at(calc.limbs + 2 * zero_limbs + GUARD_LIMBS);
    let x = x.cut_at(-((calc.limbs + zero_limbs) as i64) - 1);
    let name = format_args!("rotation by {} to {} limbs", work.fingerprint(&x)?, calc.limbs);
    let Rotation { cos, sin } = work.step(name, || match x.bits() {
        ..=0 => below_one(work, &x.midpoint()),
        bits @ 1..=DOUBLED_BITS => {
            let start = || below_one(work, &work.exact().shift(&x.midpoint(), -bits)?);
            let double = |_, Rotation { cos, sin }| {
                let sin = work.shift(&work.mul(&sin, &cos)?, 1)?;
                Ok(Rotation { cos: doubled_cosine(work, &cos)?, sin })
            };
            Ok(work.iterate(start, |turns, _| turns >= bits as u64, double)?.state)
        }
        _ => rotation(work.at(calc.limbs), &within_a_turn(work, &x.midpoint())?),
    })?;
    // Neither changes faster than the angle does.
    let [cos, sin] = [cos, sin].map(|value| value.widened(x.radius).into_truncated(calc.limbs));
    Ok(Rotation { cos, sin })
}

/// `x` less some whole turns.
fn within_a_turn(calc: Calc, x: &Real) -> Result<Real> {
    calc.step(format_args!("within a turn"), || {
        let (long, whole) = (calc.at(calc.limbs + x.top() as u64), calc.at(x.top() as u64 + 2));
        let pi = calc.step(format_args!("pi"), || Chudnovsky::new().value(long))?;
        let turn = long.shift(&pi, 1)?;
        let turns = whole.unsaved().div(x, &turn)?.cut_at(0).midpoint();
        long.expecting(long.sub(x, &long.mul(&turns, &turn)?)?, 1.5)
    })
}

fn doubled_cosine(calc: Calc, cos: &Real) -> Result<Real> {
    let sum = [(&calc.square(cos)?, 1), (&Real::word(1).negated(), 0)];
    calc.scaled_sum(&sum)
}

/// The rotation by an exact angle below 1 in size, whose cosine is positive and whose sine has its sign.
fn below_one(calc: Calc, x: &Real) -> Result<Rotation> {
    let halvings = (x.bits() + SMALL_BITS).max(0);
    let cos = calc.step(format_args!("cosine"), || {
        let start = || {
            let Quotient { numerator, denominator } =
                of_bursts(calc, calc.exact().shift(x, -halvings)?)?;
            calc.expecting(calc.div(&numerator, &denominator)?, 0.0)
        };
        let is_done = |turns, _: &Real| turns >= halvings as u64;
        Ok(calc.iterate(start, is_done, |_, cos| doubled_cosine(calc, &cos))?.state)
    })?;
    let sin = calc.sqrt(&calc.sub(&Real::word(1), &calc.square(&cos)?)?)?;
    Ok(Rotation { cos, sin: sin.with_sign(x.is_negative()) })
}

/// The cosine of a small angle. The sine of a burst comes from its series and the cosine from that,
/// both times the series' denominator, so that only the whole needs a division.
fn of_bursts(calc: Calc, angle: Real) -> Result<Quotient> {
    calc.step(format_args!("bursts"), || {
        let [cos, sin, scale] = [1, 0, 1].map(Real::word);
        let advance = |_, PartialRotation { rest, cos, sin, scale }| {
            let (burst, rest) = GROWTH.cut(calc, &rest)?;
            let Quotient { numerator: burst_sin, denominator: q } = scaled_sine(calc, &burst)?;
            let burst_cos = calc.sqrt(&calc.sub(&calc.square(&q)?, &calc.square(&burst_sin)?)?)?;
            Ok(PartialRotation {
                rest,
                cos: calc.sum(&cos * &burst_cos + &sin.negated() * &burst_sin)?,
                sin: calc.sum(&sin * &burst_cos + &cos * &burst_sin)?,
                scale: calc.mul(&scale, &q)?,
            })
        };
        let is_done = |_, product: &PartialRotation| product.rest.is_zero();
        let product = calc.iterate(
            || Ok(PartialRotation { rest: angle, cos, sin, scale }),
            is_done,
            advance,
        )?;
        Ok(Quotient { numerator: product.state.cos, denominator: product.state.scale })
    })
}

fn scaled_sine(calc: Calc, y: &Real) -> Result<Quotient> {
    calc.step(format_args!("sine"), || {
        let calc = calc.at(calc.limbs.saturating_sub(y.top().unsigned_abs()) + 2);
        let Quotient { numerator, denominator } =
            taylor::sum(calc, Kind::Sine, &calc.square(y)?.negated(), calc.limbs)?;
        Ok(Quotient { numerator: calc.mul(y, &calc.add(&denominator, &numerator)?)?, denominator })
    })
}
