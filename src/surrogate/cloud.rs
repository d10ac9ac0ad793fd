//! A few thousand points of a rare event, by one run of subset simulation.
//!
//! The samplers in `reliability` give a probability with a proof of its precision. This gives the points, in a
//! hundredth of the time, for a judgement that is made after every run.

use crate::math::random::{Generator, Seed};
use crate::math::simd::{Block, LANES, lane_point};

/// Blocks of chains. Fewer would let a region with a twentieth of the probability die out on the way down.
const BLOCKS: usize = 2;
/// Each chain takes this many steps at a level, and one state in as many goes on.
const STEPS: usize = 6;
/// And this many in the event itself.
const LAST_STEPS: usize = 12;
/// The share of steps that should be taken.
const ACCEPTANCE: f64 = 0.4;
const MOST_LEVELS: usize = 40;

/// The event is where the first is below zero. The others are carried along.
pub type Values = [Block; 3];

#[derive(Clone)]
struct States {
    u: Vec<Block>,
    values: Values,
}

#[derive(Default)]
pub struct Cloud {
    states: Vec<States>,
    /// Of the event; or, if the cloud is empty, of the lowest level that was reached.
    pub probability: f64,
}

impl Cloud {
    /// It is empty if the event is not met above the probability `deepest`.
    pub fn new(dimension: usize, mut evaluate: impl FnMut(&[Block]) -> Values, deepest: f64, seed: Seed) -> Self {
        let mut generator = Generator::new(seed);
        let fresh = |_| {
            let mut u = vec![Block::ZERO; dimension];
            generator.fill_normal(&mut u);
            States { values: evaluate(&u), u }
        };
        let mut cloud = Self { states: (0..BLOCKS * STEPS).map(fresh).collect(), probability: 1.0 };
        let (mut step, mut level) = (0.7, f64::INFINITY);
        for depth in 0..MOST_LEVELS {
            let mut lower: Vec<usize> = (0..cloud.len()).filter(|&member| cloud.value(member, 0) < level).collect();
            lower.sort_by(|&a, &b| cloud.value(a, 0).total_cmp(&cloud.value(b, 0)));
            let Some(&last) = lower.get(BLOCKS * LANES).or(lower.last()) else { break };
            level = cloud.value(last, 0).max(-f64::MIN_POSITIVE);
            lower.retain(|&member| cloud.value(member, 0) <= level);
            cloud.probability *= lower.len() as f64 / cloud.len() as f64;
            if cloud.probability < deepest {
                break;
            }
            lower.sort_by_key(|&member| seed.branch(depth as u64).branch(member as u64).0);
            let mut chains: Vec<States> = (0..BLOCKS).map(|block| cloud.gathered(&lower, block * LANES)).collect();
            cloud.states.clear();
            for _ in 0..if level < 0.0 { LAST_STEPS } else { STEPS } {
                let moved = chains.iter_mut().map(|chain| chain.walk(step, level, &mut generator, &mut evaluate));
                step = (step * (moved.sum::<f64>() / BLOCKS as f64 - ACCEPTANCE).exp()).min(1.0);
                cloud.states.extend(chains.iter().cloned());
            }
            if level < 0.0 {
                return cloud;
            }
        }
        Self { states: Vec::new(), ..cloud }
    }

    pub fn len(&self) -> usize {
        self.states.len() * LANES
    }

    pub fn is_empty(&self) -> bool {
        self.states.is_empty()
    }

    pub fn value(&self, member: usize, which: usize) -> f64 {
        self.states[member / LANES].values[which].0[member % LANES]
    }

    pub fn point(&self, member: usize) -> Vec<f64> {
        lane_point(&self.states[member / LANES].u, member % LANES)
    }

    /// A block of `members` from the one at `first` on, and round again if they are too few.
    fn gathered(&self, members: &[usize], first: usize) -> States {
        let member = |lane: usize| members[(first + lane) % members.len()];
        let gather = |of: &dyn Fn(&States) -> &Block| {
            Block(std::array::from_fn(|lane| of(&self.states[member(lane) / LANES]).0[member(lane) % LANES]))
        };
        States {
            u: (0..self.states[0].u.len()).map(|axis| gather(&|states| &states.u[axis])).collect(),
            values: std::array::from_fn(|which| gather(&|states| &states.values[which])),
        }
    }
}

impl States {
    /// One preconditioned Crank–Nicolson step of each chain. Gives the share that moved.
    fn walk(
        &mut self,
        step: f64,
        level: f64,
        generator: &mut Generator,
        evaluate: &mut impl FnMut(&[Block]) -> Values,
    ) -> f64 {
        let (mut proposal, kept) = (self.u.clone(), (1.0 - step * step).sqrt());
        generator.fill_normal(&mut proposal);
        proposal.iter_mut().zip(&self.u).for_each(|(new, old)| new.update(old, |noise, u| kept * u + step * noise));
        let values = evaluate(&proposal);
        let moves = values[0].0.map(|value| value <= level);
        for (old, new) in self.u.iter_mut().zip(&proposal).chain(self.values.iter_mut().zip(&values)) {
            old.0 = std::array::from_fn(|lane| if moves[lane] { new.0[lane] } else { old.0[lane] });
        }
        moves.iter().filter(|&&moves| moves).count() as f64 / LANES as f64
    }
}

/// `count` places, each as often as its weight says, in order.
pub fn resampled(weights: &[f64], count: usize) -> Vec<usize> {
    let spacing = weights.iter().sum::<f64>() / count as f64;
    let (mut places, mut reached) = (Vec::with_capacity(count), 0.0);
    for (place, weight) in weights.iter().enumerate() {
        reached += weight;
        while places.len() < count && (places.len() as f64 + 0.5) * spacing < reached {
            places.push(place);
        }
    }
    places
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::normal;

    #[test]
    fn a_cloud_holds_both_sides_of_a_rare_event() {
        let evaluate = |u: &[Block]| [Block(u[1].0.map(|u| 5.0 - u.abs())); 3];
        let cloud = Cloud::new(4, evaluate, 1e-12, Seed(1));
        assert!((cloud.probability / (2.0 * normal::cdf(-5.0))).ln().abs() < 0.7, "{}", cloud.probability);
        let above = (0..cloud.len()).filter(|&member| cloud.point(member)[1] > 5.0).count();
        assert!((0.2..0.8).contains(&(above as f64 / cloud.len() as f64)));
        assert!(Cloud::new(4, evaluate, 1e-5, Seed(1)).is_empty());
    }
}
