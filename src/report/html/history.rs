//! β against time, and some lives.

use maud::Markup;

use super::plot::{Axis, Plot, Style};
use crate::digits::number;
use crate::findings::{Curve, History};
use crate::math::normal;

pub fn of(history: &History) -> Vec<Markup> {
    [indices(history), lives(history)].into_iter().flatten().collect()
}

fn span(history: &History) -> Option<(f64, f64)> {
    Some((history.rows.first()?.from, history.rows.last()?.until))
}

fn indices(history: &History) -> Option<Markup> {
    let (span, beta) = (span(history)?, |pf: Option<f64>| pf.map_or(f64::NAN, |pf| -normal::quantile(pf)));
    let cumulative: Curve = history.rows.iter().map(|row| (row.until, beta(row.cumulative))).collect();
    let annual: Curve = history.rows.iter().map(|row| (row.until, beta(row.annual))).collect();
    cumulative.iter().any(|point| point.1.is_finite()).then_some(())?;
    let betas = cumulative.iter().chain(&annual).map(|point| point.1).chain(history.required.iter().map(|own| own.0));
    let mut plot = Plot::new(Axis::between(&history.time, span), Axis::around("β", betas));
    plot.add(&[&cumulative], Style::line(0), "from the start");
    plot.add(&[&annual], Style::line(1), &format!("in each {}, given survival so far", history.period));
    for (&(required, is_annual), series) in history.required.iter().zip(2..) {
        let key =
            format!("required {}: {}", if is_annual { "given survival" } else { "from the start" }, number(required));
        plot.add(&[[(span.0, required), (span.1, required)]], Style::line(series), &key);
    }
    Some(plot.finish("β against time."))
}

fn lives(history: &History) -> Option<Markup> {
    let span = span(history).filter(|_| !history.lives.is_empty())?;
    let margins = history.lives.iter().chain(&history.failing).flatten().map(|point| point.1).chain([0.0]);
    let mut plot = Plot::new(Axis::between(&history.time, span), Axis::around(&history.margin, margins));
    plot.add(&history.lives, Style::FAINT, "ordinary lives");
    plot.add(&[[(span.0, 0.0), (span.1, 0.0)]], Style::line(3), "");
    plot.add(history.failing.as_slice(), Style::STRIKING, "a typical life that fails");
    Some(plot.finish("Simulated lives: the lowest margin around each moment."))
}
