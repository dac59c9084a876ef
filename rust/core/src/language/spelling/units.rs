//! How English reads the symbols of units.

/// Each with its names. A plural adds "s" to the first word, unless a slash gives it.
const UNITS: &[(&str, &str)] = &[
    ("µm", "micron, micrometer"),
    ("mm", "millimeter, mil"),
    ("cm", "centimeter"),
    ("m", "meter"),
    ("km", "kilometer"),
    ("ft", "foot/feet"),
    ("yd", "yard"),
    ("mi", "mile"),
    ("mg", "milligram"),
    ("g", "gram"),
    ("kg", "kilogram, kilo"),
    ("t", "ton"),
    ("oz", "ounce"),
    ("lb", "pound"),
    ("lbs", "pound"),
    ("ml", "milliliter, mil"),
    ("cl", "centiliter"),
    ("dl", "deciliter"),
    ("l", "liter"),
    ("L", "liter"),
    ("gal", "gallon"),
    ("tsp", "teaspoon"),
    ("tbsp", "tablespoon"),
    ("ms", "millisecond"),
    ("s", "second"),
    ("sec", "second"),
    ("secs", "second"),
    ("min", "minute"),
    ("mins", "minute"),
    ("h", "hour"),
    ("hr", "hour"),
    ("hrs", "hour"),
    ("km/h", "kilometer per hour, kilometer an hour"),
    ("m/s", "meter per second, meter a second"),
    ("mm/s", "millimeter per second"),
    ("mm/min", "millimeter per minute"),
    ("l/min", "liter per minute"),
    ("mph", "mile per hour, mile an hour"),
    ("rpm", "revolution per minute"),
    ("bpm", "beat per minute"),
    ("Hz", "hertz/hertz"),
    ("kHz", "kilohertz/kilohertz"),
    ("MHz", "megahertz/megahertz"),
    ("dB", "decibel"),
    ("mV", "millivolt"),
    ("V", "volt"),
    ("kV", "kilovolt"),
    ("mA", "milliamp"),
    ("A", "amp, ampere"),
    ("W", "watt"),
    ("kW", "kilowatt"),
    ("kWh", "kilowatt hour/kilowatt hours"),
    ("N", "newton"),
    ("Nm", "newton meter/newton meters"),
    ("Pa", "pascal"),
    ("kPa", "kilopascal"),
    ("mbar", "millibar"),
    ("psi", "pound per square inch"),
    ("mmHg", "millimeter of mercury"),
    ("deg", "degree"),
    ("pcs", "piece"),
];

/// The readings of a symbol, plurals first. One of several letters may have other capitals.
pub(super) fn readings(symbol: &str) -> Option<Vec<String>> {
    let alike = || UNITS.iter().find(|own| symbol.len() > 1 && own.0.eq_ignore_ascii_case(symbol));
    let (_, names) = UNITS.iter().find(|own| own.0 == symbol).or_else(alike)?;
    let forms = |name: &str| match (name.split_once('/'), name.split_once(' ')) {
        (Some((one, several)), _) => [several.into(), one.into()],
        (_, Some((first, rest))) => [format!("{first}s {rest}"), name.into()],
        _ => [format!("{name}s"), name.into()],
    };
    Some(names.split(", ").flat_map(forms).collect())
}

/// Whether it can be nothing else, so that it needs no number before it.
pub(super) fn is_plain(symbol: &str) -> bool {
    symbol.len() > 1
        && !super::english::has_vowel(symbol)
        && UNITS.iter().any(|own| own.0 == symbol)
}
