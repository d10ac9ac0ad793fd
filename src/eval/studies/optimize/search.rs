//! What the searches for an optimum share: a look at one design, and the best designs seen.

use std::sync::Mutex;

use crate::design::optimize::Ending;
use crate::diagnostic::{Code, Diagnostic};
use crate::eval::analyses::requirements;
use crate::eval::case::{Case, Mode, locked, skipped};
use crate::findings::Verdict;
use crate::model::definition::{Definition, Knob, Optimize};
use crate::model::program::StatementId;
use crate::model::settings::Settings;
use crate::reliability::Outcome;

pub struct Search<'a> {
    pub parent: &'a Case<'a>,
    pub id: StatementId,
    pub block: &'a Optimize,
    /// Each better than the one before.
    pub leads: Mutex<Vec<Lead>>,
}

pub struct Best {
    pub settings: Settings,
    /// By requirement.
    pub binding: Vec<bool>,
    pub on_bound: Vec<StatementId>,
    /// How many designs that might be better could not be judged.
    pub undecided: usize,
    pub ending: Ending,
}

/// What a design was seen to pass by, from the most trusted.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Trust {
    Corrected,
    FirstOrder,
}

/// A design that passed when the search looked at it, in case time runs out before a better one is verified.
pub struct Lead {
    trust: Trust,
    pub cost: f64,
    pub settings: Settings,
    pub verdicts: Vec<Verdict>,
}

/// Less is better.
pub fn cost(case: &Case, block: &Optimize) -> Outcome<f64> {
    case.defined(block.objective.node, block.objective_span).map(|value| if block.maximize { -value } else { value })
}

impl<'a> Search<'a> {
    pub fn knobs(&self) -> impl Iterator<Item = &'a Knob> + use<'a> {
        self.block.varies.iter().flat_map(|vary| &vary.knobs)
    }

    pub fn at<T>(
        &self,
        settings: &Settings,
        mode: Mode,
        work: impl FnOnce(&Case, &Optimize) -> Outcome<T>,
    ) -> Outcome<T> {
        self.parent.effort.clock.check()?;
        self.parent.with(settings.clone(), mode, |case| match &case.model.definitions[self.id] {
            Definition::Optimize(block) => work(case, block),
            _ => Err(skipped()),
        })
    }

    pub fn would_lead(&self, trust: Trust, cost: f64) -> bool {
        locked(&self.leads).last().is_none_or(|lead| (trust, cost) < (lead.trust, lead.cost))
    }

    /// Keeps a design that passes in `case`, if it is the best so far.
    pub fn offer(&self, (case, block): (&Case, &Optimize), settings: &Settings, trust: Trust, cost: f64) {
        if self.would_lead(trust, cost) {
            let verdicts =
                block.requirements.iter().map(|requirement| requirements::verdict(case, requirement, None)).collect();
            let mut leads = locked(&self.leads);
            let place = leads.partition_point(|lead| (lead.trust, lead.cost) > (trust, cost));
            leads.insert(place, Lead { trust, cost, settings: settings.clone(), verdicts });
        }
    }

    pub fn infeasible(&self, what: &str, blamed: Option<usize>) -> Diagnostic {
        let error = Diagnostic::new(
            Code::Infeasible,
            format!("`{}` has no feasible design: {what} meets every requirement", self.parent.model.name(self.id)),
        );
        let error =
            error.at(self.parent.model.program.place(self.id)).help("widen the `vary` ranges, or ease a requirement");
        blamed.into_iter().fold(error, |error, place| error.label(self.block.requirements[place].span, "not met"))
    }
}
