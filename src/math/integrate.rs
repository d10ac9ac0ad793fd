//! Adaptive Gauss–Kronrod integration. Written here because integrands are evaluated in batches, and
//! the quadrature crates call them a point at a time and give no error estimate.

/// The positive nodes of the 15-point Kronrod rule; the odd ones are those of the 7-point Gauss rule.
const NODES: [f64; 8] = [
    0.991_455_371_120_812_6,
    0.949_107_912_342_758_5,
    0.864_864_423_359_769_1,
    0.741_531_185_599_394_5,
    0.586_087_235_467_691_1,
    0.405_845_151_377_397_2,
    0.207_784_955_007_898_48,
    0.0,
];
const KRONROD: [f64; 8] = [
    0.022_935_322_010_529_224,
    0.063_092_092_629_978_56,
    0.104_790_010_322_250_19,
    0.140_653_259_715_525_92,
    0.169_004_726_639_267_9,
    0.190_350_578_064_785_42,
    0.204_432_940_075_298_89,
    0.209_482_141_084_727_82,
];
const GAUSS: [f64; 8] = [
    0.0,
    0.129_484_966_168_869_7,
    0.0,
    0.279_705_391_489_276_64,
    0.0,
    0.381_830_050_505_118_9,
    0.0,
    0.417_959_183_673_469_4,
];
pub const POINTS: usize = 15;
/// Splitting four panels at a time gives a batch of 120 points.
const SPLITS_A_ROUND: usize = 4;

#[derive(Clone, Copy, Debug, Default)]
pub struct Integral {
    pub value: f64,
    pub error: f64,
}

#[derive(Clone, Copy)]
pub struct Tolerance {
    pub relative: f64,
    pub absolute: f64,
    pub panels: usize,
}

impl Tolerance {
    pub fn relative(relative: f64) -> Self {
        Self { relative, absolute: 0.0, panels: 400 }
    }
}

struct Panel {
    low: f64,
    high: f64,
    integral: Integral,
}

/// Integrates from the first to the last of the rising `breaks`.
pub fn adaptive(mut f: impl FnMut(f64) -> f64, breaks: &[f64], tolerance: Tolerance) -> Integral {
    batched(|points| points.iter().map(|&x| f(x)).collect(), breaks, tolerance)
}

/// As [`adaptive`], for an integrand that maps many points to their values at once.
pub fn batched(mut f: impl FnMut(&[f64]) -> Vec<f64>, breaks: &[f64], tolerance: Tolerance) -> Integral {
    let mut pending: Vec<(f64, f64)> = breaks.windows(2).map(|pair| (pair[0], pair[1])).collect();
    let mut panels = Vec::new();
    loop {
        let points: Vec<f64> = pending.iter().flat_map(|&(low, high)| nodes(low, high)).collect();
        let values = f(&points);
        panels.extend(pending.drain(..).zip(values.chunks(POINTS)).map(|((low, high), values)| Panel {
            low,
            high,
            integral: apply_rule(values, 0.5 * (high - low)),
        }));
        let total = Integral {
            value: panels.iter().map(|panel| panel.integral.value).sum(),
            error: panels.iter().map(|panel| panel.integral.error).sum(),
        };
        let allowed = tolerance.absolute.max(tolerance.relative * total.value.abs());
        if total.error <= allowed || !total.error.is_finite() || panels.len() >= tolerance.panels {
            return total;
        }
        panels.sort_by(|a, b| a.integral.error.total_cmp(&b.integral.error));
        let negligible = allowed / (panels.len() + 1) as f64;
        for _ in 0..SPLITS_A_ROUND {
            if let Some(Panel { low, high, .. }) = panels.pop_if(|panel| panel.integral.error > negligible) {
                let middle = 0.5 * (low + high);
                pending.extend([(low, middle), (middle, high)]);
            }
        }
    }
}

/// The points of one panel.
pub fn nodes(low: f64, high: f64) -> impl Iterator<Item = f64> {
    let (middle, half) = (0.5 * (low + high), 0.5 * (high - low));
    (0..POINTS).map(move |i| if i < 8 { middle - half * NODES[i] } else { middle + half * NODES[14 - i] })
}

pub fn apply_rule(values: &[f64], half_width: f64) -> Integral {
    let sum = |weights: &[f64; 8]| -> f64 {
        values.iter().enumerate().map(|(i, value)| weights[i.min(14 - i)] * value).sum::<f64>() * half_width
    };
    let value = sum(&KRONROD);
    Integral { value, error: (value - sum(&GAUSS)).abs() }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn integrates_polynomials_kinks_and_jumps() {
        let on_unit = |f: fn(f64) -> f64| adaptive(f, &[0.0, 1.0], Tolerance::relative(1e-10)).value;
        assert!((on_unit(|x| x.powi(12)) - 1.0 / 13.0).abs() < 1e-15);
        assert!((on_unit(|x| (x - 0.3).abs()) - 0.29).abs() < 1e-9);
        assert!((on_unit(|x| f64::from(x < 0.3)) - 0.3).abs() < 1e-9);
    }
}
