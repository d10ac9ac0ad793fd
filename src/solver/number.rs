//! Numbers as solvers print them, and as solvers can read them.

use std::sync::LazyLock;

use regex::Regex;

/// Inputs are rounded to this many digits. They then fit in [`FREE_WIDTH`], and survive a change of unit and back.
const DIGITS: usize = 14;
/// CalculiX, among others, reads no more characters of a number, and says nothing.
pub const FREE_WIDTH: usize = 20;

/// A finite number with the digits that it was printed with.
#[derive(Clone, Debug, PartialEq)]
pub struct Printed {
    /// With `e` for the exponent, however that was written.
    pub text: String,
    pub value: f64,
    /// One unit of the last digit.
    pub resolution: f64,
}

impl Printed {
    /// Takes Fortran's `1.5D+03` too, and `1.5-103`, where a long exponent has pushed out its letter.
    pub fn parse(written: &str) -> Option<Self> {
        static NUMBER: LazyLock<Regex> = LazyLock::new(|| {
            Regex::new(r"^([-+]?[0-9]*(?:\.([0-9]*))?)(?:[eEdDqQ]([-+]?[0-9]+)|([-+][0-9]+))?$").expect("it is valid")
        });
        let parts = NUMBER.captures(written.trim())?;
        let (mantissa, decimals, bare_exponent) = (&parts[1], parts.get(2), parts.get(4));
        // `2024-11` is a date.
        if bare_exponent.is_some() && decimals.is_none() {
            return None;
        }
        let exponent = parts.get(3).or(bare_exponent).map_or(Some(0), |digits| digits.as_str().parse::<i32>().ok())?;
        let mantissa = mantissa.trim_start_matches('+');
        let text = if exponent == 0 { mantissa.to_owned() } else { format!("{mantissa}e{exponent}") };
        let value = text.parse().ok().filter(|value: &f64| value.is_finite())?;
        let last_digit = i64::from(exponent) - decimals.map_or(0, |digits| digits.len() as i64);
        Some(Self { text, value, resolution: format!("1e{last_digit}").parse().ok()? })
    }

    /// A number that never was text, with all its digits.
    pub fn exact(value: f64) -> Option<Self> {
        Self::parse(&format!("{value:.16e}"))
    }
}

/// `value` with as many digits as fit in `width`. It always has a point: Fortran's `F10.3` reads `4000` as 4.
pub fn real(value: f64, width: usize) -> Option<String> {
    let digits = (1..=DIGITS).rev().filter(|_| value.is_finite());
    digits.flat_map(|digits| spellings(value, digits)).find(|text| text.len() <= width)
}

/// `value` without a point, if it is whole.
pub fn whole(value: f64) -> Option<String> {
    (value.fract() == 0.0 && value.abs() < 1e15).then(|| (value as i64).to_string())
}

/// The number that a solver reads where `value` is written in `width` characters.
pub fn rounded(value: f64, width: usize) -> Option<f64> {
    real(value, width)?.parse().ok().filter(|value: &f64| value.is_finite())
}

/// The usual spellings first, and then those that save a character by dropping a zero beside the point.
fn spellings(value: f64, digits: usize) -> [String; 4] {
    let with_point = |text: &str| if text.contains('.') { text.to_owned() } else { format!("{text}.0") };
    // Adding zero turns -0 into 0.
    let value = format!("{value:.*e}", digits - 1).parse().unwrap_or(value) + 0.0;
    let plain = with_point(&value.to_string());
    let scientific = format!("{value:e}");
    let (mantissa, exponent) = scientific.split_once('e').unwrap_or((&scientific, "0"));
    let mantissa = with_point(mantissa);
    let short_plain = match plain.strip_suffix(".0") {
        Some(integer) => format!("{integer}."),
        None if value.abs() < 1.0 => plain.replacen("0.", ".", 1),
        None => plain.clone(),
    };
    let short_scientific = format!("{}e{exponent}", mantissa.trim_end_matches('0'));
    [plain, format!("{mantissa}e{exponent}"), short_plain, short_scientific]
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn printed_numbers_keep_their_resolution() {
        for (written, value, resolution) in [
            ("0.410", 0.41, 1e-3),
            (" +12 ", 12.0, 1.0),
            ("1.234567D+03", 1234.567, 1e-3),
            ("-1.5-103", -1.5e-103, 1e-104),
            ("2.+4", 2e4, 1e4),
            (".5E-2", 0.005, 1e-3),
        ] {
            let printed = Printed::parse(written).unwrap();
            assert_eq!((printed.value, printed.resolution), (value, resolution), "{written}");
            assert_eq!(Printed::parse(&printed.text), Some(printed));
        }
    }

    #[test]
    fn what_is_no_finite_number_is_refused() {
        for written in ["", ".", "-", "NaN", "inf", "1e999", "*******", "1,5", "2024-11", "1.5e", "1.5 2", "e5", "٣"] {
            assert_eq!(Printed::parse(written), None, "{written}");
        }
    }

    #[test]
    fn narrow_fields_keep_the_point_and_the_most_digits() {
        for (value, width, written) in [
            (4000.0, 10, "4000.0"),
            (4321.0, 5, "4321."),
            (0.07 * 1000.0, 20, "70.0"),
            (2.1e11, 10, "2.1e11"),
            (2.123_456_789e11, 10, "2.12346e11"),
            (-0.123_456_789, 8, "-.123457"),
            (99_999.96, 6, "1.0e5"),
            (-0.0, 3, "0.0"),
        ] {
            assert_eq!(real(value, width).as_deref(), Some(written));
        }
        assert_eq!(real(-1.5e-20, 5), None);
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: proptest::test_runner::RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn a_written_number_fits_is_close_and_stays_put(mantissa in -10.0..10.0, power in -90..90, width in 10usize..=20) {
            let value: f64 = mantissa * 10f64.powi(power);
            let (text, seen) = (real(value, width).unwrap(), rounded(value, width).unwrap());
            prop_assert!(text.len() <= width && text.contains('.'));
            // A sign, a point and `e-90` take six characters at the most.
            prop_assert!((seen - value).abs() <= 5.01 * value.abs() * 10f64.powi(6 - width as i32));
            prop_assert_eq!(rounded(seen, width), Some(seen));
            prop_assert_eq!(rounded(seen * 6894.757 / 6894.757, FREE_WIDTH), Some(seen));
        }
    }
}
