//! The Pareto law: P(X > x) = (scale/x)^shape.

use super::{Law, Tails};

#[derive(Debug)]
pub struct Pareto {
    pub scale: f64,
    pub shape: f64,
}

impl Law for Pareto {
    fn pdf(&self, x: f64) -> f64 {
        if x >= self.scale { self.shape / x * self.tails(x).above } else { 0.0 }
    }

    fn tails(&self, x: f64) -> Tails {
        Tails::from_ln_below(-self.shape * (x / self.scale).max(1.0).ln()).flipped()
    }

    fn quantile(&self, p: Tails) -> f64 {
        self.scale * (-p.flipped().ln_below() / self.shape).exp()
    }

    fn support(&self) -> (f64, f64) {
        (self.scale, f64::INFINITY)
    }

    fn mean_and_sd(&self) -> Option<(f64, f64)> {
        let mean = self.scale * self.shape / (self.shape - 1.0).max(0.0);
        Some((mean, mean / (self.shape * (self.shape - 2.0).max(0.0)).sqrt()))
    }
}
