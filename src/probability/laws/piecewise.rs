//! A density made of straight pieces: a tabulated density, a histogram or a triangle.

use crate::probability::spec::{Arguments, Distribution, Fitting, Invalid, Law, P, Spec, Tails};

pub const FAMILIES: &[Spec] = &[
    Spec::new("density", &[&[P::X, P::Y]], |own| tabulated(own, P::X, P::Y)).fitted(Fitting::Table),
    Spec::new("histogram", &[&[P::Edges, P::Counts]], |own| tabulated(own, P::Edges, P::Counts)).fitted(Fitting::Table),
];

fn tabulated(arguments: &Arguments, across: P, up: P) -> Result<Distribution, Invalid> {
    let is_density = across == P::X;
    let (edges, heights) = (arguments.list(across), arguments.list(up));
    if edges.len() < 2 || !edges.is_sorted_by(|a, b| a < b || (a == b && is_density)) {
        return Err(Invalid::new(across, format!("`{across}` must hold two or more rising values")));
    }
    let needed = edges.len() - usize::from(!is_density);
    if heights.len() != needed {
        let message = format!("`{up}` must hold {needed} values to go with `{across}`, but holds {}", heights.len());
        return Err(Invalid::new(up, message));
    }
    let law = if is_density {
        Piecewise::new(edges, heights.windows(2).map(|pair| (pair[0], pair[1])))
    } else {
        Piecewise::new(edges, edges.windows(2).zip(heights).map(|(bin, n)| n / (bin[1] - bin[0])).map(|h| (h, h)))
    };
    law.filter(|_| heights.iter().all(|height| *height >= 0.0))
        .map(Distribution::new)
        .ok_or_else(|| Invalid::new(up, format!("`{up}` must hold no negative value, and not only zeros")))
}

#[derive(Debug)]
struct Piece {
    start: f64,
    end: f64,
    heights: (f64, f64),
    /// The probability outside the piece on each side, summed from each end to keep both tails precise.
    outside: Tails,
}

impl Piece {
    fn mass(&self) -> f64 {
        0.5 * (self.heights.0 + self.heights.1) * (self.end - self.start)
    }

    fn height(&self, x: f64) -> f64 {
        (self.heights.0 * (self.end - x) + self.heights.1 * (x - self.start)) / (self.end - self.start)
    }

    /// How far from the end of height `near` the piece holds `mass`.
    fn reach(&self, mass: f64, near: f64, far: f64) -> f64 {
        let width = self.end - self.start;
        let root = (near * near + 2.0 * mass * (far - near) / width).max(0.0).sqrt();
        if mass > 0.0 { (2.0 * mass / (near + root)).min(width) } else { 0.0 }
    }
}

#[derive(Debug)]
pub struct Piecewise(Vec<Piece>);

impl Piecewise {
    /// From rising `edges` and the heights at both ends of each span, in any scale. `None` with no area.
    pub fn new(edges: &[f64], heights: impl Iterator<Item = (f64, f64)>) -> Option<Self> {
        let outside = Tails::from_below(0.0);
        let mut pieces: Vec<Piece> = (edges.windows(2).zip(heights))
            .map(|(span, heights)| Piece { start: span[0], end: span[1], heights, outside })
            .filter(|piece| piece.mass() > 0.0)
            .collect();
        let total: f64 = pieces.iter().map(Piece::mass).sum();
        let (mut below, mut above) = (0.0, 0.0);
        for piece in &mut pieces {
            piece.heights = (piece.heights.0 / total, piece.heights.1 / total);
            piece.outside.below = below;
            below += piece.mass();
        }
        for piece in pieces.iter_mut().rev() {
            piece.outside.above = above;
            above += piece.mass();
        }
        (total > 0.0 && total.is_finite()).then_some(Self(pieces))
    }

    /// The first piece that is not `before`, or the last.
    fn find(&self, before: impl Fn(&Piece) -> bool) -> &Piece {
        &self.0[self.0.partition_point(before).min(self.0.len() - 1)]
    }
}

impl Law for Piecewise {
    fn pdf(&self, x: f64) -> f64 {
        let piece = self.find(|piece| piece.end < x);
        if (piece.start..=piece.end).contains(&x) { piece.height(x) } else { 0.0 }
    }

    fn tails(&self, x: f64) -> Tails {
        let piece = self.find(|piece| piece.end < x);
        let x = x.clamp(piece.start, piece.end);
        Tails {
            below: (piece.outside.below + 0.5 * (piece.heights.0 + piece.height(x)) * (x - piece.start)).min(1.0),
            above: (piece.outside.above + 0.5 * (piece.heights.1 + piece.height(x)) * (piece.end - x)).min(1.0),
        }
    }

    fn quantile(&self, p: Tails) -> f64 {
        if p.below < 0.5 {
            let piece = self.find(|piece| piece.outside.below + piece.mass() < p.below);
            piece.start + piece.reach(p.below - piece.outside.below, piece.heights.0, piece.heights.1)
        } else {
            let piece = self.find(|piece| piece.outside.above > p.above);
            piece.end - piece.reach(p.above - piece.outside.above, piece.heights.1, piece.heights.0)
        }
    }

    fn support(&self) -> (f64, f64) {
        (self.0[0].start, self.0[self.0.len() - 1].end)
    }

    fn edges(&self) -> Vec<f64> {
        self.0[1..].iter().map(|piece| piece.start).collect()
    }

    fn mean_and_sd(&self) -> Option<(f64, f64)> {
        // Simpson's rule is exact for these cubics.
        let expected = |f: &dyn Fn(f64) -> f64| -> f64 {
            let over = |piece: &Piece| {
                let at = |x: f64| f(x) * piece.height(x);
                (at(piece.start) + 4.0 * at(0.5 * (piece.start + piece.end)) + at(piece.end))
                    * (piece.end - piece.start)
            };
            self.0.iter().map(over).sum::<f64>() / 6.0
        };
        let mean = expected(&|x| x);
        Some((mean, expected(&|x| (x - mean).powi(2)).sqrt()))
    }
}
