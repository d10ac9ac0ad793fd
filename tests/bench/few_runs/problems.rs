//! Problems whose solver is a function. `tests/bench/run references few_runs` gives their true pf.

use std::f64::consts::SQRT_2;

pub struct Problem {
    pub name: &'static str,
    /// It defines the list `x`, which goes to the solver, and the limit state `g`, which uses `box.y`.
    pub model: &'static str,
    /// NaN is a failed run.
    pub solver: fn(&[f64]) -> f64,
    pub pf: f64,
}

const RATIO: &str = "var R ~ lognormal(mean = 100, cov = 10%)
    var Q ~ gumbel(mean = 40, sd = 8)
    let x = [R, Q]
    limit g = 1 - box.y";
const TWO_NORMALS: &str = "var x[2] ~ normal(mean = 0, sd = 1)
    limit g = box.y";

pub const PROBLEMS: [Problem; 16] = [
    Problem {
        name: "four branches",
        model: TWO_NORMALS,
        solver: |x| {
            let (sum, difference) = (x[0] + x[1], x[0] - x[1]);
            (3.0 + 0.1 * difference * difference - sum.abs() / SQRT_2).min(6.0 / SQRT_2 - difference.abs())
        },
        pf: 4.45733e-3,
    },
    Problem {
        name: "oscillator",
        model: "var u[6] ~ normal(mean = 0, sd = 1)
            let x = [1 + u[1]/20, 1 + u[2]/10, 0.1 + u[3]/100, 0.5 + u[4]/20, 0.6 + u[5]/10, 1 + u[6]/5]
            limit g = box.y",
        solver: |x| {
            3.0 * x[3] - (2.0 * x[4] / (x[1] + x[2]) * (((x[1] + x[2]) / x[0]).sqrt() * x[5] / 2.0).sin()).abs()
        },
        pf: 9.13099e-6,
    },
    Problem {
        name: "truss",
        model: "var E1, E2 ~ lognormal(mean = 210e9, cov = 10%)
            var A1 ~ lognormal(mean = 2e-3, cov = 10%)
            var A2 ~ lognormal(mean = 1e-3, cov = 10%)
            var P[6] ~ gumbel(mean = 5e4, cov = 15%)
            let x = [E1, E2, A1, A2, P[1], P[2], P[3], P[4], P[5], P[6]]
            limit g = 0.12 - box.y",
        solver: |x| {
            let (a, b, c) = (x[4] + x[9], x[5] + x[8], x[6] + x[7]);
            (36.0 * a + 100.0 * b + 140.0 * c) / (x[0] * x[2]) + 2.0 * SQRT_2 * (a + 3.0 * b + 5.0 * c) / (x[1] * x[3])
        },
        pf: 1.51767e-3,
    },
    Problem { name: "three digits", model: RATIO, solver: |x| (1e3 * x[1] / x[0]).round() / 1e3, pf: 1.13623e-4 },
    Problem {
        name: "diverges past failure",
        model: RATIO,
        solver: |x| if x[1] < 1.5 * x[0] { x[1] / x[0] } else { f64::NAN },
        pf: 1.13623e-4,
    },
    Problem {
        name: "loads outside",
        model: "var fy ~ lognormal(mean = 30, cov = 8%)
            var bow ~ normal(mean = 0, sd = 1)
            var G[20] ~ normal(mean = 6, sd = 3)
            let x = [fy, bow]
            limit g = box.y - sum(G)",
        solver: |x| 10.0 * x[0] / (1.0 + 0.08 * x[1] * x[1]),
        pf: 8.69645e-5,
    },
    Problem {
        name: "very rare",
        model: "var x[3] ~ normal(mean = 0, sd = 1)
            limit g = 6.6 - box.y",
        solver: |x| (x[0] + x[1]) / SQRT_2 + 0.03 * x[2] * x[2] + 0.3 * (0.5 * x[0]).sin(),
        pf: 1.22763e-10,
    },
    Problem {
        name: "beam-column",
        model: "var critical ~ lognormal(mean = 1500, cov = 10%)
            var N ~ gumbel(mean = 400, sd = 60)
            var M ~ normal(mean = 20, sd = 4)
            var Mp ~ lognormal(mean = 90, cov = 8%)
            let x = [critical, N, M, Mp]
            limit g = 1 - box.y",
        solver: |x| x[1] / 1500.0 + x[2] / x[3] / (1.0 - x[1] / x[0]).max(0.02),
        pf: 5.99995e-4,
    },
    Problem {
        name: "wave",
        model: TWO_NORMALS,
        solver: |x| (2.5 * (x[0] + 1.5)).sin() + 2.0 - ((x[0] + 1.5).powi(2) + 4.0) * (x[1] + 1.5) / 20.0,
        pf: 3.13205e-2,
    },
    Problem {
        name: "steep branch",
        model: TWO_NORMALS,
        solver: |x| (3.2 - x[0]).min(4.0 * (3.3 + x[1])),
        pf: 1.17023e-3,
    },
    Problem {
        name: "jump",
        model: TWO_NORMALS,
        solver: |x| 3.6 - x[0] - 0.3 * x[1] - if x[1] > 1.0 { 0.5 } else { 0.0 },
        pf: 8.39694e-4,
    },
    Problem {
        name: "two mechanisms",
        model: "var x[5] ~ lognormal(mean = 1, cov = 15%)
            limit g = 1.75 - box.y",
        solver: |x| (0.8 * x[0] * x[1]).max(0.5175 * (x[3] + x[4])) / x[2].sqrt(),
        pf: 2.01319e-4,
    },
    Problem {
        name: "glitches",
        model: RATIO,
        solver: |x| if (1e9 * x[1]) as u64 % 8 == 3 && (x[1] - 38.7).abs() > 0.1 { f64::NAN } else { x[1] / x[0] },
        pf: 1.13623e-4,
    },
    Problem {
        name: "island",
        model: TWO_NORMALS,
        solver: |x| 3.5 - x[0] - 6.5 * (-((x[0] + 1.8).powi(2) + (x[1] - 2.0).powi(2)) / 1.2).exp(),
        pf: 5.18214e-3,
    },
    Problem {
        name: "scatter",
        model: RATIO,
        solver: |x| x[1] / x[0] * (1.0 + 0.005 * (1e4 * x[1]).sin()),
        pf: 1.13743e-4,
    },
    Problem {
        name: "100 inputs",
        model: "var x[100] ~ lognormal(mean = 1, sd = 0.2)
            limit g = 107 - box.y",
        solver: |x| x.iter().sum(),
        pf: 3.47115e-4,
    },
];

/// The report of a model whose solver `box` takes the list `x` and gives `y`.
pub fn evaluate(model: &str, solver: fn(&[f64]) -> f64, adjust: impl FnOnce(&mut relc::Options)) -> relc::Report {
    let text = format!("{model}\nsolver box {{\n input x\n output y\n}}");
    let mut model = relc::Model::compile(&text).unwrap_or_else(|error| panic!("{error}"));
    model.set_solver("box", move |inputs| Ok([("y".to_owned(), solver(inputs.list("x").unwrap()))].into())).unwrap();
    let mut options = model.default_options();
    adjust(&mut options);
    model.evaluate(&options)
}

pub fn of_box(report: &relc::Report) -> serde_json::Value {
    serde_json::from_str::<serde_json::Value>(&report.to_json()).unwrap()["solvers"]["box"].take()
}

pub fn runs(report: &relc::Report) -> usize {
    of_box(report)["runs"].as_u64().unwrap() as usize
}

/// How many runs' time a check took, from its stored table. The first run goes alone.
pub fn batches(report: &relc::Report, jobs: usize) -> usize {
    let mut table = csv::Reader::from_path(of_box(report)["table"].as_str().unwrap()).unwrap();
    let column = table.headers().unwrap().iter().position(|heading| heading == "run.round").unwrap();
    let mut rounds: Vec<String> = table.records().skip(1).map(|row| row.unwrap()[column].to_owned()).collect();
    rounds.sort();
    1 + rounds.chunk_by(|a, b| a == b).map(|round| round.len().div_ceil(jobs)).sum::<usize>()
}
