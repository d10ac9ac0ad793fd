//! A first look at a quantity, which gives the others their scale.

use crate::diagnostic::{Code, Diagnostic};
use crate::math::random::Generator;
use crate::math::simd::Block;
use crate::reliability::effort::Effort;
use crate::reliability::estimate::Estimate;
use crate::reliability::limit_state::UNDEFINED;
use crate::reliability::{LimitState, Outcome, auto, form};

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

    /// A value within `distance` of `level` that has a probability of its own.
    pub fn repeated_near(&self, level: f64, distance: f64) -> Option<f64> {
        self.0.windows(2).find(|pair| pair[0] == pair[1] && (pair[0] - level).abs() <= distance).map(|pair| pair[0])
    }

    /// Whether one value has so much probability on both sides of `p` that it is that quantile beyond doubt.
    pub fn settles(&self, p: f64) -> bool {
        let count = self.0.len() as f64;
        // Seven standard errors, and room for few hits.
        let margin = 7.0 * (p * (1.0 - p) / count).sqrt() + 20.0 / count;
        margin < p.min(1.0 - p) && self.quantile(p - margin) == self.quantile(p + margin)
    }

    /// About the sd, and never zero.
    pub fn spread(&self) -> f64 {
        let width = |p: f64| self.quantile(1.0 - p) - self.quantile(p);
        [0.5 * width(1.0 / 6.0), 0.1 * width(0.0)].into_iter().find(|width| *width > 0.0).unwrap_or(1.0)
    }
}

/// Of an event of a quantity. `auto` searches a margin's branches itself, and has no use for FORM's result on them.
pub fn probability(event: &LimitState, effort: &Effort) -> Outcome<Estimate> {
    let form = (!event.formula.has_branches).then(|| form::analyse(event, &effort.clock).ok()).flatten();
    auto::analyse(event, form.as_ref(), effort)
}

pub fn unsettled() -> Diagnostic {
    Diagnostic::new(Code::Unverified, "this statistic does not settle")
        .help("the quantity may be undefined for some values of its variables, or have too heavy a tail")
}
