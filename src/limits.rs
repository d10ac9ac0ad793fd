//! The sizes past which input is refused. `docs/limits.md` states each, and a test keeps them in step.

/// Of a model and the files that it uses, together.
pub const FILE_BYTES: usize = 4 << 20;
pub const USED_FILES: usize = 500;
/// Of a workbook, also once it is unpacked.
pub const DATA_FILE_BYTES: usize = 64 << 20;
pub const DATA_ROWS: usize = 200_000;
/// Of a workbook, with the empty ones among them, and of what one `rows` reads.
pub const DATA_CELLS: usize = 5_000_000;
pub const NESTING: usize = 200;
pub const VARIABLES: usize = 20_000;
pub const LIST_LENGTH: usize = 200_000;
/// Steps of writing out functions, sums and lists.
pub const EXPANSION: usize = 3_000_000;
pub const CORRELATED_BLOCK: usize = 2_000;
/// Steps of writing out matrices of correlations, and the different values that they may hold on the way.
pub const MATRIX_EXPANSION: usize = 200_000_000;
pub const MATRIX_VALUES: usize = 8_000_000;
/// Mixtures within mixtures, and wrappers around them.
pub const MIXTURE_DEPTH: usize = 6;
pub const SYSTEM_MODES: usize = 2_000;
pub const OBSERVATIONS: usize = 128;
pub const COMBINATIONS: usize = 200_000;
pub const FRAME_MEMBERS: usize = 250;
/// The inputs of one solver, and the outputs of all of them.
pub const SOLVER_NUMBERS: usize = 10_000;
pub const SAMPLES: usize = 100_000_000_000;
pub const DIAGNOSTICS: usize = 50;
