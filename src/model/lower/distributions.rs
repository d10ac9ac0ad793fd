//! Declarations of random variables.

use std::sync::Arc;

use super::arguments::Call;
use super::state::{Checked, Lowering, all};
use super::time;
use crate::diagnostic::{Code, Diagnostic};
use crate::ir::{Node, NodeId};
use crate::limits;
use crate::model::definition::{Definition, Variable, Variables};
use crate::model::program::StatementId;
use crate::model::recipe::{Recipe, Stage};
use crate::model::value::{Quantity, Value};
use crate::names::listed;
use crate::probability::arguments::{Measure, Parameter as P};
use crate::probability::family::{Family, Wrapper};
use crate::probability::fit::Estimator;
use crate::probability::space::VariableId;
use crate::probability::spec::Fitting;
use crate::source::Span;
use crate::syntax::ast::{Argument, Expr, ExprKind, Name, Role};
use crate::units::Dimension;

/// What kind of quantity the variable is, and the argument that first showed it.
type Kind = Option<(Quantity, Span)>;

const NOMINAL: [P; 2] = [P::Nominal, P::Fractile];

pub fn variables<'a>(
    cx: &mut Lowering<'a>,
    id: StatementId,
    role: Role,
    names: &'a [(Name, Option<Expr>)],
    distribution: &'a Expr,
) -> Checked<Definition> {
    let mut kind = None;
    let recipe = timed_recipe_of(cx, distribution, &mut kind);
    let mut size = |size: &'a Expr| cx.whole(size, "the size of a vector", 1..=u64::from(u32::MAX), Code::BadIndex);
    let (sizes, recipe) = (all(names.iter().map(|(_, own)| own.as_ref().map(&mut size).transpose()))?, recipe?);
    let first = cx.model.variables.len();
    if first as u64 + sizes.iter().map(|size| size.unwrap_or(1)).sum::<u64>() > limits::VARIABLES as u64 {
        return cx.fail(Diagnostic::too_large("the number of random variables", limits::VARIABLES).at(names[0].0.span));
    }
    let parents = cx.model.graph.variables(&recipe.nodes());
    cx.spend(parents.len(), distribution.span)?;
    time::check_parents(cx, recipe.timing, &parents, distribution.span)?;
    let placeholder = cx.graph().constant(0.0);
    let kind =
        kind.map(|(kind, _)| kind).filter(|kind| kind.dimension.is_some()).unwrap_or(Quantity::plain(placeholder));
    let mut declare = |name: String, span: Span| {
        cx.model.variables.push(Variable { name, statement: id, span, correlated_in: Vec::new() });
        Value::Number(kind.with(cx.model.graph.add(Node::Variable(cx.model.variables.len() as VariableId - 1))))
    };
    let value = |((name, _), size): (&(Name, _), Option<u64>)| match size {
        Some(size) => {
            Value::List((1..=size).map(|index| declare(format!("{}[{index}]", name.text), name.span)).collect())
        }
        None => declare(name.text.clone(), name.span),
    };
    let values = names.iter().zip(sizes).map(value).collect();
    let ids = first as VariableId..cx.model.variables.len() as VariableId;
    Ok(Definition::Variables(Variables { role, recipe: Arc::new(recipe), unit: kind.shown_in(), parents, ids, values }))
}

/// The distribution that `expr` states or stands for.
pub fn recipe_of<'a>(cx: &mut Lowering<'a>, expr: &'a Expr, kind: &mut Kind) -> Checked<Recipe> {
    timed_recipe_of(cx, expr, kind).and_then(|recipe| time::of_one_draw(cx, recipe, expr.span))
}

/// As [`recipe_of`], where it may also say how a variable changes.
fn timed_recipe_of<'a>(cx: &mut Lowering<'a>, expr: &'a Expr, kind: &mut Kind) -> Checked<Recipe> {
    match &expr.kind {
        ExprKind::Call(name, arguments) if cx.program.states_distribution(name, arguments, true) => {
            stated(cx, name, arguments, expr.span, kind)
        }
        _ => cx.value(expr).and_then(|value| held_recipe(cx, &value, expr.span, kind)),
    }
}

fn held_recipe(cx: &mut Lowering, value: &Value, span: Span, kind: &mut Kind) -> Checked<Recipe> {
    let Value::Distribution(held) = value else {
        let error = Diagnostic::new(Code::WrongKind, format!("`{}` is not a distribution", cx.text(span))).at(span);
        return cx.fail(error.help("write one as in `normal(mean = 10, sd = 1)`; declare a constant with `param`, and a derived quantity with `let`"));
    };
    let (recipe, own) = &**held;
    cx.spend(recipe.nodes().len(), span)?;
    own.iter().try_for_each(|(own, _)| join_kind(cx, kind, own.clone(), span))?;
    Ok(recipe.clone())
}

/// A call of a family or a wrapper, as a value.
pub fn distribution<'a>(
    cx: &mut Lowering<'a>,
    name: &'a Name,
    arguments: &'a [Argument],
    span: Span,
) -> Checked<Value> {
    let mut kind = None;
    let recipe = stated(cx, name, arguments, span, &mut kind)?;
    Ok(Value::Distribution(Arc::new((recipe, kind))))
}

fn join_kind(cx: &mut Lowering, kind: &mut Kind, own: Quantity, place: Span) -> Checked<()> {
    *kind = Some(match kind.take() {
        Some((known, span)) => (cx.unify((&known, span), (&own, place), "describe one variable by")?, span),
        None => (own, place),
    });
    Ok(())
}

fn stated<'a>(
    cx: &mut Lowering<'a>,
    name: &'a Name,
    arguments: &'a [Argument],
    span: Span,
    kind: &mut Kind,
) -> Checked<Recipe> {
    let call = |example: &str| Call { name, arguments, span, example: example.to_owned() };
    if let Some(change) = cx.program.change_named(name) {
        let (timing, draw) = time::timing(cx, change, &call(&change.example()))?;
        return Ok(Recipe { timing, ..recipe_of(cx, draw, kind)? });
    }
    match (name.text.as_str(), Wrapper::from_name(&name.text)) {
        ("fit", _) => fitted(cx, &call("fit(gumbel, data)"), kind),
        (_, Some(Wrapper::Truncated)) => {
            let call = call("truncated(normal(mean = 10, sd = 3), lower = 0)");
            let [parent] = call.positional(cx)?;
            let (recipe, stage) = (
                recipe_of(cx, parent, kind),
                stage_of(cx, &call, &[P::Lower, P::Upper, P::Nominal, P::Fractile], &[], kind)?,
            );
            if stage.find(P::Lower).or(stage.find(P::Upper)).is_none() {
                return cx.fail(call.misuse("`truncated` needs `lower`, `upper` or both".to_owned(), name.span));
            }
            wrapped(cx, recipe?, Wrapper::Truncated, stage, &call)
        }
        (_, Some(wrapper)) => {
            let call = call(&format!("{wrapper}(50, gumbel(mean = 40, sd = 8))"));
            let [count, parent] = call.positional(cx)?;
            let (recipe, stage) =
                (recipe_of(cx, parent, kind), stage_of(cx, &call, &NOMINAL, &[(P::Count, count)], kind));
            wrapped(cx, recipe?, wrapper, stage?, &call)
        }
        _ => {
            let family = match Family::from_name(&name.text) {
                Some(family) => family,
                None => {
                    let value = cx.lookup(name)?;
                    as_family(cx, &value, name.span)?
                }
            };
            let call = call(&family.example(family.forms[0]));
            if family.is_mixture() {
                return mixture(cx, family, &call, kind);
            }
            check_all_named(cx, &call, family)?;
            let stage = stage_of(cx, &call, &family.parameters(), &[], kind)?;
            check_form(cx, family, &stage, &call)?;
            Ok(Recipe::of(family, stage))
        }
    }
}

fn mixture<'a>(cx: &mut Lowering<'a>, family: Family, call: &Call<'a>, kind: &mut Kind) -> Checked<Recipe> {
    let [list] = call.positional(cx)?;
    let items = cx.list(list)?;
    if items.is_empty() {
        return cx.fail(call.misuse("a mixture needs at least one part".to_owned(), list.span));
    }
    let part = |(place, item): (usize, &Value)| {
        let span = if let ExprKind::List(written) = &list.kind { written[place].span } else { list.span };
        let (Value::Number(number), Some(family)) = (item, Family::from_name("discrete")) else {
            return held_recipe(cx, item, span, kind).and_then(|recipe| time::of_one_draw(cx, recipe, span));
        };
        join_kind(cx, kind, number.clone(), span)?;
        Ok(Recipe::of(family, Stage { arguments: vec![(P::Values, vec![number.node], span)], span }))
    };
    let parts = all(items.iter().enumerate().map(part))?;
    let stage = stage_of(cx, call, &family.parameters(), &[], kind)?;
    check_form(cx, family, &stage, call)?;
    within_depth(cx, Recipe { parts, ..Recipe::of(family, stage) }, call.span)
}

fn within_depth(cx: &mut Lowering, recipe: Recipe, span: Span) -> Checked<Recipe> {
    if recipe.mixture_depth() > limits::MIXTURE_DEPTH {
        return cx
            .fail(Diagnostic::too_large("the depth of mixtures and their wrappers", limits::MIXTURE_DEPTH).at(span));
    }
    Ok(recipe)
}

fn as_family(cx: &mut Lowering, value: &Value, span: Span) -> Checked<Family> {
    if let Value::Family(family) = value { Ok(*family) } else { cx.wrong_kind(value, span, "a distribution family") }
}

fn wrapped(cx: &mut Lowering, mut recipe: Recipe, wrapper: Wrapper, stage: Stage, call: &Call) -> Checked<Recipe> {
    check_one_nominal(cx, &stage, call)?;
    if recipe.wrappers.len() == limits::NESTING {
        return cx.fail(Diagnostic::too_large("the depth of nesting", limits::NESTING).at(call.span));
    }
    recipe.wrappers.push((wrapper, stage));
    within_depth(cx, recipe, call.span)
}

fn check_all_named<'a>(cx: &mut Lowering<'a>, call: &Call<'a>, family: Family) -> Checked<()> {
    let Some(first) = call.arguments.first().filter(|first| first.name.is_none()) else {
        return call.positional::<0>(cx).map(drop);
    };
    let forms = listed(family.forms.iter().map(|form| family.example(form)), "or");
    let error = call.misuse(format!("every argument of `{}` needs its name", call.name.text), first.span());
    cx.fail(error.help(format!("write {forms}")))
}

fn fitted<'a>(cx: &mut Lowering<'a>, call: &Call<'a>, kind: &mut Kind) -> Checked<Recipe> {
    let (family, data) = match call.named("x") {
        Some(_) => call.positional(cx).map(|[family]| (family, None))?,
        None => call.positional(cx).map(|[family, data]| (family, Some((P::Data, data))))?,
    };
    let family = cx.value(family).and_then(|value| as_family(cx, &value, family.span))?;
    let mut allowed = NOMINAL.to_vec();
    allowed.extend(family.takes_shift.then_some(P::Shift));
    allowed.extend(if matches!(family.fitting, Fitting::Bounded) { &[P::Lower, P::Upper][..] } else { &[] });
    allowed.extend(if data.is_none() { &[P::X, P::P, P::ReturnPeriod][..] } else { &[P::Survivors] });
    allowed.extend((family.takes_shift || matches!(family.fitting, Fitting::Peaks)).then_some(P::Threshold));
    let has = |parameter: P| call.named(parameter.name()).is_some();
    let by_data =
        |word: &str| Estimator::from_name(word).filter(|&own| (own == Estimator::Quantiles) == data.is_none());
    let method = call.word(cx, "method", Estimator::names().filter(|word| by_data(word).is_some()), by_data)?;
    let estimator = method.unwrap_or(match data {
        Some(_) if has(P::Survivors) => Estimator::Likelihood,
        Some(_) => Estimator::Moments,
        None => Estimator::Quantiles,
    });
    let stage = stage_of(cx, call, &allowed, data.as_slice(), kind)?;
    let fault = match family.fitting {
        _ if estimator == Estimator::Predictive && !family.has_predictive() => {
            Some(format!("`predictive` is for `normal` and `lognormal`; `observe` the data to update a `{family}`"))
        }
        Fitting::Discrete => {
            Some(format!("`fit` does not take a `{family}`: give its arguments, as in `poisson(mean = mean(data))`"))
        }
        Fitting::Table => Some(format!("a `{family}` is a table, with nothing to fit")),
        Fitting::MomentsOnly if estimator != Estimator::Moments => {
            Some(format!("a `{family}` curve is fitted by its four moments only"))
        }
        Fitting::Bounded if !(has(P::Lower) && has(P::Upper)) => {
            Some(format!("fitting a `{family}` needs `lower = …` and `upper = …`"))
        }
        Fitting::Peaks if !has(P::Threshold) => {
            Some(format!("fitting a `{family}` needs `threshold = …`, above which the values count"))
        }
        _ if has(P::Threshold) && has(P::Shift) => Some("the `threshold` is the `shift` too, so give one".to_owned()),
        _ if has(P::Survivors) && estimator != Estimator::Likelihood => {
            Some(format!("`survivors` count only by `method = mle`, not by `{estimator}`"))
        }
        _ if estimator == Estimator::LMoments && family.by_l_moments.is_none() => {
            Some(format!("a `{family}` is fitted by `moments` or `mle`, not by `lmoments`"))
        }
        _ if data.is_none() && has(P::P) == has(P::ReturnPeriod) => {
            Some("`x` needs either `p = […]` or `return_period = […]`".to_owned())
        }
        _ => None,
    };
    fault.map_or(Ok(()), |message| cx.fail(call.misuse(message, call.span)))?;
    check_one_nominal(cx, &stage, call)?;
    stage
        .arguments
        .iter()
        .flat_map(|(_, nodes, span)| nodes.iter().map(move |node| (node, span)))
        .try_for_each(|(&node, &span)| cx.deterministic(node, span, "what is fitted").map(drop))?;
    Ok(Recipe { estimator: Some(estimator), ..Recipe::of(family, stage) })
}

/// The call's named arguments, and the `unnamed` ones under the given names.
fn stage_of<'a>(
    cx: &mut Lowering<'a>,
    call: &Call<'a>,
    allowed: &[P],
    unnamed: &[(P, &'a Expr)],
    kind: &mut Kind,
) -> Checked<Stage> {
    let names: Vec<&str> =
        allowed.iter().map(|parameter| parameter.name()).chain((call.name.text == "fit").then_some("method")).collect();
    call.check_names(cx, &names)?;
    let named = call.arguments.iter().filter_map(|argument| {
        Some((
            *allowed.iter().find(|own| argument.name.as_ref().is_some_and(|name| name.text == own.name()))?,
            &argument.value,
            argument.span(),
        ))
    });
    let given = unnamed.iter().map(|&(parameter, expr)| (parameter, expr, expr.span)).chain(named);
    let arguments =
        all(given.map(|(parameter, expr, span)| Ok((parameter, argument_nodes(cx, parameter, expr, kind)?, span))))?;
    Ok(Stage { arguments, span: call.span })
}

fn argument_nodes<'a>(cx: &mut Lowering<'a>, parameter: P, expr: &'a Expr, kind: &mut Kind) -> Checked<Vec<NodeId>> {
    let numbers = match parameter.is_list() {
        true => cx.list(expr).and_then(|items| cx.numbers(&items, expr.span))?,
        false => match cx.value(expr)? {
            Value::List(items) if cx.takes_lists => cx.numbers(&items, expr.span)?,
            value => vec![cx.as_number(value, expr.span)?],
        },
    };
    let Some(first) = numbers.first() else { return Ok(Vec::new()) };
    let what = format!("`{parameter}`");
    let own = match parameter.measure() {
        Measure::OfTheVariable => Some(first.clone()),
        Measure::Reciprocal => Some(super::arithmetic::raised(first, -1.0)),
        Measure::Any => None,
        // A logarithm has no unit, so neither has the variable.
        Measure::Plain => {
            cx.expect_dimension(first, expr.span, Dimension::NONE, &what)?;
            (parameter == P::LogMean).then(|| Quantity::plain(first.node))
        }
    };
    own.map_or(Ok(()), |own| join_kind(cx, kind, own, expr.span))?;
    if matches!(parameter, P::Nominal | P::Fractile | P::Bias) {
        cx.deterministic(first.node, expr.span, &what)?;
    }
    Ok(numbers.iter().map(|number| number.node).collect())
}

fn check_one_nominal(cx: &mut Lowering, stage: &Stage, call: &Call) -> Checked<()> {
    let given: Vec<(P, Span)> =
        [P::Nominal, P::Fractile, P::Bias].into_iter().filter_map(|own| Some((own, stage.find(own)?.1))).collect();
    let [(first, _), (second, span), ..] = given[..] else { return Ok(()) };
    let error = call
        .misuse(format!("the distribution is already fixed, so `{first}` and `{second}` contradict each other"), span);
    cx.fail(error.help("keep one of them; or leave out `mean`, which then follows from the two"))
}

/// Checks that the arguments make up exactly one of the family's forms.
fn check_form(cx: &mut Lowering, family: Family, stage: &Stage, call: &Call) -> Checked<()> {
    let has = |parameter: P| stage.arguments.iter().any(|argument| argument.0 == parameter);
    if let (Some((_, sd)), Some((_, cov))) = (stage.find(P::Sd), stage.find(P::Cov)) {
        let error = Diagnostic::new(Code::BadArgument, "`sd` and `cov` both give the scatter").at(cov).label(sd, "");
        return cx.fail(error.help("keep one: sd = cov·|mean|"));
    }
    let as_form = |parameter: P| match parameter {
        P::Cov => Some(P::Sd),
        P::Shift | P::Nominal | P::Fractile | P::Bias => None,
        _ => Some(parameter),
    };
    let given: Vec<P> = stage.arguments.iter().filter_map(|argument| as_form(argument.0)).collect();
    let implies_mean = !has(P::Mean) && has(P::Nominal) && has(P::Bias) != has(P::Fractile);
    let missing = |form: &[P]| -> Vec<P> {
        form.iter().copied().filter(|&own| !(given.contains(&own) || own == P::Mean && implies_mean)).collect()
    };
    let possible = family.forms.iter().filter(|form| given.iter().all(|own| form.contains(own)));
    let best = possible.min_by_key(|form| missing(form).len());
    let message = match best {
        Some(form) if missing(form).is_empty() && implies_mean && form.contains(&P::Mean) => return Ok(()),
        Some(form) if missing(form).is_empty() => return check_one_nominal(cx, stage, call),
        Some(form) => {
            format!("`{family}` also needs {}", listed(missing(form), "and").replace("`sd`", "`sd` (or `cov`)"))
        }
        None => format!(
            "`{family}` cannot be given by {} together",
            listed(stage.arguments.iter().map(|own| own.0).filter(|&own| as_form(own).is_some()), "and")
        ),
    };
    let forms = listed(family.forms.iter().map(|form| family.example(form)), "or");
    let by_nominal = if has(P::Nominal) || has(P::Bias) {
        "; `nominal` with either `bias` or `fractile` may stand for `mean`"
    } else {
        ""
    };
    cx.fail(call.misuse(message, call.span).help(format!("write {forms}{by_nominal}")))
}
