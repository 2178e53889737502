//! Reals as text.

/// Shows `value` as C's `%g` does with that many digits; 0 digits means the fewest that read back exactly.
/// Source form adds `.0` where there is no dot or exponent.
pub fn show_real(value: f64, digits: usize, source_form: bool) -> String {
    const EXACT_DIGITS: usize = 17;
    if !value.is_finite() {
        return value.to_string().to_lowercase();
    }
    let scientific = if digits == 0 { format!("{value:e}") } else { format!("{value:.*e}", digits.min(800) - 1) };
    let (mantissa, exponent) = scientific.split_once('e').unwrap_or((&scientific, "0"));
    let exponent: i64 = exponent.parse().unwrap_or(0);
    let trimmed = |text: &str| match text.contains('.') {
        true => text.trim_end_matches('0').trim_end_matches('.').to_owned(),
        false => text.to_owned(),
    };
    let precision = if digits == 0 { EXACT_DIGITS } else { digits.min(800) } as i64;
    if exponent < -4 || exponent >= precision {
        // Without its dot, `1e+20` would read back as an integer.
        let dot = if digits == 0 && source_form && exponent > 0 && !mantissa.contains('.') { ".0" } else { "" };
        return format!("{}{dot}e{exponent:+03}", trimmed(mantissa));
    }
    let decimals = (precision - 1 - exponent) as usize;
    let fixed = if digits == 0 { value.to_string() } else { trimmed(&format!("{value:.decimals$}")) };
    if source_form && !fixed.contains('.') { fixed + ".0" } else { fixed }
}
