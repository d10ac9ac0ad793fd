//! The mean and sd of a quantity: exactly, from its independent parts, as far as it comes apart.

use super::expectation::expectation;
use super::{sorted_sample, spread, unsettled};
use crate::ir::{Binary, Node, NodeId, Unary};
use crate::math::statistics::Moments;
use crate::probability::moments::of_normal_function;
use crate::reliability::effort::Effort;
use crate::reliability::survey::Survey;
use crate::reliability::{LimitState, Outcome, auto, form, sampling};

const DEEPEST_SPLIT: usize = 8;

pub fn moments_of_term(term: &LimitState) -> Moments {
    let probe = std::cell::RefCell::new(term.probe());
    of_normal_function(|u| probe.borrow_mut().value(&[u]))
}

/// The mean (`order` 1) or the sd (`order` 2). One that does not exist is not finite.
pub fn moment(quantity: &LimitState, order: i32, effort: &Effort) -> Outcome<f64> {
    let (mean, sd) = mean_and_sd(&quantity.specialised(), order == 2, 0, effort)?;
    Ok(if order == 1 { mean } else { sd })
}

/// Without `with_sd`, the sd may be NaN.
fn mean_and_sd(quantity: &LimitState, with_sd: bool, depth: usize, effort: &Effort) -> Outcome<(f64, f64)> {
    let sum = |(mean, sd): (f64, f64), own: (f64, f64)| (mean + own.0, sd.hypot(own.1));
    if let Ok((constant, terms)) = quantity.independent_terms() {
        return Ok(terms.iter().map(moments_of_term).map(|term| (term.mean, term.sd)).fold((constant, 0.0), sum));
    }
    if let Some((is_product, parts)) = independent_parts(quantity).filter(|_| depth < DEEPEST_SPLIT) {
        let product =
            |(mean, sd): (f64, f64), own: (f64, f64)| (mean * own.0, (mean * own.1).hypot(sd * own.0.hypot(own.1)));
        let parts =
            parts.iter().map(|part| mean_and_sd(part, with_sd, depth + 1, effort)).collect::<Outcome<Vec<_>>>()?;
        return Ok(if is_product {
            parts.into_iter().fold((1.0, 0.0), product)
        } else {
            parts.into_iter().fold((0.0, 0.0), sum)
        });
    }
    let sample = sorted_sample(quantity, effort)?;
    let (centre, spread) = (sample[sample.len() / 2], spread(&sample));
    if 30 * sample.iter().filter(|&&value| value != centre).count() < sample.len() {
        return of_rare_departures(quantity, centre, with_sd, effort);
    }
    let power =
        |origin: f64, order: i32| expectation(quantity, &move |value| ((value - origin) / spread).powi(order), effort);
    let mean = centre + spread * power(centre, 1)?;
    Ok((mean, if with_sd { spread * power(mean, 2)?.sqrt() } else { f64::NAN }))
}

/// Whether it is a product and not a sum, and its factors or terms, if they share no variable.
fn independent_parts(quantity: &LimitState) -> Option<(bool, Vec<LimitState>)> {
    (!quantity.space.is_correlated() && !quantity.space.has_conditionals()).then_some(())?;
    let (mut graph, root) = (quantity.formula.graph.clone(), quantity.formula.root);
    let is_product = matches!(graph[root], Node::Binary(Binary::Multiply | Binary::Divide, ..));
    let (joins, inverts) =
        if is_product { (Binary::Multiply, Binary::Divide) } else { (Binary::Add, Binary::Subtract) };
    let (mut pending, mut parts, one) = (vec![(root, false)], Vec::<NodeId>::new(), graph.constant(1.0));
    while let Some((node, is_inverted)) = pending.pop() {
        (parts.len() <= 2 * quantity.dimension() + 100).then_some(())?;
        match graph[node] {
            Node::Binary(op, a, b) if op == joins || op == inverts => {
                pending.extend([(a, is_inverted), (b, is_inverted != (op == inverts))])
            }
            _ if !is_inverted => parts.push(node),
            _ if is_product => parts.push(graph.binary(Binary::Divide, one, node)),
            _ => parts.push(graph.unary(Unary::Negate, node)),
        }
    }
    let mut seen = rustc_hash::FxHashSet::default();
    let are_apart = parts.iter().flat_map(|&part| graph.variables(&[part])).all(|id| seen.insert(id));
    (parts.len() > 1 && are_apart)
        .then(|| (is_product, parts.into_iter().map(|part| quantity.part(&graph, part)).collect()))
}

/// Of a quantity that is nearly always `centre`, such as a loss: its moments lie where even points seldom fall.
fn of_rare_departures(quantity: &LimitState, centre: f64, with_sd: bool, effort: &Effort) -> Outcome<(f64, f64)> {
    let (mut shift, mut squares) = (0.0, 0.0);
    for (sign, departure) in [(-1.0, quantity.below(centre)), (1.0, quantity.negated().below(-centre))] {
        let form = form::analyse(&departure, &effort.clock).ok();
        if auto::analyse(&departure, form.as_ref(), &effort.with_precision(0.1))?.defined()?.as_number()?.pf == 0.0 {
            continue;
        }
        let (effort, survey) =
            (effort.with_precision(0.3 * effort.precision), Survey::new(&departure, form.as_ref(), effort)?);
        let plan = sampling::importance::plan(&departure, &survey, &effort)?;
        let power = |order: i32| {
            let tally = plan
                .integrate(&departure, |depth| depth.powi(order), sampling::driver::Goal::of(&effort), &effort)?
                .tally;
            (tally.relative_half_width() <= 3.0 * effort.precision).then(|| tally.mean()).ok_or_else(unsettled)
        };
        shift += sign * power(1)?;
        squares += if with_sd { power(2)? } else { f64::NAN };
    }
    Ok((centre + shift, (squares - shift * shift).sqrt()))
}
