//! `solve`: a param fixed by an equation.

use crate::design::range::Range;
use crate::design::solve::{self, Root};
use crate::diagnostic::{Code, Diagnostic};
use crate::eval::case::{Case, Mode, skipped};
use crate::eval::data::Measure;
use crate::eval::guide::{Aim, Guide, MOST_ROUNDS};
use crate::model::definition::{Definition, Solve};
use crate::model::program::StatementId;
use crate::model::settings::{Setting, Settings};
use crate::reliability::Outcome;
use crate::reliability::effort::attempt;

/// The scatter, in β, of a residual that is itself sampled: several times that of a pf to ±1%.
const DIRECT_NOISE: f64 = 0.02;

fn fixing(id: StatementId, value: f64) -> Settings {
    Settings(vec![(id, Setting::number(value))])
}

impl Case<'_> {
    pub fn solved(&self, id: StatementId) -> Outcome<f64> {
        let owner = self.owner_of_numbers(id);
        let Definition::Solve(solve) = &owner.model.definitions[id] else { return Err(skipped()) };
        owner.memos.solved.get(id, || {
            owner.may_analyse()?;
            let range = super::range(owner, [solve.low.node, solve.high], self.model.program.place(id))?;
            let root = match owner.mode {
                Mode::Searching(guide) => owner.guided_root(id, range, guide, 0.0),
                _ => owner.verified_root(id, range),
            };
            owner.accept(id, solve, range, root.map_err(|reason| reason.at(self.model.program.place(id)))?)
        })
    }

    fn guided_root(&self, id: StatementId, range: Range, guide: &Guide, noise: f64) -> Outcome<Root> {
        let residual = |case: &Case| {
            if let Definition::Solve(solve) = &case.model.definitions[id] {
                case.value(solve.residual)
            } else {
                Err(skipped())
            }
        };
        solve::root(|value| self.with(fixing(id, value), Mode::Searching(guide), residual), range, noise)
    }

    /// First with FORM as the guide; where that has no root or does not settle, with the true method.
    fn verified_root(&self, id: StatementId, range: Range) -> Outcome<Root> {
        for (mut guide, noise) in [(Guide::default(), 0.0), (Guide::direct(), DIRECT_NOISE)] {
            for round in 0..MOST_ROUNDS {
                let root = self.guided_root(id, range, &guide, noise);
                if guide.was_exact() || (noise > 0.0 && !matches!(root, Ok(Root::Found(_)))) {
                    return root;
                }
                let Some(Root::Found(value)) = attempt(root)? else { break };
                let corrected = guide.corrected(self, &fixing(id, value), (Aim::SafeSide, round), |_| Ok(()));
                let Some(correction) = (if noise > 0.0 { Some(corrected?) } else { attempt(corrected)? }) else {
                    break;
                };
                if correction.was_right {
                    return Ok(Root::Found(value));
                }
                guide = correction.guide;
            }
        }
        Err(Diagnostic::new(Code::NoConvergence, format!("the value of `{}` does not settle", self.model.name(id)))
            .help("narrow its range, or ask for less with `--precision`"))
    }

    fn accept(&self, id: StatementId, solve: &Solve, Range { low, high }: Range, root: Root) -> Outcome<f64> {
        let (name, unit) = (self.model.name(id), solve.low.shown_in());
        let shown = |value: f64| Measure::new(value, &unit);
        let sides_at = |value: f64| {
            let sides = self.with(fixing(id, value), self.mode, |case| {
                let Definition::Solve(solve) = &case.model.definitions[id] else { return Err(skipped()) };
                let [left, right] = solve
                    .sides
                    .each_ref()
                    .map(|side| case.value(side.node).map(|value| Measure::new(value, &side.shown_in())));
                Ok(format!("{} against {}", left?, right?))
            });
            format!(
                "at {name} = {} it is {}",
                shown(value),
                sides.unwrap_or_else(|reason| format!("unknown ({})", reason.message))
            )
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
        let message = format!(
            "no `{name}` from {} to {} makes `{}`: {detail}",
            shown(low),
            shown(high),
            self.text(solve.equation)
        );
        Err(Diagnostic::new(Code::NoRoot, message).at(self.model.program.place(id)).help(help))
    }
}
