//! The largest or smallest of n independent draws: Fⁿ (Simiu and Smith, Eq. 2) or 1 − (1 − F)ⁿ.

use crate::probability::spec::{Distribution, Extreme, Law, Tails};

#[derive(Debug)]
pub struct ExtremeOf {
    pub parent: Distribution,
    pub count: f64,
    pub extreme: Extreme,
}

impl ExtremeOf {
    fn power(&self, tails: Tails, exponent: f64) -> Tails {
        self.extreme.oriented(Tails::from_ln_below(exponent * self.extreme.oriented(tails).ln_below()))
    }
}

impl Law for ExtremeOf {
    fn pdf(&self, x: f64) -> f64 {
        let ln_below = self.extreme.oriented(self.parent.tails(x)).ln_below();
        if ln_below.is_finite() { self.count * ((self.count - 1.0) * ln_below).exp() * self.parent.pdf(x) } else { 0.0 }
    }

    fn tails(&self, x: f64) -> Tails {
        self.power(self.parent.tails(x), self.count)
    }

    fn quantile(&self, p: Tails) -> f64 {
        let p = self.power(p, 1.0 / self.count);
        self.parent.quantile(Tails { below: p.below.max(f64::MIN_POSITIVE), above: p.above.max(f64::MIN_POSITIVE) })
    }

    fn edges(&self) -> Vec<f64> {
        self.parent.edges()
    }

    fn support(&self) -> (f64, f64) {
        self.parent.support()
    }
}
