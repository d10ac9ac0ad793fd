//! What a `show` line reports, at the top level or in a block.

use super::rounding;
use super::state::{Checked, Lowering};
use crate::model::definition::Shown;
use crate::model::value::{Quantity, Value};
use crate::syntax::ast::Show;
use crate::units::{Dimension, Unit};

pub fn shown<'a>(cx: &mut Lowering<'a>, show: &'a Show) -> Checked<Shown> {
    let (value, unit, span) =
        (cx.value(&show.value), show.unit.as_ref().map(|unit| cx.unit(unit)).transpose(), show.value.span);
    let (value, unit) = (value?, unit?);
    let value = if let Value::Range(_) = value { Value::List(cx.as_list(value, span)?) } else { value };
    let items = value.items();
    cx.spend(items.len(), span)?;
    let (mut nodes, mut units) = (Vec::new(), Vec::new());
    for item in items {
        let number = match item {
            Value::Condition(node) => Quantity::plain(*node),
            Value::Text(text) if unit.is_none() => Quantity::plain(text.node),
            _ => cx.as_number(item.clone(), span)?,
        };
        if let Some(unit) = &unit {
            cx.expect_dimension(&number, span, unit.dimension, &format!("a value in [{}]", unit.symbol))?;
        }
        cx.deterministic(number.node, span, "a shown value")?;
        nodes.push(rounding::reported(cx.graph(), &number));
        units.push(
            unit.clone().unwrap_or_else(|| {
                if number.dimension.is_some() { number.shown_in() } else { Unit::si(Dimension::NONE) }
            }),
        );
    }
    Ok(Shown { name: show.name.clone(), value, nodes, units, is_converted: unit.is_some() })
}
