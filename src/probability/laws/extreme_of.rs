//! The largest or smallest of n independent draws: Fⁿ (Simiu and Smith, Eq. 2) or 1 − (1 − F)ⁿ.

use super::truncated::between;
use crate::probability::law::Grain;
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
        if self.parent.mass(x) > 0.0 {
            return f64::INFINITY;
        }
        let ln_below = self.extreme.oriented(self.parent.tails(x)).ln_below();
        if ln_below.is_finite() { self.count * ((self.count - 1.0) * ln_below).exp() * self.parent.pdf(x) } else { 0.0 }
    }

    fn ln_pdf(&self, x: f64) -> f64 {
        if self.parent.mass(x) > 0.0 { self.mass(x) } else { self.pdf(x) }.ln()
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

    fn grain(&self) -> Grain {
        self.parent.grain()
    }

    fn atoms(&self) -> Vec<f64> {
        self.parent.atoms()
    }

    fn mass(&self, x: f64) -> f64 {
        if self.parent.mass(x) > 0.0 { between(self.tails(x.next_down()), self.tails(x)) } else { 0.0 }
    }

    fn seams(&self) -> Vec<f64> {
        self.parent.seams()
    }
}
