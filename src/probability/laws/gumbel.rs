//! The Gumbel law of the largest or the smallest value.

use std::f64::consts::PI;

use super::{Extreme, Law, Tails, Transform};

pub const EULER: f64 = std::f64::consts::EULER_GAMMA;

#[derive(Debug)]
pub struct Gumbel {
    pub location: f64,
    pub scale: f64,
    pub extreme: Extreme,
}

impl Gumbel {
    /// ln(−ln F) of the largest value.
    fn log_log(&self, x: f64) -> f64 {
        self.extreme.sign() * (self.location - x) / self.scale
    }
}

impl Law for Gumbel {
    fn pdf(&self, x: f64) -> f64 {
        let h = self.log_log(x).min(700.0);
        (h - h.exp()).exp() / self.scale
    }

    fn ln_pdf(&self, x: f64) -> f64 {
        let h = self.log_log(x);
        h - h.exp() - self.scale.ln()
    }

    fn tails(&self, x: f64) -> Tails {
        self.extreme.oriented(Tails::from_ln_below(-self.log_log(x).exp()))
    }

    fn quantile(&self, p: Tails) -> f64 {
        self.location - self.extreme.sign() * self.scale * (-self.extreme.oriented(p).ln_below()).ln()
    }

    fn mean_and_sd(&self) -> Option<(f64, f64)> {
        Some((self.location + self.extreme.sign() * EULER * self.scale, self.scale * PI / 6f64.sqrt()))
    }

    fn transform(&self) -> Option<Transform> {
        let side = self.extreme.sign();
        Some(Transform::LogLog { offset: self.location, scale: -side * self.scale, side })
    }
}
