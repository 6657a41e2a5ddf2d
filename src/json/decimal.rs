//! Exact arithmetic on numbers as they are written.

use std::cmp::Ordering;

/// An exponent is held at this size, far past any that a message's digits could make up for.
const EXPONENT_CAP: i64 = 1 << 52;

/// A JSON number's exact value: `0.digits × 10^point`, with no zero at either end of the digits.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Decimal<'a> {
    negative: bool,
    /// The significant digits before and after the written decimal point.
    digits: [&'a [u8]; 2],
    point: i64,
    /// How many places after the point the number was written with.
    scale: i64,
}

fn signed(count: usize) -> i64 {
    i64::try_from(count).unwrap_or(EXPONENT_CAP)
}

fn without_leading_zeros(digits: &[u8]) -> &[u8] {
    &digits[digits.iter().take_while(|digit| **digit == b'0').count()..]
}

fn without_trailing_zeros(digits: &[u8]) -> &[u8] {
    &digits[..digits.len() - digits.iter().rev().take_while(|digit| **digit == b'0').count()]
}

fn split(text: &[u8], at: impl Fn(u8) -> bool) -> (&[u8], &[u8]) {
    text.iter().position(|byte| at(*byte)).map_or((text, &[]), |i| (&text[..i], &text[i + 1..]))
}

impl<'a> Decimal<'a> {
    /// Reads `text`, which must be a JSON number.
    pub(crate) fn new(text: &'a [u8]) -> Self {
        let unsigned = text.strip_prefix(b"-");
        let (mantissa, power) = split(unsigned.unwrap_or(text), |byte| byte | 0x20 == b'e');
        let size = power.iter().filter(|byte| byte.is_ascii_digit());
        let size = size.fold(0, |sum, digit| (sum * 10 + i64::from(digit - b'0')).min(EXPONENT_CAP));
        let exponent = if power.starts_with(b"-") { -size } else { size };
        let (whole, written) = split(mantissa, |byte| byte == b'.');
        let mut whole = without_leading_zeros(whole);
        let mut fraction = without_trailing_zeros(written);
        let mut point = exponent + signed(whole.len());
        if whole.is_empty() {
            let significant = without_leading_zeros(fraction);
            point -= signed(fraction.len() - significant.len());
            fraction = significant;
        } else if fraction.is_empty() {
            whole = without_trailing_zeros(whole);
        }
        let zero = whole.is_empty() && fraction.is_empty();
        Self {
            negative: unsigned.is_some() && !zero,
            digits: [whole, fraction],
            point: if zero { 0 } else { point },
            scale: signed(written.len()) - exponent,
        }
    }

    fn digits(&self) -> impl Iterator<Item = u8> {
        self.digits[0].iter().chain(self.digits[1]).copied()
    }

    fn count(&self) -> i64 {
        signed(self.digits[0].len() + self.digits[1].len())
    }

    /// The power of ten of the last significant digit.
    fn last_place(&self) -> i64 {
        self.point - self.count()
    }

    pub(crate) fn sign(&self) -> Ordering {
        match (self.count(), self.negative) {
            (0, _) => Ordering::Equal,
            (_, true) => Ordering::Less,
            (_, false) => Ordering::Greater,
        }
    }

    pub(crate) fn is_whole(&self) -> bool {
        self.last_place() >= 0
    }

    pub(crate) fn compare(&self, other: &Decimal<'_>) -> Ordering {
        self.sign().cmp(&other.sign()).then_with(|| {
            let size = self.point.cmp(&other.point).then_with(|| self.digits().cmp(other.digits()));
            if self.negative { size.reverse() } else { size }
        })
    }

    /// This number times `10^places`.
    pub(crate) fn shifted(mut self, places: i64) -> Self {
        if self.count() > 0 {
            self.point += places;
        }
        self
    }

    /// The greatest integer that is not above this number, held within ±10^30.
    pub(crate) fn floor(&self) -> i128 {
        let size = if self.point > 30 {
            10_i128.pow(30)
        } else {
            let places = usize::try_from(self.point).unwrap_or(0);
            let digits = self.digits().chain(std::iter::repeat(b'0')).take(places);
            digits.fold(0, |sum, digit| sum * 10 + i128::from(digit - b'0'))
        };
        if self.negative { -size - i128::from(!self.is_whole()) } else { size }
    }

    /// The significant digits as an integer, if there are few enough to divide by.
    pub(crate) fn divisor(&self) -> Option<u128> {
        (1..=36)
            .contains(&self.count())
            .then(|| self.digits().fold(0, |sum, digit| sum * 10 + u128::from(digit - b'0')))
    }

    pub(crate) fn is_multiple_of(&self, step: &Decimal<'_>) -> bool {
        let Some(divisor) = step.divisor() else { return false };
        // Digits that end in no zero are never a multiple of a number that does.
        let Ok(zeros) = usize::try_from(self.last_place() - step.last_place()) else {
            return self.count() == 0;
        };
        // Zeros only supply twos and fives, and the divisor has fewer than 128 of either.
        let digits = self.digits().chain(std::iter::repeat_n(b'0', zeros.min(128)));
        digits.fold(0, |rest, digit| (rest * 10 + u128::from(digit - b'0')) % divisor) == 0
    }

    /// Writes bytes that two numbers share exactly when they are equal.
    pub(crate) fn write_canonical(&self, out: &mut Vec<u8>) {
        out.push(if self.negative { b'-' } else { b'+' });
        out.extend_from_slice(&self.point.to_le_bytes());
        out.extend(self.digits());
        out.push(b';');
    }

    /// Writes the number with no exponent. With `keep_scale`, zeros written after the point stay.
    /// Gives `false` if that would pad it with an absurd number of zeros.
    pub(crate) fn write_plain(&self, keep_scale: bool, out: &mut Vec<u8>) -> bool {
        let places = if keep_scale { self.scale } else { 0 }.max(-self.last_place()).max(0);
        if self.point.max(0) + places > self.count() + 400 {
            return false;
        }
        if self.negative {
            out.push(b'-');
        }
        let count = |n: i64| usize::try_from(n).unwrap_or(0);
        let zeros = std::iter::repeat(b'0');
        let mut digits = zeros.clone().take(count(1 - self.point)).chain(self.digits()).chain(zeros);
        out.extend(digits.by_ref().take(count(self.point.max(1))));
        if places > 0 {
            out.push(b'.');
            out.extend(digits.take(count(places)));
        }
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn number(text: &str) -> Decimal<'_> {
        Decimal::new(text.as_bytes())
    }

    #[test]
    fn numbers_order_by_value() {
        let rising: &[&[&str]] = &[
            &["-1e30"],
            &["-1.5", "-15e-1", "-1.50"],
            &["0", "-0", "0.0", "0e99"],
            &["1e-99999999999999999999"],
            &["0.001", "1E-3"],
            &["100", "1e2", "100.0", "0.1e+3"],
            &["9007199254740992"],
            &["9007199254740993"],
        ];
        for (i, left) in rising.iter().enumerate() {
            for (j, right) in rising.iter().enumerate() {
                for (a, b) in left.iter().flat_map(|a| right.iter().map(move |b| (a, b))) {
                    assert_eq!(number(a).compare(&number(b)), i.cmp(&j), "{a} and {b}");
                }
            }
        }
    }

    #[test]
    fn multiples_are_exact() {
        for (value, step, wanted) in [
            ("10.1", "0.1", true),
            ("10.15", "0.1", false),
            ("0", "700", true),
            ("1e308", "0.0625", true),
            ("1e308", "3", false),
            ("30", "20", false),
            ("-4.5", "1.5", true),
        ] {
            assert_eq!(number(value).is_multiple_of(&number(step)), wanted, "{value} of {step}");
        }
    }

    #[test]
    fn plain_form_keeps_every_digit() {
        for (value, keep_scale, wanted) in [
            ("12.50", true, "12.50"),
            ("3.0", false, "3"),
            ("-1.5e3", false, "-1500"),
            ("1.20e-3", true, "0.00120"),
            ("0.0", false, "0"),
            ("0.50", true, "0.50"),
        ] {
            let mut out = Vec::new();
            assert!(number(value).write_plain(keep_scale, &mut out));
            assert_eq!(out, wanted.as_bytes(), "{value}");
        }
        assert!(!number("1e-999999999").write_plain(true, &mut Vec::new()));
    }

    #[test]
    fn floor_rounds_down() {
        for (value, wanted) in [("1.5", 1), ("-1.5", -2), ("-0.01", -1), ("2e3", 2000), ("0", 0)] {
            assert_eq!(number(value).floor(), wanted, "{value}");
        }
    }
}
