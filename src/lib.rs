pub mod digits;
pub mod math;
pub mod names;
pub mod probability;
