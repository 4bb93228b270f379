//! C's narrow and unsigned integers, in the oracle's signed 64-bit terms.

use crate::syntax::Width;
use smrd_oracle::{Op, Term, address};

/// The low bits of `value`, extended by the sign or by zeros.
pub fn wrap(width: Width, value: Term) -> Term {
    let bias = Term::from(if width.signed { 1_i64 << (width.bits - 1) } else { 0 });
    let mask = Term::from((1_i64 << width.bits).wrapping_sub(1));
    let wrapped = Term::binary(Op::BitAnd, value + bias, mask) - bias;
    if !width.spares_addresses {
        return wrapped;
    }
    let is_address = !value.less(address::SPACE.start.into()) & value.less(address::SPACE.end.into());
    is_address.select(value, wrapped)
}

/// What an RMW writes. One that changes nothing keeps its read's own term, by which the rules know it.
pub fn updated(width: Option<Width>, old: Term, new: Term) -> Term {
    match width {
        Some(width) if new != old => wrap(width, new),
        _ => new,
    }
}

fn unsigned_less(a: Term, b: Term) -> Term {
    let top_bit = Term::from(i64::MIN);
    (a + top_bit).less(b + top_bit)
}

pub fn unsigned_shift_right(value: Term, count: Term) -> Term {
    let sign_copies = Term::binary(Op::ShiftLeft, Term::binary(Op::ShiftRight, i64::MIN.into(), count), Term::TRUE);
    Term::binary(Op::BitAnd, Term::binary(Op::ShiftRight, value, count), Term::from(-1) - sign_copies)
}

/// Half the dividend is not negative, so a signed division of it, doubled, is at most 1 too small.
pub fn unsigned_divide(a: Term, b: Term) -> Term {
    if let Some(divisor) = b.as_constant().filter(|divisor| divisor.count_ones() == 1) {
        return unsigned_shift_right(a, i64::from(divisor.trailing_zeros()).into());
    }
    let half = Term::binary(Op::Divide, unsigned_shift_right(a, Term::TRUE), b);
    let estimate = b.less(Term::FALSE).select(Term::FALSE, half + half);
    let rest = a - Term::binary(Op::Multiply, estimate, b);
    b.select(estimate + !unsigned_less(rest, b), Term::FALSE)
}

pub fn unsigned_remainder(a: Term, b: Term) -> Term {
    b.select(a - Term::binary(Op::Multiply, unsigned_divide(a, b), b), Term::FALSE)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn unsigned_operators_agree_with_the_machine() {
        let values = [0, 1, 2, 3, 7, 63, 1 << 32, (1 << 63) - 1, 1 << 63, (1 << 63) + 1, u64::MAX - 1, u64::MAX];
        let term = |value: u64| Term::from(value as i64);
        for a in values {
            for b in values {
                assert_eq!(unsigned_divide(term(a), term(b)), term(a.checked_div(b).unwrap_or(0)), "{a} / {b}");
                assert_eq!(unsigned_remainder(term(a), term(b)), term(a.checked_rem(b).unwrap_or(0)), "{a} % {b}");
                assert_eq!(unsigned_shift_right(term(a), term(b)), term(a >> (b % 64)), "{a} >> {b}");
            }
        }
    }
}
