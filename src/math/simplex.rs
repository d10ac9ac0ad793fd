//! Nelder–Mead minimisation, for likelihoods that are infinite outside a moving support. argmin's stops when the
//! values at the vertices agree, which on a flat likelihood leaves the parameters loose; this one asks it of the points.

/// Vertices this near each other are past what the rounding of a sum of logarithms can tell apart.
const TOLERANCE: f64 = 1e-9;
/// Three parameters settle in some hundreds of steps, so a search that takes this many is running away.
const MOST_STEPS: usize = 3000;

/// The least point near `start`, or `None` if the search does not settle. NaN counts as infinite.
pub fn minimise(f: impl Fn(&[f64]) -> f64, start: &[f64], step: f64) -> Option<Vec<f64>> {
    // A restart rebuilds a simplex that has collapsed short of the minimum.
    descend(&f, &descend(&f, start, step)?, 0.1 * step)
}

fn descend(f: &impl Fn(&[f64]) -> f64, start: &[f64], step: f64) -> Option<Vec<f64>> {
    let size = start.len();
    let vertex = |point: Vec<f64>| (f(&point).min(f64::INFINITY), point);
    let mut simplex: Vec<(f64, Vec<f64>)> = (0..=size)
        .map(|moved| vertex(start.iter().enumerate().map(|(i, x)| x + step * f64::from(i == moved)).collect()))
        .collect();
    let towards = |from: &[f64], to: &[f64], share: f64| {
        vertex(from.iter().zip(to).map(|(from, to)| from + share * (to - from)).collect())
    };
    for _ in 0..MOST_STEPS {
        simplex.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (best, worst) = (simplex[0].clone(), simplex[size].clone());
        if simplex.iter().all(|other| super::vector::distance(&other.1, &best.1) < TOLERANCE) {
            return best.0.is_finite().then_some(best.1);
        }
        let centre: Vec<f64> =
            (0..size).map(|i| simplex[..size].iter().map(|other| other.1[i]).sum::<f64>() / size as f64).collect();
        let reflected = towards(&centre, &worst.1, -1.0);
        if reflected.0 < best.0 {
            let expanded = towards(&centre, &worst.1, -2.0);
            simplex[size] = if expanded.0 < reflected.0 { expanded } else { reflected };
        } else if reflected.0 < simplex[size - 1].0 {
            simplex[size] = reflected;
        } else {
            let contracted = towards(&centre, &worst.1, if reflected.0 < worst.0 { -0.5 } else { 0.5 });
            if contracted.0 < worst.0.min(reflected.0) {
                simplex[size] = contracted;
            } else {
                simplex = simplex.iter().map(|other| towards(&best.1, &other.1, 0.5)).collect();
            }
        }
    }
    None
}
