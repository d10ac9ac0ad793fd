//! The Pareto law: P(X > x) = (scale/x)^shape.

use crate::probability::spec::{Distribution, Fitting, Law, P, Spec, Tails};

pub const FAMILIES: &[Spec] = &[Spec::new("pareto", &[&[P::Scale, P::Shape]], |own| {
    Ok(Distribution::new(Pareto { scale: own.positive(P::Scale)?, shape: own.positive(P::Shape)? }))
})
.matching(|moments, fixed| {
    let shape = 1.0 + (fixed.excess(P::Mean, moments.mean)? / moments.sd).hypot(1.0);
    Ok(vec![(P::Scale, moments.mean * (shape - 1.0) / shape), (P::Shape, shape)])
})
.matching_l_moments(|own, fixed| {
    let shape = 0.5 + 0.5 / fixed.l_variation(own)?.1;
    Ok(vec![(P::Scale, own.mean * (shape - 1.0) / shape), (P::Shape, shape)])
})
.fitted(Fitting::ClosedForm(|data, survivors, _| {
    let shape = data.len() as f64 / data.iter().chain(survivors).map(|x| (x / data[0]).max(1.0).ln()).sum::<f64>();
    (data[0] > 0.0).then(|| vec![(P::Scale, data[0]), (P::Shape, shape)])
}))];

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
