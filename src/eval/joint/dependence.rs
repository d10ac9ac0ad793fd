//! What the `correlate` lines mean in a case: a matrix for the normals of a group, or a copula for a pair.

use nalgebra::DMatrix;
use rustc_hash::FxHashMap;

use crate::diagnostic::{Code, Diagnostic};
use crate::digits::{fixed, number};
use crate::eval::case::Case;
use crate::model::definition::{Correlate, Dependence};
use crate::names::listed;
use crate::probability::copula::{Copula, CopulaKind, Coupling, elliptical_correlation};
use crate::probability::space::{Correlated, VariableId};
use crate::probability::{Distribution, definite, nataf};
use crate::reliability::Outcome;

/// By this much a matrix may miss its symmetry, and the ones on its diagonal.
const ROUNDING: f64 = 1e-9;
/// The most that a correlation of the normals is moved to make their matrix possible.
const MOST_ADJUSTED: f64 = 0.02;

fn bad(line: &Correlate, message: String) -> Diagnostic {
    Diagnostic::new(Code::BadCorrelation, message).at(line.span)
}

/// Variables, rising, that lines tie together.
pub struct Group<'a> {
    pub case: &'a Case<'a>,
    pub members: Vec<VariableId>,
    pub distributions: Vec<Distribution>,
    pub lines: Vec<&'a Correlate>,
}

/// Whose correlations a matrix holds.
#[derive(Clone, Copy, PartialEq)]
enum Of {
    Normals,
    Variables,
    /// Pearson's or Spearman's, as they are written.
    Text,
}

impl Group<'_> {
    fn name(&self, place: usize) -> &str {
        &self.case.model.variable(self.members[place]).name
    }

    /// The copula of a pair, unless a correlation of their normals does it.
    pub fn coupling(&self) -> Outcome<Option<Coupling>> {
        let ([line], [first, second]) = (&self.lines[..], &self.distributions[..]) else { return Ok(None) };
        let Dependence::Copula { kind, dof, .. } = line.dependence else { return Ok(None) };
        let dof = dof.map_or(Ok(1.0), |dof| self.case.value(dof))?;
        if !(dof >= 1.0 && dof.is_finite()) {
            return Err(bad(line, format!("a copula's `dof` must be 1 or more, but is {}", number(dof))));
        }
        let Some(copula) = Copula::new(kind, self.tau(line)?, dof) else { return Ok(None) };
        if let Some(place) = self.distributions.iter().position(|own| own.grain().has_atoms()) {
            let error = bad(
                line,
                format!(
                    "`{}` has values with a probability of their own, so it takes no `{kind}` copula",
                    self.name(place)
                ),
            );
            return Err(error.help("use `copula(normal, …)`, or let one's distribution depend on the other"));
        }
        Ok(Some(Coupling { copula, first: first.clone(), second: second.clone() }))
    }

    fn tau(&self, line: &Correlate) -> Outcome<f64> {
        let Dependence::Copula { kind, tau, .. } = line.dependence else { return Ok(0.0) };
        let tau = self.case.value(tau)?;
        if tau.is_nan() || tau.abs() >= 1.0 {
            return Err(bad(line, format!("`tau` must lie strictly between -1 and 1, but is {}", number(tau))));
        }
        if tau < 0.0 && matches!(kind, CopulaKind::Clayton | CopulaKind::Gumbel) {
            let error = bad(line, format!("a `{kind}` copula has no negative `tau`, and this is {}", number(tau)));
            return Err(error.help("`frank`, `normal` and `student_t` have"));
        }
        Ok(tau)
    }

    /// The correlations of the variables themselves if `physical`, else those of their normals.
    pub fn correlated(&self, physical: bool) -> Outcome<Correlated> {
        let factored = |matrix| Correlated::new(self.members.clone(), matrix);
        let mut matrix = self.matrix(if physical { Of::Variables } else { Of::Normals })?;
        if let Some(coupling) = self.coupling()?.filter(|_| physical) {
            matrix[(0, 1)] = coupling.pearson();
            matrix[(1, 0)] = matrix[(0, 1)];
        }
        if !self.lines.iter().any(|line| matches!(line.dependence, Dependence::Matrix(_))) {
            return factored(matrix).ok_or_else(|| self.contradiction());
        }
        if let Some(correlated) = definite::within_rounding(&matrix, factored) {
            return Ok(correlated);
        }
        // Nataf's step bends each entry a little, which is too much for a matrix that is all but singular.
        definite::within_rounding(&self.matrix(Of::Text)?, factored).ok_or_else(|| self.contradiction())?;
        let clock = &self.case.effort.clock;
        let clipped = definite::clipped(&matrix, || clock.check().is_ok());
        clock.check()?;
        let mut correlated =
            clipped.and_then(|own| definite::within_rounding(&own, factored)).ok_or_else(|| self.contradiction())?;
        correlated.adjusted = (&correlated.matrix - matrix).amax();
        if correlated.adjusted > MOST_ADJUSTED {
            let message =
                format!("the distributions of {} are too skewed to have these correlations all at once", self.names());
            return Err(bad(self.lines[0], message)
                .help("correlate normal variables, and derive these from them with `let`, as by `exp`"));
        }
        Ok(correlated)
    }

    fn names(&self) -> String {
        listed((0..self.members.len()).map(|place| self.name(place)), "and")
    }

    fn contradiction(&self) -> Diagnostic {
        let message = format!(
            "the correlations of {} contradict each other: their matrix is not positive definite",
            self.names()
        );
        let help = match self.lines[..] {
            [Correlate { dependence: Dependence::Matrix(_), .. }] => {
                "check its signs, or weaken the strongest; a matrix that is all but singular needs ten digits"
            }
            _ => "a pair that no `correlate` names has correlation 0; state it, or weaken the others",
        };
        let error = Diagnostic::new(Code::BadCorrelation, message).help(help);
        self.lines.iter().rev().fold(error, |error, line| error.label(line.span, ""))
    }

    fn matrix(&self, of: Of) -> Outcome<DMatrix<f64>> {
        let size = self.members.len();
        let (mut matrix, mut set_by) = (DMatrix::identity(size, size), vec![None::<u32>; size * size]);
        for (line, index) in self.lines.iter().zip(0..) {
            let (stated, mut known) = (self.stated(line)?, FxHashMap::default());
            // Each member's place in the line, and in the group.
            let places: Vec<(usize, usize)> = line
                .members
                .iter()
                .enumerate()
                .filter_map(|(own, id)| Some((own, self.members.binary_search(id).ok()?)))
                .collect();
            for (count, &(row, i)) in places.iter().enumerate() {
                for &(column, j) in &places[..count] {
                    let stated = stated[(row * line.members.len() + column) % stated.len()];
                    let key = (self.distributions[i].identity(), self.distributions[j].identity(), stated.to_bits());
                    let entry = known.get(&key).copied().map_or_else(|| self.entry(line, [i, j], stated, of), Ok)?;
                    known.insert(key, entry);
                    if let Some(first) = set_by[i * size + j].replace(index).filter(|_| matrix[(i, j)] != entry) {
                        let error =
                            bad(line, format!("`{}` and `{}` are given two correlations", self.name(j), self.name(i)));
                        return Err(error
                            .label(self.lines[first as usize].span, "the other")
                            .help("state each pair once"));
                    }
                    (matrix[(i, j)], matrix[(j, i)]) = (entry, entry);
                }
            }
        }
        Ok(matrix)
    }

    /// The line's matrix by rows, or its one number for all pairs.
    fn stated(&self, line: &Correlate) -> Outcome<Vec<f64>> {
        let nodes = match &line.dependence {
            Dependence::Copula { .. } => return Ok(vec![elliptical_correlation(self.tau(line)?)]),
            Dependence::Matrix(nodes) => nodes,
            Dependence::Same(node) => {
                let stated = self.case.value(*node)?;
                let error = || {
                    bad(line, format!("a correlation must lie strictly between -1 and 1, but is {}", number(stated)))
                };
                let help = "two variables that move as one are one variable: derive the second with `let`";
                return if stated.abs() < 1.0 { Ok(vec![stated]) } else { Err(error().help(help)) };
            }
        };
        let (size, mut known, mut values) = (line.members.len(), FxHashMap::default(), Vec::with_capacity(nodes.len()));
        for &node in nodes {
            values.push(known.get(&node).copied().map_or_else(|| self.case.value(node), Ok)?);
            known.insert(node, values[values.len() - 1]);
        }
        let name = |place: usize| &self.case.model.variable(line.members[place]).name;
        for (i, j) in (0..size).flat_map(|i| (0..=i).map(move |j| (i, j))) {
            let (own, mirrored) = (values[i * size + j], values[j * size + i]);
            let fault = match () {
                () if i == j && (own - 1.0).abs() <= ROUNDING => continue,
                () if i == j => {
                    format!("the correlation of `{}` with itself must be 1, but is {}", name(i), number(own))
                }
                () if own.is_nan() || own.abs() > 1.0 + ROUNDING => {
                    format!(
                        "a correlation must lie from -1 to 1, but that of `{}` and `{}` is {}",
                        name(j),
                        name(i),
                        number(own)
                    )
                }
                () if (own - mirrored).abs() <= ROUNDING => continue,
                () => format!(
                    "this matrix is not symmetric: it gives `{}` and `{}` the correlations {} and {}",
                    name(j),
                    name(i),
                    number(mirrored),
                    number(own)
                ),
            };
            return Err(bad(line, fault));
        }
        Ok(values.into_iter().map(|value| value.clamp(-1.0, 1.0)).collect())
    }

    fn entry(&self, line: &Correlate, [i, j]: [usize; 2], stated: f64, of: Of) -> Outcome<f64> {
        let (a, b) = (&self.distributions[i], &self.distributions[j]);
        let lumpy = [j, i].into_iter().find(|&place| self.distributions[place].grain().has_atoms());
        if let Some(place) = lumpy.filter(|_| line.is_rank) {
            let error = bad(
                line,
                format!("`{}` has values with a probability of their own, so its ranks tie", self.name(place)),
            );
            return Err(error.help("give Pearson's correlation, or `copula(normal, tau = …)`"));
        }
        let of_normals = match line.dependence {
            Dependence::Copula { .. } => Some(stated),
            _ => line.is_rank.then(|| nataf::from_spearman(stated)),
        };
        let entry = match (of, of_normals) {
            (Of::Text, _) | (Of::Variables, None) => Ok(stated),
            (Of::Variables, Some(rho)) => Ok(nataf::pearson_of(a, b, rho)),
            (Of::Normals, Some(rho)) => Ok(rho),
            (Of::Normals, None) => nataf::normal_correlation(a, b, stated),
        };
        entry.map_err(|(least, most)| {
            let reach = if (least + most).is_finite() {
                format!("they reach only {} to {}", fixed(least, 3), fixed(most, 3))
            } else {
                "one has no finite sd".to_owned()
            };
            let (pair, stated) = (format!("`{}` and `{}`", self.name(j), self.name(i)), number(stated));
            let help = match lumpy {
                Some(_) => "`copula(normal, tau = …)` can take any value",
                None => "a rank correlation can take any value: write `spearman(…)`",
            };
            bad(line, format!("the distributions of {pair} cannot have a correlation of {stated}: {reach}")).help(help)
        })
    }
}
