//! Random models over time, judged by lives that are simulated event by event.
//!
//! A part's margin is `c*R*strength(t) - demand`, and c is chosen from trial lives so that failure is common enough to count.

use std::f64::consts::{PI, TAU};

use std::path::Path;
use std::time::Instant;

use rand::RngExt;
use rand_distr::{Exp1, StandardNormal};

use super::dice::Dice;
use super::expr::rounded;
use super::families::{gamma, gumbel, lognormal};
use super::law::{Law, Shape};
use super::setting;
use crate::harness::Folder;

/// Where something drifts, the margin is looked at so often besides. A process is at least 20 of these steps long.
const GRID: usize = 240;
const TRIAL_LIVES: usize = 3000;
/// The judge's first sample. Each that is left in doubt is followed by one this many times as large, twice at most.
const FIRST_LIVES: usize = 20_000;
const GROWTH: usize = 6;
/// The standard errors that raise a doubt, and those that convict.
const DOUBT: f64 = 2.0;
const CONVICTION: f64 = 4.5;
const PRECISION: f64 = 0.02;

#[derive(Clone, Copy)]
enum Change {
    Every(f64),
    Renewed(f64),
    Pulses(f64, f64),
    Process(f64),
}

struct Load {
    change: Change,
    law: Law,
    /// Its draws are scaled by `1 + trend*t`, and with `is_uncertain` by K.
    trend: f64,
    is_uncertain: bool,
    /// Of a process: each harmonic's cosine and sine on the grid, times its amplitude.
    harmonics: Vec<Vec<f64>>,
}

#[derive(Clone, Copy)]
enum Strength {
    Steady,
    Decays(f64),
    Seasonal(f64),
    /// Around the moment P, with this width.
    Dips(f64),
    /// From the moment P on.
    Drops,
}

#[derive(Clone, Copy)]
enum Demand {
    Sum,
    Length,
    Product,
    Size,
}

struct Part {
    strength: Strength,
    demand: Demand,
    weights: Vec<f64>,
}

#[derive(Clone, Copy)]
enum Asked {
    Between(f64, f64),
    At(f64),
}

/// What is known of the first part's resistance.
#[derive(Clone, Copy)]
enum Known {
    Nothing,
    Exceeds(f64),
    /// With the sd of the instrument.
    Reads(f64, f64),
}

struct Lives {
    text: String,
    span: f64,
    loads: Vec<Load>,
    parts: Vec<Part>,
    /// How many parts must fail.
    needed: usize,
    asked: Asked,
    known: Known,
    capacity: f64,
}

/// The value from each moment on.
type Steps = Vec<(f64, f64)>;

impl Load {
    fn new(span: f64, dice: &mut Dice) -> (String, Self) {
        let (count, cov) = (dice.size(1.5, 60.0), dice.between(0.15, 0.5));
        let (rate, trend) =
            (rounded(count / span), if dice.chance(0.25) { rounded(dice.between(-0.4, 0.8) / span) } else { 0.0 });
        let change = match dice.below(7) {
            0 => Change::Every(span / count.round()),
            1 => Change::Every(rounded(span / count)),
            2 | 3 => Change::Renewed(rate),
            4 | 5 => Change::Pulses(rate, rounded(dice.size(0.01, 1.0) / rate)),
            _ => Change::Process(rounded(span / dice.size(0.5, 12.0))),
        };
        let (family, law) = match dice.below(if matches!(change, Change::Process(_)) { 3 } else { 4 }) {
            0 => ("normal", Shape::Normal.placed(1.0, cov)),
            1 => ("lognormal", lognormal(1.0, cov)),
            2 => ("gumbel", gumbel(1.0, cov)),
            _ => ("gamma", gamma(cov.powi(-2), cov * cov)),
        };
        let is_uncertain = dice.chance(0.2);
        let mean = format!(
            "{}{}",
            if is_uncertain { "K" } else { "1" },
            if trend == 0.0 { String::new() } else { format!("*(1 + {trend}*t)") }
        );
        let draw = format!("{family}(mean = {mean}, cov = {cov})");
        let (text, harmonics) = match change {
            Change::Every(step) => (format!("every({step}, {draw})"), Vec::new()),
            Change::Renewed(rate) => (format!("renewed(rate = {rate}, {draw})"), Vec::new()),
            Change::Pulses(rate, duration) => {
                (format!("pulses(rate = {rate}, duration = {duration}, {draw})"), Vec::new())
            }
            Change::Process(length) => (format!("process({draw}, length = {length})"), harmonics(span, length)),
        };
        (text, Self { change, law, trend, is_uncertain, harmonics })
    }

    fn life(&self, span: f64, factor: f64, dice: &mut Dice) -> Steps {
        let scale = |at: f64| (1.0 + self.trend * at.max(0.0)) * if self.is_uncertain { factor } else { 1.0 };
        let (mut steps, mut at) = (Vec::new(), 0.0);
        match self.change {
            Change::Every(step) => {
                let starts = (0..).map(|index| f64::from(index) * step).take_while(|&at| at < span * (1.0 - 1e-12));
                steps.extend(starts.map(|at| (at, scale(at) * self.law.draw(dice))));
            }
            Change::Renewed(rate) => {
                while at < span {
                    steps.push((at, scale(at) * self.law.draw(dice)));
                    at += dice.0.sample::<f64, _>(Exp1) / rate;
                }
            }
            Change::Pulses(rate, duration) => {
                steps.push((-2.0 * duration, 0.0));
                at = dice.0.sample::<f64, _>(Exp1) / rate - duration;
                while at < span {
                    let next = at + dice.0.sample::<f64, _>(Exp1) / rate;
                    steps.push((at, scale(at) * self.law.draw(dice)));
                    steps.extend((at + duration < next).then_some((at + duration, 0.0)));
                    at = next;
                }
            }
            Change::Process(_) => {
                let mut path = vec![0.0; GRID + 1];
                for harmonic in &self.harmonics {
                    let size: f64 = dice.0.sample(StandardNormal);
                    path.iter_mut().zip(harmonic).for_each(|(z, own)| *z += size * own);
                }
                let moments = (0..=GRID).map(|index| span * index as f64 / GRID as f64);
                steps.extend(moments.zip(path).map(|(at, z)| (at, scale(at) * self.law.at_normal(z).unwrap())));
            }
        }
        steps
    }

    fn value(&self, steps: &Steps, moment: f64) -> f64 {
        let place = steps.partition_point(|step| step.0 <= moment) - 1;
        match (self.change, steps[place], steps.get(place + 1)) {
            (Change::Process(_), (from, first), Some(&(to, last))) => {
                first + (last - first) * (moment - from) / (to - from)
            }
            (_, (_, value), _) => value,
        }
    }
}

/// The Fourier series of the process, over a period so long that its two ends are not correlated.
fn harmonics(span: f64, length: f64) -> Vec<Vec<f64>> {
    let spacing = TAU / (span + 5.0 * length);
    let frequencies = (0..).map(|index| f64::from(index) * spacing).take_while(|own| own * length < 8.0);
    let waves = frequencies.flat_map(|frequency| [0.0, PI / 2.0].map(|phase| (frequency, phase)));
    let harmonic = |(frequency, phase): (f64, f64)| {
        let power = spacing * length / PI.sqrt()
            * (-0.25 * (frequency * length).powi(2)).exp()
            * if frequency == 0.0 { 0.5 } else { 1.0 };
        (0..=GRID).map(|index| power.sqrt() * (frequency * span * index as f64 / GRID as f64 + phase).cos()).collect()
    };
    waves.map(harmonic).collect()
}

impl Part {
    fn new(span: f64, loads: usize, dice: &mut Dice) -> Self {
        let strength = match dice.below(8) {
            0..=2 => Strength::Steady,
            3 | 4 => Strength::Decays(rounded(dice.between(-0.3, 0.5) / span)),
            5 => Strength::Seasonal(rounded(dice.between(3.0, 25.0) / span)),
            6 => Strength::Dips(rounded(span * dice.pick(&[1e-7, 0.05]))),
            _ => Strength::Drops,
        };
        let mut weights: Vec<f64> =
            (0..loads).map(|_| if dice.chance(0.25) { 0.0 } else { dice.between(-0.3, 1.0) }).collect();
        weights[dice.below(loads)] = 1.0;
        Self {
            strength,
            demand: dice.pick(&[Demand::Sum, Demand::Sum, Demand::Length, Demand::Product, Demand::Size]),
            weights,
        }
    }

    fn text(&self) -> (String, String) {
        let strength = match self.strength {
            Strength::Steady => String::new(),
            Strength::Decays(rate) => format!("*(1 - {rate}*t)"),
            Strength::Seasonal(frequency) => format!("*(1 + 0.15*sin({frequency}*t))"),
            Strength::Dips(width) => format!("*(1 - 0.4*exp(-((t - P)/{width})^2))"),
            Strength::Drops => "*(if t >= P then 0.7 else 1)".to_owned(),
        };
        let terms = |each: fn(String) -> String, joint: &str| {
            let used = self.weights.iter().zip(1..).filter(|own| *own.0 != 0.0);
            used.map(|(weight, index)| each(format!("{weight}*Q{index}"))).collect::<Vec<_>>().join(joint)
        };
        let demand = match self.demand {
            Demand::Sum => format!("({})", terms(|own| own, " + ")),
            Demand::Length => format!("sqrt({})", terms(|own| format!("({own})^2"), " + ")),
            Demand::Product => terms(|own| format!("(0.5 + {own})"), "*"),
            Demand::Size => format!("abs({} - 1)", terms(|own| own, " + ")),
        };
        (strength, demand)
    }

    /// The demand over the strength.
    fn ratio(&self, moment: f64, peak: f64, loads: &[f64]) -> f64 {
        let terms = self.weights.iter().zip(loads).filter(|own| *own.0 != 0.0).map(|(weight, load)| weight * load);
        let demand = match self.demand {
            Demand::Sum => terms.sum(),
            Demand::Length => terms.map(|own| own * own).sum::<f64>().sqrt(),
            Demand::Product => terms.map(|own| 0.5 + own).product(),
            Demand::Size => (terms.sum::<f64>() - 1.0).abs(),
        };
        demand
            / match self.strength {
                Strength::Steady => 1.0,
                Strength::Decays(rate) => 1.0 - rate * moment,
                Strength::Seasonal(frequency) => 1.0 + 0.15 * (frequency * moment).sin(),
                Strength::Dips(width) => 1.0 - 0.4 * (-((moment - peak) / width).powi(2)).exp(),
                Strength::Drops => 1.0 - 0.3 * f64::from(moment >= peak),
            }
    }
}

impl Lives {
    fn new(seed: u64) -> Self {
        let dice = &mut Dice::new(seed);
        let (span, loads, parts) =
            (dice.pick(&[1.0, 50.0, 3600.0]), dice.pick(&[1, 1, 2, 2, 3]), dice.pick(&[1, 1, 1, 2, 3]));
        let (texts, loads): (Vec<String>, Vec<Load>) = (0..loads).map(|_| Load::new(span, dice)).unzip();
        let parts: Vec<Part> = (0..parts).map(|_| Part::new(span, loads.len(), dice)).collect();
        let (from, to) = (rounded(span * dice.between(0.1, 0.6)), rounded(span * dice.between(0.7, 1.0)));
        let (asked, window) = match dice.below(8) {
            0 => (Asked::At(1.0001 * from), format!(", at = {}", 1.0001 * from)),
            1 | 2 => (Asked::Between(from, to), format!(", after = {from}, until = {to}")),
            3 => (Asked::Between(0.0, to), format!(", until = {to}")),
            _ => (Asked::Between(0.0, span), String::new()),
        };
        let known = match dice.below(6) {
            0 => Known::Exceeds(rounded(dice.between(0.8, 1.15))),
            1 => Known::Reads(rounded(dice.between(0.8, 1.2)), rounded(dice.size(0.02, 0.2))),
            _ => Known::Nothing,
        };
        let mut lives = Self {
            text: String::new(),
            span,
            needed: 1 + dice.below(parts.len()),
            loads,
            parts,
            asked,
            known,
            capacity: 0.0,
        };
        let mut trials: Vec<f64> = (0..TRIAL_LIVES).map(|_| lives.needs(dice)[1]).collect();
        trials.sort_by(|a, b| b.total_cmp(a));
        lives.capacity = rounded(trials[(dice.size(0.01, 0.3) * TRIAL_LIVES as f64) as usize]).max(0.1);
        let mut lines = vec![
            format!(
                "time t in 0..{span}\nvar P ~ uniform(lower = 0, upper = {span})\nvar K ~ lognormal(mean = 1, cov = 0.2)"
            ),
            format!("resistance R[{}] ~ lognormal(mean = 1, cov = 0.12)", lives.parts.len()),
        ];
        lines.extend(texts.iter().zip(1..).map(|(text, index)| format!("load Q{index} ~ {text}")));
        for ((strength, demand), index) in lives.parts.iter().map(Part::text).zip(1..) {
            lines.push(format!("limit m{index} = {}*R[{index}]{strength} - {demand}", lives.capacity));
        }
        lines.extend(match known {
            Known::Nothing => None,
            Known::Exceeds(level) => Some(format!("observe proof = R[1] > {level}")),
            Known::Reads(value, sd) => Some(format!("observe test = {value} ~ normal(mean = R[1], sd = {sd})")),
        });
        let names: Vec<String> = (1..=lives.parts.len()).map(|index| format!("m{index}")).collect();
        lines.extend((names.len() > 1).then(|| format!("system g = at_least({}, {})", lives.needed, names.join(", "))));
        lines.push(format!("show answer = pf({}{window})\n", if names.len() > 1 { "g" } else { "m1" }));
        lives.text = lines.join("\n");
        lives
    }

    /// By rejection, where something is known of it.
    fn resistance(&self, part: usize, dice: &mut Dice) -> f64 {
        loop {
            let drawn = lognormal(1.0, 0.12).draw(dice);
            let likelihood = match if part == 0 { self.known } else { Known::Nothing } {
                Known::Nothing => 1.0,
                Known::Exceeds(level) => f64::from(drawn > level),
                Known::Reads(value, sd) => (-0.5 * ((drawn - value) / sd).powi(2)).exp(),
            };
            if dice.0.random::<f64>() < likelihood {
                return drawn;
            }
        }
    }

    /// The least capacity with which one life lasts up to the start of what is asked about, and through it.
    fn needs(&self, dice: &mut Dice) -> [f64; 2] {
        let (peak, factor) = (self.span * dice.0.random::<f64>(), lognormal(1.0, 0.2).draw(dice));
        let lives: Vec<Steps> = self.loads.iter().map(|load| load.life(self.span, factor, dice)).collect();
        let (since, moments) = match self.asked {
            Asked::At(moment) => (0.0, vec![moment]),
            Asked::Between(from, to) => {
                let drifts =
                    self.parts.iter().any(|own| matches!(own.strength, Strength::Seasonal(_) | Strength::Dips(1e-3..)));
                let grid = (0..GRID).filter(|_| drifts).map(|index| self.span * index as f64 / GRID as f64);
                let changes = lives.iter().flatten().map(|step| step.0).chain([0.0, from, to, peak]);
                let around = changes.flat_map(|moment| [-1e-11, 1e-11].map(|side| moment + side * self.span));
                (from, around.chain(grid).filter(|moment| (0.0..to).contains(moment)).collect())
            }
        };
        let (mut worst, mut values) =
            ([vec![f64::MIN; self.parts.len()], vec![f64::MIN; self.parts.len()]], Vec::new());
        let resistances: Vec<f64> = (0..self.parts.len()).map(|part| self.resistance(part, dice)).collect();
        for moment in moments {
            values.clear();
            values.extend(self.loads.iter().zip(&lives).map(|(load, steps)| load.value(steps, moment)));
            for (index, part) in self.parts.iter().enumerate() {
                let need = part.ratio(moment, peak, &values) / resistances[index];
                worst[usize::from(moment >= since)..].iter_mut().for_each(|own| own[index] = own[index].max(need));
            }
        }
        worst.map(|mut needs| {
            needs.sort_by(|a, b| b.total_cmp(a));
            needs[self.needed - 1]
        })
    }

    /// The share of the surviving lives that fail, and its standard error.
    fn judge(&self, count: usize, seed: u64) -> (f64, f64) {
        let dice = &mut Dice::new(!seed);
        let lives = (0..count).map(|_| self.needs(dice)).filter(|needs| needs[0] <= self.capacity);
        let (lasted, failed) =
            lives.fold((0.0, 0.0), |sums, needs| (sums.0 + 1.0, sums.1 + f64::from(needs[1] > self.capacity)));
        (failed / lasted, (failed + 1.0).sqrt() / lasted)
    }
}

/// The judge's value, if it shows `pf` to be wrong.
fn refuted(lives: &Lives, pf: f64, seed: u64) -> Option<f64> {
    let mut count = FIRST_LIVES * setting("EFFORT").unwrap_or(1);
    for round in 0..3 {
        let (truth, error) = lives.judge(count, seed + (round << 40));
        let gap = (pf - truth).abs() / error.hypot(0.5 * PRECISION * pf);
        if gap < DOUBT || round == 2 {
            return (gap > CONVICTION).then_some(truth);
        }
        count *= GROWTH;
    }
    None
}

#[test]
fn over_time_none_is_wrong() {
    let (first, count) = (setting("SEED").unwrap_or(1), setting("COUNT").unwrap_or(3));
    let saved = setting("FOLDER").unwrap_or_else(|| Path::new(env!("CARGO_TARGET_TMPDIR")).join("generated"));
    let (mut wrong, mut unresolved, mut seconds) = (0, 0, 0.0);
    for seed in first..first + count {
        let (lives, started) = (Lives::new(seed), Instant::now());
        let options = ["--seed", &seed.to_string(), "--precision", &PRECISION.to_string(), "--time-limit", "600"];
        let checked = Folder::new().with("model.rel", &lives.text).check(&options);
        seconds += started.elapsed().as_secs_f64();
        let (tally, note) = match checked.json["values"]["answer"].as_f64() {
            Some(pf) => match refuted(&lives, pf, seed) {
                Some(truth) => (&mut wrong, format!("wrong: it gives {pf:.4e}, and the judge {truth:.4e}")),
                None => continue,
            },
            None if checked.status == 3 => (&mut unresolved, format!("unresolved: {:?}", checked.codes())),
            None => (&mut wrong, format!("wrong: it exits {} with {:?}", checked.status, checked.codes())),
        };
        *tally += 1;
        println!("lives-{seed}.rel: {note}");
        std::fs::create_dir_all(&saved).unwrap();
        std::fs::write(saved.join(format!("lives-{seed}.rel")), format!("# {note}\n{}", lives.text)).unwrap();
    }
    println!("{count} models from seed {first}: {wrong} wrong, {unresolved} unresolved, {seconds:.1} s of checking");
    assert!(wrong == 0 && 10 * unresolved < count, "their models are in {}", saved.display());
}
