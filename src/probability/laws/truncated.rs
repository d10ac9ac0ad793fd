//! A law cut off at one bound or both, with no atom between them.

use crate::probability::spec::{Distribution, Law, Tails};

#[derive(Debug)]
pub struct Truncated {
    parent: Distribution,
    bounds: (f64, f64),
    at_lower: Tails,
    at_upper: Tails,
    mass: f64,
}

pub(super) fn between(low: Tails, high: Tails) -> f64 {
    if low.below < 0.5 { high.below - low.below } else { low.above - high.above }.max(0.0)
}

impl Truncated {
    /// `None` if the parent has no probability between the bounds.
    pub fn new(parent: Distribution, lower: f64, upper: f64) -> Option<Self> {
        let support = parent.support();
        let bounds = (lower.max(support.0), upper.min(support.1));
        let at_lower = if lower > support.0 { parent.tails(lower) } else { Tails::from_below(0.0) };
        let at_upper = if upper < support.1 { parent.tails(upper) } else { Tails::from_below(1.0) };
        let mass = between(at_lower, at_upper);
        (mass > 1e-250 && bounds.0 < bounds.1).then_some(Self { parent, bounds, at_lower, at_upper, mass })
    }

    /// The parent's probability between the bounds.
    pub fn share(&self) -> f64 {
        self.mass
    }
}

impl Law for Truncated {
    fn pdf(&self, x: f64) -> f64 {
        if (self.bounds.0..=self.bounds.1).contains(&x) { self.parent.pdf(x) / self.mass } else { 0.0 }
    }

    fn tails(&self, x: f64) -> Tails {
        let at = self.parent.tails(x.clamp(self.bounds.0, self.bounds.1));
        let above = between(self.at_upper.flipped(), at.flipped());
        Tails { below: (between(self.at_lower, at) / self.mass).min(1.0), above: (above / self.mass).min(1.0) }
    }

    fn quantile(&self, p: Tails) -> f64 {
        let outer = Tails {
            below: (self.at_lower.below + p.below * self.mass).max(f64::MIN_POSITIVE),
            above: (self.at_upper.above + p.above * self.mass).max(f64::MIN_POSITIVE),
        };
        self.parent.quantile(outer).clamp(self.bounds.0, self.bounds.1)
    }

    fn edges(&self) -> Vec<f64> {
        self.parent.edges().into_iter().filter(|&x| self.bounds.0 < x && x < self.bounds.1).collect()
    }

    fn support(&self) -> (f64, f64) {
        self.bounds
    }
}
