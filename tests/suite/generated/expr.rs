//! Expressions that print as a model's text, and are worked out a column of samples at a time.

use std::fmt;
use std::ops::{Add, Div, Mul, Sub};
use std::rc::Rc;

/// The samples of one quantity.
pub type Column = Vec<f64>;

#[derive(Clone)]
pub enum Expr {
    Number(f64),
    /// A column and its name.
    Named(usize, String),
    /// The element `i` of the vector that starts at this column.
    Element(usize, String),
    /// Over `i in 1..count`.
    Over(Binary, usize, Rc<Expr>),
    Unary(Unary, Rc<Expr>),
    Binary(Binary, Rc<[Expr; 2]>),
    If(Rc<[Expr; 3]>),
}

#[derive(Clone, Copy, Debug)]
pub enum Unary {
    Abs,
    Floor,
    Ceil,
    Sqrt,
    Exp,
    Ln,
    Sin,
    Cos,
    Tanh,
    Atan,
    Phi,
    Square,
    Not,
}

#[derive(Clone, Copy, Debug)]
pub enum Binary {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    Min,
    Max,
    Less,
    AtLeast,
    And,
    Or,
}

/// To five digits, so that a model reads as if typed.
pub fn rounded(value: f64) -> f64 {
    format!("{value:.4e}").parse().unwrap()
}

impl From<f64> for Expr {
    fn from(value: f64) -> Self {
        Self::Number(rounded(value))
    }
}

macro_rules! operators {
    ($($name:ident $method:ident $op:ident),*) => {$(
        impl<T: Into<Expr>> $name<T> for Expr {
            type Output = Self;
            fn $method(self, other: T) -> Self {
                self.with(Binary::$op, other)
            }
        }
    )*};
}
operators!(Add add Add, Sub sub Subtract, Mul mul Multiply, Div div Divide);

fn mapped(mut column: Column, f: impl Fn(f64) -> f64) -> Column {
    column.iter_mut().for_each(|x| *x = f(*x));
    column
}

fn zipped(mut a: Column, b: &[f64], f: impl Fn(f64, f64) -> f64) -> Column {
    a.iter_mut().zip(b).for_each(|(a, &b)| *a = f(*a, b));
    a
}

impl Unary {
    fn apply(self, a: Column) -> Column {
        match self {
            Self::Abs => mapped(a, f64::abs),
            Self::Floor => mapped(a, f64::floor),
            Self::Ceil => mapped(a, f64::ceil),
            Self::Sqrt => mapped(a, f64::sqrt),
            Self::Exp => mapped(a, f64::exp),
            Self::Ln => mapped(a, f64::ln),
            Self::Sin => mapped(a, f64::sin),
            Self::Cos => mapped(a, f64::cos),
            Self::Tanh => mapped(a, f64::tanh),
            Self::Atan => mapped(a, f64::atan),
            Self::Phi => mapped(a, crate::harness::phi),
            Self::Square => mapped(a, |x| x * x),
            Self::Not => mapped(a, |x| 1.0 - x),
        }
    }
}

impl Binary {
    fn apply(self, a: Column, b: &[f64]) -> Column {
        match self {
            Self::Add => zipped(a, b, |a, b| a + b),
            Self::Subtract => zipped(a, b, |a, b| a - b),
            Self::Multiply | Self::And => zipped(a, b, |a, b| a * b),
            Self::Divide => zipped(a, b, |a, b| a / b),
            Self::Power => zipped(a, b, f64::powf),
            Self::Min => zipped(a, b, f64::min),
            Self::Max | Self::Or => zipped(a, b, f64::max),
            Self::Less => zipped(a, b, |a, b| f64::from(a < b)),
            Self::AtLeast => zipped(a, b, |a, b| f64::from(a >= b)),
        }
    }

    fn symbol(self) -> &'static str {
        match self {
            Self::Add => "+",
            Self::Subtract => "-",
            Self::Multiply => "*",
            Self::Divide => "/",
            Self::Power => "^",
            Self::Min => "min",
            Self::Max => "max",
            Self::Less => "<",
            Self::AtLeast => ">=",
            Self::And => "and",
            Self::Or => "or",
        }
    }
}

impl Expr {
    pub fn then(self, op: Unary) -> Self {
        Self::Unary(op, Rc::new(self))
    }

    pub fn with(self, op: Binary, other: impl Into<Self>) -> Self {
        Self::Binary(op, Rc::new([self, other.into()]))
    }

    pub fn choose(self, then: impl Into<Self>, otherwise: impl Into<Self>) -> Self {
        Self::If(Rc::new([self, then.into(), otherwise.into()]))
    }

    pub fn values(&self, columns: &[Column]) -> Column {
        self.values_at(columns, 0)
    }

    fn values_at(&self, columns: &[Column], element: usize) -> Column {
        let part = |part: &Self| part.values_at(columns, element);
        match self {
            Self::Number(value) => vec![*value; columns[0].len()],
            Self::Named(column, _) => columns[*column].clone(),
            Self::Element(first, _) => columns[first + element].clone(),
            Self::Over(op, count, body) => {
                (0..*count).map(|own| body.values_at(columns, own)).reduce(|a, b| op.apply(a, &b)).unwrap()
            }
            Self::Unary(op, a) => op.apply(part(a)),
            Self::Binary(op, parts) => op.apply(part(&parts[0]), &part(&parts[1])),
            Self::If(parts) => {
                let [condition, then, otherwise] = parts.each_ref().map(part);
                let sides = then.into_iter().zip(otherwise);
                condition.into_iter().zip(sides).map(|(holds, (a, b))| if holds == 1.0 { a } else { b }).collect()
            }
        }
    }
}

impl fmt::Display for Expr {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Number(value) if *value < 0.0 => write!(f, "({value})"),
            Self::Number(value) => write!(f, "{value}"),
            Self::Named(_, name) => write!(f, "{name}"),
            Self::Element(_, name) => write!(f, "{name}[i]"),
            Self::Over(Binary::Add, count, body) => write!(f, "sum({body} for i in 1..{count})"),
            Self::Over(op, count, body) => write!(f, "{}({body} for i in 1..{count})", op.symbol()),
            Self::Unary(Unary::Square, a) => write!(f, "({a}^2)"),
            Self::Unary(Unary::Not, a) => write!(f, "(not {a})"),
            Self::Unary(Unary::Phi, a) => write!(f, "Phi({a})"),
            Self::Unary(op, a) => write!(f, "{}({a})", format!("{op:?}").to_lowercase()),
            Self::Binary(op @ (Binary::Min | Binary::Max), parts) => {
                write!(f, "{}({}, {})", op.symbol(), parts[0], parts[1])
            }
            Self::Binary(op, parts) => write!(f, "({} {} {})", parts[0], op.symbol(), parts[1]),
            Self::If(parts) => write!(f, "(if {} then {} else {})", parts[0], parts[1], parts[2]),
        }
    }
}
