//! Precision rescue: a solve that rounding would spoil starts again with more digits.

use super::engines::{Arithmetic, Engines};
use crate::{Error, Precision, Result, Solution, Warning, descent::Halt, prepare::Prepared};

/// Solves in the precision asked for, and again with more digits whenever those prove too few.
pub(super) fn solve_precisely(
    prepared: &Prepared,
    mut attempt: impl FnMut(&Engines) -> Result<Solution, Halt>,
) -> Result<Solution> {
    let asked = prepared.precision;
    if !asked.is_supported(&prepared.device) {
        return Err(Error::Device {
            reason: format!("{:?} has no f64; set the precision to f32", prepared.device),
        });
    }
    let mut arithmetic = if asked == Precision::F32 && prepared.fits_f32() {
        Arithmetic::Single
    } else {
        Arithmetic::Double
    };
    loop {
        arithmetic = match attempt(&Engines::new(arithmetic)) {
            Ok(mut solution) => {
                if solution.precision != asked {
                    solution.warnings.push(Warning::PrecisionRaised);
                }
                return Ok(solution);
            }
            Err(Halt::Failed(error)) => return Err(error),
            Err(Halt::Precision) if arithmetic == Arithmetic::Single => Arithmetic::Double,
            Err(Halt::Precision) => Arithmetic::Direct,
        };
    }
}
