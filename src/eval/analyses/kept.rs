//! The mechanisms that a search has found, kept for the like designs that it tries next.
//!
//! Designs are sorted into cells by their actions, and a cell keeps the mechanisms of its first design. So a design has
//! the same β whenever the search comes back to it.

use std::sync::{Arc, Mutex};

use rustc_hash::FxHashMap;

use super::frames::{self, Collapse};
use crate::eval::case::{Case, locked};
use crate::frame::Actions;
use crate::frame::search::Found;
use crate::math::normal;
use crate::model::query::Subject;
use crate::reliability::Outcome;

/// The width of a cell, as a share of each action. It moves a β by a few tenths, too little to raise a new mechanism.
const CELL: f64 = 0.05;
/// A mechanism with less than this share of the likeliest one's pf stays slight throughout its cell.
const SLIGHT: f64 = 1e-4;
/// A search that moves a joint never meets a cell twice.
const MOST_CELLS: usize = 500;

/// The frame, the bits of its joints' coordinates, and the rounded logarithms of its actions.
type Cell = (Subject, Vec<u64>, Vec<i64>);
/// The mechanisms of a cell's first design, and its actions.
type First = (Vec<Found>, Arc<Actions>);

#[derive(Default)]
pub struct Kept(Mutex<FxHashMap<Cell, Arc<First>>>);

impl Kept {
    /// As a quick [`frames::collapse`].
    pub fn collapse(&self, case: &Case, subject: Subject) -> Outcome<Arc<Collapse>> {
        let (frame, searched) = (case.model.frame(subject.statement), || frames::collapse(case, subject, true));
        let actions = Arc::new(frames::frame_actions(case, frame)?);
        let joints = case.values(frame.joints.iter().flat_map(|joint| joint.position))?;
        // At the medians and one sd above them, so that a change of scatter shows too.
        let sizes = [0.0, 1.0].into_iter().flat_map(|u| actions.at(&vec![u; actions.space.dimension()]));
        let rounded = |size: f64| (size.abs().ln() / CELL).clamp(-1e9, 1e9).round() as i64 * 2 + i64::from(size < 0.0);
        let cell = (subject, joints.into_iter().map(f64::to_bits).collect(), sizes.map(rounded).collect());
        let known = locked(&self.0).get(&cell).cloned();
        let first = match known {
            Some(known) => known,
            None => {
                let found = &searched()?.found;
                let chance = |own: &Found| normal::cdf(-own.point.beta);
                let likely = found.iter().take_while(|own| chance(own) >= SLIGHT * chance(&found[0]));
                let (likely, mut cells) = (Arc::new((likely.cloned().collect(), actions.clone())), locked(&self.0));
                if cells.len() < MOST_CELLS {
                    cells.insert(cell, likely.clone());
                }
                likely
            }
        };
        match first.0.iter().map(|own| own.under(&actions, &first.1)).collect::<Option<Vec<_>>>() {
            Some(found) if !found.is_empty() => {
                Ok(Arc::new(Collapse { found, audit: Default::default(), stands: true }))
            }
            _ => searched(),
        }
    }
}
