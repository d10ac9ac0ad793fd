//! What runs the model in many cases: `solve`, `sweep`, `calibrate`, `optimize` and sensitivities.

mod calibrate;
pub mod choices;
pub mod finished;
mod guide;
mod optimize;
pub mod sensitivity;
pub mod solve;
mod sweep;

use std::sync::Arc;

use super::case::{Case, Memo, skipped};
use crate::model::definition::Definition;
use crate::model::program::StatementId;
use crate::reliability::Outcome;
use finished::Finished;

static BLOCKS: Memo<StatementId, Arc<Finished>> = Memo::new();

pub fn block(case: &Case, id: StatementId) -> Outcome<Arc<Finished>> {
    let owner = case.owner_of_numbers(id);
    owner.may_analyse()?;
    BLOCKS.get(&owner.memos, id, || {
        let finished = match &owner.model.definitions[id] {
            Definition::Sweep(sweep) => sweep::sweep(owner, id, sweep),
            Definition::Calibrate(block) => calibrate::calibrate(owner, id, block),
            Definition::Optimize(block) => optimize::optimize(owner, id, block),
            _ => Err(skipped()),
        };
        finished.map(Arc::new).map_err(|reason| reason.about(case.model.name(id), case.model.program.place(id)))
    })
}
