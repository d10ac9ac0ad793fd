//! Holds answers against plain sampling.

use super::dice::Dice;
use super::model::Model;

/// The values drawn for a first look at one model.
const DRAWS: usize = 500_000;
/// The failures that a first look sees at least, so that it suspects a pf that is a seventh off.
const FAILURES: f64 = 250.0;
/// The samples of each look, as multiples of the first's. Each look is a fresh sample, so chance does not carry over.
const LOOKS: [usize; 3] = [1, 8, 64];
/// In standard errors. Chance passes the second about once in 150,000 answers.
const SUSPECT: f64 = 2.0;
const CERTAIN: f64 = 4.5;
const BLOCK: usize = 512;

#[derive(Clone, Copy, Debug)]
pub enum Statistic {
    Pf,
    Mean,
    Sd,
    /// At this level.
    Cdf(f64),
    /// At this probability.
    Quantile(f64),
}

/// An answer. Its accuracy and its own standard error are shares: of a probability, or of the quantity's scatter.
#[derive(Clone, Copy, Debug)]
pub struct Claim {
    pub statistic: Statistic,
    pub value: f64,
    pub accuracy: f64,
    pub noise: f64,
}

/// What sampling gives for a claim; for a quantile, the probability at it.
#[derive(Clone, Copy, Debug)]
pub struct Finding {
    value: f64,
    error: f64,
    samples: usize,
    pub is_wrong: bool,
    is_suspect: bool,
}

impl Finding {
    pub fn describe(&self, statistic: Statistic) -> String {
        let what = if matches!(statistic, Statistic::Quantile(_)) { "a probability there of " } else { "" };
        format!("{} samples give {what}{:.6e} with a standard error of {:.1e}", self.samples, self.value, self.error)
    }
}

struct Sample {
    count: usize,
    failures: usize,
    /// The quantity's means of the first four powers about `centre`, and of its size.
    centre: f64,
    powers: [f64; 4],
    size: f64,
    /// For each claim, the samples just below its level, and those up to just above it.
    below: Vec<[usize; 2]>,
}

impl Sample {
    fn draw(model: &Model, claims: &[Claim], count: usize, dice: &mut Dice) -> Self {
        let (count, pilot) = (count.next_multiple_of(BLOCK), &model.pilot);
        let centre = pilot.iter().sum::<f64>() / pilot.len() as f64;
        // A quantile on a step of the cdf is found only to within a search's tolerance.
        let slack = 1e-5 * (pilot[pilot.len() * 9 / 10] - pilot[pilot.len() / 10]) + 1e-12;
        let below = vec![[0; 2]; claims.len()];
        let mut sample = Self { count, failures: 0, centre, powers: [0.0; 4], size: 0.0, below };
        for _ in 0..count / BLOCK {
            let (failures, values) = model.sample(BLOCK, dice);
            sample.failures += failures;
            for value in &values {
                let (off, square) = (value - centre, (value - centre).powi(2));
                let powers = [off, square, square * off, square * square];
                sample.powers.iter_mut().zip(powers).for_each(|(sum, power)| *sum += power);
                sample.size += value.abs();
            }
            for (claim, below) in claims.iter().zip(&mut sample.below) {
                let (level, slack) = match claim.statistic {
                    Statistic::Cdf(level) => (level, 0.0),
                    Statistic::Quantile(_) => (claim.value, slack),
                    _ => continue,
                };
                below[0] += values.iter().filter(|&&value| value < level - slack).count();
                below[1] += values.iter().filter(|&&value| value <= level + slack).count();
            }
        }
        Self { powers: sample.powers.map(|sum| sum / count as f64), size: sample.size / count as f64, ..sample }
    }

    fn finding(&self, claim: &Claim, [under, up_to]: [usize; 2]) -> Finding {
        let (n, [m1, m2, m3, m4]) = (self.count as f64, self.powers);
        let variance = (m2 - m1 * m1).max(0.0);
        let (sd, fourth) = (variance.sqrt(), m4 - 4.0 * m1 * m3 + 6.0 * m1 * m1 * m2 - 3.0 * m1.powi(4));
        // The larger of the two errors, since a count that is low by chance understates its own.
        let share = |claimed: f64, seen: f64, scale: f64| {
            let error = [claimed, seen].map(|p| (p * (1.0 - p) / n).sqrt()).into_iter().fold(1.0 / n, f64::max);
            (claimed, seen, error, scale)
        };
        let (claimed, value, error, scale) = match claim.statistic {
            Statistic::Pf => share(claim.value, self.failures as f64 / n, claim.value),
            Statistic::Cdf(_) => share(claim.value, up_to as f64 / n, claim.value),
            Statistic::Quantile(p) => share(p, p.clamp(under as f64 / n, up_to as f64 / n), p.min(1.0 - p)),
            Statistic::Mean => (claim.value, self.centre + m1, sd / n.sqrt(), sd.min(self.size)),
            Statistic::Sd => {
                let error = ((fourth - variance * variance).max(0.0) / n).sqrt() / (2.0 * sd).max(1e-300);
                (claim.value, sd, error, sd)
            }
        };
        let excess = (claimed - value).abs() - claim.accuracy * scale;
        let passes = |errors: f64| excess > (errors * error).hypot(CERTAIN * claim.noise * scale);
        Finding { value, error, samples: self.count, is_wrong: passes(CERTAIN), is_suspect: passes(SUSPECT) }
    }
}

/// One finding for each claim. Nothing is wrong at first sight: a suspect is sampled again, at greater length.
pub fn judge(model: &Model, claims: &[Claim], effort: usize, seed: u64) -> Vec<Finding> {
    let (mut dice, mut findings) = (Dice::new(!seed), Vec::new());
    let first =
        effort * (DRAWS / (model.variables.len() + model.demands.len())).max((FAILURES / model.rough_pf) as usize);
    for look in LOOKS {
        let sample = Sample::draw(model, claims, look * first, &mut dice);
        findings = claims.iter().zip(&sample.below).map(|(claim, &below)| sample.finding(claim, below)).collect();
        // The error of a moment is itself uncertain, so only the longest look convicts one.
        let is_settled = |(finding, claim): (&Finding, &Claim)| {
            let is_moment = matches!(claim.statistic, Statistic::Mean | Statistic::Sd);
            !finding.is_suspect || (finding.is_wrong && look > 1 && !is_moment)
        };
        if findings.iter().zip(claims).all(is_settled) {
            break;
        }
    }
    findings
}
