//! Numbers as an engineer reads them.

/// `value` to `digits` significant digits, with no trailing zeros.
pub fn significant(value: f64, digits: usize) -> String {
    let text = padded(value, digits);
    let (mantissa, exponent) = text.split_at(text.find('e').unwrap_or(text.len()));
    let mantissa = if mantissa.contains('.') { mantissa.trim_end_matches('0').trim_end_matches('.') } else { mantissa };
    format!("{mantissa}{exponent}")
}

/// `value` to `digits` significant digits, zeros included.
pub fn padded(value: f64, digits: usize) -> String {
    if value.is_nan() {
        return "undefined".to_owned();
    }
    if value.is_infinite() {
        return if value > 0.0 { "∞" } else { "-∞" }.to_owned();
    }
    if value == 0.0 {
        return "0".to_owned();
    }
    let scientific = format!("{value:.*e}", digits - 1);
    let exponent: i32 = scientific.rsplit('e').next().and_then(|text| text.parse().ok()).unwrap_or(0);
    if (-3..6).contains(&exponent) {
        format!("{value:.*}", (digits as i32 - 1 - exponent).max(0) as usize)
    } else {
        scientific
    }
}

pub fn number(value: f64) -> String {
    significant(value, 5)
}

/// `value` to a fixed number of decimals, never as "-0.00".
pub fn fixed(value: f64, decimals: usize) -> String {
    if !value.is_finite() || value.abs() >= 1e6 {
        return significant(value, decimals + 1);
    }
    let text = format!("{value:.decimals$}");
    if text.bytes().all(|byte| b"-0.".contains(&byte)) { text.replace('-', "") } else { text }
}

pub fn probability(value: f64) -> String {
    if value == 0.0 || value == 1.0 || !value.is_finite() {
        number(value)
    } else if value < 0.009_995 {
        format!("{value:.2e}")
    } else if value < 0.999 {
        padded(value, 3)
    } else {
        format!("1 - {:.2e}", 1.0 - value)
    }
}

pub fn percent(share: f64) -> String {
    format!("{}%", significant(100.0 * share, 2))
}

/// A count with its thousands apart.
pub fn count(value: u64) -> String {
    match value {
        0..1000 => value.to_string(),
        _ => format!("{},{:03}", count(value / 1000), value % 1000),
    }
}

/// "1 error", "2 errors".
pub fn counted(amount: usize, noun: &str) -> String {
    format!("{} {noun}{}", count(amount as u64), if amount == 1 { "" } else { "s" })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rounds_without_misleading() {
        assert_eq!([number(0.1), number(99_999.9), number(3e8), number(-1.5e-7)], ["0.1", "100000", "3e8", "-1.5e-7"]);
        assert_eq!([probability(0.999_99), probability(0.5)], ["1 - 1.00e-5", "0.500"]);
        assert_eq!(probability(0.009_999), probability(0.01));
        assert_eq!([fixed(-0.0001, 2), count(1_002_003)], ["0.00", "1,002,003"]);
    }
}
