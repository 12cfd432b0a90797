use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

use super::*;

/// Each name is written as `name` or `name:unit`.
fn checked(text: &str, names: &str) -> Result<Checked, ExpressionError> {
    let pairs = names.split_whitespace().map(|name| name.split_once(':').unwrap_or((name, "")));
    let (names, units): (Vec<String>, Vec<_>) =
        pairs.map(|(name, unit)| (name.to_owned(), ScaledUnit::stated(unit))).unzip();
    Expression::parse(text, &names)?.check(&units)
}

fn value(text: &str, names: &str, values: &[f64]) -> (f64, String) {
    let formula = checked(text, names).unwrap();
    let operands: Vec<_> =
        values.iter().map(|value| Operand::Row(std::slice::from_ref(value))).collect();
    let mut out = [0.0];
    formula.program(&[]).evaluate(&operands, &mut Registers::default(), &mut out);
    (out[0], formula.unit.to_string())
}

#[test]
fn formulas_have_their_usual_meaning_and_unit() {
    let names = "a:K t:s n:counts phase:deg warm:degC a.b:mV";
    let cases = [
        ("1 + 2 * 3 ^ 2 ** 0.5 / -4", 1.0 - 0.5 * 3_f64.powf(2_f64.sqrt()), "1"),
        ("-2^2 - 8 / 4 / 2 + 2^-1", -4.5, "1"),
        ("a - 20degC", 300.0 - 293.15, "K"),
        ("warm - -5 °C", 30.0, "K"),
        ("sqrt(0.18mm2/s * t)", 0.6e-3, "m"),
        ("3mm/t + 1e-3 m/s", 2.5e-3, "m/s"),
        ("3 µm^2 * 2Hz", 6e-12, "m2/s"),
        ("(n - 1000) * 10mK/counts", 5.0, "K"),
        ("cos(phase + pi / 2) + cos(phase * pi / 180deg)", 0.5 - 0.75_f64.sqrt(), "1"),
        ("atan2(a, 300K) - phase", -15.0, "deg"),
        ("if(a >= 300K, max(a, 0), nan) * 5%", 15.0, "K"),
        ("2J/m2/K / sqrt(t)", 2_f64.sqrt(), "W*s0.5/m2/K"),
        ("a.\"b\" / 2mA", 3.5, "V2/W"),
    ];
    for (text, truth, unit) in cases {
        let found = value(text, names, &[300.0, 2.0, 1500.0, 60.0, 25.0, 7.0]);
        assert!((found.0 / truth - 1.0).abs() < 1e-12 && found.1 == unit, "{text}: {found:?}");
        assert_eq!(ScaledUnit::known(unit).unwrap().unit.to_string(), unit);
    }
}

#[test]
fn a_name_without_a_unit_takes_that_of_its_place() {
    let cases = [
        ("b + a * exp(-t / tau)", "t:s a b tau", "s K K s"),
        ("q / sqrt(t) * exp(-d^2 / (4 * 1mm2/s * t))", "t:s q d", "s s0.5*K m"),
        ("a * cos(w * t + phi) + c * t", "t:s a w phi:deg c", "s K 1/s deg K/s"),
        ("a * (t / 1s)^n", "t:s a n", "s K 1"),
    ];
    for (text, names, units) in cases {
        let stated = checked(text, names).unwrap();
        let given = names.split(' ').map(|name| ScaledUnit::stated(name.split_once(':')?.1));
        let kelvin = ScaledUnit::known("K").unwrap().unit;
        let found =
            stated.expression.check_against(&given.collect::<Vec<_>>(), Some(&kelvin)).unwrap();
        let found: Vec<String> = found.units.iter().map(|unit| unit.unit.to_string()).collect();
        assert_eq!(found.join(" "), units, "{text}");
    }
    assert_eq!(
        checked("a * t + b * exp(k * t)", "t:s a b k").unwrap().unsettled,
        [false, true, true, false]
    );
}

#[test]
fn a_fault_has_its_place() {
    let cases = [
        ("a + bb", "`bb` is not known, at character 5"),
        ("µ * a + (t * 2)", "`µ * a` is in K, and `(t * 2)` is in s, at character 9"),
        ("a - 300", "`300` has no unit, and stands beside a value in K, at character 5"),
        ("phase > 45", "`45` has no unit, and stands beside a value in deg, at character 9"),
        ("a + n", "`a` is in K, and `n` is in counts, at character 5"),
        ("exp(-t)", "`-t` is in s, where a pure number is needed, at character 5"),
        ("t ^ µ", "`t` is in s, where a pure number is needed, at character 1"),
        ("2a", "`a` follows a number, and is a name, at character 2"),
        ("2 furlong", "`furlong` follows a number, and is no unit, at character 3"),
        ("min(a)", "`min` takes 2 values, not 1, at character 1"),
        ("(a + a", "expected `)`, and found its end, at character 7"),
        ("a a", "expected an operator, and found `a`, at character 3"),
        ("cos(phase * pi / 180)", "an angle is scaled by `180`"),
    ];
    for (text, message) in cases {
        let fault = checked(text, "a:K t:s n:counts phase:deg µ:1").unwrap_err().to_string();
        assert!(fault.starts_with(message), "{text}: {fault}");
    }
    assert_eq!(checked(&"(".repeat(1000), "").unwrap_err().fault, Fault::TooDeep);
    assert_eq!(checked(&"1+".repeat(1001), "").unwrap_err().fault, Fault::TooLong);
}

const SMOOTH: [&str; 24] = [
    "-x * y",
    "x / y",
    "abs(x - y)",
    "sqrt(x)",
    "exp(x * y)",
    "ln(x)",
    "log10(x)",
    "sin(x)",
    "cos(x)",
    "tan(x)",
    "asin(x)",
    "acos(x)",
    "atan(x)",
    "sinh(x)",
    "cosh(x)",
    "tanh(x)",
    "erf(x)",
    "erfc(x)",
    "x ^ y",
    "x^-3 + y^7 * x^1.5",
    "min(x, y) + 2 * max(x, y)",
    "hypot(x, y)",
    "atan2(x, y)",
    "if(x < y, x * x, y * x)",
];

#[test]
fn derivatives_match_differences_along_a_row_of_several_pieces() {
    let x: Vec<f64> = (0..2500).map(|k| 0.1 + 0.8 * f64::from(k) / 2500.0).collect();
    for text in SMOOTH {
        let (program, y) = (checked(text, "x:1 y:1").unwrap().program(&[0, 1]), 0.432_1);
        let mut out = vec![0.0; 3 * x.len()];
        program.evaluate(
            &[Operand::Row(&x), Operand::Number(y)],
            &mut Registers::default(),
            &mut out,
        );
        for k in (0..x.len()).step_by(311) {
            let at = |dx: f64, dy: f64| value(text, "x:1 y:1", &[x[k] + dx, y + dy]).0;
            let slopes = [at(1e-6, 0.0) - at(-1e-6, 0.0), at(0.0, 1e-6) - at(0.0, -1e-6)];
            let truths = [at(0.0, 0.0), slopes[0] / 2e-6, slopes[1] / 2e-6];
            for (found, truth) in out[k..].iter().step_by(x.len()).zip(truths) {
                assert!(
                    (found - truth).abs() < 1e-6 * (1.0 + truth.abs()),
                    "{text}: {found}, {truth}"
                );
            }
        }
    }
}

#[test]
fn no_operation_turns_nan_into_a_number() {
    let traps =
        ["0 * x", "x ^ 0", "1 ^ x", "x > 0", "sign(x)", "floor(x)", "if(x, 1, 2)", "1 / (y - y)"];
    for text in SMOOTH.iter().chain(&traps) {
        assert!(value(text, "x:1 y:1", &[f64::NAN, 0.5]).0.is_nan(), "{text}");
    }
    assert_eq!(value("if(y > 0, y, x)", "x:1 y:1", &[f64::NAN, 0.5]).0, 0.5);
}

#[test]
fn any_text_is_either_refused_or_evaluated() {
    let pieces = [
        "x", "y", "2", ".5", "1e", "e3", "mm", "s", "°", "µ", "²", "(", ")", "(", ")", "+", "-",
        "*", "/", "^", ",", "<", " ", "\"", ".", "exp(", "if(", "max(", "nan", "%",
    ];
    let (mut random, mut accepted) = (Pcg64Mcg::seed_from_u64(1), 0);
    for _ in 0..40_000 {
        let count = random.random_range(0..8);
        let text: String =
            (0..count).map(|_| pieces[random.random_range(0..pieces.len())]).collect();
        match checked(&text, "x y:s") {
            Ok(formula) => {
                let names = [Operand::Row(&[1.5, 2.0][..]), Operand::Number(3.0)];
                formula.program(&[0, 1]).evaluate(&names, &mut Registers::default(), &mut [0.0; 6]);
                accepted += 1;
            }
            Err(error) => assert!(error.character <= text.chars().count() + 1, "{text}"),
        }
    }
    assert!(accepted > 500, "{accepted}");
}
