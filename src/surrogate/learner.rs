//! Makes the runs that the questions of one pass want.

use std::sync::Arc;

use super::chart::Chart;
use super::emulator::UNSEEN;
use super::opening::{least_runs, opening};
use super::question::{Ask, Question};
use super::verdict::{Belief, Verdict, Wish};
use crate::diagnostic::{Code, Diagnostic};
use crate::math::random::Seed;
use crate::math::vector::distance;
use crate::reliability::Outcome;
use crate::reliability::effort::Clock;
use crate::solver::Outlook;

/// A case whose pf lies beyond this factor of all that were verified did not decide a search.
const DECISIVE: f64 = 30.0;
/// Where none was verified, these are the probabilities that searches aim at.
const USUAL_TARGETS: [f64; 2] = [1e-9, 0.1];
/// A design point that still moves after this many batches is on a kink or a jump.
const MOST_MOVES: usize = 40;
/// The doubt falls about as the number of runs to this power. It serves only to guess the time left.
const CONVERGENCE: f64 = 3.0;
/// As does this: a whole check takes about so many times its first runs.
const OPENINGS: usize = 3;
/// The share by which a belief's pf may be off, for the few samples behind it.
const BELIEF_NOISE: f64 = 0.3;

pub struct Agenda {
    /// The most doubtful first.
    pub open: Vec<Question>,
    /// The cases that searches passed through.
    pub visited: Vec<Question>,
    pub levels: Vec<f64>,
}

pub struct Learner<'a> {
    seed: Seed,
    clock: &'a Clock,
    pub batches: usize,
    pub has_served_searches: bool,
}

pub fn unsettled() -> Diagnostic {
    Diagnostic::new(Code::NoConvergence, "further runs of the solver do not settle this")
        .help("its outputs may jump or scatter; `method = auto` and a larger `--precision` ask less of them")
}

/// Up to `count` of the questions, the middle one first, and each next as far as can be from those before.
fn spread<'a>(questions: &[&'a Question], count: usize) -> Vec<&'a Question> {
    let width = questions.iter().map(|own| own.place.len()).min().unwrap_or(0);
    let span = |axis: usize| {
        let values = || questions.iter().map(move |own| own.place[axis]).filter(|value| value.is_finite());
        (values().fold(f64::INFINITY, f64::min), values().fold(f64::NEG_INFINITY, f64::max))
    };
    let spans: Vec<_> = (0..width).map(span).collect();
    let share =
        |(value, (low, high)): (&f64, &(f64, f64))| Some((value - low) / (high - low)).filter(|own| own.is_finite());
    let places: Vec<Vec<f64>> = questions
        .iter()
        .map(|own| own.place.iter().zip(&spans).map(|own| share(own).unwrap_or(0.5)).collect())
        .collect();
    let mut apart: Vec<f64> = places.iter().map(|place| 1.0 / distance(place, &vec![0.5; width])).collect();
    let mut chosen = Vec::new();
    while let Some(next) =
        (0..apart.len()).filter(|&own| apart[own] > 0.0).max_by(|&a, &b| apart[a].total_cmp(&apart[b]))
    {
        for (apart, place) in apart.iter_mut().zip(&places) {
            *apart = distance(place, &places[next]).min(if chosen.is_empty() { f64::INFINITY } else { *apart });
        }
        chosen.push(questions[next]);
        if chosen.len() == count {
            break;
        }
    }
    chosen
}

/// How many of the solvers' inputs differ among the questions.
fn varied(questions: &[&Question]) -> usize {
    let Some(first) = questions.first() else { return 0 };
    let differs = |axis: &usize| questions.iter().any(|own| own.place.get(*axis) != first.place.get(*axis));
    (0..first.place.len() - 1).filter(differs).count()
}

impl<'a> Learner<'a> {
    pub fn new(seed: Seed, clock: &'a Clock) -> Self {
        Self { seed, clock, batches: 0, has_served_searches: false }
    }

    /// It returns early where runs have changed what the model would ask.
    pub fn work(&mut self, agenda: &Agenda) -> Outcome<()> {
        let visited: Vec<&Question> = agenda.visited.iter().collect();
        let searched = spread(&visited, 2 * varied(&visited) + 3);
        self.has_served_searches = searched.is_empty();
        self.open_solvers(&agenda.open, &searched)?;
        if self.batches > 0 {
            return Ok(());
        }
        let (least, most) = agenda.levels.iter().fold((f64::INFINITY, 0.0f64), |(a, b), &pf| (a.min(pf), b.max(pf)));
        let matters = if agenda.levels.is_empty() { USUAL_TARGETS } else { [least / DECISIVE, most * DECISIVE] };
        for question in searched.iter().filter(|question| question.unopened().is_none()) {
            while let Verdict::Open(_, wish) = question.judge_roughly(self.seed, matters)
                && self.make(wish, Outlook::default())?
            {}
        }
        self.has_served_searches = true;
        if self.batches > 0 {
            return Ok(());
        }
        self.make_values(&agenda.open)?;
        // A requirement that is too close to call asks again, more precisely. That waits until all else is known.
        let tolerance = |question: &Question| if let Ask::Probability(own) = question.ask { Some(own) } else { None };
        let loosest = agenda.open.iter().filter_map(tolerance).fold(0.0, f64::max);
        let mut now: Vec<_> =
            agenda.open.iter().filter(|own| tolerance(own).is_none_or(|own| own >= loosest)).collect();
        // A design point is found with fewer runs once the boundary is known.
        now.sort_by_key(|question| matches!(question.ask, Ask::Slopes { .. }));
        now.into_iter().try_for_each(|question| self.settle(question))
    }

    /// Makes the first runs of a solver that lacks them, over all the cases that use it.
    fn open_solvers(&mut self, open: &[Question], searched: &[&Question]) -> Outcome<()> {
        let is_random = |question: &&Question| !matches!(question.ask, Ask::Value);
        let all: Vec<&Question> = open.iter().filter(is_random).chain(searched.iter().copied()).collect();
        let lacks_runs = |chart: &&Chart| chart.emulator.knowledge().fit.good().count() < least_runs(varied(searched));
        let lacking = (all.iter().find_map(|question| question.unopened()))
            .or_else(|| searched.iter().flat_map(|question| question.charts()).find(lacks_runs));
        let Some(lacking) = lacking else { return Ok(()) };
        let is_its = |chart: &&Chart| Arc::ptr_eq(&chart.emulator, &lacking.emulator);
        let users: Vec<&Question> = all.into_iter().filter(|own| own.charts().iter().any(|own| is_its(&own))).collect();
        let settings = lacking.scales.iter().filter(|scale| **scale == 0.0).count().min(varied(&users));
        // The first case takes the centre, so it should be one in which the inputs that were never run do vary.
        let cases: Vec<_> = spread(&users, least_runs(lacking.basis.len() + settings))
            .into_iter()
            .filter_map(|question| Some((&question.quantity, question.charts().iter().find(is_its)?)))
            .filter(|case| case.1.basis.len() >= lacking.basis.len())
            .collect();
        let own = users.iter().find(|own| own.charts().iter().any(|chart| std::ptr::eq(chart, lacking)));
        let cases =
            if cases.is_empty() { own.map(|own| (&own.quantity, lacking)).into_iter().collect() } else { cases };
        let wish = opening(&cases, settings, self.seed);
        let runs_left = Some(OPENINGS * wish.points.len());
        self.make(wish, Outlook { interval: None, runs_left }).map(drop)
    }

    /// Outputs at given inputs need no choosing, so each solver's go in one batch.
    fn make_values(&mut self, open: &[Question]) -> Outcome<()> {
        let mut wishes: Vec<Wish> = Vec::new();
        for chart in open.iter().filter(|own| matches!(own.ask, Ask::Value)).flat_map(Question::charts) {
            match wishes.iter_mut().find(|wish| Arc::ptr_eq(&wish.emulator, &chart.emulator)) {
                Some(wish) => wish.points.push(chart.centre.clone()),
                None => wishes.push(Wish::new(chart, vec![chart.centre.clone()])),
            }
        }
        wishes.into_iter().try_for_each(|wish| {
            let runs_left = Some(wish.points.len());
            self.make(wish, Outlook { interval: None, runs_left }).map(drop)
        })
    }

    fn settle(&mut self, question: &Question) -> Outcome<()> {
        for moves in 0.. {
            self.clock.check()?;
            let (belief, wish) = match question.judge(self.seed) {
                Verdict::Settled(_) | Verdict::Refused(_) => break,
                Verdict::Unopened(wish) => (Belief::default(), wish),
                Verdict::Open(belief, wish) => (belief, wish),
            };
            if moves >= MOST_MOVES && matches!(question.ask, Ask::Slopes { .. }) {
                return Err(unsettled());
            }
            let outlook = outlook(question, belief, &wish);
            if !self.make(wish, outlook)? {
                break;
            }
        }
        Ok(())
    }

    /// Tells whether any run was new.
    fn make(&mut self, wish: Wish, outlook: Outlook) -> Outcome<bool> {
        let (runner, before) = (&wish.emulator.runner, wish.emulator.knowledge().fit.runs.len());
        runner.expect(outlook);
        let made = runner.run(&wish.points);
        wish.emulator.refresh();
        let is_new = wish.emulator.knowledge().fit.runs.len() > before;
        self.batches += usize::from(is_new);
        made.map(|_| is_new)
    }
}

fn outlook(question: &Question, belief: Belief, wish: &Wish) -> Outlook {
    let (Ask::Probability(tolerance) | Ask::Moments(tolerance)) = question.ask else {
        return Outlook { interval: None, runs_left: Some(wish.points.len()) };
    };
    let (made, growth) =
        (wish.emulator.knowledge().fit.runs.len(), (belief.doubt / tolerance).powf(CONVERGENCE.recip()));
    let factor = 1.0 + belief.doubt.hypot(BELIEF_NOISE);
    let interval = [belief.pf / factor, (belief.pf * factor).min(1.0)];
    let runs_left = (made as f64 * (growth - 1.0).max(0.0)) as usize + wish.points.len().max(UNSEEN);
    Outlook { interval: (belief.pf > 0.0).then_some(interval), runs_left: Some(runs_left) }
}
