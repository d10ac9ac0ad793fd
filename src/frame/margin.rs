//! A mechanism's margin Z, with each hinge in a span wherever it is worst for the values at hand.
//!
//! Let the parts of a span turn by a and b. Where b can change with no change to the rest of the motion, its share of
//! Z is c·b − Q·ab/(a + b), for the cost c of the hinges that turn with it. The least of that over b ≥ 0 is
//! −a(√Q − √c)² where Q > c, and else zero.

use super::kinematics::{Factors, Kinematics, Yield, total};
use crate::ir::{Binary, Graph, NodeId, Unary};
use crate::model::definition::Loaded;
use crate::syntax::ast::Support;

/// A rotation below this is the solver's rounding, where the smallest true one is 1.
const NO_TURN: f64 = 1e-6;

#[derive(Clone, Debug)]
pub struct Margin {
    /// With b = 0 in each slide.
    pub linear: Factors,
    pub slides: Vec<Slide>,
    /// Whether a hinge in a span cannot slide alone, so that Z holds for one place of it only.
    pub has_held_hinges: bool,
}

#[derive(Clone, Debug)]
pub struct Slide {
    pub member: usize,
    /// The end whose part turns by b.
    end: usize,
    /// a·c.
    pub resisting: Factors,
    /// a·Q.
    pub driving: Factors,
}

fn times(factors: &[(usize, f64)], scale: f64) -> Factors {
    factors.iter().map(|&(action, factor)| (action, factor * scale)).collect()
}

/// Z for hinges that stay in place. `of_joints` is the loads' part in it from the motion of the joints.
pub(super) fn factors(frame: &Kinematics, yields: &[(Yield, f64)], of_joints: &[(usize, f64)]) -> Factors {
    let mut factors: Factors = yields.iter().flat_map(|&(place, amount)| place.resisted(amount)).collect();
    factors.extend(of_joints);
    for &(place, turn) in yields {
        if let Yield::Span { member, at } = place {
            factors.extend(times(frame.span_loads(member), -turn * at * (1.0 - at)));
        }
    }
    factors.retain(|entry| entry.1 != 0.0);
    factors
}

impl Slide {
    /// (a + b)/a where the hinge is worst.
    fn spread(&self, actions: &[f64]) -> f64 {
        (total(&self.driving, actions) / total(&self.resisting, actions)).max(1.0).sqrt()
    }

    pub(super) fn place(&self, actions: &[f64]) -> f64 {
        self.place_for(self.spread(actions))
    }

    fn place_for(&self, spread: f64) -> f64 {
        if self.end == 0 { 1.0 / spread } else { 1.0 - 1.0 / spread }
    }
}

/// A motion from which the slides are taken out one by one.
struct Remainder<'a> {
    frame: &'a Kinematics,
    yields: Vec<(Yield, f64)>,
    of_joints: Factors,
}

impl Remainder<'_> {
    /// Takes out the turn b of the part at `end`, if the beam's own hinge there takes it up, or else its joint.
    fn take(&mut self, index: usize, end: usize, by_joint: bool, actions: &[f64]) -> Option<Slide> {
        let (Yield::Span { member, at }, turn) = self.yields[index] else { return None };
        let geometry = &self.frame.geometry;
        let (joint, b) = (geometry.members[member].0[end], turn.abs() * [1.0 - at, at][end]);
        // The way that the hinge at that end turns as b grows. A joint that takes it up turns the other way.
        let way = turn.signum() * [-1.0, 1.0][end];
        let (own, mut couples) = (Yield::Hinge { member, end }, Factors::new());
        let (hinges, way) = if by_joint {
            (geometry.joints[joint].1 != Some(Support::Fixed)).then_some(())?;
            let loads = geometry.loaded.iter().zip((self.frame.first_force()..).step_by(2));
            couples.extend(loads.filter(|load| *load.0 == Loaded::Couple(joint)).map(|(_, action)| (action, way)));
            let meets = |place: &Yield| matches!(*place, Yield::Hinge { member, end } if geometry.members[member].0[end] == joint);
            (self.frame.yields.iter().map(|own| own.0).filter(|place| *place != own && meets(place)).collect(), -way)
        } else {
            (vec![own], way)
        };
        // The cost is straight in b only if none of these hinges turns back on the way to b = 0.
        let keeps_its_way =
            |place: &Yield| self.yields.iter().position(|own| own.0 == *place && own.1 * way - b >= -NO_TURN);
        let places: Vec<usize> = hinges.iter().map(keeps_its_way).collect::<Option<_>>()?;
        let turning = hinges.iter().chain([&own]).flat_map(|place| place.resisted(1.0));
        let cost: Factors = turning.chain(couples.iter().copied()).filter(|entry| entry.1 != 0.0).collect();
        (total(&cost, actions) > 0.0).then_some(())?;

        let a = turn.abs() - b;
        places.into_iter().for_each(|place| self.yields[place].1 -= way * b);
        self.yields[index] = (Yield::Span { member, at: [1.0, 0.0][end] }, a * turn.signum());
        for (action, factor) in couples {
            self.of_joints[action - self.frame.first_force()].1 -= factor * b;
        }
        let driving = times(self.frame.span_loads(member), a * turn.signum());
        Some(Slide { member, end, resisting: times(&cost, a), driving })
    }
}

impl Margin {
    /// `of_joints` has an entry for each action of a load, in order.
    pub(super) fn new(frame: &Kinematics, yields: &[(Yield, f64)], of_joints: &Factors, actions: &[f64]) -> Self {
        let mut rest = Remainder { frame, yields: yields.to_vec(), of_joints: of_joints.clone() };
        let (mut slides, mut has_held_hinges) = (Vec::new(), false);
        for index in (0..yields.len()).filter(|&index| matches!(yields[index].0, Yield::Span { .. })) {
            let mut ways = [(1, false), (1, true), (0, false), (0, true)].into_iter();
            let slide = ways.find_map(|(end, by_joint)| rest.take(index, end, by_joint, actions));
            has_held_hinges |= slide.is_none();
            slides.extend(slide);
        }
        if slides.is_empty() {
            return Self { linear: factors(frame, yields, of_joints), slides, has_held_hinges };
        }
        rest.yields.retain(|own| !own.0.is_hinge() || own.1.abs() > NO_TURN);
        // This scale does not depend on where the hinges were found, so a mechanism is known when it is met again.
        let turns = rest.yields.iter().filter(|own| own.0.is_hinge()).map(|own| own.1.abs());
        let scale = 1.0 / turns.reduce(f64::min).unwrap_or(1.0);
        for slide in &mut slides {
            (slide.resisting, slide.driving) = (times(&slide.resisting, scale), times(&slide.driving, scale));
        }
        for (left, whole) in rest.of_joints.iter_mut().zip(of_joints) {
            left.1 = if left.1.abs() > NO_TURN * whole.1.abs() { left.1 } else { 0.0 };
        }
        Self { linear: times(&factors(frame, &rest.yields, &rest.of_joints), scale), slides, has_held_hinges }
    }

    pub fn at(&self, actions: &[f64]) -> f64 {
        let loss = |slide: &Slide| total(&slide.resisting, actions) * (slide.spread(actions) - 1.0).powi(2);
        total(&self.linear, actions) - self.slides.iter().map(loss).sum::<f64>()
    }

    /// The linear part, then the two sums of each slide.
    pub(super) fn sums(&self) -> impl Iterator<Item = &Factors> {
        std::iter::once(&self.linear).chain(self.slides.iter().flat_map(|slide| [&slide.resisting, &slide.driving]))
    }

    /// Z from the nodes of its [`Self::sums`].
    pub(super) fn node(graph: &mut Graph, sums: &[NodeId]) -> NodeId {
        let [one, two] = [1.0, 2.0].map(|value| graph.constant(value));
        sums[1..].as_chunks::<2>().0.iter().fold(sums[0], |margin, &[resisting, driving]| {
            let ratio = graph.binary(Binary::Divide, driving, resisting);
            let at_least_one = graph.binary(Binary::Max, ratio, one);
            let spread = graph.unary(Unary::Sqrt, at_least_one);
            let excess = graph.binary(Binary::Subtract, spread, one);
            let square = graph.binary(Binary::Power, excess, two);
            let loss = graph.binary(Binary::Multiply, resisting, square);
            graph.binary(Binary::Subtract, margin, loss)
        })
    }

    /// Fixes a lone slide whose cost is `1/ratio` of the linear part, whatever the actions. Wherever Z is zero its
    /// hinge is then in one place, which is returned with its member.
    pub(super) fn straighten(&mut self, ratio: f64) -> Option<(usize, f64)> {
        let (slide, b) = (self.slides.pop()?, ratio.sqrt());
        self.linear.extend([times(&slide.resisting, b), times(&slide.driving, -b / (1.0 + b))].concat());
        Some((slide.member, slide.place_for(1.0 + b)))
    }
}
