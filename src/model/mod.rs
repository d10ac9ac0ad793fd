//! The checked model: names resolved, dimensions checked, and every expression in one graph.

mod angles;
pub mod assignment;
pub mod builtins;
mod checked;
pub mod definition;
pub mod evidence;
mod libraries;
mod load;
mod lower;
mod order;
pub mod program;
pub mod query;
pub mod recipe;
mod resolve;
pub mod settings;
pub mod texts;
mod ties;
pub mod time;
pub mod value;

pub use checked::Model;
