//! The operations of the graph, and what each gives for plain numbers.
//! A condition is 1 or 0. NaN means undefined, and spreads through all but the unchosen side of an `if`.

use crate::math::{gamma, normal};
use crate::names::named_enum;

named_enum! {
    pub enum Unary {
        Sqrt = "sqrt", Exp = "exp", Ln = "ln", Log10 = "log10", Abs = "abs", Sin = "sin", Cos = "cos", Tan = "tan",
        Asin = "asin", Acos = "acos", Atan = "atan", Sinh = "sinh", Cosh = "cosh", Tanh = "tanh", Floor = "floor",
        Ceil = "ceil", Phi = "Phi", PhiInverse = "Phi_inv", Log2 = "log2", Erf = "erf", Erfc = "erfc", Gamma = "Gamma",
        LnGamma = "ln_Gamma", Digamma = "digamma", Trigamma = "trigamma", Negate = "-", Not = "not ",
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Binary {
    Add,
    Subtract,
    Multiply,
    /// A product that is 0 where its first factor is, even if the second is undefined: the chain rule
    /// through a branch that was not taken.
    Chain,
    Divide,
    Power,
    Atan2,
    Min,
    Max,
    /// The larger of two margins, where an undefined one counts as failed: a parallel system.
    Both,
    Less,
    AtMost,
    Equal,
    And,
    Or,
    /// A link in the chain of a call's arguments. Its value is never read.
    Pair,
}

impl Unary {
    /// Whether a model may call it.
    pub fn is_function(self) -> bool {
        !matches!(self, Self::Negate | Self::Not | Self::Digamma | Self::Trigamma)
    }

    #[inline(always)]
    pub fn apply(self, a: f64) -> f64 {
        match self {
            Self::Sqrt => a.sqrt(),
            Self::Exp => a.exp(),
            Self::Ln => a.ln(),
            Self::Log10 => a.log10(),
            Self::Abs => a.abs(),
            Self::Sin => a.sin(),
            Self::Cos => a.cos(),
            Self::Tan => a.tan(),
            Self::Asin => a.asin(),
            Self::Acos => a.acos(),
            Self::Atan => a.atan(),
            Self::Sinh => a.sinh(),
            Self::Cosh => a.cosh(),
            Self::Tanh => a.tanh(),
            Self::Floor => a.floor(),
            Self::Ceil => a.ceil(),
            Self::Phi => normal::cdf(a),
            Self::PhiInverse => normal::quantile(a),
            Self::Log2 => a.log2(),
            Self::Erf => libm::erf(a),
            Self::Erfc => libm::erfc(a),
            Self::Gamma => libm::tgamma(a),
            Self::LnGamma => libm::lgamma(a),
            Self::Digamma => gamma::digamma(a),
            Self::Trigamma => gamma::trigamma(a),
            Self::Negate => -a,
            Self::Not => 1.0 - a,
        }
    }
}

impl Binary {
    pub fn is_commutative(self) -> bool {
        matches!(self, Self::Add | Self::Multiply | Self::Min | Self::Max | Self::Both | Self::Equal)
    }

    #[inline(always)]
    pub fn apply(self, a: f64, b: f64) -> f64 {
        let unless_undefined = |value: f64| if a.is_nan() | b.is_nan() { f64::NAN } else { value };
        match self {
            Self::Add | Self::Pair => a + b,
            Self::Subtract => a - b,
            Self::Multiply => a * b,
            Self::Chain => {
                if a == 0.0 {
                    0.0
                } else {
                    a * b
                }
            }
            Self::Divide => a / b,
            Self::Power if b == 2.0 => a * a,
            Self::Power => unless_undefined(a.powf(b)),
            Self::Atan2 => a.atan2(b),
            Self::Min => unless_undefined(if a < b { a } else { b }),
            Self::Max => unless_undefined(if a > b { a } else { b }),
            Self::Both => {
                let larger = if (a > b) | b.is_nan() { a } else { b };
                if larger >= 0.0 { larger } else { unless_undefined(larger) }
            }
            Self::Less => unless_undefined(f64::from(a < b)),
            Self::AtMost => unless_undefined(f64::from(a <= b)),
            Self::Equal => unless_undefined(f64::from(a == b)),
            Self::And => {
                if (a == 0.0) | (b == 0.0) {
                    0.0
                } else {
                    a * b
                }
            }
            Self::Or => {
                if (a == 1.0) | (b == 1.0) {
                    1.0
                } else {
                    a + b
                }
            }
        }
    }
}

#[inline(always)]
pub fn choose(condition: f64, then: f64, otherwise: f64) -> f64 {
    let chosen = if condition == 0.0 { otherwise } else { then };
    if condition.is_nan() { condition } else { chosen }
}
