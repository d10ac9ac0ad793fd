//! The few operations on plain slices that every solver needs.

/// Over the length of the shorter.
#[inline]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    if a.len().min(b.len()) < 2 * SUMS { a.iter().zip(b).map(|(a, b)| a * b).sum() } else { long_dot(a, b) }
}

/// Sums that run side by side, since each addition to a single one must wait for the last.
const SUMS: usize = 8;

fn long_dot(a: &[f64], b: &[f64]) -> f64 {
    let length = a.len().min(b.len());
    let ((a, rest_of_a), (b, rest_of_b)) = (a[..length].as_chunks::<SUMS>(), b[..length].as_chunks::<SUMS>());
    let sums = a.iter().zip(b).fold([0.0; SUMS], |sums, (a, b)| std::array::from_fn(|i| sums[i] + a[i] * b[i]));
    sums.iter().sum::<f64>() + dot(rest_of_a, rest_of_b)
}

#[inline]
pub fn norm(a: &[f64]) -> f64 {
    let squared = dot(a, a);
    if squared.is_normal() || squared.is_nan() {
        return squared.sqrt();
    }
    a.iter().fold(0.0, |sum: f64, a| sum.hypot(*a))
}

pub fn distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum::<f64>().sqrt()
}

/// `target += factor · source`.
#[inline(always)]
pub fn add_scaled(target: &mut [f64], factor: f64, source: &[f64]) {
    for (target, source) in target.iter_mut().zip(source) {
        *target += factor * source;
    }
}

/// `from + factor · step`.
pub fn moved(from: &[f64], factor: f64, step: &[f64]) -> Vec<f64> {
    from.iter().zip(step).map(|(from, step)| from + factor * step).collect()
}

/// The point with one coordinate set anew.
pub fn with_entry(point: &[f64], axis: usize, value: f64) -> Vec<f64> {
    [&point[..axis], &[value], &point[axis + 1..]].concat()
}

pub fn scaled(a: &[f64], factor: f64) -> Vec<f64> {
    a.iter().map(|a| a * factor).collect()
}

/// `None` for a vector with no direction.
pub fn unit(a: &[f64]) -> Option<Vec<f64>> {
    let length = norm(a);
    (length > 0.0 && length.is_finite()).then(|| a.iter().map(|a| a / length).collect())
}

/// Extends the orthonormal `basis` by what `vector` adds to it, if that is more than `tolerance`.
pub fn extend_basis(basis: &mut Vec<Vec<f64>>, vector: &[f64], tolerance: f64) {
    let mut rest = vector.to_vec();
    // A second pass removes what rounding left of the first.
    for _ in 0..2 {
        for axis in basis.iter() {
            let along = dot(&rest, axis);
            add_scaled(&mut rest, -along, axis);
        }
    }
    if norm(&rest) > tolerance {
        basis.extend(unit(&rest));
    }
}

/// `count` evenly spaced values, both ends included.
pub fn spaced(low: f64, high: f64, count: usize) -> impl Iterator<Item = f64> + Clone {
    (0..count).map(move |i| if i + 1 == count { high } else { low + (high - low) * i as f64 / (count - 1) as f64 })
}
