//! Warnings about results that are right, but could be misread.

use super::{queries, tables};
use crate::diagnostic::{Code, Diagnostic};
use crate::digits::{fixed, percent, probability, significant};
use crate::eval::analyses::estimates::{self, ESTIMATES};
use crate::eval::case::Case;
use crate::eval::margins;
use crate::findings::Analysis;
use crate::ir::NodeId;
use crate::model::evidence::reaching_query;
use crate::model::query::{Given, Input, Query, Request};
use crate::reliability::estimate::{Estimate, Method, NEGLIGIBLE, Standing};
use crate::reliability::quantity;

/// How far FORM may be from the true pf before that is pointed out.
const FORM_TOLERANCE: f64 = 0.25;

/// "3.2 times too small", or "40% too large".
fn error_of(approximate: f64, truth: f64) -> String {
    let (ratio, side) =
        ((approximate / truth).max(truth / approximate), if approximate < truth { "too small" } else { "too large" });
    match ratio {
        ..2.0 => format!("{} {side}", percent((approximate / truth - 1.0).abs())),
        f64::INFINITY => format!("far {side}"),
        _ => format!("{} times {side}", significant(ratio, 2)),
    }
}

pub fn of_analysis(case: &Case, request: Request, analysis: &Analysis) -> Vec<Diagnostic> {
    let mut warnings = Vec::new();
    if let (Some(truth), Some(form)) = (analysis.estimate(), analysis.form)
        && truth.standing == Standing::Computed
        && truth.pf > NEGLIGIBLE
        && (form.pf / truth.pf - 1.0).abs() > FORM_TOLERANCE
    {
        let message = format!(
            "FORM's pf of {} is {}; the true one is {}",
            probability(form.pf),
            error_of(form.pf, truth.pf),
            probability(truth.pf)
        );
        let affected = if !analysis.is_whole() {
            "design values, α and partial factors"
        } else {
            "bounds, shares and correlations"
        };
        let help = format!("the reported pf and β are the true ones, but the {affected} come from FORM");
        warnings.push(Diagnostic::new(Code::FormInaccurate, message).help(help));
    }
    if let Some(betas @ [first, second, ..]) = analysis.limit.as_ref().map(|limit| limit.design_points.as_slice()) {
        let (count, first, second) = (betas.len(), fixed(*first, 3), fixed(*second, 3));
        let message =
            format!("there are several design points ({count} found, the nearest two at β = {first} and {second})");
        warnings.push(Diagnostic::new(Code::SeveralDesignPoints, message).help("the partial factors are those of the nearest only; write each way of failing as its own `limit` to get the others"));
    }
    warnings.extend(tables::read_beyond(case, request.subject.statement, analysis.design()));
    warnings.extend(analysis.estimate().into_iter().flat_map(|estimate| of_estimate(case, request, estimate)));
    warnings
}

/// For moments, and for the probabilities that queries asked for by a method of their own.
pub fn of_queries(case: &Case) -> Vec<Diagnostic> {
    let mut warnings = Vec::new();
    for input in &case.model.inputs {
        if let Input::Query(query @ (Query::Mean(node) | Query::Sd(node)), span) = input
            && case.model.first_changing(&[*node]).is_none()
            && reaching_query(case.model, Given::ALL, query) == Given::NONE
        {
            let order = if matches!(query, Query::Mean(_)) { 1 } else { 2 };
            warnings.extend(of_moment(case, *node, order).map(|own| own.at(*span)));
        }
        let Input::Query(Query::Probability(request, _), span) = input else { continue };
        // One that only a block asks for has not been worked out here, and only Pearson's warning is worth that.
        let known = match request.method {
            Some(Method::Pearson) => Some(estimates::estimate(case, *request)),
            _ => ESTIMATES.known(&case.memos, request),
        };
        if let Some(Ok(estimate)) = known.filter(|_| request.method != Some(Method::Auto)) {
            let own = of_estimate(case, *request, &estimate)
                .into_iter()
                .filter(|warning| warning.code != Code::CertainOutcome);
            warnings.extend(own.map(|warning| warning.about(&queries::subject_name(case, request.subject), *span)));
        }
    }
    let mut seen = rustc_hash::FxHashSet::default();
    warnings.retain(|warning| seen.insert(warning.message.clone()));
    warnings
}

fn of_moment(case: &Case, node: NodeId, order: i32) -> Option<Diagnostic> {
    let quantity = case.may_analyse().and_then(|()| margins::quantity(case, node)).ok()?;
    let left_out =
        quantity::left_out(&quantity, order, case.effort).ok().filter(|own| (NEGLIGIBLE..0.01).contains(own))?;
    let message = format!(
        "this leaves out a probability of about {}, where the quantity is undefined or near a pole",
        probability(left_out)
    );
    let help = "give a variable under a root, a logarithm or a fraction bar a positive family, or use `truncated`";
    Some(Diagnostic::new(Code::UndefinedPoints, message).help(help))
}

fn of_estimate(case: &Case, request: Request, estimate: &Estimate) -> Vec<Diagnostic> {
    let mut warnings = Vec::new();
    if estimate.method == Method::IntervalArithmetic && estimate.standing == Standing::Exact {
        let message = if estimate.pf == 0.0 { "it cannot fail, so pf = 0" } else { "it cannot hold, so pf = 1" };
        warnings.push(
            Diagnostic::new(Code::CertainOutcome, message).help("check its signs and the bounds of its variables"),
        );
    }
    if estimate.undefined > 0.0 {
        let share = probability(estimate.undefined);
        let message = format!("it is undefined with a probability of about {share}, which counts as failure");
        let help = "give a variable under a root or logarithm a positive family, or use `truncated`";
        warnings.push(Diagnostic::new(Code::UndefinedPoints, message).help(help));
    }
    if estimate.method == Method::Pearson {
        let exact = estimates::estimate(case, Request { method: Some(Method::Convolution), ..request }).ok();
        let beside = exact.map(|exact| {
            let (own, exact) = (probability(estimate.pf), probability(exact.pf));
            format!("; at the declared values it gives {own}, and convolution the exact {exact}")
        });
        let message =
            format!("the Pearson curve can be 20 times on the unsafe side in a far tail{}", beside.unwrap_or_default());
        warnings.push(Diagnostic::new(Code::PearsonTail, message).help("use `method = convolution` for a design"));
    }
    if estimate.standing == Standing::Computed
        && estimate.precision() > (1.1 * case.effort.precision).max(if request.samples.is_some() { 0.1 } else { 0.0 })
    {
        let message = format!("`{}` gives pf only to ±{}", estimate.method, percent(estimate.precision()));
        warnings.push(Diagnostic::new(Code::WideInterval, message).help("take more `samples`, or use `method = auto`"));
    }
    warnings
}
