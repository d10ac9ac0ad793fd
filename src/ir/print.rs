//! Nodes as formulas. A large part that is used twice gets a name, so the text grows only as the graph does.

use rustc_hash::FxHashMap;

use super::{Binary, Graph, Node, NodeId, Unary, call};
use crate::digits::significant;

pub struct Printed {
    /// The named parts, each before its uses.
    pub parts: Vec<(String, String)>,
    pub roots: Vec<String>,
}

#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Binding {
    Choice,
    Or,
    And,
    Comparison,
    Sum,
    Product,
    Sign,
    Power,
    Atom,
}

/// `leaf` names each input, variable and called function.
pub fn print(graph: &Graph, roots: &[NodeId], leaf: impl Fn(Node) -> String) -> Printed {
    with_prefix(graph, roots, "_", leaf)
}

/// The name of each part is `prefix` and a number.
pub(super) fn with_prefix(graph: &Graph, roots: &[NodeId], prefix: &str, leaf: impl Fn(Node) -> String) -> Printed {
    let order = graph.reachable(roots);
    let mut uses: FxHashMap<NodeId, usize> = FxHashMap::default();
    for id in order.iter().flat_map(|&id| call::sources(graph, id)).chain(roots.iter().copied()) {
        *uses.entry(id).or_default() += 1;
    }
    let mut texts: FxHashMap<NodeId, (String, Binding)> = FxHashMap::default();
    let mut parts = Vec::new();
    let take = |texts: &mut FxHashMap<NodeId, (String, Binding)>, id: NodeId, least: Binding| {
        let (text, binding) =
            if uses[&id] == 1 { texts.remove(&id) } else { texts.get(&id).cloned() }.expect("operands come first");
        if binding < least { format!("({text})") } else { text }
    };
    for id in order.into_iter().filter(|id| uses.contains_key(id)) {
        let mut operand = |id, least| take(&mut texts, id, least);
        let (mut text, mut binding) = match graph[id] {
            Node::Constant(bits) => {
                let value = f64::from_bits(bits);
                (significant(value, 12), if value < 0.0 { Binding::Sign } else { Binding::Atom })
            }
            node @ (Node::Input(_) | Node::Variable(_) | Node::Dummy(_)) => (leaf(node), Binding::Atom),
            Node::Unary(Unary::Negate, a) => (format!("-{}", operand(a, Binding::Product)), Binding::Product),
            Node::Unary(Unary::Not, a) => (format!("not {}", operand(a, Binding::Atom)), Binding::And),
            Node::Unary(op, a) => (format!("{op}({})", operand(a, Binding::Choice)), Binding::Atom),
            Node::Call(..) => {
                let arguments: Vec<String> = call::sources(graph, id).map(|id| operand(id, Binding::Choice)).collect();
                (format!("{}({})", leaf(graph[id]), arguments.join(", ")), Binding::Atom)
            }
            Node::Apply(routine, _) => {
                let arguments: Vec<String> = call::sources(graph, id).map(|id| operand(id, Binding::Atom)).collect();
                (graph.routines[&routine].written(&arguments), Binding::Atom)
            }
            Node::Binary(op, a, b) => match infix(op) {
                Ok((symbol, left, right)) => (
                    operand(a, left) + symbol + &operand(b, right),
                    if op == Binary::Power { Binding::Power } else { left },
                ),
                Err(name) => {
                    (format!("{name}({}, {})", operand(a, Binding::Choice), operand(b, Binding::Choice)), Binding::Atom)
                }
            },
            Node::If(a, b, c) => {
                let [a, b, c] = [a, b, c].map(|id| operand(id, Binding::Or));
                (format!("if {a} then {b} else {c}"), Binding::Choice)
            }
        };
        if uses[&id] > 1 && text.len() > 24 && graph[id].operands().next().is_some() {
            let name = format!("{prefix}{}", parts.len() + 1);
            parts.push((name.clone(), text));
            (text, binding) = (name, Binding::Atom);
        }
        texts.insert(id, (text, binding));
    }
    Printed { parts, roots: roots.iter().map(|&root| take(&mut texts, root, Binding::Choice)).collect() }
}

/// An operator with how tightly each operand must bind, or else the name of a function.
fn infix(op: Binary) -> Result<(&'static str, Binding, Binding), &'static str> {
    Ok(match op {
        Binary::Add => (" + ", Binding::Sum, Binding::Sum),
        Binary::Subtract => (" - ", Binding::Sum, Binding::Product),
        Binary::Multiply | Binary::Chain => ("*", Binding::Product, Binding::Product),
        Binary::Divide => ("/", Binding::Product, Binding::Power),
        Binary::Power => ("^", Binding::Atom, Binding::Sign),
        Binary::Less => (" < ", Binding::Comparison, Binding::Sum),
        Binary::AtMost => (" <= ", Binding::Comparison, Binding::Sum),
        Binary::Equal => (" == ", Binding::Comparison, Binding::Sum),
        Binary::And => (" and ", Binding::And, Binding::And),
        Binary::Or => (" or ", Binding::Or, Binding::Or),
        Binary::Pair => (", ", Binding::Choice, Binding::Choice),
        Binary::Atan2 => return Err("atan2"),
        Binary::Min => return Err("min"),
        Binary::Max | Binary::Both => return Err("max"),
    })
}
