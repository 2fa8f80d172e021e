//! The checkpoint names of the constants that had their own before there were expressions.
//!
//! Any other result is named by a hash of its expression. These keep the names that stored
//! checkpoints have, when the constant is the whole formula.

use super::builder::{Builder, Value};
use super::fault::Outcome;
use super::{Algorithm, Constant, text};

pub fn is_released(constant: Constant) -> bool {
    use Constant::*;
    constant.is_made_of_pi() || matches!(constant, E | Phi | Sqrt(_) | Log2 | Zeta3 | Catalan)
}

/// The expression of a formula that is only this constant's name.
pub fn build(builder: &mut Builder, constant: Constant) -> Outcome<Value> {
    let root = match constant {
        Constant::Pi => builder.unchecked_pi()?,
        _ => builder.constant(constant)?,
    };
    match constant {
        Constant::Pi => name_arctangents(builder, "")?,
        _ if constant.is_made_of_pi() => {
            name_arctangents(builder, "pi/")?;
            let (pi, checked) = (builder.unchecked_pi()?, builder.constant(Constant::Pi)?);
            builder.name(&pi, Some("pi".into()));
            builder.name(&checked, None);
        }
        Constant::Phi => {
            let root = builder.constant(Constant::Sqrt(5))?;
            builder.name(&root, None);
        }
        Constant::E | Constant::Log2 | Constant::Zeta3 | Constant::Catalan => {
            if let [series] = &builder.series_values()[..] {
                builder.name(series, Some("series".into()));
            }
        }
        _ => {}
    }
    Ok(root)
}

/// The sum of the first n arctangents holds the sum of one fewer, and the last one's series.
fn name_arctangents(builder: &mut Builder, prefix: &str) -> Outcome<()> {
    let terms: &[&str] = match builder.algorithm {
        Algorithm::Machin => &["16*atan(1/5)", "-4*atan(1/239)"],
        Algorithm::Stormer => &["24*atan(1/8)", "+8*atan(1/57)", "+4*atan(1/239)"],
        _ => return Ok(()),
    };
    let mut path = prefix.to_owned();
    for (count, series) in (1..terms.len() + 1).zip(builder.series_values()).rev() {
        path += &format!("{count} arctangents");
        let sum = text::parse(builder, &terms[..count].concat())?;
        builder.name(&sum, Some(path.clone()));
        path.push('/');
        builder.name(&series, Some(format!("{path}series")));
    }
    Ok(())
}
