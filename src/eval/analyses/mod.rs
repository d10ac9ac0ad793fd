//! One query, one answer, in one case.

pub mod assembly;
pub mod estimates;
pub mod frames;
pub mod given;
pub mod kept;
pub mod learnt;
pub mod limits;
pub mod moments;
pub mod requirements;
pub mod reserve;
pub mod systems;
pub mod time;
pub mod updated;
