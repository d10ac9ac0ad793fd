//! The density from which a life's worst piece is drawn: a mixture over the standard normals, over which pulses are
//! on, and over what starts the piece and when.

use super::bins::{Bins, Mark};
use super::dice::Dice;
use super::lifetime::{Lifetime, Start};
use crate::evidence::sketch::Squeeze;
use crate::math::normal;
use crate::math::vector::{add_scaled, dot, unit};

#[derive(Clone, Default)]
pub struct Sample {
    /// By axis of the lifetime's space.
    pub u: Vec<f64>,
    /// By changing variable. Only pulses are ever off.
    pub on: Vec<bool>,
    /// By group.
    pub marks: Vec<Mark>,
}

/// The chance of each of a group's starts, and of each bin of time.
#[derive(Clone)]
pub struct Placing {
    pub starts: Vec<f64>,
    pub bins: Vec<f64>,
}

#[derive(Clone)]
pub struct Component {
    pub share: f64,
    pub mean: Vec<f64>,
    pub sd: Vec<f64>,
    /// Applied after `sd`, where readings have narrowed the variables that do not change.
    pub squeeze: Squeeze,
    pub on: Vec<f64>,
    pub placings: Vec<Placing>,
    /// Whether it stays as it is, to catch what the others come to miss.
    pub is_defensive: bool,
}

impl Component {
    /// A point less the mean, as it was before the squeeze.
    pub fn offset(&self, u: &[f64], offset: &mut Vec<f64>) {
        offset.clear();
        offset.extend(u.iter().zip(&self.mean).map(|(u, mean)| u - mean));
        self.squeeze.undo(offset);
    }
}

#[derive(Clone)]
pub struct Proposal {
    pub components: Vec<Component>,
    pub bins: Bins,
    /// Of each component: the logarithm of its normal density's factor, and the way to its mean.
    prepared: Vec<(f64, Option<Vec<f64>>)>,
}

impl Proposal {
    /// The shares are scaled to add up to 1.
    pub fn new(mut components: Vec<Component>, bins: Bins) -> Self {
        let total: f64 = components.iter().map(|own| own.share).sum();
        components.iter_mut().for_each(|own| own.share /= total);
        let prepare = |own: &Component| {
            let mut broad: Vec<f64> = own.mean.iter().zip(&own.sd).map(|(mean, sd)| mean * sd).collect();
            own.squeeze.apply(&mut broad);
            (own.share.ln() - own.squeeze.ln_volume() - own.sd.iter().map(|sd| sd.ln()).sum::<f64>(), unit(&broad))
        };
        Self { prepared: components.iter().map(prepare).collect(), components, bins }
    }

    /// The same on the given axes, and the standard normal density on the others. With `marks` they are those that
    /// change; without, they are the rest, and no piece is drawn.
    pub fn only(&self, is_kept: impl Fn(usize) -> bool, marks: bool) -> Self {
        let mut components = self.components.clone();
        for own in &mut components {
            (0..own.mean.len())
                .filter(|&axis| !is_kept(axis))
                .for_each(|axis| (own.mean[axis], own.sd[axis]) = (0.0, 1.0));
            if marks {
                own.squeeze = Squeeze::default();
            } else {
                own.placings.clear();
            }
        }
        Self::new(components, self.bins.clone())
    }

    /// `place` is uniform on (0, 1). It picks the component and the distance along the way to its mean, which is where
    /// most of the variance lies; so a batch whose places are stratified is worth several.
    pub fn draw(&self, lifetime: &Lifetime, mut place: f64, dice: &mut Dice, sample: &mut Sample) {
        let mut index = 0;
        while index + 1 < self.components.len() && place >= self.components[index].share {
            (place, index) = (place - self.components[index].share, index + 1);
        }
        let own = &self.components[index];
        sample.u.clear();
        sample.u.extend(own.mean.iter().map(|_| dice.normal()));
        if let Some(way) = &self.prepared[index].1 {
            let along = normal::quantile((place / own.share).clamp(1e-16, 1.0 - 1e-16)) - dot(&sample.u, way);
            add_scaled(&mut sample.u, along, way);
        }
        sample.u.iter_mut().zip(&own.sd).for_each(|(u, sd)| *u *= sd);
        own.squeeze.apply(&mut sample.u);
        add_scaled(&mut sample.u, 1.0, &own.mean);
        sample.on.clear();
        sample.on.extend(own.on.iter().map(|&chance| chance == 1.0 || dice.uniform() < chance));
        sample.marks.clear();
        for (placing, group) in own.placings.iter().zip(&lifetime.groups) {
            let start = dice.pick(&placing.starts);
            match group.starts[start] {
                Start::Event(changing) => sample.on[changing] = true,
                Start::EndOfPulse(changing) => sample.on[changing] = false,
                _ => {}
            }
            sample.marks.push(self.bins.draw(start, &placing.bins, dice));
        }
    }

    /// Each component's share times its density. That is over the standard normal one in u, by the unit of time, and
    /// over the true probability of the pulses' states.
    pub fn densities<'a>(&'a self, lifetime: &'a Lifetime, sample: &'a Sample) -> impl Iterator<Item = f64> + 'a {
        let (radius, mut offset) = (dot(&sample.u, &sample.u), Vec::new());
        self.components.iter().zip(&self.prepared).map(move |(own, (ln_factor, _))| {
            own.offset(&sample.u, &mut offset);
            let offsets = offset.iter().zip(&own.sd).map(|(offset, sd)| (offset / sd).powi(2));
            let mut density = (ln_factor + 0.5 * (radius - offsets.sum::<f64>())).exp();
            for ((placing, mark), group) in own.placings.iter().zip(&sample.marks).zip(&lifetime.groups) {
                density *= placing.starts[mark.start];
                let start = group.starts[mark.start];
                if start.has_moment() {
                    density *= self.bins.density(&placing.bins, mark);
                }
                for &changing in lifetime.margins[group.margin].changing.iter().filter(|&&own| start.leaves_free(own)) {
                    let (drawn, presence) = (own.on[changing], lifetime.changing[changing].presence);
                    density *= if sample.on[changing] { drawn / presence } else { (1.0 - drawn) / (1.0 - presence) };
                }
            }
            density
        })
    }
}
