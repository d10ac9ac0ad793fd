//! How a system's failure follows from that of its modes. Parts may be shared, so this is a graph of gates.

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Part {
    Mode(usize),
    /// An earlier gate.
    Gate(usize),
}

/// Fails when at least `needed` of its parts do.
#[derive(Clone, Debug)]
pub struct Gate {
    pub needed: usize,
    pub parts: Vec<Part>,
}

/// The last gate is the system.
#[derive(Clone, Debug)]
pub struct Structure {
    pub gates: Vec<Gate>,
}

impl Structure {
    pub fn series(modes: usize) -> Self {
        Self { gates: vec![Gate { needed: 1, parts: (0..modes).map(Part::Mode).collect() }] }
    }

    pub fn is_series(&self) -> bool {
        self.gates.iter().all(|gate| gate.needed == 1)
    }

    pub fn is_parallel(&self) -> bool {
        self.gates.iter().all(|gate| gate.needed == gate.parts.len())
    }

    /// A series or parallel system as one gate, in which a part that is named twice counts once.
    pub fn flat(&self, modes: usize) -> Option<Self> {
        if self.is_series() {
            Some(Self::series(modes))
        } else {
            self.is_parallel().then(|| Self::series(modes).dual())
        }
    }

    /// The structure of survival, in terms of the modes' survival.
    pub fn dual(&self) -> Self {
        Self {
            gates: self
                .gates
                .iter()
                .map(|gate| Gate { needed: gate.parts.len() + 1 - gate.needed, ..gate.clone() })
                .collect(),
        }
    }

    /// The event that the system and this mode both fail.
    pub fn with_failed(&self, mode: usize) -> Self {
        let both = Gate { needed: 2, parts: vec![Part::Gate(self.gates.len() - 1), Part::Mode(mode)] };
        Self { gates: self.gates.iter().cloned().chain([both]).collect() }
    }

    /// Works the system out from a value for each mode. `join(either, a, b)` gives "either fails" or "both fail".
    pub fn fold<T: Clone>(&self, modes: &[T], mut join: impl FnMut(bool, &T, &T) -> T) -> T {
        let mut gates: Vec<T> = Vec::new();
        for gate in &self.gates {
            // Entry k is "more than k of the parts so far fail"; only those that can still decide are kept up.
            let mut more_than: Vec<T> = Vec::new();
            for (left, part) in gate.parts.iter().enumerate().rev() {
                let part = match *part {
                    Part::Mode(index) => &modes[index],
                    Part::Gate(index) => &gates[index],
                };
                for k in ((gate.needed - 1).saturating_sub(left)..=more_than.len().min(gate.needed - 1)).rev() {
                    let through = if k == 0 { part.clone() } else { join(false, part, &more_than[k - 1]) };
                    match more_than.get_mut(k) {
                        Some(without) => *without = join(true, &through, without),
                        None => more_than.push(through),
                    }
                }
            }
            gates.push(more_than.swap_remove(gate.needed - 1));
        }
        gates.swap_remove(self.gates.len() - 1)
    }
}
