//! The syntax tree. A run of operators is one flat chain, so a long sum is not a deep tree.

use unicode_normalization::UnicodeNormalization;

use crate::names::named_enum;
use crate::source::Span;

#[derive(Clone, Debug)]
pub struct Name {
    /// In one spelling, however the accents or the micro sign were typed.
    pub text: String,
    pub span: Span,
}

impl Name {
    pub fn new(written: &str, span: Span) -> Self {
        let text = if written.is_ascii() { written.to_owned() } else { written.replace('µ', "μ").nfc().collect() };
        Self { text, span }
    }
}

#[derive(Debug)]
pub struct Statement {
    pub kind: StatementKind,
    pub span: Span,
}

#[derive(Debug)]
pub enum StatementKind {
    Title(String),
    Use(Text),
    Param {
        name: Name,
        value: Expr,
    },
    Let {
        name: Name,
        value: Expr,
    },
    Function {
        name: Name,
        formals: Vec<Name>,
        body: Expr,
    },
    Time {
        name: Name,
        range: Expr,
    },
    Variables {
        role: Role,
        names: Vec<(Name, Option<Expr>)>,
        distribution: Expr,
    },
    Correlate {
        members: Vec<Expr>,
        coefficient: Expr,
    },
    /// An event, or readings with their distribution.
    Observe {
        name: Name,
        value: Expr,
        distribution: Option<Expr>,
    },
    Limit {
        name: Name,
        is_mechanism: bool,
        margin: Expr,
    },
    System {
        name: Name,
        parts: Expr,
    },
    Show(Show),
    Require(Expr),
    Solve {
        name: Name,
        range: Expr,
        left: Expr,
        right: Option<Expr>,
    },
    /// `complete` is false once an item has a mistake.
    Block {
        kind: BlockKind,
        name: Name,
        items: Vec<Item>,
        complete: bool,
    },
    /// A statement with a mistake, and the names it seems to declare.
    Broken(Vec<Name>),
}

named_enum! {
    pub enum Role { Neutral = "var", Load = "load", Resistance = "resistance" }
}

named_enum! {
    pub enum BlockKind { Code = "code", Sweep = "sweep", Calibrate = "calibrate", Optimize = "optimize", Frame = "frame", Solver = "solver" }
}

named_enum! {
    pub enum Support { Fixed = "fixed", Pinned = "pinned", Roller = "roller", RollerAlongY = "roller along y" }
}

#[derive(Debug)]
pub struct Show {
    pub name: Name,
    pub value: Expr,
    pub unit: Option<Unit>,
}

#[derive(Debug)]
pub struct Item {
    pub kind: ItemKind,
    pub span: Span,
}

#[derive(Debug)]
pub enum ItemKind {
    Check(Expr),
    Over { names: Vec<Name>, values: Expr, weights: Option<Expr> },
    Vary { names: Vec<Name>, range: Expr },
    Target { quantity: Expr, goal: Option<Expr> },
    Objective { maximize: bool, value: Expr },
    Show(Show),
    Require(Expr),
    Node { name: Name, position: [Expr; 2], support: Option<Support> },
    Member(Member),
    Force { node: Name, components: [Expr; 2] },
    Spread { beam: Name, components: [Expr; 2] },
    Couple { node: Name, moment: Expr },
    Solver(SolverItem),
}

#[derive(Debug)]
pub enum SolverItem {
    Command(Text),
    Files {
        paths: Vec<Text>,
        are_templates: bool,
    },
    /// In `input P`, the value is the name.
    Input {
        name: Name,
        value: Expr,
        unit: Option<Unit>,
    },
    Output(Output),
    Timeout(Expr),
}

#[derive(Debug)]
pub struct Output {
    pub name: Name,
    pub unit: Option<Unit>,
    pub from: Option<Text>,
    pub pattern: Option<Text>,
}

#[derive(Debug)]
pub struct Text {
    /// Without its quotes.
    pub text: String,
    pub span: Span,
}

#[derive(Debug)]
pub struct Member {
    pub name: Name,
    pub is_beam: bool,
    pub ends: [Name; 2],
    /// One or two plastic moments of a beam; tension and compression of a bar.
    pub capacities: Vec<Expr>,
    pub stiffness: Option<Expr>,
}

#[derive(Debug)]
pub struct Expr {
    pub kind: ExprKind,
    pub span: Span,
}

#[derive(Debug)]
pub enum ExprKind {
    Number {
        value: f64,
        unit: Option<Unit>,
    },
    Text(String),
    Name(Name),
    Negate(Box<Expr>),
    Not(Box<Expr>),
    /// Applied from left to right.
    Chain(Box<Expr>, Vec<(Operator, Expr)>),
    If(Box<[Expr; 3]>),
    Call(Name, Vec<Argument>),
    Index(Box<[Expr; 2]>),
    /// `[366, 484] [cm^3]`.
    Suffixed(Box<Expr>, Box<Suffix>),
    Member(Box<Expr>, Name),
    List(Vec<Expr>),
    Tuple(Vec<Expr>),
    /// `body for index in list`.
    Each {
        body: Box<Expr>,
        index: Name,
        list: Box<Expr>,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Step,
    Range,
    Or,
    And,
    Less,
    AtMost,
    Greater,
    AtLeast,
    Equal,
    Unequal,
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
}

#[derive(Debug)]
pub struct Argument {
    pub name: Option<Name>,
    pub value: Expr,
}

#[derive(Debug)]
pub struct Unit {
    /// Each name with its power.
    pub factors: Vec<(Name, f64)>,
    pub span: Span,
}

/// Brackets after a value that hold a unit, unless the model's own names make an index of them.
#[derive(Debug)]
pub struct Suffix {
    pub unit: Unit,
    /// With the names in it.
    pub index: Option<(Expr, Vec<Name>)>,
}

impl Suffix {
    pub fn as_index(&self, is_declared: impl Fn(&str) -> bool) -> Option<&Expr> {
        let (index, names) = self.index.as_ref()?;
        names.iter().all(|name| is_declared(&name.text)).then_some(index)
    }
}

impl Item {
    pub fn input_name(&self) -> Option<&Name> {
        if let ItemKind::Solver(SolverItem::Input { name, .. }) = &self.kind { Some(name) } else { None }
    }

    pub fn output_name(&self) -> Option<&Name> {
        if let ItemKind::Solver(SolverItem::Output(output)) = &self.kind { Some(&output.name) } else { None }
    }
}

impl Expr {
    pub fn as_name(&self) -> Option<&Name> {
        match &self.kind {
            ExprKind::Name(name) => Some(name),
            _ => None,
        }
    }
}

impl Argument {
    pub fn span(&self) -> Span {
        self.name.as_ref().map_or(self.value.span, |name| name.span.to(self.value.span))
    }
}
