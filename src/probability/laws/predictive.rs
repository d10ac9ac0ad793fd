//! The law of the next value from a normal or lognormal population whose mean and scatter are known only from a sample.

use super::student::Student;
use crate::math::statistics::Moments;
use crate::probability::spec::{Distribution, Law, P, Tails};

/// Student's predictive distribution under a vague prior, as behind EN 1990 Annex D, and its parameters. With `shift`,
/// it is that of ln(value − shift).
pub fn predictive(data: &[f64], shift: Option<f64>) -> (Distribution, Vec<(P, f64)>) {
    let values: Vec<f64> = data.iter().map(|&value| shift.map_or(value, |shift| (value - shift).ln())).collect();
    let (Moments { mean, sd, .. }, count) = (Moments::of_sample(&values), data.len() as f64);
    let student = Student { location: mean, scale: sd * (1.0 + 1.0 / count).sqrt(), dof: count - 1.0 };
    let parameters = vec![(P::Location, student.location), (P::Scale, student.scale), (P::Dof, student.dof)];
    match shift {
        Some(shift) => (Distribution::new(LogStudent { logarithm: student, shift }), parameters),
        None => (Distribution::new(student), parameters),
    }
}

#[derive(Debug)]
struct LogStudent {
    logarithm: Student,
    shift: f64,
}

impl Law for LogStudent {
    fn pdf(&self, x: f64) -> f64 {
        if x > self.shift { self.logarithm.pdf((x - self.shift).ln()) / (x - self.shift) } else { 0.0 }
    }

    fn tails(&self, x: f64) -> Tails {
        if x > self.shift { self.logarithm.tails((x - self.shift).ln()) } else { Tails::from_below(0.0) }
    }

    /// The far tail passes the largest number, which would leave a margin undefined where it is merely safe.
    fn quantile(&self, p: Tails) -> f64 {
        self.shift + self.logarithm.quantile(p).min(200.0).exp()
    }

    fn support(&self) -> (f64, f64) {
        (self.shift, f64::INFINITY)
    }

    fn mean_and_sd(&self) -> Option<(f64, f64)> {
        Some((f64::INFINITY, f64::INFINITY))
    }
}
