//! The independent draws of a life, made only as they are asked for, and the most extreme first.
//!
//! They form a tree. A node is the most extreme draw of its stretch of time, and its children are those of the
//! stretches on its two sides, given that they are less extreme. So a bound over a billion draws takes a few of them.

use super::dice::Dice;
use crate::math::normal;

#[derive(Clone, Copy, PartialEq)]
enum Link {
    Unmade,
    Empty,
    To(u32),
}

#[derive(Clone, Copy)]
pub struct Draw {
    /// A time, or the number of a step.
    pub at: f64,
    /// The probability of a standard normal as far from zero as this draw's. Zero for a pinned draw.
    pub tail: f64,
    /// Its standard normal, or just the sign of that, as an infinity, until it is needed.
    z: f64,
    sides: [Link; 2],
}

/// Where draws are made.
#[derive(Clone, Copy)]
pub enum Spacing {
    /// At each whole number.
    Steps,
    /// At the events of a Poisson process with this rate.
    Random(f64),
}

pub struct Draws {
    spacing: Spacing,
    /// Draws lie strictly between these.
    ends: [f64; 2],
    root: Link,
    made: Vec<Draw>,
    /// The first of `made`, as they were before any other was.
    pinned: Vec<Draw>,
}

/// A node, with the stretch that it and all below it lie in.
#[derive(Clone, Copy)]
struct Cursor {
    node: usize,
    ends: [f64; 2],
}

impl Draws {
    pub fn new(spacing: Spacing) -> Self {
        Self { spacing, ends: [0.0; 2], root: Link::Unmade, made: Vec::new(), pinned: Vec::new() }
    }

    pub fn restart(&mut self, ends: [f64; 2]) {
        (self.ends, self.root) = (ends, Link::Unmade);
        self.made.clear();
        self.pinned.clear();
    }

    /// Leaves all but the pinned draws to be made anew.
    pub fn forget(&mut self) {
        self.made.clone_from(&self.pinned);
        self.root = if self.pinned.is_empty() { Link::Unmade } else { Link::To(0) };
    }

    /// Sets a draw, later than any so far and before any is asked for. With `is_next`, none lies between it and the last.
    pub fn pin(&mut self, at: f64, z: f64, is_next: bool) {
        let link = Link::To(self.pinned.len() as u32);
        self.pinned.last_mut().into_iter().for_each(|last| last.sides[1] = link);
        let before = if is_next { Link::Empty } else { Link::Unmade };
        self.pinned.push(Draw { at, tail: 0.0, z, sides: [before, Link::Unmade] });
        self.forget();
    }

    /// The most extreme draw between `ends`, given that none has a tail below `floor`.
    fn make(&mut self, [from, to]: [f64; 2], floor: f64, dice: &mut Dice) -> Link {
        let (tail, at) = match self.spacing {
            Spacing::Steps if to - from > 1.5 => {
                let count = to - from - 1.0;
                (floor - (1.0 - floor) * (-dice.wait(count)).exp_m1(), from + 1.0 + (dice.uniform() * count).floor())
            }
            Spacing::Random(rate) if to > from => match floor + dice.wait(rate * (to - from)) {
                1.0.. => return Link::Empty,
                tail => (tail, from + dice.uniform() * (to - from)),
            },
            _ => return Link::Empty,
        };
        self.made.push(Draw { at, tail, z: f64::INFINITY.copysign(dice.uniform() - 0.5), sides: [Link::Unmade; 2] });
        Link::To(self.made.len() as u32 - 1)
    }

    fn top(&mut self, dice: &mut Dice) -> Option<Cursor> {
        if self.root == Link::Unmade {
            self.root = self.make(self.ends, 0.0, dice);
        }
        if let Link::To(node) = self.root { Some(Cursor { node: node as usize, ends: self.ends }) } else { None }
    }

    fn beside(&mut self, Cursor { node, mut ends }: Cursor, later: bool, dice: &mut Dice) -> Option<Cursor> {
        let (Draw { at, tail, sides, .. }, side) = (self.made[node], usize::from(later));
        ends[1 - side] = at;
        if sides[side] == Link::Unmade {
            self.made[node].sides[side] = self.make(ends, tail, dice);
        }
        if let Link::To(node) = self.made[node].sides[side] { Some(Cursor { node: node as usize, ends }) } else { None }
    }

    pub fn get(&self, node: usize) -> Draw {
        self.made[node]
    }

    pub fn normal(&mut self, node: usize) -> f64 {
        let draw = &mut self.made[node];
        if draw.z.is_infinite() {
            draw.z = normal::quantile(0.5 * draw.tail).copysign(draw.z);
        }
        draw.z
    }

    /// The last draw up to `moment`, or else the first one after it.
    pub fn nearest(&mut self, moment: f64, after: bool, dice: &mut Dice) -> Option<usize> {
        let (mut cursor, mut found) = (self.top(dice), None);
        while let Some(here) = cursor {
            let is_past = self.made[here.node].at <= moment;
            if is_past != after {
                found = Some(here.node);
            }
            cursor = self.beside(here, is_past, dice);
        }
        found
    }

    /// The draw furthest from zero among those from `from` to `to`, both included.
    pub fn most_extreme(&mut self, from: f64, to: f64, dice: &mut Dice) -> Option<usize> {
        let top = self.top(dice);
        self.most_extreme_under(top, [from, to], dice)
    }

    fn most_extreme_under(
        &mut self,
        mut cursor: Option<Cursor>,
        [from, to]: [f64; 2],
        dice: &mut Dice,
    ) -> Option<usize> {
        while let Some(here) = cursor.filter(|here| !(from..=to).contains(&self.made[here.node].at)) {
            cursor = self.beside(here, self.made[here.node].at < from, dice);
        }
        let here = cursor?;
        let (mut best, Draw { at, tail, .. }) = (here.node, self.made[here.node]);
        // A pinned draw says nothing of those below it.
        for later in [false, true].into_iter().filter(|&later| tail == 0.0 && if later { at < to } else { from < at }) {
            let side = self.beside(here, later, dice);
            if let Some(other) = self.most_extreme_under(side, [from, to], dice)
                && self.normal(other).abs() > self.normal(best).abs()
            {
                best = other;
            }
        }
        Some(best)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::random::Seed;

    #[test]
    fn a_draw_found_through_the_tree_is_a_plain_normal() {
        let (mut dice, mut draws, lives) = (Dice::new(Seed(1)), Draws::new(Spacing::Steps), 20_000);
        let mut below = [0.0; 2];
        for _ in 0..lives {
            draws.restart([-1.0, 1e9]);
            let [one, worst] = [7.0, 1006.0].map(|last| draws.most_extreme(7.0, last, &mut dice).unwrap());
            below[0] += f64::from(draws.normal(one) < -1.0);
            below[1] += f64::from(draws.normal(worst).abs() < 3.3);
        }
        for (seen, p) in below.into_iter().zip([normal::cdf(-1.0), normal::between(-3.3, 3.3).powi(1000)]) {
            assert!((seen / f64::from(lives) - p).abs() < 0.012, "{seen} {p}");
        }
    }

    #[test]
    fn random_draws_are_a_poisson_process() {
        let (mut dice, mut draws, mut waits) = (Dice::new(Seed(2)), Draws::new(Spacing::Random(1e6)), 0.0);
        for _ in 0..20_000 {
            draws.restart([0.0, 1.0]);
            let next = draws.nearest(0.4, true, &mut dice).unwrap();
            waits += draws.get(next).at - 0.4;
        }
        assert!((waits / 20_000.0 * 1e6 - 1.0).abs() < 0.025, "{waits}");
    }
}
