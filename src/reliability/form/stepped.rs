//! The design point of a margin with discrete variables, along which it has no slope.
//!
//! A value of such a variable is a slice of its axis. The nearest failure within some slices lies at their near
//! edges, and at the design point of the margin that is left. Combinations are tried from the nearest outwards.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::diagnostic::{Code, Diagnostic};
use crate::ir::VariableId;
use crate::probability::Distribution;
use crate::probability::law::Grain;
use crate::probability::laws::normal::Constant;
use crate::probability::space::Marginal;
use crate::reliability::{LimitState, Outcome, fixing};

/// How far inside its slice a point is put, so that rounding cannot take it out.
const INSET: f64 = 1e-9;
/// The combinations that may be tried, times a margin's cost and dimension; and their least and greatest number.
const WORK: f64 = 1e6;
const TRIES: (usize, usize) = (8, 5000);

/// A β with its direction, as a design point has them.
pub type Nearest = (f64, Vec<(VariableId, f64)>);

/// One variable's values, each with the nearest normal that gives it; the nearest first.
pub struct Slices {
    axis: usize,
    values: Vec<(f64, f64)>,
}

/// Of the discrete variables that depend on no other.
pub fn slices(limit: &LimitState) -> Vec<Slices> {
    let of_axis = |axis: usize| {
        let own = limit.space.distribution(axis).filter(|own| own.grain() == Grain::Discrete)?;
        limit.space.is_apart(axis).then_some(())?;
        let slice = |value: f64| {
            let [low, high] = [value.next_down(), value].map(|x| own.tails(x).normal_score());
            let inset = INSET.min(0.5 * (high - low));
            (low < high).then(|| (value, if high == 0.0 { 0.0 } else { 0f64.max(low + inset).min(high - inset) }))
        };
        let mut values: Vec<(f64, f64)> = own.atoms().into_iter().filter_map(slice).collect();
        values.sort_by(|a, b| a.1.abs().total_cmp(&b.1.abs()));
        (!values.is_empty()).then_some(Slices { axis, values })
    };
    (0..limit.dimension()).filter_map(of_axis).collect()
}

/// `limit` has no inputs. `nearest_in` gives the design point of a margin without those variables. `None` where no
/// combination has a boundary.
pub fn search(
    limit: &LimitState,
    slices: &[Slices],
    nearest_in: impl Fn(&LimitState) -> Outcome<Nearest>,
) -> Outcome<Option<Nearest>> {
    let mut tries = ((WORK / (limit.cost() * limit.dimension() as f64)) as usize).clamp(TRIES.0, TRIES.1);
    // A combination is the variables, rising, that are not at their nearest value, each with the rank of its own.
    // The bits of a positive number sort as it does.
    let mut pending = BinaryHeap::from([Reverse((0u64, Vec::<(usize, usize)>::new()))]);
    let (mut best, mut side) = (None::<Nearest>, None);
    while let Some(Reverse((bits, moved))) = pending.pop() {
        let squared = f64::from_bits(bits);
        if best.as_ref().is_some_and(|best| squared >= best.0.powi(2)) {
            break;
        }
        tries = tries.checked_sub(1).ok_or_else(too_many)?;
        let mut chosen: Vec<(f64, f64)> = slices.iter().map(|own| own.values[0]).collect();
        moved.iter().for_each(|&(place, rank)| chosen[place] = slices[place].values[rank]);
        let constant =
            |(own, value): (&Slices, &(f64, f64))| (own.axis, Marginal::Fixed(Distribution::new(Constant(value.0))));
        let rest = fixing::given(limit, slices.iter().zip(&chosen).map(constant).collect());
        let holds = rest.probe().value(&vec![0.0; rest.dimension()]) >= 0.0;
        let side: f64 = *side.get_or_insert(if holds { 1.0 } else { -1.0 });
        let within = match (holds == (side > 0.0), rest.dimension()) {
            (false, _) => Some((0.0, Vec::new())),
            (true, 0) => None,
            (true, _) => nearest_in(&rest)
                .map(Some)
                .or_else(|why| if why.code == Code::NoBoundary { Ok(None) } else { Err(why) })?,
        };
        if let Some((own_beta, mut direction)) = within {
            let beta = side * squared.sqrt().hypot(own_beta);
            if beta != 0.0 {
                direction.iter_mut().for_each(|entry| entry.1 *= own_beta / beta);
                direction.extend(
                    slices.iter().zip(&chosen).map(|(own, value)| (limit.space.ids()[own.axis], -value.1 / beta)),
                );
                direction.retain(|entry| entry.1 != 0.0);
                direction.sort_by_key(|entry| entry.0);
            }
            best = best.filter(|best| best.0.abs() <= beta.abs()).or(Some((beta, direction)));
        }
        let (last, rank) = moved.last().copied().unwrap_or((0, 0));
        for (place, own) in slices.iter().enumerate().skip(last) {
            let rank = if place == last { rank } else { 0 };
            if let Some(next) = own.values.get(rank + 1) {
                let further = moved.iter().copied().filter(|entry| entry.0 != place).chain([(place, rank + 1)]);
                let squared = squared + (next.1.powi(2) - own.values[rank].1.powi(2));
                pending.push(Reverse((squared.to_bits(), further.collect())));
            }
        }
    }
    Ok(best)
}

fn too_many() -> Diagnostic {
    Diagnostic::new(
        Code::NoConvergence,
        "FORM cannot try all the outcomes of its discrete variables that may be nearest",
    )
    .help("`method = auto` needs no design point")
}
