//! Systems: nested series, parallel and k-out-of-n gates over named parts.

use rustc_hash::FxHashMap;

use super::arguments::Call;
use super::queries::{self, FAILING};
use super::state::{Checked, Lowering, all};
use crate::diagnostic::{Code, Diagnostic};
use crate::limits;
use crate::model::builtins::Builtin;
use crate::model::definition::{Definition, System};
use crate::model::program::StatementId;
use crate::reliability::system::{Gate, Part, Structure};
use crate::syntax::ast::{Expr, ExprKind};

#[derive(Default)]
struct Builder {
    gates: Vec<Gate>,
    modes: Vec<StatementId>,
    /// The parts made so far, so that one that is named twice is made once.
    named: FxHashMap<StatementId, Part>,
    shared: FxHashMap<(usize, Vec<Part>), Part>,
}

impl Builder {
    fn mode(&mut self, id: StatementId) -> Part {
        *self.named.entry(id).or_insert_with(|| {
            self.modes.push(id);
            Part::Mode(self.modes.len() - 1)
        })
    }

    fn gate(&mut self, needed: usize, parts: Vec<Part>) -> Part {
        *self.shared.entry((needed, parts)).or_insert_with_key(|(needed, parts)| {
            self.gates.push(Gate { needed: *needed, parts: parts.clone() });
            Part::Gate(self.gates.len() - 1)
        })
    }

    fn include(&mut self, system: &System) -> Part {
        let mut gates = Vec::new();
        for gate in &system.structure.gates {
            let part = |part: &Part| match *part {
                Part::Mode(index) => self.mode(system.modes[index]),
                Part::Gate(index) => gates[index],
            };
            let parts = gate.parts.iter().map(part).collect();
            gates.push(self.gate(gate.needed, parts));
        }
        gates[gates.len() - 1]
    }
}

pub fn system<'a>(cx: &mut Lowering<'a>, expr: &'a Expr) -> Checked<System> {
    let mut builder = Builder::default();
    let whole = system_part(cx, expr, &mut builder)?;
    if whole != Part::Gate(builder.gates.len().wrapping_sub(1)) {
        builder.gates.push(Gate { needed: 1, parts: vec![whole] });
    }
    if builder.modes.len() > limits::SYSTEM_MODES {
        return cx.fail(Diagnostic::too_large("the number of modes in a system", limits::SYSTEM_MODES).at(expr.span));
    }
    cx.spend(builder.gates.iter().map(|gate| gate.needed * (gate.parts.len() + 1 - gate.needed)).sum(), expr.span)?;
    Ok(System { structure: Structure { gates: builder.gates }, modes: builder.modes })
}

fn system_part<'a>(cx: &mut Lowering<'a>, expr: &'a Expr, builder: &mut Builder) -> Checked<Part> {
    let (call, builtin) = match &expr.kind {
        ExprKind::Call(name, arguments)
            if let Some(gate @ (Builtin::Series | Builtin::Parallel | Builtin::AtLeast)) =
                Builtin::from_name(&name.text) =>
        {
            (Call { name, arguments, span: expr.span, example: gate.example() }, gate)
        }
        _ => {
            let id = queries::statement_named(cx, expr, FAILING)?;
            let Definition::System(system) = &cx.model.definitions[id] else { return Ok(builder.mode(id)) };
            let part = builder.named.get(&id).copied().unwrap_or_else(|| builder.include(system));
            return Ok(*builder.named.entry(id).or_insert(part));
        }
    };
    call.check_names(cx, &[])?;
    let mut given = call.unnamed();
    let count = if builtin == Builtin::AtLeast { given.next() } else { None };
    let parts = stacker::maybe_grow(128 << 10, 2 << 20, || all(given.map(|part| system_part(cx, part, builder))))?;
    let needed = match count {
        _ if parts.is_empty() => {
            return cx.fail(call.misuse(format!("`{builtin}` needs at least one part"), call.span));
        }
        Some(count) => {
            cx.whole(count, "the number of parts that must fail", 1..=parts.len() as u64, Code::BadArgument)? as usize
        }
        None if builtin == Builtin::Series => 1,
        None => parts.len(),
    };
    Ok(builder.gate(needed, parts))
}
