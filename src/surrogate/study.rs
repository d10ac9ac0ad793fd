//! The solvers of one check, and the questions of one pass.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::design_point::run_at;
use super::emulator::{Emulator, HeldOut};
use super::learner::{Agenda, Learner};
use super::lens::{Quantity, StandIn};
use super::question::{Ask, Question};
use super::verdict::{Belief, Verdict};
use crate::diagnostic::{Code, Diagnostic};
use crate::digits::probability;
use crate::ir::call::Function;
use crate::math::random::Seed;
use crate::math::simd::{Block, LANES};
use crate::reliability::Outcome;
use crate::reliability::effort::Clock;
use crate::solver::Runner;

/// A search may pass through very many cases. Those with the lowest keys are a fair sample of them.
const MOST_VISITED: usize = 1024;
/// Answers that still move after this many passes never settle.
const MOST_PASSES: usize = 80;

pub struct Study {
    seed: Seed,
    emulators: Mutex<Vec<Arc<Emulator>>>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    passes: usize,
    open: Vec<(Belief, Question)>,
    visited: BTreeMap<u64, Question>,
    /// Of each probability that was asked for outside a search.
    levels: Vec<f64>,
    /// Why no more runs will be made, and whether a search is left without some that it needs.
    stopped: Option<(Diagnostic, bool)>,
    has_refused: bool,
}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// No report holds this, as its pass is thrown away. It has the code that ends every search at once.
fn pending() -> Diagnostic {
    Diagnostic::new(Code::TimeLimit, "this waits for more runs of a solver")
}

impl Study {
    pub fn new(seed: Seed) -> Self {
        Self { seed, emulators: Mutex::default(), state: Mutex::default() }
    }

    pub fn emulator(&self, runner: &Arc<Runner>) -> Arc<Emulator> {
        let mut emulators = locked(&self.emulators);
        let known = emulators.iter().find(|own| Arc::ptr_eq(&own.runner, runner)).cloned();
        known.unwrap_or_else(|| emulators.push_mut(Arc::new(Emulator::new(runner.clone()))).clone())
    }

    /// How well each run of an output was predicted without it.
    pub fn held_out(&self, solver: &str, output: usize) -> Vec<HeldOut> {
        let mut emulators = locked(&self.emulators).clone();
        emulators.retain(|own| own.runner.spec().name == solver);
        emulators.sort_by_key(|own| own.runner.spec().width());
        emulators.iter().flat_map(|own| own.held_out(output)).collect()
    }

    /// Fails unless the runs so far settle the question.
    pub fn ask(&self, question: Question) -> Outcome<Belief> {
        let verdict = question.judge(self.seed);
        let mut state = locked(&self.state);
        if let (Verdict::Settled(belief) | Verdict::Open(belief, _), Ask::Probability(_)) = (&verdict, &question.ask) {
            state.levels.extend((belief.pf > 0.0).then_some(belief.pf));
        }
        let belief = match verdict {
            Verdict::Settled(belief) => return Ok(belief),
            Verdict::Refused(reason) => return Err(reason),
            Verdict::Unopened(_) => None,
            Verdict::Open(belief, _) => Some(belief),
        };
        if let Some((reason, _)) = state.stopped.clone() {
            state.has_refused = true;
            return Err(so_far(reason, belief));
        }
        state.open.push((belief.unwrap_or_default(), question));
        Err(pending())
    }

    /// Notes a case that a search passes through.
    pub fn visit(&self, question: Question) -> Outcome<()> {
        let (has_runs, mut state) = (question.has_runs(), locked(&self.state));
        if let Some((reason, _)) = state.stopped.clone().filter(|stopped| stopped.1 || !has_runs) {
            state.has_refused = true;
            return Err(reason);
        }
        state.visited.insert(question.key(), question);
        if state.visited.len() > MOST_VISITED {
            state.visited.pop_last();
        }
        Ok(())
    }

    /// Why some question went without the runs that it needed, if one did.
    pub fn refusal(&self) -> Option<Diagnostic> {
        let state = locked(&self.state);
        state.stopped.as_ref().filter(|_| state.has_refused).map(|stopped| stopped.0.clone())
    }

    /// An output at inputs that are not random. Outside a search it is that of a run.
    pub fn output_at(&self, stand_in: &Arc<StandIn>, inputs: &[f64], is_search: bool) -> Outcome<f64> {
        let (own, blocks) = (stand_in.clone(), inputs.iter().map(|&input| Block([input; LANES])).collect::<Vec<_>>());
        let quantity = Quantity { dimension: 0, values: Box::new(move |_| own.values(&blocks)) };
        let question = inputs.iter().all(|input| input.is_finite()).then(|| Question::new(quantity, Ask::Value));
        let Some(question) = question.flatten() else { return Ok(f64::NAN) };
        if is_search {
            return self.visit(question).map(|_| stand_in.value(inputs));
        }
        let knowledge = stand_in.emulator.knowledge();
        let Some(run) =
            run_at(&question.charts()[0], &knowledge.fit).and_then(|run| Some((run, run.outcome.as_ref().ok()?)))
        else {
            return self.ask(question).map(|_| stand_in.value(inputs));
        };
        let is_exact = run.0.inputs == stand_in.emulator.runner.spec().as_sent(inputs);
        let change = if is_exact { 0.0 } else { stand_in.value(inputs) - stand_in.value(&run.0.inputs) };
        Ok(run.1[stand_in.output].value + change)
    }

    /// Ends a pass: makes the runs that it wants, and tells whether the model must be evaluated again.
    pub fn learn(&self, clock: &Clock) -> bool {
        let mut state = locked(&self.state);
        let mut open = std::mem::take(&mut state.open);
        open.sort_by(|a, b| b.0.doubt.total_cmp(&a.0.doubt).then(a.1.key().cmp(&b.1.key())));
        let agenda = Agenda {
            open: open.into_iter().map(|own| own.1).collect(),
            visited: std::mem::take(&mut state.visited).into_values().collect(),
            levels: std::mem::take(&mut state.levels),
        };
        if state.stopped.is_some() {
            return false;
        }
        state.passes += 1;
        let mut learner = Learner::new(self.seed, clock);
        let outcome = match learner.work(&agenda) {
            Ok(()) if learner.batches == 0 && agenda.open.is_empty() => return false,
            Ok(()) if learner.batches == 0 || state.passes >= MOST_PASSES => Err(super::learner::unsettled()),
            outcome => outcome,
        };
        state.stopped = outcome.err().map(|reason| (reason, !learner.has_served_searches));
        true
    }
}

/// The reason, with what the runs so far suggest.
fn so_far(reason: Diagnostic, belief: Option<Belief>) -> Diagnostic {
    let Some(Belief { bounds: [low, high], .. }) = belief.filter(|belief| belief.bounds[0] > 0.0) else {
        return reason;
    };
    // The bounds come from few samples, so they are good to a factor only.
    let [low, high] = [low / 1.5, (1.5 * high).min(1.0)].map(probability);
    reason.and(&format!("; the runs so far put pf between about {low} and {high}, unconfirmed"))
}
