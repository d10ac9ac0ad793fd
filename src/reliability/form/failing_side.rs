//! A design point lies on the boundary, where a switch may go either way. Its values are those of the side that fails.

use super::DesignPoint;
use crate::math::random::Seed;
use crate::math::vector::{moved, norm, scaled, unit};
use crate::reliability::LimitState;

/// From rounding up to well past the error of a search, in standard deviations.
const STEPS: std::ops::RangeInclusive<i32> = -44..=-12;
/// At a corner of several switches, the way out from the origin need not lead into the failure region.
const OTHER_DIRECTIONS: u64 = 200;

/// The point moved by the least step that makes it fail, or as it is if no small step does.
pub fn on_failing_side(limit: &LimitState, point: &DesignPoint) -> DesignPoint {
    let (start, alpha, mut probe) = (point.position(&limit.space), point.alpha(&limit.space), limit.probe());
    let stepped = |direction: &[f64], power: i32| moved(&start, 2f64.powi(power), direction);
    let mut fails = |direction: &[f64], power: i32| {
        let value = probe.value(&stepped(direction, power));
        value < 0.0 || value.is_nan()
    };
    let tilted =
        |index: u64| Some(moved(&unit(&Seed(index).normals(alpha.len()))?, -1.0 / (1 + index % 4) as f64, &alpha));
    std::iter::once(scaled(&alpha, -1.0))
        .chain((0..OTHER_DIRECTIONS).filter_map(tilted))
        .find_map(|direction| {
            fails(&direction, *STEPS.end()).then_some(())?;
            // Twice a step that fails, so that rounding cannot put it back.
            let power = STEPS.clone().find(|&power| fails(&direction, power - 1) && fails(&direction, power))?;
            let u = stepped(&direction, power);
            let beta = norm(&u);
            Some(DesignPoint::new(&limit.space, beta, &scaled(&unit(&u)?, -1.0)))
        })
        .unwrap_or_else(|| point.clone())
}
