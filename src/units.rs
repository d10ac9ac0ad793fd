//! Physical dimensions, and the names of units with their size in SI.

use std::f64::consts::PI;
use std::sync::Arc;

const BASES: [&str; 7] = ["kg", "m", "s", "K", "A", "mol", "cd"];
/// Exponents count in parts of this size, so that the roots met in practice stay exact.
const PARTS: i32 = 3600;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Dimension([i32; BASES.len()]);

const fn mechanical(mass: i32, length: i32, time: i32) -> Dimension {
    Dimension([mass * PARTS, length * PARTS, time * PARTS, 0, 0, 0, 0])
}

const fn base(index: usize) -> Dimension {
    let mut exponents = [0; BASES.len()];
    exponents[index] = PARTS;
    Dimension(exponents)
}

impl Dimension {
    pub const NONE: Self = mechanical(0, 0, 0);
    pub const LENGTH: Self = mechanical(0, 1, 0);
    pub const FORCE: Self = mechanical(1, 1, -2);
    pub const MOMENT: Self = mechanical(1, 2, -2);
    pub const BENDING_STIFFNESS: Self = mechanical(1, 3, -2);
    const MASS: Self = mechanical(1, 0, 0);
    pub const TIME: Self = mechanical(0, 0, 1);
    const STRESS: Self = mechanical(1, -1, -2);
    pub const LINE_LOAD: Self = mechanical(1, 0, -2);
    const UNIT_WEIGHT: Self = mechanical(1, -2, -2);
    const SPEED: Self = mechanical(0, 1, -1);

    pub fn times(self, other: Self) -> Self {
        Self(std::array::from_fn(|i| self.0[i].saturating_add(other.0[i])))
    }

    pub fn power(self, exponent: f64) -> Self {
        Self(self.0.map(|own| (f64::from(own) * exponent).round() as i32))
    }

    /// What a root has left of the exponents beyond whole numbers.
    pub fn fraction(self) -> Self {
        Self(self.0.map(|own| own.rem_euclid(PARTS)))
    }

    fn known(self) -> Option<(&'static str, &'static str)> {
        const KNOWN: [(Dimension, &str, &str); 13] = [
            (Dimension::LENGTH, "a length", "m"),
            (mechanical(0, 2, 0), "an area", "m^2"),
            (mechanical(0, 3, 0), "a volume or section modulus", "m^3"),
            (Dimension::MASS, "a mass", "kg"),
            (Dimension::TIME, "a time", "s"),
            (Dimension::SPEED, "a speed", "m/s"),
            (mechanical(1, -3, 0), "a density", "kg/m^3"),
            (Dimension::FORCE, "a force", "N"),
            (Dimension::MOMENT, "a moment", "N*m"),
            (Dimension::STRESS, "a stress", "Pa"),
            (Dimension::LINE_LOAD, "a force per length", "N/m"),
            (Dimension::UNIT_WEIGHT, "a force per volume", "N/m^3"),
            (Dimension::BENDING_STIFFNESS, "a bending stiffness", "N*m^2"),
        ];
        KNOWN.iter().find(|known| known.0 == self).map(|known| (known.1, known.2))
    }

    /// The SI unit, as a model would write it.
    pub fn symbol(self) -> String {
        if let Some((_, symbol)) = self.known() {
            return symbol.to_owned();
        }
        let factor = |(base, exponent): (&&str, i32)| match exponent {
            0 => None,
            PARTS => Some((*base).to_owned()),
            _ => Some(format!("{base}^{}", crate::digits::number(f64::from(exponent) / f64::from(PARTS)))),
        };
        BASES.iter().zip(self.0).filter_map(factor).collect::<Vec<_>>().join("*")
    }

    /// "a force [N]".
    pub fn describe(self) -> String {
        match self.known() {
            Some((name, symbol)) => format!("{name} [{symbol}]"),
            None if self == Self::NONE => "a plain number".to_owned(),
            None => format!("a quantity in [{}]", self.symbol()),
        }
    }
}

/// A unit as the user wrote it.
#[derive(Clone, Debug, PartialEq)]
pub struct Unit {
    pub symbol: Arc<str>,
    /// Its size in SI.
    pub size: f64,
    pub dimension: Dimension,
    /// Each name in it with its power; none for a unit that nobody wrote.
    pub factors: Vec<(Arc<str>, f64)>,
}

impl Unit {
    pub fn si(dimension: Dimension) -> Self {
        Self { symbol: dimension.symbol().into(), size: 1.0, dimension, factors: Vec::new() }
    }

    /// What `pi` and the inverse trigonometric functions are in: radians that nobody wrote.
    pub fn implied_radian() -> Self {
        Self { factors: vec![("rad".into(), 1.0)], ..Self::si(Dimension::NONE) }
    }

    pub fn is_degree(&self) -> bool {
        matches!(&self.factors[..], [(name, 1.0)] if ["deg", "°"].contains(&&**name))
    }

    pub fn is_percent(&self) -> bool {
        matches!(&self.factors[..], [(name, 1.0)] if &**name == "%")
    }

    /// `value` in SI. 350 mm is the same number as 0.35 m.
    pub fn in_si(&self, value: f64) -> f64 {
        let si = value * self.size;
        if self.size == 1.0 || self.dimension == Dimension::NONE { si } else { shortened(si, 15, 2.0).unwrap_or(si) }
    }

    /// The value in this unit of `si`.
    pub fn express(&self, si: f64) -> f64 {
        if self.symbol.is_empty() { si + 0.0 } else { without_noise(si / self.size) }
    }

    /// The product of units, each to a power, if an engineer would write it: one name, or a force with a length.
    pub fn composed(parts: &[(&Self, f64)]) -> Option<Self> {
        let mut factors: Vec<(Arc<str>, f64)> = Vec::new();
        for (unit, outer) in parts {
            (!unit.factors.is_empty()).then_some(())?;
            for (name, power) in unit
                .factors
                .iter()
                .flat_map(|(name, power)| spelt_out(name).map(move |(name, own)| (name, own * power)))
            {
                match factors.iter_mut().find(|known| *known.0 == *name) {
                    Some(known) => known.1 += power * outer,
                    None => factors.push((name.into(), power * outer)),
                }
            }
        }
        factors.retain(|factor| factor.1 != 0.0 && &*factor.0 != "1");
        let dimension_of = |factor: &(Arc<str>, f64)| lookup(&factor.0).map(|unit| unit.1);
        factors.sort_by_key(|factor| dimension_of(factor) != Some(Dimension::FORCE));
        let raised = |name: &str, power: f64| {
            if power == 1.0 { name.to_owned() } else { format!("{name}^{}", crate::digits::number(power)) }
        };
        let symbol = match (&factors[..], &factors.iter().map(dimension_of).collect::<Option<Vec<_>>>()?[..]) {
            ([(name, power)], [dimension]) if *dimension != Dimension::NONE => raised(name, *power),
            ([(force, 1.0), (length, power)], [Dimension::FORCE, Dimension::LENGTH]) => {
                format!("{force}{}{}", if *power < 0.0 { '/' } else { '*' }, raised(length, power.abs()))
            }
            _ => return None,
        };
        let size = parts.iter().map(|(unit, power)| unit.size.powf(*power)).product::<f64>();
        let dimension =
            parts.iter().fold(Dimension::NONE, |whole, (unit, power)| whole.times(unit.dimension.power(*power)));
        size.is_normal().then(|| Self { symbol: symbol.into(), size, dimension, factors })
    }
}

/// The force and the length of a moment that is written as one word: `kNm` is `kN` and `m`.
pub fn force_and_length(name: &str) -> Option<(&str, &str)> {
    let (force, length) = name.split_at(name.find('N')? + 1);
    (!length.is_empty() && lookup(name).is_some()).then_some((force, length))
}

/// The simple names that `name` stands for, each with its power.
fn spelt_out(name: &str) -> impl Iterator<Item = (&str, f64)> {
    let (first, second) = match (name, force_and_length(name)) {
        (_, Some((force, length))) => (force, Some((length, 1.0))),
        ("klf", _) => ("kip", Some(("ft", -1.0))),
        ("plf", _) => ("lbf", Some(("ft", -1.0))),
        ("kips", _) => ("kip", None),
        _ => (name, None),
    };
    std::iter::once((first, 1.0)).chain(second)
}

/// The short decimal that `value` would be but for conversions: 350 for 349.99999999999994. A difference magnifies
/// their error, so a number of few digits is recognised from further off.
pub fn without_noise(value: f64) -> f64 {
    shortened(value, 10, 400.0).or_else(|| shortened(value, 15, 2.0)).unwrap_or(value) + 0.0
}

/// `value` to `digits` significant digits, if that moves it by no more than so many roundings.
fn shortened(value: f64, digits: usize, roundings: f64) -> Option<f64> {
    let short: f64 = format!("{value:.*e}", digits - 1).parse().ok()?;
    ((short - value).abs() <= roundings * f64::EPSILON * value.abs()).then_some(short)
}

const INCH: f64 = 0.0254;
const FOOT: f64 = 0.3048;
/// Standard gravity, which defines the kilogram-force.
const GRAVITY: f64 = 9.806_65;
/// The Julian year of 365.25 days.
const YEAR: f64 = 31_557_600.0;
const POUND_FORCE: f64 = 4.448_221_615_260_5;

const PREFIXES: [(&str, f64); 13] = [
    ("T", 1e12),
    ("G", 1e9),
    ("M", 1e6),
    ("k", 1e3),
    ("h", 1e2),
    ("da", 1e1),
    ("d", 1e-1),
    ("c", 1e-2),
    ("m", 1e-3),
    ("μ", 1e-6),
    ("u", 1e-6),
    ("n", 1e-9),
    ("p", 1e-12),
];

const PREFIXED: [(&str, f64, Dimension); 17] = [
    ("m", 1.0, Dimension::LENGTH),
    ("g", 1e-3, Dimension::MASS),
    ("s", 1.0, Dimension::TIME),
    ("K", 1.0, base(3)),
    ("A", 1.0, base(4)),
    ("mol", 1.0, base(5)),
    ("cd", 1.0, base(6)),
    ("N", 1.0, Dimension::FORCE),
    ("Pa", 1.0, Dimension::STRESS),
    ("J", 1.0, Dimension::MOMENT),
    ("W", 1.0, mechanical(1, 2, -3)),
    ("Hz", 1.0, mechanical(0, 0, -1)),
    ("rad", 1.0, Dimension::NONE),
    ("bar", 1e5, Dimension::STRESS),
    ("Nm", 1.0, Dimension::MOMENT),
    ("Ncm", 1e-2, Dimension::MOMENT),
    ("Nmm", 1e-3, Dimension::MOMENT),
];

const PLAIN: &[(&str, f64, Dimension)] = &[
    ("t", 1e3, Dimension::MASS),
    ("in", INCH, Dimension::LENGTH),
    ("ft", FOOT, Dimension::LENGTH),
    ("lbf", POUND_FORCE, Dimension::FORCE),
    ("kip", 1e3 * POUND_FORCE, Dimension::FORCE),
    ("kips", 1e3 * POUND_FORCE, Dimension::FORCE),
    ("kgf", GRAVITY, Dimension::FORCE),
    ("tf", 1e3 * GRAVITY, Dimension::FORCE),
    ("plf", POUND_FORCE / FOOT, Dimension::LINE_LOAD),
    ("klf", 1e3 * POUND_FORCE / FOOT, Dimension::LINE_LOAD),
    ("pcf", POUND_FORCE / (FOOT * FOOT * FOOT), Dimension::UNIT_WEIGHT),
    ("kcf", 1e3 * POUND_FORCE / (FOOT * FOOT * FOOT), Dimension::UNIT_WEIGHT),
    ("psi", POUND_FORCE / (INCH * INCH), Dimension::STRESS),
    ("ksi", 1e3 * POUND_FORCE / (INCH * INCH), Dimension::STRESS),
    ("psf", POUND_FORCE / (FOOT * FOOT), Dimension::STRESS),
    ("ksf", 1e3 * POUND_FORCE / (FOOT * FOOT), Dimension::STRESS),
    ("mph", 0.447_04, Dimension::SPEED),
    ("kn", 1852.0 / 3600.0, Dimension::SPEED),
    ("deg", PI / 180.0, Dimension::NONE),
    ("°", PI / 180.0, Dimension::NONE),
    ("min", 60.0, Dimension::TIME),
    ("h", 3600.0, Dimension::TIME),
    ("day", 86_400.0, Dimension::TIME),
    ("year", YEAR, Dimension::TIME),
    ("yr", YEAR, Dimension::TIME),
    // Differences of temperature, so the scales' zeros play no part.
    ("degC", 1.0, base(3)),
    ("°C", 1.0, base(3)),
    ("degF", 5.0 / 9.0, base(3)),
    ("°F", 5.0 / 9.0, base(3)),
    ("%", 0.01, Dimension::NONE),
    ("1", 1.0, Dimension::NONE),
];

/// The size in SI and the dimension of a unit's name.
pub fn lookup(name: &str) -> Option<(f64, Dimension)> {
    let find = |table: &[(&str, f64, Dimension)], name: &str| {
        table.iter().find(|unit| unit.0 == name).map(|unit| (unit.1, unit.2))
    };
    find(PLAIN, name).or_else(|| find(&PREFIXED, name)).or_else(|| {
        PREFIXES.iter().find_map(|(prefix, factor)| {
            find(&PREFIXED, name.strip_prefix(prefix)?).map(|(size, dimension)| (factor * size, dimension))
        })
    })
}

/// The names to offer for a misspelt unit, and in an editor.
pub fn common_names() -> impl Iterator<Item = &'static str> {
    let metric = ["kN", "MN", "mm", "cm", "km", "kg", "kPa", "MPa", "GPa", "kNm", "MNm"];
    metric.into_iter().chain(PREFIXED.iter().chain(PLAIN).map(|unit| unit.0)).filter(|name| !["kn", "1"].contains(name))
}
