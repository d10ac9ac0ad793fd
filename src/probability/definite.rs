//! Makes a matrix of correlations that is singular, or a little indefinite, fit for Cholesky's factor.

use nalgebra::{DMatrix, DVector};

/// The shares of independent variance that are tried. The first covers the rounding of a matrix of 2,000 rows, and
/// the second entries that were typed or worked out to ten digits.
const NUGGETS: [f64; 2] = [1e-10, 1e-8];
/// A column with less than this left outside the basis adds nothing to it.
const NEGLIGIBLE_REST: f64 = 1e-6;

/// What `accept` makes of the matrix, as it is or with the least nugget that it takes.
pub fn within_rounding<T>(matrix: &DMatrix<f64>, accept: impl Fn(DMatrix<f64>) -> Option<T>) -> Option<T> {
    [0.0].into_iter().chain(NUGGETS).find_map(|nugget| {
        let mut shrunk = matrix * (1.0 - nugget);
        shrunk.fill_diagonal(1.0);
        accept(shrunk)
    })
}

/// The matrix without its negative eigenvalues, scaled back to ones on the diagonal. `None` if `may_go_on` says no.
///
/// A smooth field has a low rank, so the eigenvalues are found within the span of its columns, which takes a
/// fraction of the time.
pub fn clipped(matrix: &DMatrix<f64>, may_go_on: impl Fn() -> bool) -> Option<DMatrix<f64>> {
    let (mut rest, mut basis) = (matrix.clone(), Vec::<DVector<f64>>::new());
    while basis.len() < matrix.nrows() {
        may_go_on().then_some(())?;
        let (longest, length) =
            rest.column_iter().map(|own| own.norm()).enumerate().max_by(|a, b| a.1.total_cmp(&b.1))?;
        if length < NEGLIGIBLE_REST {
            break;
        }
        let mut unit = rest.column(longest) / length;
        // A second pass removes what rounding left of the first.
        basis.iter().for_each(|earlier| unit.axpy(-earlier.dot(&unit), earlier, 1.0));
        unit.normalize_mut();
        rest.column_iter_mut().for_each(|mut own| own.axpy(-own.dot(&unit), &unit, 1.0));
        basis.push(unit);
    }
    let basis = DMatrix::from_columns(&basis);
    let eigen = (basis.transpose() * (matrix * &basis)).symmetric_eigen();
    let mut factor = basis * eigen.eigenvectors;
    factor.column_iter_mut().zip(&eigen.eigenvalues).for_each(|(mut column, value)| column *= value.max(0.0).sqrt());
    factor.row_iter_mut().for_each(|mut row| _ = row.normalize_mut());
    Some(&factor * factor.transpose())
}
