//! `optimize`: the best design that meets its requirements, over discrete and continuous params.

use rayon::prelude::*;

use super::{BlockResult, Finished, Slider, cell, places, slid};
use crate::design::optimize::{self, Design};
use crate::diagnostic::{Code, Diagnostic};
use crate::digits::counted;
use crate::eval::case::{Case, Mode, skipped};
use crate::eval::data::{Cell, Chosen, Measure, Optimization, Verdict};
use crate::eval::guide::{Aim, Guide, MOST_ROUNDS};
use crate::model::definition::{Definition, Domain, Optimize, combinations};
use crate::model::program::StatementId;
use crate::model::settings::Settings;
use crate::reliability::Outcome;
use crate::reliability::effort::attempt;

/// A design is passed over without verifying only if it fails even with its corrected β raised by this, and by twice
/// the correction.
const SCREEN: f64 = 0.3;
const LARGEST_CORRECTION: f64 = 0.5;

struct Search<'a> {
    parent: &'a Case<'a>,
    id: StatementId,
    block: &'a Optimize,
}

/// The best design, with which requirements bind and how many better ones could not be judged.
struct Best {
    settings: Settings,
    binding: Vec<bool>,
    undecided: usize,
}

impl Search<'_> {
    fn at<T>(&self, settings: &Settings, mode: Mode, work: impl FnOnce(&Case, &Optimize) -> Outcome<T>) -> Outcome<T> {
        self.parent.effort.clock.check()?;
        self.parent.with(settings.clone(), mode, |case| {
            if let Definition::Optimize(block) = &case.model.definitions[self.id] {
                work(case, block)
            } else {
                Err(skipped())
            }
        })
    }

    /// Less is better.
    fn cost(case: &Case, block: &Optimize) -> Outcome<f64> {
        case.defined(block.objective.node, block.objective_span)
            .map(|value| if block.maximize { -value } else { value })
    }

    /// Whether each requirement holds.
    fn judge(&self, settings: &Settings, mode: Mode) -> Outcome<Vec<bool>> {
        self.at(settings, mode, |case, block| {
            let decided: Vec<Outcome<bool>> =
                block.requirements.iter().map(|requirement| case.decide(requirement)).collect();
            let is_refused = decided.contains(&Ok(false));
            decided
                .into_iter()
                .map(|holds| holds.or_else(|reason| if is_refused { Ok(true) } else { Err(reason) }))
                .collect()
        })
    }

    /// Goes through the designs from the cheapest up, so the first that passes is the optimum.
    fn discrete(&self, designs: &[Settings]) -> Outcome<Best> {
        let costs = self.parent.in_parallel(self.id, designs, |design| self.at(design, Mode::Verified, Self::cost));
        let mut fault = costs.iter().find_map(|cost| cost.clone().err());
        let mut ranked: Vec<(f64, &Settings)> =
            costs.into_iter().zip(designs).filter_map(|(cost, design)| Some((cost.ok()?, design))).collect();
        ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
        let screens = self.screens(&ranked)?;
        let screened = |design: &Settings| {
            let [generous, harsh] =
                screens.as_ref()?.each_ref().map(|guide| self.judge(design, Mode::Searching(guide)).ok());
            Some(generous?.into_iter().zip(harsh?).map(|(a, b)| a || b).collect::<Vec<_>>())
                .filter(|holds| holds.contains(&false))
        };
        let (mut undecided, mut refused) = (designs.len() - ranked.len(), Vec::new());
        for (number, chunk) in ranked.chunks(8).enumerate() {
            self.parent.effort.progress(self.parent.model.name(self.id), 8 * number as u64, ranked.len() as u64)?;
            let judged: Vec<_> = chunk
                .par_iter()
                .map(|(_, design)| screened(design).map_or_else(|| self.judge(design, Mode::Verified), Ok))
                .collect();
            for (&(cost, design), holds) in chunk.iter().zip(judged) {
                fault = fault.or_else(|| holds.clone().err());
                match attempt(holds)? {
                    Some(holds) if holds.contains(&false) => refused.push((cost, design, holds)),
                    Some(holds) => {
                        // A requirement binds if it is what stands against a cheaper design that differs in one choice.
                        let is_neighbour =
                            |other: &Settings| other.0.iter().zip(&design.0).filter(|(a, b)| a != b).count() == 1;
                        let cheaper: Vec<_> = refused
                            .iter()
                            .filter(|other| other.0 < cost && is_neighbour(other.1))
                            .map(|other| &other.2)
                            .collect();
                        let fewest = cheaper.iter().map(|holds| holds.iter().filter(|holds| !**holds).count()).min();
                        let closest = || {
                            cheaper.iter().filter(|holds| Some(holds.iter().filter(|holds| !**holds).count()) == fewest)
                        };
                        return Ok(Best {
                            settings: design.clone(),
                            binding: (0..holds.len()).map(|place| closest().any(|holds| !holds[place])).collect(),
                            undecided,
                        });
                    }
                    None => undecided += 1,
                }
            }
        }
        let never = (0..self.block.requirements.len()).find(|&place| refused.iter().all(|other| !other.2[place]));
        Err(fault
            .filter(|_| refused.is_empty())
            .unwrap_or_else(|| self.infeasible(&format!("none of the {}", counted(designs.len(), "design")), never)))
    }

    /// Two guides that bracket the truth, if FORM proves close at the design that it would choose.
    fn screens(&self, ranked: &[(f64, &Settings)]) -> Outcome<Option<[Guide; 2]>> {
        let plain = Guide::default();
        let passes =
            |design: &&Settings| self.judge(design, Mode::Searching(&plain)).is_ok_and(|holds| !holds.contains(&false));
        let Some(reference) = ranked
            .iter()
            .map(|design| design.1)
            .find(passes)
            .or(ranked.last().map(|design| design.1))
            .filter(|_| !plain.was_exact())
        else {
            return Ok(None);
        };
        let corrected = attempt(plain.corrected(self.parent, reference, (Aim::Centre, 0), |_| Ok(())))?;
        Ok(corrected
            .filter(|(guide, ..)| guide.largest_shift() < LARGEST_CORRECTION)
            .map(|(guide, ..)| [1.0, -1.0].map(|side| guide.moved(side * (SCREEN + 2.0 * guide.largest_shift())))))
    }

    fn infeasible(&self, what: &str, blamed: Option<usize>) -> Diagnostic {
        let error = Diagnostic::new(
            Code::Infeasible,
            format!("`{}` has no feasible design: {what} meets every requirement", self.parent.model.name(self.id)),
        );
        let error =
            error.at(self.parent.model.program.place(self.id)).help("widen the `vary` ranges, or ease a requirement");
        blamed.into_iter().fold(error, |error, place| error.label(self.block.requirements[place].span, "not met"))
    }

    fn slide(
        &self,
        fixed: &Settings,
        sliders: &[Slider],
        guide: &Guide,
        (start, restart): (&[f64], bool),
    ) -> Outcome<Design> {
        let values = |shares: &[f64]| {
            self.at(
                &Settings([fixed.0.clone(), slid(sliders, shares)].concat()),
                Mode::Searching(guide),
                |case, block| {
                    let margins = case.values(
                        block.requirements.iter().flat_map(|requirement| requirement.margins.iter().copied()),
                    )?;
                    Ok([vec![Self::cost(case, block)?], margins].concat())
                },
            )
        };
        // Each look at a frame is a search for its mechanisms.
        let has_frames = self.parent.model.definitions.iter().any(|own| matches!(own, Definition::Frame(_)));
        optimize::minimise(&values, start, usize::from(restart) * if has_frames { 2 } else { 6 })
    }

    /// Repeats the continuous search until its stand-ins agree with the verified probabilities.
    fn settle(&self, fixed: &Settings, sliders: &[Slider], mut design: Design, mut guide: Guide) -> Outcome<Design> {
        for round in 0..MOST_ROUNDS {
            let settings = Settings([fixed.0.clone(), slid(sliders, &design.point)].concat());
            let (next, settled, ()) = guide.corrected(self.parent, &settings, (Aim::SafeSide, round), |_| Ok(()))?;
            if settled || (round > 1 && !design.is_feasible()) {
                return Ok(design);
            }
            design = self.slide(fixed, sliders, &next, (&design.point, !design.is_feasible()))?;
            guide = next;
        }
        Err(Diagnostic::new(Code::NoConvergence, "the design does not settle")
            .help("narrow the ranges, or state the requirements with `method = form`"))
    }

    fn continuous(&self, designs: &[Settings], sliders: &[Slider]) -> Outcome<Best> {
        let start: Vec<f64> = sliders.iter().map(|slider| slider.start).collect();
        let first = |fixed: &Settings| {
            let guide = Guide::default();
            self.slide(fixed, sliders, &guide, (&start, true)).map(|design| (design, guide))
        };
        let rough = self.parent.in_parallel(self.id, designs, first);
        let mut fault = rough.iter().find_map(|own| own.as_ref().err().cloned());
        let mut ranked: Vec<(&Settings, (Design, Guide))> =
            designs.iter().zip(rough).filter_map(|(fixed, own)| Some((fixed, own.ok()?))).collect();
        ranked.sort_by(|a, b| a.1.0.order(&b.1.0));
        let (mut undecided, mut best) = (designs.len() - ranked.len(), None::<(&Settings, Design, f64)>);
        for (rank, (fixed, (design, guide))) in ranked.into_iter().enumerate() {
            // Verifying moves an objective about as much for one combination as for another.
            let rough_cost = design.values[0];
            let is_hopeless = |(_, best, moved): &(_, Design, f64)| {
                best.is_feasible() && (!design.is_feasible() || rough_cost > best.values[0] + 2.0 * moved)
            };
            if rank >= 8 && (!design.is_feasible() || best.as_ref().is_some_and(is_hopeless)) {
                break;
            }
            let settled = self.settle(fixed, sliders, design, guide);
            fault = fault.or_else(|| settled.clone().err());
            match attempt(settled)? {
                Some(design) if best.as_ref().is_none_or(|best| design.order(&best.1).is_lt()) => {
                    best = Some((fixed, design.clone(), (design.values[0] - rough_cost).abs()))
                }
                Some(_) => {}
                None => undecided += 1,
            }
        }
        let Some((fixed, design, _)) = best else { return Err(fault.unwrap_or_else(skipped)) };
        let mut margins = design.values[1..].iter().copied();
        let least: Vec<f64> = self
            .block
            .requirements
            .iter()
            .map(|requirement| margins.by_ref().take(requirement.margins.len()).fold(f64::INFINITY, f64::min))
            .collect();
        if !design.is_feasible() {
            return Err(self.infeasible("none found in the ranges", least.iter().position(|margin| *margin < -1e-9)));
        }
        Ok(Best {
            settings: Settings([fixed.0.clone(), slid(sliders, &design.point)].concat()),
            binding: least.iter().map(|margin| *margin < 1e-5).collect(),
            undecided,
        })
    }
}

impl Case<'_> {
    pub(super) fn optimize(&self, id: StatementId, block: &Optimize) -> Outcome<Finished> {
        let lists: Vec<_> = block
            .varies
            .iter()
            .filter_map(|vary| {
                if let Domain::Discrete(choices) = &vary.domain { Some((vary.knob.param, choices)) } else { None }
            })
            .collect();
        let sizes: Vec<usize> = lists.iter().map(|list| list.1.len()).collect();
        let design = |index| {
            lists
                .iter()
                .zip(places(&sizes, index))
                .map(|((param, choices), place)| Ok((*param, self.choice(choices[place])?)))
                .collect::<Outcome<_>>()
                .map(Settings)
        };
        let designs = (0..combinations(sizes.iter().copied())).map(design).collect::<Outcome<Vec<_>>>()?;
        let (search, sliders) = (Search { parent: self, id, block }, self.sliders(&block.varies)?);
        let best =
            if sliders.is_empty() { search.discrete(&designs)? } else { search.continuous(&designs, &sliders)? };
        search.at(&best.settings, Mode::Verified, |case, block| {
            let verdict = |(requirement, &binds)| {
                Ok(Verdict { binds: Some(binds), ..case.verdict(requirement, Some(case.decide(requirement)?)) })
            };
            let requirements: Vec<Verdict> =
                block.requirements.iter().zip(&best.binding).map(verdict).collect::<Outcome<_>>()?;
            if let Some(place) = requirements.iter().position(|verdict| verdict.holds == Some(false)) {
                return Err(search.infeasible("none found in the ranges", Some(place)));
            }
            let settings: Vec<_> = block
                .varies
                .iter()
                .filter_map(|vary| Some((&vary.knob, best.settings.get(vary.knob.param)?)))
                .collect();
            let is_on_bound = |param, value: Option<f64>| {
                sliders.iter().any(|own| {
                    own.knob.param == param
                        && value.is_some_and(|value| Slider::is_on_bound((value - own.low) / (own.high - own.low)))
                })
            };
            let choices = settings.iter().map(|&(knob, setting)| Chosen {
                column: self.column(knob),
                value: cell(setting, knob),
                on_bound: is_on_bound(knob.param, setting.as_number()),
            });
            let values = case
                .values(std::iter::once(block.objective.node).chain(block.shows.iter().map(|shown| shown.nodes[0])))?;
            let shown = block.shows.iter().zip(&values[1..]).map(|(shown, &value)| Chosen {
                column: crate::eval::data::Column {
                    name: shown.name.text.clone(),
                    unit: shown.units[0].symbol.to_string(),
                    is_input: false,
                },
                value: Cell::shown(shown, 0, value),
                on_bound: false,
            });
            let optimization = Optimization {
                maximize: block.maximize,
                objective_text: self.text(block.objective_span),
                objective: Measure::new(values[0], &block.objective.shown_in()),
                choices: choices.collect(),
                shown: shown.collect(),
                requirements,
                combinations: designs.len(),
                undecided: best.undecided,
            };
            let numbers = settings
                .iter()
                .map(|(_, setting)| setting.as_number())
                .chain(values.iter().copied().map(Some))
                .collect();
            Ok(Finished { result: BlockResult::Optimization(optimization), diagnostics: Vec::new(), numbers })
        })
    }
}
