//! A first look at a quantity, which gives the others their scale.

use crate::diagnostic::{Code, Diagnostic};
use crate::math::random::Generator;
use crate::math::simd::Block;
use crate::reliability::effort::Effort;
use crate::reliability::limit_state::UNDEFINED;
use crate::reliability::{LimitState, Outcome};

const BLOCKS: usize = 32;
/// More undefined values than this show that they are not rare.
const MOST_UNDEFINED: usize = 12;

/// Some defined values of a quantity, rising.
pub struct Sample(Vec<f64>);

impl Sample {
    pub fn of(quantity: &LimitState, effort: &Effort) -> Outcome<Self> {
        let (mut generator, mut evaluator) = (Generator::new(effort.seed), quantity.evaluator());
        let (mut u, mut values) = (vec![Block::ZERO; quantity.dimension()], Vec::new());
        for _ in 0..BLOCKS {
            generator.fill_normal(&mut u);
            values.extend(evaluator.values(&u).0);
        }
        values.sort_by(f64::total_cmp);
        let defined = values.split_off(values.partition_point(|&value| value == UNDEFINED));
        if values.len() > MOST_UNDEFINED { Err(unsettled()) } else { Ok(Self(defined)) }
    }

    pub fn quantile(&self, p: f64) -> f64 {
        self.0[((p * self.0.len() as f64) as usize).min(self.0.len() - 1)]
    }

    /// Whether a value has a probability of its own.
    pub fn repeats(&self, value: f64) -> bool {
        self.0.iter().filter(|&&own| own == value).count() > 1
    }

    /// About the sd, and never zero.
    pub fn spread(&self) -> f64 {
        let width = |p: f64| self.quantile(1.0 - p) - self.quantile(p);
        [0.5 * width(1.0 / 6.0), 0.1 * width(0.0)].into_iter().find(|width| *width > 0.0).unwrap_or(1.0)
    }
}

pub fn unsettled() -> Diagnostic {
    Diagnostic::new(Code::Unverified, "this statistic does not settle")
        .help("the quantity may be undefined for some values of its variables, or have too heavy a tail")
}
