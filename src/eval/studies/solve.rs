//! `solve`: a param fixed by an equation.

use super::choices;
use super::guide::{Aim, Guide, MOST_ROUNDS};
use crate::design::range::Range;
use crate::design::solve::{self, Root};
use crate::diagnostic::{Code, Diagnostic};
use crate::eval::case::{Case, Memo, Mode, StandIn, skipped};
use crate::findings::Measure;
use crate::model::definition::{Definition, Solve};
use crate::model::program::StatementId;
use crate::model::settings::{Setting, Settings};
use crate::model::value::Quantity;
use crate::reliability::Outcome;
use crate::reliability::effort::attempt;

/// The scatter, in β, of a residual that is itself sampled: several times that of a pf to ±1%.
const DIRECT_NOISE: f64 = 0.02;
static SOLVED: Memo<StatementId, f64> = Memo::new();

fn equation<'a>(case: &Case<'a>, id: StatementId) -> Outcome<&'a Solve> {
    if let Definition::Solve(solve) = &case.model.definitions[id] { Ok(solve) } else { Err(skipped()) }
}

fn fixing(id: StatementId, value: f64) -> Settings {
    Settings(vec![(id, Setting::number(value))])
}

pub fn solved(case: &Case, id: StatementId) -> Outcome<f64> {
    let owner = case.owner_of_numbers(id);
    let solve = equation(owner, id)?;
    SOLVED.get(&owner.memos, id, || {
        owner.may_analyse()?;
        let range = choices::range(owner, [solve.low.node, solve.high], case.model.program.place(id))?;
        let root = match owner.mode {
            Mode::Searching(guide) => guided_root(owner, id, range, guide, 0.0),
            _ => verified_root(owner, id, range),
        };
        accept(owner, id, solve, range, root.map_err(|reason| reason.at(case.model.program.place(id)))?)
    })
}

fn guided_root(case: &Case, id: StatementId, range: Range, guide: &dyn StandIn, noise: f64) -> Outcome<Root> {
    let residual = |case: &Case| case.value(equation(case, id)?.residual);
    solve::root(|value| case.with(fixing(id, value), Mode::Searching(guide), residual), range, noise)
}

/// First with FORM as the guide; where that has no root or does not settle, with the true method.
fn verified_root(case: &Case, id: StatementId, range: Range) -> Outcome<Root> {
    for (mut guide, noise) in [(Guide::stepwise(), 0.0), (Guide::direct(), DIRECT_NOISE)] {
        for round in 0..MOST_ROUNDS {
            let root = guided_root(case, id, range, &guide, noise);
            if let (Ok(Root::Found(value)), true) = (&root, guide.was_exact() && case.session.solvers.is_some()) {
                // The search saw only surrogates, so the solvers are asked at its answer.
                case.with(fixing(id, *value), Mode::Verified, |case| case.value(equation(case, id)?.residual))?;
            }
            if guide.was_exact() || (noise > 0.0 && !matches!(root, Ok(Root::Found(_)))) {
                return root;
            }
            let Some(Root::Found(value)) = attempt(root)? else { break };
            let corrected = guide.corrected(case, &fixing(id, value), (Aim::SafeSide, round), |_| Ok(()));
            let Some(correction) = (if noise > 0.0 { Some(corrected?) } else { attempt(corrected)? }) else {
                break;
            };
            if correction.was_right {
                return Ok(Root::Found(value));
            }
            guide = correction.guide;
        }
    }
    Err(Diagnostic::new(Code::NoConvergence, format!("the value of `{}` does not settle", case.model.name(id)))
        .help("narrow its range, or ask for less with `--precision`"))
}

fn accept(case: &Case, id: StatementId, solve: &Solve, Range { low, high }: Range, root: Root) -> Outcome<f64> {
    let (name, unit) = (case.model.name(id), solve.low.shown_in());
    let shown = |value: f64| Measure::new(value, &unit);
    let sides_at = |value: f64| {
        let sides = case.with(fixing(id, value), case.mode, |case| {
            let [left, right] = &equation(case, id)?.sides;
            let measure = |side: &Quantity| case.value(side.node).map(|value| Measure::new(value, &side.shown_in()));
            Ok(format!("{} against {}", measure(left)?, measure(right)?))
        });
        let sides = sides.unwrap_or_else(|reason| format!("unknown ({})", reason.message));
        format!("at {name} = {} it is {sides}", shown(value))
    };
    let (detail, help) = match root {
        Root::Found(value) => return Ok(value),
        Root::Jump(value) => (
            format!("it jumps past the target at {name} = {}", shown(value)),
            "for a quantity with steps, use `optimize` with a `require`",
        ),
        Root::Missing => (
            format!("{}, and {}", sides_at(low), sides_at(high)),
            "widen the range, or check that the target can be reached at all",
        ),
    };
    let message =
        format!("no `{name}` from {} to {} makes `{}`: {detail}", shown(low), shown(high), case.text(solve.equation));
    Err(Diagnostic::new(Code::NoRoot, message).at(case.model.program.place(id)).help(help))
}
