//! The value of an integral, by Gauss–Kronrod panels that fill a block.
//!
//! Each smooth piece is walked as x = a + (b − a)·t²(3 − 2t), which takes a square root at either end out of the
//! integrand. Samples say nothing of what lies between them, so each panel is also held against its enclosure.

use super::body::{Body, Scratch, exactly};
use crate::ir::Registers;
use crate::ir::interval::Interval;
use crate::math::integrate::{self, Integral, POINTS};
use crate::math::simd::{Block, LANES};
use crate::math::vector::spaced;

const PANELS_A_BLOCK: usize = LANES / POINTS;
/// Of the Gauss rule's error, which is far above that of the Kronrod rule that is used.
const TOLERANCE: f64 = 1e-9;
/// Where the parts of an integral cancel, the error is measured against this share of their sizes.
const CANCELLATION: f64 = 1e-4;
/// Beyond those of the first round. An integral that needs more is taken to diverge.
const MOST_PANELS: usize = 4000;
/// A panel is in doubt if the integrand may leave the range of its samples by this share of that range.
const UNSEEN: f64 = 0.25;
/// No point of a panel is farther from a sample than this share of its width.
const SAMPLE_GAP: f64 = 0.06;
/// An enclosure may stay wide however narrow the panel, as that of sin(x)/x does, so doubt has bounds.
const MOST_DOUBTS: usize = 96;
const NARROWEST_IN_DOUBT: f64 = 1e-7;
/// Nearer than this share of its size to a singular end, rounding spoils a difference such as a² − x².
const NEAR_A_POLE: f64 = 1e-3;

#[derive(Clone, Copy)]
struct Stretch {
    piece: [f64; 2],
    t: [f64; 2],
}

impl Stretch {
    /// x and dx/dt. Each half is measured from its own end, where a singularity may lie.
    fn place(self, t: f64) -> (f64, f64) {
        let (width, near) = (self.piece[1] - self.piece[0], t.min(1.0 - t));
        let offset = width * near * near * (3.0 - 2.0 * near);
        (if t < 0.5 { self.piece[0] + offset } else { self.piece[1] - offset }, 6.0 * width * t * (1.0 - t))
    }

    fn halves(self) -> [Self; 2] {
        let middle = 0.5 * (self.t[0] + self.t[1]);
        [[self.t[0], middle], [middle, self.t[1]]].map(|t| Self { t, ..self })
    }
}

struct Panel {
    stretch: Stretch,
    integral: Integral,
    /// The integral of |f|, roughly.
    size: f64,
    samples: Interval,
    is_vetted: bool,
}

struct Integrator<'a> {
    body: &'a Body,
    blocks: Vec<Block>,
    registers: Registers,
    panels: Vec<Panel>,
}

/// From the first to the last of the rising `breaks`, between which `body` is smooth. NaN if it does not converge.
pub fn integrate(body: &Body, breaks: &[f64], arguments: &[f64], scratch: &mut Scratch) -> f64 {
    let blocks = arguments.iter().map(|&argument| Block([argument; LANES])).collect();
    let mut integrator = Integrator { body, blocks, registers: Registers::default(), panels: Vec::new() };
    let (exact, each) = (exactly(arguments), (PANELS_A_BLOCK / (breaks.len() - 1)).max(2));
    let stretches = |piece: &[f64]| {
        let (piece, ts) = ([piece[0], piece[1]], spaced(0.0, 1.0, each + 1));
        ts.clone().zip(ts.skip(1)).map(move |(from, to)| Stretch { piece, t: [from, to] })
    };
    let mut pending: Vec<Stretch> = breaks.windows(2).flat_map(stretches).collect();
    let (most, mut doubts) = (pending.len() + MOST_PANELS, 0);
    while integrator.panels.len() + pending.len() <= most {
        pending.chunks(PANELS_A_BLOCK).for_each(|stretches| integrator.add(stretches));
        pending.clear();
        let panels = &mut integrator.panels;
        let sum = |of: fn(&Panel) -> f64| panels.iter().map(of).sum::<f64>();
        let (total, error) = (sum(|panel| panel.integral.value), sum(|panel| panel.integral.error));
        let allowed = TOLERANCE * total.abs().max(CANCELLATION * sum(|panel| panel.size)) + f64::MIN_POSITIVE;
        if !total.is_finite() {
            return f64::NAN;
        }
        let fair_share = allowed / panels.len() as f64;
        panels.retain_mut(|panel| {
            let splits = if error > allowed {
                panel.integral.error >= fair_share
            } else {
                let is_new = !std::mem::replace(&mut panel.is_vetted, true);
                let in_doubt = is_new && doubts < MOST_DOUBTS && panel.may_hide(fair_share, body, &exact, scratch);
                doubts += usize::from(in_doubt);
                in_doubt
            };
            pending.extend(splits.then(|| panel.stretch.halves()).into_iter().flatten());
            !splits
        });
        if pending.is_empty() {
            return total;
        }
    }
    f64::NAN
}

impl Integrator<'_> {
    fn add(&mut self, stretches: &[Stretch]) {
        let mut weights = [0.0; LANES];
        let places = stretches.iter().flat_map(|own| integrate::nodes(own.t[0], own.t[1]).map(|t| own.place(t)));
        let (x, used) = (&mut self.blocks[0].0, stretches.len() * POINTS);
        places.enumerate().for_each(|(lane, place)| (x[lane], weights[lane]) = place);
        // A routine inside this one is not worked out again for a repeated point.
        let last = x[used - 1];
        x[used..].fill(last);
        let values = self.body.at_block(&self.blocks, &mut self.registers).0;
        let rules = values.as_chunks::<POINTS>().0.iter().zip(weights.as_chunks::<POINTS>().0);
        for (&stretch, (values, weights)) in stretches.iter().zip(rules) {
            let terms: [f64; POINTS] = std::array::from_fn(|point| values[point] * weights[point]);
            let width = stretch.t[1] - stretch.t[0];
            self.panels.push(Panel {
                stretch,
                integral: integrate::apply_rule(&terms, 0.5 * width),
                size: terms.iter().map(|term| term.abs()).sum::<f64>() * width / POINTS as f64,
                samples: Interval::around(*values),
                is_vetted: false,
            });
        }
    }
}

impl Panel {
    /// Whether a peak that adds more than `negligible` may lie between its samples.
    fn may_hide(&self, negligible: f64, body: &Body, arguments: &[Interval], scratch: &mut Scratch) -> bool {
        let [from, to] = self.stretch.t;
        let ends = [from, to].map(|t| self.stretch.place(t).0);
        // A jump that was cut at lies within rounding of an end, and its other side is no peak.
        let inset = 1e-6 * (ends[1] - ends[0]);
        let x = Interval::new(ends[0] + inset, ends[1] - inset);
        let matters = |excess: f64| excess > UNSEEN * self.samples.width() && excess * x.width() > negligible;
        let is_near_a_pole = |end: f64| {
            let is_near = ends.iter().all(|own| (own - end).abs() < NEAR_A_POLE * end.abs());
            is_near && {
                let there = body.over(Interval::new(end, end), arguments, scratch).0;
                !(there.low + there.high).is_finite() || there.may_be_undefined
            }
        };
        if to - from < NARROWEST_IN_DOUBT || self.stretch.piece.into_iter().any(is_near_a_pole) {
            return false;
        }
        let range = body.over(x, arguments, scratch).0;
        matters((range.high - self.samples.high).max(self.samples.low - range.low)) && {
            let slope = body.slope_over(x, arguments, scratch);
            matters(slope.high.max(-slope.low) * SAMPLE_GAP * x.width())
        }
    }
}
