//! Finds what every name refers to, and so which statements need which.

use std::collections::BTreeSet;

use rustc_hash::{FxHashMap, FxHashSet};

use super::builtins::{self, Builtin, ChangeKind};
use super::program::{Program, StatementId, Symbol, duplicate};
use crate::diagnostic::{Code, Diagnostic};
use crate::names::{listed, nearest};
use crate::probability::family::{Family, Wrapper};
use crate::source::Span;
use crate::syntax::ast::{Argument, BlockKind, Expr, ExprKind, Item, ItemKind, Name, SolverItem, StatementKind};

pub struct Links {
    pub needs: Vec<Vec<StatementId>>,
    /// Needs that may lead back without being a cycle: a `solve`'s equation, and a variable's `correlate`.
    pub needs_later: Vec<Vec<StatementId>>,
    /// The statements that have a result of their own, or ask for one, that evidence may change.
    pub conditional: BTreeSet<StatementId>,
    pub owned: Vec<Vec<StatementId>>,
    pub references: Vec<(Span, Span)>,
}

pub fn resolve(program: &Program, diagnostics: &mut Vec<Diagnostic>) -> Links {
    let empty = vec![Vec::new(); program.statements.len()];
    let links = Links {
        needs: empty.clone(),
        needs_later: empty.clone(),
        owned: empty,
        conditional: BTreeSet::new(),
        references: Vec::new(),
    };
    let mut resolver = Resolver {
        program,
        diagnostics,
        links,
        current: 0,
        locals: Vec::new(),
        found: Vec::new(),
        used: FxHashSet::default(),
        correlations: Vec::new(),
    };
    for id in 0..program.statements.len() {
        resolver.statement(id);
    }
    resolver.link_correlations();
    resolver.warn_of_unused();
    resolver.links
}

struct Resolver<'a> {
    program: &'a Program,
    diagnostics: &'a mut Vec<Diagnostic>,
    links: Links,
    current: StatementId,
    locals: Vec<&'a Name>,
    found: Vec<Symbol>,
    used: FxHashSet<Symbol>,
    /// Each `correlate`, with what its members and its coefficient name.
    correlations: Vec<(StatementId, Vec<StatementId>, Vec<StatementId>)>,
}

impl<'a> Resolver<'a> {
    /// The statements named since the last call.
    fn take(&mut self, counts_as_use: bool) -> Vec<StatementId> {
        self.used.extend(self.found.iter().filter(|_| counts_as_use));
        let mut statements: Vec<StatementId> = self.found.drain(..).map(|symbol| symbol.statement).collect();
        statements.sort_unstable();
        statements.dedup();
        statements
    }

    fn statement(&mut self, id: StatementId) {
        self.current = id;
        if let StatementKind::Limit { .. } | StatementKind::Block { kind: BlockKind::Frame, .. } =
            self.program.statements[id].kind
        {
            self.links.conditional.insert(id);
        }
        match &self.program.statements[id].kind {
            StatementKind::Title(_) | StatementKind::Use(_) | StatementKind::Broken(_) => {}
            StatementKind::Param { value, .. }
            | StatementKind::Let { value, .. }
            | StatementKind::Limit { margin: value, .. }
            | StatementKind::System { parts: value, .. }
            | StatementKind::Require(value) => self.expr(value),
            StatementKind::Show(show) => self.expr(&show.value),
            StatementKind::Time { range, .. } => self.expr(range),
            StatementKind::Function { formals, body, .. } => {
                self.check_distinct(formals.iter());
                self.locals.extend(formals);
                self.expr(body);
            }
            StatementKind::Variables { names, distribution, .. } => {
                names.iter().filter_map(|(_, size)| size.as_ref()).for_each(|size| self.expr(size));
                self.distribution(distribution);
            }
            StatementKind::Observe { value, distribution, .. } => {
                self.expr(value);
                distribution.iter().for_each(|distribution| self.distribution(distribution));
            }
            StatementKind::Correlate { members, coefficient } => {
                members.iter().for_each(|member| self.expr(member));
                let members = self.take(false);
                self.expr(coefficient);
                let coefficient = self.take(true);
                self.links.needs[id].extend(members.iter().chain(&coefficient));
                self.correlations.push((id, members, coefficient));
            }
            StatementKind::Solve { range, left, right, .. } => {
                std::iter::once(left).chain(right).for_each(|side| self.expr(side));
                self.links.needs_later[id] = self.take(true);
                self.expr(range);
            }
            StatementKind::Block { items, .. } => self.block(items),
        }
        self.locals.clear();
        let found = self.take(true);
        self.links.needs[id].extend(found);
    }

    /// What sets a correlation affects every use of its variables, which a `let` may have named.
    fn link_correlations(&mut self) {
        for (id, mut pending, coefficient) in std::mem::take(&mut self.correlations) {
            let mut seen = FxHashSet::default();
            while let Some(named) = pending.pop() {
                match self.program.statements[named].kind {
                    _ if !seen.insert(named) => {}
                    StatementKind::Variables { .. } => {
                        self.links.needs[named].extend(&coefficient);
                        self.links.needs_later[named].push(id);
                    }
                    _ => pending.extend(&self.links.needs[named]),
                }
            }
        }
    }

    fn block(&mut self, items: &'a [Item]) {
        let mut own: Vec<&Name> = Vec::new();
        for item in items {
            match &item.kind {
                ItemKind::Over { names, values, weights } => {
                    own.extend(names);
                    std::iter::once(values).chain(weights).for_each(|list| self.expr(list));
                }
                ItemKind::Vary { range, .. } => self.expr(range),
                _ => {}
            }
        }
        let outside = self.take(true);
        // A value from outside reaches the block only through its lists, or as the start of a `vary`.
        let is_plain = |id: &StatementId| self.links.needs[*id].is_empty() && *id < self.current;
        if outside.iter().all(is_plain) {
            let params =
                own.iter().filter_map(|name| self.program.values.get(&name.text)).map(|symbol| symbol.statement);
            self.links.owned[self.current] = params.filter(|param| !outside.contains(param)).collect();
        }
        self.links.needs[self.current].extend(outside);
        own.extend(
            items.iter().flat_map(|item| if let ItemKind::Vary { names, .. } = &item.kind { &names[..] } else { &[] }),
        );
        self.check_distinct(own.iter().copied());
        own.into_iter().for_each(|name| self.value(name));
        for item in items {
            let exprs: Vec<&Expr> = match &item.kind {
                ItemKind::Over { .. } | ItemKind::Vary { .. } => Vec::new(),
                ItemKind::Check(value) | ItemKind::Require(value) | ItemKind::Objective { value, .. } => vec![value],
                ItemKind::Show(show) => vec![&show.value],
                ItemKind::Target { quantity, goal } => std::iter::once(quantity).chain(goal).collect(),
                ItemKind::Couple { moment, .. } => vec![moment],
                ItemKind::Node { position: pair, .. }
                | ItemKind::Force { components: pair, .. }
                | ItemKind::Spread { components: pair, .. } => pair.iter().collect(),
                ItemKind::Member(member) => member.capacities.iter().chain(&member.stiffness).collect(),
                ItemKind::Solver(SolverItem::Input { value, .. } | SolverItem::Timeout(value)) => vec![value],
                ItemKind::Solver(_) => Vec::new(),
            };
            exprs.into_iter().for_each(|expr| self.expr(expr));
            self.link_nodes(item, items);
            if let ItemKind::Show(show) = &item.kind {
                self.locals.push(&show.name);
            }
        }
        self.check_distinct(self.locals.clone().into_iter());
        self.check_distinct(items.iter().filter_map(Item::input_name));
        self.check_distinct(items.iter().filter_map(Item::output_name));
    }

    fn check_distinct<'n>(&mut self, names: impl Iterator<Item = &'n Name>) {
        let mut first = FxHashMap::default();
        for name in names {
            let span = *first.entry(&name.text).or_insert(name.span);
            self.diagnostics.extend((span != name.span).then(|| duplicate(name, span)));
        }
    }

    fn link(&mut self, name: &Name, symbol: Symbol) {
        self.found.push(symbol);
        self.links.references.push((name.span, self.program.declaration(symbol).span));
    }

    fn expr(&mut self, expr: &'a Expr) {
        stacker::maybe_grow(64 << 10, 1 << 20, || match &expr.kind {
            ExprKind::Number { .. } | ExprKind::Text(_) => {}
            ExprKind::Name(name) => self.value(name),
            ExprKind::Negate(inner) | ExprKind::Not(inner) => self.expr(inner),
            ExprKind::Member(block, field) => {
                self.expr(block);
                self.field(block, field);
            }
            ExprKind::Chain(first, rest) => {
                std::iter::once(&**first).chain(rest.iter().map(|link| &link.1)).for_each(|part| self.expr(part))
            }
            ExprKind::If(parts) => parts.iter().for_each(|part| self.expr(part)),
            ExprKind::Index(parts) => parts.iter().for_each(|part| self.expr(part)),
            ExprKind::Suffixed(value, suffix) => {
                self.expr(value);
                let is_local = |name: &str| self.locals.iter().any(|local| local.text == name);
                let index = suffix.as_index(|name| is_local(name) || self.program.values.contains_key(name));
                index.into_iter().for_each(|index| self.expr(index));
            }
            ExprKind::List(parts) | ExprKind::Tuple(parts) => parts.iter().for_each(|part| self.expr(part)),
            ExprKind::Each { body, index, list } => {
                self.expr(list);
                self.locals.push(index);
                self.expr(body);
                self.locals.pop();
            }
            ExprKind::Call(name, arguments)
                if self.program.states_distribution(name, arguments, false) && self.knows_family(name) =>
            {
                self.distribution(expr)
            }
            ExprKind::Call(name, arguments) => {
                self.function(name);
                self.link_words(name, arguments);
                match self.program.functions.contains_key(&name.text) {
                    true => arguments.iter().for_each(|argument| self.expr(&argument.value)),
                    // Its first argument is a bare word.
                    false if name.text == Builtin::Copula.name() => {
                        self.arguments(name, arguments.get(1..).unwrap_or_default())
                    }
                    false => self.arguments(name, arguments),
                }
            }
        });
    }

    /// Links a block's field to what it is named after, so that renaming one renames both.
    fn field(&mut self, block: &Expr, field: &Name) {
        let program = self.program;
        let symbol = block.as_name().and_then(|name| program.values.get(&name.text));
        let Some(StatementKind::Block { items, .. }) = symbol.map(|symbol| &program.statements[symbol.statement].kind)
        else {
            return;
        };
        let is_shown = |item: &'a Item| match &item.kind {
            ItemKind::Show(show) if show.name.text == field.text => Some(&show.name),
            _ => item.output_name().filter(|name| name.text == field.text),
        };
        let is_set = |item: &Item| match &item.kind {
            ItemKind::Over { names, .. } | ItemKind::Vary { names, .. } => {
                names.iter().any(|name| name.text == field.text)
            }
            _ => false,
        };
        let param = program.values.get(&field.text).filter(|_| items.iter().any(is_set));
        let declared = items.iter().find_map(is_shown).or(param.map(|&symbol| program.declaration(symbol)));
        self.links.references.extend(declared.map(|declared| (field.span, declared.span)));
    }

    fn link_nodes(&mut self, item: &Item, items: &[Item]) {
        let used = match &item.kind {
            ItemKind::Member(member) => &member.ends[..],
            ItemKind::Force { node: name, .. }
            | ItemKind::Couple { node: name, .. }
            | ItemKind::Spread { beam: name, .. } => std::slice::from_ref(name),
            _ => &[],
        };
        for name in used.iter().filter(|_| items.len() <= 8 * crate::limits::FRAME_MEMBERS) {
            let mut nodes =
                items.iter().filter_map(|other| match (&other.kind, matches!(item.kind, ItemKind::Spread { .. })) {
                    (ItemKind::Node { name, .. }, false) => Some(name),
                    (ItemKind::Member(member), true) => Some(&member.name),
                    _ => None,
                });
            self.links.references.extend(nodes.find(|node| node.text == name.text).map(|node| (name.span, node.span)));
        }
    }

    /// Links the name of a user's argument to its function's, and `without = …` to the frame's member.
    fn link_words(&mut self, function: &Name, arguments: &[Argument]) {
        let program = self.program;
        let kind = |symbol: Option<&Symbol>| symbol.map(|symbol| &program.statements[symbol.statement].kind);
        let subject =
            arguments.first().and_then(|first| first.value.as_name()).and_then(|name| program.values.get(&name.text));
        for (name, value) in arguments.iter().filter_map(|argument| Some((argument.name.as_ref()?, &argument.value))) {
            let link = match (kind(program.functions.get(&function.text)), kind(subject), value.as_name()) {
                (Some(StatementKind::Function { formals, .. }), ..) => {
                    formals.iter().find(|own| own.text == name.text).map(|own| (name.span, own.span))
                }
                (_, Some(StatementKind::Block { items, .. }), Some(word)) if name.text == "without" => {
                    items.iter().find_map(|item| match &item.kind {
                        ItemKind::Member(member) if member.name.text == word.text => {
                            Some((word.span, member.name.span))
                        }
                        _ => None,
                    })
                }
                _ => None,
            };
            self.links.references.extend(link);
        }
    }

    fn arguments(&mut self, function: &Name, arguments: &'a [Argument]) {
        let is_moment = |name: &Name| ["at", "after", "until"].contains(&name.text.as_str());
        if Builtin::from_name(&function.text).is_some_and(Builtin::takes_a_moment)
            && arguments.iter().filter_map(|argument| argument.name.as_ref()).any(is_moment)
        {
            self.links.needs[self.current].extend(self.program.time);
        }
        let takes_word = |argument: &&Argument| {
            argument.name.as_ref().is_some_and(|name| builtins::takes_word(&function.text, &name.text))
        };
        arguments.iter().filter(|argument| !takes_word(argument)).for_each(|argument| self.expr(&argument.value));
    }

    /// Looking for a near spelling reads every name, so it stops once more errors are known than are shown.
    fn guess<'n>(&self, name: &Name, candidates: impl Iterator<Item = &'n str>) -> Option<&'n str> {
        (self.diagnostics.len() < 2 * crate::limits::DIAGNOSTICS).then(|| nearest(&name.text, candidates)).flatten()
    }

    fn value(&mut self, name: &Name) {
        let (program, text) = (self.program, name.text.as_str());
        if let Some(local) = self.locals.iter().rev().find(|local| local.text == text) {
            self.links.references.push((name.span, local.span));
        } else if let Some(&symbol) = program.values.get(text) {
            self.link(name, symbol);
        } else if text != "pi" && Family::from_name(text).is_none() {
            let known =
                program.values.keys().map(String::as_str).chain(self.locals.iter().map(|local| local.text.as_str()));
            let error = Diagnostic::new(Code::UnknownName, format!("`{text}` is not declared")).at(name.span);
            self.diagnostics.push(match (text, self.guess(name, known.chain(["pi"]).chain(Family::names()))) {
                ("e", _) => error.help("write `exp(1)`, or `exp(x)` for a power of e"),
                ("t", _) if program.time.is_none() => {
                    error.help("declare it: the time as in `time t in 0..50 [year]`, or a constant as in `param t = 1`")
                }
                ("π", _) => error.suggest(name.span, Some("pi")),
                _ if program.functions.contains_key(text)
                    || builtins::function_names().any(|function| function == text) =>
                {
                    error.help(format!("`{text}` is a function: call it as `{text}(…)`"))
                }
                (_, Some(guess)) => error.suggest(name.span, Some(guess)),
                _ if (text.len() > 1 || program.source.text[..name.span.start].ends_with(" ["))
                    && crate::units::lookup(text).is_some() =>
                {
                    error.help(format!("a unit goes in brackets after a number, as in `5 [{text}]`"))
                }
                _ => error
                    .help(format!("declare it, as in `param {text} = 1` or `var {text} ~ normal(mean = 1, sd = 0.1)`")),
            });
        }
    }

    fn function(&mut self, name: &Name) {
        let (program, text) = (self.program, name.text.as_str());
        if let Some(&symbol) = program.functions.get(text) {
            return self.link(name, symbol);
        }
        self.links
            .conditional
            .extend(Builtin::from_name(text).is_some_and(Builtin::takes_evidence).then_some(self.current));
        if Builtin::from_name(text).is_some() || builtins::mathematical(text).is_some() {
            return;
        }
        let error = Diagnostic::new(Code::UnknownFunction, format!("there is no function `{text}`")).at(name.span);
        let known = builtins::function_names().chain(builtins::distribution_names());
        let guess = self.guess(name, known.chain(program.functions.keys().map(String::as_str)));
        self.diagnostics.push(match text {
            "log" => error.help("write `ln` for the natural logarithm, or `log10`").fix(name.span, "ln"),
            "pow" => error.help("write `x^y`"),
            _ if program.values.contains_key(text) => error
                .help(format!("`{text}` is a value: write `{text}*(…)` for a product, or `{text}[…]` for an element")),
            _ => error.help(format!("define it, as in `let {text}(x) = …`")).suggest(name.span, guess),
        });
    }

    /// Whether `name` is a distribution's, or that of a value, which may hold a family.
    fn knows_family(&self, name: &Name) -> bool {
        builtins::distribution_names().any(|family| family == name.text)
            || self.program.change_named(name).is_some()
            || self.program.values.contains_key(&name.text)
            || self.locals.iter().any(|local| local.text == name.text)
    }

    fn distribution(&mut self, expr: &'a Expr) {
        let (name, arguments) = match &expr.kind {
            ExprKind::Call(name, arguments) if self.program.states_distribution(name, arguments, true) => {
                (name, arguments)
            }
            _ => return self.expr(expr),
        };
        let text = name.text.as_str();
        let changes = self.program.change_named(name).is_some();
        self.links.needs[self.current].extend(self.program.time.filter(|_| changes));
        if changes || Wrapper::from_name(text).is_some() {
            let parent = arguments.iter().rposition(|argument| argument.name.is_none());
            for (place, argument) in arguments.iter().enumerate() {
                if Some(place) == parent { self.distribution(&argument.value) } else { self.expr(&argument.value) }
            }
            return;
        }
        self.arguments(name, arguments);
        match self.knows_family(name) {
            true if builtins::distribution_names().any(|family| family == text) => {}
            true => self.value(name),
            false => {
                let error = Diagnostic::new(Code::UnknownDistribution, format!("there is no distribution `{text}`"))
                    .at(name.span);
                let other_name = match text.to_lowercase().replace('_', "").as_str() {
                    "n" | "gauss" | "gaussian" | "norm" => Some("normal"),
                    "ln" | "lognorm" => Some("lognormal"),
                    "gumbelmax" | "typeilargest" => Some("gumbel"),
                    "weibullmin" => Some("weibull"),
                    "t" | "student" => Some("student_t"),
                    _ => self.guess(
                        name,
                        builtins::distribution_names()
                            .chain(ChangeKind::names())
                            .chain(self.program.functions.keys().map(String::as_str)),
                    ),
                };
                self.diagnostics.push(
                    error
                        .help(format!("the families are {}", listed(Family::names(), "and")))
                        .suggest(name.span, other_name),
                );
            }
        }
    }

    /// After an error, a variable may be unused only because its use could not be read. A library declares
    /// more than one model needs.
    fn warn_of_unused(&mut self) {
        if self.diagnostics.iter().any(Diagnostic::is_error) {
            return;
        }
        for (statement, declaration) in self.program.statements.iter().enumerate() {
            let StatementKind::Variables { names, .. } = &declaration.kind else { continue };
            if self.program.source.used_name(declaration.span.start).is_some() {
                continue;
            }
            for (_, (name, _)) in
                names.iter().enumerate().filter(|&(place, _)| !self.used.contains(&Symbol { statement, place }))
            {
                let warning =
                    Diagnostic::new(Code::UnusedVariable, format!("the random variable `{}` is unused", name.text));
                self.diagnostics.push(warning.at(name.span).help("use it in a limit state, or remove it"));
            }
        }
    }
}
