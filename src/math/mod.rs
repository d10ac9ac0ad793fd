//! Numerics that know nothing of structures.

pub mod bivariate;
pub mod gamma;
pub mod integrate;
pub mod kernels;
pub mod lattice;
pub mod least_squares;
pub mod normal;
pub mod orthant;
pub mod random;
pub mod roots;
pub mod simd;
pub mod simplex;
pub mod special;
pub mod statistics;
pub mod vector;
