//! What the report shows of the evidence: how probable it was, and what it did to the results and the variables.

use std::collections::BTreeSet;

use crate::diagnostic::{Code, Diagnostic};
use crate::digits::probability;
use crate::eval::analyses::estimates::{self, ESTIMATES};
use crate::eval::analyses::{given, updated};
use crate::eval::case::Case;
use crate::eval::joint::{self, union};
use crate::eval::{margins, observed};
use crate::evidence::{Evidence, Marginal, Misfit};
use crate::findings::{Findings, Named, ObservationKind, ObservationRow, Spread, Stage, UpdatedVariable, Updates};
use crate::model::definition::{Definition, Observation, Observed};
use crate::model::evidence::{observations, reaching};
use crate::model::program::StatementId;
use crate::model::query::{Given, Request};
use crate::probability::space::VariableId;
use crate::reliability::Outcome;
use crate::reliability::effort::{Effort, attempt};
use crate::reliability::estimate::{Estimate, Method};
use crate::syntax::ast::StatementKind;

/// An observation that was less probable than this gets a warning.
const UNLIKELY: f64 = 1e-4;
/// The precision of the stages on the way to a result, which is 0.01 of a β of 3.
const ROUGH: f64 = 0.03;
const MOST_RESULTS: usize = 12;
/// With more observations, a result shows only its stages before and after all.
const MOST_STAGES: usize = 8;
const MOST_VARIABLES: usize = 24;
/// Of a long vector, the variables that were not observed themselves are shown by this many.
const MOST_COPIES: usize = 3;

pub fn updates(case: &Case, findings: &Findings, diagnostics: &mut Vec<Diagnostic>) -> Option<Updates> {
    observations(case.model).next()?;
    let (mut rows, mut earlier, mut is_possible) = (Vec::new(), Given::NONE, true);
    for (place, id, observation) in observations(case.model) {
        let mut row = row(case, id, observation);
        let with_it = reaching(case.model, earlier.with(place), &observation.variables);
        let weighed = if is_possible { weigh(case, observation, (earlier, with_it), &mut row) } else { Ok(()) };
        is_possible &= weighed.is_ok();
        diagnostics.extend(
            weighed.err().map(|reason| observed::blame(case, with_it, reason).at(case.model.program.place(id))),
        );
        diagnostics.extend(
            row.probability.filter(|&own| own < UNLIKELY && is_possible).map(|own| unlikely(case, id, &row, own)),
        );
        rows.push((case.model.name(id).to_owned(), row));
        earlier = earlier.with(place);
    }
    let (results, variables) =
        if is_possible { (results(case, findings), variables(case)) } else { Default::default() };
    Some(Updates { observations: Named(rows), results: Named(results), variables })
}

fn row(case: &Case, id: StatementId, observation: &Observation) -> ObservationRow {
    let text = match &case.model.program.statements[id].kind {
        StatementKind::Observe { value, distribution, .. } => case.text(distribution.as_ref().unwrap_or(value).span),
        _ => String::new(),
    };
    let (kind, readings) = match &observation.observed {
        Observed::Event(_) => (ObservationKind::Event, None),
        Observed::Readings { groups, .. } => {
            (ObservationKind::Readings, Some(groups.iter().map(|own| own.1.len()).sum()))
        }
    };
    ObservationRow { kind, text, readings, probability: None, complement: None }
}

/// Fills in how probable an observation was, given the `earlier` ones. Fails only where it is impossible.
fn weigh(
    case: &Case,
    observation: &Observation,
    (earlier, with_it): (Given, Given),
    row: &mut ObservationRow,
) -> Outcome<()> {
    let (before, evidence) =
        (reaching(case.model, earlier, &observation.variables), observed::evidence(case, with_it)?);
    given::settle_evidence(case, &evidence)?;
    match evidence.check(&rough(case, 0.5)) {
        Err(reason) if reason.code != Code::Unverified => return Err(reason),
        _ => {}
    }
    if let Observed::Event(margin) = observation.observed {
        let chance = observed::with(case, before, (&margins::quantity(case, margin)?, &[]), |evidence, limit| {
            given::probability(case, evidence, limit, Method::Auto, case.effort)?.as_number().cloned()
        });
        (row.probability, row.complement) = attempt(chance)?.map(|own| (own.pf, own.reliability)).unzip();
        return Ok(());
    }
    let misfit = |given: Given| match given {
        Given::NONE => Ok(Misfit::default()),
        _ => observed::evidence(case, given)?.misfit(&case.effort.clock),
    };
    row.probability = attempt(misfit(with_it))?.zip(attempt(misfit(before))?).map(|(own, before)| own.chance(&before));
    Ok(())
}

fn unlikely(case: &Case, id: StatementId, row: &ObservationRow, chance: f64) -> Diagnostic {
    let what = if row.kind == ObservationKind::Event { "it" } else { "readings this far from what it expects" };
    let size = if chance < 1e-300 { "next to none".to_owned() } else { format!("about {}", probability(chance)) };
    let message = format!("`{}` is very unlikely: the model gives {what} a probability of {size}", case.model.name(id));
    Diagnostic::new(Code::UnlikelyEvidence, message).at(case.model.program.place(id)).help(
        "the results rest on the far tails of the distributions; check the units, the priors and the stated scatter",
    )
}

fn rough(case: &Case, precision: f64) -> Effort {
    case.effort.quiet().with_precision(case.effort.precision.max(precision))
}

fn results(case: &Case, findings: &Findings) -> Vec<(String, Vec<Stage>)> {
    let is_subject = |id: &StatementId| {
        matches!(case.model.definitions[*id], Definition::Limit(_) | Definition::System(_) | Definition::Frame(_))
    };
    let updated = |id: StatementId| {
        let last = findings.results.get(case.model.name(id))?.estimate()?;
        Some((id, updated::reached(case, Request::new(id, None))?, last))
    };
    let mut subjects: Vec<_> = (0..case.model.definitions.len()).filter(is_subject).filter_map(updated).collect();
    if subjects.len() > MOST_RESULTS {
        subjects.sort_by(|a, b| a.2.beta.total_cmp(&b.2.beta));
        subjects.truncate(MOST_RESULTS);
    }
    case.session
        .threads
        .map(&subjects, 1, |_, &(id, reached, last)| (case.model.name(id).to_owned(), stages(case, id, reached, last)))
}

fn stages(case: &Case, id: StatementId, reached: Given, last: &Estimate) -> Vec<Stage> {
    let stage = |place: Option<usize>, estimate: Option<&Estimate>| Stage {
        after: place.map(|place| case.model.name(case.model.program.observations[place]).to_owned()),
        beta: estimate.map(|own| own.beta),
        pf: estimate.map(|own| own.pf),
    };
    let estimate = |given: Given| {
        let request = Request { given, ..Request::new(id, Some(Method::Auto)) };
        let known = ESTIMATES.known(&case.memos, &request);
        known
            .unwrap_or_else(|| estimates::analyse(case, request, &rough(case, ROUGH)))
            .ok()
            .filter(|own| own.as_number().is_ok())
    };
    let (places, mut given): (Vec<usize>, _) = (reached.places().collect(), Given::NONE);
    let mut stages = vec![stage(None, estimate(given).as_ref())];
    for &place in places[..places.len() - 1].iter().filter(|_| places.len() <= MOST_STAGES) {
        given = given.with(place);
        stages.push(stage(Some(place), estimate(given).as_ref()));
    }
    stages.push(stage(places.last().copied(), Some(last)));
    stages
}

/// The observed variables first, then those that depend on them.
fn variables(case: &Case) -> Vec<UpdatedVariable> {
    let observed: BTreeSet<VariableId> =
        observations(case.model).flat_map(|own| own.2.variables.iter().copied()).collect();
    let copies = case
        .model
        .definitions
        .iter()
        .filter_map(|own| if let Definition::Variables(own) = own { Some(own) } else { None });
    let others = copies.flat_map(|own| {
        own.ids.clone().filter(|id| !observed.contains(id)).take(if own.ids.len() > 2 * MOST_COPIES {
            MOST_COPIES
        } else {
            usize::MAX
        })
    });
    let reached = |id: VariableId| {
        let is_random = !case.model.changes(id) && joint::constant(case, id).is_ok_and(|own| own.is_none());
        Some((reaching(case.model, Given::ALL, &[id]), id)).filter(|own| is_random && own.0 != Given::NONE)
    };
    let mut ids: Vec<(Given, VariableId)> =
        observed.iter().copied().chain(others).filter_map(reached).take(MOST_VARIABLES).collect();
    ids.sort_unstable();
    let of_group = |group: &[(Given, VariableId)]| {
        group_of_variables(case, group[0].0, &group.iter().map(|own| own.1).collect::<Vec<_>>())
    };
    let mut rows: Vec<_> =
        ids.chunk_by(|a, b| a.0 == b.0).flat_map(|group| of_group(group).unwrap_or_default()).collect();
    rows.sort_by_key(|own| own.0);
    rows.into_iter().map(|own| own.1).collect()
}

fn group_of_variables(case: &Case, reached: Given, ids: &[VariableId]) -> Outcome<Vec<(VariableId, UpdatedVariable)>> {
    let (evidence, effort) = (observed::evidence(case, reached)?, &case.effort.quiet());
    let (alone, whole) = (joint::space(case, ids)?, joint::space(case, &union([ids, evidence.variables()]))?);
    let priors = Evidence::new(joint::space(case, &[])?, Vec::new()).marginals(&alone, ids, effort)?;
    let row = |(&id, (prior, posterior)): (&VariableId, (Marginal, Marginal))| {
        let unit = &case.model.family_of(id).unit;
        let spread = |own: Marginal| Spread {
            mean: unit.express(own.mean),
            sd: unit.express(own.sd),
            range: own.range.map(|end| unit.express(end)),
            curve: own.curve.into_iter().map(|[x, density]| (x / unit.size, density * unit.size)).collect(),
        };
        let name = case.model.variable(id).name.clone();
        (
            id,
            UpdatedVariable { name, unit: unit.symbol.to_string(), prior: spread(prior), posterior: spread(posterior) },
        )
    };
    Ok(ids.iter().zip(priors.into_iter().zip(evidence.marginals(&whole, ids, effort)?)).map(row).collect())
}
