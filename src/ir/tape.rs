//! A graph flattened into steps. What does not depend on a variable is worked out once, before the steps.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::call::{self, Callee, Functions};
use super::routine::Routine;
use super::{Binary, Graph, InputId, Node, NodeId, Unary, VariableId, choose};

#[derive(Clone, Copy, Debug)]
pub(super) enum Operand {
    /// A place in the list of variables that the tape was compiled for.
    Variable(u32),
    Scalar(u32),
    Register(u32),
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Step {
    Unary(Unary, Operand),
    Binary(Binary, Operand, Operand),
    If(Operand, Operand, Operand),
    /// A place in the tape's list of calls.
    Call(u32),
    /// A place in its list of routines.
    Apply(u32),
}

#[derive(Clone, Copy, Debug)]
enum Scalar {
    Constant(f64),
    Input(usize),
    Step(Step),
}

#[derive(Debug)]
pub struct Tape {
    scalars: Vec<Scalar>,
    /// Each step with the register that it writes.
    pub(super) steps: Vec<(Step, u32)>,
    pub(super) outputs: Vec<Operand>,
    pub(super) registers: usize,
    pub(super) calls: Vec<(Callee, Vec<Operand>)>,
    pub(super) routines: Vec<(Arc<dyn Routine>, Vec<Operand>)>,
    pub(super) functions: Functions,
}

impl Tape {
    #[inline(always)]
    fn apply(&self, step: Step, value: impl Fn(Operand) -> f64) -> f64 {
        match step {
            Step::Unary(op, a) => op.apply(value(a)),
            Step::Binary(op, a, b) => op.apply(value(a), value(b)),
            Step::If(a, b, c) => choose(value(a), value(b), value(c)),
            Step::Apply(place) => {
                let (routine, arguments) = &self.routines[place as usize];
                routine.value(&arguments.iter().map(|&argument| value(argument)).collect::<Vec<_>>())
            }
            Step::Call(place) => {
                let (callee, arguments) = &self.calls[place as usize];
                callee.apply(&self.functions, &arguments.iter().map(|&argument| value(argument)).collect::<Vec<_>>())
            }
        }
    }

    /// `variables` and `inputs` rise, and hold all that `roots` use.
    pub fn compile(graph: &Graph, roots: &[NodeId], variables: &[VariableId], inputs: &[InputId]) -> Self {
        let order = graph.reachable(roots);
        let mut uses: FxHashMap<NodeId, u32> = FxHashMap::default();
        for id in order.iter().flat_map(|&id| call::sources(graph, id)).chain(roots.iter().copied()) {
            *uses.entry(id).or_default() += 1;
        }
        let mut tape = Self {
            scalars: Vec::new(),
            steps: Vec::new(),
            outputs: Vec::new(),
            registers: 0,
            calls: Vec::new(),
            routines: Vec::new(),
            functions: graph.functions.clone(),
        };
        let mut places: FxHashMap<NodeId, Operand> = FxHashMap::default();
        let mut free = Vec::new();
        for id in order {
            let scalar = match graph[id] {
                Node::Variable(own) => {
                    places.insert(id, Operand::Variable(variables.partition_point(|&other| other < own) as u32));
                    continue;
                }
                Node::Constant(bits) => Scalar::Constant(f64::from_bits(bits)),
                Node::Input(own) => Scalar::Input(inputs.partition_point(|&other| other < own)),
                Node::Unary(op, a) => Scalar::Step(Step::Unary(op, places[&a])),
                Node::Dummy(_) => Scalar::Constant(f64::NAN),
                Node::Binary(Binary::Pair, ..) => continue,
                Node::Apply(routine, _) => {
                    let arguments = call::sources(graph, id).map(|id| places[&id]).collect();
                    tape.routines.push((graph.routines[&routine].clone(), arguments));
                    Scalar::Step(Step::Apply(tape.routines.len() as u32 - 1))
                }
                Node::Call(callee, _) => {
                    tape.calls.push((callee, call::sources(graph, id).map(|id| places[&id]).collect()));
                    Scalar::Step(Step::Call(tape.calls.len() as u32 - 1))
                }
                Node::Binary(op, a, b) => Scalar::Step(Step::Binary(op, places[&a], places[&b])),
                Node::If(a, b, c) => Scalar::Step(Step::If(places[&a], places[&b], places[&c])),
            };
            let (Scalar::Step(step), true) = (scalar, graph.is_random(id)) else {
                places.insert(id, Operand::Scalar(tape.scalars.len() as u32));
                tape.scalars.push(scalar);
                continue;
            };
            for operand in call::sources(graph, id) {
                let left = uses.entry(operand).and_modify(|left| *left -= 1).or_default();
                if let (0, Operand::Register(register)) = (*left, places[&operand]) {
                    free.push(register);
                }
            }
            let register = free.pop().unwrap_or(tape.registers as u32);
            tape.registers = tape.registers.max(register as usize + 1);
            tape.steps.push((step, register));
            places.insert(id, Operand::Register(register));
        }
        tape.outputs = roots.iter().map(|root| places[root]).collect();
        tape
    }

    /// The deterministic values that the steps read, from the values of the inputs.
    pub fn scalars(&self, inputs: &[f64]) -> Vec<f64> {
        let mut values = Vec::with_capacity(self.scalars.len());
        for scalar in &self.scalars {
            values.push(match *scalar {
                Scalar::Constant(value) => value,
                Scalar::Input(place) => inputs[place],
                Scalar::Step(step) => self.apply(step, |operand| {
                    if let Operand::Scalar(place) = operand { values[place as usize] } else { f64::NAN }
                }),
            });
        }
        values
    }

    /// The outputs at one point. `variable` gives the value at a place in the tape's list of variables.
    pub fn run<'a>(
        &'a self,
        scalars: &'a [f64],
        variable: impl Fn(usize) -> f64 + 'a,
        registers: &'a mut Vec<f64>,
    ) -> impl Iterator<Item = f64> + 'a {
        registers.resize(self.registers.max(registers.len()), 0.0);
        let read = move |operand, registers: &[f64]| match operand {
            Operand::Variable(place) => variable(place as usize),
            Operand::Scalar(place) => scalars[place as usize],
            Operand::Register(place) => registers[place as usize],
        };
        for &(step, target) in &self.steps {
            registers[target as usize] = self.apply(step, |operand| read(operand, registers));
        }
        self.outputs.iter().map(move |&output| read(output, registers))
    }

    /// The outputs at one point, where speed does not matter.
    pub fn run_once(&self, inputs: &[f64], variable: impl Fn(usize) -> f64) -> Vec<f64> {
        self.run(&self.scalars(inputs), variable, &mut Vec::new()).collect()
    }
}
